"""From a 3-D model's geometry commands to solids. Points are rounded to the cells, and radii are not, as in gprMax."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from gprbed.geometries import Material
from gprbed.geometries.base import Integers, Reals
from gprbed.scenarios.imports.gprmax.commands import HashCommand, commands_named
from gprbed.scenarios.imports.gprmax.domain import Domain, round_to_cells
from gprbed.scenarios.imports.gprmax.materials import palette_of
from gprbed.scenarios.imports.gprmax.shapes import NUMBER_COUNTS

from ..drawing import GEOMETRY_COMMANDS, arc, is_debye_smoothed, is_smoothed, map_items, material_of
from ..items import Item
from ..voxels import file_shape, is_uniform_along, read_voxel_layer
from .room import Room
from .solids import TOLERANCE, Cuboid, Ellipsoid, Frustum, Prism, Solid, grid_axis, other_axes

_FULL_TURN = 360.0  # degrees, which gprMax refuses for a sector, so that files have a little less, or several sectors
_CLOSED_GAP = 0.5  # cells: a narrower gap in a sector's rim is none
_START, _SWEEP = 6, 7  # the words that hold a sector's angles

Look = tuple[HashCommand, tuple[str, Material], bool]  # the fields that all solids share


def _points(command: HashCommand, domain: Domain, count: int) -> Reals:
    """Return a command's first points."""
    return np.array([domain.node(command, 3 * number) for number in range(count)]) * domain.cell


def _cuboid(look: Look, domain: Domain) -> Solid:
    command, (_, material), _ = look
    corners = _points(command, domain, 2)
    if command.name == "plate":
        if np.count_nonzero(corners[0] == corners[1]) != 1:
            raise command.error("its corners must share exactly one coordinate")
        if not material.metal:
            raise command.needs_gprmax("that is not metal")
    return Cuboid(*look, corners)


def _frustum(look: Look, domain: Domain) -> Solid:
    command = look[0]
    ends = _points(command, domain, 2)
    radii = np.resize(command.numbers(6, NUMBER_COUNTS[command.name] - 6), 2)
    if np.all(ends[0] == ends[1]):
        raise command.error("its two ends must lie a cell apart")
    if radii.min() < 0 or not radii.any():
        raise command.error("no radius may be negative, and one must be above 0")
    return Frustum(*look, ends, radii)


def _ellipsoid(look: Look, domain: Domain) -> Solid:
    command = look[0]
    radii = np.resize(command.numbers(3, NUMBER_COUNTS[command.name] - 3), 3)
    if radii.min() <= 0:
        raise command.error("each radius must be above 0")
    return Ellipsoid(*look, _points(command, domain, 1)[0], radii)


def _extent(command: HashCommand, lower: float, thickness: float, cell: float) -> Reals:
    """Return the two ends of a prism. gprMax rounds its thickness, and not its upper end."""
    if min(lower, thickness) < 0:
        raise command.error("it must start within the domain, and its thickness must not be negative")
    first, count = round_to_cells(np.array([lower, thickness]) / cell)
    if not count:
        raise command.needs_gprmax("without thickness")
    return np.array([first, first + count]) * cell


def _prism(look: Look, axis: int, extent: Reals, outline: Reals) -> Solid:
    command, material, smoothed = look
    return Prism(*look, axis, extent, Item(command, "polygon", outline, [material], smoothed))


def _triangle(look: Look, domain: Domain) -> Solid:
    command = look[0]
    corners = _points(command, domain, 3)
    normal = np.cross(*((corners[1:] - corners[0]) / domain.cell))
    axis = grid_axis(np.round(normal))
    if axis is None:
        raise command.error("its corners must share one coordinate, and enclose an area")
    extent = _extent(command, corners[0, axis], command.values(9, 1)[0], domain.cell[axis])
    return _prism(look, axis, extent, corners[:, other_axes(axis)])


def _sector(look: Look, domain: Domain) -> Solid:
    command = look[0]
    first, second, lower, upper, radius, start, sweep = command.values(1, 7)
    axis = "xyz".index(command.words[0].lower())
    cell = domain.cell[other_axes(axis)]
    centre = round_to_cells(np.array([first, second]) / cell) * cell
    extent = _extent(command, lower, upper - lower, domain.cell[axis])
    if radius * np.radians(_FULL_TURN - sweep) < _CLOSED_GAP * cell.min():
        ends = np.array([np.insert(centre, axis, end) for end in extent])
        return Frustum(*look, ends, np.full(2, radius))
    rim = arc(np.full(2, radius), np.radians(start), np.radians(sweep), cell)
    return _prism(look, axis, extent, centre + np.vstack([np.zeros(2), rim]))


