"""The elements for one field across the plane (TM): −∇·(∇u/μr) − k0²εr u = δ."""

from itertools import product

import numpy as np

from gprbed.geometries import Frame

from ..locating import is_curved
from . import basis
from .absorber import ACROSS, MIDDLE
from .basis import ALONG_EDGE, ENTITY, PLACE, SLOTS
from .elements import (
    MASS,
    SAMPLED_ALONG,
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


def _add_triangles(elements: Elements, triangles: Triangles) -> None:
    codes = codes_of(triangles.entities[:, ENTITY])
    numbers = elements.add(codes, PLACE, triangles.centres, np.arange(len(codes)))
    curved = is_curved(triangles.nodes)
    scales = metrics(triangles.nodes[~curved], np.zeros((2, 1)))[..., 0]
    for matrix, scale in zip(elements.matrices(basis.reference_matrices()), scales, strict=True):
        elements.term(numbers[~curved], matrix, scale, MASS if matrix == 3 else STIFFNESS)
    points, weights, functions, (by_xi, by_eta) = basis.quadrature()
    along, mixed, up, area = (metrics(triangles.nodes[curved], points) * weights)[:, :, None]
    stiffness = (along * by_xi + mixed * by_eta) @ by_xi.T + (mixed * by_xi + up * by_eta) @ by_eta.T
    elements.term(numbers[curved], elements.matrices(stiffness), 1.0, STIFFNESS)
    elements.term(numbers[curved], elements.matrices((area * functions) @ functions.T), 1.0, MASS)


def _add_side(elements: Elements, side: Side, texture: Texture | None) -> None:
    kinds, places = np.tile([np.minimum(ENTITY[ALONG_EDGE], 2), PLACE[ALONG_EDGE]], 2)
    faces = np.repeat([-1, 0], len(ALONG_EDGE))
    numbers = side.add_to(elements, kinds, np.zeros_like(kinds), faces, places)
    lengths = side.lengths
    stiffness, mass = basis.edge_matrices()
    shared = elements.matrices(np.array([np.kron(MIDDLE, stiffness), np.kron(ACROSS, mass), np.kron(MIDDLE, mass)]))
    elements.term(numbers, shared[0], 1 / lengths, STIFFNESS, side.stretch(1))
    elements.term(numbers, shared[1], lengths, STIFFNESS, side.stretch(-1))
    elements.term(numbers, shared[2], lengths, MASS, side.stretch(1))
    if not texture:
        return
    differences = side.differences(texture)
    functions = basis.values(SAMPLED_ALONG, 0 * SAMPLED_ALONG)[ALONG_EDGE]
    for column in range(differences.shape[2]):
        edges = np.flatnonzero(differences[..., column].any(axis=1))
        masses = (differences[edges, None, :, column] * functions) @ functions.T / len(SAMPLED_ALONG)
        matrices = elements.matrices(np.kron(MIDDLE[None], masses))
        elements.term(numbers[:, edges], matrices, lengths[edges], TEXTURE + column, side.stretch(1))


def _add_corner(elements: Elements, corner: Corner, texture: Texture | None) -> None:
    faces = np.array(list(product((-1, 0), repeat=2))).T
    numbers = corner.add_to(elements, np.zeros(4, dtype=int), faces)
    x, up = corner.layers
    shared = elements.matrices(np.array([np.kron(ACROSS, MIDDLE), np.kron(MIDDLE, ACROSS), np.kron(MIDDLE, MIDDLE)]))
    elements.term(numbers, shared[0], 1.0, STIFFNESS, stretch_of(x, up, (-1, 1)))
    elements.term(numbers, shared[1], 1.0, STIFFNESS, stretch_of(x, up, (1, -1)))
    elements.term(numbers, shared[2], 1.0, MASS, stretch_of(x, up, (1, 1)))
    if texture:
        for column, difference in enumerate(corner.differences(texture)):
            elements.term(numbers, shared[2], difference, TEXTURE + column, stretch_of(x, up, (1, 1)))


def nodal_elements(
    triangles: Triangles, frame: Frame, texture: Texture | None, samples: TextureInTriangles | None
) -> Elements:
    elements = Elements(SLOTS)
    _add_triangles(elements, triangles)
    if samples:
        holders, moments = texture_moments(*samples)
        for column, each in moments.items():
            elements.term(holders, elements.matrices(basis.mass_of_moments(each)), 1.0, TEXTURE + column)
    sides = list(sides_of(triangles, frame))
    for side in sides:
        _add_side(elements, side, texture)
    for upright, level in product(sides[:2], sides[2:]):
        _add_corner(elements, Corner.between(upright, level), texture)
    return elements
