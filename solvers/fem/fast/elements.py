"""The triangles and the absorbing layers as elements: which unknowns each has, and the terms of its matrix."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from gprbed.geometries import Frame, Mesh
from gprbed.geometries.base import Integers, Reals

from ..locating import is_curved, node_shapes, sorted_nodes
from . import basis
from .absorber import ACROSS, LAYERS, MIDDLE
from .basis import ALONG_EDGE, EDGES, ENTITY, PLACE, SLOTS
from .texture import Texture

STIFFNESS, MASS, TEXTURE = 0, 1, 2  # the kinds of term; the last is followed by one for each further column of values
_EDGE_POINTS = 128  # at which the texture is sampled along each edge on the frame
_ON_FRAME = 2e-7  # m: a vertex this near to a side of the frame lies on it
_INSIDE_FRAME = 1e-8  # m: the texture at the frame is read this far inside it
_LAYER_SPACING = 1e-6  # m between the absorbing layers' nominal centres, so that the dissection can sort them
_CODES = (LAYERS + 1) ** 2  # an entity is one of the mesh, moved out by some layers along x and some along y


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

    @property
    def sizes(self) -> Reals:
        """The mean of each one's two longer edges, m."""
        lengths = np.linalg.norm(np.diff(self.nodes[:, EDGES], axis=2)[:, :, 0], axis=2)
        return np.sort(lengths)[:, 1:].mean(axis=1)

    @property
    def dimensions(self) -> Integers:
        """Of each entity: 0, 1 or 2."""
        return np.repeat(np.arange(3), [len(self.vertices), len(self.edges), len(self.nodes)])

    def on_line(self, ends: Integers) -> Integers:
        """Return the entities on the edges between these nodes of the mesh."""
        edges = np.isin(self.edges, np.sort(ends, axis=1) @ [2**31, 1])
        return np.flatnonzero(np.concatenate([np.isin(self.vertices, ends), edges]))


@dataclass
class Elements:
    """Lists that grow block by block. The triangles come first."""

    entities: list[Integers] = field(default_factory=list)  # by element and slot, as codes; −1 for an unused slot
    places: list[Integers] = field(default_factory=list)
    centres: list[Reals] = field(default_factory=list)
    owners: list[Integers] = field(default_factory=list)  # the triangle whose material it has
    table: list[Reals] = field(default_factory=list)
    terms: list[Integers] = field(default_factory=list)  # rows: element, matrix, kind, stretch
    scales: list[Reals] = field(default_factory=list)

    def add(self, entities: Integers, places: Integers, centres: Reals, owners: Integers) -> Integers:
        padded = np.full((2, len(entities), SLOTS), -1)
        padded[0, :, : len(places)] = entities
        padded[1, :, : len(places)] = places
        first = sum(map(len, self.owners))
        self.entities.append(padded[0])
        self.places.append(padded[1])
        self.centres.append(centres)
        self.owners.append(owners)
        return first + np.arange(len(entities))

    def matrices(self, matrices: Reals) -> Integers:
        """Add matrices to the table, and return their numbers."""
        first = sum(map(len, self.table))
        spare = SLOTS - matrices.shape[1]
        self.table.append(np.pad(matrices, [(0, 0), (0, spare), (0, spare)]) if spare else matrices)
        return first + np.arange(len(matrices))

    def term(
        self, elements: Integers, matrix: Integers, scale: Reals | float, kind: int, stretch: Integers | int = 0
    ) -> None:
        self.terms.append(np.array(np.broadcast_arrays(elements, matrix, kind, stretch)).reshape(4, -1))
        self.scales.append(np.broadcast_to(scale, np.shape(elements)).ravel())


def stretches(thicknesses: Reals) -> Reals:
    """Return the stretches of `Elements.term`: each product of two of 1, the thicknesses and their inverses."""
    factors = np.vstack([np.ones(thicknesses.shape[1]), thicknesses, 1 / thicknesses])
    return (factors[:, None] * factors).reshape(-1, thicknesses.shape[1])


def _stretch(one: Integers | int, other: Integers | int = 0) -> Integers:
    """Return the number of a stretch. Layer n, from 1, stands for its thickness, and −n for the inverse."""
    first, second = (np.where(np.less(layer, 0), np.subtract(LAYERS, layer), layer) for layer in (one, other))
    return first * (2 * LAYERS + 1) + second


