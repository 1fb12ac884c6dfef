"""Metal without thickness, as edges of a mesh."""

import numpy as np

from gprbed.geometries import Geometry, Mesh
from gprbed.geometries.base import Integers

_SIDE_OFFSET = 1e-4  # of an edge's length: how far to each side of it the scene is looked at


def exposed_sheets(mesh: Mesh, scene: Geometry) -> Integers:
    """Return the two nodes of each edge on a thin plate, but for those that later parts cover on both sides."""
    exposed = [np.zeros((0, 2), dtype=int)]
    for number, part in enumerate(scene.parts, start=1):
        if part.name not in mesh.lines:
            continue
        edges = mesh.lines[part.name]
        first, last = mesh.points[edges].swapaxes(0, 1)
        middles = (first + last) / 2
        aside = _SIDE_OFFSET * (last - first)[:, ::-1] * [1, -1]
        covered = (scene.part_at(middles + aside) > number) & (scene.part_at(middles - aside) > number)
        exposed.append(edges[~covered])
    return np.vstack(exposed)
