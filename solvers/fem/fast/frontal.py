"""Multifrontal elimination of a complex symmetric system that is given element by element (Duff and Reid 1983).

Mostly only reactions rᵀA⁻¹t are wanted. With A = UᵀD⁻¹U they are sums over the eliminated rows of the loads, so the
loads are carried as further columns, no factor is kept, and nothing is solved backwards.

There is no pivoting, so the residual is checked, also without solving backwards. For a vector x of random signs, one
more row holds Ax, and xᵀt under each load t. The elimination leaves xᵀt − (Ax)ᵀu there, which is xᵀ(t − Au).
"""

from typing import NamedTuple

import numpy as np
from llvmlite import binding

from gprbed.geometries.base import Mask, Reals

from ...numerics.compiled import in_place
from .equations import LANES, ElementEquations, ElementTerms, LinearSolution, Loads, Tree
from .fronts import Fronts, fronts_of, row_start, width_of
from .lanes import (
    add_multiple,
    aligned_buffer,
    load,
    negative_inverse,
    pack_lanes,
    store,
    subtract_product,
    unpack_lanes,
    zero,
)
from .sharing import Earlier, Subtrees, exchange_remainder, subtrees_of
from .substitution import Factors, allocate_factors, keep_factors, probed_fields

# Rows that are updated together. Only the registers of AVX-512 hold four; elsewhere four would spill to memory.
_BLOCK = 4 if binding.get_host_cpu_features().get("avx512f") else 2
_PANEL = 8 * _BLOCK  # rows that are eliminated together, and stay in the processor's cache meanwhile


class _Work(NamedTuple):
    values: Reals  # two stacks of fronts
    inverses: Reals
    multipliers: Reals
    signs: Reals  # x, by unknown
    weights: Reals  # those of one element
    combined: Reals  # by such weight and slot: one row of the matrix that it multiplies


@in_place
def _update_row(values: Reals, base: int, width: int, inverses: Reals, row: int, first: int, last: int) -> None:
    """Subtract from a row its multiples of the eliminated rows `first` to `last`."""
    here = base + row_start(row, width)
    for pivot in range(first, last):
        source = base + row_start(pivot, width)
        factor = subtract_product(zero(), load(values, source + row), load(inverses, pivot))
        for column in range(row, width):
            entry = subtract_product(load(values, here + column), factor, load(values, source + column))
            store(values, here + column, entry)


@in_place
def _update_block(values: Reals, base: int, width: int, work: _Work, row: int, first: int, last: int) -> None:
    """Do the same for `_BLOCK` whole rows at once, so that each value that is fetched serves that many products."""
    multipliers = work.multipliers
    for each in range(_BLOCK):
        here = base + row_start(row + each, width)
        for pivot in range(first, last):
            source = base + row_start(pivot, width)
            factor = subtract_product(zero(), load(values, source + row + each), load(work.inverses, pivot))
            store(multipliers, _BLOCK * (pivot - first) + each, factor)
            for column in range(row + each, row + _BLOCK - 1):
                entry = subtract_product(load(values, here + column), factor, load(values, source + column))
                store(values, here + column, entry)
    at_a, at_b = base + row_start(row, width), base + row_start(row + 1, width)
    at_c, at_d = base + row_start(row + 2, width), base + row_start(row + 3, width)
    c = d = zero()
    for column in range(row + _BLOCK - 1, width):
        a, b = load(values, at_a + column), load(values, at_b + column)
        if _BLOCK == 4:
            c, d = load(values, at_c + column), load(values, at_d + column)
        source = base + row_start(first, width) + column
        for k in range(last - first):
            above = load(values, source)
            a = subtract_product(a, load(multipliers, _BLOCK * k), above)
            b = subtract_product(b, load(multipliers, _BLOCK * k + 1), above)
            if _BLOCK == 4:
                c = subtract_product(c, load(multipliers, _BLOCK * k + 2), above)
                d = subtract_product(d, load(multipliers, _BLOCK * k + 3), above)
            source += width - first - k - 1
        store(values, at_a + column, a)
        store(values, at_b + column, b)
        if _BLOCK == 4:
            store(values, at_c + column, c)
            store(values, at_d + column, d)


@in_place
def _factorise(values: Reals, base: int, pivots: int, rows: int, width: int, work: _Work) -> None:
    """Eliminate a front's first rows, and leave −1/D in `work.inverses`."""
    for first in range(0, pivots, _PANEL):
        last = min(first + _PANEL, pivots)
        for block in range(first, rows, _BLOCK):
            applied = min(block, last) if block + _BLOCK <= rows else first
            if applied > first:
                _update_block(values, base, width, work, block, first, applied)
            for row in range(block, min(block + _BLOCK, rows)):
                _update_row(values, base, width, work.inverses, row, applied, min(row, last))
                if row < last:
                    store(work.inverses, row, negative_inverse(load(values, base + row_start(row, width) + row)))


