"""Six-node triangles as maps from the reference triangle, and the way back from a point."""

import numpy as np

from gprbed.geometries.base import Integers, Mask, Reals

_OUTSIDE = -1e-3  # in reference coordinates


def sorted_nodes(triangles: Integers) -> Integers:
    """Order each triangle's corners by number, so that neighbours run along a shared edge the same way."""
    order = np.argsort(triangles[:, :3], axis=1)
    opposite = order[:, [2, 0, 1]]  # the corner that faces edges 01, 12 and 20
    return np.take_along_axis(triangles, np.hstack([order, 3 + (opposite + 1) % 3]), axis=1)


def is_curved(nodes: Reals) -> Mask:
    bulge = nodes[:, 3:] - (nodes[:, :3] + nodes[:, [1, 2, 0]]) / 2
    return np.asarray(np.abs(bulge).max(axis=(1, 2)) > 1e-9 * np.ptp(nodes, axis=1).max(axis=1))


def node_shapes(xi: Reals, eta: Reals) -> Reals:
    """Return the six quadratic functions and their derivatives by ξ and by η, by kind, node and point."""
    rest, none = 1 - xi - eta, 0 * xi
    return np.array(
        [
            [
                rest * (2 * rest - 1),
                xi * (2 * xi - 1),
                eta * (2 * eta - 1),
                4 * rest * xi,
                4 * xi * eta,
                4 * eta * rest,
            ],
            [1 - 4 * rest, 4 * xi - 1, none, 4 * (rest - xi), 4 * eta, -4 * eta],
            [1 - 4 * rest, none, 4 * eta - 1, -4 * xi, 4 * xi, 4 * (rest - eta)],
        ]
    )


def _runs(counts: Integers) -> tuple[Integers, Integers]:
    """Return for runs of these lengths the number of each entry's run, and its place in it."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


def _candidates(nodes: Reals, points: Reals) -> tuple[Integers, Integers]:
    """Return the pairs of a point and a triangle whose box may hold it, by rising point."""
    slack = np.where(is_curved(nodes), 0.05, 2e-3)[:, None] * np.ptp(nodes, axis=1)
    lower, upper = nodes.min(axis=1) - slack, nodes.max(axis=1) + slack
    origin, span = lower.min(axis=0), upper.max(axis=0) - lower.min(axis=0)
    step = np.sqrt(span.prod() / np.clip(len(points) / 8, len(nodes), 30 * len(nodes)))
    first, last, shape = ((corner / step).astype(int) for corner in (lower - origin, upper - origin, span + step))
    sides = last - first + 1
    triangle, place = _runs(sides.prod(axis=1))
    across, up = np.divmod(place, sides[triangle, 1])
    bucket = (first[triangle, 0] + across) * shape[1] + first[triangle, 1] + up
    counts = np.bincount(bucket, minlength=shape.prod())
    own = np.clip((points - origin) / step, 0, shape - 1).astype(int) @ [shape[1], 1]
    point, place = _runs(counts[own])
    return point, triangle[np.argsort(bucket)][(np.cumsum(counts) - counts)[own][point] + place]


def _refined(nodes: Reals, points: Reals, local: Reals) -> Reals:
    """Invert each triangle's quadratic map at its point, by Newton's method."""
    for _ in range(5):
        (x, y), (a, c), (b, d) = (node_shapes(*local).transpose(2, 0, 1) @ nodes).transpose(1, 2, 0)
        u, v = points[:, 0] - x, points[:, 1] - y
        with np.errstate(all="ignore"):
            local = np.clip(local + np.nan_to_num(np.array([d * u - b * v, a * v - c * u]) / (a * d - b * c)), -1, 2)
    return local


def locate(nodes: Reals, points: Reals) -> tuple[Integers, Integers, Reals]:
    """Return the numbers of the points that lie in the mesh, the triangle of each, and its ξ and η there."""
    point, triangle = _candidates(nodes, points)
    (a, b), (c, d) = np.linalg.inv((nodes[:, 1:3] - nodes[:, :1]).swapaxes(1, 2)).transpose(1, 2, 0)
    u, v = (points[:, axis][point] - nodes[:, 0, axis][triangle] for axis in range(2))
    local = np.array([a[triangle] * u + b[triangle] * v, c[triangle] * u + d[triangle] * v])
    depth = np.minimum(np.minimum(*local), 1 - local[0] - local[1])
    bent = np.flatnonzero(is_curved(nodes)[triangle] & (depth > -1))
    local[:, bent] = _refined(nodes[triangle[bent]], points[point[bent]], np.clip(local[:, bent], 0, 1))
    missed = np.einsum("pnx,np->px", nodes[triangle[bent]], node_shapes(*local[:, bent])[0]) - points[point[bent]]
    settled = np.abs(missed).max(axis=1, initial=0) < 1e-4 * np.ptp(nodes, axis=1).max(axis=1)[triangle[bent]]
    depth[bent] = np.where(settled, np.minimum(np.minimum(*local[:, bent]), 1 - local[:, bent].sum(axis=0)), -1)
    near, deepest = np.flatnonzero(depth > _OUTSIDE), np.full(len(points), -np.inf)
    np.maximum.at(deepest, point[near], depth[near])
    best = near[depth[near] == deepest[point[near]]]
    best = best[np.diff(point[best], prepend=-1) > 0]
    return point[best], triangle[best], local[:, best]
