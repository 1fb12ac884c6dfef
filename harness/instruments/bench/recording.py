"""A survey as something to measure: its response at any frequency and position that it covers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from ..scpi.errors import ScpiError
from .coverage import ScanGrid, ScanPath, coverage
from .stencils import Stencil, stencil

BAND_SLACK = 1.0  # Hz; drivers round frequencies to whole numbers
_DECIMALS = 9  # of a metre: a point that matches a position to these stands on it
_TESTED_POSITIONS = 64  # at most, spread over the scan, which keeps the estimate of the errors quick


def check_band(frequencies: Reals, known: Reals, name: str) -> None:
    if frequencies[0] < known[0] - BAND_SLACK or frequencies[-1] > known[-1] + BAND_SLACK:
        raise ScpiError(
            -222,
            f"the sweep from {frequencies[0]:.10g} to {frequencies[-1]:.10g} Hz leaves the band of {name}:"
            f" {known[0]:.10g} to {known[-1]:.10g} Hz",
        )


@dataclass(frozen=True, eq=False)
class Recording:
    """Values by position, frequency, receiver and transmitter. Points are in the scene's frame, in m."""

    name: str
    values: Complexes
    positions: Reals
    frequencies: Reals
    portable: bool = False  # a standard is put under the antenna, so only the coordinates that it varies count

    @cached_property
    def _coverage(self) -> ScanGrid | ScanPath:
        return coverage(self.positions)

    @cached_property
    def _samples(self) -> set[tuple[float, ...]]:
        return set(map(tuple, np.round(self.positions, _DECIMALS).tolist()))

    def _in_own_frame(self, points: Reals) -> Reals:
        points = points[:, : self.positions.shape[1]]
        if not self.portable:
            return points
        return np.where(np.ptp(self.positions, axis=0) > 0, points, self.positions[0])

    def _at(self, frequencies: Reals, points: Reals, low_order: bool = False) -> Complexes:
        """Interpolate at one point, or at one for each frequency."""
        across = self._coverage.stencil(points, low_order)
        if len(points) == 1 and np.array_equal(frequencies, self.frequencies):
            return np.asarray(across.apply(self.values)[0])
        along = stencil(self.frequencies, frequencies, low_order)
        if len(points) == 1:
            return along.apply(across.apply(self.values)[0])
        flat = self.values.reshape(-1, *self.values.shape[2:])
        columns = (Stencil(across.indices[:, [k]], across.weights[:, [k]]) for k in range(across.indices.shape[1]))
        return np.asarray(sum(column.outer(along, len(self.frequencies)).apply(flat) for column in columns))

    def respond(self, frequencies: Reals, believed: Reals, true: Reals) -> tuple[Complexes, float]:
        """Return the S-matrices where the antenna truly is, and their estimated relative interpolation error.

        Where the encoders believe it to be must lie inside the scan.
        """
        check_band(frequencies, self.frequencies, self.name)
        believed, true = self._in_own_frame(believed), self._in_own_frame(true)
        on_sample = len(believed) == 1 and tuple(np.round(believed[0], _DECIMALS).tolist()) in self._samples
        if not on_sample and not (inside := self._coverage.holds(believed)).all():
            point = " ".join(f"{axis} = {v:.6g}" for axis, v in zip("xyz", believed[inside.argmin()], strict=False))
            raise ScpiError(-222, f"the antenna is outside the scan of {self.name} at {point} m")
        values = self._at(frequencies, true)
        if on_sample and np.array_equal(frequencies, self.frequencies):
            return values, 0.0
        fine = self._at(frequencies, believed) if on_sample else values
        difference = fine - self._at(frequencies, believed if on_sample else true, low_order=True)
        return values, float(np.linalg.norm(difference) / max(float(np.linalg.norm(fine)), 1e-300))

    def interpolation_errors(self) -> dict[str, float]:
        """Return the estimated relative error midway between frequencies, and midway between positions."""
        some = np.unique(np.linspace(0, len(self.positions) - 1, _TESTED_POSITIONS).astype(int))
        between = {"frequencies": 0.0, "positions": 0.0}
        if len(self.frequencies) > 1:
            middles = (self.frequencies[1:] + self.frequencies[:-1]) / 2
            spectra = self.values[some].swapaxes(0, 1)
            fine, low_order = (stencil(self.frequencies, middles, flag).apply(spectra) for flag in (False, True))
            between["frequencies"] = _worst_relative_gap(fine.swapaxes(0, 1), low_order.swapaxes(0, 1))
        if len(self.positions) > 1:
            middles = self._coverage.midpoints()
            middles = middles[:: 1 + len(middles) // _TESTED_POSITIONS]
            fine, low_order = (self._coverage.stencil(middles, flag).apply(self.values) for flag in (False, True))
            between["positions"] = _worst_relative_gap(fine, low_order)
        return between


def _worst_relative_gap(fine: Complexes, low_order: Complexes) -> float:
    sizes, gaps = (np.linalg.norm(values.reshape(len(fine), -1), axis=1) for values in (fine, fine - low_order))
    return float(np.max(gaps / np.maximum(sizes, 1e-300)))
