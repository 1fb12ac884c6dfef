"""What the mesh follows: the frame, the scene's smooth outline, and the level layers that come nearest to it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gprbed.geometries import Box, Cylinder, Frame, Geometry, Material, Part, Raster, Realisation, Slab, StoneField
from gprbed.geometries.base import C0, InputError, Reals, lattice
from gprbed.geometries.layout import circle, corners

from ..layouts import scene_bounds

_MOST_BANDS = 8  # level bands that the mesh follows in a map
_LEAST_BAND_JUMP = 0.1  # in the logarithm of the permittivity; a smaller jump between rows is left to the texture
_KNOTS = 6  # in each correlation length of a rough surface that the mesh follows
_THINNEST_LAYER = 1e-4  # m that a rough layer keeps under its bumps
_CLUTTER_DEPTH = 4  # wavelengths of irregular ground that are modelled where no time window says how many
_CLUTTER_WIDTH = 3  # wavelengths of it, at the least, on each side of the antennas
_WIDTH_SAMPLES = 65  # across the frame, to find the usual material or height; odd, so that one is the median
_TOLERANCE = 1e-9  # m, for rounding in coordinates
_LEVEL_TOLERANCE = 1e-10  # m by which the ends of a level side may differ in height


@dataclass(frozen=True)
class LevelGround:
    """Level layers: the media from the top down, and the heights in m between them."""

    media: tuple[Material, ...]
    heights: tuple[float, ...]

    def medium_at(self, heights: Reals) -> Reals:
        return np.searchsorted(np.negative(self.heights), -heights)

    def parts(self) -> Iterator[Part]:
        for number, (top, bottom) in enumerate(pairwise([*self.heights, -np.inf]), start=1):
            yield Part(f"level.{number}", "ground", Slab((0.0,), (top,), (bottom,), (np.inf,)), self.media[number])


def _clutter_reach(scene: Geometry, feeds: Reals, wavelength: float, window: float | None) -> Reals:
    """Return the corners of the endless irregular ground that is modelled: all within 45° of the antennas."""
    lower, upper = scene_bounds(scene, feeds)
    irregular = [part for part in scene.parts if part.is_irregular and not isinstance(part.shape, Raster)]
    volumes = []  # each irregular volume's material, and the heights of its bottom and its top
    if scene.medium.heterogeneity:
        volumes.append((scene.medium, np.array([-np.inf, np.inf])))
    for part in irregular:
        box = scene.within_edges(np.array(part.shape.bounds()))  # edges say how far it is modelled
        heights = box[:, 1]
        has_stones = isinstance(part.shape, StoneField)
        is_volume = has_stones or bool(part.material.heterogeneity)
        finite = np.where(np.isinf(box), np.nan, box)
        if not is_volume:  # only its top is irregular
            finite[0, 1] = np.nan
        lower, upper = np.fmin(lower, finite[0]), np.fmax(upper, finite[1])
        if part.roughness:
            upper[1] = max(upper[1], heights[1] + part.roughness.reach)
            lower[1] = min(lower[1], min(part.shape.top) - part.roughness.reach)  # type: ignore[union-attr]
        if is_volume:
            host = scene.material_at(np.array([0, heights[1] - _TOLERANCE])) if has_stones else part.material
            volumes.append((host, heights))
    depth_in_air = C0 * window / 2 if window else _CLUTTER_DEPTH * wavelength
    for material, (bottom, top) in volumes:
        depth = depth_in_air / np.sqrt(material.eps_r * material.mu_r)
        lower[1] = min(lower[1], max(bottom, min(top, feeds[:, 1].min()) - depth))
        upper[1] = max(upper[1], min(top, feeds[:, 1].max() + depth))
    if scene.medium.heterogeneity or any(np.isinf(part.shape.bounds()[0][0]) for part in irregular):
        beside = max(upper[1] - lower[1], _CLUTTER_WIDTH * wavelength)
        lower[0] = min(lower[0], feeds[:, 0].min() - beside)
        upper[0] = max(upper[0], feeds[:, 0].max() + beside)
    return np.array([lower, upper])


def frame_of(
    scene: Geometry, feeds: Reals, probed: Reals, wavelength: float, margin: float, window: float | None, damped: bool
) -> Frame:
    """Return the rectangle that holds the probed points, and beyond which nothing changes.

    If `damped`, it is no larger than the echoes within `window` s need.
    """
    lower, upper = _clutter_reach(scene, feeds, wavelength, window)
    lower = np.minimum(lower, probed.min(axis=0) + margin)
    upper = np.maximum(upper, probed.max(axis=0) - margin)
    if window and damped:
        lower = np.maximum(lower, feeds.min(axis=0) - C0 * window / 2)
        upper = np.minimum(upper, feeds.max(axis=0) + C0 * window / 2)
    ends = scene.within_edges(np.array([lower - margin, upper + margin]))
    beyond = np.abs(scene.within_edges(feeds) - feeds).max(axis=1) > _TOLERANCE
    if beyond.any():
        place = np.round(feeds[beyond][0], 6).tolist()
        raise InputError(
            f"the antenna at {place} lies beyond scene.edges or the map that is the ground; shorten the scan"
        )
    first, last = (tuple(np.round(corner, 9).tolist()) for corner in ends)
    return Frame(first, last, first, last)


def _bands(part: Part, raster: Raster) -> Iterator[Part]:
    """Yield boxes of the map's usual material at each height. The rest of it is left to the texture."""
    static = np.nan_to_num(raster.values[..., 0] + raster.values[..., 2:].sum(axis=-1))
    median = len(static) // 2
    median_pixels = np.argpartition(static, median, axis=0)[median], np.arange(static.shape[1])
    rows = raster.values[median_pixels]
    logarithms = np.log(np.maximum(static[median_pixels], 1e-9))
    jumps = np.abs(np.diff(logarithms))
    largest_left_out = np.sort(jumps)[::-1][_MOST_BANDS - 1 :].max(initial=0)
    breaks = np.flatnonzero(jumps > max(_LEAST_BAND_JUMP, largest_left_out)) + 1
    (left, bottom), (right, _) = raster.bounds()
    for first, last in pairwise([0, *breaks, len(rows)]):
        row = rows[first + np.argsort(logarithms[first:last])[(last - first) // 2]]
        if not np.isnan(row[0]):
            height = (last - first) * raster.map.cell[1]
            level = bottom + (first + last) / 2 * raster.map.cell[1]
            box = Box(
                centre=(float(left + right) / 2, float(level)),
                size=(float(right - left), float(height)),
                material="map",
            )
            yield replace(part, shape=box, material=Material.of_row(row, raster.taus))


def _parts_for_map(part: Part, raster: Raster, earlier: Geometry) -> list[Part]:
    """Return the uniform parts that stand for a map.

    The texture can change neither metal nor permeability. Where the map lies on them, the mesh follows its outline.
    """
    lower, upper = raster.bounds()
    boxes = [each.shape.bounds() for each in earlier.parts if each.material.metal or each.material.mu_r != 1]
    if earlier.medium.mu_r != 1:
        boxes.append((lower, upper))
    overlapping = np.array([box for box in boxes if np.all(box[0] < upper) and np.all(box[1] > lower)])
    if not len(overlapping) or not np.isnan(raster.values[..., 0]).any():
        return list(_bands(part, raster))
    outlines = raster.footprint(
        np.maximum(overlapping[:, 0].min(axis=0), lower), np.minimum(overlapping[:, 1].max(axis=0), upper)
    )
    return [replace(part, shape=outline, material=raster.slowest) for outline in outlines]


def _without_heterogeneity(material: Material) -> Material:
    return material.replace(heterogeneity=None) if material.heterogeneity else material


def _with_bumps(scene: Geometry, seed: int, frame: Frame, follows_all: bool) -> list[Part]:
    """Return the parts, with the bumps of rough metal in their outlines; if `follows_all`, those of any layer."""
    parts = list(scene.parts)
    rough = [part for part in parts if part.roughness and (follows_all or part.material.metal)]
    if not rough:
        return parts
    step = min(part.roughness.correlation_length for part in rough if part.roughness) / _KNOTS
    x = np.arange(frame.lower[0] // step, frame.upper[0] // step + 2) * step

    def outlined(part: Part, top: Reals, bottom: Reals) -> Part:
        assert isinstance(part.shape, Slab)
        bottom = np.minimum(bottom, top - _THINNEST_LAYER)
        shape = Slab(tuple(x.tolist()), tuple(top.tolist()), tuple(bottom.tolist()), part.shape.half_span)
        return replace(part, shape=shape)

    for part in rough:
        number = scene.parts.index(part)
        slab = part.shape
        assert isinstance(slab, Slab)
        bumps = Realisation(scene, seed, [x]).roughness_height(part, [x])
        if follows_all:  # chords flatten a curve; these corners make up for that, as no texture will
            bumps[1:-1] -= np.diff(bumps, 2) / 12
        top = slab.top_at(x) + bumps
        parts[number] = outlined(part, top, slab.bottom_at(x))
        above = parts[number - 1].shape if number else None
        if follows_all and isinstance(above, Slab) and np.allclose(above.bottom_at(x), slab.top_at(x)):
            parts[number - 1] = outlined(parts[number - 1], above.top_at(x), top)  # it fills the hollows
    return parts


def _stones(part: Part, scene: Geometry, seed: int, frame: Frame) -> Iterator[Part]:
    material = _without_heterogeneity(part.material)
    centres, radii = Realisation(scene, seed, []).stones(part, np.array(frame.lower), np.array(frame.upper))
    for centre, radius in zip(centres.tolist(), radii.tolist(), strict=True):
        yield Part(part.name, part.role, Cylinder(centre=centre, radius=radius, material="stone"), material)


def smooth_scene(scene: Geometry, seed: int, frame: Frame, follows_all: bool = False) -> Geometry:
    """Return the scene in uniform parts that a mesh can follow. Rough metal keeps its bumps.

    If `follows_all`, so does any layer, and stones are kept: a field in the plane jumps at their outlines.
    """
    parts: list[Part] = []
    for part in _with_bumps(scene, seed, frame, follows_all):
        shape = part.shape
        lower, upper = shape.bounds()
        if np.any(lower >= frame.upper) or np.any(upper <= frame.lower):
            continue
        if isinstance(shape, StoneField):
            parts += _stones(part, scene, seed, frame) if follows_all else []
        elif isinstance(shape, Raster):
            parts += _parts_for_map(part, shape, Geometry(2, scene.medium, tuple(parts)))
        else:
            parts.append(Part(part.name, part.role, shape, _without_heterogeneity(part.material)))
    return Geometry(2, _without_heterogeneity(scene.medium), tuple(parts), scene.edges)


def _level_faces(part: Part, frame: Frame, x: Reals) -> list[float]:
    if isinstance(part.shape, Slab):
        return [float(np.sort(face(x))[len(x) // 2]) for face in (part.shape.top_at, part.shape.bottom_at)]
    if circle(part):
        return []
    heights = corners(part, frame)[:, 1]
    return heights[np.abs(heights - np.roll(heights, 1)) < _LEVEL_TOLERANCE].tolist()


def nearest_levels(ground: Geometry, frame: Frame, lowest_feed: float) -> LevelGround:
    """Return the layers that have at each height the material which fills most of the frame's width."""
    (left, lowest), (right, highest) = frame.lower, frame.upper
    x = left + (np.arange(_WIDTH_SAMPLES) + 0.5) / _WIDTH_SAMPLES * (right - left)
    level_faces = [face for part in ground.parts for face in _level_faces(part, frame, x)]
    faces = np.unique(np.round(level_faces, 9))[::-1]
    faces = np.array([highest, *faces[(faces > lowest) & (faces < highest)], lowest])
    materials = ground.materials
    first_alike = np.array([materials.index(material) for material in materials])
    middles = (faces[1:] + faces[:-1]) / 2
    found = first_alike[ground.part_at(lattice([x, middles]))]
    media: list[Material] = []
    heights: list[float] = []
    for top, numbers in zip(faces, found.T, strict=False):
        medium = materials[np.bincount(numbers).argmax()]
        if medium.metal and top > lowest_feed - _TOLERANCE:  # metal may only lie under the feeds
            continue
        if media and media[-1] == medium:
            continue
        if medium.metal and not media:
            media.append(ground.medium)
        if media:
            heights.append(float(top))
        media.append(medium)
        if medium.metal:
            break
    return LevelGround(tuple(media or [ground.medium]), tuple(heights))
