"""The stones of a layer, placed at random."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from .base import Integers, Mask, Reals, lattice
from .ground import Edges, Slab, Stones
from .shapes import Bounds

_RADIUS_SAMPLES = 101  # between the least and the largest radius, over which a stone's mean volume is taken
# A cell's count of stones is binomial. The more tries it has for each stone that is expected, the nearer to Poisson's.
_TRIES_PER_STONE = 3
_EXTRA_TRIES = 2
_KEYS_PER_TRY = 8  # more than the five numbers that a try draws in 3-D, so that no two tries share one
_BITS_PER_AXIS = 20  # of the one integer that numbers a cell
_BEYOND_ALL_CELLS = 2**40  # an index, for the minimum over no points


def _hashed_uniforms(cells: Integers, key: int, count: int) -> Reals:
    """Return numbers from 0 to 1 that depend only on a cell's indices and the key, by the SplitMix64 hash."""
    state = np.broadcast_to(np.uint64(key) + np.arange(count, dtype=np.uint64), (len(cells), count))
    for index in (*cells.T, cells[:, 0]):
        state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9
        state = (state ^ state >> 27) * 0x94D049BB133111EB
        state = (state ^ state >> 31) + index.astype(np.uint64)[:, None] * 0x9E3779B97F4A7C15
    return (state >> 11) / 2**53


@dataclass(frozen=True)
class StoneField:
    """The stones of one slab. Where they lie follows from a key, so a scene without its seed holds none."""

    slab: Slab
    stones: Stones
    headroom: float  # m under the slab's top that stay free

    def bounds(self) -> Bounds:
        return self.slab.bounds()

    def contains(self, points: Reals) -> Mask:
        return np.zeros(points.shape[:-1], dtype=bool)

    @property
    def _cell_size(self) -> float:
        return 2 * self.stones.radius[1]

    def _draws(self, cells: Integers, key: int, edges: Edges | None) -> Iterator[tuple[Reals, Reals, Mask]]:
        """Yield for each try the centres in cells, the radii in m, and which cells get a stone: a Poisson process."""
        least, largest = self.stones.radius
        dimensions = cells.shape[-1]
        radii = np.linspace(least, largest, _RADIUS_SAMPLES)
        volumes = np.pi * radii**2
        if dimensions == 3:
            volumes *= 4 / 3 * radii
        # Stones may overlap, so n of them in a unit volume fill 1 − exp(−n · mean volume) of it.
        stones_per_cell = -np.log1p(-self.stones.fraction) * self._cell_size**dimensions / np.mean(volumes)
        tries = int(_TRIES_PER_STONE * stones_per_cell) + _EXTRA_TRIES
        for attempt in range(tries):
            draws = _hashed_uniforms(cells, key + _KEYS_PER_TRY * attempt, dimensions + 2)
            is_drawn = draws[:, 0] < stones_per_cell / tries
            radius = least + (largest - least) * draws[:, 1]
            centres = cells + draws[:, 2:]
            yield centres, radius, is_drawn & self._fits(self._cell_size * centres, radius, edges)

    def within(self, lower: Reals, upper: Reals, key: int, edges: Edges | None) -> tuple[Reals, Reals]:
        """Return the centres and radii in m of the stones that lie wholly in a box."""
        ranges = map(np.arange, np.floor(lower / self._cell_size), np.ceil(upper / self._cell_size))
        cells = lattice(list(ranges)).reshape(-1, len(lower)).astype(int)
        places, radii, has_stone = map(np.concatenate, zip(*self._draws(cells, key, edges), strict=True))
        centres = self._cell_size * places
        has_stone &= np.minimum(centres - lower, upper - centres).min(axis=1) > radii
        return centres[has_stone], radii[has_stone]

    def covers(self, points: Reals, key: int, edges: Edges | None) -> Mask:
        """Tell which points lie in a stone."""
        dimensions, cell_size = points.shape[-1], self._cell_size
        inside = self.slab.contains(points)
        places = points[inside] / cell_size
        # Along each axis, only this cell and the next can hold a stone that reaches the point.
        first_cells = np.floor(places - 0.5).astype(int)
        origin = first_cells.min(axis=0, initial=_BEYOND_ALL_CELLS)
        cell_numbers = (first_cells - origin) @ 2 ** (_BITS_PER_AXIS * np.arange(dimensions))
        _, point_of_cell, cell_of_point = np.unique(cell_numbers, return_index=True, return_inverse=True)

        found = np.zeros(len(places), dtype=bool)
        for shift in product((0, 1), repeat=dimensions):
            for centres, radius, has_stone in self._draws(first_cells[point_of_cell] + shift, key, edges):
                near = np.flatnonzero(has_stone[cell_of_point])
                stone = cell_of_point[near]
                distance = cell_size * np.linalg.norm(places[near] - centres[stone], axis=1)
                found[near[distance <= radius[stone]]] = True
        covered = np.zeros(points.shape[:-1], dtype=bool)
        covered[inside] = found
        return covered

    def _fits(self, centres: Reals, radii: Reals, edges: Edges | None) -> Mask:
        """Tell which stones lie wholly in the slab, under its headroom and within the edges."""
        axes = np.eye(centres.shape[1])
        tips = [centres + sign * axis * radii[:, None] for axis in axes for sign in (-1, 1)]
        rim = np.array([*tips, tips[-1] + self.headroom * axes[-1]])
        lower, upper = edges.bounds() if edges else (-np.inf, np.inf)
        within_edges = np.all((rim > lower) & (rim < upper), axis=-1)
        return np.asarray(np.all(self.slab.contains(rim) & within_edges, axis=0))
