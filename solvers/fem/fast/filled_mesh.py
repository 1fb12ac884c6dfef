"""A problem on its mesh: what fills the mesh in each solve, and the order of each triangle."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import scipy

from gprbed.geometries import Geometry, Material, Mesh, RefinementPoints
from gprbed.geometries.base import InputError, Integers, Mask, Reals

from ..locating import locate
from ..sheets import exposed_sheets
from .basis import HIGHEST_ORDER
from .edge_elements import edge_elements
from .elements import Elements, TextureInTriangles, Triangles, sides_of
from .gauss_samples import gauss_samples
from .loads import locate_antennas
from .nodal_elements import nodal_elements
from .problem import SIZES_PER_OCTAVE, Problem
from .system import ElementSystem, Filling, Space, system_of

_LOWEST_ORDER = 4  # of any triangle, however long its waves are
_ORDERS_PER_DOUBLING = 2  # that each doubling of the refinement adds to the lowest
_STEEP_GROWTHS = 1.9, 2.6, 3.6  # of a triangle over its neighbours; an edge element takes one more order beyond each
_NEAR_OBJECT_SIZES = 8  # an echo whose path is shorter than this many elements has its near field at the antenna
_DRAFT_REFINEMENT = 0.5  # down from which the lowest order of edge elements is one less
_STRONG_CONTRAST = 0.3  # the logarithm of a ratio of refractive indices from which a texture needs one more order
_MOST_CONTRAST = 10  # the largest such ratio for which the mesh is made again; it bounds the number of triangles
_TOO_LARGE = 1.25  # times the size that the highest order can take: a larger triangle has the mesh made again
_CROWDED_EXCESS = 1.5  # by which the triangles of a crowded pair are made smaller
_MOST_REMESHINGS = 3  # each costs as much as the first meshing
_NEAR_FIELD_SIZES = 2  # a triangle within this many of its sizes of an antenna lies in its near field


@dataclass(frozen=True)
class FilledMesh:
    problem: Problem
    mesh: Mesh

    @cached_property
    def triangles(self) -> Triangles:
        return Triangles.of(self.mesh)

    @cached_property
    def materials(self) -> list[Material]:
        return list(dict.fromkeys([*self.problem.smooth.materials, *self.problem.levels.media]))

    def _numbers(self, materials: Sequence[Material]) -> Integers:
        return np.array([self.materials.index(material) for material in materials])

    def _filling(self, scene: Geometry) -> Filling:
        parts = scene.part_at(self.triangles.centres)
        is_ground = np.array([True, *(part.role != "target" for part in scene.parts)])[parts]
        sheets = self.triangles.on_line(exposed_sheets(self.mesh, scene))
        return Filling(self._numbers(scene.materials)[parts], is_ground & bool(self.problem.texture_samples), sheets)

    @cached_property
    def fillings(self) -> tuple[Filling, Filling, Filling]:
        """The whole scene, the scene without its targets, and the level layers."""
        smooth, levels = self.problem.smooth, self.problem.levels
        heights = self.triangles.centres[:, 1]
        material = self._numbers(levels.media)[levels.medium_at(heights)]
        level = Filling(material, np.zeros(len(material), dtype=bool), np.zeros(0, dtype=int))
        return self._filling(smooth), self._filling(smooth.without_targets()), level

    @cached_property
    def _sample_locations(self) -> tuple[Integers, Integers, Reals] | None:
        """Which of the texture's samples lie in the mesh, their triangles, and their coordinates in those."""
        samples = self.problem.texture_samples
        return locate(self.triangles.nodes, samples.points) if samples else None

    @cached_property
    def _contrasts(self) -> Reals:
        """By triangle, the least and the largest refractive index of its texture over that of its material."""
        ratios = np.ones((2, len(self.triangles.nodes)))
        samples = self.problem.texture_samples
        if samples and self._sample_locations:
            found, triangle, _ = self._sample_locations
            frequency = self.problem.sizing.frequency
            indices = np.array([abs(material.permittivity(frequency)) ** 0.5 for material in self.materials])
            own = indices[self.fillings[1].material]
            each = self.problem.refractive_indices(samples.values[found]) / own[triangle]
            np.minimum.at(ratios[0], triangle, each)
            np.maximum.at(ratios[1], triangle, each)
        return ratios

    def _excess(self, chosen: slice, with_opaque: bool = True) -> Reals:
        """Return by triangle and order how many times too large it is for the chosen frequencies.

        Waves in an opaque material, which reach only its skin, count if `with_opaque`.
        """
        accuracy, sizing = self.problem.accuracy, self.problem.sizing
        counted = [[not m.metal and (with_opaque or not sizing.is_opaque(m))] for m in self.materials]
        waves = np.abs([material.wavenumber(accuracy.frequencies[chosen]) for material in self.materials]) * counted
        worst = (waves[:, :, None] / accuracy.limits()[chosen]).max(axis=1)
        contrasts = self._contrasts[1] if with_opaque else np.minimum(self._contrasts[1], _MOST_CONTRAST)
        sizes = self.triangles.sizes * contrasts
        return sizes[:, None] * np.max([worst[filling.material] for filling in self.fillings], axis=0)

    def _crowded(self) -> Mask:
        """Tell which triangles hold a source or its receiver, where the two lie close and both touch an object.

        Edge elements get a dipole's field wrong as far as their neighbours, and an object there would echo that.
        """
        triangles, problem = self.triangles, self.problem
        *scenes, level = self.fillings
        touched = np.zeros(len(triangles.dimensions), dtype=bool)
        touched[triangles.entities[np.any(self._contrasts != 1, axis=0)]] = True
        for scene in scenes:
            touched[triangles.entities[scene.material != level.material]] = True
            touched[scene.sheets] = True
        holders, _, which = locate_antennas(triangles.nodes, np.vstack([problem.sources, problem.receivers]))
        ends = holders[which].reshape(2, -1)
        is_close = np.linalg.norm(problem.sources - problem.receivers, axis=1) < triangles.sizes[ends].sum(axis=0)
        both_touch = touched[triangles.entities[ends]].any(axis=2).all(axis=0)
        return np.isin(np.arange(len(triangles.nodes)), ends[:, is_close & both_touch])

    def coarse_spots(self) -> list[RefinementPoints]:
        """Return where no order would do, as under a target that replaces a slower material."""
        excess = self._excess(slice(None), with_opaque=False)[:, -1]
        if self.problem.waves != "TM":
            excess = np.maximum(excess, _CROWDED_EXCESS * self._crowded())
        coarse = excess > _TOO_LARGE
        wanted_sizes = self.triangles.sizes / np.maximum(excess, 1)
        steps = np.floor(SIZES_PER_OCTAVE * np.log2(wanted_sizes[coarse]))
        nodes = self.triangles.nodes[coarse]
        spots = []
        for step in np.unique(steps):
            points = np.unique(nodes[steps == step].reshape(-1, 2), axis=0)
            spots.append(RefinementPoints(points, 2 ** (step / SIZES_PER_OCTAVE)))
        return spots

    @cached_property
    def feed_distances(self) -> Reals:
        """From each triangle's centre to the nearest antenna, m."""
        return np.asarray(scipy.spatial.KDTree(self.problem.feeds).query(self.triangles.centres)[0])

    @cached_property
    def extra_orders(self) -> Integers:
        """Return by triangle the orders beyond what its waves need: at the antennas, and in a texture."""
        triangles, feeds = self.triangles, self.problem.feeds
        extra = (np.abs(np.log(self._contrasts)).max(axis=0) > _STRONG_CONTRAST).astype(int)
        extra[locate(triangles.nodes, feeds)[1]] += 1
        if self._sample_locations:  # an antenna's near field sees fine structure
            extra += self.feed_distances < _NEAR_FIELD_SIZES * triangles.sizes
        return extra

    def _edge_orders(self, needed: Integers, lowest: int) -> Integers:
        """Return the orders of edge elements, from those that their waves need.

        These cost ten times as much as nodal ones, so those far smaller than a wave take one order less. But the field
        in the plane falls fast around a small body or a dipole, so elements that grow fast or lie there take more.
        """
        triangles, problem = self.triangles, self.problem
        small = lowest - (needed < lowest - 1)
        steep = lowest - 1 + np.searchsorted(_STEEP_GROWTHS, triangles.growths)
        sees_object = problem.shortest_path < _NEAR_OBJECT_SIZES * triangles.sizes
        near = sees_object & (self.feed_distances < triangles.sizes)
        at_antennas = (lowest + 1 + np.minimum(self.extra_orders, 1)) * near
        return np.maximum(np.max([needed, small, steep], axis=0) + self.extra_orders, at_antennas)

    def orders(self, group: slice) -> Integers:
        """Return the triangles' orders for a group of frequencies."""
        refinement = self.problem.accuracy.refinement
        lowest = _LOWEST_ORDER + int(_ORDERS_PER_DOUBLING * np.log2(max(refinement, 1)))
        needed = 1 + (self._excess(group) > 1).sum(axis=1)
        if self.problem.waves == "TM":
            orders = np.maximum(needed, lowest) + self.extra_orders
        else:
            is_draft = refinement <= _DRAFT_REFINEMENT or self.problem.accuracy.spread_out
            orders = self._edge_orders(needed, lowest - is_draft)
        return np.minimum(orders, HIGHEST_ORDER)

    def _without_nodal(self) -> Mask:
        """Tell which entities have no field across the plane: all for TE, and those on an upright axis."""
        waves = self.problem.waves
        found = np.full(len(self.triangles.dimensions), waves == "TE")
        if waves == "revolved":
            found[next(sides_of(self.triangles, self.problem.frame)).entities] = True
        return found

    def _lattice_samples(self) -> TextureInTriangles | None:
        samples = self.problem.texture_samples
        if not (samples and self._sample_locations):
            return None
        found, triangle, local = self._sample_locations
        amounts = samples.areas[:, None] * samples.differences
        return triangle, local, amounts[found]

    def _elements(self, orders: Integers) -> Elements:
        problem, triangles = self.problem, self.triangles
        lattice = problem.texture_samples
        texture = problem.texture if lattice else None
        if problem.waves == "TM":
            return nodal_elements(triangles, problem.frame, texture, self._lattice_samples())
        orders = triangles.entity_orders(orders)[triangles.entities[:, 3:]].max(axis=1)  # its edges' may be higher
        samples = gauss_samples(triangles, orders, problem.texture, lattice) if lattice else None
        return edge_elements(triangles, problem.frame, texture, samples, orders, problem.waves == "revolved")

    def system(self, orders: Integers) -> ElementSystem:
        """Return the system for triangles of up to these orders."""
        problem, elements = self.problem, self._elements(orders)
        owners = np.concatenate(elements.owners[1:])
        rim = np.unique([filling.material[owners] for filling in self.fillings])  # one absorber, so its errors cancel
        taus = problem.scene.without_targets().taus
        space = Space(self.materials, taus, rim.tolist(), problem.frame, problem.margin, problem.waves == "revolved")
        return system_of(self.triangles, elements, space, self._without_nodal())


def filled_mesh(problem: Problem, path: Path | None = None) -> FilledMesh:
    """Return the problem on the mesh that is solved, and write that to `path` if one is given."""
    if problem.has_magnetic_feed:
        raise InputError("the fast solver takes no antenna inside a magnetic object, though gprMax does")
    if problem.smooth.is_metal(problem.feeds).any():
        raise InputError("an antenna lies in a good conductor, which the fast solver takes as metal")
    filled = FilledMesh(problem, problem.mesh(path))
    spots: list[RefinementPoints] = []
    for _ in range(_MOST_REMESHINGS):
        more = filled.coarse_spots()
        if not more:
            break
        spots += more
        filled = FilledMesh(problem, problem.mesh(path, spots))
    return filled
