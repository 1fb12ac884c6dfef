"""The fast frequency sweep: a projection on a rational Krylov space that grows until it passes a direct solve."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from gprbed.geometries.base import Complexes, Reals

from .helmholtz import System, factorise

_MOST_DIRECT_FREQUENCIES = 5  # frequencies
_LARGEST_SPACE = 520  # beyond it, dense solves cost more than the sparse ones that they replace
_LEAST_VECTORS_PER_LOAD = 3  # a projection is tried only if the largest space has room for so many
_VECTORS_PER_STEP = 24  # added for each factorisation, as substitutions are cheaper than another
_RESIDUAL_FLOOR = 3e-3  # of the largest residual
_ROUNDING_FLOOR = 1e-13  # of the largest squared singular value; smaller ones are rounding error
_DENSE_ROW_SHARE = 1 / 4  # of the rows; for a term that touches more, picking them out saves nothing
_COARSE_CHECKS = 12  # about so many frequencies show where to go on while the error is large
_NEARLY_CONVERGED = 1000  # in tolerances: below this error, every frequency is checked
# What is too small to join the space. Lower floors give a larger space, in fewer steps.
_FLOOR_FACTOR = 0.03  # times √tolerance and the first solution's size, as reactions err by the fields' error squared
_LEAST_CORRECTION_RANGE = 30  # but each correction is kept down to its own size over this
_KRYLOV_FLOOR = 1e-7  # of the norm of a block of Krylov successors
_MOST_UNSPLIT = 80  # frequencies: a longer band that does not converge is halved, and a shorter one solved at each


def leading_span(vectors: Complexes, floor: float) -> Complexes:
    """Return an orthonormal basis of the directions in which `vectors` have singular values above `floor`."""
    squares, directions = np.linalg.eigh(vectors.conj().T @ vectors)
    kept = squares > max(floor**2, _ROUNDING_FLOOR * squares[-1])
    return vectors @ (directions[:, kept] / np.sqrt(squares[kept]))


class _Projection:
    """The system projected as VᵀAV. A equals its transpose, so reactions err by the square of the fields' error."""

    def __init__(self, system: System, loads: Complexes) -> None:
        self.system, self.loads = system, loads
        self.basis = np.zeros((len(loads), 0), dtype=complex)
        self.matrices = np.zeros((len(system.terms), 0, 0), dtype=complex)
        self.projected = np.zeros((0, loads.shape[1]), dtype=complex)

    def add(self, vectors: Complexes, floor: float) -> Complexes:
        """Add what `vectors` hold beyond the space, down to the size `floor`, and return that part."""
        remainder = vectors - self.basis @ (vectors.conj().T @ self.basis).conj().T
        new = leading_span(remainder, floor)
        old = self.basis.shape[1]
        self.basis = np.hstack([self.basis, new])
        size = self.basis.shape[1]
        grown = np.zeros((len(self.matrices), size, size), dtype=complex)
        grown[:, :old, :old] = self.matrices
        for block, (_, matrix) in zip(grown, self.system.terms, strict=True):
            rows = np.flatnonzero(np.diff(matrix.indptr))  # a port's term touches few
            touched = slice(None) if len(rows) > _DENSE_ROW_SHARE * len(new) else rows
            block[:, old:] = self.basis[touched].T @ (matrix @ new)[touched]
            block[old:, :old] = block[:old, old:].T
        self.matrices = grown
        self.projected = np.vstack([self.projected, new.T @ self.loads])
        return remainder

    def solve(self, frequency: float, mix: Complexes | None = None) -> Complexes:
        right = self.projected if mix is None else self.projected @ mix
        return np.linalg.solve(np.tensordot(self.system.weights(frequency), self.matrices, 1), right)

    def worst_frequency(self, frequencies: Reals) -> float:
        """Return the frequency of the largest residual, for one fixed mixture of the loads."""
        mix = np.exp(1j * np.pi * np.sqrt(2) * np.arange(self.loads.shape[1]) ** 2)
        fields = self.basis @ np.transpose([self.solve(frequency, mix) for frequency in frequencies])
        weights = np.transpose([self.system.weights(frequency) for frequency in frequencies])
        applied = sum(matrix @ fields * weight for weight, (_, matrix) in zip(weights, self.system.terms, strict=True))
        return float(frequencies[np.argmax(np.linalg.norm(applied - (self.loads @ mix)[:, None], axis=0))])


