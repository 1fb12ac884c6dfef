"""Dipoles as loads on edge elements, and their reactions at one axial wave number.

What a dipole reads of a field is a + j·(b + β·c), with real loads a, b and c. Of E, a is e along the dipole and b is
u/ρ. Of the curl, a is that of e, and b + β·c is (∇u + βe)/ρ turned by a right angle. As a source it has −j for j.
"""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Mask, Reals

from . import edge_basis
from .edge_basis import Quantity
from .elements import Triangles, jacobians
from .equations import Loads
from .loads import Mixture, locate_antennas, pair_loads, reduce_loads

_LEAST_COMPONENT = 1e-12  # of a unit vector; anything less is rounding


@dataclass(frozen=True)
class PlanePairs:
    """Pairs of dipoles in a section. Points are [x, height] in m, and directions [x, along the axis, up]."""

    sources: Reals
    receivers: Reals
    transmit: Reals
    receive: Reals
    magnetic: Mask

    def distinct(self) -> tuple["PlanePairs", Integers]:
        """Return the distinct pairs, and for each pair which of those it is."""
        rows = np.round(np.column_stack(list(vars(self).values())), 12) + 0.0
        _, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        return PlanePairs(*(values[first] for values in vars(self).values())), which.ravel()


@dataclass(frozen=True)
class DipoleLoads:
    loads: Loads
    mixings: list[Mixture]  # by pair and reaction: the even part, that which goes with β, and the same of the odd part

    def parts(self, reactions: Complexes, axial: Complexes) -> tuple[Complexes, Complexes]:
        """Return by pair and frequency the factors on the cosine and on the sine of β times the axial offset."""
        even, even_slope, odd, odd_slope = (mixing @ reactions for mixing in self.mixings)
        return even + axial * even_slope, odd + axial * odd_slope


def _shares(directions: Reals, magnetic: Mask, radii: Reals) -> Reals:
    """Return the loads a, b and c as shares of the quantities at each dipole, by load, dipole, quantity."""
    x, along, up = np.where(np.abs(directions) > _LEAST_COMPONENT, directions, 0).T
    electric, curl = np.zeros((2, 3, len(Quantity), len(x)))
    electric[0, Quantity.FIELD_1], electric[0, Quantity.FIELD_2] = x, up
    electric[1, Quantity.VALUE] = along / radii
    curl[0, Quantity.CURL] = -along
    curl[1, Quantity.SLOPE_1], curl[1, Quantity.SLOPE_2] = up / radii, -x / radii
    curl[2, Quantity.FIELD_1], curl[2, Quantity.FIELD_2] = up / radii, -x / radii
    return np.where(magnetic, curl, electric).swapaxes(1, 2)


def _quantities_at(nodes: Reals, local: Reals) -> Reals:
    """Return the quantities along x and upwards by quantity, slot and point, for a point in each triangle."""
    found = edge_basis.quantities(*local)
    corners = np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0]])  # the derivatives of a quadratic map are linear
    shares = np.array([1 - local[0] - local[1], *local])
    (a, c), (b, d) = np.einsum("kxtp,pt->kxt", jacobians(nodes, corners), shares)
    determinant = a * d - b * c
    for first in (Quantity.SLOPE_1, Quantity.FIELD_1):
        by_xi, by_eta = found[first : first + 2]
        found[first : first + 2] = d * by_xi - c * by_eta, a * by_eta - b * by_xi
    found[Quantity.SLOPE_1 :] /= determinant
    return found


def dipole_loads(
    triangles: Triangles, orders: Integers, leaves: Integers, pairs: PlanePairs, revolved: bool
) -> DipoleLoads:
    """Return the loads for triangles of up to these orders."""
    count = len(pairs.sources)
    points = np.vstack([pairs.sources, pairs.receivers])
    triangle, local, which = locate_antennas(triangles.nodes, points)
    radii = points[:, 0] if revolved else np.ones(len(points))
    shares = _shares(
        np.vstack([pairs.transmit, pairs.receive]), np.append(np.zeros(count, bool), pairs.magnetic), radii
    )

    load, dipole, quantity = np.nonzero(shares)
    needed, column = np.unique(which[dipole] * len(Quantity) + quantity, return_inverse=True)
    point, kind = np.divmod(needed, len(Quantity))
    values = _quantities_at(triangles.nodes[triangle], local)[kind, :, point]
    entity_orders = triangles.entity_orders(orders)[triangles.entities[triangle[point]]]
    values *= entity_orders[:, edge_basis.ENTITY] >= edge_basis.ORDER
    element, values, mixture = reduce_loads(values, triangle[point], leaves, kind)

    rows = load * len(points) + dipole
    mixture = Mixture((shares[load, dipole, quantity], (rows, column)), (3 * len(points), len(needed))) @ mixture
    sent_a, read_a, sent_b, read_b, _, read_c = (mixture[count * part : count * (part + 1)] for part in range(6))
    ends = [(read_a, sent_a), (read_b, sent_b), (read_c, sent_b), (read_b, sent_a), (read_a, sent_b), (read_c, sent_a)]
    loads, (aa, bb, cb, ba, ab, ca) = pair_loads(element, values, ends)
    return DipoleLoads(loads, [aa + bb, cb, ba - ab, ca])
