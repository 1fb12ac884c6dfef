"""The spots of a focused section that are compact, and stand out of the clutter at their depth."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, label, maximum_filter

from gprbed.geometries.base import Integers, Reals
from gprbed.harness.numerics.peaks import Place, peak_shift

# Strengths are in medians at a spot's depth, and lengths in wavelengths.
_STANDS_OUT = 4.5  # Gaussian clutter reaches that once in a million places
_AMONG_STRONGEST, _STRONGEST_SHARE = 3.2, 0.7  # which is enough for a spot with this share of the image's peak,
_IN_A_ROW = 2.3  # and this at the depth of several clear spots, which themselves raise the median
_ROW_HEIGHT, _ROW_PITCH, _FEWEST_IN_A_ROW = 0.3, 12, 3  # a row's spots lie this near in depth, and at most so far apart
_PEAK_REACH = (0.35, 0.5)  # aside and in depth, within which a spot is the highest
# A spot needs a share of any peak within so far aside and in depth, or may be its shadow or its lobe.
_LOBES = ((0.6, 0.3, 12.0), (0.45, 1.3, 1.5), (0.25, 4.0, 12.0))
_FAINTEST = 0.03  # of the image's peak
_SHALLOWEST = 0.2  # above which the direct wave's remains lie
_WIDEST = 2.0  # at half the height, beyond which an echo is a layer's
_MEDIAN_COLUMNS = 4000  # at most, of which the median is taken
_MEDIAN_SMOOTHING, _LEAST_SMOOTHED = 0.5, 0.8  # in depth, and the share of the median that this leaves at least


@dataclass(frozen=True)
class _Envelope:
    values: Reals  # by x and height
    heights: Reals
    steps: Reals  # of the pixels along both

    def highest(self, aside: float, away: float) -> Reals:
        """Return for each pixel the greatest value within these distances."""
        sizes = np.minimum(2 * np.rint([aside, away] / self.steps) + 1, 2 * np.array(self.values.shape))
        return np.asarray(maximum_filter(self.values, np.maximum(sizes, 3).astype(int)))

    def clutter(self) -> Reals:
        median = np.median(self.values[:: 1 + len(self.values) // _MEDIAN_COLUMNS], axis=0)
        smoothed = np.maximum(gaussian_filter1d(median, _MEDIAN_SMOOTHING / self.steps[1]), _LEAST_SMOOTHED * median)
        return np.where(self.heights < -_SHALLOWEST, smoothed, np.inf)

    def peaks(self, least: Reals) -> tuple[Integers, Integers]:
        """Return the columns and rows of the local maxima over `least`, one for each run of equal values."""
        is_peak = (self.values == self.highest(*_PEAK_REACH)) & (self.values > least)
        columns, rows = np.nonzero(is_peak)
        first = np.unique(label(is_peak)[0][columns, rows], return_index=True)[1]
        return columns[first], rows[first]

    def has_row(self, clear_rows: Integers) -> NDArray[np.bool_]:
        """Tell for each height whether these spots form a row there."""
        reach = int(_ROW_HEIGHT / self.steps[1])
        counts = np.convolve(np.bincount(clear_rows, minlength=len(self.heights)), np.ones(2 * reach + 1))
        return np.asarray(counts[reach:] >= max(_FEWEST_IN_A_ROW, len(self.values) * self.steps[0] / _ROW_PITCH))

    def is_compact(self, column: int, row: int) -> bool:
        profile, reach = self.values[:, row], int(_WIDEST / self.steps[0]) + 2
        sides = (profile[column : column + reach], profile[max(column - reach, 0) : column + 1][::-1])
        width = sum(int(np.argmax(np.append(side, 0) < profile[column] / 2)) for side in sides) - 1
        return bool(width <= max(_WIDEST / self.steps[0], 3))


def _vertex(axis: Reals, profile: Reals, index: int) -> float:
    shift = peak_shift(*profile[index - 1 : index + 2]) if 0 < index < len(axis) - 1 else 0
    return float(axis[index] + shift * (axis[1] - axis[0]))


def supported_spots(section: xr.DataArray, wavelength: float) -> list[Place]:
    """Return the x and the height of each, in m, strongest first."""
    names = sorted(map(str, section.dims))
    across, up = (section[name].values for name in names)
    values = section.transpose(*names).values
    envelope = _Envelope(values, up / wavelength, np.abs([across[1] - across[0], up[1] - up[0]]) / wavelength)
    clutter = envelope.clutter()
    columns, rows = envelope.peaks(_IN_A_ROW * clutter)
    strengths = values[columns, rows]
    enough = np.clip(_STRONGEST_SHARE * values.max(), _AMONG_STRONGEST * clutter, _STANDS_OUT * clutter)
    is_clear = strengths > enough[rows]
    kept = (is_clear | envelope.has_row(rows[is_clear])[rows]) & (strengths >= _FAINTEST * values.max())
    for share, aside, away in _LOBES:
        kept &= strengths >= share * envelope.highest(aside, away)[columns, rows]
    peaks = sorted(zip(columns[kept].tolist(), rows[kept].tolist(), strict=True), key=lambda peak: -values[peak])
    return [
        (_vertex(across, values[:, row], column), _vertex(up, values[column], row))
        for column, row in peaks
        if envelope.is_compact(column, row)
    ]
