"""Compressing a matrix whose rows are nearly dependent, as those of closely spaced antenna positions are."""

import numpy as np
from scipy.linalg import eigh, qr, svd
from scipy.linalg.blas import zherk

from gprbed.geometries.base import Complexes, Reals, stream

_PROBES = 48


def compress(matrix: Complexes, tolerance: float) -> tuple[Complexes, Complexes]:
    """Return orthonormal columns Q and few rows B, with Q·B within about `tolerance` of `matrix` in relative L2.

    Q grows by the images of random vectors, until it misses too little of the next ones.
    """
    rows, columns = matrix.shape
    random, basis, whole = stream(0, "compress"), np.empty((rows, 0), dtype=matrix.dtype), None
    while basis.shape[1] + _PROBES < min(rows, columns):
        images = matrix @ random.standard_normal((columns, 2 * _PROBES), dtype=np.float32).view(np.complex64)
        whole = np.linalg.norm(images) if whole is None else whole
        images -= basis @ (basis.conj().T @ images)
        if np.linalg.norm(images) <= tolerance * whole and basis.size:
            return basis, basis.conj().T @ matrix
        fresh = qr(images, mode="economic", check_finite=False)[0]
        fresh = qr(fresh - basis @ (basis.conj().T @ fresh), mode="economic", check_finite=False)[0]
        basis = np.hstack([basis, fresh])
    basis, reduced = qr(matrix, mode="economic", check_finite=False)
    return basis, reduced


def leading_singular(matrix: Complexes, range_db: float) -> tuple[Reals, Complexes]:
    """Return the singular values within `range_db` of the largest, falling, and their left vectors."""
    if len(matrix) > matrix.shape[1]:
        vectors, values, _ = svd(matrix, full_matrices=False, check_finite=False)
    else:
        parts = np.array_split(matrix, 1 + matrix.size // 2_000_000, axis=1)
        squares, vectors = eigh(sum(zherk(1.0, part, lower=True) for part in parts), check_finite=False, driver="evd")
        values, vectors = np.sqrt(np.maximum(squares[::-1], 0)), vectors[:, ::-1]
    kept = values > values[:1].sum() * 10 ** (-range_db / 20)
    return values[kept].astype(np.float32), vectors[:, kept].astype(np.complex64)


def truncated_svd(matrix: Complexes, range_db: float, margin_db: float = 0.0) -> tuple[Reals, Complexes, Complexes]:
    """Return the singular values S within `range_db` of the largest, their left vectors U, and the rows S·Vᴴ.

    It is a randomised SVD: the matrix is first compressed to `margin_db` under that range.
    """
    basis, rows = compress(matrix, max(10 ** (-(range_db + margin_db) / 20), 1e-5))
    values, turn = leading_singular(rows, range_db)
    return values, basis @ turn, turn.conj().T @ rows
