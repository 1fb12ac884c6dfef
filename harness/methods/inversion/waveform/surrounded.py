"""The problem where the surroundings hold metal or an antenna's body: they are solved once, and the map by moments."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Integers, Mask, Reals
from gprbed.harness.data import Survey
from gprbed.harness.numerics.noise import noise_rms, rms
from gprbed.scenarios import ContrastInversion, Setup, WaveformInversion
from gprbed.scenarios.limits import check_memory
from gprbed.solvers.derivatives.pixels import PixelGrid
from gprbed.solvers.derivatives.spectra import Misfit
from gprbed.solvers.jobs.job import Job

from ..contrast.cells import ContrastMap, MapCells, siemens
from ..contrast.gauss_newton import Prior
from ..contrast.hopping import map_stages
from ..contrast.moments import Fields, Moments
from ..contrast.moments_te import MomentsTE
from ..contrast.scan.mapping import sampled_scan
from ..contrast.scattering import scattering_of
from ..contrast.surroundings import BackgroundField
from .problem import StartingGround, WaveformProblem
from .signals import Sweeps

_MOST_CELLS = 1100  # as the time grows with their cube
_CELLS_PER_WAVELENGTH = 14  # at the highest frequency, where there is room
_MATRIX_BYTES = 8 * 16  # for each pair of cells: the equations of all frequencies, and their factors


@dataclass(frozen=True)
class _MomentModel:
    antennas: "SurroundedAntennas"
    steps: Integers
    equations: list[Moments | MomentsTE]

    def _slopes(self, number: int) -> Complexes:
        frequency = self.antennas.around.frequencies[self.steps[number]]
        return np.array([1, 1 / (1j * siemens(frequency))])

    def _solve(self, ground: Reals, number: int) -> Fields:
        host, pixels = self.antennas.around.host, self.antennas.cells.pixels
        excess = np.array([ground[0][pixels] - host.eps_r, ground[1][pixels] - host.sigma])
        return self.equations[number].solve(self._slopes(number) @ excess)

    def fields(self, ground: Reals) -> Complexes:
        def one(number: int) -> Complexes:
            return self._solve(ground, number).scattered[self.antennas.pairs].astype(complex)

        return np.column_stack(self.antennas.job.map(one, range(len(self.steps)), "fields", threads=True))

    def misfit_gradients(self, ground: Reals, misfit: Misfit) -> tuple[Reals, Reals]:
        antennas = self.antennas

        def one(number: int) -> tuple[float, Reals]:
            fields = self._solve(ground, number)
            residuals = np.zeros(fields.scattered.shape, dtype=complex)
            value, residuals[antennas.pairs] = misfit(number, fields.scattered[antennas.pairs].astype(complex))
            by_pixel = antennas.cells.picture(fields.adjoint(residuals).conj())
            return value, (self._slopes(number)[:, None, None] * by_pixel).real

        values, gradients = zip(*antennas.job.map(one, range(len(self.steps)), "gradient", threads=True), strict=True)
        return np.array(values), np.array(gradients)

    def sensitivities(self, ground: Reals, number: int) -> Iterator[tuple[Integers, Complexes]]:
        cells, (receivers, transmitters) = self.antennas.cells, self.antennas.pairs
        fields = self._solve(ground, number)
        products = fields.coupling * fields.received[:, receivers] * fields.transmitted[:, transmitters]
        rows = np.zeros((*cells.shape, len(receivers)), dtype=complex)
        rows[cells.pixels] = products.reshape(fields.components, len(cells), -1).sum(axis=0)
        yield np.arange(len(receivers)), rows


@dataclass(frozen=True)
class SurroundedAntennas:
    """The echoes of a map on `cells`, in known surroundings. The grid is always that of the cells' picture."""

    around: BackgroundField
    cells: MapCells
    pairs: tuple[Integers, Integers]  # each one's receiver and transmitter
    job: Job

    def rows(self, chosen: Mask | Integers) -> "SurroundedAntennas":
        return replace(self, pairs=(self.pairs[0][chosen], self.pairs[1][chosen]))

    def model(self, grid: PixelGrid, frequencies: Complexes, ground: Reals) -> _MomentModel:
        steps = np.searchsorted(self.around.frequencies, frequencies.real)
        equation = MomentsTE if self.around.is_te else Moments
        return _MomentModel(self, steps, [equation.on(self.cells, self.around, step) for step in steps])

    rough_model = model

    def check(self, grid: PixelGrid, frequencies: Complexes, ground: Reals) -> None:
        check_memory(_MATRIX_BYTES * len(self.cells) ** 2, "the inversion on this grid")

    def fields(self, grid: PixelGrid, frequencies: Complexes, ground: Reals) -> Complexes:
        return self.model(grid, frequencies, ground).fields(ground)


