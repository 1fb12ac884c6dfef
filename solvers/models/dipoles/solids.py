"""What a 3-D model draws, as true shapes in its own coordinates, in m."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product

import numpy as np
import shapely

from gprbed.geometries import Material
from gprbed.geometries.base import Mask, Reals
from gprbed.scenarios.imports.gprmax.commands import HashCommand

from ..items import Item

TOLERANCE = 1e-9  # m, for rounding in coordinates
_SHEET = 1e-6  # m on either side of a plate, so that what only touches it neither covers nor misses it
_TURN = np.linspace(0, 2 * np.pi, 64, endpoint=False)  # the angles of a circle's points in a hull


def other_axes(axis: int) -> list[int]:
    return [other for other in range(3) if other != axis]


def grid_axis(direction: Reals) -> int | None:
    """Return the axis of the grid along which a direction lies, if there is one."""
    (axes,) = np.nonzero(np.abs(direction) > TOLERANCE)
    return int(axes[0]) if len(axes) == 1 else None


def box_corners(bounds: Reals) -> Reals:
    return np.array(list(product(*bounds.T)))


def at_right_angles(direction: Reals, near: Reals) -> Reals:
    """Return the unit vector at right angles to a unit `direction` that is nearest to another vector."""
    rest = near - (near @ direction) * direction
    return np.asarray(rest / np.linalg.norm(rest))


@cache
def _unit_sphere() -> Reals:
    around, down = (angles.ravel() for angles in np.meshgrid(_TURN, _TURN[: len(_TURN) // 2 + 1]))
    return np.column_stack([np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)])


@dataclass(frozen=True, eq=False)
class Solid:
    command: HashCommand
    material: tuple[str, Material]
    smoothed: bool  # whether gprMax averages it with its neighbours

    def hull(self) -> Reals:
        """Return points of its surface that enclose it, one a row."""
        raise NotImplementedError

    def contains(self, points: Reals) -> Mask:
        raise NotImplementedError

    @cached_property
    def bounds(self) -> Reals:
        """The lowest and the highest corner of the box around it."""
        points = self.hull()
        return np.array([points.min(axis=0), points.max(axis=0)])

    @property
    def is_convex(self) -> bool:
        """Whether it fills all that lies between any of its points, with its one material."""
        return True

    def material_at(self, point: Reals) -> Material | None:
        return self.material[1] if self.contains(point[None])[0] else None

    def joined(self, other: "Solid") -> "Solid | None":
        """Return one solid for both, if the other one prolongs it."""
        return None


@dataclass(frozen=True, eq=False)
class Cuboid(Solid):
    """A box, or a plate if its corners share a coordinate."""

    corners: Reals

    @property
    def is_plate(self) -> bool:
        return self.command.name == "plate" and not np.ptp(self.corners, axis=0).all()

    @property
    def is_convex(self) -> bool:
        return not self.is_plate

    @cached_property
    def bounds(self) -> Reals:
        is_flat = self.corners[0] == self.corners[1]
        return self.corners + np.outer([-_SHEET, _SHEET], is_flat)

    def hull(self) -> Reals:
        return box_corners(self.bounds)

    def contains(self, points: Reals) -> Mask:
        return np.all((points >= self.corners[0] - TOLERANCE) & (points <= self.corners[1] + TOLERANCE), axis=-1)

    def joined(self, other: Solid) -> Solid | None:
        if not isinstance(other, Cuboid) or self.is_plate != other.is_plate:
            return None
        differing = np.any(self.corners != other.corners, axis=0)
        are_apart = np.any(self.corners[0] > other.corners[1]) or np.any(self.corners[1] < other.corners[0])
        if np.count_nonzero(differing) > 1 or are_apart:
            return None
        both = np.vstack([self.corners, other.corners])
        return replace(self, corners=np.array([both.min(axis=0), both.max(axis=0)]))


@dataclass(frozen=True, eq=False)
class Frustum(Solid):
    """A cylinder or a cone, by the centres of its two faces and their radii."""

    ends: Reals
    radii: Reals

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.ends[1] - self.ends[0]))

    @property
    def direction(self) -> Reals:
        return np.asarray((self.ends[1] - self.ends[0]) / self.length)

    @property
    def is_cylinder(self) -> bool:
        return bool(self.radii[0] == self.radii[1])

    def hull(self) -> Reals:
        first = at_right_angles(self.direction, np.eye(3)[np.abs(self.direction).argmin()])
        rim = np.outer(np.cos(_TURN), first) + np.outer(np.sin(_TURN), np.cross(self.direction, first))
        return np.vstack([end + radius * rim for end, radius in zip(self.ends, self.radii, strict=True)])

    def _coordinates(self, points: Reals) -> tuple[Reals, Reals]:
        """Return how far points lie along its axis from its first end, and how far from that axis."""
        along = (points - self.ends[0]) @ self.direction
        return along, np.linalg.norm(points - self.ends[0] - np.outer(along, self.direction), axis=-1)

    def contains(self, points: Reals) -> Mask:
        along, across = self._coordinates(points)
        is_between = (along >= -TOLERANCE) & (along <= self.length + TOLERANCE)
        return is_between & (across <= np.interp(along, [0, self.length], self.radii) + TOLERANCE)

    def joined(self, other: Solid) -> Solid | None:
        if not isinstance(other, Frustum) or np.ptp([self.radii, other.radii]):
            return None
        along, across = self._coordinates(other.ends)
        if across.max() > TOLERANCE or along.min() > self.length + TOLERANCE or along.max() < -TOLERANCE:
            return None
        places = np.array([0, self.length, *along])
        return replace(self, ends=np.vstack([self.ends, other.ends])[[places.argmin(), places.argmax()]])


@dataclass(frozen=True, eq=False)
class Ellipsoid(Solid):
    centre: Reals
    radii: Reals

    @property
    def is_sphere(self) -> bool:
        return not np.ptp(self.radii)

    @cached_property
    def bounds(self) -> Reals:
        return self.centre + np.outer([-1, 1], self.radii)

    def hull(self) -> Reals:
        return self.centre + self.radii * _unit_sphere()

    def contains(self, points: Reals) -> Mask:
        return np.linalg.norm((points - self.centre) / (self.radii + TOLERANCE), axis=-1) <= 1


@dataclass(frozen=True, eq=False)
class Prism(Solid):
    """A polygon or a map in the plane of two axes, which is drawn out along the third."""

    axis: int
    extent: Reals  # its two ends along that axis
    base: Item

    @property
    def is_convex(self) -> bool:
        if self.base.kind == "map":
            return False
        outline = self.base.outline()
        return bool(outline.convex_hull.area - outline.area < TOLERANCE * outline.length)

    def hull(self) -> Reals:
        corners = box_corners(self.base.points) if self.base.kind == "map" else self.base.points
        return np.vstack([np.insert(corners, self.axis, end, axis=1) for end in self.extent])

    def contains(self, points: Reals) -> Mask:
        along = points[:, self.axis]
        is_between = (along >= self.extent[0] - TOLERANCE) & (along <= self.extent[1] + TOLERANCE)
        in_plane = shapely.points(points[:, other_axes(self.axis)])
        return np.asarray(is_between & (shapely.distance(self.base.outline(), in_plane) <= TOLERANCE))

    def material_at(self, point: Reals) -> Material | None:
        numbers, corners = self.base.numbers, self.base.points
        if numbers is None or not self.contains(point[None])[0]:
            return super().material_at(point)
        shares = (point[other_axes(self.axis)] - corners[0]) / np.ptp(corners, axis=0)
        column, row = np.clip(shares * numbers.shape, 0, np.subtract(numbers.shape, 1)).astype(int)
        return None if numbers[column, row] < 0 else self.base.materials[numbers[column, row]][1]
