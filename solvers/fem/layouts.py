"""From a scenario to the problems that are meshed: frames, the guide's walls and port, and bands of frequency."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from gprbed.geometries.antennas import Waveguide
from gprbed.geometries.base import Reals
from gprbed.geometries.geometry import Geometry, Part
from gprbed.geometries.grading import edge_spots
from gprbed.geometries.ground import Slab, Tank
from gprbed.geometries.guide import ClosedGuide
from gprbed.geometries.layout import Frame, Layout, Segment, Sizing, Spots, border
from gprbed.geometries.materials import METAL, Material, MaterialsByName
from gprbed.geometries.mesh import Mesh
from gprbed.geometries.meshing import make_mesh
from gprbed.geometries.shapes import Box
from gprbed.scenarios import FemSettings, check_limit

from .port import Port

NOWHERE = np.zeros((0, 2))
WALLS = "antenna.walls"
PORTS = ("port", "port.far")
ABSORBER_STRETCH = 0.5 - 4.5j  # at the layer's back; it rises as the square of the depth
_ABSORBER = 0.65  # thickness, in longest wavelengths
_MARGIN = 0.12  # from the scene to the absorber, in longest wavelengths
_PER_WAVELENGTH = {1: 30.0, 2: 9.0, 3: 4.5, 4: 3.0}
_WIDEST_BAND = 2.2


@dataclass(frozen=True)
class Band:
    """Frequencies that share a mesh, and the settings that it is made with."""

    frequencies: Reals
    settings: FemSettings

    @property
    def sizing(self) -> Sizing:
        return Sizing(float(self.frequencies.max()), _PER_WAVELENGTH[self.settings.order] * self.settings.refinement)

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
        return self.layout.triangles() * self.band.settings.order**2 / 2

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
    knots = [p.shape.x for p in scene.parts if isinstance(p.shape, Slab) and len(p.shape.x) > 1]
    extremes = [points, *(np.array(part.shape.bounds()) for part in scene.parts)]
    finite = np.ma.masked_invalid(np.vstack(extremes + [[[x[0], np.nan], [x[-1], np.nan]] for x in knots]))
    return finite.min(axis=0).data, finite.max(axis=0).data


def metal_floor(scene: Geometry) -> float | None:
    for part in scene.parts:
        if (
            isinstance(slab := part.shape, Slab)
            and part.material.metal
            and np.isinf([slab.half_span[0], slab.bottom[0]]).all()
        ):
            return min(slab.top)
    return None


def frame_around(scene: Geometry, band: Band, points: Reals) -> Frame:
    """Return the frame that holds the scene and `points`. It ends at a metal floor or a tank."""
    for part in scene.parts:
        if isinstance(part.shape, Tank):
            reach = 1.1 * part.shape.radius
            return Frame((-reach, -reach), (reach, reach), (-reach, -reach), (reach, reach))
    wavelength = band.longest_wavelength(scene.medium, *(p.material for p in scene.parts if p.role == "ground"))
    lower, upper = scene_bounds(scene, points)
    lower, upper = lower - _MARGIN * wavelength, upper + _MARGIN * wavelength
    width, height = (upper - lower) / wavelength
    # An echo from far below grazes the side absorbers, which then must be thicker: its images must still fade.
    grazing = (np.sqrt(width**2 + 8 * _ABSORBER * height) - width) / 4
    absorber = max(_ABSORBER, grazing) * wavelength
    outer_lower, outer_upper = lower - absorber, upper + absorber
    if (floor := metal_floor(scene)) is not None:
        lower[1] = outer_lower[1] = floor
    return Frame(*(tuple(np.round(corner, 9).tolist()) for corner in (lower, upper, outer_lower, outer_upper)))


def _with_elbow_room(scene: Geometry, points: Reals) -> Reals:
    """Return an antenna's points, and others beside them that keep its echo from below off the side absorbers."""
    drop = np.array([0.4 * (points[:, 1].max() - scene_bounds(scene, points)[0][1]), 0])
    return np.vstack([points - drop, points + drop])


