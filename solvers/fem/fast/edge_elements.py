"""The elements for all three components of a field that goes as exp(−jβy) along an axis, or exp(−jmφ) around it.

The field in the plane is e, and that across it is j·u/ρ, where ρ is the distance from an upright axis, or else 1. With
β for m too, the complex symmetric form is the integral over the plane of

    ρ (curl e)²/μr + (∇u + βe)²/(ρ μr) − k0²εr (ρ e² + u²/ρ).
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from gprbed.geometries import Frame
from gprbed.geometries.base import Integers, Reals

from ..locating import is_curved, node_shapes
from . import basis, edge_basis
from .absorber import LAYERS, RADIAL_LAYERS
from .basis import ALONG_EDGE, HIGHEST_ORDER
from .edge_basis import NODAL, TANGENTIAL, Quantity
from .elements import (
    CROSS,
    MASS,
    NORMAL,
    SAMPLED_ALONG,
    SQUARE,
    STIFFNESS,
    TEXTURE,
    Corner,
    Elements,
    Side,
    TextureInTriangles,
    Triangles,
    codes_of,
    metrics,
    sides_of,
    stretch_of,
    texture_moments,
)
from .texture import Texture

_SPARE_POINTS = 2  # Gauss points in each direction beyond the order, for the curvature and the radius
_AT_ONCE = 32  # triangles whose matrices are integrated together, and stay in the processor's cache meanwhile
_FIRST, _MIXED, _SECOND, _AREA, _INVERSE_AREA = range(5)  # the rows of `metrics`, and one more
_POWERS = {_FIRST: (-1, 1), _SECOND: (1, -1), _AREA: (1, 1), _INVERSE_AREA: (-1, -1)}  # of a rectangle's two sides


class _Product(NamedTuple):
    """One product in the form. Where its two quantities differ, it stands for both orders."""

    kind: int
    left: Quantity
    right: Quantity
    metric: int
    radius_power: int


def _dot_products(kind: int, first: Quantity, radius_power: int) -> list[_Product]:
    """Return the products of a vector's square."""
    second = Quantity(first + 1)
    factors = (first, first, _FIRST), (first, second, _MIXED), (second, second, _SECOND)
    return [_Product(kind, *each, radius_power) for each in factors]


_PRODUCTS = [
    _Product(STIFFNESS, Quantity.CURL, Quantity.CURL, _INVERSE_AREA, 1),
    *_dot_products(STIFFNESS, Quantity.SLOPE_1, -1),
    _Product(CROSS, Quantity.SLOPE_1, Quantity.FIELD_1, _FIRST, -1),
    _Product(CROSS, Quantity.SLOPE_1, Quantity.FIELD_2, _MIXED, -1),
    _Product(CROSS, Quantity.SLOPE_2, Quantity.FIELD_1, _MIXED, -1),
    _Product(CROSS, Quantity.SLOPE_2, Quantity.FIELD_2, _SECOND, -1),
    *_dot_products(SQUARE, Quantity.FIELD_1, -1),
    *_dot_products(MASS, Quantity.FIELD_1, 1),
    _Product(MASS, Quantity.VALUE, Quantity.VALUE, _AREA, -1),
]
_IN_RECTANGLES = [each for each in _PRODUCTS if each.metric != _MIXED]


def _integral(products: list[_Product], quantities: Reals, weights: list[Reals]) -> Reals:
    """Return by row of weights the sum of the products' matrices. Each product has its weights, by row and point."""
    partners: dict[Quantity, Reals] = {}
    for each, weight in zip(products, weights, strict=True):
        share = 0.5 if each.left == each.right else 1.0
        partners[each.right] = partners.get(each.right, 0) + share * weight[:, None] * quantities[each.left]
    left = np.concatenate(list(partners.values()), axis=2)
    right = np.concatenate(quantities[list(partners)], axis=1)
    half = (left.reshape(-1, left.shape[2]) @ right.T).reshape(len(left), len(right), len(right))
    return np.asarray(half + half.swapaxes(1, 2))


def _factors(nodes: Reals, points: Reals, revolved: bool) -> tuple[Reals, Reals]:
    """Return the five metrics, and the radius; each by triangle and point."""
    found = metrics(nodes, points)
    radii = nodes[..., 0] @ node_shapes(*points)[0] if revolved else np.ones_like(found[0])
    return np.concatenate([found, 1 / found[_AREA:]]), radii


