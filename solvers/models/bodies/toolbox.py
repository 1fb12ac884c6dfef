"""Finding one of gprMax's models of commercial antennas among a model's commands, however they got there."""

from collections.abc import Sequence
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np

from gprbed.geometries import Commercial
from gprbed.geometries.antennas.drawings import COUNTS, DrawnPort
from gprbed.geometries.base import Integers, Reals
from gprbed.scenarios.imports.gprmax.commands import HashCommand, NeedsGprmaxError, commands_named
from gprbed.scenarios.imports.gprmax.domain import Domain, round_to_cells
from gprbed.scenarios.imports.gprmax.drawing import feeds_of, nodes_of_shape
from gprbed.scenarios.imports.gprmax.materials import palette_of

from ...gprmax.commercial import MODELS, NUDGE
from ..model import Model, ModelRun
from .placement import PlacedBody, gap_between, shapes_after, without

_SIGNS = {  # materials that only this model defines together
    "gssi-2000": {"gssi2000_pcb", "gssi2000_skid"},
    "mala-1200": {"absorber", "pcb", "polypropylene"},
    "gssi-1500": {"absorber1", "absorber2", "pcb", "hdpe"},
    "gssi-400": {"absorber", "pcb", "hdpe"},
}
_RECEIVER = "rxbowtie"  # the end of each one's receiver's name
_AWAY = 1.0  # m from the origin along each axis, where a model is built to be compared
_SAME_PLACE = 0.01  # cells, for numbers that were printed with few digits
_SAME_VALUE = 1e-5  # relative, likewise


def toolbox_name(run: ModelRun) -> str | None:
    """Return the model whose receiver and materials a run has, if any."""
    receivers = (command.words[3] for command in commands_named(run.placing, "rx") if command.words[3:])
    if not any(name.endswith(_RECEIVER) for name in receivers):
        return None
    defined = {command.words[-1] for command in commands_named(run.setting, "material")}
    return next((name for name, signs in _SIGNS.items() if signs <= defined), None)


@cache
def _original(name: str, cell: float) -> tuple[HashCommand, ...]:
    """Return the toolbox's commands, placed on the cells as they are for the fit."""
    toolbox = MODELS[name]
    module = import_module(f"gprMax.toolboxes.GPRAntennaModels.{toolbox.maker}")
    build = getattr(module, f"antenna_like_{toolbox.maker}_{toolbox.megahertz}")
    lines = (str(part).split() for part in build(*[_AWAY - NUDGE] * 3, resolution=cell))
    return tuple(HashCommand(first.strip("#:"), tuple(words), Path(name), 0) for first, *words in lines)


def _altered(command: HashCommand, name: str, cause: str) -> NeedsGprmaxError:
    return NeedsGprmaxError(
        f"{command.place}: the antenna differs from gprMax's {name}, which is the one that has an equivalent: {cause}"
    )


def _is_same(command: HashCommand, original: HashCommand, shift: Reals, cell: float) -> bool:
    """Tell whether a shape is the toolbox's, moved by `shift` in m."""
    count = 9 if original.name == "triangle" else 6
    if command.name != original.name or len(command.words) != len(original.words):
        return False
    moved = command.numbers(0, count, endless=True) - original.numbers(0, count) - np.resize(shift, count)
    return command.words[count:] == original.words[count:] and bool(np.abs(moved).max() < _SAME_PLACE * cell)


def _own_shapes(run: ModelRun, name: str, feed: HashCommand) -> list[HashCommand]:
    """Return the run's commands for the toolbox's shapes, which follow each other in their order."""
    cell = float(run.domain.cell[0])
    original = _original(name, cell)
    shift = feed.numbers(1, 3) - commands_named(original, "voltage_source")[0].numbers(1, 3)
    wanted, shapes = commands_named(original, *COUNTS), commands_named(run.setting, *COUNTS)
    first = next((n for n, command in enumerate(shapes) if _is_same(command, wanted[0], shift, cell)), None)
    if first is None:
        raise _altered(feed, name, "it is turned, or its case or its feed is moved")
    for number, shape in enumerate(wanted, start=first):
        if number >= len(shapes) or not _is_same(shapes[number], shape, shift, cell):
            command = shapes[min(number, len(shapes) - 1)]
            raise _altered(command, name, f"its shapes part from the model's at {command}")
    return shapes[first : first + len(wanted)]


