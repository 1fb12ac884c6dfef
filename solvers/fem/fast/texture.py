"""What the mesh does not follow: maps, bumps, stones and uneven soil, as differences from the smooth scene.

The field and its slope are continuous across any dielectric, so elements of high order need not follow one. They need
only integrate it, which they do over a fine lattice that lies on a map's own pixels.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from gprbed.geometries import Frame, Geometry, Raster, Realisation, Slab, StoneField, electric_table
from gprbed.geometries.base import Integers, Reals, lattice
from gprbed.scenarios import check_limit

_POINTS_PER_CELL = (
    89  # points in a cell that an outline cuts: a Fibonacci lattice, which resolves each axis to this many steps
)
_OFFSETS = (np.outer(np.arange(_POINTS_PER_CELL), [1, 55]) % _POINTS_PER_CELL + 0.5) / _POINTS_PER_CELL - 0.5
# The least numbers of the lattice's cells in each feature. More of them follow it better, and cost time and memory.
_CELLS_PER_HETEROGENEITY = 3  # in its finest scale
_CELLS_PER_BUMP = 4  # in a roughness's correlation length
_CELLS_PER_STONE = 1.5  # in the smallest stone's radius
_THINNEST_CELL = 1e-4  # of a cell: a thinner sliver at the frame is left out
_BOX_MARGIN = 2  # cells that are sampled beyond the box around an irregularity
_LEAST_DIFFERENCE = 1e-9  # from the smooth scene; anything less is rounding
_LEAST_SHARE = 1e-12  # that a point has in its cell's centroid, so that a cell without differences has one too


@dataclass(frozen=True)
class TextureSamples:
    """Points in m, each with its cell's mean difference and its own value, in rows of `electric_table`."""

    points: Reals
    differences: Reals
    values: Reals
    areas: Reals


def _irregular_boxes(scene: Geometry) -> Iterator[Reals]:
    """Yield the corners of the boxes that hold all irregularities."""
    if scene.medium.heterogeneity:
        yield np.array([[-np.inf] * 2, [np.inf] * 2])
    for part in scene.parts:
        if not part.is_irregular:
            continue
        box = np.array(part.shape.bounds())
        if part.material.heterogeneity or isinstance(part.shape, Raster | StoneField):
            yield box
        if part.roughness and isinstance(part.shape, Slab):
            heights = [min(part.shape.top) - part.roughness.reach, max(part.shape.top) + part.roughness.reach]
            yield np.column_stack([box[:, 0], heights])


def _lattice_cell(scene: Geometry, spacing: float) -> tuple[Reals, Reals]:
    """Return the lattice's cell, and one of its corners."""
    sizes = [spacing]
    for material in scene.materials:
        if material.heterogeneity:
            sizes.append(material.heterogeneity.finest / _CELLS_PER_HETEROGENEITY)
    for part in scene.parts:
        if part.roughness:
            sizes.append(part.roughness.correlation_length / _CELLS_PER_BUMP)
        if isinstance(part.shape, StoneField):
            sizes.append(part.shape.stones.radius[0] / _CELLS_PER_STONE)
    maps = [part.shape.map for part in scene.parts if isinstance(part.shape, Raster)]
    if not maps:
        return np.full(2, min(sizes)), np.zeros(2)
    finest = min(maps, key=lambda each: min(each.cell))
    return finest.cell / np.ceil(np.divide(finest.cell, min(sizes))), np.array(finest.corner)


def _at_boundaries(parts: Integers) -> Integers:
    """Tell which cells have a neighbour in another part."""
    changing = np.zeros(parts.shape, dtype=bool)
    for before, after in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        differs = parts[before] != parts[after]
        changing[before] |= differs
        changing[after] |= differs
    return changing


