"""What a 3-D image shows: its bright regions, its peak and how sharp it is."""

import numpy as np
import xarray as xr
from scipy import ndimage, special

from gprbed.geometries.base.quantities import Reals
from gprbed.harness.data.results import TargetEstimate

_FAINTEST = 0.35  # of the image's peak: no fainter region is a target
_EDGE = 0.5  # of a region's own peak: where it ends
_MOST_TARGETS = 12


def entropy(image: xr.DataArray) -> float:
    """Return −Σ s·ln s over the voxels' shares s of the image's energy (eq. 36). A sharper image has less."""
    energy = np.abs(image.values) ** 2
    return float(special.entr(energy / energy.sum()).sum()) if energy.any() else float(np.log(energy.size))


def voxel_centres(image: xr.DataArray) -> Reals:
    """Return each voxel's x, y and z in m along a new last axis."""
    return np.stack([image[name].broadcast_like(image).transpose(*image.dims).values for name in "xyz"], axis=-1)


def peak_point(image: xr.DataArray) -> Reals:
    """Return the centre of the strongest voxel, in m."""
    return np.asarray(voxel_centres(image).reshape(-1, 3)[np.argmax(image.values)])


def find_targets(image: xr.DataArray) -> tuple[TargetEstimate, ...]:
    """Return the centres of energy in m of an image's bright regions, strongest first.

    A region reaches from a peak down to half of it. One that runs into a stronger region is part of that.
    """
    values, centres = image.values, voxel_centres(image)
    summits = (values == ndimage.maximum_filter(values, size=3)) & (values > _FAINTEST * values.max())
    taken = np.zeros(values.shape, dtype=bool)
    targets: list[TargetEstimate] = []
    for summit in sorted(map(tuple, np.argwhere(summits)), key=lambda index: -values[index]):
        if taken[summit] or len(targets) == _MOST_TARGETS:
            continue
        labels = ndimage.label(values >= _EDGE * values[summit])[0]
        region = labels == labels[summit]
        if not (region & taken).any():
            centre = np.average(centres[region], axis=0, weights=values[region] ** 2)
            targets.append(TargetEstimate(tuple(centre.tolist())))
        taken |= region
    return tuple(targets)
