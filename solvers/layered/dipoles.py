"""Pairs of dipoles over or in flat layers, with receivers of the electric or the magnetic field."""

from dataclasses import dataclass, replace

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Mask, Reals

from .greens import DIPOLE_E, DIPOLE_H, TE_LINE_E, TE_LINE_H, GreensFunction
from .integrals import field_dyads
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


def _received(stack: Stack, pairs: DipolePairs, electric: GreensFunction, magnetic: GreensFunction) -> Complexes:
    fields = np.zeros((len(pairs), stack.series.shape[1]), dtype=complex)
    for green, chosen in ((electric, np.logical_not(pairs.magnetic)), (magnetic, pairs.magnetic)):
        rows = np.flatnonzero(chosen)
        if not len(rows):
            continue
        dyads, which = field_dyads(stack, green, pairs.sources[rows], pairs.receivers[rows])
        for component, direction in np.ndindex(3, 3):
            share = pairs.receive[rows, component] * pairs.transmit[rows, direction]
            used = np.flatnonzero(share)
            fields[rows[used]] += share[used, None] * dyads[which[used], :, component, direction]
    return fields


def dipole_fields(stack: Stack, pairs: DipolePairs) -> Complexes:
    """Return what is received by pair and frequency. Where the two points coincide, the direct wave is left out."""
    return _received(stack, pairs, DIPOLE_E, DIPOLE_H)


def te_line_fields(stack: Stack, pairs: DipolePairs) -> Complexes:
    """Return `dipole_fields` for line currents of 1 A that are endless along y and point across it.

    The points' y and the currents' share along y are ignored, so the only fields are Ex, Ez and Hy.
    """
    in_plane = np.array([1.0, 0, 1])
    flat = replace(pairs, sources=pairs.sources * in_plane, receivers=pairs.receivers * in_plane)
    return _received(stack, flat, TE_LINE_E, TE_LINE_H)
