"""The forward model by frequency, which an inversion works with.

A ground is one real array by parameter, x and y: the relative permittivity, and then the conductivity in S/m. Fields
are in V/m for 1 A or 1 A·m, by pair and frequency.
"""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from gprbed.geometries.base import EPS0, Complexes, Integers, Mask, Reals
from gprbed.scenarios.limits import check_memory, memory_allowed

from ..fem.fast.accuracy import Accuracy
from ..jobs.job import Job
from .frequency import FrequencySolution, FrequencySystem, condensation_of
from .meshes import AcquisitionGeometry, ElementSizes, axial_nodes, memory_needed, mesh_lines

Result = TypeVar("Result")
# Of a frequency's number and its fields by pair: the misfit, and its derivative by their real parts plus j times that
# by their imaginary parts. For ½|fields − data|², that is fields − data.
Misfit = Callable[[int, Complexes], tuple[float, Complexes]]

_WORKERS_SHARE = 0.5  # of the memory that is allowed, past which fewer workers run
_KEPT_SHARE = 0.5  # of what they leave, for the factors of one linearisation, as a loop has two alive at once
_CELL_BYTES = 3000  # of each frequency's tables, for a row or a column of pixels
_SUBJECT = "the forward model on this grid"


class SpectralModel:
    """Each frequency has a mesh as coarse as it allows, which no ground changes."""

    def __init__(self, acquisition: AcquisitionGeometry, accuracy: Accuracy, job: Job) -> None:
        acquisition.check()
        self.acquisition = acquisition
        self.frequencies = accuracy.frequencies
        check_memory(_CELL_BYTES * sum(acquisition.grid.shape) * len(self.frequencies), _SUBJECT)
        sizes = ElementSizes.by_frequency(acquisition, accuracy)
        nodes = [axial_nodes(acquisition, frequency, accuracy.refinement) for frequency in self.frequencies]

        # The first check comes before the lines are drawn, which would take long on a grid in the wrong unit.
        spans = np.ptp(acquisition.grid.bounds, axis=0) / min(each.ground for each in sizes)
        spans = np.maximum(spans, np.ptp(acquisition.bounds, axis=0) / min(each.medium for each in sizes))
        check_memory(sum(memory_needed(acquisition, np.prod(spans + 2))), _SUBJECT)
        lines = {each: [mesh_lines(acquisition, each, axis) for axis in range(2)] for each in set(sizes)}
        counts = [(len(lines[each][0]) + 1) * (len(lines[each][1]) + 1) for each in sizes]
        work, factors = np.transpose([memory_needed(acquisition, count) for count in counts])
        factor_bytes = factors * [len(each) for each in nodes]
        one_worker = float((work + factor_bytes).max())
        check_memory(one_worker, _SUBJECT)
        allowed = memory_allowed()
        self._job = Job(int(np.clip(_WORKERS_SHARE * allowed // one_worker, 1, job.jobs)), None, job.progress)
        self._kept = np.cumsum(factor_bytes) <= _KEPT_SHARE * (allowed - self._job.jobs * one_worker)

        plans = {each: condensation_of(acquisition, own) for each, own in lines.items()}
        self.systems = [
            FrequencySystem(acquisition, complex(frequency), each, lines[each], plans[each], own)
            for frequency, each, own in zip(self.frequencies, sizes, nodes, strict=True)
        ]

    def map(self, function: Callable[[int], Result], label: str) -> list[Result]:
        """Apply a function to each frequency's number on the workers, from the highest, which takes longest."""
        return self._job.map(function, range(len(self.systems))[::-1], label, threads=True)[::-1]

    def slopes(self, number: int) -> Complexes:
        """Return the complex permittivity's derivatives by the two parameters, at one frequency."""
        return np.array([1, 1 / (2j * np.pi * self.frequencies[number] * EPS0)])[:, None, None]

    def solve(self, ground: Reals, number: int, keep: bool = True) -> FrequencySolution:
        return FrequencySolution(self.systems[number], (self.slopes(number) * ground).sum(axis=0), keep)

    def fields(self, ground: Reals) -> Complexes:
        return np.column_stack(self.map(lambda number: self.solve(ground, number, keep=False).fields, "fields"))

    def misfit_gradients(self, ground: Reals, misfit: Misfit) -> tuple[Reals, Reals]:
        """Return by frequency a misfit and its gradient. No factors outlive their frequency."""

        def one(number: int) -> tuple[float, Reals]:
            solution = self.solve(ground, number)
            value, residuals = misfit(number, solution.fields)
            return value, (self.slopes(number) * solution.transposed(residuals.conj())).real

        values, gradients = zip(*self.map(one, "gradient"), strict=True)
        return np.array(values), np.array(gradients)

    def sensitivities(self, ground: Reals, number: int) -> Iterator[tuple[Integers, Complexes]]:
        """Yield some pairs' numbers, and about their derivatives by the complex permittivity, by x, y and pair."""
        return self.solve(ground, number).sensitivities()

    def linearise(self, ground: Reals) -> "Linearisation":
        return Linearisation(self, ground, self._kept)


class Linearisation:
    """The fields of one ground, and their Jacobian. Frequencies whose factors are not `kept` are solved again."""

    def __init__(self, model: SpectralModel, ground: Reals, kept: Mask) -> None:
        self._model, self._ground, self._kept = model, ground.copy(), kept
        self._solutions = model.map(lambda number: model.solve(ground, number, kept[number]), "fields")
        self.fields = np.column_stack([solution.fields for solution in self._solutions])

    def _solution(self, number: int) -> FrequencySolution:
        return self._solutions[number] if self._kept[number] else self._model.solve(self._ground, number)

    def tangent(self, change: Reals) -> Complexes:
        """Return the fields' change for a small change of the ground."""

        def one(number: int) -> Complexes:
            return self._solution(number).tangent((self._model.slopes(number) * change).sum(axis=0))

        return np.column_stack(self._model.map(one, "derivatives"))

    def adjoint(self, residuals: Complexes) -> Reals:
        """Return the gradient of Re Σ conj(residuals)·fields."""

        def one(number: int) -> Reals:
            by_pixel = self._solution(number).transposed(residuals[:, number].conj())
            return (self._model.slopes(number) * by_pixel).real

        return np.sum(self._model.map(one, "gradient"), axis=0)
