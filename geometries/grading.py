"""Gmsh size fields for a layout: small elements in slow media, on tight curves and at sharp metal edges."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .base import Reals
from .ground import Slab
from .layout import Layout, Spots, circle, corners

_GROWTH = 0.8  # by how much elements grow with distance, at three elements a wavelength
_TINY = 1 / 200  # of the largest element. From sizes below it, Gmsh skips rings of elements if they grow any faster
_EDGE = 1 / 800  # size at a singular edge over the size in the medium
_PER_CIRCLE = 14
_MOST_FIELDS = 30  # for arcs, one each
_GENTLE = np.radians(16)  # a turn whose singularity is too weak to need grading, as in a polygon that stands for an arc


def edge_spots(layout: Layout, points: Sequence[Sequence[float]]) -> Spots:
    """Return the grading towards points where the field is singular."""
    sizing = layout.sizing
    size = _EDGE * sizing.size_in(layout.scene.medium) * (sizing.leeway or sizing.detail**0.5)
    return Spots(np.array(points, dtype=float), size)


def _turns(outline: Reals) -> Reals:
    """Return the angle in rad by which a closed outline turns at each corner: π at the ends of a line."""
    sides = (np.roll(outline, -1, axis=0) - outline) @ [1, 1j]
    before = np.roll(sides, 1)
    return np.where(sides * before == 0, np.pi, np.abs(np.angle(sides * before.conj())))


def _singular_corners(layout: Layout) -> Iterator[Spots]:
    for part in layout.scene.parts:
        material = part.material
        sharp = material.metal or material.mu_r != 1 or layout.sizing.is_opaque(material)
        if not sharp or circle(part) or part.name.startswith("antenna"):
            continue
        points = corners(part, layout.frame)
        if isinstance(part.shape, Slab) and np.isinf(part.shape.half_span[0]):
            continue
        spots = edge_spots(layout, points.tolist())
        bluntness = 1 if len(points) == 2 else 5
        sharp_corners = points if isinstance(part.shape, Slab) else points[_turns(points) > _GENTLE]
        if len(sharp_corners):
            yield Spots(sharp_corners, min(bluntness * spots.size, np.ptp(points, axis=0).max() / 100))


def _grouped(sizes: Mapping[int, float]) -> list[tuple[float, list[int]]]:
    """Return sizes, each with its curves. Gmsh asks every field at every point, so many curves must share a few."""
    if len(sizes) <= _MOST_FIELDS:
        return [(size, [curve]) for curve, size in sizes.items()]
    groups: dict[float, list[int]] = {}
    for curve, size in sizes.items():
        groups.setdefault(np.floor(3 * np.log2(size)), []).append(curve)
    return [(min(sizes[curve] for curve in curves), curves) for curves in groups.values()]


def _field(gmsh: Any, kind: str, **options: Any) -> int:
    fields = gmsh.model.mesh.field
    tag = fields.add(kind)
    for name, value in options.items():
        (fields.setNumbers if isinstance(value, list) else fields.setNumber)(tag, name, value)
    return int(tag)


def apply_sizes(gmsh: Any, layout: Layout, surfaces: Mapping[int, list[int]], absorbing: list[int]) -> None:
    """Set the sizes of the present model. `surfaces` lists the surfaces that each material of the scene fills."""
    sizing, scene = layout.sizing, layout.scene
    materials = scene.materials
    groups = (*layout.spots, *_singular_corners(layout))
    marked = [(spots, [gmsh.model.occ.addPoint(x, y, 0) for x, y in spots.points]) for spots in groups]
    gmsh.model.occ.synchronize()
    largest = max(sizing.size_in(materials[index]) for index in surfaces if not materials[index].metal)
    largest = min(
        largest, sizing.coarseness * np.subtract(layout.frame.outer_upper, layout.frame.outer_lower).max() / 4
    )
    growth = _GROWTH * sizing.detail

    def growing(size: float, pace: float = 1.0, **source: Any) -> int:
        distance = _field(gmsh, "Distance", **source)
        rate = min(growth, _GROWTH) if size < _TINY * largest else growth
        reach = max(largest - size, 1e-9) / (pace * rate)
        return _field(gmsh, "Threshold", InField=distance, SizeMin=size, SizeMax=largest, DistMin=0, DistMax=reach)

    def along(curves: list[int], size: float) -> int:
        longest = max(gmsh.model.occ.getMass(1, curve) for curve in curves)
        return growing(min(size, largest), CurvesList=curves, Sampling=int(2 * longest / size) + 4)

    def rim(tags: list[int]) -> list[int]:
        return [tag for _, tag in gmsh.model.getBoundary([(2, tag) for tag in tags], oriented=False)]

    fields = []
    if absorbing:
        size = layout.frame.absorber * sizing.coarseness / 2
        fields.append(_field(gmsh, "Constant", SurfacesList=absorbing, VIn=size))
    for index, tags in surfaces.items():
        material = materials[index]
        if not material.metal and (size := sizing.size_in(material)) < largest:
            fields.append(along(rim(tags), size))
            if not sizing.is_opaque(material):
                fields.append(_field(gmsh, "Constant", SurfacesList=tags, VIn=size))
    arcs = {}
    for _, curve in gmsh.model.getEntities(1):
        if gmsh.model.getType(1, curve) != "Line":
            radius = 1 / gmsh.model.getCurvature(1, curve, gmsh.model.getParametrizationBounds(1, curve)[0])[0]
            # An arc's departure from its parabola must be small beside the wavelength as well as the radius.
            arcs[curve] = min(2 * np.pi * radius / _PER_CIRCLE * sizing.detail, 0.4 * (radius**3 * largest) ** 0.25)
    fields += [along(curves, size) for size, curves in _grouped(arcs)]
    for spots, markers in marked:
        fields.append(growing(min(spots.size, largest), spots.pace, PointsList=markers))
    gmsh.model.mesh.field.setAsBackgroundMesh(_field(gmsh, "Min", FieldsList=fields))
    gmsh.option.setNumber("Mesh.MeshSizeMax", largest)
