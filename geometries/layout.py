"""What a 2-D mesh must show, and how fine it must be."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import shapely

from .base import Reals
from .geometry import Geometry, Part
from .ground import Slab, Tank
from .materials import Material
from .shapes import Box, Cylinder, Plate, Polygon

Segment = tuple[tuple[float, float], tuple[float, float]]


@dataclass(frozen=True)
class Frame:
    """The rectangle of true space, and the larger one that includes the absorbing layer. Corners are in m."""

    lower: tuple[float, float]
    upper: tuple[float, float]
    outer_lower: tuple[float, float]
    outer_upper: tuple[float, float]

    @property
    def absorber(self) -> float:
        """The absorbing layer's thickness, or 0 where there is none."""
        return float(np.abs(np.subtract(self.lower + self.upper, self.outer_lower + self.outer_upper)).max())


@dataclass(frozen=True)
class Sizing:
    """Element sizes for the highest frequency."""

    frequency: float
    per_wavelength: float
    leeway: float | None = None  # the factor on sizes that follow a shape, where elements adapt their order

    @property
    def coarseness(self) -> float:
        """The factor on sizes that follow a shape and not a wavelength; 1 at three elements a wavelength."""
        return self.leeway or 3 / self.per_wavelength

    @property
    def detail(self) -> float:
        """The same for curves, edges and growth, which elements of a fixed order cannot have coarser than at three."""
        return self.leeway or min(1.0, self.coarseness)

    def size_in(self, material: Material) -> float:
        size = material.wavelength(self.frequency) / self.per_wavelength
        if self.leeway and self.is_opaque(material):  # a thin skin matters little, and one high order spans it
            return size * float(np.clip(abs(material.permittivity(self.frequency)) ** 0.5 / 20, 1, 12))
        return size

    def is_opaque(self, material: Material) -> bool:
        """Tell whether a wave dies within about a wavelength, so that only the skin needs small elements."""
        wavenumber = complex(material.wavenumber(self.frequency))
        return -wavenumber.imag > 0.6 * wavenumber.real


@dataclass(frozen=True)
class Spots:
    """Points from which elements grow, starting at `size`."""

    points: Reals
    size: float
    pace: float = 1.0  # factor on the usual growth


@dataclass(frozen=True)
class Layout:
    """A scene cut to a frame, with named lines that must be edges of the mesh."""

    scene: Geometry
    frame: Frame
    sizing: Sizing
    lines: Mapping[str, tuple[Segment, ...]] = field(default_factory=dict)
    spots: tuple[Spots, ...] = ()
    solid: bool = False  # whether metal is meshed too

    def triangles(self) -> float:
        """Return a rough count of the triangles, without meshing."""
        (left, bottom), (right, top) = self.frame.outer_lower, self.frame.outer_upper
        points = np.stack(np.meshgrid(np.linspace(left, right, 200), np.linspace(bottom, top, 200)), axis=-1)
        scene, sizing = self.scene, self.sizing
        sizes = np.array([sizing.size_in(scene.medium if sizing.is_opaque(m) else m) for m in scene.materials])
        density = np.where([material.metal for material in scene.materials], 0, sizes**-2.0)[scene.part_at(points)]
        window = shapely.box(left, bottom, right, top)
        rims = sum(
            border(part, self.frame).intersection(window).length / sizing.size_in(part.material)
            for part in scene.parts
            if not part.material.metal
        )
        largest = sizing.size_in(scene.medium)
        halvings = sum(len(group.points) * max(0, np.log2(largest / group.size)) for group in self.spots)
        return float(2.4 * density.mean() * window.area + 2 * rims + 6 * halvings + 60 * len(scene.targets))


def corners(part: Part, frame: Frame) -> Reals:
    """Return the corners of a straight-edged part, with endless ones cut at the frame: two for a thin plate."""
    shape = part.shape
    if isinstance(shape, Plate):
        return shape.section()
    if isinstance(shape, Polygon):
        return np.array(shape.vertices)
    if isinstance(shape, Box):
        (left, bottom), (right, top) = shape.bounds()
        return np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    assert isinstance(shape, Slab)
    left, right = max(-shape.half_span[0], frame.outer_lower[0]), min(shape.half_span[0], frame.outer_upper[0])
    x = np.array([left, *(knot for knot in shape.x if len(shape.x) > 1 and left < knot < right), right])
    below, above = shape.bottom_at(x), shape.top_at(x)
    below = np.where(np.isinf(below), min(frame.outer_lower[1], above.min()) - 1e-3, below)
    return np.vstack([np.column_stack([x, below]), np.column_stack([x, above])[::-1]])


def circle(part: Part) -> tuple[tuple[float, ...], float] | None:
    """Return the centre and radius of a round part."""
    if isinstance(part.shape, Tank):
        return (0.0, 0.0), part.shape.radius
    return (part.shape.centre, part.shape.radius) if isinstance(part.shape, Cylinder) else None


def border(part: Part, frame: Frame) -> shapely.Geometry:
    """Return a part's outline, for measuring lengths and distances."""
    if round_ := circle(part):
        return shapely.Point(round_[0]).buffer(round_[1], quad_segs=32).exterior
    points = corners(part, frame)
    return shapely.LineString(points) if len(points) == 2 else shapely.LinearRing(points)
