"""The same equations by SciPy's sparse LU, which pivots and needs no compiler, but takes many times as long."""

import numpy as np
import scipy

from gprbed.geometries.base import Complexes, Integers, Reals, SolverError

from .equations import LANES, ElementEquations, LinearSolution

_PIVOT_THRESHOLD = 0.01  # of a column's largest entry. So mild a threshold keeps most pivots on the diagonal


def _as_rows(unknowns: Integers, values: Reals, count: int) -> scipy.sparse.csr_array:
    """Return values by row and slot as a sparse matrix by row and unknown."""
    row, slot = np.nonzero(unknowns >= 0)
    return scipy.sparse.csr_array((values[row, slot], (row, unknowns[row, slot])), shape=(len(values), count))


def _entries(equations: ElementEquations) -> tuple[Integers, Integers, Complexes]:
    """Return the row, the column and the value by lane of each entry of each element."""
    terms = equations.terms
    rows, columns, values = [], [], []
    for element, unknowns in enumerate(equations.unknowns):
        slots = np.flatnonzero(unknowns >= 0)
        own = slice(terms.start[element], terms.start[element + 1])
        matrices = np.array([terms.table.matrix(number)[np.ix_(slots, slots)] for number in terms.matrix[own]])
        weights = terms.scale[own, None] * equations.weights[terms.weight[own]]
        rows.append(np.repeat(unknowns[slots], len(slots)))
        columns.append(np.tile(unknowns[slots], len(slots)))
        values.append(matrices.reshape(len(weights), len(slots) ** 2).T @ weights)
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(values)


def _lu_solve(matrix: scipy.sparse.csc_array, loads: Complexes) -> Complexes:
    try:
        # The unknowns are in the order of the dissection already.
        factors = scipy.sparse.linalg.splu(
            matrix, "NATURAL", diag_pivot_thresh=_PIVOT_THRESHOLD, options={"SymmetricMode": True}
        )
    except RuntimeError as error:
        raise SolverError(f"the finite-element equations have no solution ({error}); try --solver gprmax") from None
    return np.asarray(factors.solve(loads))


def solve(equations: ElementEquations) -> LinearSolution:
    count = int(equations.ends[-1])
    loads, probes = equations.loads, equations.probes
    rows, columns, values = _entries(equations)
    sparse_loads = _as_rows(equations.unknowns[loads.element], loads.values, count)
    dense_loads = sparse_loads.T.toarray().astype(complex)
    first = np.repeat(np.arange(len(loads.element)), np.diff(loads.pair_start))
    sampling = None if probes is None else _as_rows(equations.unknowns[probes.element], probes.values, count)
    reactions, fields, residuals = [], [], []
    for lane in range(LANES):
        matrix = scipy.sparse.csc_array((values[:, lane], (rows, columns)), shape=(count, count))
        solutions = _lu_solve(matrix, dense_loads)
        reactions.append((sparse_loads @ solutions)[first, loads.second])
        misfits = np.linalg.norm(dense_loads - matrix @ solutions, axis=0)
        residuals.append(misfits / np.linalg.norm(loads.values, axis=1))
        if probes is not None:
            fields.append(sampling @ (solutions @ probes.mixture.T))
    return LinearSolution(
        np.stack(reactions, axis=-1), np.stack(fields, axis=-1) if fields else None, float(np.max(residuals))
    )