def _as_contrast(settings: WaveformInversion) -> ContrastInversion:
    return ContrastInversion(x=settings.map_x, y=settings.map_y, band=settings.band)


def _cells(around: BackgroundField, settings: WaveformInversion) -> MapCells:
    area = np.prod(np.subtract(around.region.upper, around.region.lower))
    finest = around.host.wavelength(around.frequencies[-1]) / _CELLS_PER_WAVELENGTH
    size = settings.pixel or max(finest, float(np.sqrt(area / _MOST_CELLS)))
    check_memory(_MATRIX_BYTES * (area / size**2) ** 2, "the inversion on this grid")
    return MapCells.covering(around.region, size)


def _as_start(around: BackgroundField, start: ContrastMap, origin: str) -> StartingGround:
    cells, host = start.cells, around.host
    x, y = ((cells.corner[axis] + np.arange(count)) * cells.size for axis, count in enumerate(cells.shape))
    ground = np.array([host.eps_r + cells.picture(start.eps_r), host.sigma + cells.picture(start.sigma)])
    return StartingGround(PixelGrid(x, y, host, True), ground, origin, cells.picture(np.ones(len(cells), dtype=bool)))


def _own_poles(around: BackgroundField, strengths: Complexes) -> Reals:
    """Return the points of a ring's antennas, each of which is one of the poles, with a strength of 1."""
    return around.poles[np.argmax(strengths[0] == 1, axis=0)]


def scan_problem(
    survey: Survey, setup: Setup, settings: WaveformInversion, job: Job
) -> tuple[WaveformProblem, StartingGround]:
    """Return the problem of a calibrated scan. Its ground and the antenna's height are fitted first."""
    scan = sampled_scan(survey, setup.replace(inversion=setup.inversion.replace(contrast=_as_contrast(settings))), job)
    bare = scan.total if scan.empty is None else scan.empty
    fit = scan.model.fit(bare)
    values = np.clip(fit.values + fit.step_to(bare), scan.model.lower, scan.model.upper)
    around = scan.model.surroundings(values, scan.region)
    echoes = scan.total - (scan.model.response(values) if scan.empty is None else scan.empty)
    cells = _cells(around, settings)
    places = np.arange(echoes.shape[1])
    antennas = SurroundedAntennas(around, cells, (places, places), job)
    sweeps = Sweeps(echoes.T, around.frequencies, min(scan.noise, rms(echoes)))
    points = scan.model.setup.positions()
    start = _as_start(around, ContrastMap.empty(cells), "the known ground")
    return WaveformProblem(sweeps, antennas, points, points, None, settings), start


def ring_problem(
    survey: Survey, setup: Setup | None, settings: WaveformInversion, job: Job
) -> tuple[WaveformProblem, StartingGround]:
    """Return the problem of a ring in a tank or on a range. The contrast inversion's map says where to look."""
    contrast = _as_contrast(settings)
    data = scattering_of(
        survey, contrast, setup and setup.replace(inversion=setup.inversion.replace(contrast=contrast))
    )
    if data is None:
        raise InputError("these data are no ring's")
    first = map_stages(data, Prior(1.0, settings.eps_r[1]), _MOST_CELLS, lambda reached: None)[-1]
    data = data.at(np.arange(first.steps[-1] + 1))
    around = data.surroundings
    pairs = np.nonzero(data.weights.any(axis=0).T)[::-1]
    antennas = SurroundedAntennas(around, first.found.cells, (pairs[0], pairs[1]), job)
    values = data.values[:, pairs[0], pairs[1]].T
    sweeps = Sweeps(values, around.frequencies, min(rms([noise_rms(each) for each in data.values]), rms(values)))
    sources, receivers = (
        _own_poles(around, around.transmitters)[pairs[1]],
        _own_poles(around, around.receivers)[pairs[0]],
    )
    start = _as_start(around, first.found, "the contrast inversion's map")
    return WaveformProblem(sweeps, antennas, sources, receivers, None, settings, data.gain_slack > 0), start