@in_place
def _combine_rows(terms: ElementTerms, element: int, slot: int, used: int, combined: Reals) -> None:
    """Write for each of an element's weights the sum of its terms' rows for one slot, up to the column `used`."""
    table, number = terms.table, -1
    for term in range(terms.start[element], terms.start[element + 1]):
        matrix, scale = terms.matrix[term], terms.scale[term]
        entries = table.entries[table.start[matrix] + slot * table.size[matrix] :]
        if number < 0 or terms.weight[term] != terms.weight[term - 1]:
            number += 1
            for column in range(used):
                combined[number, column] = scale * entries[column]
        else:
            for column in range(used):
                combined[number, column] += scale * entries[column]


@in_place
def _own_weights(terms: ElementTerms, element: int, weights: Reals, own: Reals) -> int:
    """Write the weights for which `_combine_rows` has a row, and return their number."""
    count = 0
    for term in range(terms.start[element], terms.start[element + 1]):
        if count == 0 or terms.weight[term] != terms.weight[term - 1]:
            store(own, count, load(weights, terms.weight[term]))
            count += 1
    return count


@in_place
def _assemble(
    work: _Work, base: int, fronts: Fronts, node: int, element: int, terms: ElementTerms, weights: Reals, loads: Reals
) -> None:
    """Write an element's matrix and loads, and zeros in the check row and column."""
    values, combined, own = work.values, work.combined, work.weights
    rows, width, slots = fronts.rows[node] - 1, width_of(fronts, node), fronts.slot[fronts.start[node] :]
    count = _own_weights(terms, element, weights, own)
    used = 0
    for row in range(rows - 1, -1, -1):
        here = base + row_start(row, width)
        used = max(used, slots[row] + 1)
        _combine_rows(terms, element, slots[row], used, combined)
        for column in range(row, rows):
            entry = zero()
            for number in range(count):
                entry = add_multiple(entry, load(own, number), combined[number, slots[column]])
            store(values, here + column, entry)
        store(values, here + rows, zero())
        for column in range(len(loads)):
            store(values, here + rows + 1 + column, add_multiple(zero(), load(weights, 0), loads[column, slots[row]]))
    for column in range(rows, width):
        store(values, base + row_start(rows, width) + column, zero())


@in_place
def _fill_check_row(values: Reals, base: int, fronts: Fronts, node: int, signs: Reals) -> None:
    """Add an element's share of Ax, and of xᵀt for each of its loads."""
    check, width = fronts.rows[node] - 1, width_of(fronts, node)
    for row in range(check):
        sign = signs[fronts.unknown[fronts.start[node] + row]]
        if sign == 0:
            continue
        for other in range(check):
            entry = load(values, base + row_start(min(row, other), width) + max(row, other))
            at = base + row_start(other, width) + check
            store(values, at, add_multiple(load(values, at), entry, sign))
        for column in range(check + 1, width):
            entry = load(values, base + row_start(row, width) + column)
            at = base + row_start(check, width) + column
            store(values, at, add_multiple(load(values, at), entry, sign))


@in_place
def _add_child(values: Reals, base: int, fronts: Fronts, node: int, child: int, child_stack: int) -> None:
    pivots, width = fronts.pivots[child], width_of(fronts, node)
    places = fronts.place[fronts.start[child] + pivots : fronts.start[child] + fronts.rows[child]]
    source = child_stack + fronts.base[child] + row_start(pivots, width_of(fronts, child)) + pivots
    first_load = fronts.rows[node] + fronts.first_load[child] - fronts.first_load[node]
    end_load = first_load + fronts.end_load[child] - fronts.first_load[child]
    for row in range(len(places)):
        here = base + row_start(places[row], width)
        for column in range(row, len(places)):
            at = here + places[column]
            store(values, at, add_multiple(load(values, at), load(values, source), 1.0))
            source += 1
        for at in range(here + first_load, here + end_load):
            store(values, at, load(values, source))
            source += 1


