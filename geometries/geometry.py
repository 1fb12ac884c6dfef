"""A scene as solvers see it: a medium, and parts that are drawn over it in order."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from .base import Integers, Mask, Reals
from .base.quantities import LENGTH_DECIMALS
from .extrusion import Extrusion, extruded_shape
from .ground import Edges, GroundBox, Layer, Slab, Tank
from .irregularities import Roughness
from .maps import Map, Raster
from .materials import METAL, Material, MaterialsByName
from .shapes import Box, Cylinder, Pipe, Plate, Polygon, Shape, Sphere
from .stones import StoneField

Role = Literal["ground", "structure", "target"]
Symmetry = Literal["layers", "uniform along y", "general"]
GRADED_STEPS = 12  # uniform layers that stand for a graded one: more follow it closer, and each is an interface to mesh


@dataclass(frozen=True)
class Part:
    """One region of one material."""

    name: str  # its key in the scenario, such as "layers.sand" or "targets.pipe.fill"
    role: Role
    shape: Slab | Tank | Box | Cylinder | Sphere | Plate | Polygon | Raster | StoneField | Extrusion
    material: Material
    roughness: Roughness | None = None

    @property
    def is_irregular(self) -> bool:
        """Whether it is more than one material in a smooth outline."""
        return bool(self.roughness or self.material.heterogeneity) or isinstance(self.shape, Raster | StoneField)

    @property
    def is_level_layer(self) -> bool:
        """Whether it depends on the height alone."""
        slab = self.shape
        if not isinstance(slab, Slab) or self.is_irregular:
            return False
        is_level = len(set(slab.top)) == len(set(slab.bottom)) == 1
        return is_level and bool(np.isinf(slab.half_span).all())

    def extruded(self) -> "Part":
        """Return a 2-D part that is not irregular as the 3-D one that has no end along y."""
        shape = self.shape
        if isinstance(shape, Slab):
            return replace(self, shape=replace(shape, half_span=(*shape.half_span, np.inf)))
        assert isinstance(shape, Box | Cylinder | Plate | Polygon)
        return replace(self, shape=extruded_shape(shape))


@dataclass(frozen=True)
class Geometry:
    """Everything but the antenna. A later part covers an earlier one."""

    dimensions: int
    medium: Material
    parts: tuple[Part, ...]
    edges: Edges | None = None

    @property
    def irregularity(self) -> str | None:
        """The name of the first thing that only a solver which samples the scene can take."""
        for part in self.parts:
            if part.is_irregular:
                return part.name
        if self.medium.heterogeneity:
            return "scene.medium"
        return "scene.edges" if self.edges else None

    @property
    def symmetry(self) -> Symmetry:
        """Whether it depends on the height alone, on x as well, or on all three coordinates."""
        if not self.medium.heterogeneity and all(part.is_level_layer for part in self.parts):
            return "layers"
        if self.dimensions == 2:
            return "uniform along y"
        is_endless = all(np.isinf(part.shape.bounds()[1][1]) for part in self.parts)
        return "uniform along y" if is_endless and not self.irregularity else "general"

    @property
    def is_seeded(self) -> bool:
        """Whether anything in it depends on the seed."""
        stony_or_rough = any(part.roughness or isinstance(part.shape, StoneField) for part in self.parts)
        return stony_or_rough or any(material.heterogeneity for material in self.materials)

    @property
    def taus(self) -> list[float]:
        """The relaxation times of all its materials, s."""
        taus = {tau for part in self.parts if isinstance(part.shape, Raster) for tau in part.shape.taus}
        for material in self.materials:
            taus.update(pole.tau for pole in material.debye)
        return sorted(taus)

    def extruded(self) -> "Geometry":
        """Return a 2-D scene without any `irregularity` as the 3-D one that goes on unchanged along y."""
        assert self.dimensions == 2 and not self.irregularity
        return Geometry(3, self.medium, tuple(part.extruded() for part in self.parts))

    def in_own_axes(self, points: Reals) -> Reals:
        """Return points in the scene's coordinates. A 2-D scene is the same all along y, so 3-D points lose their y."""
        return points[..., [0, -1]] if self.dimensions == 2 else points

    def within_edges(self, points: Reals) -> Reals:
        """Return the points, with those beyond an edge moved onto it."""
        return np.clip(points, *self.edges.bounds()) if self.edges else points

    @property
    def targets(self) -> tuple[Part, ...]:
        return tuple(part for part in self.parts if part.role == "target")

    def without_targets(self) -> "Geometry":
        return replace(self, parts=tuple(part for part in self.parts if part.role != "target"))

    def with_conductors_as_metal(self, permittivity: float, frequency: float) -> "Geometry":
        """Return the scene with metal for each part whose |εr|/μr at `frequency` in Hz exceeds `permittivity`."""

        def conducts(part: Part) -> bool:
            solid = not isinstance(part.shape, Raster | StoneField)
            return solid and bool(abs(part.material.permittivity(frequency)) > permittivity * part.material.mu_r)

        parts = tuple(replace(part, material=METAL) if conducts(part) else part for part in self.parts)
        return replace(self, parts=parts)

    @property
    def materials(self) -> list[Material]:
        """The medium, then each part's material: what `part_at` indexes."""
        return [self.medium, *(part.material for part in self.parts)]

    def part_at(self, points: Reals) -> Integers:
        """Return for each point the number of the part on top there, from 1, or 0 for the medium."""
        points = self.within_edges(points)
        found = np.zeros(points.shape[:-1], dtype=int)
        for number, part in enumerate(self.parts, start=1):
            found[part.shape.contains(points)] = number
        return found

    def material_at(self, point: Reals) -> Material:
        """Return the material at one point: in a map, that of its pixel."""
        number = int(self.part_at(point[None])[0])
        shape = self.parts[number - 1].shape if number else None
        if isinstance(shape, Raster):
            row = shape.values[shape.index(point[0], 0), shape.index(point[1], 1)]
            return Material.of_row(row, shape.taus)
        return self.materials[number]

    def is_metal(self, points: Reals) -> Mask:
        return np.array([material.metal for material in self.materials])[self.part_at(points)]


