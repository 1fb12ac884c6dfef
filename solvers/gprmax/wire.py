"""A wire dipole as one, two or four rows of edges, on cells that make those act as a wire of the given radius.

gprMax's #thin_wire would free the cells from the radius. But it takes no resistors, and a gap in it reads too low an
impedance unless the radius is that of a plain edge.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import brentq

from gprbed.geometries import Geometry, Wire
from gprbed.geometries.antennas.wire import ARM_SEGMENTS
from gprbed.geometries.base import C0, InputError, Reals

from .bodies import NO_ROOM, AntennaBody, lumped_ports
from .cells import FEWEST_CELLS_PER_WAVELENGTH, shortest_wavelength
from .domain import GridLayout
from .grid import Grid, Node
from .model import comment
from .symmetry import mirror_wall
from .terminals import Stencil

Strands = tuple[tuple[int, int], ...]  # each row of edges, in cells along x and z from the first
_BUNDLES: tuple[Strands, ...] = (((0, 0),), ((0, 0), (1, 0)), ((0, 0), (1, 0), (0, 1), (1, 1)))  # the coarsest first
# A row of edges acts longer at each end by so many cells along it, and across it. Fitted to the method of moments.
_TIP_ALONG, _TIP_ACROSS = 0.3, 0.1
_NEAR_CELL = 1.25  # times a user's cells, up to which the wire's own are taken for them
_CELLS_PER_WAVELENGTH = 1.5 * FEWEST_CELLS_PER_WAVELENGTH
_RINGING_LENGTHS = 12  # that light travels while an unloaded dipole rings out


def _radius(strands: Strands, across: float, up: float) -> float:
    """Return the radius of the tube that has the bundle's static field, by the Green's function of a 2-D grid."""
    of_edge = np.exp(-np.euler_gamma) * np.hypot(across, up) / 4
    logarithms = {  # of a strand's effective distance from the first, over an edge's own radius
        (0, 0): 0.0,
        (1, 0): 2 * across / up * np.arctan(up / across),
        (0, 1): 2 * up / across * np.arctan(across / up),
        (1, 1): 2.0,
    }
    return float(of_edge * np.exp(np.mean([logarithms[strand] for strand in strands])))


def _cell(antenna: Wire, strands: Strands, along: float) -> tuple[float, ...]:
    """Return the cells that give a bundle the wire's radius, divide the offset, and are at most `along` m long."""
    square = across = antenna.wire_radius / _radius(strands, 1, 1)
    if antenna.offset:
        across = antenna.offset / np.ceil(antenna.offset / square)
    up = brentq(lambda size: _radius(strands, across, size) - antenna.wire_radius, square / 2, 4 * square)
    subdivisions = np.ceil(antenna.length / (2 * ARM_SEGMENTS) / along)
    along = (antenna.length / 2 - _TIP_ACROSS * square) / (ARM_SEGMENTS * subdivisions + _TIP_ALONG)
    return tuple(float(f"{size:.9g}") for size in (across, along, up))


def wire_cell(antenna: Wire, scene: Geometry, frequency: float, given: tuple[float, ...] | None) -> tuple[float, ...]:
    """Return the largest cells that suit the wire and the scene, or that are about the user's."""
    widest = along = shortest_wavelength(scene, frequency) / _CELLS_PER_WAVELENGTH
    if given:
        widest, along = _NEAR_CELL * min(given[0], given[2]), _NEAR_CELL * given[1]
    sizes = {strands: antenna.wire_radius / _radius(strands, 1, 1) for strands in _BUNDLES}
    strands = next((each for each in _BUNDLES if sizes[each] <= widest), _BUNDLES[-1])
    if given and sizes[strands] > widest:
        raise InputError(f"a wire of this radius needs solver.gprmax.cell of {sizes[strands]:.3g} m or more")
    return _cell(antenna, strands, along)


def _materials(antenna: Wire, grid: Grid, strands: Strands, segment: int) -> Iterator[str]:
    """Yield the materials that give the gap and an arm their resistance, for segments of so many cells."""
    across, along, up = grid.cell
    resistors = {"feed": (2, antenna.impedance), "arm": (ARM_SEGMENTS - 1, antenna.load)}
    for name, (segments, ohms) in resistors.items():
        if ohms:
            yield f"#material: 1 {segments * segment * along / (ohms * len(strands) * across * up):.7g} 1 0 {name}"


def _strand(antenna: Wire, grid: Grid, middle: Node, segment: int) -> Iterator[str]:
    """Yield one row of edges, as far as it is not beyond the mirror."""
    x, y, z = middle
    for half, material in ((ARM_SEGMENTS * segment, "arm" if antenna.load else "pec"), (segment, "feed")):
        yield f"#edge: {grid.span((x, max(0, y - half), z), (x, y + half, z))} {material}"


def wire_body(layout: GridLayout, antenna: Wire, position: Reals, room: Reals = NO_ROOM) -> AntennaBody:
    across, along, up = layout.cell
    strands = min(_BUNDLES, key=lambda each: abs(_radius(each, across, up) - antenna.wire_radius))
    segment = round(antenna.length / (2 * ARM_SEGMENTS) / along)
    corners = position + np.multiply(antenna.size, [(-0.5, -0.5, 0), (0.5, 0.5, 1)])
    box = np.min([*corners, *room], axis=0), np.max([*corners, *room], axis=0)
    feeds = np.vstack(antenna.feeds(position))
    first_strands = feeds - np.insert(np.mean(strands, axis=0), 1, 0) * layout.cell
    wall = mirror_wall(layout.scene, position, antenna.directions()[0], 1) if layout.settings.symmetry else None
    grid = layout.grid(box, first_strands[0], (None, wall))

    structure = [comment("The wire dipoles and their feeds"), *_materials(antenna, grid, strands, segment)]
    gaps: list[Stencil] = []
    for x, y, z in dict.fromkeys(map(grid.node, first_strands)):
        middles = [(x + right, y, z + above) for right, above in strands]
        structure += [line for middle in middles for line in _strand(antenna, grid, middle, segment)]
        edges = [(1, (middle[0], y + step, middle[2])) for middle in middles for step in range(-segment, segment)]
        gaps.append(dict.fromkeys(edges, 1 / len(strands)))
    ringing = (_RINGING_LENGTHS * antenna.length + 4 * abs(position[2])) / C0  # and two more trips to the ground
    duration = layout.duration(box, list(feeds), ringing)
    return AntennaBody(layout, grid, duration, structure, lumped_ports(grid, gaps, antenna.impedance))
