"""An antenna of many dipoles in a section. A row of evenly spaced loads stands for its dipoles at all positions.

What the scene returns is smooth along that row, so each dipole is interpolated between its neighbours on it. Around an
upright axis the row goes on through the axis, to the same radii on the far side.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gprbed.geometries import SymmetryAxis
from gprbed.geometries.base import Complexes, Integers, Reals

from ...numerics.lagrange import lagrange_weights
from .axial_sum import Term
from .dipole_loads import PlanePairs
from .problem import ABOVE_A_FACE, Problem
from .section_fields import Readings

_NEIGHBOURS = 8  # between which a dipole is interpolated
_LEAST_COMPONENT = 1e-9  # of a unit vector; anything less is rounding
_NO_ECHO = 1e-7  # of the incident wave
_USUAL_OFFSET = 0.5  # of the antenna's length along a level axis; its ends carry little current


@dataclass(frozen=True)
class DipoleArray:
    """Dipoles that move together, and are driven in a few patterns."""

    points: Reals  # m from the antenna's position
    directions: Reals
    patterns: Complexes  # moments in A·m by frequency, dipole and pattern
    transmit: Complexes  # by frequency and pattern: the two mixtures between which the reaction matters most
    receive: Complexes


class _Place(NamedTuple):
    """The antenna at one position."""

    loads: Integers  # those that stand for it
    shares: Reals  # by load and column, in single precision
    far_shares: Reals | None  # the same for those that stand on the far side of an upright axis
    along: Reals  # each dipole's place along or around the axis


def _times(shares: Reals, values: Complexes) -> Complexes:
    """Return a real matrix times complex ones, in half the time of a complex product."""
    return np.asarray((shares @ values.view(np.float32)).view(np.complex64))


@dataclass(frozen=True)
class ArrayLattice:
    array: DipoleArray
    positions: Reals  # m, one a row
    axis: SymmetryAxis
    step: float  # between the loads, m

    def _neighbours(self, across: Reals) -> tuple[Reals, Reals]:
        """Return the first node around each place across the axis, and the place in steps from that node."""
        places = across / self.step - 0.5
        first = np.floor(places) - _NEIGHBOURS // 2 + 1
        return first, places - first

    def feeds(self) -> Reals:
        """Return the loads' distinct points in m, which is far quicker than placing the antenna."""
        across, _, height = self.axis.coordinates((self.positions[:, None] + self.array.points).reshape(-1, 3)).T
        firsts = np.unique(self._neighbours(across)[0] + 1j * np.round(height, 12))
        spread = np.unique(firsts[:, None] + np.arange(_NEIGHBOURS))
        across = (spread.real + 0.5) * self.step
        points = np.column_stack([np.abs(across) if self.axis.is_upright else across, spread.imag + ABOVE_A_FACE])
        return np.unique(points, axis=0)

    @cached_property
    def _columns(self) -> tuple[Integers, Reals]:
        """One dipole of each column, and which dipoles each column holds.

        Along a level axis, dipoles that differ only in their place on it share their loads.
        """
        count = len(self.array.points)
        if self.axis.is_upright:
            return np.arange(count), np.ones((1, 1), dtype=np.float32)
        rows = np.column_stack([self.axis.coordinates(self.array.points)[:, ::2], self.array.directions])
        _, first, which = np.unique(np.round(rows, 12) + 0.0, axis=0, return_index=True, return_inverse=True)
        return first, np.equal.outer(np.arange(len(first)), which.ravel()).astype(np.float32)

    def _taps(self, position: Reals) -> tuple[Reals, Integers, Reals, Reals]:
        """Return rows [node, height, component] of loads, each with its column and its share; and the axial places."""
        points = self.array.points + position
        across, along, height = self.axis.coordinates(points).T
        chosen = self._columns[0]
        across, height = across[chosen], height[chosen]
        components = self.axis.components(points, self.array.directions)[chosen]
        dipole, component = np.nonzero(np.abs(components) > _LEAST_COMPONENT)
        first, places = self._neighbours(across[dipole])
        weights = lagrange_weights(np.arange(_NEIGHBOURS), places) * components[dipole, component, None]
        nodes = (first[:, None] + np.arange(_NEIGHBOURS)).ravel()
        dipole, component = np.repeat([dipole, component], _NEIGHBOURS, axis=1)
        loads = np.column_stack([nodes, np.round(height[dipole], 12), component])
        return loads, dipole, weights.ravel(), along if self.axis.is_upright else along - along.mean()

    @cached_property
    def _placed(self) -> tuple[Reals, list[_Place]]:
        """The loads as rows [node, height, component], and the antenna at each position."""
        numbers: dict[tuple[float, ...], int] = {}
        places = []
        for position in self.positions:
            rows, dipole, weights, along = self._taps(position)
            is_far = (rows[:, 0] < 0) & self.axis.is_upright
            rows[is_far, 0] = -1 - rows[is_far, 0]
            weights[is_far & (rows[:, 2] < 2)] *= -1  # there the radius and the azimuth point the other way
            distinct, which = np.unique(rows, axis=0, return_inverse=True)
            shares = np.zeros((2, len(distinct), len(self._columns[0])), dtype=np.float32)
            shares[is_far.astype(int), which.ravel(), dipole] = weights
            loads = np.array([numbers.setdefault(tuple(row), len(numbers)) for row in distinct.tolist()])
            places.append(_Place(loads, shares[0], shares[1] if is_far.any() else None, along))
        return np.array(list(numbers)), places

    @cached_property
    def points(self) -> Reals:
        """Each load's point in the section, m."""
        nodes, heights, _ = self._placed[0].T
        return np.column_stack([(nodes + 0.5) * self.step, heights + ABOVE_A_FACE])

    @cached_property
    def _pairs(self) -> tuple[Integers, Integers]:
        """The receiving and the transmitting load of each pair that one position has, in one of its two orders."""
        together = np.zeros((len(self.points),) * 2, dtype=bool)
        for place in self._placed[1]:
            together[np.ix_(place.loads, place.loads)] = True
        receiving, sending = np.nonzero(np.triu(together))
        return receiving, sending

    @cached_property
    def _tables(self) -> list[Integers]:
        """By position, where each two of its loads stand among the pairs, and then among those in the other order."""
        receiving, sending = self._pairs
        table = np.zeros((len(self.points),) * 2, dtype=np.int32)
        table[sending, receiving] = np.arange(len(receiving)) + len(receiving)
        table[receiving, sending] = np.arange(len(receiving))
        return [table[np.ix_(place.loads, place.loads)] for place in self._placed[1]]

    @property
    def offset(self) -> float:
        """The distance in m along a level axis between currents that matter."""
        return _USUAL_OFFSET * float(np.ptp(self.axis.coordinates(self.array.points)[:, 1]))

    def _turned(self, place: _Place, axial: Complexes, patterns: Complexes) -> list[Complexes]:
        """Return the patterns as they receive and as they send a wave of this axial wave number."""
        phases = np.exp(-1j * np.reshape(axial, (-1, 1, 1)) * place.along[:, None]).astype(np.complex64)
        turned = [np.ascontiguousarray(patterns * phase) for phase in (phases, 1 / phases)]
        return turned if self.axis.is_upright else [_times(self._columns[1], each) for each in turned]

    def _term(self, even: Complexes, odd: Complexes, axial: Complexes, frequencies: slice) -> Term:
        """Return first each position's reaction between the two mixtures, and then all of them between patterns."""
        array, places = self.array, self._placed[1]
        patterns = array.patterns[frequencies].astype(np.complex64)
        between_loads = np.concatenate([even + 1j * odd, even - 1j * odd]).T.astype(np.complex64, order="C")
        turned = self._turned(places[0], axial, patterns)
        one_way = []
        for place, table in zip(places, self._tables, strict=True):
            if self.axis.is_upright:
                turned = self._turned(place, axial, patterns)
            shares = place.shares
            if place.far_shares is not None:
                shares = shares + (-1) ** round(float(axial.real)) * place.far_shares
            receiving, sending = (_times(shares, each) for each in turned)
            one_way.append(receiving.swapaxes(1, 2) @ (between_loads.take(table, axis=1) @ sending))
        reactions = np.array(one_way)
        reactions = (reactions + reactions.swapaxes(2, 3)) / 2
        returned = (reactions @ array.transmit[frequencies, :, None])[..., 0]
        receive = array.receive[frequencies]
        bounds = np.linalg.norm(returned, axis=2) * np.linalg.norm(receive, axis=1)
        rows, columns = np.triu_indices(patterns.shape[2])
        distinct = reactions[:, :, rows, columns].swapaxes(1, 2).reshape(-1, len(patterns))
        return Term(np.vstack([np.sum(returned * receive, axis=2).astype(np.complex64), distinct]), bounds)

    def readings(self, problem: Problem) -> Readings:
        receiving, sending = self._pairs
        directions = np.eye(3)[self._placed[0][:, 2].astype(int)]
        ends = self.points[sending], self.points[receiving], directions[sending], directions[receiving]
        count, patterns = len(self.positions), self.array.patterns.shape[2]
        size = count * (1 + patterns * (patterns + 1) // 2)
        floor = np.full((count, len(problem.accuracy.frequencies)), _NO_ECHO)
        plane = PlanePairs(*ends, np.zeros(len(sending), dtype=bool))
        return Readings(plane, self.offset, size, self._term, np.zeros(count, dtype=bool), floor)

    def reactions(self, readings: Complexes) -> Complexes:
        """Return readings by scene, reading and frequency as matrices by scene, position and frequency."""
        count, patterns = len(self.positions), self.array.patterns.shape[2]
        rows, columns = np.triu_indices(patterns)
        table = np.empty((patterns, patterns), dtype=int)
        table[rows, columns] = table[columns, rows] = np.arange(len(rows))
        by_position = readings[:, count:].reshape(len(readings), count, len(rows), -1)
        return np.asarray(by_position.swapaxes(2, 3)[..., table])
