"""From a scene and its pairs of antennas to one mesh."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np
import shapely

from gprbed.geometries import (
    Box,
    Edges,
    Frame,
    Geometry,
    Layout,
    Material,
    Mesh,
    Part,
    RefinementPoints,
    electric_weights,
    make_mesh,
)
from gprbed.geometries.base import Integers, Reals, wavenumber
from gprbed.geometries.layout import CornerGrading, Sizing, border
from gprbed.scenarios import check_limit

from .accuracy import Accuracy
from .outline import LevelGround, frame_of, nearest_levels, smooth_scene
from .texture import Texture, TextureSamples

# Line currents across the plane or in it; or dipoles over the plane drawn out along an axis, or turned about x = 0.
Waves = Literal["TM", "TE", "drawn out", "revolved"]

ABOVE_A_FACE = 1e-9  # m by which an antenna is raised to find its medium, so that one on a face takes the upper
SIZES_PER_OCTAVE = 3  # local element sizes are rounded to this many, so that the mesher gets few sets of spots
_MARGIN = 0.35  # around the scene, in elements of the medium
_MARGIN_AT_FEED = 2  # those elements count as at most this many times as large as the ones at an antenna
_LEAST_RADIUS = 0.4  # of a revolved frame's height: what grazes its side is reflected, and focused on the axis
_UNKNOWNS_PER_TRIANGLE = 16  # a rough mean over the orders, for estimates
_SLOWER_TEXTURE = 1.3  # times the smooth scene's refractive index; from there on a texture gets smaller elements
_MOST_INDEX = 15  # the refractive index of a texture beyond which its elements get no smaller
_SIZE_BY_DISTANCE = 2  # an antenna's element is at most this many times its distance from an outline or a texture
# The same for edge elements, whose errors at a source cancel only where the level layers have the same materials. One
# that touches an object has its partner several elements away.
_EDGE_SIZE_BY_PATH = 0.25
_EDGE_SIZE_BY_DISTANCE = (0.25, 0.5), (0.35, 1.0)  # distances in usual sizes, and the factors there
# Sizes of edge elements at corners, over those of nodal ones. Each leaves about 0.4% of a small body's echo.
_EDGE_AT_SOLIDS, _EDGE_AT_SHEETS = 4.0, 0.4
_SHARP_CONTRAST = 6.0  # of permittivities, from which a dielectric's corners need such small edge elements too
_LEAST_AT_TEXTURE = 0.5  # the element size at an antenna within a texture, of the usual size
_FRAME_TOLERANCE, _LEVEL_TOLERANCE = 1e-6, 1e-7  # m: an outline this near to the frame or a level face is part of it
_LEAST_AT_METAL, _LEAST_AT_DIELECTRIC = 0.02, 0.25  # element sizes at an antenna that touches one, of the usual size
_METAL_PERMITTIVITY = 1e6  # a permittivity at which the skin moves a reflection in soil by about 0.5%


@dataclass(frozen=True)
class ProbeRequest:
    """Points in m at which the fields of some pairs' antennas are wanted too, at the first `count` frequencies."""

    points: Reals
    pairs: Integers
    count: int
    levels_too: bool = False  # whether they are wanted in the level layers alone as well
    background_too: bool = False  # or without the targets


