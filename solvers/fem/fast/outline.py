"""What the mesh follows: the frame, the scene's smooth outline, and the level layers that come nearest to it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gprbed.geometries import Box, Frame, Geometry, Material, Part, Raster, Realisation, Slab, Strewn
from gprbed.geometries.base import C0, InputError, Reals, lattice
from gprbed.geometries.layout import circle, corners

from ..layouts import scene_bounds

_MOST_BANDS = 8  # of a map
_KNOTS = 6  # a correlation length, on rough metal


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
    filled = [(scene.medium, np.array([-np.inf, np.inf]))] if scene.medium.heterogeneity else []
    for part in irregular:
        box = scene.within_edges(np.array(part.shape.bounds()))  # edges say how far it is modelled
        heights, finite = box[:, 1], np.where(np.isinf(box), np.nan, box)
        finite[0, 1] = finite[0, 1] if part.material.heterogeneity or isinstance(part.shape, Strewn) else np.nan
        lower, upper = np.fmin(lower, finite[0]), np.fmax(upper, finite[1])
        if part.roughness:
            upper[1] = max(upper[1], heights[1] + part.roughness.reach)
            lower[1] = min(lower[1], min(part.shape.top) - part.roughness.reach)  # type: ignore[union-attr]
        if part.material.heterogeneity or isinstance(part.shape, Strewn):
            host = (
                scene.material_at(np.array([0, heights[1] - 1e-9])) if isinstance(part.shape, Strewn) else part.material
            )
            filled.append((host, heights))
    for material, (bottom, top) in filled:
        depth = (C0 * window / 2 if window else 4 * wavelength) / np.sqrt(material.eps_r * material.mu_r)
        lower[1] = min(lower[1], max(bottom, min(top, feeds[:, 1].min()) - depth))
        upper[1] = max(upper[1], min(top, feeds[:, 1].max() + depth))
    if scene.medium.heterogeneity or any(np.isinf(part.shape.bounds()[0][0]) for part in irregular):
        beside = max(upper[1] - lower[1], 3 * wavelength)
        lower[0], upper[0] = min(lower[0], feeds[:, 0].min() - beside), max(upper[0], feeds[:, 0].max() + beside)
    return np.array([lower, upper])


def frame_of(
    scene: Geometry, feeds: Reals, watched: Reals, wavelength: float, margin: float, window: float | None, damped: bool
) -> Frame:
    """Return the rectangle that holds the watched points, and beyond which nothing changes.

    If `damped`, it is no larger than the echoes within `window` s need.
    """
    lower, upper = _clutter_reach(scene, feeds, wavelength, window)
    lower = np.minimum(lower, watched.min(axis=0) + margin)
    upper = np.maximum(upper, watched.max(axis=0) - margin)
    if window and damped:
        lower = np.maximum(lower, feeds.min(axis=0) - C0 * window / 2)
        upper = np.minimum(upper, feeds.max(axis=0) + C0 * window / 2)
    ends = scene.within_edges(np.array([lower - margin, upper + margin]))
    if (beyond := np.abs(scene.within_edges(feeds) - feeds).max(axis=1) > 1e-9).any():
        place = np.round(feeds[beyond][0], 6).tolist()
        raise InputError(
            f"the antenna at {place} lies beyond scene.edges or the map that is the ground; shorten the scan"
        )
    first, last = (tuple(np.round(corner, 9).tolist()) for corner in ends)
    return Frame(first, last, first, last)


def _bands(part: Part, raster: Raster) -> Iterator[Part]:
    """Yield boxes of the map's usual material at each height. The rest of it is left to the texture."""
    static = np.nan_to_num(raster.values[..., 0] + raster.values[..., 2:].sum(axis=-1))
    middle = np.argpartition(static, len(static) // 2, axis=0)[len(static) // 2], np.arange(static.shape[1])
    rows, logarithms = raster.values[middle], np.log(np.maximum(static[middle], 1e-9))
    jumps = np.abs(np.diff(logarithms))
    breaks = np.flatnonzero(jumps > max(0.1, np.sort(jumps)[::-1][_MOST_BANDS - 1 :].max(initial=0))) + 1
    (left, bottom), (right, _) = raster.bounds()
    for first, last in pairwise([0, *breaks, len(rows)]):
        row = rows[first + np.argsort(logarithms[first:last])[(last - first) // 2]]
        if not np.isnan(row[0]):
            height, level = (last - first) * raster.map.cell[1], bottom + (first + last) / 2 * raster.map.cell[1]
            box = Box(
                centre=(float(left + right) / 2, float(level)),
                size=(float(right - left), float(height)),
                material="map",
            )
            yield replace(part, shape=box, material=Material.of_row(row, raster.taus))


def _under_map(part: Part, raster: Raster, earlier: Geometry) -> list[Part]:
    """Return the uniform parts that stand for a map.

    The texture can change neither metal nor permeability. Where the map lies on them, the mesh follows its outline.
    """
    lower, upper = raster.bounds()
    boxes = [each.shape.bounds() for each in earlier.parts if each.material.metal or each.material.mu_r != 1]
    if earlier.medium.mu_r != 1:
        boxes.append((lower, upper))
    met = np.array([box for box in boxes if np.all(box[0] < upper) and np.all(box[1] > lower)])
    if not len(met) or not np.isnan(raster.values[..., 0]).any():
        return list(_bands(part, raster))
    outlines = raster.footprint(np.maximum(met[:, 0].min(axis=0), lower), np.minimum(met[:, 1].max(axis=0), upper))
    return [replace(part, shape=outline, material=raster.slowest) for outline in outlines]


def _plain(material: Material) -> Material:
    return material.replace(heterogeneity=None) if material.heterogeneity else material


def smoothed(scene: Geometry, seed: int, frame: Frame) -> Geometry:
    """Return the scene in uniform parts that a mesh can follow. Rough metal keeps its bumps."""
    parts: list[Part] = []
    for part in scene.parts:
        shape, (lower, upper) = part.shape, part.shape.bounds()
        if isinstance(shape, Strewn) or np.any(lower >= frame.upper) or np.any(upper <= frame.lower):
            continue
        if isinstance(shape, Raster):
            parts += _under_map(part, shape, Geometry(2, scene.medium, tuple(parts)))
            continue
        if part.roughness and part.material.metal and isinstance(shape, Slab):
            step = part.roughness.correlation_length / _KNOTS
            x = np.arange(frame.lower[0] // step, frame.upper[0] // step + 2) * step
            top = shape.top_at(x) + Realisation(scene, seed, [x]).bumps(part, [x])
            bottom = np.minimum(shape.bottom_at(x), top - 1e-4)
            shape = Slab(tuple(x.tolist()), tuple(top.tolist()), tuple(bottom.tolist()), shape.half_span)
        parts.append(Part(part.name, part.role, shape, _plain(part.material)))
    return Geometry(2, _plain(scene.medium), tuple(parts), scene.edges)


def _level_faces(part: Part, frame: Frame, x: Reals) -> list[float]:
    if isinstance(part.shape, Slab):
        return [float(np.sort(face(x))[len(x) // 2]) for face in (part.shape.top_at, part.shape.bottom_at)]
    if circle(part):
        return []
    heights = corners(part, frame)[:, 1]
    return heights[np.abs(heights - np.roll(heights, 1)) < 1e-10].tolist()


def nearest_levels(ground: Geometry, frame: Frame, lowest_feed: float) -> LevelGround:
    """Return the layers that have at each height the material which fills most of the frame's width."""
    x = frame.lower[0] + (np.arange(65) + 0.5) / 65 * (frame.upper[0] - frame.lower[0])
    faces = np.unique(np.round([face for part in ground.parts for face in _level_faces(part, frame, x)], 9))[::-1]
    faces = np.array([frame.upper[1], *faces[(faces > frame.lower[1]) & (faces < frame.upper[1])], frame.lower[1]])
    materials = ground.materials
    found = np.array([materials.index(m) for m in materials])[
        ground.part_at(lattice([x, (faces[1:] + faces[:-1]) / 2]))
    ]
    media, heights = list[Material](), list[float]()
    for top, numbers in zip(faces, found.T, strict=False):
        medium = materials[np.bincount(numbers).argmax()]
        if (medium.metal and top > lowest_feed - 1e-9) or media[-1:] == [medium]:  # metal may only lie under the feeds
            continue
        heights += [float(top)] if media or medium.metal else []
        media += [ground.medium, medium] if medium.metal and not media else [medium]
        if medium.metal:
            break
    return LevelGround(tuple(media or [ground.medium]), tuple(heights))
