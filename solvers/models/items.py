"""One thing that a 2-D model draws, in the plane of its two axes and in its own coordinates."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import shapely

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import Integers, Mask, Reals
from gprbed.scenarios.imports.gprmax.commands import HashCommand

Kind = Literal["box", "cylinder", "polygon", "plate", "map"]
_SIDES = 64  # of a quarter circle, in an outline
_LEAST_OVERLAP = 1e-9  # m; items that share less only touch
_ON_A_SIDE = 1e-12  # m: a point this near to a polygon's side lies on it


@dataclass(frozen=True)
class Item:
    command: HashCommand
    kind: Kind
    points: Reals  # m: two corners, a centre, the vertices or two ends
    materials: list[tuple[str, Material]]
    smoothed: bool | Mask = True  # whether gprMax averages it with its neighbours; of a map, by pixel
    radius: float = 0.0
    numbers: Integers | None = None  # of a map: by the first and the second axis, an index into `materials`, or −1
    nodes: Integers | None = None  # of a map that gprMax wrote: the same for the corners of its pixels

    @property
    def material(self) -> Material:
        return self.materials[0][1]

    @property
    def is_stepped(self) -> bool:
        """Whether its outline may cut through cells, so that gprMax builds it as a staircase."""
        return self.kind in ("cylinder", "polygon")

    def bounds(self) -> Reals:
        return np.array([self.points.min(axis=0) - self.radius, self.points.max(axis=0) + self.radius])

    def overlaps(self, other: "Item") -> bool:
        (lower, upper), (other_lower, other_upper) = self.bounds(), other.bounds()
        return bool(np.all(lower < other_upper - _LEAST_OVERLAP) and np.all(upper > other_lower + _LEAST_OVERLAP))

    def outline(self) -> shapely.Polygon:
        if self.kind == "cylinder":
            return shapely.Point(self.points[0]).buffer(self.radius, quad_segs=_SIDES)
        return shapely.Polygon(self.points) if self.kind == "polygon" else shapely.box(*self.bounds().ravel())

    def contains(self, x: Reals, y: Reals) -> Mask:
        """Tell which points lie in it. Those on a polygon's side do not, as in gprMax."""
        if self.kind == "cylinder":
            return np.asarray(np.hypot(x - self.points[0, 0], y - self.points[0, 1]) <= self.radius)
        if self.kind == "polygon":
            interior = self.outline().buffer(-_ON_A_SIDE, join_style="mitre")
            return np.asarray(shapely.contains_xy(interior, x, y))
        (left, bottom), (right, top) = self.bounds()
        return (left < x) & (x < right) & (bottom < y) & (y < top)

    def solid_bounds(self) -> Reals | None:
        """Return the bounds of what is not air: of a map, the rows along its first axis that are mostly filled."""
        if self.numbers is None:
            return None if self.material == AIR else self.bounds()
        filled = np.array([*(material != AIR for _, material in self.materials), False])[self.numbers]
        rows = np.flatnonzero(filled.mean(axis=0) >= 0.5)
        if not len(rows):
            return None
        bounds = self.bounds()
        bounds[:, 1] = bounds[0, 1] + np.array([rows[0], rows[-1] + 1]) * np.ptp(bounds[:, 1]) / filled.shape[1]
        return bounds

    def transposed(self) -> "Item":
        return replace(self, points=self.points[:, ::-1], numbers=None if self.numbers is None else self.numbers.T)

    def flipped(self) -> "Item":
        numbers = None if self.numbers is None else self.numbers[:, ::-1]
        return replace(self, points=self.points * [1, -1], numbers=numbers)
