"""The fields between pairs of line sources.

The mesh is solved with the scene and with the nearest level layers, whose field is also known exactly. The difference
of the two solutions is added to that exact field. So the source's singularity, the direct wave and the surface's echo
leave almost no error, and the mesh need only resolve what the level layers do not explain.
"""

from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import hankel2

from gprbed.geometries.base import MU0, Complexes, Integers, Mask

from ...jobs.job import Job
from ...jobs.tasks import one_thread
from ...layered.sources import line_source_fields
from ...layered.stack import Stack
from ..locating import locate
from . import basis, linear
from .basis import SLOTS
from .equations import Probes
from .filled_mesh import FilledMesh, filled_mesh
from .groups import FrequencyGroup, frequency_groups, highest_orders, join_groups
from .loads import LineLoads, line_loads
from .problem import ABOVE_A_FACE, ProbeRequest, Problem
from .system import ElementSystem, Filling

_MOST_HEIGHTS = 24  # pairs of heights for which the exact field is worth its cost, unless the antennas are near
_SHIELDED = 0.01  # of the level layers' field; the mesh's error in that is up to this large
_LEAST_OFFSET = 1e-6  # m: where a receiver is taken to lie that lies on its source
_NEAR_ELEMENTS = 2  # element sizes, within which the mesh alone cannot resolve a source's singularity


def _uses_exact_field(problem: Problem) -> Mask:
    """Tell for which pairs the mesh only corrects the exact field of the level layers."""
    heights = np.round(np.sort([problem.sources[:, 1], problem.receivers[:, 1]], axis=0), 9)
    has_few_heights = np.unique(heights, axis=1).shape[1] <= _MOST_HEIGHTS
    distances = np.linalg.norm(problem.sources - problem.receivers, axis=1)
    is_near = distances < _NEAR_ELEMENTS * problem.sizing.size_in(problem.scene.medium)
    return is_near | has_few_heights


def level_fields(problem: Problem, frequencies: Complexes) -> Complexes:
    """Return the exact part of the field in V/m for 1 A, by pair and frequency. A source's own field is left out."""
    levels = problem.levels
    uses_exact = _uses_exact_field(problem)
    stack = Stack.of(levels.media, -np.diff(levels.heights), frequencies)
    origin = [0, levels.heights[0] if levels.heights else 0]
    sources = problem.sources[uses_exact] - origin
    receivers = problem.receivers[uses_exact] - origin
    same = np.linalg.norm(sources - receivers, axis=1) < _LEAST_OFFSET
    fields = np.zeros((len(uses_exact), len(frequencies)), dtype=complex)
    if uses_exact.any():
        receivers = np.where(same[:, None], np.add(sources, [_LEAST_OFFSET, 0]), receivers)
        fields[uses_exact] = line_source_fields(stack, sources, receivers)
    ground = problem.smooth.without_targets()
    pairs = np.flatnonzero(uses_exact)[same]
    around = ground.part_at(problem.sources[pairs] + [0, ABOVE_A_FACE])
    for number in np.unique(around):
        medium = ground.materials[number]
        wave = hankel2(0, medium.wavenumber(frequencies) * _LEAST_OFFSET)
        own = -np.pi / 2 * frequencies * MU0 * medium.mu_r * wave
        fields[pairs[around == number]] -= own
    return fields


class ScatteredFields(NamedTuple):
    """What the mesh gives, by frequency on the last axis."""

    whole: Complexes  # V/m for 1 A by pair: what must be added to `level_fields` for the whole scene
    background: Complexes | None  # the same without the targets
    probed: Complexes | None  # the whole u by probed point and antenna: the pairs' sources, then their receivers
    probed_level: Complexes | None  # the same in the level layers alone
    probed_background: Complexes | None  # and in the scene without its targets


def _solve(
    system: ElementSystem, antennas: LineLoads, task: tuple[Filling, Integers, Complexes, Probes | None]
) -> tuple[Complexes, Complexes | None]:
    """Return u at the receiver by pair and frequency, and u by probe, antenna and frequency."""
    filling, orders, frequencies, probes = task
    equations = system.equations(filling, orders, antennas.loads, frequencies)
    solution = linear.solve(equations._replace(probes=probes))
    wanted = np.s_[..., : len(frequencies)]
    fields = None if solution.fields is None else solution.fields[wanted]
    return antennas.mixing @ solution.reactions[wanted], fields


