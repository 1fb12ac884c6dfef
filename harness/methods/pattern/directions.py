"""A pattern at one frequency, between the directions in which it was measured."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.interpolate import CloughTocher2DInterpolator, PchipInterpolator

from gprbed.geometries.base import Complexes, Mask, Reals

_ON_A_LINE = 0.02  # the scan's width over its length
_CUT_ANGLES = np.linspace(-89, 89, 713)  # degrees from straight down, a quarter of a degree apart
_IN_PLANE = 0.02  # the slope across a cut, up to which a measured direction lies in it


@dataclass(frozen=True, eq=False)
class SampledPattern:
    """Complex values at the `slopes` (x, y) / depth of the sight lines, one a row."""

    slopes: Reals
    values: Complexes

    @classmethod
    def of(cls, pattern: xr.Dataset, frequency: float | None = None, name: str = "pattern") -> "SampledPattern":
        """Return a pattern at the measured frequency nearest to `frequency` in Hz, by default its reported one."""
        values = pattern[name].sel(frequency=frequency or pattern.attrs["frequency_hz"], method="nearest").values
        return cls(np.column_stack([pattern["x"], pattern["y"]]) / pattern.attrs["depth_m"], values)

    @property
    def line(self) -> float | None:
        """The azimuth in degrees of the one line that was scanned, or None if the scan covers an area."""
        _, spans, axes = np.linalg.svd(self.slopes - self.slopes.mean(axis=0), full_matrices=False)
        if spans[1] > _ON_A_LINE * spans[0]:
            return None
        return round(float(np.degrees(np.arctan2(axes[0, 1], axes[0, 0]))), 1) % 180

    def at(self, slopes: Reals) -> Complexes:
        """Return the values at other slopes: NaN outside the scan. A single line is turned about the vertical."""
        if self.line is None:
            return CloughTocher2DInterpolator(self.slopes, self.values)(slopes)
        steepness = np.linalg.norm(slopes, axis=-1)
        sides = np.ma.masked_invalid([self._along_line(steepness), self._along_line(-steepness)])
        return np.ma.filled(sides.mean(axis=0), np.nan)

    def _along_line(self, slopes: Reals) -> Complexes:
        places, first = np.unique(self.slopes @ _heading(self.line or 0.0), return_index=True)
        parts = np.column_stack([self.values.real, self.values.imag])[first]
        return PchipInterpolator(places, parts, extrapolate=False)(slopes) @ np.array([1, 1j])

    def cuts(self) -> dict[float, tuple[Reals, Complexes]]:
        """Return, by azimuth, the signed angles in degrees and the values in the x-z and y-z planes, or on the line."""
        slopes = np.tan(np.radians(_CUT_ANGLES))
        if self.line is None:
            cuts = {azimuth: self.at(np.outer(slopes, _heading(azimuth))) for azimuth in (0.0, 90.0)}
        else:
            cuts = {self.line: self._along_line(slopes)}
        return {azimuth: (_CUT_ANGLES[np.isfinite(cut)], cut[np.isfinite(cut)]) for azimuth, cut in cuts.items()}

    def in_plane(self, azimuth: float) -> tuple[Mask, Reals]:
        """Return which measured directions lie in a cut, and their signed angles in degrees."""
        chosen = np.abs(self.slopes @ _heading(azimuth + 90)) < _IN_PLANE
        return chosen, np.degrees(np.arctan(self.slopes[chosen] @ _heading(azimuth)))


def _heading(azimuth: float) -> Reals:
    return np.round([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))], 15)


def beamwidth(angles: Reals, cut: Complexes) -> float | None:
    """Return the angle between the outermost half-power points of a cut, or None if one lies beyond the scan."""
    strong = np.flatnonzero(np.abs(cut) ** 2 >= np.abs(cut).max(initial=0) ** 2 / 2)
    if not len(strong) or strong[0] == 0 or strong[-1] == len(cut) - 1:
        return None
    return float(angles[strong[-1]] - angles[strong[0]] + angles[1] - angles[0])
