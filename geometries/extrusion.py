"""A 2-D shape as the 3-D one that goes on unchanged along y."""

from dataclasses import dataclass

import numpy as np

from .base import Mask, Reals
from .shapes import Bounds, Box, Cylinder, Plate, Polygon


@dataclass(frozen=True)
class Extrusion:
    """A 2-D shape in the x–z plane that has no end along y."""

    outline: Box | Plate | Polygon

    @property
    def centre(self) -> tuple[float, float, float]:
        """The outline's centre at y = 0, m."""
        x, height = self.outline.centre
        return x, 0.0, height

    def bounds(self) -> Bounds:
        lower, upper = self.outline.bounds()
        return np.insert(lower, 1, -np.inf), np.insert(upper, 1, np.inf)

    def contains(self, points: Reals) -> Mask:
        return self.outline.contains(points[..., [0, 2]])

    def between(self, first: float, last: float) -> "Box | Plate | Extrusion":
        """Return a box or a plate as the 3-D one between two values of y, in m. A polygon stays endless."""
        outline = self.outline
        if isinstance(outline, Polygon):
            return self
        centre = (outline.centre[0], (first + last) / 2, outline.centre[1])
        if isinstance(outline, Plate):
            return outline.replace(centre=centre, length=last - first)
        return outline.replace(centre=centre, size=(outline.size[0], last - first, outline.size[1]))


def extruded_shape(shape: Box | Cylinder | Plate | Polygon) -> Cylinder | Extrusion:
    """Return a 2-D shape as the 3-D one that has no end along y."""
    if isinstance(shape, Cylinder):
        return shape.replace(centre=(shape.centre[0], 0.0, shape.centre[1]))
    return Extrusion(shape)