def _add_integrals(
    elements: Elements, numbers: Integers, kind: int, quantities: Reals, factors: tuple[Reals, Reals], weights: Reals
) -> None:
    """Add a matrix of their own to these triangles. `weights` are by triangle and point."""
    products = [each for each in _PRODUCTS if each.kind == min(kind, MASS)]
    scales, radii = factors
    own = [weights * scales[each.metric] * radii**each.radius_power for each in products]
    slots = quantities.shape[1]
    matrices = np.empty((len(numbers), slots, slots))
    for first in range(0, len(numbers), _AT_ONCE):
        chosen = slice(first, first + _AT_ONCE)
        matrices[chosen] = _integral(products, quantities, [each[chosen] for each in own])
    elements.term(numbers, elements.matrices(matrices), 1.0, kind)


def _add_straight(elements: Elements, numbers: Integers, nodes: Reals, order: int) -> None:
    _, weights, quantities = edge_basis.quadrature(order, order + _SPARE_POINTS)
    scales = _factors(nodes, np.zeros((2, 1)), revolved=False)[0][..., 0]
    for each in _PRODUCTS:
        matrix = elements.matrices(_integral([each], quantities, [weights[None]]))
        elements.term(numbers, matrix, scales[each.metric], each.kind)


def _add_triangles(elements: Elements, triangles: Triangles, orders: Integers, revolved: bool) -> None:
    codes = codes_of(triangles.entities[:, edge_basis.ENTITY], edge_basis.FAMILY)
    elements.add(codes, edge_basis.PLACE, triangles.centres, np.arange(len(codes)))
    has_own_matrices = is_curved(triangles.nodes) | revolved
    straight = np.flatnonzero(~has_own_matrices)
    if len(straight):
        _add_straight(elements, straight, triangles.nodes[straight], int(orders[straight].max()))
    for order in np.unique(orders[has_own_matrices]).tolist():
        numbers = np.flatnonzero(has_own_matrices & (orders == order))
        points, weights, quantities = edge_basis.quadrature(order, order + _SPARE_POINTS)
        factors = _factors(triangles.nodes[numbers], points, revolved)
        for kind in (STIFFNESS, CROSS, SQUARE, MASS):
            _add_integrals(elements, numbers, kind, quantities, factors, weights)


def _add_texture(elements: Elements, triangles: Triangles, orders: Integers, samples: TextureInTriangles) -> None:
    holders, moments = texture_moments(*samples)
    for order in np.unique(orders[holders]).tolist():
        chosen = orders[holders] == order
        points, _, quantities = edge_basis.quadrature(order, 2 * order + 1)
        factors = _factors(triangles.nodes[holders[chosen]], points, revolved=False)
        areas = factors[0][_AREA]  # which the samples' amounts hold already
        for column, each in moments.items():
            weights = basis.weights_of_moments(each[chosen], 2 * order) / areas
            _add_integrals(elements, holders[chosen], TEXTURE + column, quantities, factors, weights)


class _Span(NamedTuple):
    """The functions along one side of a rectangle, by function and point."""

    values: Reals  # of those that are continuous from one element to the next
    slopes: Reals
    fields: Reals  # of those for the field along this side


_LAYER = _Span(np.full((2, 1), 0.5), np.array([[-1.0], [1.0]]), np.ones((1, 1)))  # at its middle alone


def _edge_span(along: Reals) -> _Span:
    """Return the traces of a triangle's functions on its edge."""
    slopes = basis.slopes(along, 0 * along)[0, ALONG_EDGE]
    return _Span(basis.values(along, 0 * along)[ALONG_EDGE], slopes, np.vstack([np.ones(len(along)), slopes[2:]]))


def _rectangle_quantities(first: _Span, second: _Span) -> Reals:
    """Return the quantities by slot and point. The slots are those of u, of the first component, and of the second."""
    nodal = np.kron(first.values, second.values)
    along_first, along_second = np.kron(first.fields, second.values), np.kron(first.values, second.fields)
    ends = np.cumsum([len(nodal), len(along_first), len(along_second)])
    quantities = np.zeros((len(Quantity), ends[-1], nodal.shape[1]))
    of_u, of_first, of_second = np.split(quantities, ends[:2], axis=1)
    of_u[Quantity.VALUE] = nodal
    of_u[Quantity.SLOPE_1] = np.kron(first.slopes, second.values)
    of_u[Quantity.SLOPE_2] = np.kron(first.values, second.slopes)
    of_first[Quantity.FIELD_1] = along_first
    of_first[Quantity.CURL] = np.kron(first.fields, -second.slopes)
    of_second[Quantity.FIELD_2] = along_second
    of_second[Quantity.CURL] = np.kron(first.slopes, second.fields)
    return quantities


