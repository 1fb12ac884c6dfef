"""An antenna with a body as a model places it, apart from the scene around it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gprbed.geometries import Commercial
from gprbed.geometries.antennas.drawings import COUNTS, Drawing, DrawnPort
from gprbed.geometries.base import Integers, Reals
from gprbed.scenarios.imports.gprmax.commands import HashCommand, commands_named
from gprbed.scenarios.imports.gprmax.domain import Domain
from gprbed.scenarios.imports.gprmax.drawing import nodes_of_shape

from ..model import Commands, ModelRun


@dataclass(frozen=True)
class PlacedBody:
    """Nodes and points count from the transmitter's node, which is all that changes from run to run."""

    design: Commercial | Drawing
    box: Reals  # its two corners, m
    ports: Sequence[DrawnPort]
    feeds: Sequence[HashCommand]  # of the first run, by port, as far as a port has one
    anchors: Integers  # by run, the transmitter's node
    scenes: Sequence[Commands]  # by run, the setting without the antenna's shapes
    warnings: Sequence[str] = ()

    @property
    def name(self) -> str:
        return f"the {self.design.model}" if isinstance(self.design, Commercial) else "the drawn antenna"


def signature(command: HashCommand, domain: Domain, anchor: Integers) -> tuple[object, ...]:
    """Return what is the same for a shape wherever it is moved along with this node."""
    nodes = nodes_of_shape(command, domain)
    placing = {"triangle": 10, "cylindrical_sector": 5}.get(command.name, nodes.size)
    return command.name, (nodes - anchor).tobytes(), command.words[placing:]


def without(run: ModelRun, shapes: Sequence[HashCommand]) -> Commands:
    """Return a run's setting less these shapes."""
    removed = set(shapes)
    return tuple(command for command in run.setting if command not in removed)


def shapes_after(run: ModelRun, own: Sequence[HashCommand]) -> list[HashCommand]:
    """Return the scene's shapes that are drawn after the first of the antenna's own."""
    shapes = commands_named(run.setting, *COUNTS)
    removed = set(own)
    return [command for command in shapes[shapes.index(own[0]) :] if command not in removed]


def gap_between(first: Reals | Integers, second: Reals | Integers) -> float:
    """Return how far two boxes lie apart along the axis that parts them most; negative if they overlap."""
    return float(np.maximum(first[0] - second[1], second[0] - first[1]).max())
