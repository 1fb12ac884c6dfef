"""Hierarchical edge elements (Nédélec's first kind) for the field in the plane, with nodal ones for that across it.

The gradients of the nodal functions are among the edge functions, as in Webb (1999), which keeps low frequencies well
conditioned. The slots of both families are sorted by order, so that a triangle of a lower order takes the first ones.
"""

from enum import IntEnum
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from gprbed.geometries.base import Reals

from . import basis
from .basis import EDGES, HIGHEST_ORDER

NODAL, TANGENTIAL = 0, 1  # the families of unknowns on a triangle
_SHARE_SLOPES = np.array([[-1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])  # of the barycentric coordinates, by ξ and η
_STEP = 1e-30  # of the complex-step rule


class Quantity(IntEnum):
    """What is known of each function at a point. The directions are ξ and η, or x and the height."""

    VALUE = 0  # of a nodal function
    SLOPE_1 = 1
    SLOPE_2 = 2
    FIELD_1 = 3  # of an edge function
    FIELD_2 = 4
    CURL = 5


def _slots() -> list[tuple[int, int, int]]:
    """Return each function's family, entity and order: the nodal ones, their gradients, and those with a curl."""
    nodal = [(NODAL, entity, order) for entity, order in zip(basis.ENTITY, basis.ORDER, strict=True)]
    gradients = [(TANGENTIAL, entity, order) for _, entity, order in nodal[3:]]
    whitney = [(TANGENTIAL, 3 + edge, 1) for edge in range(3)]
    inside = [(TANGENTIAL, 6, order) for order in range(2, HIGHEST_ORDER + 1) for _ in range(order)]
    return [*nodal, *gradients, *whitney, *inside]


_SORTED = np.argsort(np.array(_slots())[:, 2], kind="stable")
FAMILY, ENTITY, ORDER = np.array(_slots())[_SORTED].T
PLACE = np.tril((FAMILY[:, None] == FAMILY) & (ENTITY[:, None] == ENTITY), -1).sum(axis=1)
SLOTS = len(ENTITY)


def slot_count(order: int) -> int:
    return int(np.count_nonzero(order >= ORDER))


def _rotational(xi: Reals, eta: Reals) -> Reals:
    """Return the functions that have a curl, by function, direction and point."""
    shares = np.array([1 - xi - eta, xi, eta])
    whitney = [np.outer(_SHARE_SLOPES[b], shares[a]) - np.outer(_SHARE_SLOPES[a], shares[b]) for a, b in EDGES]
    across = legendre.legvander(shares[1] - shares[0], HIGHEST_ORDER - 2).T
    up = legendre.legvander(2 * eta - 1, HIGHEST_ORDER - 2).T
    inside = []
    for degree in range(HIGHEST_ORDER - 1):
        inside += [shares[2] * across[i] * up[degree - i] * whitney[0] for i in range(degree + 1)]
        inside.append(shares[0] * across[degree] * whitney[1])
    return np.array([*whitney, *inside])


def quantities(xi: Reals, eta: Reals) -> Reals:
    """Return each `Quantity` on the reference triangle, by quantity, slot and point."""
    slopes = basis.slopes(xi, eta)
    by_xi, by_eta = _rotational(xi + 1j * _STEP, eta + 0j), _rotational(xi + 0j, eta + 1j * _STEP)
    nodal, rotational = slice(basis.SLOTS), slice(SLOTS - len(by_xi), SLOTS)
    found = np.zeros((len(Quantity), SLOTS, len(xi)))
    found[Quantity.VALUE, nodal] = basis.values(xi, eta)
    found[Quantity.SLOPE_1 : Quantity.FIELD_1, nodal] = slopes
    found[Quantity.FIELD_1 : Quantity.CURL, nodal.stop : rotational.start] = slopes[:, 3:]
    found[Quantity.FIELD_1 : Quantity.CURL, rotational] = by_xi.real.swapaxes(0, 1)
    found[Quantity.CURL, rotational] = (by_xi[:, 1] - by_eta[:, 0]).imag / _STEP
    return found[:, _SORTED]


@cache
def quadrature(order: int, count: int) -> tuple[Reals, Reals, Reals]:
    """Return count² Gauss points, their weights, and there the quantities of the functions up to an order."""
    points, weights = basis.gauss_points(count)
    return points, weights, np.ascontiguousarray(quantities(*points)[:, : slot_count(order)])