def _error_and_correction(projection: _Projection, frequency: float) -> tuple[float, Complexes, SuperLU]:
    """Solve directly for what the projection misses at one frequency; return the reactions' relative error too."""
    matrix = projection.system.at(frequency)
    coefficients = projection.solve(frequency)
    factors = factorise(matrix)
    residual = projection.loads - matrix @ (projection.basis @ coefficients)
    if coefficients.size:  # few mixtures of the loads are still wrong, and a sparse solve is dear
        squares, mixtures = np.linalg.eigh(residual.conj().T @ residual)
        mixtures = mixtures[:, squares >= _RESIDUAL_FLOOR**2 * squares[-1]]
    else:
        mixtures = np.eye(residual.shape[1])
    wrong = residual @ mixtures
    correction = factors.solve(wrong)
    missed = mixtures.conj() @ (wrong.T @ correction) @ mixtures.conj().T
    error = np.abs(missed).max() / np.abs(projection.projected.T @ coefficients + missed).max()
    return error, correction, factors


def _reduce(system: System, loads: Complexes, frequencies: Reals, tolerance: float) -> _Projection | None:
    """Grow the space at the frequency of the worst residual, until the reactions there already were right."""
    projection = _Projection(system, loads)
    frequency = frequencies[len(frequencies) // 2]
    stride = 1 + len(frequencies) // _COARSE_CHECKS
    floor = 0.0
    for step in range(len(frequencies) // 2 + 1):
        error, correction, factors = _error_and_correction(projection, frequency)
        if error < tolerance and stride == 1:
            return projection
        size = np.linalg.norm(correction, axis=0).max()
        if not floor:
            floor = _FLOOR_FACTOR * np.sqrt(tolerance) * size
        added = projection.add(correction, min(floor, size / _LEAST_CORRECTION_RANGE))
        for _ in range(_VECTORS_PER_STEP // correction.shape[1] - 1):  # while they are few, their Krylov successors too
            following = factors.solve(system.terms[1][1] @ added)
            added = projection.add(following / np.linalg.norm(following), _KRYLOV_FLOOR)
        if projection.basis.shape[1] > _LARGEST_SPACE:
            break
        if error < _NEARLY_CONVERGED * tolerance:
            stride = 1
        checked = np.unique([*frequencies[step % stride :: stride], *frequencies[[0, -1]]])
        frequency = projection.worst_frequency(checked)
    return None


def _solutions(
    system: System, loads: Complexes, probes: sparse.csr_array, frequencies: Reals, tolerance: float
) -> Iterator[tuple[Complexes, Complexes]]:
    worthwhile = (
        len(frequencies) > _MOST_DIRECT_FREQUENCIES and _LEAST_VECTORS_PER_LOAD * loads.shape[1] < _LARGEST_SPACE
    )
    if worthwhile and (projection := _reduce(system, loads, frequencies, tolerance)):
        probed = probes @ projection.basis
        for frequency in frequencies:
            coefficients = projection.solve(frequency)
            yield projection.projected.T @ coefficients, probed @ coefficients
    elif worthwhile and len(frequencies) > _MOST_UNSPLIT:
        for half in np.array_split(frequencies, 2):
            yield from _solutions(system, loads, probes, half, tolerance)
    else:
        for frequency in frequencies:
            fields = factorise(system.at(frequency)).solve(loads)
            yield loads.T @ fields, probes @ fields


def sweep(
    system: System, loads: Reals, probes: sparse.csr_array, frequencies: Reals, tolerance: float
) -> tuple[Complexes, Complexes]:
    """Return by frequency the reactions loadsᵀ A⁻¹ loads, and the fields A⁻¹ loads at the probes.

    Reactions are right to `tolerance` of the largest of them.
    """
    acting = np.asfortranarray(loads[system.free], dtype=complex)
    count = loads.shape[1]
    if not acting.any():  # every load lies on metal
        reactions, probed = (np.zeros((len(frequencies), rows, count), complex) for rows in (count, probes.shape[0]))
    else:
        solutions = _solutions(system.constrained(), acting, probes[:, system.free], frequencies, tolerance)
        reactions, probed = map(np.array, zip(*solutions, strict=True))
    return reactions, probed
