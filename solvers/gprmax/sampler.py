"""The extent of a scene's parts, and what lies at the points of a grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from gprbed.geometries import Bounds, Box, Cylinder, Geometry, Part, Plate, Polygon, Realisation, Slab, StoneField
from gprbed.geometries.extrusion import Extrusion

from .grid import Grid

THIN_CELLS = 1.5  # a thinner part may slip between the samples, so all the cells around it are examined


def is_flat(part: Part) -> bool:
    """Tell whether a part is a slab with smooth, level faces."""
    slab = part.shape
    return isinstance(slab, Slab) and len(set(slab.top)) == len(set(slab.bottom)) == 1 and part.roughness is None


def is_level(part: Part) -> bool:
    """Tell whether a part changes with height alone."""
    endless = isinstance(part.shape, Slab) and bool(np.isinf(part.shape.half_span).all())
    return endless and is_flat(part) and part.material.heterogeneity is None


def extent(part: Part) -> Bounds:
    """Return the corners of the box that holds a part, its rough top included."""
    lower, upper = (np.array(corner, dtype=float) for corner in part.shape.bounds())
    if part.roughness:
        lower[-1] = min(lower[-1], upper[-1]) - part.roughness.reach
        upper[-1] += part.roughness.reach
    return lower, upper


def as_described(part: Part) -> Part:
    """Return the 2-D part of an extrusion, and any other as it is."""
    return replace(part, shape=part.shape.outline) if isinstance(part.shape, Extrusion) else part


def thickness(part: Part) -> float:
    """Return a part's least extent, m."""
    shape = as_described(part).shape
    if isinstance(shape, Slab):
        return float(np.min(np.subtract(shape.top, shape.bottom)))
    if isinstance(shape, StoneField):
        return 2 * shape.stones.radius[0]
    if isinstance(shape, Plate):
        return shape.thickness
    lower, upper = shape.bounds()
    least = float(np.min(upper - lower))
    if isinstance(shape, Polygon):
        outline = shapely.Polygon(shape.vertices)
        return min(least, 2 * outline.area / outline.length)
    return least


def has_level_faces(part: Part) -> bool:
    shape = part.shape
    upright = isinstance(shape, Cylinder) and shape.axis == "z"
    return upright or isinstance(shape, Slab | Box | Polygon) or (isinstance(shape, Plate) and shape.tilt == 0)


class Sampler(Realisation):
    """A scene as it lies on one grid."""

    def __init__(self, scene: Geometry, grid: Grid, seed: int) -> None:
        along = zip(grid.origin, grid.cell, grid.shape, strict=True)
        # Every half cell, out to two cells beyond each end.
        knots = [start + step * np.arange(-2, count + 2.1, 0.5) for start, step, count in along]
        super().__init__(scene, seed, knots[:-1])
        self.grid = grid

    def with_parts(self, parts: Sequence[Part]) -> "Sampler":
        return Sampler(replace(self.scene, parts=tuple(parts)), self.grid, self.seed)
