"""The fast path's linear algebra, against dense solutions and quadrature."""

import numpy as np
import pytest

from gprbed.solvers.fem.fast import basis
from gprbed.solvers.fem.fast.dissection import dissect
from gprbed.solvers.fem.fast.frontal import ElementTerms, Loads, reactions
from gprbed.solvers.fem.fast.lanes import LANES


@pytest.mark.parametrize(("side", "seed"), [(1, 0), (3, 1), (9, 2)])
def test_reactions_are_those_of_a_dense_solve(side, seed):
    """Squares on a grid share their corners, each of which has up to five unknowns."""
    random, each = np.random.default_rng(seed), 5
    cells = np.argwhere(np.ones((side, side)))
    corners = (cells[:, None] + [[0, 0], [0, 1], [1, 0], [1, 1]]) @ [side + 1, 1]
    members = np.transpose([np.resize(np.nonzero(corners == n)[0], 4) for n in range((side + 1) ** 2)])
    tree, home = dissect(cells + 0.0, members, np.ones(len(members.T)))
    counts, order = random.integers(0, each + 1, len(home)), np.argsort(home, kind="stable")
    starts = (np.cumsum(counts[order]) - counts[order])[np.argsort(order)]
    unknowns = np.where(np.arange(each) < counts[corners, None], starts[corners, None] + np.arange(each), -1)
    unknowns = unknowns.reshape(len(cells), -1)
    table = random.normal(size=(len(cells), 4 * each, 4 * each))
    table = table + table.swapaxes(1, 2) + 30 * np.eye(4 * each)
    weights = np.vstack([np.ones(LANES), np.exp(1j * random.uniform(0, 1, (len(cells), LANES)))])
    numbers = np.arange(len(cells) + 1)
    terms = ElementTerms(numbers, numbers[:-1], np.ones(len(cells)), numbers[1:], table)
    element = tree.element[tree.element >= 0][np.sort(random.integers(0, len(cells), 6))]
    first, second = np.triu_indices(6)
    loads = Loads(element, random.normal(size=(6, 4 * each)), np.searchsorted(first, np.arange(7)), second.copy())
    ends = np.cumsum(np.bincount(home, counts, len(tree.depth))).astype(int)

    matrix, vectors = np.zeros((LANES, ends[-1] + 1, ends[-1] + 1), complex), np.zeros((ends[-1] + 1, 6))
    for own, local, weight in zip(unknowns, table, weights[1:], strict=True):
        matrix[:, own[:, None], own] += weight[:, None, None] * local
    vectors[unknowns[element], np.arange(6)[:, None]] = loads.values
    dense = vectors[:-1].T @ np.linalg.solve(matrix[:, :-1, :-1], vectors[:-1])
    assert reactions(tree, ends, unknowns, terms, weights, loads) == pytest.approx(dense[:, first, second].T, abs=1e-11)


def test_the_mass_from_moments_is_the_sum_over_the_points():
    random = np.random.default_rng(0)
    (xi, eta, _), density = random.dirichlet(np.ones(3), 200).T, random.normal(size=200)
    values, moments = basis.values(xi, eta), (density * basis.powers(xi)) @ basis.powers(eta).T
    assert basis.mass_of_moments(moments[None])[0] == pytest.approx((density * values) @ values.T, abs=1e-8)
