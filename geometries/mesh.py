"""A mesh of curved triangles, as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .base import Integers, Mask, Reals

_MIN_JACOBIAN_RATIO = 0.2  # at a corner, over that of the straight triangle; at 0 the triangle overlaps itself


@dataclass(frozen=True)
class Mesh:
    """Six-node triangles in Gmsh's order: the corners, then the middles of edges 01, 12 and 20."""

    points: Reals
    triangles: Integers
    part: Integers  # by triangle, the index into the scene's `materials`
    background_part: Integers  # the same with the targets taken away
    lines: Mapping[str, Integers]  # the two end nodes of each edge on a named line

    def is_folded(self) -> Mask:
        """Tell which triangles a curved edge bends so far that they nearly overlap themselves."""
        nodes = self.points[self.triangles] @ np.array([1, 1j])
        corner, middle = nodes[:, :3], nodes[:, 3:]
        # The tangents of the two edges that leave each corner.
        forward = 4 * middle - 3 * corner - np.roll(corner, -1, axis=1)
        backward = 4 * np.roll(middle, 1, axis=1) - 3 * corner - np.roll(corner, 1, axis=1)
        straight = (np.conj(corner[:, 1] - corner[:, 0]) * (corner[:, 2] - corner[:, 0])).imag
        curved = (np.conj(forward) * backward).imag
        return (curved / straight[:, None]).min(axis=1) < _MIN_JACOBIAN_RATIO
