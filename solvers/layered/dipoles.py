"""Pairs of dipoles over or in flat layers, with receivers of the electric or the magnetic field."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Mask, Reals

from .sources import dipole_field
from .stack import Stack


@dataclass(frozen=True)
class DipolePairs:
    """Electric dipoles of 1 A·m, each with one receiver. A row is a pair; points are [x, y, z] in m, with z up."""

    sources: Reals
    receivers: Reals
    transmit: Reals  # unit vectors
    receive: Reals
    magnetic: Mask  # whether the receiver reads H in A/m, and not E in V/m

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, rows: Integers | Mask) -> "DipolePairs":
        return DipolePairs(*(values[rows] for values in vars(self).values()))


def dipole_fields(stack: Stack, pairs: DipolePairs) -> Complexes:
    """Return the received component by pair and frequency. Where the two points coincide, the direct wave is left out."""
    rows = zip(pairs.sources, pairs.receivers, pairs.transmit, pairs.receive, strict=True)
    return np.array([dipole_field(stack, start, end) @ sent @ read for start, end, sent, read in rows])
