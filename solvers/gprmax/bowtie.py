"""The shielded bow-tie pair (Nakhkash 1999, section 5.3), in whole cells.

A feed line is a resistor of its impedance across the bow-tie's gap, driven by the line's Norton current. The gap spans
two cells, so that the plane y = 0 can be a metal mirror.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from gprbed.geometries import Bowtie, Box, Geometry, Material, Part
from gprbed.geometries.base import C0, InputError, Reals

from .cells import FEWEST_CELLS_PER_WAVELENGTH, shortest_wavelength
from .domain import GridLayout
from .grid import Grid
from .model import comment
from .points import Terminal
from .sampler import is_level
from .shot import Shot
from .symmetry import mirror_wall
from .terminals import Stencil, receivers, source_commands, stencil

_PLASTIC = Material(eps_r=2.5)
_CELLS = (32, 18, 32)  # along the shield
_ARM_HALF_WIDTH = 0.6  # of the distance from the feed to the shield's side
_RINGING = 7e-9  # s, at scale 1
_VERTICAL_CELLS_PER_WAVELENGTH = 6  # the fewest in level layers, before the antenna's own cells are subdivided
_RESISTORS_PER_SIDE = 9  # a load resistor takes one part in so many of the way from the feed to the shield's side
_LEAST_HALF_CELLS = 4  # from a feed to the shield's walls; fewer cannot draw a bow-tie
_LEAST_DEPTH_CELLS = 2  # from the bow-ties up to the shield's back


def bowtie_cell(antenna: Bowtie, scene: Geometry, frequency: float) -> tuple[float, ...]:
    """Return the antenna's own cells, subdivided if the scene needs it, so that most scenes meet the same antenna.

    Across level layers the field varies no faster than in the medium above them, so only the height must be fine.
    """
    uneven = Geometry(3, scene.medium, tuple(part for part in scene.parts if not is_level(part)))
    across, up = (shortest_wavelength(each, frequency) for each in (uneven, scene))
    cell = antenna.size / _CELLS
    widest = across / FEWEST_CELLS_PER_WAVELENGTH
    subdivisions = np.ceil(cell / np.array([widest, widest, up / _VERTICAL_CELLS_PER_WAVELENGTH]))
    return tuple(float(f"{size:.9g}") for size in cell / subdivisions)


@dataclass(frozen=True)
class _Body:
    """The antenna's dimensions in cells, from the middle of the plane of its bow-ties."""

    grid: Grid
    centre: Reals
    feed: int
    side: int
    depth: int

    def span(self, lower: Sequence[float], upper: Sequence[float]) -> str | None:
        """Return the coordinates of the part of a plate or edge that is not beyond the mirror."""
        corners = np.sort(self.centre + np.array([lower, upper]), axis=0)
        beyond = corners[1, 1] <= 0 and corners[0, 1] < 0
        return None if beyond else self.grid.span(np.maximum(corners[0], 0), corners[1])

    def draw(self, command: str, lower: Sequence[float], upper: Sequence[float], material: str) -> Iterator[str]:
        if span := self.span(lower, upper):
            yield f"#{command}: {span} {material}"


def _shield(body: _Body) -> Iterator[str]:
    end, side, depth = 2 * body.feed, body.side, body.depth
    yield comment("The shield, with a wall between the bow-ties")
    yield from body.draw("plate", (-end, -side, depth), (end, side, depth), "pec")
    for x in (-end, 0, end):
        yield from body.draw("plate", (x, -side, 0), (x, side, depth), "pec")
    for y in (-side, side):
        yield from body.draw("plate", (-end, y, 0), (end, y, depth), "pec")


def _bowties(body: _Body, antenna: Bowtie) -> Iterator[str]:
    across, along, up = body.grid.cell
    resistor = max(1, round(body.side / _RESISTORS_PER_SIDE))
    tip = body.side - resistor
    half_width = round(_ARM_HALF_WIDTH * body.feed)
    yield comment("The bow-ties, their feeds and their loads")
    for name, ohms in (("feed", antenna.impedance / 2), ("load", antenna.load / resistor)):
        permittivity = 1 + (_PLASTIC.eps_r - 1) * min(0.5, antenna.cover / up)
        yield f"#material: {permittivity:.6g} {along / (ohms * across * up):.6g} 1 0 {name}"
    for x, sign in product((-body.feed, body.feed), (-1, 1)):
        yield from body.draw("edge", (x, 0, 0), (x, sign, 0), "feed")
        for y in range(1, tip):
            half = max(1, round(half_width * (y + 1) / tip))
            yield from body.draw("plate", (x - half, sign * y, 0), (x + half, sign * (y + 1), 0), "pec")
        for corner in (x - half_width, x + half_width):
            yield from body.draw("edge", (corner, sign * tip, 0), (corner, sign * body.side, 0), "load")


def bowtie_shot(layout: GridLayout, antenna: Bowtie, position: Reals, probes: Sequence[Terminal] = ()) -> Shot:
    """Return the shot that gives S21, or at the probes the field in V/m for an incident wave of 1 V."""
    cell = np.array(layout.cell)
    feed, side, depth = np.rint(antenna.size / cell / (4, 2, 1)).astype(int).tolist()
    if min(feed, side) < _LEAST_HALF_CELLS or depth < _LEAST_DEPTH_CELLS:
        largest = antenna.size[0] / (4 * _LEAST_HALF_CELLS)
        raise InputError(f"the bow-tie needs solver.gprmax.cell of {largest:.3g} m or less")
    middle = position + np.array([0, 0, antenna.cover])
    half = np.array([2 * feed, side, 0]) * cell
    points = np.array([position - half, middle + half + np.array([0, 0, depth]) * cell, *(p.point for p in probes)])
    box = points.min(axis=0), points.max(axis=0)
    wall = mirror_wall(layout.scene, middle, antenna.directions()[0], 1) if layout.settings.symmetry else None
    grid = layout.grid(box, middle, (None, wall))
    ringing = _RINGING * antenna.scale + 4 * abs(position[2]) / C0  # and two more trips to the ground
    duration = layout.duration(box, antenna.feeds(position), ringing)

    size = (*(2 * half[:2]).tolist(), antenna.cover)
    cover = Box(centre=tuple(((position + middle) / 2).tolist()), size=size, material="plastic")
    layout = layout.with_part(Part("antenna.cover", "structure", cover, _PLASTIC))
    x, y, z = grid.node(middle)
    body = _Body(grid, np.array([x, y, z]), feed, side, depth)
    # The line's incident wave of 1 V is a generator of 2 V, and the received wave is the voltage across the gap.
    currents: Stencil = {(1, (x - feed, y + n, z)): 2 / antenna.impedance for n in (-1, 0)}
    voltage: Stencil = {(1, (x + feed, y + n, z)): -float(cell[1]) for n in (-1, 0)}
    probe_stencils = [stencil(grid, layout.scene, probe.point, probe.direction) for probe in probes]
    records, matrix = receivers(grid, probe_stencils or [voltage])
    commands = [*_shield(body), *_bowties(body, antenna), *source_commands(grid, currents, layout.highest), *records]
    return Shot((layout.model(grid, commands, duration),), matrix.dot)
