"""The targets in a focused section: the spots that are compact, and stand out of the clutter at their depth."""

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d, maximum_filter

from gprbed.harness.numerics.peaks import Place, peak_shift

_STANDS_OUT = 4.5  # times the median at its depth; Gaussian clutter reaches that once in a million places
_IN_A_ROW = 2.3  # the same at the depth of several such spots, which themselves raise the median
# A spot needs a share of any peak within so many wavelengths aside and in depth, or may be its shadow or its lobe.
_LOBES = ((0.6, 0.3, 12.0), (0.45, 1.3, 1.5), (0.25, 4.0, 12.0), (0.03, np.inf, np.inf))
_WIDEST = 2.0  # wavelengths at half the height, beyond which an echo is a layer's


def _width(row: np.ndarray, column: int, reach: int) -> int:
    """Return over how many pixels, up to `reach` each way, a peak keeps half its height."""
    sides = (row[column : column + reach], row[max(column - reach, 0) : column + 1][::-1])
    return sum(int(np.argmax(np.append(side, 0) < row[column] / 2)) for side in sides) - 1


def supported_spots(section: xr.DataArray, wavelength: float) -> list[Place]:
    """Return the x and the height of each, in m, strongest first."""
    across, up = (section[name].values for name in sorted(map(str, section.dims)))
    values = section.transpose(*sorted(map(str, section.dims))).values
    steps = np.array([abs(axis[1] - axis[0]) for axis in (across, up)]) / wavelength

    def highest(aside: float, away: float) -> np.ndarray:
        sizes = np.minimum(2 * np.rint(np.minimum([aside, away], 1e6) / steps) + 1, 2 * np.array(values.shape))
        return np.asarray(maximum_filter(values, np.maximum(sizes, 3).astype(int)))

    sample, rows = values[:: 1 + len(values) // 4000], 0.5 / steps[1]
    median = np.median(sample, axis=0)
    median = np.where(up < -wavelength / 5, np.maximum(gaussian_filter1d(median, rows), 0.8 * median), np.inf)
    columns, depths = np.nonzero((values == highest(0.35, 0.5)) & (values > _IN_A_ROW * median))
    clear = (
        values[columns, depths] > np.minimum(_STANDS_OUT * median, np.maximum(3.2 * median, 0.7 * values.max()))[depths]
    )
    beside = np.convolve(np.bincount(depths[clear], minlength=len(up)), np.ones(2 * int(0.3 / steps[1]) + 1))
    in_a_row = beside[int(0.3 / steps[1]) :][depths] >= max(3, len(across) * steps[0] / 12)
    columns, depths = columns[clear | in_a_row], depths[clear | in_a_row]
    for share, *reach in _LOBES:
        kept = values[columns, depths] >= share * (
            highest(*reach)[columns, depths] if np.isfinite(reach[0]) else values.max()
        )
        columns, depths = columns[kept], depths[kept]
    spots = []
    for column, depth in sorted(zip(columns.tolist(), depths.tolist(), strict=True), key=lambda at: -values[at]):
        if _width(values[:, depth], column, int(_WIDEST / steps[0]) + 2) * steps[0] <= max(_WIDEST, 3 * steps[0]):
            profiles = ((across, values[:, depth], column), (up, values[column], depth))
            spots.append(tuple(_vertex(*profile) for profile in profiles))
    return spots


def _vertex(axis: np.ndarray, profile: np.ndarray, index: int) -> float:
    shift = peak_shift(*profile[index - 1 : index + 2]) if 0 < index < len(axis) - 1 else 0
    return float(axis[index] + shift * (axis[1] - axis[0]))
