"""An antenna that a user has drawn, on its own cells. Its commands are built anew from numbers."""

from collections.abc import Iterator, Mapping

import numpy as np

from gprbed.geometries import Drawn, Geometry, Material
from gprbed.geometries.antennas.drawings import Drawing, DrawnPort, DrawnShape
from gprbed.geometries.base import C0, ETA0, Complexes, InputError, Integers, Reals, lattice

from .bodies import NO_ROOM, AntennaBody, Ports, PortWaves, unit_drive
from .domain import GridLayout, refractive_index
from .grid import Grid
from .materials import identifier, material_commands
from .model import comment
from .terminals import Stencil

_RINGING_CROSSINGS = 8  # of the body's diagonal, by a wave in its slowest material
_CLEARANCE_SAMPLES = 9  # along each axis of a shape of air, at which the scene must be empty
_INSIDE = 1e-6  # of a box's size, by which those samples keep from its faces


def drawn_cell(antenna: Drawn, scene: Geometry, frequency: float, given: tuple[float, ...] | None) -> tuple[float, ...]:
    cell = antenna.upright.cell
    if given and not np.allclose(given, cell, rtol=1e-6, atol=0):
        sizes = " × ".join(f"{1000 * size:g}" for size in cell)
        raise InputError(f"the antenna is drawn on cells of {sizes} mm; remove solver.gprmax.cell, or redraw it")
    return cell


def _numbers(shape: DrawnShape, grid: Grid) -> str:
    """Return a shape's words up to its material."""
    nodes = np.array(shape.nodes)
    values = [f"{value:.12g}" for value in shape.values]
    if shape.command == "triangle":
        lower, upper = sorted(nodes[[0, 3], shape.axis])
        nodes[:, shape.axis] = lower
        return " ".join([*map(grid.text, nodes[:3]), f"{(upper - lower) * grid.cell[shape.axis]:.9g}"])
    if shape.command == "cylindrical_sector":
        lower, upper = (grid.text(node).split() for node in np.sort(nodes, axis=0))
        ends = lower.pop(shape.axis), upper[shape.axis]
        return " ".join(["xyz"[shape.axis], *lower, *ends, *values])
    if shape.command in ("box", "plate", "edge", "thin_wire"):
        nodes = np.sort(nodes, axis=0)
    return " ".join([*map(grid.text, nodes), *values])


def _command(shape: DrawnShape, grid: Grid, names: Mapping[Material, str]) -> str:
    words = [f"#{shape.command}:", _numbers(shape, grid)]
    if shape.command == "thin_wire":
        return " ".join(words)
    words += [names[material] for material in shape.materials]
    if shape.command not in ("plate", "edge") and len(shape.materials) == 1:
        words.append("y" if shape.smoothed else "n")
    return " ".join(words)


def _within_body(drawing: Drawing) -> Iterator[DrawnShape]:
    """Yield the shapes, with boxes of air cut back to the body so that they leave the scene alone."""
    for shape in drawing.shapes:
        if not (shape.is_air and shape.command == "box"):
            yield shape
            continue
        corners = np.clip(shape.nodes, *drawing.bounds)
        if np.all(corners[0] != corners[1]):
            yield shape.model_copy(update={"nodes": tuple(map(tuple, corners.tolist()))})


def _check_air(scene: Geometry, shape: DrawnShape, corners: Reals) -> None:
    """Refuse a shape of air that would cut a hole into the scene."""
    shares = np.linspace(_INSIDE, 1 - _INSIDE, _CLEARANCE_SAMPLES)
    if number := scene.part_at(corners[0] + lattice([shares] * 3) * (corners[1] - corners[0])).max():
        raise InputError(
            f"the antenna's #{shape.command} of free_space cuts into {scene.parts[number - 1].name}; raise"
            " antenna.height, or let that shape end at the antenna's face"
        )


