"""The fields between pairs of line sources.

The mesh is solved with the scene and with the nearest level layers, whose field is also known exactly. The difference
of the two solutions is added to that exact field. So the source's singularity, the direct wave and the surface's echo
leave almost no error, and the mesh need only resolve what the level layers do not explain.
"""

from functools import partial

import numpy as np
from scipy.special import hankel2

from gprbed.geometries.base import MU0, Complexes, Integers, Mask

from ...jobs.job import Job
from ...jobs.tasks import one_thread
from ...layered.sources import line_source_fields
from ...layered.stack import Stack
from .lanes import LANES
from .meshed import filled_mesh
from .problem import Problem
from .system import ElementSystem, Filling

_MOST_HEIGHTS = 24  # pairs of heights for which the exact field is worth its cost, unless the antennas are near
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


def _solve(system: ElementSystem, task: tuple[Filling, Integers, Complexes]) -> Complexes:
    return system.solve(*task)


def scattered_fields(problem: Problem, job: Job, background: bool) -> list[Complexes]:
    """Return what must be added to `level_fields` for the whole scene, and if asked for that without its targets."""
    frequencies, referred = problem.accuracy.frequencies, _referred(problem)
    with one_thread():  # the same numbers whatever the number of cores
        filled = filled_mesh(problem)
        (*wanted, level), groups = (
            filled.fillings,
            [slice(max(0, end - LANES), end) for end in range(len(frequencies), 0, -LANES)],
        )
        wanted = wanted[: 1 + background]
        fillings = [each for each in wanted if each != level or not referred.all()]
        fillings += [level] if fillings and referred.any() and level not in fillings else []
        orders = zip(filled.orders(groups), groups, strict=True)
        tasks = [(filling, each, frequencies[group]) for each, group in orders for filling in fillings]
        solved = job.map(partial(_solve, filled.system()), tasks, "finite elements", threads=True) if tasks else []

    def field(filling: Filling) -> Complexes:
        if filling not in fillings:
            return np.zeros((len(referred), len(frequencies)), dtype=complex)
        return -2j * np.pi * frequencies * MU0 * np.hstack(solved[fillings.index(filling) :: len(fillings)][::-1])

    return [field(each) - field(level) * referred[:, None] for each in wanted]
