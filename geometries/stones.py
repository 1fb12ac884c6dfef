"""Stones strewn through a layer."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from .base import Integers, Mask, Reals
from .ground import Edges, Slab, Stones
from .shapes import Bounds


def _uniform(cells: Integers, key: int, count: int) -> Reals:
    """Return numbers from 0 to 1 that depend only on a cell's indices and the key, by the SplitMix64 hash."""
    state = np.broadcast_to(np.uint64(key) + np.arange(count, dtype=np.uint64), (len(cells), count))
    for index in (*cells.T, cells[:, 0]):
        state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9
        state = (state ^ state >> 27) * 0x94D049BB133111EB
        state = (state ^ state >> 31) + index.astype(np.uint64)[:, None] * 0x9E3779B97F4A7C15
    return (state >> 11) / 2**53


@dataclass(frozen=True)
class Strewn:
    """The stones of one slab. Where they lie follows from a key, so a scene without its seed holds none."""

    slab: Slab
    stones: Stones
    headroom: float  # m under the slab's top that stay free

    def bounds(self) -> Bounds:
        return self.slab.bounds()

    def contains(self, points: Reals) -> Mask:
        return np.zeros(points.shape[:-1], dtype=bool)

    def covers(self, points: Reals, key: int, edges: Edges | None) -> Mask:
        """Tell which points lie in a stone. The stones are a Poisson process, drawn cell by cell."""
        (least, largest), dimensions = self.stones.radius, points.shape[-1]
        radii = np.linspace(least, largest, 101)
        volume = np.mean(np.pi * radii**2 * (1 if dimensions == 2 else 4 / 3 * radii))
        expected = -np.log1p(-self.stones.fraction) * (2 * largest) ** dimensions / volume
        tries, inside = int(3 * expected) + 2, self.slab.contains(points)
        places = points[inside] / (2 * largest)
        found = np.zeros(len(places), dtype=bool)
        nearest = np.floor(places - 0.5).astype(int)  # only this cell and those after it can hold a stone that reaches
        first = nearest.min(axis=0, initial=2**40)
        flat = (nearest - first) @ 2 ** (20 * np.arange(dimensions))
        _, one, which = np.unique(flat, return_index=True, return_inverse=True)
        for shift, attempt in product(product((0, 1), repeat=dimensions), range(tries)):
            cells = nearest[one] + shift
            draws = _uniform(cells, key + 8 * attempt, dimensions + 2)
            centres, radius = cells + draws[:, 2:], least + (largest - least) * draws[:, 1]
            there = (draws[:, 0] < expected / tries) & self._holds(2 * largest * centres, radius, edges)
            near = np.flatnonzero(there[which])
            apart = np.linalg.norm(places[near] - centres[which[near]], axis=1)
            found[near[2 * largest * apart <= radius[which[near]]]] = True
        covered = np.zeros(points.shape[:-1], dtype=bool)
        covered[inside] = found
        return covered

    def _holds(self, centres: Reals, radii: Reals, edges: Edges | None) -> Mask:
        axes = np.eye(centres.shape[1])
        tips = [centres + sign * axis * radii[:, None] for axis in axes for sign in (-1, 1)]
        rim = np.array([*tips, tips[-1] + self.headroom * axes[-1]])
        lower, upper = edges.bounds() if edges else (-np.inf, np.inf)
        return np.asarray(np.all(self.slab.contains(rim) & np.all((rim > lower) & (rim < upper), axis=-1), axis=0))
