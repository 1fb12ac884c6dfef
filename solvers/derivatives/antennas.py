"""Pairs of antennas as loads in the plane, and what each pair receives as a sum of their reactions."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries import Material
from gprbed.geometries.base import Complexes, Integers, Reals
from gprbed.geometries.base.quantities import LENGTH_DECIMALS

from ..layered.dipoles import DipolePairs, dipole_fields, te_line_fields
from ..layered.sources import line_source_fields
from ..layered.stack import Stack
from .forms import Waves

_SECTION = [0, 2]  # of [x, y, z]
_COMPONENTS = [0, 2, 1]
_PARTS = np.array([[1.0, 1, 0], [0, 0, 1]])  # of a direction by component: that in the plane, and that along the axis


def section_points(pairs: DipolePairs) -> Reals:
    """Return the receivers' and then the sources' points in the plane, by pair."""
    return np.round([pairs.receivers[:, _SECTION], pairs.sources[:, _SECTION]], LENGTH_DECIMALS)


def uniform_fields(waves: Waves, pairs: DipolePairs, medium: Material, frequency: complex) -> Complexes:
    """Return the exact field by pair in a uniform medium. It is 0 where a receiver lies on its source."""
    stack = Stack.of([medium], [], np.array([frequency]))
    if waves == "TM":
        receivers, sources = section_points(pairs)
        return line_source_fields(stack, sources, receivers)[:, 0]
    return (te_line_fields if waves == "TE" else dipole_fields)(stack, pairs)[:, 0]


@dataclass(frozen=True)
class PairLoads:
    """The distinct loads, each in the plane or along the axis. A term is one pair's reaction between two of them."""

    points: Reals  # by load
    directions: Reals  # by load and component
    pair: Integers  # by term
    receiver: Integers  # by term: a load
    source: Integers
    parity: Integers  # by term: 0 if it is even in the axial wave number, and else the sign of its sine
    offsets: Reals  # by pair: the receiver's place along the axis less the source's, m

    @classmethod
    def of(cls, pairs: DipolePairs) -> "PairLoads":
        directions = np.array([pairs.receive, pairs.transmit])[:, None, :, _COMPONENTS] * _PARTS[:, None]
        points = np.broadcast_to(section_points(pairs)[:, None], (2, 2, len(pairs), 2))
        used = directions.any(axis=-1)  # by end, part and pair
        loads, which = np.unique(np.concatenate([points, directions], axis=-1)[used], axis=0, return_inverse=True)
        number = np.zeros(used.shape, dtype=int)
        number[used] = which.ravel()
        received, sent, pair = np.nonzero(used[0][:, None] & used[1])
        offsets = (pairs.receivers - pairs.sources)[:, 1]
        receiver, source = number[0, received, pair], number[1, sent, pair]
        return cls(loads[:, :2], loads[:, 2:], pair, receiver, source, received - sent, offsets)

    def shares(self, axial: complex) -> Complexes:
        """Return each term's factor at an axial wave number, where it stands for that of the opposite sign too."""
        phase = axial * self.offsets[self.pair]
        return np.where(self.parity, self.parity * np.sin(phase), np.cos(phase))

    def received(self, reactions: Complexes, axial: complex) -> Complexes:
        """Return by pair the sum of its terms."""
        sums = np.zeros(len(self.offsets), dtype=complex)
        np.add.at(sums, self.pair, self.shares(axial) * reactions[self.receiver, self.source])
        return sums

    def spread(self, weights: Complexes, axial: complex) -> Complexes:
        """Return the symmetric weights on the reactions that stand for these weights on the pairs."""
        spread = np.zeros((len(self.points), len(self.points)), dtype=complex)
        np.add.at(spread, (self.receiver, self.source), self.shares(axial) * weights[self.pair])
        return (spread + spread.T) / 2
