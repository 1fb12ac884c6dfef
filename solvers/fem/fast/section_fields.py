"""What one section's mesh adds to the level layers' field between pairs of dipoles, or of TE line sources."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, groupby
from operator import itemgetter
from typing import NamedTuple, Protocol

import numpy as np

from gprbed.geometries.base import C0, MU0, Complexes, Integers, Mask, Reals

from ...jobs.job import Job
from ...jobs.tasks import one_thread
from . import linear
from .axial import Modes, Wavenumbers
from .axial_sum import MOST_TERMS, TOLERANCE, AxialSum, Judge, Request, Term, axial_sum
from .dipole_loads import DipoleLoads, PlanePairs, dipole_loads
from .equations import LANES, Loads
from .filled_mesh import FilledMesh, filled_mesh
from .groups import FrequencyGroup, frequency_groups, highest_orders, join_groups
from .problem import ABOVE_A_FACE, Problem
from .system import ElementSystem, Filling

# A triangle takes one order less for each of these that its share in a term lies under. Each costs about tenfold error.
_LOWERING_SHARES = np.array([0.2, 0.03, 4e-3, 1e-3, 3e-4, 1e-4])
_LEAST_SHARE = 2e-4  # of the first term, that a further one must be able to have
_FEED_REFINEMENTS = 2.5, 6.0  # that are tried in turn where the last terms do not die away
_LABEL = "finite elements"
_TOLERANCE_POWER = 2  # the sum's tolerance falls with this power of the refinement


class Readings(NamedTuple):
    """What is wanted of a section, as sums over pairs of dipoles in its plane."""

    plane: PlanePairs
    offset: float  # the longest between a source and its receiver along a level axis, m
    size: int  # the number of readings
    # From the pairs' even and odd parts, the axial wave numbers and their frequencies, to the readings' term.
    term: Callable[[Complexes, Complexes, Complexes, slice], Term]
    magnetic: Mask  # as in `Judge`, for the first readings, by which the sum is judged
    floor: Reals


class Antennas(Protocol):
    def readings(self, problem: Problem) -> Readings: ...


class _Task(NamedTuple):
    """One or two fillings to solve, with a frequency and an axial wave number in each lane."""

    fillings: list[Filling]
    orders: Integers
    frequencies: Complexes
    axial: Complexes


def _reactions(system: ElementSystem, loads: Loads, task: _Task) -> list[Complexes]:
    first, *others = (
        system.equations(each, task.orders, loads, task.frequencies, task.axial) for each in task.fillings
    )
    if others:
        solutions = linear.solve_two(first, others[0], system.changed(task.orders, *task.fillings))
    else:
        solutions = [linear.solve(first)]
    return [solution.reactions[:, : len(task.frequencies)] for solution in solutions]


@dataclass
class _Integrand:
    """The terms of the sum, for each filling less the last, which is the level layers."""

    filled: FilledMesh
    groups: list[FrequencyGroup]
    fillings: list[Filling]
    system: ElementSystem
    antennas: DipoleLoads
    which: Integers  # by pair: its row of the loads' pairs
    readings: Readings
    job: Job
    solves: int = 0  # so far

    @property
    def problem(self) -> Problem:
        return self.filled.problem

    @cached_property
    def _media(self) -> Complexes:
        """The wave numbers by medium and frequency, from the fastest."""
        media = [material for material in self.filled.materials if not material.metal]
        found = np.array([material.wavenumber(self.problem.accuracy.frequencies) for material in media])
        return found[np.abs(found[:, -1]).argsort()]

    @cached_property
    def rule(self) -> Modes | Wavenumbers:
        problem = self.problem
        if problem.waves != "drawn out":
            return Modes(float(problem.feeds[:, 0].max()))
        diagonal = float(np.linalg.norm(np.subtract(problem.frame.upper, problem.frame.lower)))
        longest_path = min(2 * diagonal, C0 * problem.accuracy.duration)
        return Wavenumbers(self._media[0], longest_path, self.readings.offset)

    @cached_property
    def _units(self) -> Complexes:
        """By pair and frequency, what takes a reaction to V/m or A/m."""
        plane, levels = self.readings.plane, self.problem.levels
        permeability = np.array([medium.mu_r for medium in levels.media])
        at_receivers = permeability[levels.medium_at(plane.receivers[:, 1] + ABOVE_A_FACE)]
        electric = -2j * np.pi * self.problem.accuracy.frequencies * MU0
        return np.where(plane.magnetic[:, None], 1 / at_receivers[:, None], electric)

    def _term(self, request: Request, reactions: Complexes) -> Term:
        chosen = self.groups[request[0]].frequencies
        axial, slope = self.rule.at(request[1], chosen)
        factor = slope * self._units[:, chosen]
        terms = []
        for each in reactions[:-1]:
            even, odd = (factor * part[self.which] for part in self.antennas.parts(each - reactions[-1], axial))
            terms.append(self.readings.term(even, odd, axial, chosen))
        return Term(*map(np.array, zip(*terms, strict=True)))

    def _orders(self, group: FrequencyGroup, node: float) -> Integers:
        """Return the triangles' orders. A large wave number fades fast, so what lies far away needs lower ones."""
        if isinstance(self.rule, Modes):
            return group.orders
        filled = self.filled
        paths = 2 * np.maximum(filled.feed_distances - filled.triangles.sizes - self.problem.shortest_path / 4, 0)
        shares = self.rule.shares(node, group.frequencies, self._media, paths)
        lowered = np.searchsorted(-_LOWERING_SHARES, -shares)
        return np.maximum(group.orders - lowered, np.where(lowered < len(_LOWERING_SHARES), 2, 1))

    def can_matter(self, request: Request) -> bool:
        """Tell whether even the nearest echo may have a share in a term. Beyond that, the mesh gives only errors."""
        number, node = request
        nearest = np.array([self.problem.shortest_path])
        return bool(self.rule.shares(node, self.groups[number].frequencies, self._media, nearest)[0] > _LEAST_SHARE)

    def _tasks(self, requests: list[Request]) -> Iterator[_Task]:
        """Yield the solves for these terms. Where a group has few frequencies, several nodes share one solve."""
        batches = [batch for batch in (self.fillings[:2], self.fillings[2:]) if batch]
        for number, of_group in groupby(requests, key=itemgetter(0)):
            group, nodes = self.groups[number], [node for _, node in of_group]
            frequencies = self.problem.accuracy.frequencies[group.frequencies]
            axial = [np.broadcast_to(self.rule.at(node, group.frequencies)[0], len(frequencies)) for node in nodes]
            lanes = np.array([np.tile(frequencies, len(nodes)), np.concatenate(axial)])
            for first in range(0, lanes.shape[1], LANES):
                orders = self._orders(group, nodes[first // len(frequencies)])
                yield from (_Task(batch, orders, *lanes[:, first : first + LANES]) for batch in batches)

    def _progress(self, label: str, done: int, count: int) -> None:
        """Count on from the rounds before. One solve is always left, as another round may follow."""
        self.job.progress(label, self.solves + done, self.solves + count + 1)

    def __call__(self, requests: list[Request]) -> list[Term]:
        tasks = list(self._tasks(requests))
        job = replace(self.job, progress=self._progress)
        solved = job.map(partial(_reactions, self.system, self.antennas.loads), tasks, _LABEL, threads=True)
        self.solves += len(tasks)
        count, reactions = len(self.fillings), list(chain.from_iterable(solved))
        by_filling = np.array([np.hstack(reactions[filling::count]) for filling in range(count)])
        sizes = [len(self.problem.accuracy.frequencies[self.groups[number].frequencies]) for number, _ in requests]
        parts = list(zip(requests, np.split(by_filling, np.cumsum(sizes[:-1], dtype=int), axis=2), strict=True))
        quiet = replace(self.job, progress=self.job.within_worker().progress, scheduler=None)
        return quiet.map(lambda part: self._term(*part), parts, _LABEL, threads=True)


def sum_tolerance(problem: Problem) -> float:
    return TOLERANCE / problem.accuracy.refinement**_TOLERANCE_POWER


def _judge(problem: Problem, readings: Readings) -> Judge:
    weights = np.maximum(problem.accuracy.weights, np.finfo(float).eps)
    return Judge(weights, readings.magnetic, readings.floor, sum_tolerance(problem))


def _sum_on_mesh(problem: Problem, wanted: Antennas, job: Job, background: bool) -> AxialSum:
    readings = wanted.readings(problem)
    values = np.zeros((1 + background, readings.size, len(problem.accuracy.frequencies)), dtype=complex)
    if problem.is_level:
        return AxialSum(values, 0)
    with one_thread():  # the same numbers whatever the number of cores
        filled = filled_mesh(problem)
        *scenes, level = filled.fillings
        differing = [number for number in range(len(values)) if scenes[number] != level]
        if not differing:
            return AxialSum(values, 0)
        groups = frequency_groups(filled)
        orders = highest_orders(groups)
        system = filled.system(orders)
        distinct, which = readings.plane.distinct()
        antennas = dipole_loads(filled.triangles, orders, system.leaves, distinct, problem.waves == "revolved")
        fillings = [*(scenes[number] for number in differing), level]
        integrand = _Integrand(filled, groups, fillings, system, antennas, which, readings, job)
        if problem.waves == "TE":
            terms = integrand([(number, 0.0) for number in range(len(groups))])
            found = AxialSum(join_groups(groups, [term.values for term in terms]), 1)
        else:
            found = axial_sum(integrand.rule, groups, integrand, integrand.can_matter, _judge(problem, readings))
    job.progress(_LABEL, integrand.solves, integrand.solves)
    values[differing] = found.values
    return found._replace(values=values)


def section_fields(problem: Problem, antennas: Antennas, job: Job, background: bool) -> AxialSum:
    """Return what the mesh adds in the whole scene and, if `background`, then also in that without its targets.

    The last terms fade within the antennas' own elements. If they do not die away, those are too large for them.
    """
    found = _sum_on_mesh(problem, antennas, job, background)
    for refinement in _FEED_REFINEMENTS:
        if found.rest > sum_tolerance(problem) and found.terms < MOST_TERMS:
            found = _sum_on_mesh(replace(problem, feed_refinement=refinement), antennas, job, background)
    return found
