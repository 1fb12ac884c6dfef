"""The fast path's linear algebra, against dense solutions and quadrature."""

import os
import subprocess
import sys

import numpy as np
import pytest

from gprbed.harness import SolverError
from gprbed.solvers.fem.fast import basis, frontal, linear, sparse_lu
from gprbed.solvers.fem.fast.dissection import dissect
from gprbed.solvers.fem.fast.equations import LANES, ElementEquations, ElementTerms, Loads, MatrixTable, Probes


def random_equations(side, seed):
    """Squares on a grid share their corners, each of which has up to five unknowns."""
    random = np.random.default_rng(seed)
    each = 5
    cells = np.argwhere(np.ones((side, side)))
    corners = (cells[:, None] + [[0, 0], [0, 1], [1, 0], [1, 1]]) @ [side + 1, 1]
    members = np.transpose([np.resize(np.nonzero(corners == n)[0], 4) for n in range((side + 1) ** 2)])
    tree, home = dissect(cells + 0.0, members, np.ones(len(members.T)))
    counts = random.integers(0, each + 1, len(home))
    order = np.argsort(home, kind="stable")
    starts = (np.cumsum(counts[order]) - counts[order])[np.argsort(order)]
    unknowns = np.where(np.arange(each) < counts[corners, None], starts[corners, None] + np.arange(each), -1)
    unknowns = unknowns.reshape(len(cells), -1)
    table = random.normal(size=(len(cells), 4 * each, 4 * each))
    table = table + table.swapaxes(1, 2) + 30 * np.eye(4 * each)
    weights = np.vstack([np.ones(LANES), np.exp(1j * random.uniform(0, 1, (len(cells), LANES)))])
    numbers = np.arange(len(cells) + 1)
    terms = ElementTerms(numbers, numbers[:-1], np.ones(len(cells)), numbers[1:], MatrixTable.of([table]))
    element = tree.element[tree.element >= 0][np.sort(random.integers(0, len(cells), 6))]
    first, second = np.triu_indices(6)
    loads = Loads(element, random.normal(size=(6, 4 * each)), np.searchsorted(first, np.arange(7)), second.copy())
    ends = np.cumsum(np.bincount(home, counts, len(tree.depth))).astype(int)
    probed = random.integers(0, len(cells), 3)
    probes = Probes(probed, random.normal(size=(3, 4 * each)), random.normal(size=(2, 6)))
    return ElementEquations(tree, ends, unknowns, terms, weights, loads, starts[counts > 0], probes)


def dense_solution(equations):
    """Return the reactions and the probed fields."""
    count, unknowns, loads, probes = equations.ends[-1], equations.unknowns, equations.loads, equations.probes
    matrix = np.zeros((LANES, count + 1, count + 1), complex)
    for number, (own, weight) in enumerate(zip(unknowns, equations.weights[1:], strict=True)):
        local = equations.terms.table.matrix(number)
        matrix[:, own[:, None], own] += weight[:, None, None] * local

    def vectors(points):
        found = np.zeros((count + 1, len(points.element)))
        found[unknowns[points.element], np.arange(len(points.element))[:, None]] = points.values
        return found[:-1]

    solutions = np.linalg.solve(matrix[:, :-1, :-1], vectors(loads))
    reactions = (vectors(loads).T @ solutions)[:, *np.triu_indices(6)].T
    return reactions, np.moveaxis(vectors(probes).T @ solutions @ probes.mixture.T, 0, -1)


@pytest.mark.parametrize("solve", [frontal.solve, sparse_lu.solve])
@pytest.mark.parametrize(("side", "seed"), [(1, 0), (3, 1), (9, 2)])
def test_reactions_and_fields_are_those_of_a_dense_solve(solve, side, seed):
    equations = random_equations(side, seed)
    reactions, fields = dense_solution(equations)
    solution = solve(equations)
    assert solution.reactions == pytest.approx(reactions, abs=1e-11)
    assert solution.fields == pytest.approx(fields, abs=1e-11)
    assert solution.residual < 1e-12


@pytest.mark.parametrize("seed", range(4))
def test_two_systems_that_share_subtrees_get_what_each_gets_alone(seed):
    first = random_equations(7, seed)._replace(probes=None)
    changed = np.isin(np.arange(49), np.random.default_rng(seed).integers(0, 49, seed))
    second = first._replace(weights=first.weights * np.append(1, 1 + changed)[:, None])
    for equations, found in zip((first, second), frontal.solve_two(first, second, changed), strict=True):
        np.testing.assert_allclose(found.reactions, frontal.solve(equations).reactions, rtol=1e-9, atol=1e-14)
        assert found.residual < 1e-10


@pytest.mark.parametrize("pivot", [0.0, 1e-13])
def test_a_vanishing_pivot_shows_in_the_residual_and_scipy_takes_over(pivot):
    equations = random_equations(3, 1)
    element, slot = np.nonzero(equations.unknowns == 0)
    equations.terms.table.entries.reshape(9, 20, 20)[element, slot, slot] = pivot
    assert not frontal.solve(equations).residual < linear.MAX_RESIDUAL
    assert linear.solve(equations).reactions == pytest.approx(dense_solution(equations)[0], abs=1e-10)


def test_singular_equations_are_an_error():
    equations = random_equations(3, 1)
    equations.terms.table.entries[:] = 0
    with pytest.raises(SolverError, match="no solution"):
        linear.solve(equations)


def python(code, folder, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )


def test_without_numba_scipy_gives_the_exact_series_and_says_so(tmp_path):
    code = """
import sys
sys.modules["numba"] = None
import numpy as np
from gprbed.harness import Job, load_scenario, simulate
from gprbed.scenarios import build_scenario
from gprbed.solvers.exact.cylinders import exact_response
scenario = build_scenario({
    "targets": {"rod": {"shape": "cylinder", "centre": [0, -0.2], "radius": 0.03, "material": "metal"}},
    "antenna": {"kind": "line", "height": 0.0, "offset": 0.1},
    "sweep": {"start": 5e8, "stop": 1e9, "points": 3},
}, {"solver.name": "fem"}, "rod")
found, exact = simulate(scenario, job=Job(1, None)).total, exact_response(scenario).total
print(np.abs(found - exact).max() / np.abs(exact).max())
"""
    finished = python(code, tmp_path)
    assert "Numba cannot compile the fast solver" in finished.stderr
    assert float(finished.stdout) < 1e-3


@pytest.mark.full
def test_compiled_code_follows_an_edit_of_a_callee_in_another_file(tmp_path):
    (tmp_path / "kernels").mkdir()
    header = "from gprbed.solvers.numerics.compiled import in_place\n"
    caller = header + "from .callee import inner\n@in_place\ndef outer():\n    return inner()\n"
    (tmp_path / "kernels" / "caller.py").write_text(caller, encoding="utf-8")
    for value in (1, 22):
        callee = header + f"@in_place\ndef inner():\n    return {value}\n"
        (tmp_path / "kernels" / "callee.py").write_text(callee, encoding="utf-8")
        assert python("from kernels.caller import outer; print(outer())", tmp_path).stdout.strip() == str(value)
    assert list((tmp_path / "kernels").rglob("caller.outer*.nbi"))


def test_the_mass_from_moments_is_the_sum_over_the_points():
    random = np.random.default_rng(0)
    xi, eta, _ = random.dirichlet(np.ones(3), 200).T
    density = random.normal(size=200)
    values = basis.values(xi, eta)
    moments = (density * basis.powers(xi)) @ basis.powers(eta).T
    assert basis.mass_of_moments(moments[None])[0] == pytest.approx((density * values) @ values.T, abs=1e-8)
