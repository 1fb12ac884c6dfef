"""Where a survey has data: a grid or a path, and how to interpolate between its positions."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Integers, Mask, Reals

from .stencils import Stencil, stencil

TOLERANCE = 1e-5  # m; drivers round positions to six digits
_DECIMALS = 12  # of a metre: positions that differ beyond these are one
_BLOCK_PAIRS = 500_000  # of a point and a leg that are compared at once, which bounds the memory


@dataclass(frozen=True)
class ScanGrid:
    """Positions that fill a box, in any order."""

    axes: tuple[Reals, ...]
    rows: Integers  # the survey's row at each node, the last axis running fastest

    def holds(self, points: Reals) -> Mask:
        low, high = np.array([axis[[0, -1]] for axis in self.axes]).T
        return np.asarray(((points >= low - TOLERANCE) & (points <= high + TOLERANCE)).all(axis=1))

    def midpoints(self) -> Reals:
        middles = [(axis[1:] + axis[:-1]) / 2 if len(axis) > 1 else axis for axis in self.axes]
        return np.stack(np.meshgrid(*middles), axis=-1).reshape(-1, len(middles))

    def stencil(self, points: Reals, low_order: bool = False) -> Stencil:
        varying = [k for k, axis in enumerate(self.axes) if len(axis) > 1]
        first, *others = varying or [0]
        found = stencil(self.axes[first], points[:, first], low_order)
        for k in others:
            found = found.outer(stencil(self.axes[k], points[:, k], low_order), len(self.axes[k]))
        return Stencil(self.rows[found.indices], found.weights)


@dataclass(frozen=True)
class ScanPath:
    """Positions along a path. Only the straight lines between neighbours are covered."""

    corners: Reals
    rows: Integers

    def _project(self, points: Reals) -> tuple[Reals, Reals, Reals]:
        """Return the corners' distances along the path, and the points' distances along it and from it."""
        legs = np.diff(self.corners, axis=0)
        lengths = np.linalg.norm(legs, axis=1)
        marks = np.concatenate([[0], np.cumsum(lengths)])
        along, away = [], []
        blocks = 1 + min(len(points) - 1, len(points) * len(legs) // _BLOCK_PAIRS)
        for block in np.array_split(points, blocks):
            offsets = block[:, None] - self.corners[:-1]
            shares = np.clip((offsets * legs).sum(axis=-1) / lengths**2, 0, 1)
            gaps = np.linalg.norm(offsets - shares[..., None] * legs, axis=-1)
            # Where the path crosses itself, a leg that has a sample there wins.
            leg = (gaps + TOLERANCE * np.minimum(shares, 1 - shares)).argmin(axis=1)
            each = np.arange(len(block))
            along.append(marks[leg] + shares[each, leg] * lengths[leg])
            away.append(gaps[each, leg])
        return marks, np.concatenate(along), np.concatenate(away)

    def holds(self, points: Reals) -> Mask:
        return self._project(points)[2] <= TOLERANCE

    def midpoints(self) -> Reals:
        return (self.corners[1:] + self.corners[:-1]) / 2

    def stencil(self, points: Reals, low_order: bool = False) -> Stencil:
        marks, along, _ = self._project(points)
        found = stencil(marks, along, low_order)
        return Stencil(self.rows[found.indices], found.weights)


def coverage(positions: Reals) -> ScanGrid | ScanPath:
    """Return the grid that the positions fill, or else their path. Of a repeated position, the first counts."""
    rounded = np.round(positions, _DECIMALS)
    axes, places = zip(*(np.unique(column, return_inverse=True) for column in rounded.T), strict=True)
    shape = tuple(len(axis) for axis in axes)
    if np.prod(shape, dtype=float) <= len(positions):
        nodes, rows = np.unique(np.ravel_multi_index(places, shape), return_index=True)
        if len(nodes) == np.prod(shape):
            return ScanGrid(axes, rows)
    rows = np.flatnonzero(np.concatenate([[True], np.diff(rounded, axis=0).any(axis=1)]))
    return ScanPath(positions[rows], rows)
