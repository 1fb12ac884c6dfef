"""Gmsh size fields for a layout: small elements in slow media, on tight curves and at sharp metal edges."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .base import Reals
from .geometry import Part
from .ground import Slab
from .layout import Layout, RefinementPoints, circle, corners

_GROWTH = 0.8  # m by which elements grow per m of distance, at three elements a wavelength
_TINY_SHARE = 1 / 200  # of the largest element. From sizes below it, Gmsh skips rings of elements if they grow faster
_MIN_GROWTH_SPAN = 1e-9  # m between a field's least and largest size, so that its ramp has a length
_MIN_ELEMENTS_ACROSS = 4  # along the frame's longer side, however long the waves
_ELEMENTS_ACROSS_ABSORBER = 2  # through its thickness, at three elements a wavelength

_EDGE_SHARE = 1 / 800  # size at a singular edge over the size in the medium
_CORNER_FACTOR = 5  # on that size at a solid's corner, where the field is less singular than at a sheet's edge
_MIN_PART_TO_CORNER_SIZE = 100  # a part's extent over the size at its corners, so that small parts are graded too
_ON_FRAME = 1e-6  # m
_JUST_OUTSIDE = 1e-3  # of a corner's distance from its part's middle
_MIN_SHARP_TURN = np.radians(16)  # a lesser turn needs no grading, as in a polygon that stands for an arc

_ELEMENTS_PER_CIRCLE = 14  # at three elements a wavelength
_ARC_SIZE_FACTOR = 0.4  # on (radius³ · largest size)^¼, which bounds an arc's departure from its element's parabola
_MAX_ARC_FIELDS = 30  # up to this many arcs get a size field each; more share them
_SIZES_PER_OCTAVE = 3  # of the fields that arcs share
_SAMPLES_PER_ELEMENT = 2  # points along a curve from which Gmsh measures the distance to it
_EXTRA_SAMPLES = 4  # so that a short curve has some too


def edge_refinement(layout: Layout, points: Sequence[Sequence[float]]) -> RefinementPoints:
    """Return the grading towards points where the field is singular."""
    sizing = layout.sizing
    coarseness = sizing.adaptive_coarseness or sizing.detail**0.5
    size = _EDGE_SHARE * sizing.size_in(layout.scene.medium) * coarseness
    return RefinementPoints(np.array(points, dtype=float), size)


def _turning_angles(outline: Reals) -> Reals:
    """Return the angle in rad by which a closed outline turns at each corner: π at the ends of a line."""
    sides = (np.roll(outline, -1, axis=0) - outline) @ [1, 1j]
    before = np.roll(sides, 1)
    return np.where(sides * before == 0, np.pi, np.abs(np.angle(sides * before.conj())))


def _is_sharp(part: Part, outline: Reals, layout: Layout) -> bool:
    """Tell whether the field is singular enough at a part's corners to need small elements."""
    material, sizing = part.material, layout.sizing
    if material.metal or material.mu_r != 1 or sizing.is_opaque(material):
        return True
    in_frame = np.all(np.minimum(outline - layout.frame.lower, layout.frame.upper - outline) > _ON_FRAME, axis=1)
    if np.isinf(sizing.corners.contrast) or not in_frame.any():
        return False
    outside = (outline + _JUST_OUTSIDE * (outline - outline.mean(axis=0)))[in_frame]
    around = [layout.scene.materials[number] for number in np.unique(layout.scene.part_at(outside))]
    ratios = [abs(each.permittivity(sizing.frequency) / material.permittivity(sizing.frequency)) for each in around]
    return any(max(ratio, 1 / ratio) > sizing.corners.contrast for ratio in ratios)


def _singular_corners(layout: Layout) -> Iterator[RefinementPoints]:
    grading = layout.sizing.corners
    for part in layout.scene.parts:
        is_endless = isinstance(part.shape, Slab) and np.isinf(part.shape.half_span[0])
        if is_endless or circle(part) or part.name.startswith("antenna"):
            continue
        points = corners(part, layout.frame)
        sharp_corners = points if isinstance(part.shape, Slab) else points[_turning_angles(points) > _MIN_SHARP_TURN]
        if not len(sharp_corners) or not _is_sharp(part, points, layout):
            continue
        size = edge_refinement(layout, points.tolist()).size
        is_sheet = len(points) == 2
        if not is_sheet:
            size *= _CORNER_FACTOR
        size = min(size, np.ptp(points, axis=0).max() / _MIN_PART_TO_CORNER_SIZE)
        yield RefinementPoints(sharp_corners, size * (grading.sheet if is_sheet else grading.solid))