def _check_sector(command: HashCommand) -> None:
    radius, start, sweep = command.values(5, 3)
    if command.words[0].lower() not in tuple("xyz"):
        raise command.error("it begins with x, y or z")
    if not (radius > 0 and 0 <= start < _FULL_TURN and 0 < sweep < _FULL_TURN):
        raise command.error("its radius must be above 0, and its two angles under 360 degrees")


def _joined_sector(first: HashCommand, second: HashCommand) -> HashCommand | None:
    """Return one sector for two that differ only in their angles, if the second starts where the first ends."""
    if first.name != second.name:
        return None
    rest, other_rest = (each.words[:_START] + each.words[_SWEEP + 1 :] for each in (first, second))
    (start, sweep), (other_start, other_sweep) = first.values(_START, 2), second.values(_START, 2)
    if rest != other_rest or abs((start + sweep) % _FULL_TURN - other_start) > TOLERANCE:
        return None
    return first.with_word(_SWEEP, repr(sweep + other_sweep))


def _with_sectors_joined(commands: Sequence[HashCommand]) -> list[HashCommand]:
    found: list[HashCommand] = []
    for command in commands:
        joined = None
        if command.name == "cylindrical_sector":
            _check_sector(command)
            joined = _joined_sector(found[-1], command) if found else None
        if joined:
            found.pop()
        found.append(joined or command)
    return found


def _bands(prism: Prism, numbers: Integers, across: int, cell: Reals) -> Iterator[Solid]:
    """Yield boxes for a map whose material `numbers` change only along the model's axis `across`."""
    lower = round(prism.bounds[0, across] / cell[across])
    for number, run in groupby(numbers.tolist()):
        upper = lower + len(list(run))
        corners = prism.bounds.copy()
        corners[:, across] = np.array([lower, upper]) * cell[across]
        if number >= 0:
            yield Cuboid(prism.command, prism.base.materials[number], prism.smoothed, corners)
        lower = upper


def _file_solids(command: HashCommand, room: Room, smooths_debye: bool) -> Iterator[Solid]:
    """Yield a geometry file's cells, if they are the same all along an axis on which they reach the absorber."""
    domain = room.domain
    command.values(0, 3)
    bounds = (domain.node(command, 0) + np.outer([0, 1], file_shape(command))) * domain.cell
    spanned = np.flatnonzero(room.spanned(bounds)).tolist()
    axis = next((axis for axis in spanned if is_uniform_along(command, axis)), None)
    if axis is None:
        raise command.needs_gprmax("whose cells are not the same from one side of the absorber to the other")
    plane = replace(domain, flat=axis)
    for item in map_items(command, read_voxel_layer(command, plane), plane, smooths_debye):
        assert item.numbers is not None
        smoothed = bool(np.all(item.smoothed))
        prism = Prism(command, item.materials[0], smoothed, axis, bounds[:, axis], item)
        first, second = other_axes(axis)
        if np.all(item.numbers == item.numbers[:1]):
            yield from _bands(prism, item.numbers[0], second, domain.cell)
        elif np.all(item.numbers == item.numbers[:, :1]):
            yield from _bands(prism, item.numbers[:, 0], first, domain.cell)
        else:
            yield prism


_SHAPES = {
    "box": _cuboid,
    "plate": _cuboid,
    "cylinder": _frustum,
    "cone": _frustum,
    "sphere": _ellipsoid,
    "ellipsoid": _ellipsoid,
    "triangle": _triangle,
    "cylindrical_sector": _sector,
}
_REFUSED = {
    "edge": "in 3-D, where it is a wire as thin as the cells make it",
    "fractal_box": "in 3-D, where it changes in all three directions",
}


def solids_of(commands: Sequence[HashCommand], room: Room) -> Iterator[Solid]:
    """Yield what the commands draw, in their order, or raise NeedsGprmaxError."""
    palette = palette_of(commands)
    smooths_debye = is_debye_smoothed(commands)
    for command in _with_sectors_joined(commands_named(commands, *GEOMETRY_COMMANDS, "cone")):
        if command.name in _REFUSED:
            raise command.needs_gprmax(_REFUSED[command.name])
        if command.name == "geometry_objects_read":
            yield from _file_solids(command, room, smooths_debye)
            continue
        first = int(command.name == "cylindrical_sector")
        command.values(first, NUMBER_COUNTS[command.name] - first)  # gprMax takes inf only in 2-D
        material = material_of(command, palette)
        look = command, material, is_smoothed(command, material[1], smooths_debye)
        yield _SHAPES[command.name](look, room.domain)
