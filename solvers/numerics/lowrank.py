"""Compressing a matrix whose rows are nearly dependent, as those of closely spaced antenna positions are."""

import numpy as np
from scipy.linalg import eigh, qr, svd
from scipy.linalg.blas import zherk

from gprbed.geometries.base import Complexes, Reals, stream

_PROBES = 48  # random vectors in each round; more make fewer rounds, but overshoot the rank by more
_BLOCK = 2_000_000  # entries of a wide matrix that are multiplied at once, which bounds the memory
_LEAST_TOLERANCE = 1e-5  # relative; single precision can reach little better


def compress(matrix: Complexes, tolerance: float) -> tuple[Complexes, Complexes]:
    """Return orthonormal columns Q and few rows B, with Q·B within about `tolerance` of `matrix` in relative L2.

    Q grows by the images of random vectors, until it misses too little of the next ones.
    """
    rows, columns = matrix.shape
    random = stream(0, "compress")
    basis = np.empty((rows, 0), dtype=matrix.dtype)
    whole = None
    while basis.shape[1] + _PROBES < min(rows, columns):
        images = matrix @ random.standard_normal((columns, 2 * _PROBES), dtype=np.float32).view(np.complex64)
        if whole is None:
            whole = np.linalg.norm(images)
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
        parts = np.array_split(matrix, 1 + matrix.size // _BLOCK, axis=1)
        gram = sum(zherk(1.0, part, lower=True) for part in parts)
        squares, vectors = eigh(gram, check_finite=False, driver="evd")
        values = np.sqrt(np.maximum(squares[::-1], 0))
        vectors = vectors[:, ::-1]
    largest = values[:1].sum()  # 0 for an empty matrix
    kept = values > largest * 10 ** (-range_db / 20)
    return values[kept].astype(np.float32), vectors[:, kept].astype(np.complex64)


def truncated_svd(matrix: Complexes, range_db: float, margin_db: float = 0.0) -> tuple[Reals, Complexes, Complexes]:
    """Return the singular values S within `range_db` of the largest, their left vectors U, and the rows S·Vᴴ.

    It is a randomised SVD: the matrix is first compressed to `margin_db` under that range.
    """
    basis, rows = compress(matrix, max(10 ** (-(range_db + margin_db) / 20), _LEAST_TOLERANCE))
    values, rotation = leading_singular(rows, range_db)
    return values, basis @ rotation, rotation.conj().T @ rows
