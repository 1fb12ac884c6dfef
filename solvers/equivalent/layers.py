"""The reactions that flat layers give between an antenna's currents."""

from functools import lru_cache

import numpy as np

from gprbed.geometries import AIR
from gprbed.geometries.base import Complexes, Integers, Reals

from ..layered.dipoles import DipolePairs
from ..layered.greens import DIPOLE_E
from ..layered.integrals import DECIMALS, field_dyads
from ..layered.stack import Stack
from .model import Currents


def reference_stack(currents: Currents) -> Stack:
    return Stack.of([AIR, currents.ground] if currents.ground else [AIR], [], currents.frequencies)


@lru_cache(maxsize=4)
def _distinct_pairs(dipoles: bytes) -> tuple[DipolePairs, Integers]:
    """Return the pairs that flat layers tell apart, and which of them each two dipoles are."""
    points, directions = np.hsplit(np.frombuffer(dipoles).reshape(-1, 6), 2)
    first, second = np.triu_indices(len(points))
    _, kind = np.unique(np.column_stack([points[:, 2], directions]), axis=0, return_inverse=True)
    keys = kind.ravel()[first] * len(points) + kind.ravel()[second]
    for offsets in (points[second] - points[first]).T[:2]:
        keys = np.unique(keys, return_inverse=True)[1] * len(keys)
        keys += np.unique(np.round(offsets, DECIMALS), return_inverse=True)[1]
    _, chosen, which = np.unique(keys, return_index=True, return_inverse=True)
    table = np.empty((len(points), len(points)), dtype=int)
    table[first, second] = table[second, first] = which
    source, receiver = first[chosen], second[chosen]
    ends = points[source], points[receiver], directions[source], directions[receiver]
    return DipolePairs(*ends, np.zeros(len(chosen), dtype=bool)), table


def _returned(currents: Currents, stack: Stack, height: float) -> Complexes:
    """Return the reactions of the waves that the layers return, by frequency."""
    if not len(stack.interfaces):
        return np.zeros_like(currents.feedback)
    pairs, table = _distinct_pairs(np.hstack([currents.points, currents.directions]).astype(float).tobytes())
    up = np.array([0, 0, height])
    dyads, which = field_dyads(stack, DIPOLE_E, pairs.sources + up, pairs.receivers + up, direct=False)
    fields = np.einsum("pfij,pi,pj->fp", dyads[which], pairs.receive, pairs.transmit)
    return np.array([each.T @ row[table] @ each for each, row in zip(currents.patterns, fields, strict=True)])


def _is_same(one: Stack, other: Stack) -> bool:
    return all(map(np.array_equal, vars(one).values(), vars(other).values()))


def level_reactions(currents: Currents, stack: Stack, heights: Reals) -> Complexes:
    """Return the reactions by height and frequency, for an antenna that stands so many m over the stack's surface."""
    reference = reference_stack(currents)
    if _is_same(stack, reference):
        return np.zeros((len(heights), *currents.feedback.shape), dtype=complex)
    distinct, which = np.unique(heights, return_inverse=True)
    found = [_returned(currents, stack, height) - _returned(currents, reference, height) for height in distinct]
    return np.array(found)[which]
