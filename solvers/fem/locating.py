"""Six-node triangles as maps from the reference triangle, and the way back from a point."""

import numpy as np

from gprbed.geometries.base import Integers, Mask, Reals

_OUTSIDE = -1e-3  # in reference coordinates: a point no further outside a triangle still counts as in it
_LEAST_BULGE = 1e-9  # of a triangle's size; a side that bulges less is straight but for rounding
_CURVED_SLACK = 0.05  # of its size, around the box of a curved triangle's nodes, which its sides may leave
_STRAIGHT_SLACK = 2e-3  # the same around a straight one, to cover `_OUTSIDE`
_POINTS_PER_BUCKET = 8  # more buckets leave fewer triangles to try for each point, and take longer to fill
_MOST_BUCKETS_PER_TRIANGLE = 30  # this bounds their memory
_NEWTON_STEPS = 5  # from the straight triangle's answer, which is close
_NEWTON_TOLERANCE = 1e-4  # of a triangle's size; a point that is missed by more is taken to lie outside


def sorted_nodes(triangles: Integers) -> Integers:
    """Order each triangle's corners by number, so that neighbours run along a shared edge the same way."""
    order = np.argsort(triangles[:, :3], axis=1)
    opposite = order[:, [2, 0, 1]]  # the corner that faces edges 01, 12 and 20
    return np.take_along_axis(triangles, np.hstack([order, 3 + (opposite + 1) % 3]), axis=1)


def is_curved(nodes: Reals) -> Mask:
    bulge = nodes[:, 3:] - (nodes[:, :3] + nodes[:, [1, 2, 0]]) / 2
    return np.asarray(np.abs(bulge).max(axis=(1, 2)) > _LEAST_BULGE * np.ptp(nodes, axis=1).max(axis=1))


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


def _expand_counts(counts: Integers) -> tuple[Integers, Integers]:
    """Return for runs of these lengths the number of each entry's run, and its place in it."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


def _candidates(nodes: Reals, points: Reals) -> tuple[Integers, Integers]:
    """Return the pairs of a point and a triangle whose box may hold it, by rising point."""
    slack = np.where(is_curved(nodes), _CURVED_SLACK, _STRAIGHT_SLACK)[:, None] * np.ptp(nodes, axis=1)
    lower, upper = nodes.min(axis=1) - slack, nodes.max(axis=1) + slack
    origin = lower.min(axis=0)
    span = upper.max(axis=0) - origin
    bucket_count = np.clip(len(points) / _POINTS_PER_BUCKET, len(nodes), _MOST_BUCKETS_PER_TRIANGLE * len(nodes))
    step = np.sqrt(span.prod() / bucket_count)
    first, last, shape = ((corner / step).astype(int) for corner in (lower - origin, upper - origin, span + step))
    sides = last - first + 1
    triangle, place = _expand_counts(sides.prod(axis=1))
    across, up = np.divmod(place, sides[triangle, 1])
    bucket = (first[triangle, 0] + across) * shape[1] + first[triangle, 1] + up
    counts = np.bincount(bucket, minlength=shape.prod())
    own = np.clip((points - origin) / step, 0, shape - 1).astype(int) @ [shape[1], 1]
    point, place = _expand_counts(counts[own])
    by_bucket = triangle[np.argsort(bucket)]
    bucket_starts = np.cumsum(counts) - counts
    return point, by_bucket[bucket_starts[own][point] + place]


def _invert_quadratic_map(nodes: Reals, points: Reals, local: Reals) -> Reals:
    """Invert each triangle's quadratic map at its point, by Newton's method."""
    for _ in range(_NEWTON_STEPS):
        (x, y), (a, c), (b, d) = (node_shapes(*local).transpose(2, 0, 1) @ nodes).transpose(1, 2, 0)
        u, v = points[:, 0] - x, points[:, 1] - y
        with np.errstate(all="ignore"):
            step = np.array([d * u - b * v, a * v - c * u]) / (a * d - b * c)
            local = np.clip(local + np.nan_to_num(step), -1, 2)
    return local


def locate(nodes: Reals, points: Reals) -> tuple[Integers, Integers, Reals]:
    """Return the numbers of the points that lie in the mesh, the triangle of each, and its ξ and η there."""
    point, triangle = _candidates(nodes, points)
    (a, b), (c, d) = np.linalg.inv((nodes[:, 1:3] - nodes[:, :1]).swapaxes(1, 2)).transpose(1, 2, 0)
    u, v = (points[:, axis][point] - nodes[:, 0, axis][triangle] for axis in range(2))
    local = np.array([a[triangle] * u + b[triangle] * v, c[triangle] * u + d[triangle] * v])
    depth = np.minimum(np.minimum(*local), 1 - local[0] - local[1])
    bent = np.flatnonzero(is_curved(nodes)[triangle] & (depth > -1))
    local[:, bent] = _invert_quadratic_map(nodes[triangle[bent]], points[point[bent]], np.clip(local[:, bent], 0, 1))
    missed = np.einsum("pnx,np->px", nodes[triangle[bent]], node_shapes(*local[:, bent])[0]) - points[point[bent]]
    sizes = np.ptp(nodes, axis=1).max(axis=1)[triangle[bent]]
    converged = np.abs(missed).max(axis=1, initial=0) < _NEWTON_TOLERANCE * sizes
    depth[bent] = np.where(converged, np.minimum(np.minimum(*local[:, bent]), 1 - local[:, bent].sum(axis=0)), -1)
    near = np.flatnonzero(depth > _OUTSIDE)
    deepest = np.full(len(points), -np.inf)
    np.maximum.at(deepest, point[near], depth[near])
    best = near[depth[near] == deepest[point[near]]]
    best = best[np.diff(point[best], prepend=-1) > 0]
    return point[best], triangle[best], local[:, best]