def _check_parts(run: ModelRun, name: str, feeds: Sequence[HashCommand]) -> None:
    """Refuse materials, resistors and receivers that are not the toolbox's."""
    original = _original(name, float(run.domain.cell[0]))
    typed = {command.words[-1]: command for command in commands_named(run.setting, "material")}
    palette = palette_of(run.setting)
    for material in commands_named(original, "material"):
        word = material.words[-1]
        command, found = typed.get(word, feeds[0]), palette.get(word)
        if not found or found.debye or not np.allclose(command.numbers(0, 4), material.numbers(0, 4), _SAME_VALUE):
            raise _altered(command, name, f"its material {word} is another")
    sources = commands_named(original, "voltage_source")
    is_alike = [(each.name, each.words[0]) for each in feeds] == [(each.name, each.words[0]) for each in sources]
    ohms, original_ohms = ([each.values(4, 1) for each in group] for group in (feeds, sources))
    if not (is_alike and np.allclose(ohms, original_ohms, _SAME_VALUE)):
        raise _altered(feeds[0], name, "its source or that source's resistance is another")
    place = commands_named(original, "rx")[0].numbers(0, 3) - sources[0].numbers(1, 3) + feeds[0].numbers(1, 3)
    for receiver in commands_named(run.placing, "rx"):
        if np.abs(receiver.numbers(0, 3) - place).max() > run.domain.cell[0] / 2:
            raise receiver.needs_gprmax(f"beside the {name}, whose equivalent gives only what its own receiver reads")


def _nodes(shapes: Sequence[HashCommand], domain: Domain, anchor: Integers) -> Integers:
    return np.vstack([nodes_of_shape(command, domain) for command in shapes]) - anchor


def _checked_cell(run: ModelRun, name: str) -> float:
    cells = MODELS[name].cells
    cell = next((size for size in cells if np.allclose(run.domain.cell, size, _SAME_VALUE)), None)
    if cell is None:
        sizes = " or ".join(f"{size:g}" for size in cells)
        raise commands_named(run.setting, "dx_dy_dz")[0].needs_gprmax(f"under the {name}, unless each is {sizes}")
    return cell


def _check_cover(run: ModelRun, name: str, shapes: Sequence[HashCommand]) -> None:
    """Refuse a later shape that has a node within the antenna's case, or a box that reaches into it."""
    nodes = _nodes(shapes, run.domain, np.zeros(3, dtype=int))
    case = np.array([nodes.min(axis=0), nodes.max(axis=0)])
    for command in shapes_after(run, shapes):
        if gap_between(np.sort(nodes_of_shape(command, run.domain), axis=0)[[0, -1]], case) < 0:
            raise _altered(command, name, f"this #{command.name} is drawn into it")


def placed_toolbox_model(model: Model, name: str) -> PlacedBody:
    """Return the antenna as the runs place it, or raise NeedsGprmaxError if one of them alters it."""
    domain = model.runs[0].domain
    original = _original(name, _checked_cell(model.runs[0], name))
    source, receiver = commands_named(original, "voltage_source")[0], commands_named(original, "rx")[0]
    origin = domain.node(source, 1)
    fitted = _nodes(commands_named(original, *COUNTS), domain, origin)
    anchors, scenes, reshaped = [], [], []
    for run in model.runs:
        feeds = feeds_of(run.commands)
        shapes = _own_shapes(run, name, feeds[0])
        _check_parts(run, name, feeds)
        _check_cover(run, name, shapes)
        anchors.append(domain.node(feeds[0], 1))
        scenes.append(without(run, shapes))
        if not np.array_equal(_nodes(shapes, domain, anchors[-1]), fitted):
            reshaped.append(run.number + 1)
    warnings = []
    if reshaped:
        warnings.append(
            f"{model.path}: in {len(reshaped)} trace(s), first in trace {reshaped[0]}, gprMax would round parts of the"
            f" {name} to other cells than those of its equivalent, which can change a trace by a tenth"
        )
    antenna = Commercial.model_validate({"model": name})
    position = (round_to_cells(_AWAY / domain.cell) - origin) * domain.cell
    box = position + np.multiply(antenna.size, [(-0.5, -0.5, 0), (0.5, 0.5, 1)])
    ports = [
        DrawnPort(node=(0, 0, 0), axis=1, resistance=source.values(4, 1)[0]),
        DrawnPort(node=(domain.node(receiver, 0) - origin).tolist(), axis=1),
    ]
    return PlacedBody(antenna, box, ports, feeds_of(model.runs[0].commands), np.array(anchors), scenes, warnings)
