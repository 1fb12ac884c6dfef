"""From the commands that draw an antenna and feed it to its `Drawing`. Points are rounded as in gprMax."""

from collections.abc import Iterator, Sequence

import numpy as np

from gprbed.geometries import METAL, Material
from gprbed.geometries.antennas.drawings import COUNTS, Drawing, DrawnPort, DrawnShape
from gprbed.geometries.base import InputError, Integers

from .commands import HashCommand, commands_named
from .domain import Domain, round_to_cells
from .materials import Palette
from .shapes import checked_shape, material_words

FEEDS = ("voltage_source", "transmission_line")
_FULL_TURN = 360  # degrees


def _materials(command: HashCommand, palette: Palette) -> tuple[Material, ...]:
    names = [command.words[number] for number in material_words(command)]
    if len(names) == 2:
        raise command.error("a drawn antenna's plate has one material")
    found = [palette[name] for name in names]
    for name, material in zip(names, found, strict=True):
        if material is None:
            raise command.error(f"a drawn antenna's materials have εr, σ, μr and Debye poles, and {name} has more")
    return tuple(material for material in found if material)


def _prism(command: HashCommand, domain: Domain) -> tuple[Integers, int]:
    """Return a triangle's corners with the first one's place on the other face, and the axis between the faces."""
    corners = np.array([domain.node(command, first) for first in (0, 3, 6)])
    normal = np.cross(*(corners[1:] - corners[0]))
    thickness = command.numbers(9, 1)
    if np.count_nonzero(normal) != 1 or thickness[0] < 0:
        raise command.error("its corners must share one coordinate and enclose an area; its thickness is 0 or more")
    axis = int(np.abs(normal).argmax())
    return np.vstack([corners, corners[0] + round_to_cells(thickness / domain.cell[axis]) * (normal != 0)]), axis


def _sector_ends(command: HashCommand, domain: Domain) -> tuple[Integers, int]:
    """Return the two ends of a sector's axis, and that axis."""
    first, second, lower, upper, radius, start, sweep = command.values(1, 7)
    if command.words[0].lower() not in tuple("xyz") or upper < lower:
        raise command.error("it takes x, y or z, a centre, and then its lower and its upper end")
    if not (radius > 0 and 0 <= start < _FULL_TURN and 0 < sweep < _FULL_TURN):
        raise command.error("its radius must be above 0, and its two angles under 360 degrees")
    axis = "xyz".index(command.words[0].lower())
    base = round_to_cells(np.insert([first, second], axis, lower) / domain.cell)
    return np.array([base, base + round_to_cells(np.eye(3)[axis] * (upper - lower) / domain.cell)]), axis


def _check_span(command: HashCommand, nodes: Integers, domain: Domain) -> None:
    spanned = np.count_nonzero(nodes[1] != nodes[0])
    if command.name == "plate" and spanned != 2:
        raise command.error("its corners must share exactly one coordinate")
    if command.name in ("edge", "thin_wire") and spanned != 1:
        raise command.error("it must run along one axis, for a cell or more")
    if not spanned:
        raise command.error("its two ends must lie a cell apart")
    if command.name == "thin_wire" and 2 * command.values(6, 1)[0] >= domain.cell[nodes[1] == nodes[0]].min():
        raise command.error("its radius must be under half a cell")


def nodes_of_shape(command: HashCommand, domain: Domain) -> Integers:
    """Return the nodes that place a shape, as a `DrawnShape` has them."""
    if command.name == "triangle":
        return _prism(command, domain)[0]
    if command.name == "cylindrical_sector":
        return _sector_ends(command, domain)[0]
    return np.array([domain.node(command, 3 * number, upper=number > 0) for number in range(COUNTS[command.name][0])])


def shape_of(command: HashCommand, domain: Domain, palette: Palette) -> DrawnShape:
    """Return what one of the commands in `COUNTS` draws."""
    if command.name == "thin_wire":
        command.expect(7)
        materials: tuple[Material, ...] = (METAL,)
        flags: Sequence[str] = ()
    else:
        command = checked_shape(command, domain, palette, imported=False)
        materials = _materials(command, palette)
        flags = command.words[material_words(command).stop :]
    node_count, value_count = COUNTS[command.name]
    axis = 2
    if command.name == "triangle":
        command.values(0, 9)
        (nodes, axis), values = _prism(command, domain), []
    elif command.name == "cylindrical_sector":
        (nodes, axis), values = _sector_ends(command, domain), command.values(5, 3)
    else:
        values = command.values(0, 3 * node_count + value_count)[3 * node_count :]
        nodes = nodes_of_shape(command, domain)
        if values and (min(values) < 0 or not max(values)):
            raise command.error("no radius may be negative, and one must be above 0")
        if node_count == 2:
            _check_span(command, nodes, domain)
    smoothed = not (flags and flags[0].lower() == "n")
    return DrawnShape(
        command=command.name,
        nodes=nodes.tolist(),
        values=tuple(values),
        axis=axis,
        materials=materials,
        smoothed=smoothed,
    )


