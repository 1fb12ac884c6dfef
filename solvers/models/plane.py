"""Runs of a 2-D model over one ground, solved on the fast path."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import hankel2

from gprbed.geometries.base import MU0, Complexes, Integers, Mask, Reals
from gprbed.scenarios import Scenario
from gprbed.scenarios.imports.gprmax.domain import Domain

from ..fem.fast.fields import ScatteredFields, scattered_fields
from ..fem.fast.problem import ABOVE_A_FACE, ProbeRequest, Problem
from ..fem.fast.transient import Drive, add_echoes, exact_fields, transient_problem
from ..jobs.cache import Arrays
from ..jobs.job import Job
from .absorber import AbsorberSide, absorber_sides
from .absorber_reflection import returned_fields
from .departure import Departure, ProbedFields, SampledFields, Scales, departure_of, grid_changes, side_changes
from .differences import CONSTANT, Cause, Differences
from .items import Item
from .model import ModelRun, nodes_of
from .receivers import SELF_OFFSET, ReceiverPoints, largest_change, near_field_excess
from .scene import CoordinateMap
from .simplification import wire_radius
from .staircase import Staircase
from .yee import YeeCells

_SAMPLED_PAIRS = 3, 8  # the least and the most at which gprMax's departure is estimated
_SLOPE_REFINEMENT = 1.5  # the refinement that makes the field's slope about as accurate as the field is otherwise
_ON_A_FACE = 2.5  # cells: a difference this near to a level layer's face belongs to that face
_TOLERANCE = 1e-9  # m, for rounding in coordinates
_EVERY = slice(None)
_RETURNED_TAIL = 0.02  # the share of the field's norm above the frequencies at which the absorber's return is summed
_PROBED_TAIL = 0.2  # the share of the field's norm above the frequencies at which the departure is estimated


def _is_line(problem: Problem, pairs: Integers) -> bool:
    """Tell whether these are three or more pairs that differ only by a level shift, of at least a wavelength in all."""
    sources, receivers = problem.sources[pairs], problem.receivers[pairs]
    shapes = np.column_stack([receivers - sources, sources[:, 1]])
    is_long = np.ptp(sources[:, 0]) > problem.sizing.size_in(problem.scene.medium)
    return bool(len(pairs) >= 3 and is_long and np.ptp(shapes, axis=0).max() < _TOLERANCE)


@dataclass(frozen=True)
class PlaneModel:
    """The runs over one ground, both as gprMax's cells and as the scenario that is solved."""

    runs: Sequence[ModelRun]
    scenario: Scenario
    complete: bool  # whether the scenario holds all of the model's antennas; if not, it has only the first pair
    coordinates: CoordinateMap
    drive: Drive
    cells: YeeCells
    solved: Sequence[Item]  # what the scenario holds

    @property
    def domain(self) -> Domain:
        return self.runs[0].domain

    @property
    def resistance(self) -> float | None:
        """The resistance in Ω, if the source is a voltage source."""
        command = self.runs[0].sources[0].command
        return command.values(4, 1)[0] if command.name == "voltage_source" else None

    @cached_property
    def receiver_points(self) -> ReceiverPoints:
        return ReceiverPoints(self.runs[0].receivers, self.domain)

    @cached_property
    def _pairs(self) -> tuple[Integers, Integers]:
        """The nodes of each pair, by run, source and receiving point. A voltage source is the last such point."""
        sources, receivers = nodes_of(self.runs)
        receiving = self.receiver_points.nodes(receivers)
        if self.resistance is not None:
            receiving = np.concatenate([receiving, sources], axis=1)
        first, second = np.broadcast_arrays(sources[:, :, None], receiving[:, None])
        return first, second

    def _permeability(self, nodes: Integers) -> Reals:
        around = self.cells.cell_materials_at(self.domain.in_plane(nodes).reshape(-1, 2))
        reluctivity = 1 / np.array([material.mu_r for material in self.cells.materials])
        return np.asarray(1 / reluctivity[around].mean(axis=0)).reshape(nodes.shape[:-1])

    def _problem(self) -> Problem:
        sources, receivers = (self.coordinates.points(nodes).reshape(-1, 2) for nodes in self._pairs)
        receivers[np.all(receivers == sources, axis=1), 0] += SELF_OFFSET
        scenario = self.scenario
        refinement = scenario.solver.fem.refinement
        if self.receiver_points.needs_slopes:
            refinement *= _SLOPE_REFINEMENT
        return transient_problem(scenario.whole_scene(), scenario.seed, sources, receivers, self.drive, refinement)

    @cached_property
    def _near_field(self) -> Reals:
        """By pair, what the grid adds to u within a few cells of a source."""
        sources, receivers = (nodes.reshape(-1, 3) for nodes in self._pairs)
        offsets = self.domain.in_plane(receivers - sources)
        return near_field_excess(offsets, self.cells.cell) * self._permeability(sources)

    @cached_property
    def staircase(self) -> Staircase:
        return Staircase(self.cells, self.solved, self.drive.peak_frequency())

    def _differences(self) -> Differences:
        """Return the differences between gprMax's grid and the scenario, as far as the scenario reaches."""
        differences = Differences.concatenate(self.staircase.differences(), self.staircase.taus)
        lower, upper = self.domain.in_plane(self.coordinates.edges) * self.cells.cell
        is_inside = np.all((differences.points > lower) & (differences.points < upper), axis=1)
        return differences[np.flatnonzero(is_inside)]

    def _sides(self) -> list[AbsorberSide]:
        """Return the sides of the absorber in which something changes."""
        domain = self.domain
        nodes = domain.in_plane(np.reshape(self._pairs, (-1, 3)))
        antennas = np.array([nodes.min(axis=0), nodes.max(axis=0)])
        absorber, edges = domain.in_plane(domain.absorber), domain.in_plane(self.coordinates.edges)
        upright = domain.axes.index(self.coordinates.axes[1])
        return absorber_sides(self.staircase, absorber, edges, antennas, upright)

    def _sampled_pairs(self, problem: Problem) -> Integers:
        """Return a few pairs of a source and a receiver, about as far apart as the scene is deep."""
        every = np.arange(len(problem.sources)).reshape(self._pairs[0].shape[:-1])
        numbers = every[..., : len(self.runs[0].receivers)].ravel()
        length = np.ptp(problem.feeds, axis=0).max()
        depth = (np.ptp(self.domain.in_plane(self.coordinates.edges), axis=0) * self.cells.cell).min()
        count = int(np.clip(np.ceil(length / depth), *_SAMPLED_PAIRS))
        spread = (np.arange(count) + 0.5) / count * len(numbers)
        return np.unique(numbers[spread.astype(int)])

    def _on_levels(self, problem: Problem, differences: Differences) -> Mask:
        """Tell which differences the level layers alone have too. Their field says nothing of an object's metal."""
        heights = self.coordinates.from_plane(differences.points)[:, 1]
        faces = np.array(problem.levels.heights)
        is_near = np.abs(np.subtract.outer(heights, faces)) < _ON_A_FACE * self.cells.cell.max()
        is_of_metal = differences.amounts[:, CONSTANT] != 0
        is_alike = is_of_metal[:, None] == [medium.metal for medium in problem.levels.media[1:]]
        return np.asarray((differences.causes == Cause.SMOOTHING) & np.any(is_near & is_alike, axis=1))

    def _probe_request(self, problem: Problem, differences: Differences, sides: list[AbsorberSide]) -> ProbeRequest:
        """Return where to probe the fields: at the differences, and then along each side."""
        points = self.coordinates.from_plane(np.vstack([differences.points, *(side.points for side in sides)]))
        count = min(self.drive.band(_PROBED_TAIL), len(problem.accuracy.frequencies))
        pairs = self._sampled_pairs(problem)
        levels_differ = any(side.changes_levels for side in sides) or bool(self._on_levels(problem, differences).any())
        return ProbeRequest(points, pairs, count, levels_differ and not _is_line(problem, pairs))

    def _sample(self, problem: Problem, pairs: Integers, total: Complexes, scattered: ScatteredFields) -> SampledFields:
        frequencies = problem.accuracy.frequencies
        direct = []
        for source, receiver in zip(problem.sources[pairs], problem.receivers[pairs], strict=True):
            medium = problem.scene.material_at(np.add(source, [0, ABOVE_A_FACE]))
            distance = max(float(np.linalg.norm(source - receiver)), wire_radius(self.cells.cell))
            wave = hankel2(0, medium.wavenumber(frequencies) * distance)
            direct.append(-np.pi / 2 * frequencies * MU0 * medium.mu_r * wave)
        _, source_numbers, _ = np.unravel_index(pairs, self._pairs[0].shape[:-1])
        currents = self.drive.spectra()[source_numbers]
        total = total[pairs, : len(frequencies)]
        return SampledFields(total, np.array(direct), scattered.whole[pairs], currents, _is_line(problem, pairs))

    def _departure(
        self,
        problem: Problem,
        differences: Differences,
        sides: list[AbsorberSide],
        fields: ProbedFields,
        scales: Scales,
    ) -> Departure:
        taus = self.staircase.taus
        frequencies = self.drive.frequencies()[: fields.whole.shape[-1]]
        parts = []
        start = len(differences.points)
        if start:
            on_levels = self._on_levels(problem, differences)
            parts.append(grid_changes(differences, taus, fields[:start], on_levels, frequencies))
        for side in sides:
            stop = start + len(side.points)
            if changes := side_changes(side, taus, fields[start:stop], scales):
                parts.append(changes)
            start = stop
        return departure_of(parts, scales)

    def _solve(self, problem: Problem, differences: Differences | None, sides: list[AbsorberSide], job: Job) -> Arrays:
        if differences is not None:
            request = self._probe_request(problem, differences, sides)
            problem = replace(problem, probe_request=request)
        scattered = scattered_fields(problem, job, background=False)
        total = add_echoes(exact_fields(problem, self.drive, self._near_field), scattered.whole, self.drive)
        if differences is None:
            return {"fields": total}
        assert scattered.probed is not None
        fields = ProbedFields(scattered.probed, scattered.probed_level)
        scales = Scales(self._sample(problem, request.pairs, total, scattered), self.drive)
        return {"fields": total, **asdict(self._departure(problem, differences, sides, fields, scales))}

    def traces(self, fields: Complexes, runs: slice | list[int] = _EVERY) -> list[dict[str, Reals]]:
        """Return each receiver's components by run and sample, from the field for 1 A by pair of those runs."""
        receiving = self._pairs[1][runs, 0]
        count = fields.shape[-1]
        fields = fields.reshape(-1, *self._pairs[1].shape[1:-1], count)
        if self.resistance is not None:  # the field at the source drives a current through its resistance too
            fields = fields / (self.resistance - fields[:, :, -1:] * self.domain.cell[self.domain.flat])
        summed = np.einsum("nsrf,sf->nrf", fields, self.drive.spectra()[:, :count])
        on_metal = self.cells.is_metal_at(self.domain.in_plane(receiving).reshape(-1, 2))
        summed[on_metal.reshape(receiving.shape[:-1])] = 0
        spectra = self.receiver_points.spectra(summed, self.drive.frequencies()[:count], self._permeability(receiving))
        return [{name: self.drive.traces(values) for name, values in each.items()} for each in spectra]

    def returned_share(self, fields: Complexes) -> float:
        """Return how much gprMax's absorber would add to E or H, relative to it, at a few receivers of the end runs."""
        domain, drive = self.domain, self.drive
        frequencies = drive.frequencies()[: drive.band(_RETURNED_TAIL)]
        absorber = domain.in_plane(domain.absorber)
        stride = math.ceil(len(self.runs[0].receivers) / _SAMPLED_PAIRS[1])
        points = self.receiver_points.points_of_every(stride)
        by_run = fields.reshape(*self._pairs[0].shape[:-1], -1)
        shares = []
        for run in {0, len(self.runs) - 1}:
            pairs = domain.in_plane(np.array([nodes[run][:, points] for nodes in self._pairs]))
            returned = returned_fields(self.cells, absorber, pairs.reshape(2, -1, 2), frequencies, drive.window)
            changed = by_run[run].copy()
            changed[:, points] = add_echoes(changed[:, points], returned.reshape(*pairs.shape[1:3], -1), drive)
            before, after = (self.traces(each, [run])[::stride] for each in (by_run[run], changed))
            shares.append(largest_change(before, after))
        return max(shares)

    def solve(self, job: Job, compared: bool) -> tuple[Complexes, Departure | None]:
        """Return the field in V/m for 1 A by pair.

        If it is to be `compared` with gprMax's, and its grid differs from the scene, also return its departure.
        """
        problem = self._problem()
        differences = self._differences() if compared else None
        sides = self._sides() if compared else []
        if differences is not None and not len(differences.points) and not sides:
            differences = None
        key = [problem, self.drive, self._near_field, differences, sides, self.staircase.taus, self.coordinates]
        solved = job.cached("fem-transient", key, lambda: self._solve(problem, differences, sides, job))
        departure = None
        if differences is not None:
            departure = Departure(float(solved["whole"]), float(solved["echo"]), solved["causes"], solved["owners"])
        return solved["fields"], departure
