"""The equations on one mesh, for any filling of it, any eight frequencies and any axial wave numbers."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries import Frame, Material, electric_weights
from gprbed.geometries.base import Complexes, Integers, Mask, Reals, decaying_root, wavenumber

from .absorber import radial_thicknesses, thicknesses
from .dissection import dissect
from .edge_basis import NODAL, TANGENTIAL
from .elements import TEXTURE, Elements, Triangles, stretch_values
from .equations import LANES, ElementEquations, ElementTerms, Loads, MatrixTable, Tree

_USUAL_ORDER = 5  # by which the dissection counts the unknowns
_LEAST_PHASE = 0.5  # rad across a revolved frame. Longer waves are absorbed as these, since their near field has faded
_WIDEST_CONTRAST = 10  # the ratio of wave numbers that the absorber's few layers are spread over, at most


@dataclass(frozen=True)
class Filling:
    """What the mesh holds in one solve."""

    material: Integers  # by triangle
    textured: Mask  # by triangle
    sheets: Integers  # the entities on metal without thickness

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Filling) and all(map(np.array_equal, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class Space:
    """The materials, and what surrounds the mesh."""

    materials: list[Material]
    taus: list[float]  # those of the texture's columns, s
    rim: list[int]  # the numbers of the materials that the absorber must suit
    frame: Frame
    margin: float
    revolved: bool

    def layers(self, frequencies: Complexes, axial: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """Return by layer and frequency the thicknesses along x and upwards, and the radii of the former."""
        at_rim = [self.materials[number] for number in self.rim]
        rim_waves = [material.wavenumber(frequencies) for material in at_rim if not material.metal]
        waves = np.array(rim_waves or [wavenumber(frequencies)])
        fastest, slowest = waves[np.abs(waves[:, -1]).argsort()[[0, -1]]]
        longest_side = float(np.subtract(self.frame.upper, self.frame.lower).max())
        if self.revolved:
            fastest, slowest = (k * np.maximum(1, _LEAST_PHASE / np.abs(k * longest_side)) for k in (fastest, slowest))
        elif axial.any():
            fastest, slowest = decaying_root(np.array([fastest, slowest]) ** 2 - axial**2)
        slowest *= np.minimum(1, _WIDEST_CONTRAST * np.abs(fastest / slowest))
        level = thicknesses(fastest, slowest, longest_side, self.margin)
        if not self.revolved:
            return level, level, np.ones_like(level)
        radial = radial_thicknesses(fastest, slowest, longest_side, self.frame.upper[0])
        return radial, level, self.frame.upper[0] + np.cumsum(radial, axis=0) - radial / 2

    def factors(self, frequencies: Complexes, axial: Complexes) -> Complexes:
        """Return by frequency the factors of each kind of term and each material, and then of the texture's columns."""
        square = -(wavenumber(frequencies) ** 2)
        reluctivity = np.array([[1 / material.mu_r] for material in self.materials])
        eps = np.array([material.permittivity(frequencies) for material in self.materials])
        curls = [reluctivity * axial**power for power in range(3)]
        return np.vstack([*curls, square * eps, square * electric_weights(self.taus, frequencies)])


