"""The fields of point antennas on a map, by finite elements. Dipoles' are those of lines, corrected in 2.5-D."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Mask, Reals, wavenumber
from gprbed.solvers.derivatives.forms import Waves
from gprbed.solvers.derivatives.meshes import AcquisitionGeometry
from gprbed.solvers.derivatives.pixels import PixelGrid
from gprbed.solvers.derivatives.spectra import Misfit, SpectralModel
from gprbed.solvers.fem.fast.accuracy import Accuracy
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.dipoles import DipolePairs

from ..contrast.cells import siemens

_HEADROOM = 1.1  # times the highest permittivity so far, for which a band's meshes are made
_HIGH_QUANTILE = 0.995  # of the pixels, which stands for the highest
_PHASE_ERROR = 0.01  # rad that a wave of full weight may be off at worst, over the map's diagonal
_WEIGHT = 0.05  # of each frequency in the meshes' rules, as no datum is fitted to better than a percent


class BandModel(Protocol):
    """The fields by pair at some frequencies, for a ground by parameter, x and y."""

    def fields(self, ground: Reals) -> Complexes: ...

    def misfit_gradients(self, ground: Reals, misfit: Misfit) -> tuple[Reals, Reals]: ...

    def sensitivities(self, ground: Reals, number: int) -> Iterator[tuple[Integers, Complexes]]:
        """Yield some pairs' numbers, and their derivatives by the complex permittivity, by x, y and pair."""
        ...


def permittivity(ground: Reals, frequency: complex) -> Complexes:
    return np.asarray(ground[0] + ground[1] / (1j * siemens(frequency)))


@dataclass(frozen=True)
class _ScaledLines:
    """Dipoles' fields as those of lines, times the spreading across the section, plus what that misses at one ground.

    The correction is exact at that ground, and each band renews it, so the answer is judged by the dipoles' fields.
    """

    lines: SpectralModel
    spreading: Complexes  # by pair and frequency
    correction: Complexes

    def fields(self, ground: Reals) -> Complexes:
        return self.spreading * self.lines.fields(ground) + self.correction

    def misfit_gradients(self, ground: Reals, misfit: Misfit) -> tuple[Reals, Reals]:
        def of_lines(number: int, fields: Complexes) -> tuple[float, Complexes]:
            spreading = self.spreading[:, number]
            value, residuals = misfit(number, spreading * fields + self.correction[:, number])
            return value, spreading.conj() * residuals

        return self.lines.misfit_gradients(ground, of_lines)

    def sensitivities(self, ground: Reals, number: int) -> Iterator[tuple[Integers, Complexes]]:
        for pairs, rows in self.lines.sensitivities(ground, number):
            yield pairs, rows * self.spreading[pairs, number]


@dataclass(frozen=True)
class PointAntennas:
    """Line sources or dipoles, in or over the map."""

    pairs: DipolePairs
    waves: Waves
    job: Job

    def rows(self, chosen: Mask | Integers) -> "PointAntennas":
        return replace(self, pairs=self.pairs[chosen])

    @property
    def line_waves(self) -> Waves:
        """Those of the lines that come nearest. Dipoles that point neither along nor across the section have none."""
        if self.waves != "2.5-D":
            return self.waves
        across = np.abs([self.pairs.transmit[:, 1], self.pairs.receive[:, 1]])
        if np.allclose(across, 1):
            return "TM"
        return "TE" if np.allclose(across, 0) else "2.5-D"

    def _solver(self, waves: Waves, grid: PixelGrid, frequencies: Complexes, ground: Reals) -> SpectralModel:
        highest = np.quantile(np.abs(permittivity(ground, frequencies[-1].real)), _HIGH_QUANTILE)
        acquisition = AcquisitionGeometry(grid, self.pairs, waves, _HEADROOM * float(highest))
        duration = acquisition.longest_path / 2 * highest**0.5 * wavenumber(1.0) / (2 * np.pi)
        accuracy = Accuracy(frequencies, np.full(len(frequencies), _WEIGHT), float(duration), _PHASE_ERROR)
        return SpectralModel(acquisition, accuracy, self.job)

    def _spreading(self, frequencies: Complexes, ground: Reals) -> Complexes:
        """Return a dipole's far field over a line's, in the mean ground."""
        mean = ground.mean(axis=(1, 2))
        k = wavenumber(frequencies) * np.sqrt([permittivity(mean, frequency) for frequency in frequencies])
        steps = self.pairs.receivers - self.pairs.sources
        whole, in_plane = (np.linalg.norm(each, axis=1, keepdims=True) for each in (steps, steps[:, ::2]))
        return np.asarray(np.sqrt(1j * k * in_plane / (2 * np.pi)) / whole * np.exp(-1j * k * (whole - in_plane)))

    def rough_model(self, grid: PixelGrid, frequencies: Complexes, ground: Reals) -> BandModel:
        """Return a model for grounds like this one. That of dipoles is not yet corrected."""
        lines = self._solver(self.line_waves, grid, frequencies, ground)
        if self.line_waves == self.waves:
            return lines
        spreading = self._spreading(frequencies, ground)
        return _ScaledLines(lines, spreading, np.zeros_like(spreading))

    def fields(self, grid: PixelGrid, frequencies: Complexes, ground: Reals) -> Complexes:
        return self._solver(self.waves, grid, frequencies, ground).fields(ground)

    def model(self, grid: PixelGrid, frequencies: Complexes, ground: Reals) -> BandModel:
        """Return a model that is exact at this ground."""
        rough = self.rough_model(grid, frequencies, ground)
        if not isinstance(rough, _ScaledLines):
            return rough
        return replace(rough, correction=self.fields(grid, frequencies, ground) - rough.fields(ground))

    def check(self, grid: PixelGrid, frequencies: Complexes, ground: Reals) -> None:
        self._solver(self.waves, grid, frequencies, ground)
