"""The bright spots of an image."""

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from gprbed.geometries.base.quantities import Reals
from gprbed.harness.data.results import TargetEstimate


def _vertex(axis: Reals, profile: Reals, index: int) -> float:
    """Return where the parabola through a sample and its two neighbours peaks."""
    if not 0 < index < len(axis) - 1:
        return float(axis[index])
    before, here, after = profile[index - 1 : index + 2]
    shift = (before - after) / (2 * (before - 2 * here + after) or 1.0)
    return float(np.interp(index + shift, np.arange(len(axis)), axis))


def bright_spots(image: xr.DataArray, apart: float, share: float = 0.5, most: int = 8) -> tuple[TargetEstimate, ...]:
    """Return the local maxima that reach `share` of the highest and lie `apart` m from any higher, strongest first."""
    image = image.transpose(*sorted(map(str, image.dims)))
    values = np.nan_to_num(image.values)
    around = sliding_window_view(np.pad(values, 1), (3,) * values.ndim).max(axis=tuple(range(-values.ndim, 0)))
    peaks = np.argwhere((values == around) & (values >= share * values.max()) & (values > 0))
    centres: list[tuple[float, ...]] = []
    for peak in peaks[np.argsort(-values[tuple(peaks.T)], kind="stable")]:
        centre = tuple(
            _vertex(image[name].values, values[(*peak[:axis], slice(None), *peak[axis + 1 :])], peak[axis])
            for axis, name in enumerate(image.dims)
        )
        if len(centres) < most and all(np.linalg.norm(np.subtract(centre, other)) >= apart for other in centres):
            centres.append(centre)
    return tuple(TargetEstimate(centre) for centre in centres)
