"""What the mesh does not follow: maps, bumps, stones and uneven soil, as differences from the smooth scene.

The field and its slope are continuous across any dielectric, so elements of high order need not follow one. They need
only integrate it, which they do over a fine lattice that lies on a map's own pixels.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries import Frame, Geometry, Raster, Realisation, Slab, Strewn, electric_table
from gprbed.geometries.base import Integers, Reals, lattice
from gprbed.scenarios import check_limit

_COUNT = 89  # points in a cell that an outline cuts: a Fibonacci lattice, which resolves each axis to this many steps
_OFFSETS = (np.outer(np.arange(_COUNT), [1, 55]) % _COUNT + 0.5) / _COUNT - 0.5


@dataclass(frozen=True)
class Grains:
    """Points in m, each with its cell's mean difference and its own value, in rows of `electric_table`."""

    points: Reals
    differences: Reals
    values: Reals
    areas: Reals


def _boxes(scene: Geometry) -> Iterator[Reals]:
    """Yield the corners of the boxes that hold all irregularities."""
    yield from [np.array([[-np.inf] * 2, [np.inf] * 2])] if scene.medium.heterogeneity else []
    for part in (part for part in scene.parts if part.is_irregular):
        box = np.array(part.shape.bounds())
        if part.material.heterogeneity or isinstance(part.shape, Raster | Strewn):
            yield box
        if part.roughness and isinstance(part.shape, Slab):
            heights = [min(part.shape.top) - part.roughness.reach, max(part.shape.top) + part.roughness.reach]
            yield np.column_stack([box[:, 0], heights])


def _steps(scene: Geometry, spacing: float) -> tuple[Reals, Reals]:
    """Return the lattice's cell, and one of its corners."""
    sizes = [spacing, *(material.heterogeneity.finest / 3 for material in scene.materials if material.heterogeneity)]
    sizes += [part.roughness.correlation_length / 4 for part in scene.parts if part.roughness]
    sizes += [part.shape.stones.radius[0] / 1.5 for part in scene.parts if isinstance(part.shape, Strewn)]
    maps = [part.shape.map for part in scene.parts if isinstance(part.shape, Raster)]
    if not maps:
        return np.full(2, min(sizes)), np.zeros(2)
    finest = min(maps, key=lambda each: min(each.cell))
    return finest.cell / np.ceil(np.divide(finest.cell, min(sizes))), np.array(finest.corner)


def _at_a_change(parts: Integers) -> Integers:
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
    def _real(self) -> Realisation:
        step = _steps(self.rough, self.spacing)[0][0] / 2
        return Realisation(
            self.rough, self.seed, [np.arange(self.frame.lower[0] - step, self.frame.upper[0] + 2 * step, step)]
        )

    def _differences(self, parts: Integers, smooth_parts: Integers, values: Reals) -> Reals:
        real, smooth = (np.array([m.metal for m in scene.materials]) for scene in (self.rough, self.smooth))
        differences = values - electric_table(self.smooth.materials, self.rough.taus)[smooth_parts]
        differences[real[parts] | smooth[smooth_parts]] = 0
        return differences

    def along(self, axes: Sequence[Reals]) -> Reals:
        """Return the differences at all combinations of these coordinates."""
        parts, values = self._real.sampled(axes)
        return self._differences(parts, self.smooth.part_at(lattice(axes)), values)

    def _cells(self, axis: int) -> tuple[Reals, Reals]:
        """Return the centres and widths of the lattice's cells along one axis, cut to the frame."""
        (step, corner), boxes = (each[axis] for each in _steps(self.rough, self.spacing)), [*_boxes(self.rough)]
        ends = np.array([self.frame.lower[axis], self.frame.upper[axis]])
        first, last = (ends - corner) / step
        check_limit("voxels", last - first, "the ground's fine structure")
        borders = np.clip(corner + step * np.arange(np.floor(first + 1e-4), np.ceil(last - 1e-4) + 1), *ends)
        centres, (lower, upper) = (borders[1:] + borders[:-1]) / 2, np.array(boxes)[..., axis].T[..., None]
        near = np.maximum(lower - centres, centres - upper).min(axis=0) < 2 * step
        return centres[near], np.diff(borders)[near]

    def grains(self) -> Grains | None:
        """Return the cells that differ from the smooth scene, if any do."""
        if next(_boxes(self.rough), None) is None:
            return None
        axes, widths = zip(*map(self._cells, range(2)), strict=True)
        check_limit("voxels", float(len(axes[0])) * len(axes[1]), "the ground's fine structure")
        sizes = lattice(widths)
        points, (parts, values) = lattice(axes), self._real.sampled(axes)
        smooth_parts = self.smooth.part_at(points)
        cut = _at_a_change(parts) | _at_a_change(smooth_parts)
        differences, inner = (
            self._differences(parts, smooth_parts, values),
            points[cut][:, None] + _OFFSETS * sizes[cut][:, None],
        )
        inner_parts = self._real.part_at(inner)
        inner_values = electric_table(self.rough.materials, self.rough.taus)[inner_parts]
        for number in filter(self._real.varies, np.unique(inner_parts).tolist()):
            own = self._real.values(number, axes)[cut][:, None]
            inner_values = np.where((inner_parts == number)[..., None], own, inner_values)
        inner_differences = self._differences(inner_parts, self.smooth.part_at(inner), inner_values)
        shares = np.abs(inner_differences[..., :1]) + 1e-12
        differences[cut], points[cut] = (
            inner_differences.mean(axis=1),
            (shares * inner).sum(axis=1) / shares.sum(axis=1),
        )
        kept = np.abs(differences).max(axis=-1) > 1e-9
        return Grains(points[kept], differences[kept], values[kept], sizes[kept].prod(axis=1)) if kept.any() else None
