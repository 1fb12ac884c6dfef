"""The fields between pairs of line sources.

The mesh is solved with the scene and with the nearest level layers, whose field is also known exactly. The difference
of the two solutions is added to that exact field. So the source's singularity, the direct wave and the surface's echo
leave almost no error, and the mesh need only resolve what the level layers do not explain.
"""

from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.special import hankel2

from gprbed.geometries.base import MU0, Complexes, Integers, Mask

from ...jobs.job import Job
from ...jobs.tasks import one_thread
from ...layered.sources import line_source_fields
from ...layered.stack import Stack
from ...numerics.fourier import ramp
from ..locating import locate
from . import basis
from .basis import SLOTS
from .equations import LANES, Probes
from .meshed import FilledMesh, filled_mesh
from .problem import Problem, Watch
from .system import ElementSystem, Filling

_MOST_HEIGHTS = 24  # pairs of heights for which the exact field is worth its cost, unless the antennas are near
_SHIELDED = 0.01  # of the level layers' field; the mesh's error in that is up to this large
_FEW_TRIANGLES = 0.1  # a share whose higher orders cost less than a shared frequency does
_BESIDE = 1e-6  # m: where a receiver is taken to lie that lies on its source


def _referred(problem: Problem) -> Mask:
    """Tell which pairs are referred to the level layers."""
    heights = np.round(np.sort([problem.sources[:, 1], problem.receivers[:, 1]], axis=0), 9)
    apart = np.linalg.norm(problem.sources - problem.receivers, axis=1)
    return (apart < 2 * problem.sizing.size_in(problem.scene.medium)) | (
        np.unique(heights, axis=1).shape[1] <= _MOST_HEIGHTS
    )


def level_fields(problem: Problem, frequencies: Complexes) -> Complexes:
    """Return the exact part of the field in V/m for 1 A, by pair and frequency. A source's own field is left out."""
    levels, referred = problem.levels, _referred(problem)
    stack = Stack.of(levels.media, -np.diff(levels.heights), frequencies)
    sources, receivers = (
        ends[referred] - [0, (*levels.heights, 0)[0]] for ends in (problem.sources, problem.receivers)
    )
    same = np.linalg.norm(sources - receivers, axis=1) < _BESIDE
    fields = np.zeros((len(referred), len(frequencies)), dtype=complex)
    if referred.any():
        fields[referred] = line_source_fields(
            stack, sources, np.where(same[:, None], np.add(sources, [_BESIDE, 0]), receivers)
        )
    ground, pairs = problem.smooth.without_targets(), np.flatnonzero(referred)[same]
    around = ground.part_at(problem.sources[pairs] + [0, 1e-9])
    for number in np.unique(around):
        medium = ground.materials[number]
        own = -np.pi / 2 * frequencies * MU0 * medium.mu_r * hankel2(0, medium.wavenumber(frequencies) * _BESIDE)
        fields[pairs[around == number]] -= own
    return fields


class Scattered(NamedTuple):
    """What the mesh gives, by frequency on the last axis."""

    whole: Complexes  # V/m for 1 A by pair: what must be added to `level_fields` for the whole scene
    background: Complexes | None  # the same without the targets
    watched: Complexes | None  # the whole u by watched point and antenna: the pairs' sources, then their receivers
    watched_level: Complexes | None  # the same in the level layers alone


class _Group(NamedTuple):
    """Frequencies that are solved together, and the triangles' orders for them."""

    frequencies: slice
    orders: Integers


def _groups(filled: FilledMesh) -> list[_Group]:
    """Return them from the highest down. For a seamless result, two with different orders share a frequency."""
    accuracy = filled.problem.accuracy
    groups: list[_Group] = []
    end = len(accuracy.frequencies)
    while end > 0:
        chosen = slice(max(0, end - LANES), end)
        orders = filled.orders(chosen)
        if accuracy.seamless and groups and np.mean(orders != groups[-1].orders) < _FEW_TRIANGLES:
            orders = groups[-1].orders
        elif accuracy.seamless and groups:
            chosen = slice(max(0, end + 1 - LANES), end + 1)
            orders = filled.orders(chosen)
        groups.append(_Group(chosen, orders))
        end = chosen.start
    return groups


