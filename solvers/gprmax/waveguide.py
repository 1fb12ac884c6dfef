"""The guide and its port: parallel plates in 2-D, a rectangle in 3-D.

A sheet of current launches the first mode. Projecting the field on that mode at two heights separates the downward
and the upward wave, with the grid's own propagation constant, so neither the source nor the absorber need be matched.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gprbed.geometries import METAL, Box, Geometry, Material, Part, Slab, Waveguide
from gprbed.geometries.base import C0, Complexes, Reals, decaying_root, wavenumber
from gprbed.scenarios import Scenario

from .bodies import NO_ROOM, AntennaBody, Ports, PortWaves
from .cells import default_cell
from .domain import GridLayout, refractive_index
from .grid import Grid, Node
from .model import comment
from .sampler import has_level_faces
from .symmetry import mirror_wall
from .terminals import Stencil

_TIP = 1 / np.sqrt(8)  # cells by which a thin wall on a square grid acts longer than it is
_RINGING_PERIODS = 8  # of the beat between the lowest frequency and the cut-off
_TOLERANCE = 0.01  # a box rings long, and the cells leave as much error
_FADING_WIDTHS = 1.5  # of guide before the absorber, which hardly takes up the mode below its cut-off
_FILL_HEIGHT = 1e3  # m: the filling's height, which is beyond any grid
_CELLS_ACROSS = 24  # that its width asks for; more place its cut-off better, at a cost
_SETTLED_CELLS_ACROSS = 32  # for its equivalent
_LEAST_ROWS_TO_PLATE = 3  # with fewer, fitting them to the gap would change the cells by too much
_LEAST_COLUMNS = 4  # cells across the guide, to carry its mode's half sine
# The port, from the bottom up: two rows of probes and the source.
_PORT_STEP = 2  # cells up to the first row, from the second to the source, and from there to the top
_PROBE_GAPS_PER_WAVELENGTH = 8  # the shortest one; rows half a wavelength apart could not tell the two waves apart
_LEAST_PROBE_GAP = 2  # cells
_LEAST_HEIGHT = 0.7  # in widths, of guide between its tip and the margin, along which higher modes die out
_RINGING_COLUMNS = 30  # cells across the guide, beyond which the time for ringing grows
_RINGING_POWER = 0.4  # as this power of their number
_LEAST_BEAT = 0.1  # of the cut-off; it bounds that time for a band that reaches down to the cut-off


def guide_cell(antenna: Waveguide, cell: tuple[float, ...]) -> tuple[float, ...]:
    """Return the nearest cells that divide the guide's width, and half its breadth."""
    columns = max(_LEAST_COLUMNS, round(antenna.width / cell[0]))
    sizes = np.multiply(cell, antenna.width / columns / cell[0])
    if antenna.breadth:
        sizes[1] = antenna.breadth / 2 / max(1, round(antenna.breadth / 2 / sizes[1]))
    return tuple(float(f"{size:.9g}") for size in sizes)


def _filling(antenna: Waveguide) -> Material:
    assert isinstance(antenna.fill, Material)
    return antenna.fill


def guide_cell_over(
    antenna: Waveguide, scene: Geometry, frequency: float, given: tuple[float, ...] | None
) -> tuple[float, ...]:
    filled = replace(scene, medium=_filling(antenna))
    usual = default_cell(filled, frequency, antenna.height, 0, antenna.width / _CELLS_ACROSS)
    return guide_cell(antenna, given or (usual,) * scene.dimensions)


def settled_guide_cell(antenna: Waveguide) -> tuple[float, ...]:
    return guide_cell(antenna, (antenna.width / _SETTLED_CELLS_ACROSS,) * 3)


def closed_scene(scenario: Scenario, antenna: Waveguide) -> Geometry:
    """Return what a closed guide holds, as layers under a port at `antenna.height + antenna.length`."""
    assert scenario.guide
    parts, slab = [], scenario.guide.slab

    def layer(name: str, top: float, bottom: float, material: Material) -> Part:
        return Part(name, "ground", Slab((0.0,), (top,), (bottom,), (np.inf,) * (scenario.dimensions - 1)), material)

    if slab:
        top = antenna.height + antenna.length - slab.distance
        parts.append(layer("guide.slab", top, top - slab.thickness, scenario.palette[slab.material]))
    if scenario.guide.termination == "short":
        parts.append(layer("guide.termination", antenna.height, -np.inf, METAL))
    return Geometry(scenario.dimensions, scenario.palette[antenna.fill], tuple(parts))


