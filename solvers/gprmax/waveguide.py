"""The parallel-plate guide and its port.

A sheet of current launches the first mode. Projecting the field on that mode at two heights separates the downward
and the upward wave, with the grid's own propagation constant, so neither the source nor the absorber need be matched.
"""

from dataclasses import replace

import numpy as np

from gprbed.geometries import METAL, Box, Material, Part, Scene, Slab, Waveguide
from gprbed.geometries.base import C0, Complexes, Reals, decaying_root, wavenumber
from gprbed.scenarios import Scenario

from .domain import GridLayout, index
from .grid import Grid
from .model import comment
from .shot import Shot
from .terminals import receivers, source_commands

_TIP = 1 / np.sqrt(8)  # cells by which a thin wall on a square grid acts longer than it is
_RINGING_PERIODS = 8  # of the beat between the lowest frequency and the cut-off
_TOLERANCE = 0.01  # a box rings long, and the cells leave as much error
_TALL = 1e3  # m


def guide_cell(antenna: Waveguide, cell: tuple[float, ...]) -> tuple[float, ...]:
    """Return the nearest cells that divide the guide's width."""
    across = antenna.width / max(4, round(antenna.width / cell[0]))
    return tuple(float(f"{size * across / cell[0]:.9g}") for size in cell)


def closed_scene(scenario: Scenario, antenna: Waveguide) -> Scene:
    """Return what a closed guide holds, as layers under a port at `antenna.height + antenna.length`."""
    assert scenario.guide
    parts, slab = [], scenario.guide.slab

    def layer(name: str, top: float, bottom: float, material: Material) -> Part:
        return Part(name, "ground", Slab((0.0,), (top,), (bottom,), (np.inf,)), material)

    if slab:
        top = antenna.height + antenna.length - slab.distance
        parts.append(layer("guide.slab", top, top - slab.thickness, scenario.palette[slab.material]))
    if scenario.guide.termination == "short":
        parts.append(layer("guide.termination", antenna.height, -np.inf, METAL))
    return Scene(2, scenario.palette[antenna.fill], tuple(parts))


def _grid_constant(grid: Grid, width: float, fill: Material, frequencies: Reals) -> Complexes:
    """Return the first mode's propagation constant on the grid, in rad/m."""
    across, along = grid.cell
    k = fill.wavenumber(frequencies) * np.sinc(frequencies * grid.time_step)
    cutoff = 2 / across * np.sin(np.pi * across / (2 * width))
    return 2 / along * np.arcsin(along / 2 * decaying_root(k**2 - cutoff**2))


def _detuning(grid: Grid, scene: Scene, frequencies: Reals) -> Reals:
    """Return the factor on each frequency at which the grid's waves in the ground have their true length.

    On average over their directions they are too short by (kh)²/32 − (ωΔt)²/24, which would shift a box's resonances.
    """
    ground = [part.material for part in scene.parts if part.name.startswith("layers.")] or [scene.medium]
    k = wavenumber(frequencies) * index(ground[0], float(frequencies.mean()))
    return 1 - k**2 * np.mean(np.square(grid.cell)) / 32 + (2 * np.pi * frequencies * grid.time_step) ** 2 / 24


def guide_shot(layout: GridLayout, antenna: Waveguide, fill: Material, position: Reals, closed: bool) -> Shot:
    """Return the shot that gives S11 at the port."""
    frequencies, (x, aperture), width = layout.frequencies, position, antenna.width
    step, columns = layout.cell[1], round(width / layout.cell[0])
    gap = max(2, round(C0 / (8 * layout.highest * index(fill, layout.highest) * step)))
    uniform_from = aperture + closed * antenna.length  # above this the guide holds only its filling
    tip = np.array([x - width / 2, uniform_from + (0 if closed else _TIP * step)])
    box = np.array([tip[0], aperture]), tip + np.array([width, max(0.7 * width, (gap + 6) * step)])
    grid = layout.grid(box, tip)
    duration = layout.duration(box, [np.array([x, box[1][1]])], _ringing(antenna, fill, frequencies, columns))
    if closed:
        grid = replace(grid, origin=(tip[0], grid.origin[1]), shape=(columns, grid.shape[1]), pml=((0, 0), grid.pml[1]))
    else:
        filling = Box(centre=(x, aperture + _TALL / 2), size=(width, _TALL), material="fill")
        layout = layout.adding(Part("antenna.fill", "structure", filling, fill))
    left, row = grid.node(tip)

    def mode(height: int) -> dict[tuple[int, tuple[int, ...]], float]:
        return {(0, (left + n, height)): float(np.sin(np.pi * n / columns)) for n in range(1, columns)}

    walls = [f"#plate: {grid.span((n, row), (n, grid.shape[1]))} pec" for n in (left, left + columns) if not closed]
    records, matrix = receivers(grid, [mode(row + 2), mode(row + 2 + gap)])
    sources = source_commands(grid, mode(row + 4 + gap), layout.highest)
    commands = [comment("The guide, the current that launches its mode, and two rows of probes"), *walls]
    detuning = np.ones(1) if closed else _detuning(grid, layout.scene, frequencies)
    on_grid = _grid_constant(grid, width, fill, frequencies * detuning)
    exact = decaying_root(fill.wavenumber(frequencies) ** 2 - (np.pi / width) ** 2)
    down, up = tip[1] + 2 * step - uniform_from, aperture + antenna.length - uniform_from
    turn = np.exp(-1j * on_grid * gap * step)  # what a wave gains between the two heights
    to_port = np.exp(2j * (on_grid * down - exact * up))  # and what S11 does from the lower

    def read(spectra: Complexes) -> Complexes:
        lower, upper = matrix @ spectra
        return np.asarray((lower / turn - upper) / (upper - lower * turn) * to_port)[None]

    return Shot((layout.model(grid, [*commands, *sources, *records], duration),), read, detuning, _TOLERANCE)


def _ringing(antenna: Waveguide, fill: Material, frequencies: Reals, columns: int) -> float:
    """Return the time in s that it takes to tell the band from the slow waves at the cut-off.

    It grows as the cells shrink, so that the window's error falls with theirs.
    """
    cutoff, periods = antenna.cutoff(fill), _RINGING_PERIODS * max(1, columns / 30) ** 0.4
    return float(periods / max(frequencies[0] - cutoff, 0.1 * cutoff))
