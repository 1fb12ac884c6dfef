"""Frequencies that are solved together, and how their results are joined."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import Complexes, Integers

from ...numerics.fourier import ramp
from .equations import LANES
from .filled_mesh import FilledMesh

_FEW_TRIANGLES = 0.1  # a share whose higher orders cost less than a shared frequency does


class FrequencyGroup(NamedTuple):
    """Frequencies that are solved together, and the triangles' orders for them."""

    frequencies: slice
    orders: Integers


def frequency_groups(filled: FilledMesh) -> list[FrequencyGroup]:
    """Return the groups from the highest down. For a seamless result, two of different orders share a frequency."""
    accuracy = filled.problem.accuracy
    groups: list[FrequencyGroup] = []
    end = len(accuracy.frequencies)
    while end > 0:
        chosen = slice(max(0, end - LANES), end)
        orders = filled.orders(chosen)
        if accuracy.seamless and groups:
            if np.mean(orders != groups[-1].orders) < _FEW_TRIANGLES:
                orders = groups[-1].orders
            else:
                chosen = slice(max(0, end + 1 - LANES), end + 1)
                orders = filled.orders(chosen)
        groups.append(FrequencyGroup(chosen, orders))
        end = chosen.start
    return groups


def highest_orders(groups: list[FrequencyGroup]) -> Integers:
    """Return each triangle's highest order in any group."""
    return np.max([group.orders for group in groups], axis=0)


def join_groups(groups: list[FrequencyGroup], parts: list[Complexes]) -> Complexes:
    """Return the groups' values by rising frequency. Where two share one, the lower is bent to meet the upper.

    A jump in the mesh's error would ring through a whole trace, and undoing the damping amplifies that in late times.
    """
    joined = parts[0]
    for (upper, lower), part in zip(pairwise(groups), parts[1:], strict=True):
        if lower.frequencies.stop > upper.frequencies.start:
            jump = joined[..., :1] - part[..., -1:]
            part = (part + jump * ramp(np.linspace(0, 1, part.shape[-1])))[..., :-1]
        joined = np.concatenate([part, joined], axis=-1)
    return joined