def _grid_propagation_constant(grid: Grid, width: float, fill: Material, frequencies: Reals) -> Complexes:
    """Return the first mode's propagation constant on the grid, in rad/m."""
    across, along = grid.cell[0], grid.cell[-1]
    k = fill.wavenumber(frequencies) * np.sinc(frequencies * grid.time_step)
    cutoff = 2 / across * np.sin(np.pi * across / (2 * width))
    return 2 / along * np.arcsin(along / 2 * decaying_root(k**2 - cutoff**2))


def _detuning(grid: Grid, scene: Geometry, frequencies: Reals) -> Reals:
    """Return the factor on each frequency at which the grid's waves in the ground have their true length.

    On average over their directions they are too short by (kh)²/32 − (ωΔt)²/24, which would shift a box's resonances.
    In 3-D that still holds for the waves that return, as they keep near the plane of the scan.
    """
    ground = [part.material for part in scene.parts if part.name.startswith("layers.")] or [scene.medium]
    k = wavenumber(frequencies) * refractive_index(ground[0], float(frequencies.mean()))
    return 1 - k**2 * np.mean(np.square(grid.cell)) / 32 + (2 * np.pi * frequencies * grid.time_step) ** 2 / 24


def _cutoff_detuning(grid: Grid, columns: int, frequencies: Reals) -> Reals:
    """Return the factor that puts the grid's cut-off in its true place. Near it, S11 feels the least shift."""
    return np.sinc(1 / (2 * columns)) / np.sinc(frequencies * grid.time_step)


def _walls(grid: Grid, corner: Node, columns: int, rows: int) -> Iterator[str]:
    """Yield the plates that rise from the aperture, less what lies beyond a mirror."""
    sides = np.array([[(n, 0), (n, rows)] for n in (0, columns)] + [[(0, n), (columns, n)] for n in (0, rows)])
    for start, end in corner[:-1] + (sides if grid.dimensions == 3 else sides[:2, :, :1]):
        if end.min() >= 0:
            yield f"#plate: {grid.span((*start.clip(0), corner[-1]), (*end, grid.shape[-1]))} pec"


def _mode(corner: Node, columns: int, rows: int, rise: int) -> Stencil:
    """Return the first mode's electric field, `rise` cells above the aperture."""
    profile = {corner[0] + n: float(np.sin(np.pi * n / columns)) for n in range(1, columns)}
    if len(corner) == 2:
        return {(0, (x, corner[1] + rise)): value for x, value in profile.items()}
    return {(1, (x, corner[1] + n, corner[2] + rise)): value for x, value in profile.items() for n in range(rows)}


def _fitted_to_plate(layout: GridLayout, position: Reals) -> GridLayout:
    """Return the layout with cells of such a height that a level metal face right under the aperture lies on nodes.

    Between nodes, its gap would have the true inductance but too much capacitance, which a 3-D near field feels.
    """
    tops = [(float(part.shape.bounds()[1][-1]), part) for part in layout.scene.parts]
    top, part = max(tops, key=lambda each: each[0], default=(np.inf, None))
    rows = round((position[-1] - top) / layout.cell[-1] + _TIP) if np.isfinite(top) else 0
    if not (part and part.material.metal and has_level_faces(part)) or rows < _LEAST_ROWS_TO_PLATE:
        return layout
    return replace(layout, cell=(*layout.cell[:-1], float(f"{(position[-1] - top) / (rows - _TIP):.9g}")))


