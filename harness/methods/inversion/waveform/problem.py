"""What an inversion works on: the pairs' signals, the model of their antennas, and the settings."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from gprbed.geometries.base import C0, Complexes, Integers, Mask, Reals
from gprbed.scenarios import WaveformInversion
from gprbed.solvers.derivatives.pixels import PixelGrid

from ...judge import Rival
from ..contrast.cells import siemens
from .descent import Unknowns
from .domain import lie_level
from .misfit import WaveformMisfit
from .modelling import BandModel
from .signals import Spectra, Sweeps, Traces

_LOSS_TANGENT_UNIT = 0.3  # at the centre frequency: the change of σ that weighs as much as one of ln εr by 1


class AntennaFields(Protocol):
    """The fields that the pairs read for a ground on a grid."""

    @property
    def pairs(self) -> object:
        """What tells the pairs apart in the cache."""
        ...

    def rows(self, chosen: Mask | Integers) -> "AntennaFields": ...

    def fields(self, grid: PixelGrid, frequencies: Complexes, ground: Reals) -> Complexes: ...

    def model(self, grid: PixelGrid, frequencies: Complexes, ground: Reals) -> BandModel:
        """Return a model that is exact at this ground."""
        ...

    def check(self, grid: PixelGrid, frequencies: Complexes, ground: Reals) -> None:
        """Refuse a grid that misses the antennas, or a job past the memory. Nothing is solved."""
        ...

    def rough_model(self, grid: PixelGrid, frequencies: Complexes, ground: Reals) -> BandModel:
        """Return one that is quick to make, and good enough to compare starts."""
        ...


@dataclass(frozen=True)
class WaveformProblem:
    """One row for each pair. Points are in m, along the section and up."""

    signals: Traces | Sweeps
    antennas: AntennaFields
    sources: Reals
    receivers: Reals
    shots: Integers | None  # None if the data are calibrated to the model, so that there is no pulse to find
    settings: WaveformInversion
    has_loose_gain: bool = False  # whether calibrated data still need one factor at each frequency

    @cached_property
    def points(self) -> Reals:
        return np.vstack([self.sources, self.receivers])

    @cached_property
    def distances(self) -> Reals:
        return np.asarray(np.linalg.norm(self.receivers - self.sources, axis=1))

    @property
    def is_line(self) -> bool:
        """Whether point antennas stand along the surface."""
        return self.shots is not None and lie_level(self.points)

    def rows(self, chosen: Mask | Integers) -> Self:
        return replace(
            self,
            signals=self.signals.rows(chosen),
            antennas=self.antennas.rows(chosen),
            sources=self.sources[chosen],
            receivers=self.receivers[chosen],
            shots=None if self.shots is None else self.shots[chosen],
        )

    def misfit(self, spectra: Spectra) -> WaveformMisfit:
        groups = None if self.shots is None else self.shots * (self.settings.pulses == "each")
        misfit = WaveformMisfit.of(spectra, groups, self.signals.centre)
        return replace(misfit, groups=np.zeros(len(self.sources), dtype=int)) if self.has_loose_gain else misfit

    def unknowns(self, start: "StartingGround") -> Unknowns:
        sigma_unit = _LOSS_TANGENT_UNIT * np.median(start.ground[0]) * siemens(self.signals.centre)
        return Unknowns(float(sigma_unit), np.array([self.settings.eps_r, self.settings.sigma], dtype=float))


@dataclass(frozen=True)
class StartingGround:
    """A ground by parameter, x and y, and where it came from, in words."""

    grid: PixelGrid
    ground: Reals
    origin: str
    free: Mask | bool = True  # the pixels that may change
    is_prior: bool = False  # whether its own edges go free of the penalty
    own_eps_r: float | None = None  # the ground's mean by the data alone, where the start is a given one
    rivals: tuple[Rival, ...] = ()  # other starts that were set aside

    @property
    def pixel(self) -> float:
        return float(f"{self.grid.x[1] - self.grid.x[0]:.7g}")

    def wavelength(self, frequency: float) -> float:
        return float(C0 / frequency / self.ground[0].mean() ** 0.5)
