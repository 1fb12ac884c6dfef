"""From a scenario to the problems that are meshed: frames, the guide's walls and port, and bands of frequency."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from gprbed.geometries.antennas import Waveguide
from gprbed.geometries.base import Reals
from gprbed.geometries.geometry import Geometry, Part
from gprbed.geometries.grading import edge_refinement
from gprbed.geometries.ground import Slab, Tank
from gprbed.geometries.guide import ClosedGuide
from gprbed.geometries.layout import Frame, Layout, RefinementPoints, Segment, Sizing, border
from gprbed.geometries.materials import METAL, Material, MaterialsByName
from gprbed.geometries.mesh import Mesh
from gprbed.geometries.meshing import make_mesh
from gprbed.geometries.shapes import Box
from gprbed.scenarios import FemSettings, check_limit

from .port import Port

NO_POINTS = np.zeros((0, 2))
WALLS = "antenna.walls"
PORTS = ("port", "port.far")
ABSORBER_STRETCH = 0.5 - 4.5j  # at the layer's back; it rises as the square of the depth
_ABSORBER_THICKNESS = 0.65  # thickness, in longest wavelengths
_MARGIN = 0.12  # from the scene to the absorber, in longest wavelengths
_ELEMENTS_PER_WAVELENGTH = {1: 30.0, 2: 9.0, 3: 4.5, 4: 3.0}  # elements, by their order
_WIDEST_BAND = 2.2  # the ratio of the highest to the lowest frequency that share a mesh
_TANK_FRAME = 1.1  # in the tank's radii: the frame ends in its metal, and needs no absorber
_SIDE_PADDING = 0.4  # m beside an antenna for each m down to the scene's bottom, so that echoes miss the side absorbers
_FEED_REFINEMENT = 2.5  # how many times smaller than their neighbours the elements at a line source are
_MOST_METAL_REFINEMENT = 50  # and how many times smaller again near metal; it bounds the mesh for a source on metal
_FEED_PACE = 0.5  # of the usual growth of the elements away from a spot
_PORT_DECAY = 7  # nepers along the guide, after which a mode needs no term at the port
_MOST_PORT_PHASE = 80  # rad across the guide; it bounds the number of modes for a very short one
_SPARE_MODES = 2  # beyond those that survive


@dataclass(frozen=True)
class Band:
    """Frequencies that share a mesh, and the settings that it is made with."""

    frequencies: Reals
    settings: FemSettings

    @property
    def sizing(self) -> Sizing:
        return Sizing(
            float(self.frequencies.max()), _ELEMENTS_PER_WAVELENGTH[self.settings.order] * self.settings.refinement
        )

    def longest_wavelength(self, *materials: Material) -> float:
        return max(m.wavelength(self.frequencies.min()) for m in materials if not m.metal)


def bands(frequencies: Reals, settings: FemSettings) -> list[Band]:
    """Split rising frequencies from the top, so that no absorber and no mesh serves much over an octave."""
    steps = np.floor(np.log(frequencies[-1] / frequencies) / np.log(_WIDEST_BAND))
    return [Band(frequencies[steps == step], settings) for step in np.unique(steps)[::-1]]


@dataclass(frozen=True)
class FemProblem:
    """One layout over one band, with or without its targets."""

    layout: Layout
    band: Band
    port: Port | None = None
    with_targets: bool = True

    def unknowns(self) -> float:
        return self.layout.estimate_triangle_count() * self.band.settings.order**2 / 2

    def check_size(self) -> None:
        check_limit("finite-element unknowns", self.unknowns(), "the mesh")

    def mesh(self, path: Path | None = None) -> Mesh:
        """Return the mesh, and write it to `path` as a .msh file if one is given."""
        self.check_size()
        return make_mesh(self.layout, path)

    def variants(self) -> list["FemProblem"]:
        """Return it with its targets and, if it has any, without. On one mesh, their errors mostly cancel."""
        return [self, replace(self, with_targets=False)] if self.layout.scene.targets else [self]


def scene_bounds(scene: Geometry, points: Reals) -> tuple[Reals, Reals]:
    """Return the corners of the rectangle that holds `points` and all of the scene that is not endless."""
    knots = [part.shape.x for part in scene.parts if isinstance(part.shape, Slab) and len(part.shape.x) > 1]
    corners = [np.array(part.shape.bounds()) for part in scene.parts]
    knot_ends = [np.array([[x[0], np.nan], [x[-1], np.nan]]) for x in knots]
    finite = np.ma.masked_invalid(np.vstack([points, *corners, *knot_ends]))
    return finite.min(axis=0).data, finite.max(axis=0).data


def metal_floor(scene: Geometry) -> float | None:
    """Return the height of an endless metal half-space, if the scene has one."""
    for part in scene.parts:
        slab = part.shape
        if isinstance(slab, Slab) and part.material.metal and np.isinf([slab.half_span[0], slab.bottom[0]]).all():
            return min(slab.top)
    return None


def frame_around(scene: Geometry, band: Band, points: Reals) -> Frame:
    """Return the frame that holds the scene and `points`. It ends at a metal floor or a tank."""
    for part in scene.parts:
        if isinstance(part.shape, Tank):
            reach = _TANK_FRAME * part.shape.radius
            return Frame((-reach, -reach), (reach, reach), (-reach, -reach), (reach, reach))
    wavelength = band.longest_wavelength(scene.medium, *(p.material for p in scene.parts if p.role == "ground"))
    lower, upper = scene_bounds(scene, points)
    lower, upper = lower - _MARGIN * wavelength, upper + _MARGIN * wavelength
    width, height = (upper - lower) / wavelength
    # An echo from far below grazes the side absorbers, which then must be thicker: its images must still fade.
    grazing = (np.sqrt(width**2 + 8 * _ABSORBER_THICKNESS * height) - width) / 4
    absorber = max(_ABSORBER_THICKNESS, grazing) * wavelength
    outer_lower, outer_upper = lower - absorber, upper + absorber
    if (floor := metal_floor(scene)) is not None:
        lower[1] = outer_lower[1] = floor
    return Frame(*(tuple(np.round(corner, 9).tolist()) for corner in (lower, upper, outer_lower, outer_upper)))


def pad_from_absorber(scene: Geometry, points: Reals) -> Reals:
    """Return an antenna's points, and others beside them that keep its echo from below off the side absorbers."""
    drop = points[:, 1].max() - scene_bounds(scene, points)[0][1]
    padding = np.array([_SIDE_PADDING * drop, 0])
    return np.vstack([points - padding, points + padding])


