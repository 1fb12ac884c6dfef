"""The grid of pixels, and what lies beyond it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import Complexes, InputError, Integers, Mask, Reals
from gprbed.geometries.base.quantities import LENGTH_DECIMALS

_OVERHANG = 0.1  # of the grid's extent, by which an antenna may lie beyond an edge that goes on outwards


@dataclass(frozen=True)
class PixelGrid:
    """Pixels by x and y. Cells are the pixels in rising order, with one more all round that reaches to infinity."""

    x: Reals  # the centres in m, evenly spaced, rising or falling
    y: Reals
    medium: Material | None = AIR  # above the pixels; with None, the top edge goes on outwards as the others do
    is_surrounded: bool = False  # whether the medium lies on all sides

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.x), len(self.y)

    @cached_property
    def edges(self) -> list[Reals]:
        """The pixels' edges along x and along y, in m."""
        found = []
        for centres in (self.x, self.y):
            half = np.ptp(centres) / (len(centres) - 1) / 2
            edges = np.linspace(centres.min() - half, centres.max() + half, len(centres) + 1)
            found.append(edges.round(LENGTH_DECIMALS))
        return found

    @property
    def bounds(self) -> Reals:
        """The lower and the upper corner."""
        return np.transpose([edges[[0, -1]] for edges in self.edges])

    @cached_property
    def _pixel_of_cell(self) -> Integers:
        """−1 stands for the medium."""
        numbers = np.arange(len(self.x) * len(self.y)).reshape(self.shape)
        cells = np.pad(numbers[np.ix_(np.argsort(self.x), np.argsort(self.y))], 1, "edge")
        if self.medium is not None:
            cells[:, -1] = -1
            if self.is_surrounded:
                cells[:, 0] = cells[0] = cells[-1] = -1
        return cells

    def to_cells(self, values: Complexes, outside: complex) -> Complexes:
        """Return values by cell, from those by pixel and the medium's."""
        return np.append(values, outside)[self._pixel_of_cell]

    def to_pixels(self, values: Complexes) -> Complexes:
        """Return the sum of each pixel's cells, which are the first two axes."""
        sums = np.zeros((len(self.x) * len(self.y) + 1, *values.shape[2:]), dtype=complex)
        sums[self._pixel_of_cell[1:-1, 1:-1]] = values[1:-1, 1:-1]
        for border in (np.s_[[0, -1], :], np.s_[1:-1, [0, -1]]):
            np.add.at(sums, self._pixel_of_cell[border], values[border])
        return sums[:-1].reshape(*self.shape, *values.shape[2:])

    def cells_at(self, points: Reals) -> tuple[Integers, Integers]:
        """Return the cell of each point. An edge belongs to the cell above it, or to its right."""
        across, up = (np.searchsorted(edges, each, "right") for edges, each in zip(self.edges, points.T, strict=True))
        return across, up

    def in_medium(self, points: Reals) -> Mask:
        return self._pixel_of_cell[self.cells_at(points)] < 0

    def clearances(self, points: Reals) -> Reals:
        """Return how far each point lies out in the medium, in m."""
        lower, upper = self.bounds
        beyond = np.maximum(np.maximum(lower - points, points - upper), 0)
        return self.in_medium(points) * (np.linalg.norm(beyond, axis=1) if self.is_surrounded else beyond[:, 1])

    def check_covers(self, points: Reals) -> None:
        """Refuse antennas that lie where the pixels say nothing of the ground."""
        lower, upper = self.bounds
        if self.is_surrounded:
            misses = np.any((upper < points.min(axis=0)) | (lower > points.max(axis=0)))
        else:
            slack = _OVERHANG * (upper - lower)
            highest = upper + slack if self.medium is None else [upper[0] + slack[0], np.inf]
            misses = np.any((points < lower - slack) | (points > highest))
        if misses:
            (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
            raise InputError(
                f"the grid misses the antennas: it covers x from {lower[0]:g} to {upper[0]:g} m and y from {lower[1]:g}"
                f" to {upper[1]:g} m, and they lie at x from {left:g} to {right:g} m and y from {bottom:g} to"
                f" {top:g} m; extend the grid, and mind that y points up"
            )