@in_place
def _sum_reactions(
    values: Reals, base: int, inverses: Reals, fronts: Fronts, node: int, loads: Loads, sums: Reals
) -> None:
    """Add to each pair's sum the share of a front's eliminated rows."""
    first_load, end_load = fronts.first_load[node], fronts.end_load[node]
    for row in range(fronts.pivots[node]):
        here = base + row_start(row, width_of(fronts, node)) + fronts.rows[node] - first_load
        for first in range(first_load, end_load):
            factor = subtract_product(zero(), load(values, here + first), load(inverses, row))
            for pair in range(loads.pair_start[first], loads.pair_start[first + 1]):
                second = loads.second[pair]
                if second < end_load:
                    store(sums, pair, subtract_product(load(sums, pair), factor, load(values, here + second)))


@in_place
def _eliminate(
    tree: Tree,
    fronts: Fronts,
    terms: ElementTerms,
    weights: Reals,
    loads: Loads,
    work: _Work,
    factors: Factors,
    subtrees: Subtrees,
    sums: Reals,
) -> None:
    """Subtract each pair's reaction from `sums`, or from those of the subtrees."""
    values, room = work.values, len(work.values) // (4 * LANES)
    for node in range(len(tree.element)):
        element, side = tree.element[node], tree.depth[node] % 2
        base, rows, width = side * room + fronts.base[node], fronts.rows[node], width_of(fronts, node)
        if subtrees.is_filled and subtrees.inside[node]:
            if subtrees.start[node] >= 0:
                exchange_remainder(values, base, fronts, node, subtrees)
            continue
        if element >= 0:
            own_loads = loads.values[fronts.first_load[node] : fronts.end_load[node]]
            _assemble(work, base, fronts, node, element, terms, weights, own_loads)
            _fill_check_row(values, base, fronts, node, work.signs)
        else:
            for at in range(base, base + row_start(rows, width) + rows):
                store(values, at, zero())
            _add_child(values, base, fronts, node, fronts.left[node], (1 - side) * room)
            _add_child(values, base, fronts, node, node - 1, (1 - side) * room)
        _factorise(values, base, fronts.pivots[node], rows, width, work)
        _sum_reactions(
            values, base, work.inverses, fronts, node, loads, subtrees.sums if subtrees.inside[node] else sums
        )
        if subtrees.start[node] >= 0:
            exchange_remainder(values, base, fronts, node, subtrees)
        if factors.start[node] >= 0:
            keep_factors(values, base, work.inverses, fronts, node, factors)


def _residual(values: Reals, fronts: Fronts, loads: Loads) -> float:
    """Return the largest relative residual, from the loads in the last row of the root, which starts the stacks."""
    rows, count = int(fronts.rows[-1]), len(loads.element)
    end = rows * (rows + 1) // 2 + rows * count
    left = unpack_lanes(values[2 * LANES * (end - count) : 2 * LANES * end])
    return float(np.max(np.abs(left) / np.linalg.norm(loads.values, axis=1, keepdims=True)))


def _solve(
    equations: ElementEquations, changed: Mask | None, earlier: Earlier | None
) -> tuple[LinearSolution, Earlier]:
    fronts, room = fronts_of(equations)
    signs = np.zeros(equations.ends[-1])
    signs[equations.checked] = np.random.default_rng(0).choice([-1.0, 1.0], len(equations.checked))
    if earlier:
        earlier.hand_on_signs(equations, signs)
    subtrees = earlier.subtrees if earlier else subtrees_of(equations, fronts, changed)
    most_terms = int(np.diff(equations.terms.start).max())
    work = _Work(
        aligned_buffer(2 * room),
        aligned_buffer(int(fronts.rows.max())),
        aligned_buffer(_BLOCK * _PANEL),
        signs,
        aligned_buffer(most_terms),
        np.empty((most_terms, equations.unknowns.shape[1])),
    )
    factors = allocate_factors(equations, fronts)
    loads, probes = equations.loads, equations.probes
    sums = np.zeros(2 * LANES * len(loads.second))
    weights = pack_lanes(equations.weights)
    _eliminate(equations.tree, fronts, equations.terms, weights, loads, work, factors, subtrees, sums)
    fields = None if probes is None else probed_fields(equations, probes, fronts, factors)
    solution = LinearSolution(-unpack_lanes(sums + subtrees.sums), fields, _residual(work.values, fronts, loads))
    return solution, Earlier(equations, signs, subtrees._replace(is_filled=True))


def solve(equations: ElementEquations) -> LinearSolution:
    return _solve(equations, None, None)[0]


def solve_two(first: ElementEquations, second: ElementEquations, changed: Mask) -> list[LinearSolution]:
    """Solve two systems without probes, whose matrices and unknowns differ only in the `changed` elements."""
    solution, earlier = _solve(first, changed, None)
    return [solution, _solve(second, None, earlier)[0]]
