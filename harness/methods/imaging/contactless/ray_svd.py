"""The leading singular values and vectors of the ray operator, without ever holding all of it.

At one frequency, the rows of all positions span only a few hundred patterns. Each frequency is compressed to those,
far below the threshold, and the patterns of all frequencies are then decomposed together. No symmetry is needed.
"""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes, Reals
from gprbed.scenarios import check_limit
from gprbed.solvers.jobs.cache import Arrays
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.numerics.lowrank import leading_singular, truncated_svd

from .rays import RayModel, Voxels

_MARGIN_DB = 25.0  # how far under the threshold a frequency's patterns are still kept
_LISTED_DB = 10.0  # and how far under it singular values are still listed


@dataclass(frozen=True)
class Decomposition:
    """Singular values from the largest down to somewhat under the threshold, and the vectors of those above it."""

    values: Reals
    left: Complexes  # by frequency and position, and by singular value
    right: Complexes  # conjugated; by singular value and voxel

    @property
    def kept(self) -> int:
        return len(self.right)

    def _coefficients(self, data: Complexes) -> Complexes:
        return (data.ravel().conj().astype(np.complex64) @ self.left).conj() / self.values[: self.kept]

    def invert(self, data: Complexes) -> Complexes:
        """Return the truncated-SVD solution (eq. 24) by voxel, for data by frequency and position."""
        return np.asarray(self._coefficients(data).conj() @ self.right).conj()

    def filtered(self, data: Complexes) -> Complexes:
        """Return the data that the adjoint operator turns into that solution, on these voxels or any others."""
        return np.reshape(self.left @ (self._coefficients(data) / self.values[: self.kept]), data.shape)


def _decompose(model: RayModel, voxels: Voxels, range_db: float) -> Arrays:
    kernels = model.kernels(voxels)
    depth = range_db + _MARGIN_DB
    _, mixtures, rows = zip(*(truncated_svd(next(kernels), depth) for _ in model.wavenumbers), strict=True)
    del kernels
    patterns = np.vstack(rows)
    values, vectors = leading_singular(patterns, range_db + _LISTED_DB)
    vectors = vectors[:, values >= values[:1].sum() * 10 ** (-range_db / 20)]
    shares = np.split(vectors, np.cumsum([len(block) for block in rows])[:-1])
    left = np.vstack([mixture @ share for mixture, share in zip(mixtures, shares, strict=True)])
    return {"values": values, "left": left, "right": (vectors / values[: vectors.shape[1]]).conj().T @ patterns}


def operator_bytes(model: RayModel, voxels: Voxels) -> float:
    """Return about how much memory `decompose` needs."""
    return len(model.positions) * voxels.count * (16.0 + 2 * len(model.wavenumbers))


def decompose(model: RayModel, voxels: Voxels, range_db: float, job: Job) -> Decomposition:
    """Return the singular values of the operator that lie within `range_db` of the largest, and their vectors."""
    subject = 'truncated SVD, unlike imaging.tomography.method = "iterative",'
    check_limit("bytes for an imaging operator", operator_bytes(model, voxels), subject)
    key = [model, voxels, range_db]
    return Decomposition(**job.cached("tomography", key, lambda: _decompose(model, voxels, range_db)))
