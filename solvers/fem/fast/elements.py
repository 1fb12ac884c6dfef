"""What all elements share: the numbered mesh, the frame's sides, and the lists of unknowns and of matrix terms."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np

from gprbed.geometries import Frame, Mesh
from gprbed.geometries.base import Complexes, Integers, Mask, Reals, lattice

from ..locating import node_shapes, sorted_nodes
from . import basis
from .absorber import LAYERS, RADIAL_LAYERS
from .basis import EDGES
from .texture import Texture

# The kinds of term, which go with 1/μ, β/μ, β²/μ and −k²ε for an axial wave number β. The last is followed by one for
# each further column of a texture's values.
STIFFNESS, CROSS, SQUARE, MASS, TEXTURE = range(5)
NORMAL = 2, 3  # the families of unknowns that point out through the absorber, along x and upwards
_EDGE_POINTS = 128  # at which the texture is sampled along each edge on the frame
SAMPLED_ALONG = (np.arange(_EDGE_POINTS) + 0.5) / _EDGE_POINTS
_ON_FRAME = 2e-7  # m: a vertex this near to a side of the frame lies on it
_INSIDE_FRAME = 1e-8  # m: the texture at the frame is read this far inside it
_LAYER_SPACING = 1e-6  # m between the absorbing layers' nominal centres, so that the dissection can sort them
_FACES = max(LAYERS, RADIAL_LAYERS) + 1  # of the absorber's layers, at most
_CODE_SIZES = 4, _FACES, _FACES  # of the families, and of the faces out along x and upwards

TextureInTriangles = tuple[Integers, Reals, Reals]  # by sample: its triangle, its ξ and η, its differences times area


@dataclass(frozen=True)
class Triangles:
    """A mesh with its entities numbered: vertices, then edges, then the triangles' insides."""

    nodes: Reals  # by triangle, node and axis
    entities: Integers  # by triangle: three vertices, three edges, its inside
    vertices: Integers  # their numbers in the mesh
    edges: Integers  # each one's two vertices, as one number

    @classmethod
    def of(cls, mesh: Mesh) -> "Triangles":
        nodes = sorted_nodes(mesh.triangles)
        vertices, corners = np.unique(nodes[:, :3], return_inverse=True)
        edges, sides = np.unique(nodes[:, EDGES] @ [2**31, 1], return_inverse=True)
        insides = len(vertices) + len(edges) + np.arange(len(nodes))
        entities = np.column_stack([corners.reshape(-1, 3), len(vertices) + sides.reshape(-1, 3), insides])
        return cls(mesh.points[nodes], entities, vertices, edges)

    @property
    def centres(self) -> Reals:
        return (4 * self.nodes[:, 3:].sum(axis=1) - self.nodes[:, :3].sum(axis=1)) / 9

    @cached_property
    def _lengths(self) -> Reals:
        return np.asarray(np.linalg.norm(np.diff(self.nodes[:, EDGES], axis=2)[:, :, 0], axis=2))

    @cached_property
    def sizes(self) -> Reals:
        """The mean of each one's two longer edges, m."""
        return np.sort(self._lengths)[:, 1:].mean(axis=1)

    @cached_property
    def growths(self) -> Reals:
        """Each one's longest edge over the usual length of the edges at its finest corner."""
        ends = self.entities[:, EDGES].ravel()
        logarithms = np.repeat(np.log(self._lengths).ravel(), 2)
        usual = np.exp(np.bincount(ends, logarithms) / np.bincount(ends))
        return np.asarray(self._lengths.max(axis=1) / usual[self.entities[:, :3]].min(axis=1))

    @property
    def dimensions(self) -> Integers:
        """Of each entity: 0, 1 or 2."""
        return np.repeat(np.arange(3), [len(self.vertices), len(self.edges), len(self.nodes)])

    def entity_orders(self, orders: Integers) -> Integers:
        """Return for each entity the highest of these orders among its triangles."""
        highest = np.zeros(len(self.dimensions), dtype=int)
        np.maximum.at(highest, self.entities, orders[:, None])
        return highest

    def on_line(self, ends: Integers) -> Integers:
        """Return the entities on the edges between these nodes of the mesh."""
        edges = np.isin(self.edges, np.sort(ends, axis=1) @ [2**31, 1])
        return np.flatnonzero(np.concatenate([np.isin(self.vertices, ends), edges]))


