"""From a scene and its pairs of antennas to one mesh."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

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
    Spots,
    electric_weights,
    make_mesh,
)
from gprbed.geometries.base import Integers, Reals, wavenumber
from gprbed.geometries.layout import Sizing, border
from gprbed.scenarios import check_limit

from .accuracy import Accuracy
from .outline import LevelGround, frame_of, nearest_levels, smoothed
from .texture import Grains, Texture

_MARGIN = 0.35  # around the scene, in elements of the medium
_UNKNOWNS_A_TRIANGLE = 16
_LEAST_AT_METAL, _LEAST_AT_DIELECTRIC = 0.02, 0.25  # element sizes at an antenna that touches one, of the usual size
_AS_GOOD_AS_METAL = 1e6  # a permittivity at which the skin moves a reflection in soil by about 0.5%


@dataclass(frozen=True)
class Watch:
    """Points in m at which the fields of some pairs' antennas are wanted too, at the first `count` frequencies."""

    points: Reals
    pairs: Integers
    count: int
    levels_too: bool = False  # whether they are wanted in the level layers alone as well


@dataclass(frozen=True)
class Problem:
    """Line sources at `sources`, each heard at its row of `receivers`. Points are in m."""

    scene: Geometry
    seed: int
    sources: Reals
    receivers: Reals
    accuracy: Accuracy
    window: float | None = None  # s: how late clutter is wanted; at damped frequencies, how late any echo is
    watch: Watch | None = None

    @cached_property
    def feeds(self) -> Reals:
        return np.unique(np.vstack([self.sources, self.receivers]), axis=0)

    @cached_property
    def sizing(self) -> Sizing:
        return self.accuracy.sizing()

    @cached_property
    def margin(self) -> float:
        around = self.scene.material_at(self.feeds[0])
        return _MARGIN * min(self.sizing.size_in(self.scene.medium), 2 * self.sizing.size_in(around))

    @cached_property
    def frame(self) -> Frame:
        wavelength = float(2 * np.pi / wavenumber(self.sizing.frequency))
        damped = bool(self.accuracy.frequencies.imag.any())
        watched = self.watch.points if self.watch else self.feeds
        return frame_of(self.scene, self.feeds, watched, wavelength, self.margin, self.window, damped)

    @cached_property
    def smooth(self) -> Geometry:
        return smoothed(self.scene, self.seed, self.frame)

    @cached_property
    def levels(self) -> LevelGround:
        return nearest_levels(self.smooth.without_targets(), self.frame, self.feeds[:, 1].min())

    @property
    def has_magnetic_feed(self) -> bool:
        """Whether the permeability at an antenna is not that of the level layers, whose field then cannot serve."""
        if all(material.mu_r == 1 for material in self.scene.materials):
            return False
        own = np.array([m.mu_r for m in self.smooth.materials])[self.smooth.part_at(np.add(self.feeds, [0, 1e-9]))]
        return bool(
            np.any(own != np.array([m.mu_r for m in self.levels.media])[self.levels.medium_at(self.feeds[:, 1])])
        )

    @cached_property
    def texture(self) -> Texture:
        irregular = [part.material for part in self.scene.parts if part.role != "target"]
        frequency = self.sizing.frequency
        index = max(
            abs(m.permittivity(frequency)) ** 0.5
            for m in [self.scene.medium, *irregular]
            if not self.sizing.is_opaque(m) or m is self.scene.medium
        )
        (left, bottom), (right, top) = self.frame.lower, self.frame.upper
        rough = replace(self.scene.without_targets(), edges=Edges(left=left, right=right, bottom=bottom, top=top))
        smooth = self.smooth.without_targets()
        return Texture(rough, smooth, self.seed, self.frame, self.accuracy.spacing(float(index)))

    @cached_property
    def grains(self) -> Grains | None:
        return self.texture.grains()

    def grain_indices(self, rows: Reals) -> Reals:
        """Return the refractive index of these rows of `electric_table`, at the frequency that sizes the mesh."""
        weights = electric_weights(self.texture.rough.taus, np.array(self.sizing.frequency))
        return np.sqrt(np.abs(rows @ weights))

    def _grain_spots(self, grains: Grains) -> Iterator[Spots]:
        """Refine where the texture is much slower than the smooth scene."""
        index, smooth = (self.grain_indices(rows) for rows in (grains.values, grains.values - grains.differences))
        slow = index > 1.3 * smooth
        steps, points = np.ceil(3 * np.log2(np.minimum(index[slow], 15))), grains.points[slow]
        for step in np.unique(steps):
            size, near = self.sizing.size_in(Material()) / 2 ** (step / 3), points[steps == step]
            yield Spots(near[np.unique(near // size @ [2**24, 1], return_index=True)[1]], size)

    def _sizes_at_feeds(self) -> tuple[Reals, Reals]:
        """Return for each antenna the element size of its medium, and that which what lies near it asks for."""
        feeds, frame = self.feeds, self.frame
        own = np.array([self.sizing.size_in(m) for m in self.smooth.materials])[self.smooth.part_at(feeds)]
        sizes, points = own, shapely.points(feeds)
        window = shapely.box(*frame.lower, *frame.upper).buffer(-1e-6)
        level = shapely.MultiLineString(
            [[(frame.lower[0], y), (frame.upper[0], y)] for y in self.levels.heights]
        ).buffer(1e-7)
        for part in self.smooth.parts:
            rim = border(part, frame).intersection(window).difference(level)
            if rim.is_empty:
                continue
            if part.material.metal:
                least = _LEAST_AT_METAL * own
            else:
                least = _LEAST_AT_DIELECTRIC * np.minimum(own, self.sizing.size_in(part.material))
            sizes = np.minimum(sizes, np.maximum(2 * shapely.distance(rim, points), least))
        if self.grains:
            lower, upper = self.grains.points.min(axis=0), self.grains.points.max(axis=0)
            apart = np.linalg.norm(feeds - np.clip(feeds, lower, upper), axis=1)
            sizes = np.minimum(sizes, np.maximum(2 * apart, own / 2))
        return own, sizes

    def _feed_spots(self) -> Iterator[Spots]:
        """Refine at antennas that are near anything but the level layers, as its echo varies quickly there."""
        own, sizes = self._sizes_at_feeds()
        steps = np.where(sizes < own, np.floor(3 * np.log2(sizes / self.accuracy.refinement)), np.nan)
        for step in np.unique(steps[~np.isnan(steps)]):
            size, near = 2 ** (step / 3), self.feeds[steps == step]
            yield Spots(near[np.unique(near // (size / 2) @ [2**24, 1], return_index=True)[1]], size)

    def layout(self, spots: tuple[Spots, ...] = ()) -> Layout:
        """Return the level layers with the whole smooth scene as targets over them, so that the mesh serves both."""
        lower, upper = np.array(self.frame.lower), np.array(self.frame.upper)
        cover = Box(
            centre=tuple(((lower + upper) / 2).tolist()), size=tuple((upper - lower).tolist()), material="medium"
        )
        over = [
            Part("medium", "target", cover, self.smooth.medium),
            *(replace(p, role="target") for p in self.smooth.parts),
        ]
        return Layout(
            Geometry(2, self.levels.media[0], (*self.levels.parts(), *over)), self.frame, self.sizing, {}, spots, True
        )

    def unknowns(self) -> float:
        """Return a rough count at the hardest frequency, without meshing."""
        return self.layout().triangles() * _UNKNOWNS_A_TRIANGLE

    def mesh(self, path: Path | None = None, more: Sequence[Spots] = ()) -> Mesh:
        check_limit("finite-element unknowns", self.unknowns(), "the mesh")
        spots = (*self._feed_spots(), *(self._grain_spots(self.grains) if self.grains else ()))
        return make_mesh(self.layout((*spots, *more)), path)


def posed(
    scene: Geometry, seed: int, sources: Reals, receivers: Reals, accuracy: Accuracy, window: float | None
) -> Problem:
    """Return the problem with good conductors as metal, and without a seed that changes nothing."""
    scene = scene.with_conductors_as_metal(_AS_GOOD_AS_METAL, accuracy.sizing().frequency)
    return Problem(scene, seed * scene.is_seeded, sources, receivers, accuracy, window)
