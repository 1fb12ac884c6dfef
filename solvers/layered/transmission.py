"""The plane waves of a source's spectrum, between two of the flat layers.

Each wave sees the layers as a transmission line, on which a horizontal current is a current source and a vertical one a
voltage source. A wave leaves the source's medium by its top or its bottom, and enters the
receiver's by either. What happens in between does not depend on the two heights, so all pairs of them share it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries.base import Complexes

from .recursion import Polarisation, admittance, crossings, reflections, vertical_constant
from .stack import Stack

Reach = tuple[Complexes, Complexes]  # exp(−u·distance) from a point to the top and the bottom of its medium


def clearances(stack: Stack, height: float) -> tuple[float, float]:
    """Return the distances from a height to the top and the bottom of its medium; inf where there is none."""
    faces, medium = [np.inf, *stack.interfaces, -np.inf], stack.medium_at(height)
    return faces[medium] - height, height - faces[medium + 1]


@dataclass(frozen=True)
class TransmissionLine:
    """One polarisation's line. Its voltage is the horizontal electric field, and its current flows upwards."""

    transfer: list[list[Complexes]]  # V/A, by the face that a wave leaves by and the face that it enters by, top first
    source_admittance: Complexes
    receiver_admittance: Complexes

    def from_current(self, source: Reach, receiver: Reach) -> Complexes:
        """Return the voltage that a unit current source gives, without the direct wave."""
        rising, falling = (top * receiver[0] + bottom * receiver[1] for top, bottom in self.transfer)
        return rising * source[0] + falling * source[1]

    def responses(self, source: Reach, receiver: Reach) -> tuple[Complexes, Complexes, Complexes, Complexes]:
        """Return the voltage and the current of a unit current source, and those of a unit voltage source."""
        voltages, currents = [], []
        for (top, bottom), sent in zip(self.transfer, source, strict=True):
            downward, upward = top * receiver[0], bottom * receiver[1]
            voltages.append((upward + downward) * sent)
            currents.append((upward - downward) * sent)
        return (
            voltages[0] + voltages[1],
            (currents[0] + currents[1]) * self.receiver_admittance,
            (voltages[0] - voltages[1]) * self.source_admittance,
            (currents[0] - currents[1]) * self.receiver_admittance * self.source_admittance,
        )


@dataclass(frozen=True)
class PlaneWaves:
    """Waves of the horizontal wave numbers `nodes`, which broadcast against the values of each medium."""

    media: Stack
    nodes: Complexes
    source: int  # the number of its medium
    receiver: int

    @cached_property
    def _vertical(self) -> Complexes:
        return vertical_constant(self.media.series, self.media.shunt, self.nodes**2)

    @cached_property
    def _passes(self) -> list[Complexes]:
        return crossings(self._vertical, self.media.thickness)

    @cached_property
    def te(self) -> TransmissionLine:
        return self._line("TE")

    @cached_property
    def tm(self) -> TransmissionLine:
        return self._line("TM")

    @cached_property
    def emit(self) -> Complexes:
        """The voltage source of a unit vertical current, over j."""
        return self.nodes / self.media.shunt[self.source]

    @cached_property
    def sense(self) -> Complexes:
        """The vertical electric field of a unit current on the TM line, over −j."""
        return self.nodes / self.media.shunt[self.receiver]

    def reach(self, height: float) -> Reach:
        vertical = self._vertical[self.media.medium_at(height)]
        top, bottom = (np.exp(-vertical * d) if d < np.inf else np.zeros(1) for d in clearances(self.media, height))
        return top, bottom

    def _line(self, polarisation: Polarisation) -> TransmissionLine:
        upper, lower = sorted([self.source, self.receiver])
        admittances = admittance(self.media.series, self.media.shunt, self._vertical, polarisation)
        passes = self._passes
        up = reflections(admittances[upper::-1], passes[upper::-1], 0.0)[0]
        down = reflections(admittances, passes, -float(self.media.on_metal))
        wave = 0.5 / (admittances[upper] * (1 - up * down[upper] * passes[upper] ** 2))
        # The downward wave at the bottom and at the top of a medium, for a wave sent upwards and one sent downwards.
        arriving = [wave * up * passes[upper], wave]
        leaving = [wave * up, arriving[0] * down[upper]]
        for medium in range(upper + 1, lower + 1):
            above, below = admittances[medium - 1 : medium + 1]
            entering = 2 * above / (above + below + (above - below) * down[medium] * passes[medium] ** 2)
            leaving = [each * entering for each in arriving]
            arriving = [each * passes[medium] for each in leaving]
        transfer = [[top, bottom * down[lower]] for top, bottom in zip(leaving, arriving, strict=True)]
        if self.source > self.receiver:  # by reciprocity
            transfer = [list(column) for column in zip(*transfer, strict=True)]
        return TransmissionLine(transfer, admittances[self.source], admittances[self.receiver])