def _unknown_counts(family: Integers, dimensions: Integers, order: Integers | int) -> Integers:
    """Return the number of unknowns of a family on a vertex, an edge or a triangle's inside."""
    nodal = np.choose(dimensions, [1, order - 1, (order - 1) * (order - 2) // 2])
    tangential = np.choose(dimensions, [0, order, order * (order - 1)])
    return np.where(family == TANGENTIAL, tangential, nodal)


@dataclass(frozen=True)
class ElementSystem:
    """Entities are in the order of their elimination."""

    triangles: Triangles
    space: Space
    tree: Tree
    last: Integers  # by node: how many entities are eliminated once it is
    parent: Integers  # by entity: the one of the mesh that gives it its order
    family: Integers
    closed: Mask  # by entity: whether its unknowns are zero, as on the absorber's back
    entities: Integers  # by element and slot; one more than there are for an unused slot
    places: Integers
    owners: Integers
    terms: Integers  # as in `Elements`, by element
    scales: Reals
    table: MatrixTable

    @property
    def leaves(self) -> Integers:
        """The elements in the order of the tree."""
        return self.tree.element[self.tree.element >= 0]

    def counts(self, orders: Integers, filling: Filling) -> Integers:
        """Return each entity's number of unknowns, for triangles of these orders."""
        triangles, parent = self.triangles, self.parent
        is_metal = np.array([material.metal for material in self.space.materials])
        on_metal = np.zeros(len(triangles.dimensions), dtype=bool)
        on_metal[triangles.entities[is_metal[filling.material]]] = True
        on_metal[filling.sheets] = True
        counts = _unknown_counts(self.family, triangles.dimensions[parent], triangles.entity_orders(orders)[parent])
        return np.where(self.closed | on_metal[parent], 0, counts)

    def changed(self, orders: Integers, one: Filling, other: Filling) -> Mask:
        """Tell which elements differ between two fillings, in their matrix or their unknowns."""
        recounted = np.append(self.counts(orders, one) != self.counts(orders, other), False)
        refilled = (one.material != other.material) | (one.textured != other.textured)
        return np.asarray(refilled[self.owners] | recounted[self.entities].any(axis=1))

    def equations(
        self, filling: Filling, orders: Integers, loads: Loads, frequencies: Complexes, axial: Complexes | float = 0.0
    ) -> ElementEquations:
        """Return them for up to `LANES` frequencies, each with its axial wave number in rad/m or its mode."""
        counts = np.append(self.counts(orders, filling), 0)
        starts = np.cumsum(counts) - counts
        is_used = (self.places >= 0) & (self.places < counts[self.entities])
        unknowns = np.where(is_used, starts[self.entities] + self.places, -1)
        is_active = (self.terms[2] < TEXTURE) | filling.textured[self.owners[self.terms[0]]]
        element, matrix, kind, stretch = self.terms[:, is_active]
        first_factor = len(self.space.materials) * np.minimum(kind, TEXTURE)
        factor = first_factor + np.where(kind < TEXTURE, filling.material[self.owners[element]], kind - TEXTURE)
        stretch_count = stretch.max() + 1
        used, weight = np.unique(factor * stretch_count + stretch, return_inverse=True)
        first = np.searchsorted(element, np.arange(len(self.owners) + 1))
        terms = ElementTerms(first, np.ascontiguousarray(matrix), self.scales[is_active], weight + 1, self.table)
        # The residual is tested at the functions of the lowest order.
        is_lowest = self.triangles.dimensions[self.parent] == (self.family == TANGENTIAL)
        checked = starts[:-1][is_lowest & (counts[:-1] > 0)]
        both = np.broadcast_arrays(frequencies, axial + 0j)
        lanes = np.pad(both, [(0, 0), (0, LANES - len(frequencies))], "edge")
        factors = self.space.factors(*lanes)[used // stretch_count]
        weights = np.vstack(
            [np.ones(LANES), factors * stretch_values(used % stretch_count, *self.space.layers(*lanes))]
        )
        return ElementEquations(self.tree, starts[self.last], unknowns, terms, weights, loads, checked)


def _members(element: Integers, entity: Integers) -> Integers:
    """Return a column for each entity with the elements that touch it, the first repeated to fill it."""
    entity, element = np.divmod(np.unique(entity * 2**31 + element), 2**31)
    starts = np.flatnonzero(np.diff(entity, prepend=-1))
    place = np.arange(len(entity)) - starts[entity]
    members = np.tile(element[starts], (place.max() + 1, 1))
    members[place, entity] = element
    return members


def system_of(triangles: Triangles, elements: Elements, space: Space, without_nodal: Mask) -> ElementSystem:
    """Return the system in which the mesh's entities that are `without_nodal` have no field across the plane."""
    codes, places = np.vstack(elements.entities), np.vstack(elements.places)
    element, slot = np.nonzero(places == 0)
    distinct, entity = np.unique(codes[element, slot], return_inverse=True)
    parent, family, closed = elements.split_codes(distinct)
    closed |= without_nodal[parent] & (family == NODAL)
    sizes = _unknown_counts(family, triangles.dimensions[parent], _USUAL_ORDER) * ~closed
    tree, home = dissect(np.vstack(elements.centres), _members(element, entity), sizes.astype(float))
    order = np.argsort(home, kind="stable")
    entities = np.where(codes >= 0, np.argsort(order)[np.searchsorted(distinct, codes)], len(order))
    last = np.searchsorted(home[order], np.arange(len(tree.depth)), side="right")
    terms = np.hstack(elements.terms)
    by_element = np.lexsort(terms[[3, 2, 0]])
    return ElementSystem(
        triangles,
        space,
        tree,
        last,
        parent[order],
        family[order],
        closed[order],
        entities,
        places,
        np.concatenate(elements.owners),
        terms[:, by_element],
        np.concatenate(elements.scales)[by_element],
        MatrixTable.of(elements.table),
    )