def _load(port: DrawnPort, grid: Grid, name: str) -> Iterator[str]:
    """Yield a port's resistor. gprMax's line ends in half a cell of capacitance, which takes the place of the gap's."""
    if port.resistance is None:
        return
    if port.is_line:
        line_cell = np.sqrt(3) * C0 * grid.time_step
        area = np.prod(grid.cell) / grid.cell[port.axis]
        permittivity = ETA0 * line_cell / (2 * port.resistance) * grid.cell[port.axis] / area
        yield f"#material: {max(1.0, permittivity):.6g} 0 1 0 {name}"
        yield f"#edge: {grid.span(*port.ends)} {name}"
    yield f"#voltage_source: {'xyz'[port.axis]} {grid.text(port.node)} {port.resistance:.9g} silence"


def _structure(shapes: list[DrawnShape], ports: list[DrawnPort], grid: Grid, highest: float) -> Iterator[str]:
    materials = dict.fromkeys(material for shape in shapes for material in shape.materials)
    names = {each: identifier(each, number).replace("material", "drawn") for number, each in enumerate(materials)}
    yield comment("The drawn antenna. A silent source is the resistor of a port.")
    yield f"#waveform: gaussian 0 {highest:.9g} silence"
    for material, name in names.items():
        if name.startswith("drawn"):
            yield from material_commands(material, name)
    for shape in shapes:
        yield _command(shape, grid, names)
    for number, port in enumerate(ports):
        yield from _load(port, grid, f"line_end_{number}")


def _ports(ports: list[DrawnPort], grid: Grid) -> Ports:
    """Return power waves if each port has a load, and else the generator's voltage and those across the gaps."""
    first = ports[0].resistance
    assert first is not None
    is_network = ports[-1].resistance is not None
    feeds: list[Stencil] = []
    sensors: list[Stencil] = []
    for port in ports:
        edge = port.axis, port.node
        resistance = port.resistance or first
        scale = port.sign * float(np.sqrt(first / resistance))
        feeds.append({edge: (2 if is_network else 1) * scale / first})
        sensors.append({edge: -scale * grid.length(port.axis)})

    def waves(voltages: Complexes, driven: int | None) -> PortWaves:
        incident = unit_drive(voltages, driven)
        return PortWaves(incident, voltages - incident if is_network else voltages)

    return Ports(feeds, sensors, waves, is_network)


def _ringing(drawing: Drawing, size: Reals, frequency: float) -> float:
    index = max(refractive_index(material, frequency) for shape in drawing.shapes for material in shape.materials)
    return float(_RINGING_CROSSINGS * np.linalg.norm(size) * np.sqrt(index) / C0)


def drawn_body(layout: GridLayout, antenna: Drawn, position: Reals, room: Reals = NO_ROOM) -> AntennaBody:
    drawing = antenna.upright
    cell = np.array(drawing.cell)
    corner = position - drawing.underside * cell
    shapes = list(_within_body(drawing))
    extents = [corner + shape.bounds(cell) * cell for shape in shapes]
    for shape, extent in zip(shapes, extents, strict=True):
        if shape.is_air and shape.command not in ("box", "plate", "edge"):
            _check_air(layout.scene, shape, extent)
    points = np.vstack([corner, corner + antenna.size, *extents, room])
    box = points.min(axis=0), points.max(axis=0)
    grid = layout.grid(box, corner)
    unturned: Integers = np.eye(3, dtype=int)
    shift = np.array(grid.node(corner))
    ports = [port.moved(unturned, shift) for port in drawing.ports]
    structure = _structure([shape.moved(unturned, shift) for shape in shapes], ports, grid, layout.highest)
    ringing = _ringing(drawing, antenna.size, layout.highest) + 4 * abs(position[2]) / C0  # and two trips to the ground
    duration = layout.duration(box, list(np.vstack(antenna.feeds(position))), ringing)
    return AntennaBody(layout, grid, duration, list(structure), _ports(ports, grid))
