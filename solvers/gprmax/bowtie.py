"""The shielded bow-tie pair (Nakhkash 1999, section 5.3), in whole cells.

A feed line is a resistor of its impedance across the bow-tie's gap, driven by the line's Norton current. The gap spans
an even number of cells, so that the plane y = 0 can be a metal mirror. Resistors are strips of a fixed width, since the
inductance of a single edge grows without end as the cells shrink.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from gprbed.geometries import Bowtie, Box, Geometry, Material, Part
from gprbed.geometries.base import C0, InputError, Reals

from .bodies import NO_ROOM, AntennaBody, lumped_ports
from .cells import FEWEST_CELLS_PER_WAVELENGTH, shortest_wavelength
from .domain import GridLayout
from .grid import Grid
from .model import comment
from .points import Terminal
from .sampler import is_level
from .shot import Shot
from .symmetry import mirror_wall
from .terminals import Stencil, stencil

_PLASTIC = Material(eps_r=2.5)
_CELLS = (32, 18, 32)  # along the shield
_ARM_HALF_WIDTH = 5 / 8  # of the distance from the feed to the shield's end
_RINGING = 7e-9  # s, at scale 1
_VERTICAL_CELLS_PER_WAVELENGTH = 6  # the fewest in level layers, before the antenna's own cells are subdivided
_RESISTORS_PER_SIDE = 9  # a load, and half the gap, each take one part in so many of the way to the shield's side
_FEED_CELLS = 8  # from a feed to the shield's end, in the antenna's own cells; a resistor is one of those wide
_ARM_GROWTH = 0.6  # cells by which a stepped arm acts wider than it is drawn, found by refining the cells
_SETTLED_CELLS = (128, 72, 32)  # along the shield, for its equivalent
_LEAST_HALF_CELLS = 4  # from a feed to the shield's walls; fewer cannot draw a bow-tie
_LEAST_DEPTH_CELLS = 2  # from the bow-ties up to the shield's back


def bowtie_cell(
    antenna: Bowtie, scene: Geometry, frequency: float, given: tuple[float, ...] | None = None
) -> tuple[float, ...]:
    """Return the antenna's own cells, subdivided if the scene needs it, so that most scenes meet the same antenna.

    Across level layers the field varies no faster than in the medium above them, so only the height must be fine.
    """
    if given:
        return given
    uneven = Geometry(3, scene.medium, tuple(part for part in scene.parts if not is_level(part)))
    across, up = (shortest_wavelength(each, frequency) for each in (uneven, scene))
    cell = antenna.size / _CELLS
    widest = across / FEWEST_CELLS_PER_WAVELENGTH
    subdivisions = np.ceil(cell / np.array([widest, widest, up / _VERTICAL_CELLS_PER_WAVELENGTH]))
    return tuple(float(f"{size:.9g}") for size in cell / subdivisions)


def settled_bowtie_cell(antenna: Bowtie) -> tuple[float, ...]:
    return tuple(float(f"{size:.9g}") for size in antenna.size / _SETTLED_CELLS)


@dataclass(frozen=True)
class _Drawing:
    """The antenna's dimensions in cells, from the middle of the plane of its bow-ties."""

    grid: Grid
    centre: Reals
    feed: int
    side: int
    depth: int

    @property
    def resistor_length(self) -> int:
        return max(1, round(self.side / _RESISTORS_PER_SIDE))

    @property
    def strands(self) -> int:
        """The number of edges that lie side by side in a resistor."""
        return max(1, round(self.feed / _FEED_CELLS))

    def feed_columns(self, sign: int) -> list[int]:
        """Return the x of each strand of the feed on one side."""
        return [sign * (self.feed + strand - self.strands // 2) for strand in range(self.strands)]

    def gap(self, sign: int) -> Stencil:
        x, y, z = self.centre.astype(int).tolist()
        rows = range(-self.resistor_length, self.resistor_length)
        return {(1, (x + column, y + row, z)): 1 / self.strands for column in self.feed_columns(sign) for row in rows}

    def span(self, lower: Sequence[float], upper: Sequence[float]) -> str | None:
        """Return the coordinates of the part of a plate or edge that is not beyond the mirror."""
        corners = np.sort(self.centre + np.array([lower, upper]), axis=0)
        beyond = corners[1, 1] <= 0 and corners[0, 1] < 0
        return None if beyond else self.grid.span(np.maximum(corners[0], 0), corners[1])

    def draw(self, command: str, lower: Sequence[float], upper: Sequence[float], material: str) -> Iterator[str]:
        if span := self.span(lower, upper):
            yield f"#{command}: {span} {material}"


def _shield(drawing: _Drawing) -> Iterator[str]:
    end, side, depth = 2 * drawing.feed, drawing.side, drawing.depth
    yield comment("The shield, with a wall between the bow-ties")
    yield from drawing.draw("plate", (-end, -side, depth), (end, side, depth), "pec")
    for x in (-end, 0, end):
        yield from drawing.draw("plate", (x, -side, 0), (x, side, depth), "pec")
    for y in (-side, side):
        yield from drawing.draw("plate", (-end, y, 0), (end, y, depth), "pec")


def _bowties(drawing: _Drawing, antenna: Bowtie) -> Iterator[str]:
    across, along, up = drawing.grid.cell
    length, strands = drawing.resistor_length, drawing.strands
    tip = drawing.side - length
    # The shape is the one that the antenna's own cells act as, so finer ones draw the arms wider.
    rows = np.minimum(np.arange(length, tip) + (1 + length) / 2, tip)
    growth = _ARM_GROWTH * max(drawing.feed / _FEED_CELLS - 1, 0)
    halves = np.maximum(np.rint(_ARM_HALF_WIDTH * drawing.feed * rows / tip + growth), 1).tolist()
    yield comment("The bow-ties, their feeds and their loads")
    for name, ohms in (("feed", antenna.impedance / 2), ("load", antenna.load)):
        permittivity = 1 + (_PLASTIC.eps_r - 1) * min(0.5, antenna.cover / up)
        yield f"#material: {permittivity:.6g} {length * along / (strands * ohms * across * up):.6g} 1 0 {name}"
    for end, sign in product((-1, 1), (-1, 1)):
        x = end * drawing.feed
        for column in drawing.feed_columns(end):
            yield from drawing.draw("edge", (column, 0, 0), (column, sign * length, 0), "feed")
        for y, half in enumerate(halves, start=length):
            yield from drawing.draw("plate", (x - half, sign * y, 0), (x + half, sign * (y + 1), 0), "pec")
        for outwards, strand in product((-1, 1), range(strands)):
            corner = x + outwards * (halves[-1] - strand)
            yield from drawing.draw("edge", (corner, sign * tip, 0), (corner, sign * drawing.side, 0), "load")


def bowtie_body(layout: GridLayout, antenna: Bowtie, position: Reals, room: Reals = NO_ROOM) -> AntennaBody:
    cell = np.array(layout.cell)
    feed, side, depth = np.rint(antenna.size / cell / (4, 2, 1)).astype(int).tolist()
    if min(feed, side) < _LEAST_HALF_CELLS or depth < _LEAST_DEPTH_CELLS:
        largest = antenna.size[0] / (4 * _LEAST_HALF_CELLS)
        raise InputError(f"the bow-tie needs solver.gprmax.cell of {largest:.3g} m or less")
    middle = position + np.array([0, 0, antenna.cover])
    half = np.array([2 * feed, side, 0]) * cell
    points = np.array([position - half, middle + half + np.array([0, 0, depth]) * cell, *room])
    box = points.min(axis=0), points.max(axis=0)
    wall = mirror_wall(layout.scene, middle, antenna.directions()[0], 1) if layout.settings.symmetry else None
    grid = layout.grid(box, middle, (None, wall))
    ringing = _RINGING * antenna.scale + 4 * abs(position[2]) / C0  # and two more trips to the ground
    duration = layout.duration(box, antenna.feeds(position), ringing)

    size = (*(2 * half[:2]).tolist(), antenna.cover)
    cover = Box(centre=tuple(((position + middle) / 2).tolist()), size=size, material="plastic")
    layout = layout.with_part(Part("antenna.cover", "structure", cover, _PLASTIC))
    drawing = _Drawing(grid, np.array(grid.node(middle)), feed, side, depth)
    ports = lumped_ports(grid, [drawing.gap(-1), drawing.gap(1)], antenna.impedance)
    return AntennaBody(layout, grid, duration, [*_shield(drawing), *_bowties(drawing, antenna)], ports)


def bowtie_field_shot(layout: GridLayout, antenna: Bowtie, position: Reals, probes: Sequence[Terminal]) -> Shot:
    """Return the shot that gives the field at the probes, in V/m for an incident wave of 1 V."""
    body = bowtie_body(layout, antenna, position, np.array([probe.point for probe in probes]))
    stencils = [stencil(body.grid, body.layout.scene, probe.point, probe.direction) for probe in probes]
    model, matrix = body.model(body.ports.feeds[0], stencils)
    return Shot((model,), matrix.dot)
