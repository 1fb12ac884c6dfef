"""Solving the equations: by the compiled elimination, or by SciPy where that fails to compile or to solve them."""

from functools import cache

import numpy as np

from gprbed.geometries.base import Mask, SolverError, warn

from . import sparse_lu
from .equations import LANES, ElementEquations, ElementTerms, LinearSolution, Loads, MatrixTable, Probes, Tree

# Sound eliminations leave 1e-11 or less. This much would still be a hundred times below the weakest echo of interest.
MAX_RESIDUAL = 1e-6


def _smallest_equations(probed: bool) -> ElementEquations:
    """Return 2u = 1 on one element."""
    zero, one = np.zeros(1, dtype=np.int64), np.ones((1, 1))
    terms = ElementTerms(np.arange(2), zero, np.full(1, 2.0), zero, MatrixTable.of([one[None]]))
    loads = Loads(zero, one, np.arange(2), zero)
    weights = np.ones((1, LANES), dtype=complex)
    probes = Probes(zero, one, one) if probed else None
    return ElementEquations(Tree(zero, zero), zero + 1, zero[None], terms, weights, loads, zero, probes)


@cache
def _compilation_failure(probed: bool) -> str | None:
    """Return why the compiled elimination cannot be used, if it cannot."""
    try:
        from . import frontal

        solution = frontal.solve(_smallest_equations(probed))
    except Exception as error:  # Numba and LLVM fail in many ways: on import, in typing, on a damaged cache
        first_line = str(error).strip().partition("\n")[0]
        return f"{type(error).__name__}: {first_line}"
    return None if np.allclose(solution.reactions, 0.5) else "it gives wrong numbers"


def _can_compile(equations: ElementEquations) -> bool:
    failure = _compilation_failure(equations.probes is not None)
    if failure:
        warn(f"Numba cannot compile the fast solver ({failure}), so SciPy solves in its place, which is slower")
    return not failure


def _checked(equations: ElementEquations, solution: LinearSolution | None) -> LinearSolution:
    """Return the compiled elimination's solution if there is one and it is sound, or else SciPy's."""
    if solution and solution.residual <= MAX_RESIDUAL:
        return solution
    solution = sparse_lu.solve(equations)
    if not solution.residual <= MAX_RESIDUAL:
        raise SolverError(
            f"the finite-element equations are too ill-conditioned to solve (residual {solution.residual:.1g});"
            " check the materials' values, or try --solver gprmax"
        )
    return solution


def solve(equations: ElementEquations) -> LinearSolution:
    if not _can_compile(equations):
        return _checked(equations, None)
    from . import frontal

    return _checked(equations, frontal.solve(equations))


def solve_two(first: ElementEquations, second: ElementEquations, changed: Mask) -> list[LinearSolution]:
    """Solve two systems that differ only in the `changed` elements, and do their common work once."""
    if not _can_compile(first):
        return [_checked(first, None), _checked(second, None)]
    from . import frontal

    return list(map(_checked, (first, second), frontal.solve_two(first, second, changed)))