def _side_slots(side: Side) -> Integers:
    """Return by slot, in the order of `_rectangle_quantities`, what `Side.add_to` takes."""
    nodal = list(zip(np.minimum(basis.ENTITY[ALONG_EDGE], 2), basis.PLACE[ALONG_EDGE], strict=True))
    slots = [(kind, NODAL, face, place) for face in (-1, 0) for kind, place in nodal]
    slots += [(kind, NORMAL[side.axis], 0, place) for kind, place in nodal]
    slots += [(2, TANGENTIAL, face, place) for face in (-1, 0) for place in range(HIGHEST_ORDER)]
    return np.transpose(slots)


def _add_side(elements: Elements, side: Side, texture: Texture | None, revolved: bool) -> None:
    numbers = side.add_to(elements, *_side_slots(side))

    def add(each: _Product, kind: int, quantities: Reals, weights: Reals, edges: Integers | slice) -> None:
        across, along = _POWERS[each.metric]
        matrices = elements.matrices(_integral([each], quantities, [weights]))
        stretch = side.stretch(across, each.radius_power)
        elements.term(numbers[:, edges], matrices, side.lengths[edges] ** along, kind, stretch)

    nodes, weights = legendre.leggauss(HIGHEST_ORDER + _SPARE_POINTS)
    along = (nodes + 1) / 2
    radii = np.ones((1, 1))  # those of an upright side's layers are among the stretches
    if revolved and side.axis:
        radii = side.ends[..., 0] @ [1 - along, along]
    quantities = _rectangle_quantities(_LAYER, _edge_span(along))
    for each in _IN_RECTANGLES:
        add(each, each.kind, quantities, weights / 2 * radii**each.radius_power, slice(None))
    if not texture:
        return
    quantities = _rectangle_quantities(_LAYER, _edge_span(SAMPLED_ALONG))
    masses = [each for each in _IN_RECTANGLES if each.kind == MASS]
    for (column, differences), each in product(enumerate(np.moveaxis(side.differences(texture), 2, 0)), masses):
        edges = np.flatnonzero(differences.any(axis=1))
        if len(edges):
            add(each, TEXTURE + column, quantities, differences[edges] / len(SAMPLED_ALONG), edges)


def _add_corner(elements: Elements, corner: Corner, texture: Texture | None) -> None:
    slots = [(NODAL, *faces) for faces in product((-1, 0), repeat=2)]
    slots += [(NORMAL[0], 0, face) for face in (-1, 0)]
    slots += [(NORMAL[1], face, 0) for face in (-1, 0)]
    table = np.transpose(slots)
    numbers = corner.add_to(elements, table[0], table[1:])
    quantities = _rectangle_quantities(_LAYER, _LAYER)
    differences = corner.differences(texture) if texture else np.zeros(0)
    x, up = corner.layers
    for each in _IN_RECTANGLES:
        matrix = elements.matrices(_integral([each], quantities, [np.ones((1, 1))]))
        stretch = stretch_of(x, up, _POWERS[each.metric], each.radius_power)
        elements.term(numbers, matrix, 1.0, each.kind, stretch)
        if each.kind == MASS:
            for column, difference in enumerate(differences):
                elements.term(numbers, matrix, difference, TEXTURE + column, stretch)


def edge_elements(
    triangles: Triangles,
    frame: Frame,
    texture: Texture | None,
    samples: TextureInTriangles | None,
    orders: Integers,
    revolved: bool,
) -> Elements:
    """Return the elements with functions up to these orders. If `revolved`, the frame's left side is the axis."""
    elements = Elements(edge_basis.SLOTS, (RADIAL_LAYERS if revolved else LAYERS, LAYERS))
    _add_triangles(elements, triangles, orders, revolved)
    if samples:
        _add_texture(elements, triangles, orders, samples)
    left, right, *levels = sides_of(triangles, frame, elements.layers)
    uprights = [right] if revolved else [left, right]
    for side in (*uprights, *levels):
        _add_side(elements, side, texture, revolved)
    for upright, level in product(uprights, levels):
        _add_corner(elements, Corner.between(upright, level), texture)
    return elements