def _joined(groups: list[_Group], parts: list[Complexes]) -> Complexes:
    """Return the groups' values by rising frequency. Where two share one, the lower is bent to meet the upper.

    A jump in the mesh's error would ring through a whole trace, and undoing the damping amplifies that in late times.
    """
    joined = parts[0]
    for (upper, lower), part in zip(pairwise(groups), parts[1:], strict=True):
        if lower.frequencies.stop > upper.frequencies.start:
            jump = joined[..., :1] - part[..., -1:]
            part = (part + jump * ramp(np.linspace(0, 1, part.shape[-1])))[..., :-1]
        joined = np.concatenate([part, joined], axis=-1)
    return joined


def _solve(
    system: ElementSystem, task: tuple[Filling, Integers, Complexes, Probes | None]
) -> tuple[Complexes, Complexes | None]:
    return system.solve(*task)


def _probes(filled: FilledMesh, system: ElementSystem, watch: Watch) -> Probes:
    """Return a probe for each watched point. One beyond the mesh, which no echo reaches in time, reads zero."""
    found, triangle, local = locate(filled.triangles.nodes, watch.points)
    element, values = np.full(len(watch.points), system.feeds.loads.element[0]), np.zeros((len(watch.points), SLOTS))
    element[found] = triangle
    values[found] = basis.values(*local).T
    return Probes(element, values, system.feeds.mixture(watch.pairs))


def _needed_fillings(filled: FilledMesh, background: bool, referred: Mask) -> list[Filling]:
    """Return those that must be solved, the whole scene first if it is one."""
    whole, bare, level = filled.fillings
    wanted = [whole, bare] if background else [whole]
    needed = [each for each in wanted if each != level or not referred.all() or filled.problem.watch]
    if needed and referred.any() and level not in needed:
        needed.append(level)
    return needed


def _solutions(
    filled: FilledMesh, fillings: list[Filling], groups: list[_Group], job: Job
) -> list[list[tuple[Complexes, Complexes | None]]]:
    """Return by filling and group u at the receivers, and at the watched points where it is wanted there."""
    if not fillings:
        return []
    problem, system = filled.problem, filled.system()
    watch, (whole, _, level) = problem.watch, filled.fillings
    probes = _probes(filled, system, watch) if watch else None
    tasks = []
    for (chosen, orders), filling in product(groups, fillings):
        is_watched = (
            watch and chosen.start < watch.count and (filling == whole or (watch.levels_too and filling == level))
        )
        tasks.append((filling, orders, problem.accuracy.frequencies[chosen], probes if is_watched else None))
    solved = job.map(partial(_solve, system), tasks, "finite elements", threads=True)
    return [solved[number :: len(fillings)] for number in range(len(fillings))]


def _less_levels(fields: Complexes, reference: Complexes, problem: Problem) -> Complexes:
    """Return the mesh's fields less its `reference`, which is that of the level layers.

    Where metal shields a receiver, the reference's error has nothing to cancel, and would be all of the trace. There
    the exact field is taken off instead.
    """
    shielded = np.linalg.norm(fields, axis=1) < _SHIELDED * np.linalg.norm(reference, axis=1)
    if shielded.any():
        reference = np.where(shielded[:, None], level_fields(problem, problem.accuracy.frequencies), reference)
    return fields - reference


def scattered_fields(problem: Problem, job: Job, background: bool) -> Scattered:
    frequencies, referred = problem.accuracy.frequencies, _referred(problem)
    with one_thread():  # the same numbers whatever the number of cores
        filled = filled_mesh(problem)
        fillings, groups = _needed_fillings(filled, background, referred), _groups(filled)
        solutions = _solutions(filled, fillings, groups, job)

    def field(filling: Filling) -> Complexes:
        if filling not in fillings:
            return np.zeros((len(referred), len(frequencies)), dtype=complex)
        parts = [reactions for reactions, _ in solutions[fillings.index(filling)]]
        return -2j * np.pi * frequencies * MU0 * _joined(groups, parts)

    def watched(filling: Filling) -> Complexes | None:
        solved = solutions[fillings.index(filling)] if filling in fillings else []
        parts = [fields for _, fields in solved if fields is not None]
        if not parts:
            return None
        chosen = [group.frequencies for group in groups[-len(parts) :]]
        joined = np.empty((*parts[0].shape[:-1], chosen[0].stop), dtype=np.complex64)
        for where, part in zip(chosen, parts, strict=True):
            joined[..., where] = part
        return joined

    whole, bare, level = filled.fillings
    reference = field(level) * referred[:, None]
    return Scattered(
        _less_levels(field(whole), reference, problem),
        _less_levels(field(bare), reference, problem) if background else None,
        watched(whole),
        watched(level) if problem.watch and problem.watch.levels_too else None,
    )