def _probes(filled: FilledMesh, antennas: LineLoads, request: ProbeRequest) -> Probes:
    """Return a probe for each requested point. One beyond the mesh, which no echo reaches in time, reads zero."""
    found, triangle, local = locate(filled.triangles.nodes, request.points)
    element = np.full(len(request.points), antennas.loads.element[0])
    values = np.zeros((len(request.points), SLOTS))
    element[found] = triangle
    values[found] = basis.values(*local).T
    return Probes(element, values, antennas.mixture(request.pairs))


def _needed_fillings(filled: FilledMesh, background: bool, uses_exact: Mask) -> list[Filling]:
    """Return the fillings that must be solved, the whole scene first if it is one."""
    whole, without_targets, level = filled.fillings
    wanted = [whole, without_targets] if background else [whole]
    needs_level_itself = not uses_exact.all() or filled.problem.probe_request is not None
    needed = [each for each in wanted if each != level or needs_level_itself]
    if needed and uses_exact.any() and level not in needed:
        needed.append(level)
    return needed


def _solutions(
    filled: FilledMesh, fillings: list[Filling], groups: list[FrequencyGroup], job: Job
) -> list[list[tuple[Complexes, Complexes | None]]]:
    """Return by filling and group u at the receivers, and at the probed points where it is wanted there."""
    if not fillings:
        return []
    problem, system = filled.problem, filled.system(highest_orders(groups))
    antennas = line_loads(filled.triangles.nodes, system.leaves, problem.sources, problem.receivers)
    whole, without_targets, level = filled.fillings
    request = problem.probe_request
    probes = _probes(filled, antennas, request) if request else None
    probed_fillings = [whole, level] if request and request.levels_too else [whole]
    if request and request.background_too:
        probed_fillings.append(without_targets)
    tasks = []
    for (chosen, orders), filling in product(groups, fillings):
        is_probed = request is not None and chosen.start < request.count and filling in probed_fillings
        tasks.append((filling, orders, problem.accuracy.frequencies[chosen], probes if is_probed else None))
    solved = job.map(partial(_solve, system, antennas), tasks, "finite elements", threads=True)
    return [solved[number :: len(fillings)] for number in range(len(fillings))]


def _subtract_level_field(fields: Complexes, reference: Complexes, problem: Problem) -> Complexes:
    """Return the mesh's fields less its `reference`, which is that of the level layers.

    Where metal shields a receiver, the reference's error has nothing to cancel, and would be all of the trace. There
    the exact field is taken off instead.
    """
    shielded = np.linalg.norm(fields, axis=1) < _SHIELDED * np.linalg.norm(reference, axis=1)
    if shielded.any():
        reference = np.where(shielded[:, None], level_fields(problem, problem.accuracy.frequencies), reference)
    return fields - reference


def scattered_fields(problem: Problem, job: Job, background: bool) -> ScatteredFields:
    """Return what the mesh adds to the level layers' field, and if `background`, also without the targets."""
    frequencies = problem.accuracy.frequencies
    uses_exact = _uses_exact_field(problem)
    with one_thread():  # the same numbers whatever the number of cores
        filled = filled_mesh(problem)
        fillings = _needed_fillings(filled, background, uses_exact)
        groups = frequency_groups(filled)
        solutions = _solutions(filled, fillings, groups, job)

    def field(filling: Filling) -> Complexes:
        if filling not in fillings:
            return np.zeros((len(uses_exact), len(frequencies)), dtype=complex)
        parts = [reactions for reactions, _ in solutions[fillings.index(filling)]]
        return -2j * np.pi * frequencies * MU0 * join_groups(groups, parts)

    def probed(filling: Filling) -> Complexes | None:
        solved = solutions[fillings.index(filling)] if filling in fillings else []
        parts = [fields for _, fields in solved if fields is not None]
        if not parts:
            return None
        chosen = [group.frequencies for group in groups[-len(parts) :]]
        joined = np.empty((*parts[0].shape[:-1], chosen[0].stop), dtype=np.complex64)
        for where, part in zip(chosen, parts, strict=True):
            joined[..., where] = part
        return joined

    whole, without_targets, level = filled.fillings
    reference = field(level) * uses_exact[:, None]
    return ScatteredFields(
        _subtract_level_field(field(whole), reference, problem),
        _subtract_level_field(field(without_targets), reference, problem) if background else None,
        probed(whole),
        probed(level) if problem.probe_request and problem.probe_request.levels_too else None,
        probed(without_targets) if problem.probe_request and problem.probe_request.background_too else None,
    )
