"""The reactions that flat layers give between an antenna's currents."""

import numpy as np

from gprbed.geometries import AIR
from gprbed.geometries.base import Complexes, Reals

from ..layered.greens import DIPOLE_E
from ..layered.integrals import field_dyads
from ..layered.stack import Stack
from .model import Currents


def reference_stack(currents: Currents) -> Stack:
    return Stack.of([AIR, currents.ground] if currents.ground else [AIR], [], currents.frequencies)


def _returned(currents: Currents, stack: Stack, height: float) -> Complexes:
    """Return the reactions of the waves that the layers return, by frequency."""
    count, size = len(currents.points), currents.patterns.shape[2]
    reactions = np.zeros((len(currents.frequencies), size, size), dtype=complex)
    if not len(stack.interfaces):
        return reactions
    points = currents.points + np.array([0, 0, height])
    first, second = np.triu_indices(count)
    dyads, which = field_dyads(stack, DIPOLE_E, points[first], points[second], direct=False)
    couplings = currents.directions[second, :, None] * currents.directions[first, None, :]
    _, chosen, kind = np.unique(
        np.column_stack([which, couplings.reshape(-1, 9)]), axis=0, return_index=True, return_inverse=True
    )
    fields = np.einsum("pfij,pij->fp", dyads[which[chosen]], couplings[chosen])
    table = np.empty((count, count), dtype=int)
    table[first, second] = table[second, first] = kind.ravel()
    for number, patterns in enumerate(currents.patterns):
        reactions[number] = patterns.T @ fields[number, table] @ patterns
    return reactions


def level_reactions(currents: Currents, stack: Stack, heights: Reals) -> Complexes:
    """Return the reactions by height and frequency, for an antenna that stands so many m over the stack's surface."""
    reference = reference_stack(currents)
    distinct, which = np.unique(heights, return_inverse=True)
    found = [_returned(currents, stack, height) - _returned(currents, reference, height) for height in distinct]
    return np.array(found)[which]
