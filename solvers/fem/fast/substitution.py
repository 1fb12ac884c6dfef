"""Fields at a few points, by back-substitution through only those fronts that lie over them."""

from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Reals

from ...numerics.compiled import in_place
from .equations import LANES, ElementEquations, Probes
from .fronts import Fronts, mark_ancestors, row_start, width_of
from .lanes import add_multiple, aligned_buffer, load, store, subtract_product, unpack_lanes, zero


class Factors(NamedTuple):
    """The eliminated rows of some fronts, each with −1/D on its diagonal and the antennas in place of the loads."""

    start: Integers  # by node; −1 for one that is not kept
    values: Reals
    mixture: Reals  # as in `Probes`


def allocate_factors(equations: ElementEquations, fronts: Fronts) -> Factors:
    """Return room for the fronts that the probes need."""
    probes, tree = equations.probes, equations.tree
    if probes is None:
        return Factors(np.full(len(fronts.rows), -1), aligned_buffer(1), np.zeros((0, 0)))
    kept = np.isin(tree.element, probes.element)
    mark_ancestors(tree, fronts, kept)
    widths = fronts.rows + len(probes.mixture)
    sizes = kept * (fronts.pivots * widths - fronts.pivots * (fronts.pivots - 1) // 2)
    return Factors(np.where(kept, np.cumsum(sizes) - sizes, -1), aligned_buffer(int(sizes.sum())), probes.mixture)


@in_place
def keep_factors(values: Reals, base: int, inverses: Reals, fronts: Fronts, node: int, factors: Factors) -> None:
    """Copy the eliminated rows of a front that lies at `base`."""
    rows, pivots, width = fronts.rows[node], fronts.pivots[node], width_of(fronts, node)
    antennas, first_load = len(factors.mixture), fronts.first_load[node]
    for row in range(pivots):
        source, target = base + row_start(row, width), factors.start[node] + row_start(row, rows + antennas)
        store(factors.values, target + row, load(inverses, row))
        for column in range(row + 1, rows):
            store(factors.values, target + column, load(values, source + column))
        for antenna in range(antennas):
            total = zero()
            for column in range(width - rows):
                share = factors.mixture[antenna, first_load + column]
                if share != 0:
                    total = add_multiple(total, load(values, source + rows + column), share)
            store(factors.values, target + rows + antenna, total)


@in_place
def _substitute(fronts: Fronts, factors: Factors, solution: Reals) -> None:
    """Write each antenna's solution, by unknown and antenna, for the unknowns of the kept fronts."""
    antennas = len(factors.mixture)
    for node in range(len(fronts.rows) - 1, -1, -1):
        if factors.start[node] < 0:
            continue
        rows, unknowns = fronts.rows[node], fronts.unknown[fronts.start[node] :]
        for row in range(fronts.pivots[node] - 1, -1, -1):
            here = factors.start[node] + row_start(row, rows + antennas)
            for antenna in range(antennas):
                rest = load(factors.values, here + rows + antenna)
                for column in range(row + 1, rows - 1):
                    known = load(solution, unknowns[column] * antennas + antenna)
                    rest = subtract_product(rest, load(factors.values, here + column), known)
                value = subtract_product(zero(), rest, load(factors.values, here + row))
                store(solution, unknowns[row] * antennas + antenna, value)


@in_place
def _evaluate(unknowns: Integers, probes: Probes, solution: Reals, fields: Reals) -> None:
    antennas = len(probes.mixture)
    for probe in range(len(probes.element)):
        own = unknowns[probes.element[probe]]
        for antenna in range(antennas):
            total = zero()
            for slot in range(len(own)):
                if own[slot] >= 0:
                    value = load(solution, own[slot] * antennas + antenna)
                    total = add_multiple(total, value, probes.values[probe, slot])
            store(fields, probe * antennas + antenna, total)


def probed_fields(equations: ElementEquations, probes: Probes, fronts: Fronts, factors: Factors) -> Complexes:
    """Return the fields by probe, antenna and lane."""
    antennas = len(probes.mixture)
    solution = aligned_buffer(int(equations.ends[-1]) * antennas)
    fields = aligned_buffer(len(probes.element) * antennas)
    _substitute(fronts, factors, solution)
    _evaluate(equations.unknowns, probes, solution, fields)
    return unpack_lanes(fields).reshape(len(probes.element), antennas, LANES)
