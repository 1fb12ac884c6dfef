"""The shape of a multifrontal elimination: which unknowns and loads each front holds, and where it lies in memory.

A front holds rows 0 to n − 1 of its upper triangle and then its loads, row after row. What is left after eliminating
its first rows has the same form. Fronts of even and of odd depth lie on two stacks, so that none is ever copied.

The last row of every front is the check row, which is never eliminated (see `frontal.py`).
"""

from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import Integers, Mask

from ...numerics.compiled import in_place, inlined
from .equations import ElementEquations, Tree

_PAST_THE_END = 2**62


class Fronts(NamedTuple):
    """By node of the tree, but for the three lists that `start` indexes. A node's right child is the one before it."""

    start: Integers
    rows: Integers
    pivots: Integers
    left: Integers
    first_load: Integers
    end_load: Integers
    base: Integers  # where its values begin on its stack
    unknown: Integers  # by row
    slot: Integers  # by row of a leaf: its slot in the element
    place: Integers  # by row that is not eliminated: its row in the parent


@inlined
def row_start(row: int, width: int) -> int:
    """Return where column 0 of a row would be."""
    return row * width - row * (row + 1) // 2


@inlined
def width_of(fronts: Fronts, node: int) -> int:
    return fronts.rows[node] + fronts.end_load[node] - fronts.first_load[node]


@in_place
def _sort_slots(unknowns: Integers, ordered: Integers, slots: Integers) -> int:
    """Write an element's unknowns in order, each with its slot, and return how many there are."""
    rows = 0
    for slot in range(len(unknowns)):
        if unknowns[slot] >= 0:
            rank = 0
            for other in range(len(unknowns)):
                rank += (unknowns[other] >= 0) & (unknowns[other] < unknowns[slot])
            ordered[rank] = unknowns[slot]
            slots[rank] = slot
            rows += 1
    return rows


@in_place
def _merge(fronts: Fronts, left: int, right: int, start: int) -> int:
    """Write the union of what two fronts leave, note where each of their rows went, and return its length."""
    i, left_end = fronts.start[left] + fronts.pivots[left], fronts.start[left] + fronts.rows[left]
    j, right_end = fronts.start[right] + fronts.pivots[right], fronts.start[right] + fronts.rows[right]
    rows = 0
    while i < left_end or j < right_end:
        one = fronts.unknown[i] if i < left_end else _PAST_THE_END
        other = fronts.unknown[j] if j < right_end else _PAST_THE_END
        fronts.unknown[start + rows] = min(one, other)
        if one <= other:
            fronts.place[i] = rows
            i += 1
        if other <= one:
            fronts.place[j] = rows
            j += 1
        rows += 1
    return rows


@in_place
def _lay_out(
    tree: Tree, unknowns: Integers, count: int, loaded: Integers, fronts: Fronts, waiting: Integers, tops: Integers
) -> int:
    """Fill in the fronts, and return how many values a stack must hold, or −1 if the lists are too short."""
    pending = next_load = start = room = 0
    for node in range(len(tree.element)):
        if start + count + 1 > len(fronts.unknown):
            return -1
        element, side = tree.element[node], tree.depth[node] % 2
        fronts.start[node] = start
        if element >= 0:
            rows = _sort_slots(unknowns[element], fronts.unknown[start:], fronts.slot[start:])
            fronts.unknown[start + rows] = count  # the check row
            fronts.rows[node] = rows + 1
            fronts.first_load[node] = next_load
            while next_load < len(loaded) and loaded[next_load] == element:
                next_load += 1
        else:
            pending -= 2
            left = fronts.left[node] = waiting[pending]
            fronts.rows[node] = _merge(fronts, left, node - 1, start)
            fronts.first_load[node] = fronts.first_load[left]
            tops[1 - side] = fronts.base[left]
        fronts.end_load[node] = next_load
        fronts.base[node] = tops[side]
        tops[side] += row_start(fronts.rows[node], width_of(fronts, node)) + fronts.rows[node]
        room = max(room, tops[side])
        start += fronts.rows[node]
        waiting[pending] = node
        pending += 1
    return room


@in_place
def mark_ancestors(tree: Tree, fronts: Fronts, marked: Mask) -> None:
    """Mark just those inner nodes that have a marked leaf under them."""
    for node in range(len(marked)):
        if tree.element[node] < 0:
            marked[node] = marked[fronts.left[node]] or marked[node - 1]


def fronts_of(equations: ElementEquations) -> tuple[Fronts, int]:
    """Return the fronts, and how many values each of the two stacks must hold."""
    tree, count = equations.tree, int(equations.ends[-1])
    pivots = np.diff(equations.ends, prepend=0)
    length = 4 * equations.unknowns.size + count + 1
    while True:
        start, rows, left, first_load, end_load, base = np.zeros((6, len(pivots)), dtype=np.int64)
        lists = np.empty((3, length), dtype=np.int64)
        fronts = Fronts(start, rows, pivots, left, first_load, end_load, base, *lists)
        waiting = np.empty(len(pivots), dtype=np.int64)  # the nodes whose parents are still to come
        tops = np.zeros(2, dtype=np.int64)  # of the two stacks
        room = _lay_out(tree, equations.unknowns, count, equations.loads.element, fronts, waiting, tops)
        if room >= 0:
            return fronts, room
        length *= 2