@dataclass(frozen=True)
class Problem:
    """Sources at `sources`, each received at its row of `receivers`. Points are in m."""

    scene: Geometry
    seed: int
    sources: Reals
    receivers: Reals
    accuracy: Accuracy
    window: float | None = None  # s: how late clutter is wanted; at damped frequencies, how late any echo is
    probe_request: ProbeRequest | None = None
    waves: Waves = "TM"
    feed_refinement: float = 1.0  # a further factor by which edge elements at the antennas are smaller

    @cached_property
    def feeds(self) -> Reals:
        """The distinct points of all sources and receivers."""
        return np.unique(np.vstack([self.sources, self.receivers]), axis=0)

    @cached_property
    def sizing(self) -> Sizing:
        sizing = self.accuracy.sizing()
        if self.waves == "TM":
            return sizing
        finer = max(self.accuracy.refinement, 1) ** 3
        return replace(sizing, corners=CornerGrading(_EDGE_AT_SOLIDS / finer, _EDGE_AT_SHEETS / finer, _SHARP_CONTRAST))

    @cached_property
    def margin(self) -> float:
        around = self.scene.material_at(self.feeds[0])
        return _MARGIN * min(self.sizing.size_in(self.scene.medium), _MARGIN_AT_FEED * self.sizing.size_in(around))

    @cached_property
    def frame(self) -> Frame:
        wavelength = float(2 * np.pi / wavenumber(self.sizing.frequency))
        damped = bool(self.accuracy.frequencies.imag.any())
        probed = self.probe_request.points if self.probe_request else self.feeds
        frame = frame_of(self.scene, self.feeds, probed, wavelength, self.margin, self.window, damped)
        if self.waves != "revolved":
            return frame
        (_, bottom), (radius, top) = frame.lower, frame.upper
        corners = (0.0, bottom), (max(radius, round(_LEAST_RADIUS * (top - bottom), 9)), top)
        return Frame(*corners, *corners)

    @cached_property
    def smooth(self) -> Geometry:
        """The scene as the mesh follows it, without its texture."""
        return smooth_scene(self.scene, self.seed, self.frame, follows_all=self.waves != "TM")

    @cached_property
    def levels(self) -> LevelGround:
        return nearest_levels(self.smooth.without_targets(), self.frame, self.feeds[:, 1].min())

    @cached_property
    def bare_levels(self) -> LevelGround:
        """The level layers of a scene that has nothing else."""
        layers = tuple(part for part in self.scene.parts if part.is_level_layer)
        return nearest_levels(replace(self.scene, parts=layers), self.frame, self.feeds[:, 1].min())

    @property
    def is_level(self) -> bool:
        """Whether the scene is nothing but its level layers. These hold no metal above an antenna."""
        scene = self.scene
        if scene.symmetry != "layers" or scene.targets:
            return False
        tops = [part.shape.bounds()[1][1] for part in scene.parts if part.material.metal]
        return bool(max(tops, default=-np.inf) < self.feeds[:, 1].min())

    @property
    def has_magnetic_feed(self) -> bool:
        """Whether the permeability at an antenna is not that of the level layers, whose field then cannot serve."""
        if all(material.mu_r == 1 for material in self.scene.materials):
            return False
        parts = self.smooth.part_at(np.add(self.feeds, [0, ABOVE_A_FACE]))
        layers = self.levels.medium_at(self.feeds[:, 1])
        in_scene = np.array([material.mu_r for material in self.smooth.materials])[parts]
        in_levels = np.array([material.mu_r for material in self.levels.media])[layers]
        return bool(np.any(in_scene != in_levels))

    @cached_property
    def texture(self) -> Texture:
        medium = self.scene.medium
        ground = [part.material for part in self.scene.parts if part.role != "target"]
        transparent = [material for material in ground if not self.sizing.is_opaque(material)]
        index = max(abs(material.permittivity(self.sizing.frequency)) ** 0.5 for material in [medium, *transparent])
        (left, bottom), (right, top) = self.frame.lower, self.frame.upper
        rough = replace(self.scene.without_targets(), edges=Edges(left=left, right=right, bottom=bottom, top=top))
        smooth = self.smooth.without_targets()
        return Texture(rough, smooth, self.seed, self.frame, self.accuracy.spacing(float(index)))

    @cached_property
    def texture_samples(self) -> TextureSamples | None:
        return self.texture.samples()

    def refractive_indices(self, rows: Reals) -> Reals:
        """Return the refractive index of these rows of `electric_table`, at the frequency that sizes the mesh."""
        weights = electric_weights(self.texture.rough.taus, np.array(self.sizing.frequency))
        return np.sqrt(np.abs(rows @ weights))

    def _texture_spots(self, samples: TextureSamples) -> Iterator[RefinementPoints]:
        """Refine where the texture is much slower than the smooth scene."""
        index = self.refractive_indices(samples.values)
        smooth_index = self.refractive_indices(samples.values - samples.differences)
        slow = index > _SLOWER_TEXTURE * smooth_index
        steps = np.ceil(SIZES_PER_OCTAVE * np.log2(np.minimum(index[slow], _MOST_INDEX)))
        points = samples.points[slow]
        for step in np.unique(steps):
            size = self.sizing.size_in(Material()) / 2 ** (step / SIZES_PER_OCTAVE)
            near = points[steps == step]
            squares = near // size @ [2**24, 1]  # one point in each is enough
            _, firsts = np.unique(squares, return_index=True)
            yield RefinementPoints(near[firsts], size)

    def _distances(self) -> Iterator[tuple[Material | None, Reals]]:
        """Yield each antenna's distance from the outline of each part but the level layers, and from the texture."""
        feeds, frame = self.feeds, self.frame
        points = shapely.points(feeds)
        window = shapely.box(*frame.lower, *frame.upper).buffer(-_FRAME_TOLERANCE)
        faces = [[(frame.lower[0], y), (frame.upper[0], y)] for y in self.levels.heights]
        level = shapely.MultiLineString(faces).buffer(_LEVEL_TOLERANCE)
        for part in self.smooth.parts:
            rim = border(part, frame).intersection(window).difference(level)
            if not rim.is_empty:
                yield part.material, shapely.distance(rim, points)
        if samples := self.texture_samples:
            lower, upper = samples.points.min(axis=0), samples.points.max(axis=0)
            yield None, np.linalg.norm(feeds - np.clip(feeds, lower, upper), axis=1)

    @cached_property
    def _clearances(self) -> Reals:
        """Each antenna's distance in m from the nearest place where the scene is not its level layers."""
        clearances = np.full(len(self.feeds), np.inf)
        for _, distances in self._distances():
            clearances = np.minimum(clearances, distances)
        levels = self.levels
        for height in np.unique([*levels.heights, *self.feeds[:, 1]]):  # an object may share a face with a layer
            for level in (height - _LEVEL_TOLERANCE, height + _LEVEL_TOLERANCE):
                medium = levels.media[levels.medium_at(np.array(level))]
                parts = self.smooth.part_at(self.feeds * [1, 0] + [0, level])
                differs = np.array([material != medium for material in self.smooth.materials])[parts]
                clearances = np.where(differs, np.minimum(clearances, np.abs(self.feeds[:, 1] - height)), clearances)
        return clearances

    @cached_property
    def _paths(self) -> Reals:
        """By antenna, a bound in m on the shortest way in the plane that an echo of its pairs may take."""
        _, which = np.unique(np.vstack([self.sources, self.receivers]), axis=0, return_inverse=True)
        ends = which.reshape(2, -1)
        by_pair = np.maximum(self._clearances[ends].sum(axis=0), np.linalg.norm(self.sources - self.receivers, axis=1))
        paths = np.full(len(self.feeds), np.inf)
        np.minimum.at(paths, ends.ravel(), np.tile(by_pair, 2))
        return paths

    @property
    def shortest_path(self) -> float:
        return float(self._paths.min())

    @property
    def _band_ratio(self) -> float:
        """The lowest frequency that counts alone, over the highest. Damped ones count only together, as a pulse."""
        frequencies = self.accuracy.frequencies
        return 1.0 if frequencies.imag.any() else float(frequencies[0].real / frequencies[-1].real)

    @cached_property
    def sizes_at_feeds(self) -> tuple[Reals, Reals]:
        """For each antenna the element size of its medium, and that which what lies near it asks for."""
        own = np.array([self.sizing.size_in(m) for m in self.smooth.materials])[self.smooth.part_at(self.feeds)]
        if self.waves != "TM":
            by_distance = (
                np.interp(self._clearances / own * self._band_ratio, *_EDGE_SIZE_BY_DISTANCE) * self._clearances
            )
            wanted = np.maximum(by_distance, _EDGE_SIZE_BY_PATH * self._paths)
            return own, np.minimum(own, wanted) / self.feed_refinement
        sizes = own
        for material, distances in self._distances():
            if material is None:
                least = _LEAST_AT_TEXTURE * own
            elif material.metal:
                least = _LEAST_AT_METAL * own
            else:
                least = _LEAST_AT_DIELECTRIC * np.minimum(own, self.sizing.size_in(material))
            sizes = np.minimum(sizes, np.maximum(_SIZE_BY_DISTANCE * distances, least))
        return own, sizes

    def _feed_spots(self) -> Iterator[RefinementPoints]:
        """Refine at antennas that are near anything but the level layers, as its echo varies quickly there."""
        own, sizes = self.sizes_at_feeds
        refinement = self.accuracy.refinement if self.waves == "TM" else max(self.accuracy.refinement, 1)
        steps = np.where(sizes < own, np.floor(SIZES_PER_OCTAVE * np.log2(sizes / refinement)), np.nan)
        for step in np.unique(steps[~np.isnan(steps)]):
            size = 2 ** (step / SIZES_PER_OCTAVE)
            near = self.feeds[steps == step]
            squares = near // (size / 2) @ [2**24, 1]  # one point in each is enough
            _, firsts = np.unique(squares, return_index=True)
            yield RefinementPoints(near[firsts], size)

    def layout(self, spots: tuple[RefinementPoints, ...] = ()) -> Layout:
        """Return the level layers with the whole smooth scene as targets over them, so that the mesh serves both."""
        lower, upper = np.array(self.frame.lower), np.array(self.frame.upper)
        cover = Box(
            centre=tuple(((lower + upper) / 2).tolist()), size=tuple((upper - lower).tolist()), material="medium"
        )
        over = [
            Part("medium", "target", cover, self.smooth.medium),
            *(replace(p, role="target") for p in self.smooth.parts),
        ]
        scene = Geometry(2, self.levels.media[0], (*self.levels.parts(), *over))
        return Layout(scene, self.frame, self.sizing, {}, spots, True)

    def unknowns(self) -> float:
        """Return a rough count at the hardest frequency, without meshing."""
        return self.layout().estimate_triangle_count() * _UNKNOWNS_PER_TRIANGLE

    def mesh(self, path: Path | None = None, more: Sequence[RefinementPoints] = ()) -> Mesh:
        check_limit("finite-element unknowns", self.unknowns(), "the mesh")
        spots = list(self._feed_spots())
        if self.texture_samples:
            spots += self._texture_spots(self.texture_samples)
        return make_mesh(self.layout((*spots, *more)), path)


def build_problem(
    scene: Geometry,
    seed: int,
    sources: Reals,
    receivers: Reals,
    accuracy: Accuracy,
    window: float | None,
    waves: Waves = "TM",
) -> Problem:
    """Return the problem with good conductors as metal, and without a seed that changes nothing."""
    scene = scene.with_conductors_as_metal(_METAL_PERMITTIVITY, accuracy.sizing().frequency)
    return Problem(scene, seed if scene.is_seeded else 0, sources, receivers, accuracy, window, waves=waves)