def _metrics(nodes: Reals, points: Reals) -> Reals:
    """Return the factors on the four reference matrices' integrands, by matrix, triangle and point."""
    (a, c), (b, d) = np.einsum("tnx,knp->kxtp", nodes, node_shapes(*points)[1:], optimize=True)
    area = np.abs(a * d - b * c)
    return np.array([(b * b + d * d) / area, -(a * b + c * d) / area, (a * a + c * c) / area, area])


def _add_triangles(elements: Elements, triangles: Triangles) -> None:
    numbers = elements.add(
        _CODES * triangles.entities[:, ENTITY], PLACE, triangles.centres, np.arange(len(triangles.nodes))
    )
    curved = is_curved(triangles.nodes)
    metrics = _metrics(triangles.nodes[~curved], np.zeros((2, 1)))[..., 0]
    for matrix, scale in zip(elements.matrices(basis.reference_matrices()), metrics, strict=True):
        elements.term(numbers[~curved], matrix, scale, MASS if matrix == 3 else STIFFNESS)
    points, weights, functions, (by_xi, by_eta) = basis.quadrature()
    along, mixed, up, area = (_metrics(triangles.nodes[curved], points) * weights)[:, :, None]
    stiffness = (along * by_xi + mixed * by_eta) @ by_xi.T + (mixed * by_xi + up * by_eta) @ by_eta.T
    elements.term(numbers[curved], elements.matrices(stiffness), 1.0, STIFFNESS)
    elements.term(numbers[curved], elements.matrices((area * functions) @ functions.T), 1.0, MASS)


def _add_texture(elements: Elements, triangle: Integers, local: Reals, amounts: Reals) -> None:
    """Add the mass of points that lie in these triangles, each with its row of differences times its area."""
    order = np.argsort(triangle, kind="stable")
    holders, starts = np.unique(triangle[order], return_index=True)
    columns = np.flatnonzero(amounts.any(axis=0))
    across, up = basis.powers(local[0, order]), basis.powers(local[1, order])
    amounts = amounts[order].T[columns, None]
    runs = map(slice, starts, [*starts[1:], len(order)])
    moments = np.array([(amounts[..., run] * across[:, run]) @ up[:, run].T for run in runs])
    for column, each in zip(columns.tolist(), moments.swapaxes(0, 1), strict=True):
        elements.term(holders, elements.matrices(basis.mass_of_moments(each)), 1.0, TEXTURE + column)


@dataclass(frozen=True)
class _Side:
    """The mesh's edges on one side of the frame."""

    axis: int  # across the side
    outwards: int
    owners: Integers
    entities: Integers  # two vertices and the edge
    ends: Reals  # by edge, vertex and axis


def _sides(triangles: Triangles, frame: Frame) -> Iterator[_Side]:
    ends = triangles.nodes[:, EDGES]
    for axis, (outwards, corner) in product(range(2), ((-1, frame.lower), (1, frame.upper))):
        is_on_side = np.abs(ends[..., axis] - corner[axis]) < _ON_FRAME
        owners, edge = np.nonzero(np.all(is_on_side, axis=2))
        entities = triangles.entities[owners[:, None], np.column_stack([np.array(EDGES)[edge], 3 + edge])]
        yield _Side(axis, outwards, owners, entities, ends[owners, edge])


def _shift_outwards(entities: Integers, axis: int, layers: Integers | int) -> Integers:
    """Return the codes of the entities that lie this many absorbing layers further out along an axis."""
    return entities + np.multiply(layers, (LAYERS + 1) ** axis)


def _side_differences(side: _Side, texture: Texture) -> tuple[Reals, Reals]:
    """Return the texture's differences by edge, point and column, and the edge's functions at those points."""
    along = (np.arange(_EDGE_POINTS) + 0.5) / _EDGE_POINTS
    first, last = side.ends[:, :, 1 - side.axis].T
    axes = [(first[:, None] + np.outer(last - first, along)).ravel()]
    axes.insert(side.axis, side.ends[:1, 0, side.axis] - side.outwards * _INSIDE_FRAME)
    differences = texture.along(axes).reshape(len(first), _EDGE_POINTS, -1)
    return differences, basis.values(along, 0 * along)[ALONG_EDGE]


