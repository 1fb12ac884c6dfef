"""The shapes of targets and structures. Points are arrays whose last axis holds the coordinates, in metres."""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
import shapely
from pydantic import Field, model_validator

from .base import Mask, NonNegative, Number, Pair, Point, Positive, Reals, Table
from .materials import MaterialOrName

Bounds = tuple[Reals, Reals]

_ON_PLATE = 1e-12  # m of rounding error within which a point lies on a plate, which may have no thickness


class _CentredShape(Table):
    centre: Point
    """Centre, m."""
    material: MaterialOrName
    """Its material, or the name of one."""

    @property
    def dimensions(self) -> int:
        """The number of its coordinates."""
        return len(self.centre)

    def half_size(self) -> Reals:
        """Return half of its extent along each axis, in m."""
        raise NotImplementedError

    def bounds(self) -> Bounds:
        """Return the lowest and highest corner of the box around the shape."""
        return np.subtract(self.centre, self.half_size()), np.add(self.centre, self.half_size())


class Box(_CentredShape):
    """A rectangle or a cuboid, along the axes.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Box(centre=(0.0, -0.5), size=(0.5, 0.25), material="concrete").bounds()[1].tolist()
    [0.25, -0.375]
    """

    shape: Literal["box"] = "box"
    size: tuple[Positive, ...]
    """Edge lengths, m."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if len(self.size) != len(self.centre):
            raise ValueError(f"size needs {len(self.centre)} lengths, as the centre has that many coordinates")
        return self

    def half_size(self) -> Reals:
        """Return half of its extent along each axis, in m."""
        return np.divide(self.size, 2)

    def contains(self, points: Reals) -> Mask:
        """Tell which points lie in it."""
        inside = np.ones(points.shape[:-1], dtype=bool)
        for axis, half in enumerate(self.half_size()):
            inside &= np.abs(points[..., axis] - self.centre[axis]) <= half
        return inside


class _CylindricalShape(_CentredShape):
    radius: Positive
    """Outer radius, m."""
    axis: Literal["x", "y", "z"] = "y"
    """In 3-D, the direction of its axis."""
    length: Positive | None = None
    """In 3-D, its length in m; endless if left out."""

    def half_size(self) -> Reals:
        """Return half of its extent along each axis, in m."""
        half = np.full(self.dimensions, self.radius)
        if self.dimensions == 3:
            half["xyz".index(self.axis)] = (self.length or np.inf) / 2
        return half

    def contains(self, points: Reals) -> Mask:
        """Tell which points lie in it."""
        if self.dimensions == 2:
            x, y = points[..., 0] - self.centre[0], points[..., 1] - self.centre[1]
            return np.asarray(np.sqrt(x * x + y * y) <= self.radius)
        offset = points - self.centre
        across = np.delete(offset, "xyz".index(self.axis), axis=-1)
        within_radius = np.linalg.norm(across, axis=-1) <= self.radius
        within_bounds = np.all(np.abs(offset) <= self.half_size(), axis=-1)
        return within_radius & within_bounds


class Cylinder(_CylindricalShape):
    """A solid circular cylinder: a disc in 2-D.

    Examples
    --------
    >>> import gprbed as gb
    >>> bar = gb.Cylinder(centre=(0.0, -0.2), radius=0.02, material=gb.METAL)
    >>> bar.replace(centre=(0.0, -0.3)).centre
    (0.0, -0.3)
    """

    shape: Literal["cylinder"] = "cylinder"


class Pipe(_CylindricalShape):
    """A tube and what fills it.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Pipe(centre=(0.0, -0.4), radius="55 mm", wall="4 mm", material="pvc", fill="water").radius
    0.055
    """

    shape: Literal["pipe"] = "pipe"
    wall: Positive
    """Wall thickness, m."""
    fill: MaterialOrName = "air"
    """The material inside, or its name."""

    @model_validator(mode="after")
    def _check_wall(self) -> Self:
        if self.wall >= self.radius:
            raise ValueError(f"a wall of {self.wall:g} m leaves no bore in a radius of {self.radius:g} m")
        return self

    def cylinders(self) -> tuple[Cylinder, Cylinder]:
        """Return the outer cylinder, and the bore that is drawn over it."""
        outer = Cylinder(
            centre=self.centre, radius=self.radius, axis=self.axis, length=self.length, material=self.material
        )
        return outer, outer.replace(radius=self.radius - self.wall, material=self.fill)


class Sphere(_CentredShape):
    """A ball, in 3-D.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Sphere(centre=(0.0, 0.0, -0.1), radius=0.02, material=gb.METAL).dimensions
    3
    """

    shape: Literal["sphere"] = "sphere"
    radius: Positive
    """Radius, m."""

    @model_validator(mode="after")
    def _check_dimensions(self) -> Self:
        if self.dimensions != 3:
            raise ValueError('a sphere needs a centre [x, y, z]; in 2-D use shape = "cylinder"')
        return self

    def half_size(self) -> Reals:
        """Return half of its extent along each axis, in m."""
        return np.full(3, self.radius)

    def contains(self, points: Reals) -> Mask:
        """Tell which points lie in it."""
        return np.linalg.norm(points - self.centre, axis=-1) <= self.radius


class Plate(_CentredShape):
    """A flat sheet, level unless it is tilted.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Plate(centre=(0.0, -0.25), width=0.5).section().tolist()
    [[-0.25, -0.25], [0.25, -0.25]]
    """

    shape: Literal["plate"] = "plate"
    material: MaterialOrName = "metal"
    """Its material, or the name of one. Only metal can be without thickness."""
    width: Positive
    """Extent along x before tilting, m."""
    length: Positive | None = None
    """In 3-D, its extent along y in m; the width if left out."""
    thickness: NonNegative = 0.0
    """Thickness, m."""
    tilt: Number = 0.0
    """Angle by which its +x end is raised, degrees."""

    def _frame(self) -> tuple[Reals, Reals]:
        """Return the plate's own axes as rows, and its half extent along each."""
        cos, sin = np.cos(np.radians(self.tilt)), np.sin(np.radians(self.tilt))
        if self.dimensions == 2:
            return np.array([[cos, sin], [-sin, cos]]), np.array([self.width, self.thickness]) / 2
        axes = np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])
        return axes, np.array([self.width, self.length or self.width, self.thickness]) / 2

    def half_size(self) -> Reals:
        """Return half of its extent along each axis, in m."""
        axes, half = self._frame()
        return half @ np.abs(axes)

    def contains(self, points: Reals) -> Mask:
        """Tell which points lie in it."""
        axes, half = self._frame()
        return np.all(np.abs((points - self.centre) @ axes.T) <= half + _ON_PLATE, axis=-1)

    def section(self) -> Reals:
        """Return the corners of its vertical section along x: two for a sheet without thickness, else four."""
        axes, half = self._frame()
        signs = [(-1, 0), (1, 0)] if self.thickness == 0 else [(-1, -1), (1, -1), (1, 1), (-1, 1)]
        x_and_up = [0, -1]
        corners = self.centre + (np.array(signs) * half[x_and_up]) @ axes[x_and_up]
        return corners[:, x_and_up]