def _feed_spots(layout: Layout, feeds: Reals) -> Iterator[Spots]:
    """Grade towards line sources: to part of the local size, and further where metal is near."""
    scene = layout.scene
    sizes = np.array([layout.sizing.size_in(material) for material in scene.materials])[scene.part_at(feeds)] / 2.5
    for part in scene.parts:
        if part.material.metal:
            clearance = shapely.distance(border(part, layout.frame), shapely.points(feeds))
            sizes = np.clip(clearance * layout.sizing.coarseness, sizes / 50, sizes)
    levels = np.round(2 * np.log2(sizes / sizes.min()))
    for level in np.unique(levels):
        yield Spots(feeds[levels == level], float(sizes[levels == level].min()), pace=0.5)


def line_problem(scene: Geometry, band: Band, feeds: Reals, probes: Reals) -> FemProblem:
    room = _MARGIN * band.longest_wavelength(scene.medium)  # the absorber does not take a near field well
    held = np.vstack([feeds - room, feeds + room, _with_elbow_room(scene, feeds), probes])
    layout = Layout(scene, frame_around(scene, band, held), band.sizing)
    return FemProblem(replace(layout, spots=tuple(_feed_spots(layout, feeds))), band)


def _across(name: str, guide: Waveguide, x: float, bottom: float, top: float, material: Material) -> Part:
    box = Box(centre=(x, (bottom + top) / 2), size=(guide.width, top - bottom), material=name)
    return Part(name, "structure", box, material)


def _port(guide: Waveguide, fill: Material, band: Band, x: float) -> Port:
    """Let through the modes that travel, and those that have not died out between the aperture and the port."""
    surviving = np.hypot(abs(fill.wavenumber(band.frequencies.max())), min(7 / guide.length, 80 / guide.width))
    return Port(x, guide.width, fill, int(surviving * guide.width / np.pi) + 2)


def _level(guide: Waveguide, x: float, y: float) -> tuple[Segment]:
    return (((x - guide.width / 2, y), (x + guide.width / 2, y)),)


def guide_problem(
    scene: Geometry, band: Band, guide: Waveguide, fill: Material, aperture: Sequence[float], probes: Reals
) -> FemProblem:
    """Return the scene under the guide. Above its port the guide is solid, as the port stands for its inside."""
    x, y = map(float, aperture)
    edges, port_y = _level(guide, x, y)[0], y + guide.length
    frame = frame_around(scene, band, np.vstack([_with_elbow_room(scene, np.array(edges)), [[x, port_y]], probes]))
    body = (
        _across("antenna.fill", guide, x, y, port_y, fill),
        _across("antenna.feed", guide, x, port_y, frame.outer_upper[1], METAL),
    )
    lines = {WALLS: tuple((edge, (edge[0], port_y)) for edge in edges), "port": _level(guide, x, port_y)}
    layout = Layout(replace(scene, parts=scene.parts + body), frame, band.sizing, lines)
    return FemProblem(replace(layout, spots=(edge_spots(layout, edges),)), band, _port(guide, fill, band, x))


def closed_guide_problem(band: Band, guide: Waveguide, closed: ClosedGuide, palette: MaterialsByName) -> FemProblem:
    fill, bottom, top = palette[guide.fill], guide.height, guide.height + guide.length
    parts: tuple[Part, ...] = ()
    if slab := closed.slab:
        near = top - slab.distance
        parts = (_across("guide.slab", guide, 0.0, near - slab.thickness, near, palette[slab.material]),)
    lines = {"port": _level(guide, 0.0, top)}
    if closed.termination == "matched":
        lines["port.far"] = _level(guide, 0.0, bottom)
    lower, upper = (-guide.width / 2, bottom), (guide.width / 2, top)
    layout = Layout(Geometry(2, fill, parts), Frame(lower, upper, lower, upper), band.sizing, lines)
    return FemProblem(layout, band, Port(0.0, guide.width, fill, 1))
