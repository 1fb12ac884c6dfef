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
    opened, closed = (np.bincount(ends + 1, sizes, count + 1) for ends in (ranks.min(axis=0), ranks.max(axis=0)))
    lengths = np.diff(starts, append=count)
    before = np.arange(count) - np.repeat(starts, lengths)
    with np.errstate(divide="ignore"):
        cost = (np.cumsum(opened - closed)[:-1] + 1) / (before * (np.repeat(lengths, lengths) - before))
    least = np.minimum.reduceat(cost, starts)
    return np.minimum.reduceat(np.where(cost == np.repeat(least, lengths), np.arange(count), count), starts), least


def dissect(centres: Reals, members: Integers, sizes: Reals) -> tuple[Tree, Integers]:
    """Return the tree over elements with these centres, and for each entity the node that eliminates it.

    An entity is a vertex, an edge or an element's inside. `members` has a column for each, with the elements that
    touch it (repeated to fill the column), and `sizes` says how many unknowns it has.
    """
    count = len(centres)
    orders = np.argsort(_DIRECTIONS @ centres.T, axis=1, kind="stable")
    starts, run = np.zeros(1, dtype=int), np.zeros(count, dtype=int)
    spans, depths = [np.array([[0], [count]])], [np.zeros(1, dtype=int)]
    home = np.empty((2, members.shape[1]), dtype=int)
    whole = np.flatnonzero(np.ptp(members, axis=0) > 0)
    alone = np.setdiff1d(np.arange(members.shape[1]), whole)
    while len(starts) < count:
        ends, touching = np.append(starts[1:], count), members[:, whole]
        cuts, costs = map(np.array, zip(*(_best_cuts(o, starts, touching, sizes[whole]) for o in orders), strict=True))
        best, split = costs.argmin(axis=0), ends - starts > 1
        cut, run_at = cuts[best, np.arange(len(starts))], np.repeat(np.arange(len(starts)), ends - starts)
        before, run = run, np.empty(count, dtype=int)
        parted = np.sort(np.append(starts, cut[split]))
        run[orders[best[run_at], np.arange(count)]] = np.searchsorted(parted, np.arange(count), side="right") - 1
        orders = np.take_along_axis(orders, np.argsort(run[orders], axis=1, kind="stable"), axis=1)
        severed = np.ptp(run[touching], axis=0) > 0
        parent = before[touching[0, severed]]
        home[:, whole[severed]] = starts[parent], ends[parent]
        spans += [np.array([starts, cut])[:, split], np.array([cut, ends])[:, split]]
        depths += [np.full(2 * split.sum(), len(depths))]
        starts, whole = parted, whole[~severed]
    home[:, alone] = run[members[0, alone]] + np.arange(2)[:, None]
    first, last = np.hstack(spans)
    keys = last * (count + 1) - first
    nodes = np.argsort(keys)
    element = np.where(last - first == 1, orders[0, first], -1)
    return Tree(element[nodes], np.concatenate(depths)[nodes]), np.searchsorted(
        keys[nodes], home[1] * (count + 1) - home[0]
    )