def _add_side(elements: Elements, side: _Side, texture: Texture | None) -> None:
    layers = np.arange(1, LAYERS + 1)[:, None]
    inner = _CODES * side.entities[:, np.minimum(ENTITY[ALONG_EDGE], 2)]
    entities = np.concatenate([_shift_outwards(inner, side.axis, layers[..., None] + face) for face in (-1, 0)], axis=2)
    centres = side.ends.mean(axis=1) + _LAYER_SPACING * side.outwards * layers[..., None] * np.eye(2)[side.axis]
    places = np.tile(PLACE[ALONG_EDGE], 2)
    owners = np.tile(side.owners, LAYERS)
    numbers = elements.add(entities.reshape(len(owners), -1), places, centres.reshape(-1, 2), owners)
    numbers = numbers.reshape(LAYERS, -1)
    lengths = np.abs(np.diff(side.ends[:, :, 1 - side.axis]))[:, 0]
    stiffness, mass = basis.edge_matrices()
    shared = elements.matrices(np.array([np.kron(MIDDLE, stiffness), np.kron(ACROSS, mass), np.kron(MIDDLE, mass)]))
    elements.term(numbers, shared[0], 1 / lengths, STIFFNESS, _stretch(layers))
    elements.term(numbers, shared[1], lengths, STIFFNESS, _stretch(-layers))
    elements.term(numbers, shared[2], lengths, MASS, _stretch(layers))
    if texture:
        differences, functions = _side_differences(side, texture)
        for column in range(differences.shape[2]):
            edges = np.flatnonzero(differences[..., column].any(axis=1))
            masses = (differences[edges, None, :, column] * functions) @ functions.T / _EDGE_POINTS
            matrices = elements.matrices(np.kron(MIDDLE[None], masses))
            elements.term(numbers[:, edges], matrices, lengths[edges], TEXTURE + column, _stretch(layers))


def _add_corner(elements: Elements, upright: _Side, level: _Side, texture: Texture | None) -> None:
    edge, end = np.unravel_index(np.argmax(level.outwards * upright.ends[..., 1]), upright.ends.shape[:2])
    x, y = (grid.ravel() + 1 for grid in np.mgrid[:LAYERS, :LAYERS])
    faces = np.array(list(product((-1, 0), repeat=2))).T
    vertex = _CODES * upright.entities[edge, end]
    along_x = _shift_outwards(vertex, 0, x[:, None] + faces[0])
    entities = _shift_outwards(along_x, 1, y[:, None] + faces[1])
    outwards = np.array([upright.outwards, level.outwards])
    point = upright.ends[edge, end]
    centres = point + _LAYER_SPACING * outwards * np.column_stack([x, y])
    numbers = elements.add(entities, np.zeros(4, dtype=int), centres, np.full(len(x), upright.owners[edge]))
    shared = elements.matrices(np.array([np.kron(ACROSS, MIDDLE), np.kron(MIDDLE, ACROSS), np.kron(MIDDLE, MIDDLE)]))
    elements.term(numbers, shared[0], 1.0, STIFFNESS, _stretch(-x, y))
    elements.term(numbers, shared[1], 1.0, STIFFNESS, _stretch(x, -y))
    elements.term(numbers, shared[2], 1.0, MASS, _stretch(x, y))
    if texture:
        inside = point - _INSIDE_FRAME * outwards
        for column, difference in enumerate(texture.along(inside[:, None])[0, 0]):
            elements.term(numbers, shared[2], difference, TEXTURE + column, _stretch(x, y))


def elements_of(
    triangles: Triangles, frame: Frame, texture: Texture | None, samples: tuple[Integers, Reals, Reals] | None
) -> Elements:
    elements = Elements()
    _add_triangles(elements, triangles)
    if samples:
        _add_texture(elements, *samples)
    sides = list(_sides(triangles, frame))
    for side in sides:
        _add_side(elements, side, texture)
    for upright, level in product(sides[:2], sides[2:]):
        _add_corner(elements, upright, level, texture)
    return elements


def split_codes(codes: Integers) -> tuple[Integers, Integers]:
    """Return the mesh's entity of each code, and whether it lies on the last layer's back, where the field is zero."""
    entity, moved = np.divmod(codes, _CODES)
    return entity, np.max(np.divmod(moved, LAYERS + 1), axis=0) == LAYERS
