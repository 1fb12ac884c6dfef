"""What lies at the points of a scene, with its rough surfaces and heterogeneous soil."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.interpolate import RegularGridInterpolator

from gprbed.geometries import Bounds, Box, Cylinder, Part, Plate, Polygon, RandomField, Scene, Slab
from gprbed.geometries.base import Integers, Mask, Reals, stream

from .grid import Grid

_CLEAR = 1e-9  # m: far enough from a surface to be on one side of it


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


def thickness(part: Part) -> float:
    """Return a part's least extent, m."""
    shape = part.shape
    if isinstance(shape, Slab):
        return float(np.min(np.subtract(shape.top, shape.bottom)))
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


class Sampler:
    """A scene as it lies on one grid. Parts are numbered as in `Scene.materials`."""

    def __init__(self, scene: Scene, grid: Grid, seed: int) -> None:
        self.scene, self.grid, self.seed = scene, grid, seed
        self._surfaces = [(part, self._surface(part)) for part in scene.parts if part.roughness]

    def _surface(self, part: Part) -> Callable[[Reals], Reals]:
        assert part.roughness
        length, sides = part.roughness.correlation_length, self.grid.dimensions - 1
        field = RandomField.draw(stream(self.seed, "roughness", part.name), length, sides)
        along = zip(self.grid.origin, self.grid.cell, self.grid.shape, strict=True)
        axes = [start + step * np.arange(-2, count + 2.1, 0.5) for start, step, count in along][:sides]
        return RegularGridInterpolator(axes, part.roughness.height(field.on_grid(axes)), "linear", False, 0.0)

    def _smoothed(self, points: Reals) -> Reals:
        """Move the points in the bumps and hollows of rough surfaces to their side of the smooth ones."""
        moved = points.copy() if self._surfaces else points
        for part, surface in self._surfaces:
            assert isinstance(part.shape, Slab) and part.roughness
            top = part.shape.top_at(points[..., 0])
            near = np.abs(points[..., -1] - top) <= part.roughness.reach
            above, bump = points[near][:, -1] - top[near], surface(points[near][:, :-1])
            side = np.where(above <= bump, np.minimum(above, -_CLEAR), np.maximum(above, _CLEAR))
            crossed = (above <= bump) != (above <= 0)
            moved[near, -1] = np.where(crossed, top[near] + side, moved[near, -1])
        return moved

    def part_at(self, points: Reals, wanted: Callable[[Part], bool] = lambda part: True) -> Integers:
        """Return the number of the topmost wanted part at each point."""
        smoothed = self._smoothed(points)
        found = np.zeros(points.shape[:-1], dtype=np.int16)
        for number, part in enumerate(self.scene.parts, start=1):
            if wanted(part):
                found[part.shape.contains(smoothed if part.role == "ground" else points)] = number
        return found

    def is_metal(self, points: Reals, wanted: Callable[[Part], bool] = lambda part: True) -> Mask:
        return np.array([material.metal for material in self.scene.materials])[self.part_at(points, wanted)]

    def scale(self, number: int, axes: Sequence[Reals]) -> Reals:
        """Return the factor on a heterogeneous part's permittivity and conductivity at these coordinates."""
        variation = self.scene.materials[number].heterogeneity
        assert variation
        name = self.scene.parts[number - 1].name if number else "medium"
        label = ".".join(name.split(".")[:2])  # the steps of a graded layer share one field
        field = RandomField.draw(stream(self.seed, "soil", label), variation.correlation_length, len(axes))
        return variation.factor(field.on_grid(axes))

    def with_parts(self, parts: Sequence[Part]) -> "Sampler":
        return Sampler(replace(self.scene, parts=tuple(parts)), self.grid, self.seed)