def _group_by_size(sizes: Mapping[int, float]) -> list[tuple[float, list[int]]]:
    """Return sizes, each with its curves. Gmsh asks every field at every point, so many curves must share a few."""
    if len(sizes) <= _MAX_ARC_FIELDS:
        return [(size, [curve]) for curve, size in sizes.items()]
    groups: dict[float, list[int]] = {}
    for curve, size in sizes.items():
        groups.setdefault(np.floor(_SIZES_PER_OCTAVE * np.log2(size)), []).append(curve)
    return [(min(sizes[curve] for curve in curves), curves) for curves in groups.values()]


def _add_field(gmsh: Any, kind: str, **options: Any) -> int:
    fields = gmsh.model.mesh.field
    tag = fields.add(kind)
    for name, value in options.items():
        (fields.setNumbers if isinstance(value, list) else fields.setNumber)(tag, name, value)
    return int(tag)


def apply_sizes(gmsh: Any, layout: Layout, surfaces: Mapping[int, list[int]], absorbing: list[int]) -> None:
    """Set the sizes of the present model. `surfaces` lists the surfaces that each material of the scene fills."""
    sizing, scene = layout.sizing, layout.scene
    materials = scene.materials
    groups = (*layout.refinements, *_singular_corners(layout))
    marked = []
    for group in groups:
        markers = [gmsh.model.occ.addPoint(x, y, 0) for x, y in group.points]
        marked.append((group, markers))
    gmsh.model.occ.synchronize()
    largest = max(sizing.size_in(materials[index]) for index in surfaces if not materials[index].metal)
    frame_extent = np.subtract(layout.frame.outer_upper, layout.frame.outer_lower).max()
    largest = min(largest, sizing.coarseness * frame_extent / _MIN_ELEMENTS_ACROSS)
    growth = _GROWTH * sizing.detail

    def add_growing_field(size: float, pace: float = 1.0, **source: Any) -> int:
        distance = _add_field(gmsh, "Distance", **source)
        rate = min(growth, _GROWTH) if size < _TINY_SHARE * largest else growth
        reach = max(largest - size, _MIN_GROWTH_SPAN) / (pace * rate)
        return _add_field(gmsh, "Threshold", InField=distance, SizeMin=size, SizeMax=largest, DistMin=0, DistMax=reach)

    def add_curve_field(curves: list[int], size: float) -> int:
        longest = max(gmsh.model.occ.getMass(1, curve) for curve in curves)
        samples = int(_SAMPLES_PER_ELEMENT * longest / size) + _EXTRA_SAMPLES
        return add_growing_field(min(size, largest), CurvesList=curves, Sampling=samples)

    def boundary_curves(tags: list[int]) -> list[int]:
        return [tag for _, tag in gmsh.model.getBoundary([(2, tag) for tag in tags], oriented=False)]

    fields = []
    if absorbing:
        size = layout.frame.absorber * sizing.coarseness / _ELEMENTS_ACROSS_ABSORBER
        fields.append(_add_field(gmsh, "Constant", SurfacesList=absorbing, VIn=size))
    for index, tags in surfaces.items():
        material = materials[index]
        if material.metal:
            continue
        size = sizing.size_in(material)
        if size < largest:
            fields.append(add_curve_field(boundary_curves(tags), size))
            if not sizing.is_opaque(material):
                fields.append(_add_field(gmsh, "Constant", SurfacesList=tags, VIn=size))
    arcs = {}
    for _, curve in gmsh.model.getEntities(1):
        if gmsh.model.getType(1, curve) != "Line":
            start = gmsh.model.getParametrizationBounds(1, curve)[0]
            radius = 1 / gmsh.model.getCurvature(1, curve, start)[0]
            # An arc's departure from its parabola must be small beside the wavelength as well as the radius.
            by_radius = 2 * np.pi * radius / _ELEMENTS_PER_CIRCLE * sizing.detail
            by_wavelength = _ARC_SIZE_FACTOR * (radius**3 * largest) ** 0.25
            arcs[curve] = min(by_radius, by_wavelength)
    fields += [add_curve_field(curves, size) for size, curves in _group_by_size(arcs)]
    for group, markers in marked:
        fields.append(add_growing_field(min(group.size, largest), group.pace, PointsList=markers))
    gmsh.model.mesh.field.setAsBackgroundMesh(_add_field(gmsh, "Min", FieldsList=fields))
    gmsh.option.setNumber("Mesh.MeshSizeMax", largest)
