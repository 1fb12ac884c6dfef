"""Each source with each component of each receiver, at the places and times that they have on gprMax's grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Mask, Reals
from gprbed.scenarios.imports.gprmax.commands import HashCommand
from gprbed.scenarios.imports.gprmax.domain import Domain

from ...fem.fast.transient import Drive
from ...layered.dipoles import DipolePairs
from ..antennas import COMPONENTS, PlacedAntenna
from ..model import ModelRun, nodes_of
from .reduction import Reduction

_FIELDS = COMPONENTS[:6]


def components_of(receiver: PlacedAntenna) -> tuple[str, ...]:
    """Return the components that a receiver lists, or else all of E and H."""
    listed = receiver.command.words[4:] if receiver.command.name == "rx" else ()
    return tuple(dict.fromkeys(listed)) or _FIELDS


def axis_of(name: str) -> int:
    """Return the axis of a component such as Ez, or of a dipole's direction."""
    return "xyz".index(name[-1])


@dataclass(frozen=True)
class YeePairs:
    """The pairs of runs over one ground. Arrays run over them by run, source and channel, in the model's own axes."""

    runs: Sequence[ModelRun]

    @property
    def domain(self) -> Domain:
        return self.runs[0].domain

    @cached_property
    def channels(self) -> list[tuple[int, str]]:
        """The number of the receiver and the name of each component. A TE model has only three; the rest are zero."""
        flat = self.domain.flat
        every = [(number, name) for number, each in enumerate(self.runs[0].receivers) for name in components_of(each)]
        return [(n, name) for n, name in every if flat is None or (axis_of(name) == flat) == name.startswith("H")]

    @cached_property
    def _shape(self) -> tuple[int, int, int]:
        return len(self.runs), len(self.runs[0].sources), len(self.channels)

    @cached_property
    def _numbers(self) -> Integers:
        """Three rows: each pair's run, source and channel."""
        return np.indices(self._shape).reshape(3, -1)

    @cached_property
    def nodes(self) -> Integers:
        """The sources' and the receivers' nodes, by end and pair."""
        sources, receivers = nodes_of(self.runs)
        run, source, channel = self._numbers
        receiver = np.array([number for number, _ in self.channels])[channel]
        return np.array([sources[run, source], receivers[run, receiver]])

    @cached_property
    def axes(self) -> Integers:
        """The axes along which they point, by end and pair."""
        _, source, channel = self._numbers
        sent = np.array([axis_of(each.command.words[0]) for each in self.runs[0].sources])
        read = np.array([axis_of(name) for _, name in self.channels])
        return np.array([sent[source], read[channel]])

    @cached_property
    def magnetic(self) -> Mask:
        return np.array([name.startswith("H") for _, name in self.channels])[self._numbers[2]]

    @cached_property
    def points(self) -> Reals:
        """Their places in m by end and pair. E lies in the middle of a cell's edge, and H in that of its face."""
        shifts = np.eye(3)[self.axes]
        shifts[1, self.magnetic] = 1 - shifts[1, self.magnetic]
        return np.asarray((self.nodes + shifts / 2) * self.domain.cell)

    @cached_property
    def cells_apart(self) -> Reals:
        """The distance between the two nodes of each pair, in the largest side of a cell."""
        offsets = (self.nodes[1] - self.nodes[0]) * self.domain.cell
        return np.asarray(np.linalg.norm(offsets, axis=1) / self.domain.in_plane(self.domain.cell).max())

    def of_channel(self, channel: int) -> Integers:
        """Return the numbers of the pairs of the first source and one channel, by run."""
        return np.flatnonzero((self._numbers[1] == 0) & (self._numbers[2] == channel))

    def command_of(self, end: int, pair: int) -> tuple[HashCommand, int]:
        """Return the command that places a pair's source (end 0) or receiver, and the number of its trace from 1."""
        run, source, channel = self._numbers[:, pair]
        chosen = self.runs[run]
        antenna = chosen.receivers[self.channels[channel][0]] if end else chosen.sources[source]
        return antenna.command, chosen.number + 1

    def turned(self, reduction: Reduction) -> DipolePairs:
        """Return the pairs in the sections' coordinates."""
        sources, receivers = reduction.points(self.points)
        transmit, receive = reduction.vectors(np.eye(3)[self.axes])
        return DipolePairs(sources, receivers, transmit, receive, self.magnetic)

    def traces(self, fields: Complexes, drive: Drive) -> list[dict[str, Reals]]:
        """Return each receiver's components by run and sample, from the field of a unit moment by pair."""
        domain = self.domain
        count = fields.shape[-1]
        # A dipole is one cell long. In 2-D there is one in each cell along the flat axis.
        lengths = domain.cell[self.axes[0]] / (1.0 if domain.flat is None else domain.cell[domain.flat])
        by_source = (fields * lengths[:, None]).reshape(*self._shape, count)
        spectra = np.einsum("nscf,sf->cnf", by_source, drive.spectra()[:, :count])
        half_a_step_early = np.exp(-1j * np.pi * drive.frequencies()[:count] * domain.step)
        silence = np.zeros((len(self.runs), domain.steps))
        found = [dict.fromkeys(components_of(each), silence) for each in self.runs[0].receivers]
        for (receiver, name), values in zip(self.channels, spectra, strict=True):
            found[receiver][name] = drive.traces(values * half_a_step_early if name.startswith("H") else values)
        return found