@dataclass(frozen=True)
class Texture:
    """The ground without its targets, as it is and as the mesh has it."""

    rough: Geometry
    smooth: Geometry
    seed: int
    frame: Frame
    spacing: float  # the coarsest lattice that the waves allow, m

    @cached_property
    def _realisation(self) -> Realisation:
        cell, _ = _lattice_cell(self.rough, self.spacing)
        step = cell[0] / 2
        x = np.arange(self.frame.lower[0] - step, self.frame.upper[0] + 2 * step, step)
        return Realisation(self.rough, self.seed, [x])

    def _differences(self, parts: Integers, smooth_parts: Integers, values: Reals) -> Reals:
        real, smooth = (np.array([m.metal for m in scene.materials]) for scene in (self.rough, self.smooth))
        differences = values - electric_table(self.smooth.materials, self.rough.taus)[smooth_parts]
        differences[real[parts] | smooth[smooth_parts]] = 0
        return differences

    def along(self, axes: Sequence[Reals]) -> Reals:
        """Return the differences at all combinations of these coordinates."""
        parts, values = self._realisation.sample(axes)
        return self._differences(parts, self.smooth.part_at(lattice(axes)), values)

    def at(self, points: Reals) -> Reals:
        """Return the differences that maps and heterogeneity make at any points. Bumps and stones are left out."""
        parts, smooth_parts = self._realisation.part_at(points), self.smooth.part_at(points)
        halves = (centres[:, None] + np.outer(widths, [-0.25, 0.25]) for centres, widths in map(self.cells, range(2)))
        axes = [each.ravel() for each in halves]
        places = np.clip(points, [axis[0] for axis in axes], [axis[-1] for axis in axes])
        values = electric_table(self.rough.materials, self.rough.taus)[parts]
        for number in filter(self._realisation.varies, np.unique(parts).tolist()):
            inside = parts == number
            between = scipy.interpolate.RegularGridInterpolator(axes, self._realisation.values(number, axes))
            values[inside] = between(places[inside])
        maps = {part.name for part in self.rough.parts if isinstance(part.shape, Raster)}
        real, smooth = (["medium", *(part.name for part in scene.parts)] for scene in (self.rough, self.smooth))
        counts = np.array([[one == other or one in maps or other in maps for other in smooth] for one in real])
        return self._differences(parts, smooth_parts, values) * counts[parts, smooth_parts, None]

    def cells(self, axis: int) -> tuple[Reals, Reals]:
        """Return the centres and widths of the lattice's cells along one axis, cut to the frame."""
        step, corner = (each[axis] for each in _lattice_cell(self.rough, self.spacing))
        ends = np.array([self.frame.lower[axis], self.frame.upper[axis]])
        first, last = (ends - corner) / step
        check_limit("voxels", last - first, "the ground's fine structure")
        numbers = np.arange(np.floor(first + _THINNEST_CELL), np.ceil(last - _THINNEST_CELL) + 1)
        borders = np.clip(corner + step * numbers, *ends)
        centres = (borders[1:] + borders[:-1]) / 2
        boxes = np.array(list(_irregular_boxes(self.rough)))
        lower, upper = boxes[..., axis].T[..., None]
        near = np.maximum(lower - centres, centres - upper).min(axis=0) < _BOX_MARGIN * step
        return centres[near], np.diff(borders)[near]

    def samples(self) -> TextureSamples | None:
        """Return the cells that differ from the smooth scene, if any do."""
        if next(_irregular_boxes(self.rough), None) is None:
            return None
        axes, widths = zip(*map(self.cells, range(2)), strict=True)
        check_limit("voxels", float(len(axes[0])) * len(axes[1]), "the ground's fine structure")
        sizes = lattice(widths)
        points = lattice(axes)
        parts, values = self._realisation.sample(axes)
        smooth_parts = self.smooth.part_at(points)
        differences = self._differences(parts, smooth_parts, values)

        # A cell that an outline cuts takes the mean of many points in it, and moves to their centroid.
        cut = _at_boundaries(parts) | _at_boundaries(smooth_parts)
        inner = points[cut][:, None] + _OFFSETS * sizes[cut][:, None]
        inner_parts = self._realisation.part_at(inner)
        inner_values = electric_table(self.rough.materials, self.rough.taus)[inner_parts]
        for number in filter(self._realisation.varies, np.unique(inner_parts).tolist()):
            own = self._realisation.values(number, axes)[cut][:, None]
            inner_values = np.where((inner_parts == number)[..., None], own, inner_values)
        inner_differences = self._differences(inner_parts, self.smooth.part_at(inner), inner_values)
        shares = np.abs(inner_differences[..., :1]) + _LEAST_SHARE
        differences[cut] = inner_differences.mean(axis=1)
        points[cut] = (shares * inner).sum(axis=1) / shares.sum(axis=1)

        kept = np.abs(differences).max(axis=-1) > _LEAST_DIFFERENCE
        if not kept.any():
            return None
        return TextureSamples(points[kept], differences[kept], values[kept], sizes[kept].prod(axis=1))
