"""Multifrontal elimination of a complex symmetric system that is given element by element (Duff and Reid 1983).

Only reactions rᵀA⁻¹t are wanted. With A = UᵀD⁻¹U they are sums over the eliminated rows of the loads, so the loads
ride along as further columns, no factor is kept, and nothing is solved backwards. There is no pivoting: double
precision absorbs the growth near a subdomain's resonance.

A front holds rows 0 to n − 1 of its upper triangle and then its loads, row after row. What is left after eliminating
its first rows has the same form. Fronts of even and of odd depth lie on two stacks, so that none is ever copied.
"""

from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Reals

from ...numerics.compiled import in_place, inlined
from .lanes import LANES, less_product, load, negative_inverse, packed, plus_multiple, store, unpacked, zero

_PANEL = 32  # rows that are eliminated together, and stay in the processor's cache meanwhile
_NONE = 2**62
# A pending front's row holds the tops of its stack before it, then where the rest of it lies, and its first load.
_VALUES, _FIRST, _END, _LOAD = range(2, 6)


class Tree(NamedTuple):
    """The nodes of a dissection, each after its two children."""

    element: Integers  # of a leaf; −1 for any other node
    depth: Integers


class ElementTerms(NamedTuple):
    """An element's matrix is the sum of its terms, each a matrix of the table times a scale and a weight."""

    start: Integers  # by element, and one more
    matrix: Integers
    scale: Reals
    weight: Integers
    table: Reals


class Loads(NamedTuple):
    """Loads that lie in one element each, in the order of the leaves, and the pairs whose reactions are wanted."""

    element: Integers
    values: Reals  # by load and the element's slot
    pair_start: Integers  # by the first load of a pair, and one more
    second: Integers  # no less than the first


class _Work(NamedTuple):
    values: Reals  # two stacks of fronts
    numbers: Integers  # two stacks of their unknowns
    pending: Integers  # a row for each front that awaits its parent
    places: Integers
    tops: Integers  # by stack: how many values and unknowns it holds
    inverses: Reals
    factors: Reals


@inlined
def _row(row: int, width: int) -> int:
    """Return where column 0 of a row would be."""
    return row * width - row * (row + 1) // 2


@in_place
def _update_row(
    values: Reals, base: int, width: int, inverses: Reals, row: int, end: int, first: int, last: int
) -> None:
    """Subtract from a row, up to the column `end`, its multiples of the eliminated rows `first` to `last`."""
    here = base + _row(row, width)
    for pivot in range(first, last):
        source = base + _row(pivot, width)
        factor = less_product(zero(), load(values, source + row), load(inverses, pivot))
        for column in range(row, end):
            store(
                values, here + column, less_product(load(values, here + column), factor, load(values, source + column))
            )


@in_place
def _update_four(
    values: Reals, base: int, width: int, inverses: Reals, factors: Reals, row: int, first: int, last: int
) -> None:
    """Do the same for four whole rows at once, so that each value that is fetched serves four products."""
    for each in range(4):
        _update_row(values, base, width, inverses, row + each, row + 3, first, last)
        for pivot in range(first, last):
            above = load(values, base + _row(pivot, width) + row + each)
            store(factors, 4 * (pivot - first) + each, less_product(zero(), above, load(inverses, pivot)))
    at_a, at_b = base + _row(row, width), base + _row(row + 1, width)
    at_c, at_d = base + _row(row + 2, width), base + _row(row + 3, width)
    for column in range(row + 3, width):
        a, b = load(values, at_a + column), load(values, at_b + column)
        c, d = load(values, at_c + column), load(values, at_d + column)
        source = base + _row(first, width) + column
        for k in range(last - first):
            above = load(values, source)
            a, b = less_product(a, load(factors, 4 * k), above), less_product(b, load(factors, 4 * k + 1), above)
            c, d = less_product(c, load(factors, 4 * k + 2), above), less_product(d, load(factors, 4 * k + 3), above)
            source += width - first - k - 1
        store(values, at_a + column, a)
        store(values, at_b + column, b)
        store(values, at_c + column, c)
        store(values, at_d + column, d)


@in_place
def _factorise(values: Reals, base: int, pivots: int, rows: int, width: int, inverses: Reals, factors: Reals) -> None:
    """Eliminate a front's first rows, and leave −1/D in `inverses`."""
    for first in range(0, pivots, _PANEL):
        last = min(first + _PANEL, pivots)
        for block in range(first, rows, 4):
            applied = min(block, last) if block + 4 <= rows else first
            if applied > first:
                _update_four(values, base, width, inverses, factors, block, first, applied)
            for row in range(block, min(block + 4, rows)):
                _update_row(values, base, width, inverses, row, width, applied, min(row, last))
                if row < last:
                    store(inverses, row, negative_inverse(load(values, base + _row(row, width) + row)))


@in_place
def _sort_slots(unknowns: Integers, numbers: Integers, slots: Integers) -> int:
    """Write an element's unknowns in order, each with its slot, and return how many there are."""
    rows = 0
    for slot in range(len(unknowns)):
        if unknowns[slot] >= 0:
            rank = 0
            for other in range(len(unknowns)):
                rank += (unknowns[other] >= 0) & (unknowns[other] < unknowns[slot])
            numbers[rank], slots[rank] = unknowns[slot], slot
            rows += 1
    return rows


@in_place
def _merge(left: Integers, right: Integers, numbers: Integers, places: Integers) -> int:
    """Write the union of two sorted lists, and where each entry of the one and then the other went."""
    rows = i = j = 0
    while i < len(left) or j < len(right):
        one, other = left[i] if i < len(left) else _NONE, right[j] if j < len(right) else _NONE
        numbers[rows] = min(one, other)
        if one <= other:
            places[i] = rows
            i += 1
        if other <= one:
            places[len(left) + j] = rows
            j += 1
        rows += 1
    return rows


