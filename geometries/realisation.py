"""A scene as its seed makes it: with rough surfaces, stones, and materials that vary from point to point."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy

from .base import Integers, Mask, Reals, lattice, stream
from .geometry import Geometry, Part
from .ground import Slab
from .irregularities import RandomField
from .maps import Raster
from .materials import electric_table
from .stones import StoneField

_SURFACE_CLEARANCE = 1e-9  # m: far enough from a surface to be on one side of it


@dataclass(frozen=True)
class Realisation:
    """Parts are numbered as in `Geometry.materials`. Rough surfaces are straight between the horizontal `knots`."""

    scene: Geometry
    seed: int
    knots: Sequence[Reals] = field(repr=False)

    @cached_property
    def _rough_surfaces(self) -> list[tuple[Part, Callable[[Reals], Reals]]]:
        def interpolator(heights: Reals) -> Callable[[Reals], Reals]:
            if heights.ndim == 1:
                return lambda places: np.interp(places[:, 0], self.knots[0], heights)
            return scipy.interpolate.RegularGridInterpolator(self.knots, heights, bounds_error=False, fill_value=0.0)

        rough_parts = [part for part in self.scene.parts if part.roughness]
        return [(part, interpolator(self.roughness_height(part, self.knots))) for part in rough_parts]

    def roughness_height(self, part: Part, axes: Sequence[Reals]) -> Reals:
        """Return the height in m that its roughness adds to a part's top, at these horizontal coordinates."""
        assert part.roughness
        generator = stream(self.seed, "roughness", part.name)
        field = RandomField.draw(generator, part.roughness.correlation_length, len(axes))
        return part.roughness.height(field.on_grid(axes))

    def _undo_roughness(self, points: Reals) -> Reals:
        """Move the points in the bumps and hollows of rough surfaces to their side of the smooth ones."""
        moved = points.copy() if self._rough_surfaces else points
        for part, surface in self._rough_surfaces:
            assert isinstance(part.shape, Slab) and part.roughness
            top = part.shape.top_at(points[..., 0])
            near = np.abs(points[..., -1] - top) <= part.roughness.reach
            above = points[near][:, -1] - top[near]
            bump = surface(points[near][:, :-1])
            is_underground = above <= bump
            side = np.where(
                is_underground, np.minimum(above, -_SURFACE_CLEARANCE), np.maximum(above, _SURFACE_CLEARANCE)
            )
            crossed = is_underground != (above <= 0)
            moved[near, -1] = np.where(crossed, top[near] + side, moved[near, -1])
        return moved

    def _stones_key(self, part: Part) -> int:
        return int(stream(self.seed, "stones", part.name).integers(2**62))

    def stones(self, part: Part, lower: Reals, upper: Reals) -> tuple[Reals, Reals]:
        """Return the centres and radii in m of those of a part's stones that lie wholly in a box."""
        assert isinstance(part.shape, StoneField)
        return part.shape.within(lower, upper, self._stones_key(part), self.scene.edges)

    def part_at(self, points: Reals, wanted: Callable[[Part], bool] = lambda part: True) -> Integers:
        """Return the number of the topmost wanted part at each point."""
        points = self.scene.within_edges(points)
        smoothed = self._undo_roughness(points)
        found = np.zeros(points.shape[:-1], dtype=np.int16)
        for number, part in enumerate(self.scene.parts, start=1):
            if not wanted(part):
                continue
            if isinstance(part.shape, StoneField):
                found[part.shape.covers(points, self._stones_key(part), self.scene.edges)] = number
            else:
                found[part.shape.contains(smoothed if part.role == "ground" else points)] = number
        return found

    def is_metal(self, points: Reals, wanted: Callable[[Part], bool] = lambda part: True) -> Mask:
        return np.array([material.metal for material in self.scene.materials])[self.part_at(points, wanted)]

    def varies(self, number: int) -> bool:
        """Tell whether a part's material differs from point to point."""
        shape = self.scene.parts[number - 1].shape if number else None
        return isinstance(shape, Raster) or self.scene.materials[number].heterogeneity is not None

    def scale(self, number: int, axes: Sequence[Reals]) -> Reals:
        """Return the factor on a heterogeneous part's permittivity and conductivity at these coordinates."""
        variation = self.scene.materials[number].heterogeneity
        assert variation
        name = self.scene.parts[number - 1].name if number else "medium"
        label = ".".join(name.split(".")[:2])  # the steps of a graded layer share one field
        field = variation.field(stream(self.seed, "soil", label), len(axes))
        return variation.factor(field.on_grid(axes))

    def values(self, number: int, axes: Sequence[Reals]) -> Reals:
        """Return a part's rows of `electric_table`, by the scene's poles, at all combinations of these coordinates."""
        material, taus = self.scene.materials[number], self.scene.taus
        row = electric_table([material], taus)[0]
        if self.scene.edges:
            lower, upper = self.scene.edges.bounds()
            axes = [np.clip(axis, low, high) for axis, low, high in zip(axes, lower, upper, strict=True)]
        shape = self.scene.parts[number - 1].shape if number else None
        if isinstance(shape, Raster):
            found = np.zeros((len(axes[0]), len(axes[1]), len(row)))
            columns = [0, 1, *(2 + taus.index(tau) for tau in shape.taus)]
            found[..., columns] = shape.values[shape.index(axes[0], 0)][:, shape.index(axes[1], 1)]
            return np.where(np.isnan(found), row, found)
        if material.heterogeneity is None:
            return np.broadcast_to(row, (*map(len, axes), len(row)))
        found = self.scale(number, axes)[..., None] * row
        found[..., 0] = np.maximum(found[..., 0], 1)
        return found

    def sample(self, axes: Sequence[Reals]) -> tuple[Integers, Reals]:
        """Return the part, and its row of `electric_table`, at all combinations of these coordinates."""
        parts = self.part_at(lattice(axes))
        rows = electric_table(self.scene.materials, self.scene.taus)[parts]
        for number in filter(self.varies, range(len(self.scene.materials))):
            rows = np.where((parts == number)[..., None], self.values(number, axes), rows)
        return parts, rows