def guide_body(
    layout: GridLayout, antenna: Waveguide, position: Reals, room: Reals = NO_ROOM, closed: bool = False
) -> AntennaBody:
    if antenna.breadth and not closed:
        layout = _fitted_to_plate(layout, position)
    frequencies, fill = layout.frequencies, _filling(antenna)
    width = antenna.width
    *middle, aperture = position
    section = np.array([width, antenna.breadth or 0])[: len(middle)]
    step = layout.cell[-1]
    counts = np.rint(section / layout.cell[:-1]).astype(int).tolist()
    columns, rows = counts[0], counts[-1]
    fill_index = refractive_index(fill, layout.highest)
    gap = max(_LEAST_PROBE_GAP, round(C0 / (_PROBE_GAPS_PER_WAVELENGTH * layout.highest * fill_index * step)))
    uniform_from = aperture + antenna.length if closed else aperture  # above this the guide holds only its filling
    tip = np.append(middle - section / 2, uniform_from + (0 if closed else _TIP * step))
    height = max(_LEAST_HEIGHT * width, (gap + 3 * _PORT_STEP) * step)
    box = np.append(tip[:-1], aperture), tip + np.append(section, height)
    if closed and frequencies[0] < antenna.cutoff(fill) and not any(m.metal for m in layout.scene.materials):
        box[0][-1] -= _FADING_WIDTHS * width
    if len(room):
        box = np.min([box[0], *room], axis=0), np.max([box[1], *room], axis=0)
    halved = antenna.breadth and layout.settings.symmetry and not closed
    mirror = mirror_wall(layout.scene, position, np.eye(3)[1], 1) if halved else None
    grid = layout.grid(box, np.array([tip[0], *middle[1:], tip[-1]]), (None, mirror))
    duration = layout.duration(
        box, [np.append(middle, box[1][-1])], _ringing_seconds(antenna, fill, frequencies, columns)
    )
    if closed:
        origin = (*tip[:-1].tolist(), grid.origin[-1])
        shape = (*counts, grid.shape[-1])
        grid = replace(grid, origin=origin, shape=shape, pml=(*[(0, 0)] * len(counts), grid.pml[-1]))
    else:
        filling = Box(
            centre=(*middle, aperture + _FILL_HEIGHT / 2), size=(*section.tolist(), _FILL_HEIGHT), material="fill"
        )
        layout = layout.with_part(Part("antenna.fill", "structure", filling, fill))
    corner = tuple(np.rint(grid.in_cells(tip)).astype(int).tolist())
    commands = [comment("The guide, the current that launches its mode, and two rows of probes")]
    if not closed:
        commands += _walls(grid, corner, columns, rows)
    detuning = _cutoff_detuning(grid, columns, frequencies) if closed else _detuning(grid, layout.scene, frequencies)
    on_grid = _grid_propagation_constant(grid, width, fill, frequencies * detuning)
    exact = decaying_root(fill.wavenumber(frequencies) ** 2 - (np.pi / width) ** 2)
    down = tip[-1] + _PORT_STEP * step - uniform_from
    up = aperture + antenna.length - uniform_from
    turn = np.exp(-1j * on_grid * gap * step)  # what a wave gains between the two heights
    to_port = np.exp(1j * (on_grid * down - exact * up))  # and what an upward one does from the lower to the port

    def waves(sums: Complexes, driven: int | None) -> PortWaves:
        lower, upper = sums[:, None] / (1 / turn - turn)
        return PortWaves((upper - lower * turn) / to_port, (lower / turn - upper) * to_port)

    sensors = [_mode(corner, columns, rows, rise) for rise in (_PORT_STEP, _PORT_STEP + gap)]
    ports = Ports([_mode(corner, columns, rows, 2 * _PORT_STEP + gap)], sensors, waves)
    return AntennaBody(layout, grid, duration, commands, ports, detuning, _TOLERANCE)


def _ringing_seconds(antenna: Waveguide, fill: Material, frequencies: Reals, columns: int) -> float:
    """Return the time in s that it takes to tell the band from the slow waves at the cut-off.

    It grows as the cells shrink, so that the window's error falls with theirs.
    """
    cutoff = antenna.cutoff(fill)
    periods = _RINGING_PERIODS * max(1, columns / _RINGING_COLUMNS) ** _RINGING_POWER
    return float(periods / max(frequencies[0] - cutoff, _LEAST_BEAT * cutoff))
