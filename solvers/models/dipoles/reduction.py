"""A model as plane sections: the tables of each, and the rotation that takes the model's points to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gprbed.geometries.base import Reals
from gprbed.geometries.sections import SymmetryAxis
from gprbed.scenarios import Document, check_limit
from gprbed.scenarios.imports.gprmax.commands import HashCommand, commands_named
from gprbed.scenarios.imports.gprmax.domain import Domain

from ...jobs.job import Job
from ..drawing import GEOMETRY_COMMANDS, items_of
from ..items import Item
from ..scene import MaterialNames, scene_tables, surface_of, upright_tables
from ..simplification import simplify_items
from ..yee import YeeCells
from .cutting import Plane, with_layers_first
from .reading import solids_of
from .room import Room
from .solids import Solid, grid_axis
from .symmetry import Group, Symmetry, symmetry_of
from .visibility import visible_solids

_DECIMALS = 12  # of a coordinate in m, which removes the rounding of a rotation
_TE_CELLS = 2  # that gprMax has along the flat axis of a TE model. Its fields lie between them.


@dataclass(frozen=True)
class SectionTables:
    tables: Document  # of a 2-D scene
    axis: SymmetryAxis
    items: Sequence[Item]  # what the tables hold


@dataclass(frozen=True)
class Reduction:
    rotation: Reals  # rows: the directions of x, y and up in the model, right-handed
    surface: float  # m up from the model's origin
    sections: Sequence[SectionTables]
    solids: Sequence[Solid] = ()  # of a 3-D model

    def points(self, points: Reals) -> Reals:
        """Return the model's points with z up from the surface. Adding zero turns −0 into 0."""
        return np.round(points @ self.rotation.T - [0, 0, self.surface], _DECIMALS) + 0.0

    def vectors(self, vectors: Reals) -> Reals:
        return vectors @ self.rotation.T + 0.0


def _simplified(cells: YeeCells, frequency: float) -> list[Item]:
    items = simplify_items(cells, frequency, meshed=True)
    for item in items:
        if item.command.name == "plate" and item.kind == "cylinder":
            raise item.command.needs_gprmax("of which later commands leave only a wire")
    return items


def _section_items(solids: Sequence[Solid], plane: Plane, frequency: float) -> list[Item]:
    items = [plane.cut(solid) for solid in solids]
    if any(item.kind in ("plate", "map") for item in items):  # only these need cells, which count from 0
        corner, far_corner = plane.bounds(plane.room.whole)
        shape = np.round((far_corner - corner) / plane.cell).astype(int)
        check_limit("grid cells", float(np.prod(shape + 0.0)), "the model's section")
        cells = YeeCells([replace(item, points=item.points - corner) for item in items], shape, plane.cell)
        items = [
            replace(item, points=np.round(item.points + corner, _DECIMALS)) for item in _simplified(cells, frequency)
        ]
    return with_layers_first(items, plane.bounds(plane.room.seen), plane.cell)


def _plane_of(group: Group, rotation: Reals, room: Room) -> tuple[Plane, SymmetryAxis]:
    if group.foot is not None:
        x, y, _ = (np.round(rotation @ group.foot, _DECIMALS) + 0.0).tolist()
        return Plane(rotation[[0, 2]], room, group.foot), SymmetryAxis("z", (x, y))
    assert group.direction is not None
    if grid_axis(rotation @ group.direction) == 0:
        return Plane(rotation[[1, 2]], room), SymmetryAxis("x")
    return Plane(rotation[[0, 2]], room), SymmetryAxis("y")


def _reduction(solids: Sequence[Solid], symmetry: Symmetry, room: Room, frequency: float) -> Reduction:
    sections = []
    surface = None
    name = MaterialNames()
    for group in symmetry.groups:
        plane, axis = _plane_of(group, symmetry.rotation, room)
        members = {*symmetry.layers, *group.solids}
        items = _section_items([solid for solid in solids if solid in members], plane, frequency)
        edges, antennas = plane.bounds(room.seen), plane.points(room.antennas)
        if surface is None:
            surface = surface_of(items, edges, antennas)
        sections.append(SectionTables(upright_tables(items, edges, antennas, surface, name), axis, items))
    assert surface is not None
    return Reduction(symmetry.rotation, surface, sections, solids)


def reduce_solids(commands: Sequence[HashCommand], room: Room, frequency: float, summed: bool) -> Reduction:
    """Return a 3-D model's sections for a pulse around this frequency in Hz, or raise NeedsGprmaxError."""
    solids = visible_solids(list(solids_of(commands, room)), room)
    return _reduction(solids, symmetry_of(solids, room, summed), room, frequency)


def _fills_both_cells(command: HashCommand, domain: Domain) -> bool:
    """Tell whether a shape is the same in the two layers of cells of a TE model."""
    flat = domain.flat
    assert flat is not None
    if command.name == "geometry_objects_read":  # gprMax repeats its first layer
        return True
    if command.name in ("sphere", "ellipsoid"):
        return bool(domain.antenna_node(command, 0)[flat] == 1)
    if command.name in ("triangle", "cylindrical_sector"):
        thickness = command.values(9 if command.name == "triangle" else 4, 1, endless=True)[0]
        return bool(thickness / domain.cell[flat] > _TE_CELLS - 0.5)
    lower, upper = sorted([domain.node(command, 0)[flat], domain.node(command, 3, upper=True)[flat]])
    return bool(lower <= 0 and upper >= _TE_CELLS)


def reduce_plane(commands: Sequence[HashCommand], room: Room, frequency: float, seed: int, job: Job) -> Reduction:
    """Return a 2-D TE model as one section, or raise NeedsGprmaxError."""
    domain = room.domain
    check_limit("grid cells", float(np.prod(domain.shape + 0.0)), str(commands[0].path))
    for command in commands_named(commands, *GEOMETRY_COMMANDS):
        if command.name == "edge":
            raise command.needs_gprmax("in a TE model")
        if not _fills_both_cells(command, domain):
            raise command.needs_gprmax("that is not the same in both layers of cells of a TE model")
    drawn = list(items_of(commands, domain, seed, job))
    items = _simplified(YeeCells(drawn, domain.in_plane(domain.shape), domain.in_plane(domain.cell)), frequency)
    tables, coordinates = scene_tables(items, domain, room.feeds)
    across, up = np.eye(3)[coordinates.axes] * np.sign(coordinates.scale)[:, None]
    rotation = np.array([across, np.cross(up, across), up]) + 0.0
    return Reduction(rotation, coordinates.surface, [SectionTables(tables, SymmetryAxis(), items)])
