"""A problem on its mesh: what fills the mesh in each solve, and the order of each triangle."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import scipy

from gprbed.geometries import Geometry, Material, Mesh, Spots
from gprbed.geometries.base import InputError, Integers, Reals

from ..locating import locate
from ..sheets import exposed_sheets
from .basis import HIGHEST
from .elements import Triangles, elements_of
from .problem import Problem
from .system import ElementSystem, Filling, Media, system_of

_LOWEST_ORDER = 4
_STRONG = 0.3  # the logarithm of a ratio of refractive indices from which a texture needs one more order
_TOO_LARGE = 1.25  # times what the highest order can take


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
        bare = np.array([True, *(part.role != "target" for part in scene.parts)])[parts]
        sheets = self.triangles.on_line(exposed_sheets(self.mesh, scene))
        return Filling(self._numbers(scene.materials)[parts], bare & bool(self.problem.grains), sheets)

    @cached_property
    def fillings(self) -> tuple[Filling, Filling, Filling]:
        """The whole scene, the scene without its targets, and the level layers."""
        smooth, levels, heights = self.problem.smooth, self.problem.levels, self.triangles.centres[:, 1]
        material = self._numbers(levels.media)[levels.medium_at(heights)]
        level = Filling(material, np.zeros(len(material), dtype=bool), np.zeros(0, dtype=int))
        return self._filling(smooth), self._filling(smooth.without_targets()), level

    @cached_property
    def _grains(self) -> tuple[Integers, Integers, Reals] | None:
        return locate(self.triangles.nodes, self.problem.grains.points) if self.problem.grains else None

    @cached_property
    def _contrasts(self) -> Reals:
        """By triangle, the least and the largest refractive index of its texture over that of its material."""
        ratios = np.ones((2, len(self.triangles.nodes)))
        if self._grains and (grains := self.problem.grains):
            (found, triangle, _), frequency = self._grains, self.problem.sizing.frequency
            own = np.array([abs(m.permittivity(frequency)) ** 0.5 for m in self.materials])[self.fillings[1].material]
            each = self.problem.grain_indices(grains.values[found]) / own[triangle]
            np.minimum.at(ratios[0], triangle, each)
            np.maximum.at(ratios[1], triangle, each)
        return ratios

    def _excess(self, chosen: slice, skins: bool = True) -> Reals:
        """Return by triangle and order how many times too large it is for the chosen frequencies."""
        accuracy, sizing = self.problem.accuracy, self.problem.sizing
        counted = [[not m.metal and (skins or not sizing.is_opaque(m))] for m in self.materials]
        waves = np.abs([material.wavenumber(accuracy.frequencies[chosen]) for material in self.materials]) * counted
        worst = (waves[:, :, None] / accuracy.limits()[chosen]).max(axis=1)
        sizes = self.triangles.sizes * (self._contrasts[1] if skins else np.minimum(self._contrasts[1], 10))
        return sizes[:, None] * np.max([worst[filling.material] for filling in self.fillings], axis=0)

    def coarse_spots(self) -> list[Spots]:
        """Return where no order would do, as under a target that replaces a slower material."""
        excess = self._excess(slice(None), skins=False)[:, -1]
        coarse = excess > _TOO_LARGE
        steps, corners = (
            np.floor(3 * np.log2((self.triangles.sizes / np.maximum(excess, 1))[coarse])),
            self.triangles.nodes[coarse],
        )
        return [
            Spots(np.unique(corners[steps == step].reshape(-1, 2), axis=0), 2 ** (step / 3))
            for step in np.unique(steps)
        ]

    @cached_property
    def extra_orders(self) -> Integers:
        """Return by triangle the orders beyond what its waves need: at the antennas, and in a texture."""
        triangles, feeds = self.triangles, self.problem.feeds
        extra = (np.abs(np.log(self._contrasts)).max(axis=0) > _STRONG).astype(int)
        extra[locate(triangles.nodes, feeds)[1]] += 1
        if self._grains:  # an antenna's near field sees fine structure
            extra += scipy.spatial.KDTree(feeds).query(triangles.centres)[0] < 2 * triangles.sizes
        return extra

    def orders(self, group: slice) -> Integers:
        """Return the triangles' orders for a group of frequencies."""
        lowest = _LOWEST_ORDER + int(2 * np.log2(max(self.problem.accuracy.refinement, 1)))
        needed = 1 + (self._excess(group) > 1).sum(axis=1)
        return np.minimum(np.maximum(needed, lowest) + self.extra_orders, HIGHEST)

    def system(self) -> ElementSystem:
        problem, grains, located = self.problem, self.problem.grains, None
        if self._grains and grains:
            found, triangle, local = self._grains
            located = triangle, local, (grains.areas[:, None] * grains.differences)[found]
        elements = elements_of(self.triangles, problem.frame, problem.texture if grains else None, located)
        owners = np.concatenate(elements.owners[1:])
        rim = np.unique([filling.material[owners] for filling in self.fillings])  # one absorber, so its errors cancel
        media = Media(self.materials, problem.scene.without_targets().taus, rim.tolist())
        return system_of(
            self.triangles, elements, media, problem.frame, problem.margin, problem.sources, problem.receivers
        )


def filled_mesh(problem: Problem, path: Path | None = None) -> FilledMesh:
    """Return the problem on the mesh that is solved, and write that to `path` if one is given."""
    if problem.has_magnetic_feed:
        raise InputError("the fast solver takes no antenna inside a magnetic object, though gprMax does")
    if problem.smooth.is_metal(problem.feeds).any():
        raise InputError("an antenna lies in a good conductor, which the fast solver takes as metal")
    filled, spots = FilledMesh(problem, problem.mesh(path)), list[Spots]()
    for _ in range(3):
        if not (more := filled.coarse_spots()):
            break
        spots += more
        filled = FilledMesh(problem, problem.mesh(path, spots))
    return filled
