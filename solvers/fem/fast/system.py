"""−∇·(∇u/μr) − k0²εr u = δ on one mesh, for any filling of it and any eight frequencies."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries import Frame, Material, electric_weights
from gprbed.geometries.base import Complexes, Integers, Mask, Reals, wavenumber

from . import linear
from .absorber import thicknesses
from .dissection import dissect
from .elements import TEXTURE, Elements, Triangles, split_codes, stretches
from .equations import LANES, ElementEquations, ElementTerms, Probes, Tree
from .loads import AntennaLoads, antenna_loads

_USUAL_UNKNOWNS = np.array([1.0, 4.0, 6.0])  # on a vertex, an edge and an inside, at order 5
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
class Media:
    materials: list[Material]
    taus: list[float]  # those of the texture's columns, s
    rim: list[int]  # the numbers of the materials that the absorber must suit


@dataclass(frozen=True)
class ElementSystem:
    """Entities are in the order of their elimination."""

    triangles: Triangles
    media: Media
    frame: Frame
    margin: float
    tree: Tree
    last: Integers  # by node: how many entities are eliminated once it is
    parent: Integers  # by entity: the one of the mesh that gives it its order
    closed: Mask  # by entity: whether it lies on the absorber's back, where the field is zero
    entities: Integers  # by element and slot; one more than there are for an unused slot
    places: Integers
    owners: Integers
    terms: Integers  # as in `Elements`, by element
    scales: Reals
    table: Reals
    antennas: AntennaLoads

    def counts(self, orders: Integers, filling: Filling) -> Integers:
        """Return each entity's number of unknowns, for triangles of these orders."""
        entities, dimensions = self.triangles.entities, self.triangles.dimensions
        order = np.zeros(len(dimensions), dtype=int)
        np.maximum.at(order, entities, orders[:, None])
        counts = np.choose(dimensions, [1, order - 1, (order - 1) * (order - 2) // 2])
        is_metal = np.array([material.metal for material in self.media.materials])
        counts[entities[is_metal[filling.material]]] = 0
        counts[filling.sheets] = 0
        return np.where(self.closed, 0, counts[self.parent])

    def _weights(self, frequencies: Complexes) -> tuple[Complexes, Complexes]:
        """Return the stretches, and the factors of stiffness by material, of mass by material, and of the texture."""
        square = -(wavenumber(frequencies) ** 2)
        mu = np.array([[material.mu_r] for material in self.media.materials]) * np.ones(LANES)
        eps = np.array([material.permittivity(frequencies) for material in self.media.materials])
        at_rim = [self.media.materials[number] for number in self.media.rim]
        rim_waves = [material.wavenumber(frequencies) for material in at_rim if not material.metal]
        waves = np.array(rim_waves or [wavenumber(frequencies)])
        fastest = waves[np.abs(waves[:, -1]).argmin()]
        slowest = np.minimum(np.abs(waves).max(axis=0), _WIDEST_CONTRAST * np.abs(fastest))
        longest_side = float(np.subtract(self.frame.upper, self.frame.lower).max())
        layers = thicknesses(fastest, slowest, longest_side, self.margin)
        factors = np.vstack([1 / mu, square * eps, square * electric_weights(self.media.taus, frequencies)])
        return stretches(layers), factors

    def equations(self, filling: Filling, orders: Integers, frequencies: Complexes) -> ElementEquations:
        counts = np.append(self.counts(orders, filling), 0)
        starts = np.cumsum(counts) - counts
        is_used = (self.places >= 0) & (self.places < counts[self.entities])
        unknowns = np.where(is_used, starts[self.entities] + self.places, -1)
        all_lanes = np.pad(frequencies, (0, LANES - len(frequencies)), "edge")
        stretch, factors = self._weights(all_lanes)
        is_active = (self.terms[2] < TEXTURE) | filling.textured[self.owners[self.terms[0]]]
        element, matrix, kind, stretched = self.terms[:, is_active]
        first_factor = len(self.media.materials) * np.minimum(kind, TEXTURE)
        factor = first_factor + np.where(kind < TEXTURE, filling.material[self.owners[element]], kind - TEXTURE)
        used, weight = np.unique(factor * len(stretch) + stretched, return_inverse=True)
        weights = np.vstack([np.ones(LANES), factors[used // len(stretch)] * stretch[used % len(stretch)]])
        first = np.searchsorted(element, np.arange(len(self.owners) + 1))
        terms = ElementTerms(first, np.ascontiguousarray(matrix), self.scales[is_active], weight + 1, self.table)
        vertices = (self.triangles.dimensions[self.parent] == 0) & (counts[:-1] > 0)
        return ElementEquations(
            self.tree, starts[self.last], unknowns, terms, weights, self.antennas.loads, starts[:-1][vertices]
        )

    def solve(
        self, filling: Filling, orders: Integers, frequencies: Complexes, probes: Probes | None = None
    ) -> tuple[Complexes, Complexes | None]:
        """Return u at the receiver by pair and frequency, and u by probe, antenna and frequency."""
        solution = linear.solve(self.equations(filling, orders, frequencies)._replace(probes=probes))
        wanted = np.s_[..., : len(frequencies)]
        fields = None if solution.fields is None else solution.fields[wanted]
        return self.antennas.pair_reactions(solution.reactions[wanted]), fields


def _members(element: Integers, entity: Integers) -> Integers:
    """Return a column for each entity with the elements that touch it, the first repeated to fill it."""
    entity, element = np.divmod(np.unique(entity * 2**31 + element), 2**31)
    starts = np.flatnonzero(np.diff(entity, prepend=-1))
    place = np.arange(len(entity)) - starts[entity]
    members = np.tile(element[starts], (place.max() + 1, 1))
    members[place, entity] = element
    return members


def system_of(
    triangles: Triangles,
    elements: Elements,
    media: Media,
    frame: Frame,
    margin: float,
    sources: Reals,
    receivers: Reals,
) -> ElementSystem:
    codes, places = np.vstack(elements.entities), np.vstack(elements.places)
    element, slot = np.nonzero(places == 0)
    distinct, entity = np.unique(codes[element, slot], return_inverse=True)
    parent, closed = split_codes(distinct)
    sizes = _USUAL_UNKNOWNS[triangles.dimensions[parent]] * ~closed
    tree, home = dissect(np.vstack(elements.centres), _members(element, entity), sizes)
    order = np.argsort(home, kind="stable")
    entities = np.where(codes >= 0, np.argsort(order)[np.searchsorted(distinct, codes)], len(order))
    last = np.searchsorted(home[order], np.arange(len(tree.depth)), side="right")
    terms = np.hstack(elements.terms)
    by_element = np.argsort(terms[0], kind="stable")
    return ElementSystem(
        triangles,
        media,
        frame,
        margin,
        tree,
        last,
        parent[order],
        closed[order],
        entities,
        places,
        np.concatenate(elements.owners),
        terms[:, by_element],
        np.concatenate(elements.scales)[by_element],
        np.concatenate(elements.table),
        antenna_loads(triangles.nodes, tree.element[tree.element >= 0], sources, receivers),
    )
