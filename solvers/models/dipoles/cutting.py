"""From solids to the items of a plane section: across an endless direction, or through an upright axis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from gprbed.geometries.base import Reals
from gprbed.geometries.shapes import without_holes

from ..drawing import arc
from ..items import Item, Kind
from .room import Room
from .solids import TOLERANCE, Cuboid, Ellipsoid, Frustum, Prism, Solid, box_corners, grid_axis, other_axes

_DECIMALS = 12  # of a coordinate in m, which removes the rounding of a rotation


def _item(solid: Solid, kind: Kind, points: Reals, radius: float = 0.0) -> Item:
    return Item(solid.command, kind, np.round(points, _DECIMALS) + 0.0, [solid.material], solid.smoothed, radius)


def _ellipse(radii: Reals, cell: Reals) -> Reals:
    """Return the corners of an ellipse around the origin, which mirror each other in its upright axis."""
    half = arc(radii, -np.pi / 2, np.pi, cell)
    return np.vstack([half, half[-2:0:-1] * [-1, 1]])


@dataclass(frozen=True)
class Plane:
    """An upright plane in a model. Its two coordinates count from the model's origin, or from the axis at `foot`."""

    axes: Reals  # two rows: the directions across and up
    room: Room
    foot: Reals | None = None

    @property
    def cell(self) -> Reals:
        """The size of the cells along its two directions; the least of the model's where one slants."""
        cell = self.room.domain.cell
        return np.array([cell.min() if axis is None else cell[axis] for axis in map(grid_axis, self.axes)])

    def points(self, points: Reals) -> Reals:
        """Return the coordinates of the model's points. About an axis, the first is their distance from it."""
        found = points @ self.axes.T
        if self.foot is not None:
            found[:, 0] = np.linalg.norm(points - self.foot - np.outer(found[:, 1], self.axes[1]), axis=1)
        return np.round(found, _DECIMALS) + 0.0

    def bounds(self, box: Reals) -> Reals:
        """Return the rectangle around one of the model's boxes."""
        corners = self.points(box_corners(box))
        lower, upper = corners.min(axis=0), corners.max(axis=0)
        if self.foot is not None:
            lower[0] = -upper[0]
        return np.array([lower, upper])

    def _cuboid(self, solid: Cuboid) -> Item:
        is_endless = self.room.spanned(solid.bounds) & (np.abs(self.axes[1]) < 1 - TOLERANCE)
        corners = np.where(is_endless, self.room.whole, solid.corners)
        return _item(solid, "plate" if solid.is_plate else "box", self.bounds(corners))

    def _prism(self, solid: Prism) -> Item:
        turn = np.round(self.axes[:, other_axes(solid.axis)])
        item = solid.base
        if not turn[0, 0]:
            item = item.transposed()
        across, up = turn.sum(axis=1)
        if across < 0:
            item = item.transposed().flipped().transposed()
        if up < 0:
            item = item.flipped()
        if item.kind == "map":
            return replace(item, points=np.sort(item.points, axis=0), smoothed=solid.smoothed, nodes=None)
        return item

    def _pipe(self, solid: Frustum) -> Item:
        """Cut a cylinder where it passes the antennas."""
        passing = (self.room.antennas.mean(axis=0) - solid.ends[0]) @ solid.direction
        centre = self.points((solid.ends[0] + passing * solid.direction)[None])
        return _item(solid, "cylinder", centre, float(solid.radii[0]))

    def _upright(self, solid: Frustum) -> Item:
        half = np.column_stack([solid.radii, solid.ends @ self.axes[1]])
        outline = np.vstack([half, half[::-1][solid.radii[::-1] > 0] * [-1, 1]])
        if solid.is_cylinder:
            return _item(solid, "box", np.array([outline.min(axis=0), outline.max(axis=0)]))
        return _item(solid, "polygon", outline)

    def _spheroid(self, solid: Ellipsoid) -> Item:
        centre = np.array([[0.0, solid.centre @ self.axes[1]]])
        if solid.is_sphere:
            return _item(solid, "cylinder", centre, float(solid.radii[0]))
        return _item(solid, "polygon", centre + _ellipse(np.abs(self.axes) @ solid.radii, self.cell))

    def cut(self, solid: Solid) -> Item:
        """Return the section of a level layer, or of a solid that has this plane's symmetry."""
        if isinstance(solid, Cuboid):
            return self._cuboid(solid)
        if isinstance(solid, Prism):
            return self._prism(solid)
        if isinstance(solid, Ellipsoid):
            return self._spheroid(solid)
        assert isinstance(solid, Frustum)
        return self._pipe(solid) if self.foot is None else self._upright(solid)


def _uncovered(item: Item, layer: Item, cell: Reals) -> Iterator[Item]:
    """Yield what a later layer leaves of an item."""
    (left, bottom), (right, top) = item.bounds()
    lower, upper = layer.bounds()[:, 1]
    if not item.overlaps(layer):
        yield item
    elif item.numbers is not None:
        heights = bottom + (np.arange(item.numbers.shape[1]) + 0.5) * cell[1]
        yield replace(item, numbers=np.where((heights > lower) & (heights < upper), -1, item.numbers))
    elif item.kind == "box":
        for start, end in ((bottom, lower), (upper, top)):
            if end - start > TOLERANCE:
                yield replace(item, points=np.array([[left, start], [right, end]]))
    else:
        corners = item.points
        if item.kind == "cylinder":
            corners = corners + _ellipse(np.full(2, item.radius), cell)
        band = shapely.box(left - cell[0], lower, right + cell[0], upper)
        for outline in without_holes(shapely.Polygon(corners).difference(band)):
            yield replace(item, kind="polygon", points=np.round(outline, _DECIMALS), radius=0.0)


def with_layers_first(items: Sequence[Item], edges: Reals, cell: Reals) -> list[Item]:
    """Return the same scene with no layer drawn over an object, so that the layers are those of a scenario."""
    layers, objects = list[Item](), list[Item]()
    for item in items:
        left, right = item.bounds()[:, 0]
        if item.kind == "box" and left <= edges[0, 0] and right >= edges[1, 0]:
            layers.append(item)
            objects = [part for each in objects for part in _uncovered(each, item, cell)]
        else:
            objects.append(item)
    return layers + objects
