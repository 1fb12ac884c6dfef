"""A texture at Gauss points of each triangle, for edge elements.

On the texture's own lattice, a small triangle or a corner holds too few points. A negative difference may then outweigh
the smooth permittivity for some gradient, which resonates. At Gauss points the sum of the two stays positive.
"""

import numpy as np

from gprbed.geometries.base import Integers

from ..locating import node_shapes
from . import basis
from .elements import TextureInTriangles, Triangles, metrics
from .texture import Texture, TextureSamples

_POINTS_PER_CELL = 2  # of the lattice, along a triangle's side
_SPARE_POINTS = 3  # along a side, beyond the triangle's order
_COUNTS_PER_OCTAVE = 3  # so that triangles share a few rules
_MOST_POINTS = 64  # along a side; what is finer still is sampled, not integrated


def gauss_samples(
    triangles: Triangles, orders: Integers, texture: Texture, lattice: TextureSamples
) -> TextureInTriangles | None:
    """Return the points at which the texture differs from the smooth scene, if there are any."""
    cell = float(lattice.areas.max()) ** 0.5
    lower, upper = lattice.points.min(axis=0) - cell, lattice.points.max(axis=0) + cell
    is_near = np.all((triangles.nodes.max(axis=1) > lower) & (triangles.nodes.min(axis=1) < upper), axis=1)
    wanted = np.clip(_POINTS_PER_CELL * triangles.sizes / cell, orders + _SPARE_POINTS, _MOST_POINTS)
    counts = np.ceil(2 ** (np.ceil(_COUNTS_PER_OCTAVE * np.log2(wanted)) / _COUNTS_PER_OCTAVE)).astype(int)
    blocks = []
    for count in np.unique(counts[is_near]).tolist():
        numbers = np.flatnonzero(is_near & (counts == count))
        local, weights = basis.gauss_points(count)
        nodes = triangles.nodes[numbers]
        points = np.einsum("tnx,np->xtp", nodes, node_shapes(*local)[0]).reshape(2, -1)
        areas = (metrics(nodes, local)[-1] * weights).ravel()
        blocks.append((np.repeat(numbers, len(weights)), np.tile(local, len(numbers)), points, areas))
    triangle, local, points, areas = map(np.hstack, zip(*blocks, strict=True))
    amounts = areas[:, None] * texture.at(points.T)
    kept = amounts.any(axis=1)
    return (triangle[kept], local[:, kept], amounts[kept]) if kept.any() else None