def ground_parts(
    layers: Mapping[str, Layer],
    box: GroundBox | None,
    floor: str | Material | None,
    materials: MaterialsByName,
    dimensions: int,
) -> Iterator[Part]:
    """Yield the box, the layers from the top, and the floor. A graded layer comes as thin uniform ones."""
    knots = {knot for layer in layers.values() for knot, _ in layer.variation}
    x = np.array(sorted(knots or {0.0}))
    thicknesses = [layer.thickness_at(x) for layer in layers.values()]
    surfaces = -np.cumsum([np.zeros_like(x), *thicknesses], axis=0) + 0.0  # the sum turns −0 into 0
    endless = np.full(dimensions - 1, np.inf)
    inner = endless  # half of the layers' extent along each horizontal axis
    if box:
        inner = np.array([box.width, box.length or np.inf])[: dimensions - 1] / 2

    def slab(top: Reals, bottom: Reals, half_span: Reals) -> Slab:
        rounded = [tuple(np.round(values, LENGTH_DECIMALS).tolist()) for values in (x, top, bottom, half_span)]
        return Slab(*rounded)

    base = surfaces[-1]
    if box:
        base = base - box.wall
        yield Part("box", "ground", slab(surfaces[0], base, inner + box.wall), materials[box.material])
    for (name, layer), (top, bottom) in zip(layers.items(), pairwise(surfaces), strict=True):
        material = materials[layer.material]
        if layer.grade_to is None:
            yield Part(f"layers.{name}", "ground", slab(top, bottom, inner), material, layer.roughness)
            continue
        for step, (upper, lower) in enumerate(pairwise(np.linspace(top, bottom, GRADED_STEPS + 1))):
            blend = material.blend(materials[layer.grade_to], (step + 0.5) / GRADED_STEPS)
            roughness = layer.roughness if step == 0 else None
            yield Part(f"layers.{name}.{step}", "ground", slab(upper, lower, inner), blend, roughness)
    for (name, layer), (top, bottom) in zip(layers.items(), pairwise(surfaces), strict=True):
        if layer.stones:
            headroom = layer.roughness.reach if layer.roughness else 0
            stones = StoneField(slab(top, bottom, inner), layer.stones, headroom)
            yield Part(f"layers.{name}.stones", "ground", stones, materials[layer.stones.material])
    if floor and np.isfinite(base[0]):
        yield Part("floor", "ground", slab(base, base - np.inf, endless), materials[floor])


def shape_parts(role: Role, shapes: Mapping[str, Shape | Map], materials: MaterialsByName) -> Iterator[Part]:
    """Yield the parts of named shapes: two for a pipe, its pixels and its metal for a map, one for any other."""
    for name, shape in shapes.items():
        if isinstance(shape, Map):
            raster = shape.raster(materials)
            yield Part(f"{role}s.{name}", role, raster, raster.slowest)
            for number, outline in enumerate(raster.metal):
                yield Part(f"{role}s.{name}.{number}", role, outline, METAL)
        elif isinstance(shape, Pipe):
            outer, bore = shape.cylinders()
            yield Part(f"{role}s.{name}", role, outer, materials[outer.material])
            yield Part(f"{role}s.{name}.fill", role, bore, materials[bore.material])
        else:
            yield Part(f"{role}s.{name}", role, shape, materials[shape.material])