@in_place
def _assemble(
    values: Reals, base: int, slots: Integers, element: int, terms: ElementTerms, weights: Reals, loads: Reals
) -> None:
    rows, first, last = len(slots), terms.start[element], terms.start[element + 1]
    for row in range(rows):
        here = base + _row(row, rows + len(loads))
        for column in range(row, rows):
            store(values, here + column, zero())
        for term in range(first, last):
            weight = plus_multiple(zero(), load(weights, terms.weight[term]), terms.scale[term])
            entries = terms.table[terms.matrix[term], slots[row]]
            for column in range(row, rows):
                store(values, here + column, plus_multiple(load(values, here + column), weight, entries[slots[column]]))
        for column in range(len(loads)):
            store(values, here + rows + column, plus_multiple(zero(), load(weights, 0), loads[column, slots[row]]))


@in_place
def _add_child(
    values: Reals, base: int, width: int, source: int, places: Integers, first_load: int, loads: int
) -> None:
    for row in range(len(places)):
        here = base + _row(places[row], width)
        for column in range(row, len(places)):
            at = here + places[column]
            store(values, at, plus_multiple(load(values, at), load(values, source), 1.0))
            source += 1
        for at in range(here + first_load, here + first_load + loads):
            store(values, at, load(values, source))
            source += 1


@in_place
def _eliminate(
    tree: Tree,
    ends: Integers,
    unknowns: Integers,
    terms: ElementTerms,
    weights: Reals,
    loads: Loads,
    work: _Work,
    sums: Reals,
) -> bool:
    """Subtract each pair's reaction from `sums`. Return False if the stacks are too small."""
    values, numbers, pending, places, tops, inverses, factors = work
    room, number_room = len(values) // (4 * LANES), len(numbers) // 2
    waiting = next_load = done = 0
    for node in range(len(ends)):
        element, side = tree.element[node], tree.depth[node] % 2
        base, own, first_load = side * room + tops[side, 0], side * number_room + tops[side, 1], next_load
        if element >= 0:
            rows = _sort_slots(unknowns[element], numbers[own:], places)
            while next_load < len(loads.element) and loads.element[next_load] == element:
                next_load += 1
        else:
            waiting -= 2
            first_load, (one, other) = pending[waiting, _LOAD], (pending[waiting], pending[waiting + 1])
            rows = _merge(numbers[one[_FIRST] : one[_END]], numbers[other[_FIRST] : other[_END]], numbers[own:], places)
        width = rows + next_load - first_load
        size = _row(rows, width) + rows
        if tops[side, 0] + size > room:
            return False
        if element >= 0:
            _assemble(values, base, places[:rows], element, terms, weights, loads.values[first_load:next_load])
        else:
            for at in range(base, base + size):
                store(values, at, zero())
            left, right = pending[waiting], pending[waiting + 1]
            split, carried = left[_END] - left[_FIRST], right[_LOAD] - first_load
            _add_child(values, base, width, left[_VALUES], places[:split], rows, carried)
            rest = places[split : split + right[_END] - right[_FIRST]]
            _add_child(values, base, width, right[_VALUES], rest, rows + carried, next_load - right[_LOAD])
            tops[1 - side, 0], tops[1 - side, 1] = left[0], left[1]
        pivots, done = ends[node] - done, ends[node]
        _factorise(values, base, pivots, rows, width, inverses, factors)
        for row in range(pivots):
            here = base + _row(row, width) + rows - first_load
            for first in range(first_load, next_load):
                factor = less_product(zero(), load(values, here + first), load(inverses, row))
                for pair in range(loads.pair_start[first], loads.pair_start[first + 1]):
                    second = loads.second[pair]
                    if second < next_load:
                        store(sums, pair, less_product(load(sums, pair), factor, load(values, here + second)))
        front = pending[waiting]
        front[0], front[1], front[_VALUES] = tops[side, 0], tops[side, 1], base + _row(pivots, width) + pivots
        front[_FIRST], front[_END], front[_LOAD] = own + pivots, own + rows, first_load
        tops[side, 0] += size
        tops[side, 1] += rows
        waiting += 1
    return True


def _aligned(count: int) -> Reals:
    """Return room for this many values, each of which starts a line of the processor's cache."""
    spare = np.empty(2 * LANES * count + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: 2 * LANES * count]


def reactions(
    tree: Tree, ends: Integers, unknowns: Integers, terms: ElementTerms, weights: Complexes, loads: Loads
) -> Complexes:
    """Return firstᵀ A⁻¹ second by pair of loads and lane.

    `unknowns` numbers each element's slots in the order of elimination, with −1 for none, and `ends` counts those
    that are gone after each node. `weights` has a row of `LANES` values for each weight; row 0 must be ones.
    """
    count, deepest = int(ends[-1]) + unknowns.shape[1], int(tree.depth.max()) + 3
    widest = 3 * int(np.diff(ends, prepend=0).max()) + unknowns.shape[1]
    room = 2 * widest * (widest + len(loads.element))
    while True:
        work = _Work(
            _aligned(2 * room),
            np.empty(2 * (room + count), dtype=np.int64),
            np.empty((deepest, 6), dtype=np.int64),
            np.empty(2 * count, dtype=np.int64),
            np.zeros((2, 2), dtype=np.int64),
            _aligned(widest),
            _aligned(4 * _PANEL),
        )
        sums = np.zeros(2 * LANES * len(loads.second))
        if _eliminate(tree, ends, unknowns, terms, packed(weights), loads, work, sums):
            return -unpacked(sums)
        room *= 2