@dataclass
class Elements:
    """Lists that grow block by block. The triangles come first."""

    slots: int  # of the largest element
    layers: tuple[int, int] = LAYERS, LAYERS  # of the absorber, along x and upwards
    entities: list[Integers] = field(default_factory=list)  # by element and slot, as codes; −1 for an unused slot
    places: list[Integers] = field(default_factory=list)
    centres: list[Reals] = field(default_factory=list)
    owners: list[Integers] = field(default_factory=list)  # the triangle whose material it has
    table: list[Reals] = field(default_factory=list)
    terms: list[Integers] = field(default_factory=list)  # rows: element, matrix, kind, stretch
    scales: list[Reals] = field(default_factory=list)

    def add(self, entities: Integers, places: Integers, centres: Reals, owners: Integers) -> Integers:
        padded = np.full((2, len(entities), self.slots), -1)
        padded[0, :, : len(places)] = entities
        padded[1, :, : len(places)] = places
        first = sum(map(len, self.owners))
        self.entities.append(padded[0])
        self.places.append(padded[1])
        self.centres.append(centres)
        self.owners.append(owners)
        return first + np.arange(len(entities))

    def split_codes(self, codes: Integers) -> tuple[Integers, Integers, Mask]:
        """Return each code's entity and family, and whether it lies on the absorber's back, where the field is zero."""
        entity, rest = np.divmod(codes, np.prod(_CODE_SIZES))
        family, *faces = np.unravel_index(rest, _CODE_SIZES)
        on_backs = [(faces[axis] == self.layers[axis]) & (family != NORMAL[axis]) for axis in range(2)]
        return entity, family, np.any(on_backs, axis=0)

    def matrices(self, matrices: Reals) -> Integers:
        """Add matrices to the table, and return their numbers. Each must span the slots that its elements use."""
        first = sum(map(len, self.table))
        self.table.append(matrices)
        return first + np.arange(len(matrices))

    def term(
        self, elements: Integers, matrix: Integers, scale: Reals | float, kind: int, stretch: Integers | int = 0
    ) -> None:
        self.terms.append(np.array(np.broadcast_arrays(elements, matrix, kind, stretch)).reshape(4, -1))
        self.scales.append(np.broadcast_to(scale, np.shape(elements)).ravel())


def codes_of(entities: Integers, family: Integers | int = 0, x: Integers | int = 0, up: Integers | int = 0) -> Integers:
    """Return one number for a family of unknowns on a mesh's entity, moved out by some absorbing layers."""
    families, across, upwards = _CODE_SIZES
    return ((entities * families + family) * across + x) * upwards + up


def stretch_of(x: Integers | int, up: Integers | int, powers: tuple[int, int], radius_power: int = 1) -> Integers:
    """Return the number of a product of the thicknesses of two layers and of the first one's radius, each to ±1.

    Layers count from 1, and 0 stands for none.
    """
    signs = 4 * (powers[0] < 0) + 2 * (powers[1] < 0) + (radius_power < 0)
    return np.asarray(np.add(np.multiply(signs * _FACES + x, _FACES), up))


def stretch_values(stretches: Integers, across: Complexes, upwards: Complexes, radii: Complexes) -> Complexes:
    """Return those products by stretch and frequency, from the layers' values by layer and frequency."""
    x_sign, up_sign, radius_sign, x, up = np.unravel_index(stretches, (2, 2, 2, _FACES, _FACES))

    def factor(values: Complexes, sign: Integers, layer: Integers) -> Complexes:
        with_none = np.vstack([np.ones(values.shape[1]), values])
        return np.array([with_none, 1 / with_none])[sign, layer]

    return factor(across, x_sign, x) * factor(upwards, up_sign, up) * factor(radii, radius_sign, x)


def jacobians(nodes: Reals, points: Reals) -> Reals:
    """Return the derivatives by reference direction, axis, triangle and point."""
    return np.asarray(np.einsum("tnx,knp->kxtp", nodes, node_shapes(*points)[1:], optimize=True))


def metrics(nodes: Reals, points: Reals) -> Reals:
    """Return the factors on products of slopes by ξξ, ξη and ηη, and on those of values; then by triangle and point."""
    (a, c), (b, d) = jacobians(nodes, points)
    area = np.abs(a * d - b * c)
    return np.array([(b * b + d * d) / area, -(a * b + c * d) / area, (a * a + c * c) / area, area])


def texture_moments(triangle: Integers, local: Reals, amounts: Reals) -> tuple[Integers, dict[int, Reals]]:
    """Return the triangles that hold samples, and for each column that is used, their moments by `basis.powers`."""
    order = np.argsort(triangle, kind="stable")
    holders, starts = np.unique(triangle[order], return_index=True)
    columns = np.flatnonzero(amounts.any(axis=0))
    across, up = basis.powers(local[0, order]), basis.powers(local[1, order])
    amounts = amounts[order].T[columns, None]
    runs = map(slice, starts, [*starts[1:], len(order)])
    moments = np.array([(amounts[..., run] * across[:, run]) @ up[:, run].T for run in runs])
    return holders, dict(zip(columns.tolist(), moments.swapaxes(0, 1), strict=True))


