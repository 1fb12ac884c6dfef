"""The peaks of curves and images."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import ndimage, special

from gprbed.geometries.base import Integers, Reals

Place = tuple[float, ...]  # in the order x, y, z
_REGION_EDGE = 0.5  # of a region's own peak: where it ends


def peak_shift(before: Reals, peak: Reals, after: Reals) -> Reals:
    """Return where the parabola through three evenly spaced values peaks, in steps from the middle one."""
    curvature = before - 2 * peak + after
    return np.clip(0.5 * (before - after) / np.where(curvature < 0, curvature, -np.inf), -0.5, 0.5)


def _values_and_axes(image: xr.DataArray) -> tuple[Reals, list[Reals]]:
    names = sorted(map(str, image.dims))
    return np.nan_to_num(image.transpose(*names).values), [image[name].values for name in names]


def _local_maxima(values: Reals, share: float) -> Integers:
    """Return the indices of the local maxima that reach `share` of the highest, strongest first."""
    is_maximum = values == ndimage.maximum_filter(values, 3)
    peaks = np.argwhere(is_maximum & (values >= share * values.max()) & (values > 0))
    return np.asarray(peaks[np.argsort(-values[tuple(peaks.T)], kind="stable")])


def _refined_place(values: Reals, axes: list[Reals], peak: Integers) -> Iterator[float]:
    """Yield the coordinates of a peak between the samples, from a parabola along each axis."""
    for number, (axis, index) in enumerate(zip(axes, peak, strict=True)):
        profile = values[(*peak[:number], slice(None), *peak[number + 1 :])]
        shift = peak_shift(*profile[index - 1 : index + 2]) if 0 < index < len(axis) - 1 else 0
        yield float(np.interp(index + shift, np.arange(len(axis)), axis))


def bright_spots(image: xr.DataArray, apart: float, share: float = 0.5, most: int = 8) -> list[Place]:
    """Return the local maxima that reach `share` of the highest and lie `apart` from any higher, strongest first."""
    values, axes = _values_and_axes(image)
    spots: list[Place] = []
    for peak in _local_maxima(values, share):
        spot = tuple(_refined_place(values, axes, peak))
        if all(np.linalg.norm(np.subtract(spot, other)) >= apart for other in spots):
            spots.append(spot)
        if len(spots) == most:
            break
    return spots


def bright_regions(image: xr.DataArray, share: float, most: int) -> list[Place]:
    """Return the centres of energy of the regions whose peaks reach `share` of the highest, strongest first.

    A region reaches from a peak down to half of it. One that runs into a stronger region is part of that.
    """
    values, axes = _values_and_axes(image)
    centres: list[Place] = []
    taken = np.zeros(values.shape, dtype=bool)
    for peak in map(tuple, _local_maxima(values, share)):
        if taken[peak] or len(centres) == most:
            continue
        labels = ndimage.label(values >= _REGION_EDGE * values[peak])[0]
        region = labels == labels[peak]
        if not (region & taken).any():
            places = [axis[indices] for axis, indices in zip(axes, np.nonzero(region), strict=True)]
            centres.append(tuple(np.average(places, axis=1, weights=values[region] ** 2).tolist()))
        taken |= region
    return centres


def peak_point(image: xr.DataArray) -> Reals:
    """Return the x, y and z of the strongest voxel."""
    peak = image[np.unravel_index(np.argmax(image.values), image.shape)]
    return np.array([float(peak[name]) for name in "xyz"])


def entropy(image: xr.DataArray) -> float:
    """Return −Σ s·ln s over the voxels' shares s of the energy (Gennarelli et al. 2023, eq. 36). Sharper is less."""
    energy = np.abs(image.values) ** 2
    return float(special.entr(energy / energy.sum()).sum()) if energy.any() else float(np.log(energy.size))
