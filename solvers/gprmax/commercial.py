"""gprMax's own models of commercial antennas."""

import re
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

import numpy as np

from gprbed.geometries import Commercial, Geometry
from gprbed.geometries.base import Complexes, InputError, Reals

from .bodies import NO_ROOM, AntennaBody, Ports, PortWaves, unit_drive
from .domain import GridLayout
from .grid import Grid
from .model import comment
from .shot import Shot
from .terminals import Edge


@dataclass(frozen=True)
class _Toolbox:
    maker: str
    megahertz: int
    cells: tuple[float, ...]  # m: those that it was built for, the default first


MODELS = {
    "gssi-400": _Toolbox("GSSI", 400, (0.002,)),
    "gssi-1500": _Toolbox("GSSI", 1500, (0.002, 0.001)),
    "gssi-2000": _Toolbox("GSSI", 2000, (0.001,)),
    "mala-1200": _Toolbox("MALA", 1200, (0.002, 0.001)),
}
_DECIMAL = re.compile(r"-?\d+\.\d+")
_PULSE_BAND = 3.5  # times the centre frequency, where the model's own pulse has fallen to about 1%
_RINGING_PERIODS = 6  # of the antenna's centre frequency, added to the time window
NUDGE = 1e-6  # m: parts that end midway between nodes then round the same way wherever the antenna is


def commercial_cell(
    antenna: Commercial, scene: Geometry, frequency: float, given: tuple[float, ...] | None
) -> tuple[float, ...]:
    cells = MODELS[antenna.model].cells
    if given and given not in [(size,) * 3 for size in cells]:
        sizes = " or ".join(f"{size:g}" for size in cells)
        raise InputError(f"gprMax's model of the {antenna.model} needs solver.gprmax.cell = {sizes}")
    return given or (cells[0],) * 3


def highest_commercial_frequency(antenna: Commercial) -> float:
    return _PULSE_BAND * 1e6 * MODELS[antenna.model].megahertz


def toolbox_command(part: object) -> str:
    """Return the command of one of the toolbox's objects, in a form that gprMax reads back on any machine."""
    name, *words = str(part).split()
    if name == "#voltage_source:":
        words = words[:6]  # the rest names its port, in an order that the parser does not take
    if name == "#excitation_file:":
        words = [Path(words[-3]).name, *words[-2:]]
    return " ".join([name, *(f"{float(word):.9g}" if _DECIMAL.fullmatch(word) else word for word in words)])


def _placed(layout: GridLayout, antenna: Commercial, position: Reals, room: Reals) -> tuple[Grid, list[str], float]:
    """Return the grid, the model's own commands on it, and the time window in s."""
    toolbox, cell = MODELS[antenna.model], layout.cell[0]
    corners = position + np.multiply(antenna.size, [(-0.5, -0.5, 0), (0.5, 0.5, 1)])
    box = np.min([*corners, *room], axis=0), np.max([*corners, *room], axis=0)
    grid = layout.grid(box, position)
    module = import_module(f"gprMax.toolboxes.GPRAntennaModels.{toolbox.maker}")
    build = getattr(module, f"antenna_like_{toolbox.maker}_{toolbox.megahertz}")
    objects = build(*(np.multiply(grid.node(position), cell) - NUDGE).tolist(), resolution=cell)
    commands = [comment(f"The {antenna.model}, from the toolbox of gprMax"), *map(toolbox_command, objects)]
    return grid, commands, layout.duration(box, [position], _RINGING_PERIODS / (1e6 * toolbox.megahertz))


def commercial_shot(layout: GridLayout, antenna: Commercial, position: Reals) -> Shot:
    """Return the shot that gives the receiver's voltage over the generator's, with the model's own pulse."""
    grid, commands, duration = _placed(layout, antenna, position, NO_ROOM)
    model = replace(layout.model(grid, commands, duration), sampling=None)
    return Shot((model,), lambda records: -layout.cell[0] * records)


def _edge(grid: Grid, axis: str, coordinates: list[str]) -> Edge:
    return "xyz".index(axis), grid.node(grid.origin + np.array(coordinates, dtype=float))


def commercial_body(layout: GridLayout, antenna: Commercial, position: Reals, room: Reals = NO_ROOM) -> AntennaBody:
    """Return the model with a silent generator. Its waves are the generator's voltage and the receiver's."""
    grid, commands, duration = _placed(layout, antenna, position, room)
    generators = [line.split()[1:6] for line in commands if line.startswith("#voltage_source:")]
    *place, _, component = next(line.split()[1:] for line in commands if line.startswith("#rx:"))
    axis, *source, ohms = generators[0]
    edges = _edge(grid, axis, source), _edge(grid, component[-1], place)
    driving = ("#voltage_source:", "#waveform:", "#excitation_file:", "#rx:")
    structure = [line for line in commands if not line.startswith(driving)]
    structure.append(f"#waveform: gaussian 0 {layout.highest:.9g} silence")
    structure += [f"#voltage_source: {' '.join(words)} silence" for words in generators]

    def waves(voltages: Complexes, driven: int | None) -> PortWaves:
        return PortWaves(unit_drive(voltages, driven), voltages)

    feeds = [{edge: 1 / float(ohms)} for edge in edges]
    ports = Ports(feeds, [{edge: -layout.cell[0]} for edge in edges], waves, is_network=False)
    return AntennaBody(layout, grid, duration, structure, ports)