@dataclass(frozen=True)
class Side:
    """The mesh's edges on one side of the frame."""

    axis: int  # across the side
    outwards: int
    layers: Integers  # the numbers of its absorbing layers, from 1
    owners: Integers
    entities: Integers  # two vertices and the edge
    ends: Reals  # by edge, vertex and axis

    @property
    def lengths(self) -> Reals:
        return np.abs(np.diff(self.ends[:, :, 1 - self.axis]))[:, 0]

    def _by_axis(self, numbers: Integers) -> tuple[Integers | int, Integers | int]:
        """Return these layers of it as layers along x and upwards."""
        return (0, numbers) if self.axis else (numbers, 0)

    def stretch(self, across: int, radius_power: int = 1) -> Integers:
        """Return by layer, as a column, the stretch that holds its thickness to this power."""
        return stretch_of(*self._by_axis(self.layers[:, None]), (across, across), radius_power)

    def add_to(
        self, elements: Elements, kinds: Integers, families: Integers, faces: Integers, places: Integers
    ) -> Integers:
        """Add its elements, and return their numbers by layer and edge.

        Each slot lies on the edge's entity 0, 1 or 2, and on the layer's inner face (−1) or its outer one (0).
        """
        layers = self.layers[:, None, None]
        entities = codes_of(self.entities[:, kinds], families, *self._by_axis(layers + faces))
        centres = self.ends.mean(axis=1) + _LAYER_SPACING * self.outwards * layers * np.eye(2)[self.axis]
        owners = np.tile(self.owners, len(layers))
        numbers = elements.add(entities.reshape(len(owners), -1), places, centres.reshape(-1, 2), owners)
        return numbers.reshape(len(layers), -1)

    def differences(self, texture: Texture) -> Reals:
        """Return the texture's differences by edge, point of `SAMPLED_ALONG` and column."""
        first, last = self.ends[:, :, 1 - self.axis].T
        axes = [(first[:, None] + np.outer(last - first, SAMPLED_ALONG)).ravel()]
        axes.insert(self.axis, self.ends[:1, 0, self.axis] - self.outwards * _INSIDE_FRAME)
        return texture.along(axes).reshape(len(first), _EDGE_POINTS, -1)


def sides_of(triangles: Triangles, frame: Frame, layers: tuple[int, int] = (LAYERS, LAYERS)) -> Iterator[Side]:
    """Yield the left side, the right one, the bottom and the top."""
    ends = triangles.nodes[:, EDGES]
    for axis, (outwards, corner) in product(range(2), ((-1, frame.lower), (1, frame.upper))):
        is_on_side = np.abs(ends[..., axis] - corner[axis]) < _ON_FRAME
        owners, edge = np.nonzero(np.all(is_on_side, axis=2))
        entities = triangles.entities[owners[:, None], np.column_stack([np.array(EDGES)[edge], 3 + edge])]
        yield Side(axis, outwards, np.arange(layers[axis]) + 1, owners, entities, ends[owners, edge])


@dataclass(frozen=True)
class Corner:
    """The square of absorbing elements between two sides."""

    vertex: int
    owner: int
    point: Reals
    outwards: Integers
    layers: Integers  # each element's along x, and upwards

    @classmethod
    def between(cls, upright: Side, level: Side) -> "Corner":
        edge, end = np.unravel_index(np.argmax(level.outwards * upright.ends[..., 1]), upright.ends.shape[:2])
        outwards = np.array([upright.outwards, level.outwards])
        layers = lattice([upright.layers, level.layers]).reshape(-1, 2).T
        return cls(upright.entities[edge, end], upright.owners[edge], upright.ends[edge, end], outwards, layers)

    def add_to(self, elements: Elements, families: Integers, faces: Integers) -> Integers:
        """Add its elements, and return their numbers. `faces` are as for a side, by axis and slot."""
        layers = self.layers
        entities = codes_of(np.array(self.vertex), families, *(layers[:, :, None] + faces[:, None]))
        centres = self.point + _LAYER_SPACING * self.outwards * layers.T
        return elements.add(entities, np.zeros_like(families), centres, np.full(len(centres), self.owner))

    def differences(self, texture: Texture) -> Reals:
        """Return the texture's differences by column."""
        inside = self.point - _INSIDE_FRAME * self.outwards
        return np.asarray(texture.along(list(inside[:, None]))[0, 0])
