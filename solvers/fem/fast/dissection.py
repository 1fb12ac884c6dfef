"""Nested dissection of a mesh by straight cuts, each placed where it severs the fewest unknowns."""

import numpy as np

from gprbed.geometries.base import Integers, Reals

from .equations import Tree

_DIRECTIONS = np.array([[1, 0], [0, 1], [1, 1], [1, -1]])


def _best_cuts(order: Integers, starts: Integers, members: Integers, sizes: Reals) -> tuple[Integers, Reals]:
    """Return where to cut each run of elements in this order, and at what cost."""
    count = len(order)
    rank = np.empty(count, dtype=int)
    rank[order] = np.arange(count)
    ranks = rank[members]
    # A cut severs an entity if it falls after the first of its elements and no later than the last.
    opened = np.bincount(ranks.min(axis=0) + 1, sizes, count + 1)
    closed = np.bincount(ranks.max(axis=0) + 1, sizes, count + 1)
    severed = np.cumsum(opened - closed)[:-1]
    lengths = np.diff(starts, append=count)
    before = np.arange(count) - np.repeat(starts, lengths)
    after = np.repeat(lengths, lengths) - before
    with np.errstate(divide="ignore"):
        cost = (severed + 1) / (before * after)
    least = np.minimum.reduceat(cost, starts)
    is_best = cost == np.repeat(least, lengths)
    first_best = np.minimum.reduceat(np.where(is_best, np.arange(count), count), starts)
    return first_best, least


def dissect(centres: Reals, members: Integers, sizes: Reals) -> tuple[Tree, Integers]:
    """Return the tree over elements with these centres, and for each entity the node that eliminates it.

    An entity is a vertex, an edge or an element's inside. `members` has a column for each, with the elements that
    touch it (repeated to fill the column), and `sizes` says how many unknowns it has.
    """
    count = len(centres)
    orders = np.argsort(_DIRECTIONS @ centres.T, axis=1, kind="stable")
    starts = np.zeros(1, dtype=int)  # of the runs of elements, each of which is a node of the tree
    run = np.zeros(count, dtype=int)  # by element
    spans = [np.array([[0], [count]])]  # each node's start and end
    depths = [np.zeros(1, dtype=int)]
    home = np.empty((2, members.shape[1]), dtype=int)  # by entity, the span of the node that eliminates it
    uncut = np.flatnonzero(np.ptp(members, axis=0) > 0)
    in_one_element = np.setdiff1d(np.arange(members.shape[1]), uncut)
    while len(starts) < count:
        ends = np.append(starts[1:], count)
        touching = members[:, uncut]
        candidates = [_best_cuts(order, starts, touching, sizes[uncut]) for order in orders]
        cuts, costs = map(np.array, zip(*candidates, strict=True))
        direction = costs.argmin(axis=0)
        cut = cuts[direction, np.arange(len(starts))]
        is_split = ends - starts > 1

        new_starts = np.sort(np.append(starts, cut[is_split]))
        run_at = np.repeat(np.arange(len(starts)), ends - starts)
        element_at = orders[direction[run_at], np.arange(count)]
        parent_run = run
        run = np.empty(count, dtype=int)
        run[element_at] = np.searchsorted(new_starts, np.arange(count), side="right") - 1
        orders = np.take_along_axis(orders, np.argsort(run[orders], axis=1, kind="stable"), axis=1)

        severed = np.ptp(run[touching], axis=0) > 0
        parent = parent_run[touching[0, severed]]
        home[:, uncut[severed]] = starts[parent], ends[parent]
        spans += [np.array([starts, cut])[:, is_split], np.array([cut, ends])[:, is_split]]
        depths.append(np.full(2 * is_split.sum(), len(depths)))
        starts = new_starts
        uncut = uncut[~severed]
    home[:, in_one_element] = run[members[0, in_one_element]] + np.arange(2)[:, None]
    first, last = np.hstack(spans)
    keys = last * (count + 1) - first  # by these, each node sorts after its children
    nodes = np.argsort(keys)
    element = np.where(last - first == 1, orders[0, first], -1)
    tree = Tree(element[nodes], np.concatenate(depths)[nodes])
    home_keys = home[1] * (count + 1) - home[0]
    return tree, np.searchsorted(keys[nodes], home_keys)
