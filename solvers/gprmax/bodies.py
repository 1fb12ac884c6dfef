"""An antenna with a body on a grid: its passive structure, and how its ports are driven and read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gprbed.geometries.base import Complexes, Reals

from .domain import GridLayout
from .grid import Grid
from .model import GprmaxModel
from .shot import Shot
from .terminals import Stencil, receivers, source_commands

NO_ROOM = np.zeros((0, 3))


class PortWaves(NamedTuple):
    """By port and frequency."""

    incident: Complexes
    outgoing: Complexes


@dataclass(frozen=True)
class Ports:
    """Port 0 transmits, and the last one receives."""

    feeds: Sequence[Stencil]  # by port: the currents in A that drive it
    sensors: Sequence[Stencil]  # the sums of the field from which the waves follow
    waves: Callable[[Complexes, int | None], PortWaves]  # from those sums by frequency, and the port that is driven
    is_network: bool = True  # whether each port has a load, so that all ratios of waves are S-parameters


def unit_drive(voltages: Complexes, driven: int | None) -> Complexes:
    """Return an incident wave of 1 at the port that is driven, and none at the others."""
    incident = np.zeros_like(voltages)
    if driven is not None:
        incident[driven] = 1
    return incident


def lumped_ports(grid: Grid, gaps: Sequence[Stencil], impedance: float) -> Ports:
    """Return ports across gaps that the structure loads with `impedance` in Ω.

    A gap holds each edge's share of the port's current. An incident wave of 1 V is a generator of 2 V.
    """

    def waves(voltages: Complexes, driven: int | None) -> PortWaves:
        incident = unit_drive(voltages, driven)
        return PortWaves(incident, voltages - incident)

    feeds = [{edge: 2 * share / impedance for edge, share in gap.items()} for gap in gaps]
    sensors = [{edge: -share * grid.length(edge[0]) for edge, share in gap.items()} for gap in gaps]
    return Ports(feeds, sensors, waves)


@dataclass(frozen=True)
class AntennaBody:
    """A kind of antenna gives one from a layout, the antenna, its position, and points that the grid must hold too."""

    layout: GridLayout  # with those of the antenna's dielectrics that are parts of the scene
    grid: Grid
    duration: float  # s
    structure: Sequence[str]  # gprMax's commands, with each port's load and no source of any strength
    ports: Ports
    detuning: Reals | float = 1.0  # as in `Shot`
    tolerance: float = Shot.tolerance

    def model(self, currents: Stencil, sums: Sequence[Stencil]) -> tuple[GprmaxModel, sparse.csr_array]:
        """Return the run with these currents in A, and the matrix that takes its records to the sums."""
        records, matrix = receivers(self.grid, sums)
        commands = [*self.structure, *source_commands(self.grid, currents, self.layout.highest), *records]
        return self.layout.model(self.grid, commands, self.duration), matrix

    def shot(self) -> Shot:
        """Return the shot that gives the last port's outgoing wave over the first one's incident wave."""
        model, matrix = self.model(self.ports.feeds[0], self.ports.sensors)

        def read(records: Complexes) -> Complexes:
            incident, outgoing = self.ports.waves(matrix @ records, 0)
            return np.asarray(outgoing[-1:] / incident[0])

        return Shot((model,), read, self.detuning, self.tolerance)
