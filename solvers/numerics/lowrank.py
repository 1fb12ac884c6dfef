"""Compressing a matrix whose rows are nearly dependent, as those of closely spaced antenna positions are."""

import numpy as np
from scipy.linalg import qr

from gprbed.geometries.base.quantities import Complexes
from gprbed.geometries.base.seeds import stream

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
