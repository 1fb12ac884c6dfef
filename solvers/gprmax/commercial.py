"""gprMax's own models of commercial antennas."""

import re
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

import numpy as np

from gprbed.geometries import Commercial
from gprbed.geometries.base import InputError, Reals

from .domain import GridLayout
from .model import comment
from .shot import Shot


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
_RINGING_PERIODS = 6  # of the antenna's centre frequency, added to the time window
_NUDGE = 1e-6  # m: parts that end midway between nodes then round the same way wherever the antenna is


def commercial_cell(antenna: Commercial, given: tuple[float, ...] | None) -> tuple[float, ...]:
    cells = MODELS[antenna.model].cells
    if given and given not in [(size,) * 3 for size in cells]:
        sizes = " or ".join(f"{size:g}" for size in cells)
        raise InputError(f"gprMax's model of the {antenna.model} needs solver.gprmax.cell = {sizes}")
    return given or (cells[0],) * 3


def _command(part: object) -> str:
    """Return the command of one of the toolbox's objects, in a form that gprMax reads back on any machine."""
    name, *words = str(part).split()
    if name == "#voltage_source:":
        words = words[:6]  # the rest names its port, in an order that the parser does not take
    if name == "#excitation_file:":
        words = [Path(words[-3]).name, *words[-2:]]
    return " ".join([name, *(f"{float(word):.9g}" if _DECIMAL.fullmatch(word) else word for word in words)])


def commercial_shot(layout: GridLayout, antenna: Commercial, position: Reals) -> Shot:
    """Return the shot that gives the receiver's voltage over the generator's."""
    toolbox, cell = MODELS[antenna.model], layout.cell[0]
    box = position - np.multiply(antenna.size, (0.5, 0.5, 0)), position + np.multiply(antenna.size, (0.5, 0.5, 1))
    grid = layout.grid(box, position)
    module = import_module(f"gprMax.toolboxes.GPRAntennaModels.{toolbox.maker}")
    build = getattr(module, f"antenna_like_{toolbox.maker}_{toolbox.megahertz}")
    objects = build(*(np.multiply(grid.node(position), cell) - _NUDGE).tolist(), resolution=cell)
    commands = [comment(f"The {antenna.model}, from the toolbox of gprMax"), *map(_command, objects)]
    duration = layout.duration(box, [position], _RINGING_PERIODS / (1e6 * toolbox.megahertz))
    model = replace(layout.model(grid, commands, duration), sampling=None)  # it brings its own pulse
    return Shot((model,), lambda records: -cell * records)