class Polygon(Table):
    """A polygon; in 3-D, a prism that has it as its plan.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Polygon(vertices=((0.25, -0.25), (1.75, -0.25), (1.0, -1.0)), material=gb.AIR).centre
    (1.0, -0.5)
    """

    shape: Literal["polygon"] = "polygon"
    vertices: Annotated[tuple[Pair, ...], Field(min_length=3)]
    """Corners [x, y] in order, m."""
    z: Pair | None = None
    """In 3-D, the heights of its bottom and top, m."""
    material: MaterialOrName
    """Its material, or the name of one."""

    @model_validator(mode="after")
    def _check_outline(self) -> Self:
        if not shapely.Polygon(self.vertices).is_valid:
            raise ValueError("its edges cross or enclose nothing; list the vertices in order around the outline")
        if self.z and self.z[0] >= self.z[1]:
            raise ValueError("z must be [bottom, top], with the bottom lower")
        return self

    @property
    def dimensions(self) -> int:
        """The number of its coordinates."""
        return 3 if self.z else 2

    @property
    def centre(self) -> tuple[float, ...]:
        """Its centroid, m."""
        centroid = shapely.Polygon(self.vertices).centroid
        return (centroid.x, centroid.y, sum(self.z) / 2) if self.z else (centroid.x, centroid.y)

    def bounds(self) -> Bounds:
        """Return the lowest and highest corner of the box around the shape."""
        lower, upper = np.min(self.vertices, axis=0), np.max(self.vertices, axis=0)
        return (np.append(lower, self.z[0]), np.append(upper, self.z[1])) if self.z else (lower, upper)

    def contains(self, points: Reals) -> Mask:
        """Tell which points lie in it."""
        inside = np.asarray(shapely.intersects_xy(shapely.Polygon(self.vertices), points[..., 0], points[..., 1]))
        if not self.z:
            return inside
        bottom, top = self.z
        return inside & (bottom <= points[..., 2]) & (points[..., 2] <= top)


def without_holes(region: shapely.Geometry) -> Iterator[Reals]:
    """Yield the corners of simple polygons that make up a region. One with a hole is cut through it."""
    for piece in shapely.get_parts(region):
        if not isinstance(piece, shapely.Polygon) or piece.is_empty:
            continue
        if not piece.interiors:
            yield np.array(piece.exterior.coords)[:-1]
            continue
        left, bottom, right, top = piece.bounds
        cut = shapely.Polygon(piece.interiors[0]).representative_point().x
        for half in shapely.box([left, cut], bottom, [cut, right], top):
            yield from without_holes(piece.intersection(half))


Shape = Annotated[Box | Cylinder | Pipe | Sphere | Plate | Polygon, Field(discriminator="shape")]
