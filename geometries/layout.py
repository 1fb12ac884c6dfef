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

_REFERENCE_PER_WAVELENGTH = 3  # elements a wavelength at which the sizes that follow a shape are stated
_OPAQUE_LOSS_RATIO = 0.6  # −Im k / Re k, from which a wave falls to 2% within a wavelength
_SKIN_INDEX = 20  # above this refractive index, adaptive elements in an opaque material stop shrinking with it
_MAX_SKIN_COARSENING = 12  # the largest factor by which that enlarges them
_HALF_SPACE_OVERSHOOT = 1e-3  # m by which a half-space reaches under the frame, so that their sides do not coincide
_SEGMENTS_PER_QUADRANT = 32  # of the polygon by which a circle is measured

# The estimate of a mesh's size, by which jobs are costed.
_SAMPLES_PER_AXIS = 200  # points across the frame at which the material is looked up
_TRIANGLES_PER_SQUARE = 2.4  # in a square of the element size; equilateral ones would give 2.31
_TRIANGLES_PER_BORDER_EDGE = 2  # one on each side of a part's outline
_TRIANGLES_PER_HALVING = 6  # around a refinement point, for each halving of the size
_TRIANGLES_PER_TARGET = 60  # an allowance for its curves and corners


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
class CornerGrading:
    """Where elements shrink towards corners, and factors on their usual sizes there."""

    solid: float = 1.0
    sheet: float = 1.0
    contrast: float = np.inf  # the ratio of permittivities from which a dielectric's corners count too


@dataclass(frozen=True)
class Sizing:
    """Element sizes for the highest frequency."""

    frequency: float
    per_wavelength: float
    adaptive_coarseness: float | None = None  # takes the place of `coarseness` where elements adapt their order
    corners: CornerGrading = CornerGrading()

    @property
    def coarseness(self) -> float:
        """The factor on sizes that follow a shape and not a wavelength; 1 at three elements a wavelength."""
        return self.adaptive_coarseness or _REFERENCE_PER_WAVELENGTH / self.per_wavelength

    @property
    def detail(self) -> float:
        """The same for curves, edges and growth, which elements of a fixed order cannot have coarser than at three."""
        return self.adaptive_coarseness or min(1.0, self.coarseness)

    def size_in(self, material: Material) -> float:
        size = material.wavelength(self.frequency) / self.per_wavelength
        if self.adaptive_coarseness and self.is_opaque(material):
            # A thin skin matters little, and one element of high order spans it.
            index = abs(material.permittivity(self.frequency)) ** 0.5
            return size * float(np.clip(index / _SKIN_INDEX, 1, _MAX_SKIN_COARSENING))
        return size

    def is_opaque(self, material: Material) -> bool:
        """Tell whether a wave dies within about a wavelength, so that only the skin needs small elements."""
        wavenumber = complex(material.wavenumber(self.frequency))
        return -wavenumber.imag > _OPAQUE_LOSS_RATIO * wavenumber.real


@dataclass(frozen=True)
class RefinementPoints:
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
    refinements: tuple[RefinementPoints, ...] = ()
    meshes_metal: bool = False

    def estimate_triangle_count(self) -> float:
        """Return a rough count of the triangles, without meshing."""
        scene, sizing = self.scene, self.sizing
        left, bottom = self.frame.outer_lower
        right, top = self.frame.outer_upper
        window = shapely.box(left, bottom, right, top)

        x = np.linspace(left, right, _SAMPLES_PER_AXIS)
        y = np.linspace(bottom, top, _SAMPLES_PER_AXIS)
        points = np.stack(np.meshgrid(x, y), axis=-1)
        # Inside an opaque material, elements grow to the medium's size.
        sizing_materials = [scene.medium if sizing.is_opaque(material) else material for material in scene.materials]
        sizes = np.array([sizing.size_in(material) for material in sizing_materials])
        is_metal = [material.metal for material in scene.materials]
        density = np.where(is_metal, 0, sizes**-2.0)[scene.part_at(points)]
        in_areas = _TRIANGLES_PER_SQUARE * density.mean() * window.area

        border_edges = sum(
            border(part, self.frame).intersection(window).length / sizing.size_in(part.material)
            for part in scene.parts
            if not part.material.metal
        )
        at_borders = _TRIANGLES_PER_BORDER_EDGE * border_edges

        largest = sizing.size_in(scene.medium)
        halvings = sum(len(group.points) * max(0, np.log2(largest / group.size)) for group in self.refinements)
        at_points = _TRIANGLES_PER_HALVING * halvings
        return float(in_areas + at_borders + at_points + _TRIANGLES_PER_TARGET * len(scene.targets))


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
    left = max(-shape.half_span[0], frame.outer_lower[0])
    right = min(shape.half_span[0], frame.outer_upper[0])
    knots = shape.x if len(shape.x) > 1 else ()  # one knot alone makes no bend
    x = np.array([left, *(knot for knot in knots if left < knot < right), right])
    below, above = shape.bottom_at(x), shape.top_at(x)
    under_frame = min(frame.outer_lower[1], above.min()) - _HALF_SPACE_OVERSHOOT
    below = np.where(np.isinf(below), under_frame, below)
    return np.vstack([np.column_stack([x, below]), np.column_stack([x, above])[::-1]])


def circle(part: Part) -> tuple[tuple[float, ...], float] | None:
    """Return the centre and radius of a round part."""
    if isinstance(part.shape, Tank):
        return (0.0, 0.0), part.shape.radius
    return (part.shape.centre, part.shape.radius) if isinstance(part.shape, Cylinder) else None


def border(part: Part, frame: Frame) -> shapely.Geometry:
    """Return a part's outline, for measuring lengths and distances."""
    if disc := circle(part):
        centre, radius = disc
        return shapely.Point(centre).buffer(radius, quad_segs=_SEGMENTS_PER_QUADRANT).exterior
    points = corners(part, frame)
    return shapely.LineString(points) if len(points) == 2 else shapely.LinearRing(points)
