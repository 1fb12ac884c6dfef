"""The dielectric that each field sample sees: the mean over its cell, so that interfaces need not lie on the grid.

Along an interface permittivities add, and across it their reciprocals do (Kottke, Farjadpour and Johnson 2008).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy import ndimage

from gprbed.geometries import Part
from gprbed.geometries.base import Integers, Mask, Reals, lattice

from .sampler import THIN_CELLS, Sampler, extent, is_level, thickness

_CHUNK = 4000  # cells sampled at a time, which bounds the memory
# By dimensions: the points in a quadrant or an octant of a cell, and their strides along each axis. The strides are
# odd, so no two points share a coordinate. More points give finer shares, and take longer.
_SUBSAMPLES = {2: (64, (1, 27)), 3: (16, (1, 7, 11))}
_AXIS_SHIFT = 5  # places by which each axis starts later than the one before
_LEAST_GRADIENT = 1e-12  # of its square, against 0/0 in a cell whose mixture has no direction
_CELL_CORNER = 0.495  # cells from the centre: just inside, so that a face between two cells cuts neither


@dataclass(frozen=True)
class Mixtures:
    """One field component over the whole grid."""

    part: Integers  # the number of the part at each sample
    mixed: Mask  # the samples that are not of that part's material alone
    weights: Reals  # for each of those in order, the weight of each part's material


def _is_dielectric(part: Part) -> bool:
    return not part.material.metal


@cache
def _subsample_offsets(dimensions: int) -> Reals:
    """Return points that fill a unit cell with all its mirror symmetries, and resolve each axis finely."""
    count, strides = _SUBSAMPLES[dimensions]
    corner = (np.outer(np.arange(count), strides) + np.arange(dimensions) * _AXIS_SHIFT) % count + 0.5
    return np.concatenate([corner * signs for signs in product((-1, 1), repeat=dimensions)]) / (2 * count)


def _weights(found: Integers, values: Reals, cell: Reals, axis: int) -> Reals:
    """Return each material's weight in cells whose sub-samples lie in the parts `found`, for a field along `axis`.

    The effective value is homogeneous in the materials' values, so its derivatives are weights that reproduce it,
    and that carry losses and relaxations over to first order.
    """
    shares = np.stack([(found == number).mean(axis=1) for number in range(len(values))], axis=1)
    if axis < 0:
        return shares
    gradient = values[found] @ _subsample_offsets(len(cell)) / cell
    across = (gradient[:, axis] ** 2 / np.maximum((gradient**2).sum(axis=1), _LEAST_GRADIENT))[:, None]
    mean, mean_reciprocal = (shares @ values)[:, None], (shares @ (1 / values))[:, None]
    effective = 1 / (across * mean_reciprocal + (1 - across) / mean)
    return shares * effective**2 * (across / values**2 + (1 - across) / mean**2)


def _average(
    sampler: Sampler, points: Reals, values: Reals, axis: int, wanted: Callable[[Part], bool]
) -> tuple[Mask, Reals]:
    """Return which of the points' cells hold more than one part, and the weights in those."""
    cell = np.array(sampler.grid.cell)
    mixed, weights = [np.zeros(0, dtype=bool)], [np.zeros((0, len(values)))]
    for start in range(0, len(points), _CHUNK):
        found = sampler.part_at(points[start : start + _CHUNK, None] + _subsample_offsets(len(cell)) * cell, wanted)
        mixed.append(np.ptp(found, axis=1) > 0)
        weights.append(_weights(found[mixed[-1]], values, cell, axis))
    return np.concatenate(mixed), np.concatenate(weights)


def _near_faces(sampler: Sampler, axes: list[Reals], part: Integers, uneven: list[Part]) -> Mask:
    """Return the samples near the faces of uneven parts, whose cells may be cut by one."""
    grid = sampler.grid
    near = ndimage.maximum_filter(part, 3) != ndimage.minimum_filter(part, 3)
    inside, thin = np.zeros_like(near), np.zeros_like(near)
    for each in uneven:
        window = grid.window(*extent(each), spare=1)
        inside[window] = True
        thin[window] |= thickness(each) < THIN_CELLS * max(grid.cell)
    index = np.nonzero(near & inside & ~thin)
    centres = np.column_stack([axis[i] for axis, i in zip(axes, index, strict=True)])
    steps = np.array([-_CELL_CORNER, 0, _CELL_CORNER])
    around = lattice([steps * size for size in grid.cell]).reshape(-1, grid.dimensions)
    thin[index] = np.ptp(sampler.part_at(centres[:, None] + around, _is_dielectric), axis=1) > 0
    return thin


def mixtures(sampler: Sampler, component: int, values: Reals, magnetic: bool = False) -> Mixtures:
    """Return what one component sees, leaving metal aside. `values` holds each material's |ε| or μ."""
    grid = sampler.grid
    axes = grid.axes(component, magnetic)
    axis = component + grid.dimensions - 3  # of the scene; negative for the field along a 2-D scene's endless axis
    shape = tuple(len(each) for each in axes)

    def in_column(part: Part) -> bool:
        return is_level(part) and _is_dielectric(part)

    column = np.column_stack([np.zeros((shape[-1], grid.dimensions - 1)), axes[-1]])
    layered, layer_weights = _average(sampler, column, values, axis, in_column)
    part = np.broadcast_to(sampler.part_at(column, in_column), shape).copy()
    row = np.broadcast_to(np.where(layered, np.cumsum(layered) - 1, -1), shape).astype(np.int32)

    uneven = [each for each in sampler.scene.parts if _is_dielectric(each) and not is_level(each)]
    again = np.zeros(shape, dtype=bool)
    for each in uneven:
        window = grid.window(*extent(each), spare=1)
        part[window] = sampler.part_at(lattice([a[w] for a, w in zip(axes, window, strict=True)]), _is_dielectric)
        again[window] |= layered[window[-1]]
    if uneven:
        again |= _near_faces(sampler, axes, part, uneven)
    points = np.column_stack([each[i] for each, i in zip(axes, np.nonzero(again), strict=True)])
    cut, cut_weights = _average(sampler, points, values, axis, _is_dielectric)
    row[again] = np.where(cut, len(layer_weights) + np.cumsum(cut) - 1, -1)
    return Mixtures(part, row >= 0, np.concatenate([layer_weights, cut_weights])[row[row >= 0]])