def _feed_spots(layout: Layout, feeds: Reals) -> Iterator[RefinementPoints]:
    """Grade towards line sources: to part of the local size, and further where metal is near."""
    scene = layout.scene
    by_material = np.array([layout.sizing.size_in(material) for material in scene.materials])
    sizes = by_material[scene.part_at(feeds)] / _FEED_REFINEMENT
    for part in scene.parts:
        if part.material.metal:
            clearance = shapely.distance(border(part, layout.frame), shapely.points(feeds))
            sizes = np.clip(clearance * layout.sizing.coarseness, sizes / _MOST_METAL_REFINEMENT, sizes)
    levels = np.round(2 * np.log2(sizes / sizes.min()))  # feeds within half an octave of size share a spot
    for level in np.unique(levels):
        yield RefinementPoints(feeds[levels == level], float(sizes[levels == level].min()), pace=_FEED_PACE)


def line_problem(scene: Geometry, band: Band, feeds: Reals, probes: Reals) -> FemProblem:
    room = _MARGIN * band.longest_wavelength(scene.medium)  # the absorber does not take a near field well
    held = np.vstack([feeds - room, feeds + room, pad_from_absorber(scene, feeds), probes])
    layout = Layout(scene, frame_around(scene, band, held), band.sizing)
    return FemProblem(replace(layout, refinements=tuple(_feed_spots(layout, feeds))), band)


def _guide_section(name: str, guide: Waveguide, x: float, bottom: float, top: float, material: Material) -> Part:
    box = Box(centre=(x, (bottom + top) / 2), size=(guide.width, top - bottom), material=name)
    return Part(name, "structure", box, material)


def _port(guide: Waveguide, fill: Material, band: Band, x: float) -> Port:
    """Let through the modes that travel, and those that have not died out between the aperture and the port."""
    fastest_decay = min(_PORT_DECAY / guide.length, _MOST_PORT_PHASE / guide.width)
    surviving = np.hypot(abs(fill.wavenumber(band.frequencies.max())), fastest_decay)
    return Port(x, guide.width, fill, int(surviving * guide.width / np.pi) + _SPARE_MODES)


def _cross_line(guide: Waveguide, x: float, y: float) -> tuple[Segment]:
    return (((x - guide.width / 2, y), (x + guide.width / 2, y)),)


def guide_problem(
    scene: Geometry, band: Band, guide: Waveguide, fill: Material, aperture: Sequence[float], probes: Reals
) -> FemProblem:
    """Return the scene under the guide. Above its port the guide is solid, as the port stands for its inside."""
    x, y = map(float, aperture)
    edges = _cross_line(guide, x, y)[0]
    port_y = y + guide.length
    frame = frame_around(scene, band, np.vstack([pad_from_absorber(scene, np.array(edges)), [[x, port_y]], probes]))
    body = (
        _guide_section("antenna.fill", guide, x, y, port_y, fill),
        _guide_section("antenna.feed", guide, x, port_y, frame.outer_upper[1], METAL),
    )
    lines = {WALLS: tuple((edge, (edge[0], port_y)) for edge in edges), "port": _cross_line(guide, x, port_y)}
    layout = Layout(replace(scene, parts=scene.parts + body), frame, band.sizing, lines)
    return FemProblem(replace(layout, refinements=(edge_refinement(layout, edges),)), band, _port(guide, fill, band, x))


def closed_guide_problem(band: Band, guide: Waveguide, closed: ClosedGuide, palette: MaterialsByName) -> FemProblem:
    fill, bottom, top = palette[guide.fill], guide.height, guide.height + guide.length
    parts: tuple[Part, ...] = ()
    if slab := closed.slab:
        near = top - slab.distance
        parts = (_guide_section("guide.slab", guide, 0.0, near - slab.thickness, near, palette[slab.material]),)
    lines = {"port": _cross_line(guide, 0.0, top)}
    if closed.termination == "matched":
        lines["port.far"] = _cross_line(guide, 0.0, bottom)
    lower, upper = (-guide.width / 2, bottom), (guide.width / 2, top)
    layout = Layout(Geometry(2, fill, parts), Frame(lower, upper, lower, upper), band.sizing, lines)
    return FemProblem(layout, band, Port(0.0, guide.width, fill, 1))