def reaches_absorber(bounds: Integers, domain: Domain) -> bool:
    """Tell whether the box between two nodes goes beyond the absorber's inner face."""
    return bool(np.any(bounds[0] < domain.absorber[0]) or np.any(bounds[1] > domain.shape - domain.absorber[1]))


def is_silent(source: HashCommand, commands: Sequence[HashCommand]) -> bool:
    """Tell whether a feed's waveform has no amplitude, so that it is only a load."""
    name = source.words[5].lower()
    waveforms = (each for each in commands_named(commands, "waveform") if each.words[3:4])
    return any(each.words[3].lower() == name and not each.values(1, 1)[0] for each in waveforms)


def _feed(command: HashCommand, domain: Domain) -> DrawnPort:
    if len(command.words) < 6 or command.words[0].lower() not in tuple("xyz"):
        raise command.error("it takes x, y or z, then a point, a resistance and the name of a waveform")
    resistance = command.values(1, 4)[3]
    if resistance <= 0:
        raise command.error("an antenna's port needs a resistance above 0, such as 50")
    node = domain.check_inside(command, domain.node(command, 1), "the source")
    axis = "xyz".index(command.words[0].lower())
    return DrawnPort(node=node.tolist(), axis=axis, resistance=resistance, is_line=command.name == "transmission_line")


def feeds_of(commands: Sequence[HashCommand]) -> list[HashCommand]:
    """Return the command of the port that transmits, and then that of one which only receives, if there is one."""
    feeds = commands_named(commands, *FEEDS)
    for dipole in commands_named(commands, "hertzian_dipole", "magnetic_dipole"):
        raise dipole.error("an antenna is fed by a #voltage_source or a #transmission_line alone")
    if not feeds:
        raise InputError(f"{commands[0].path}: it has no #voltage_source or #transmission_line to feed an antenna")
    if feeds[2:]:
        raise feeds[2].error("an antenna has two ports at most")
    live = [feed for feed in feeds if len(feed.words) < 6 or not is_silent(feed, commands)]
    if live[1:]:
        raise live[1].error("only one port transmits; give the other a waveform whose amplitude is 0")
    return live + [feed for feed in feeds if feed not in live]


def _receiving_axis(receiver: HashCommand, transmitter: DrawnPort) -> int:
    listed = [word.lower() for word in receiver.words[4:]]
    axes = [axis for axis in range(3) if f"e{'xyz'[axis]}" in listed]
    if listed and not axes:
        raise receiver.error("an antenna's receiver reads Ex, Ey or Ez")
    return axes[0] if axes and transmitter.axis not in axes else transmitter.axis


def _ports(commands: Sequence[HashCommand], domain: Domain) -> Iterator[tuple[HashCommand, DrawnPort]]:
    """Yield the feeds, and then each receiver that is not at one of them."""
    feeds = {command: _feed(command, domain) for command in feeds_of(commands)}
    yield from feeds.items()
    nodes = [port.node for port in feeds.values()]
    for command in commands_named(commands, "rx"):
        command.values(0, 3)
        node = tuple(domain.check_inside(command, domain.node(command, 0), "the receiver").tolist())
        if node not in nodes:
            yield command, DrawnPort(node=node, axis=_receiving_axis(command, next(iter(feeds.values()))))


def _is_shorted(port: DrawnPort, shapes: Sequence[DrawnShape]) -> bool:
    """Tell whether the last box, plate or wire over a source's edge is metal. Round shapes may have cleared it."""
    for shape in reversed(shapes):
        corners = np.sort(shape.nodes, axis=0)
        is_plain = shape.command in ("box", "plate", "edge", "thin_wire")
        if not is_plain and not shape.materials[0].metal:
            return False
        if is_plain and np.all(corners[0] <= port.ends[0]) and np.all(port.ends[1] <= corners[1]):
            return not port.is_line and all(material.metal for material in shape.materials)
    return False


def drawing_of(shapes: Sequence[DrawnShape], commands: Sequence[HashCommand], domain: Domain) -> Drawing:
    """Return these shapes with the ports that the commands give them, where they lie in the domain."""
    ports = list(_ports(commands, domain))
    solid = [shape.bounds(domain.cell) for shape in shapes if not shape.is_air]
    if not solid:
        raise ports[0][0].error("no antenna is drawn around it")
    lower, upper = np.min(solid, axis=(0, 1)), np.max(solid, axis=(0, 1))
    for number, (command, port) in enumerate(ports):
        if np.any(port.ends[1] < lower) or np.any(port.ends[0] > upper):
            raise command.error("it lies outside the antenna, which gives only what its own ports receive")
        if number > 1:
            raise command.error("an antenna has one receiver at most, beside its transmitter")
        if _is_shorted(port, shapes):
            raise command.error("it lies in metal, which shorts it; leave a gap, or draw an #edge of free_space there")
    return Drawing(cell=tuple(domain.cell.tolist()), shapes=tuple(shapes), ports=tuple(port for _, port in ports))
