"""The truncated-SVD solution from products with an operator and its adjoint alone."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.data import doubt

_STEEPNESS = 6  # the filter passes 94% at 2 dB above the threshold, and 6% at 2 dB under it
_TOLERANCE = 1e-2  # the solution's relative change between two checks, under which it has settled
_STEPS_PER_CHECK = 5  # as a check takes an eigendecomposition
_MOST_STEPS = 400  # each keeps a vector as large as the data
_BREAKDOWN = 1e-7  # of the largest diagonal entry: single precision leaves no new direction under it


def _coefficients(diagonal: list[float], off_diagonal: list[float], range_db: float) -> tuple[Reals, Reals]:
    """Return the filtered inverse of the tridiagonal matrix times the first unit vector, and the matrix's root."""
    squares, vectors = eigh_tridiagonal(diagonal, off_diagonal[: len(diagonal) - 1])
    threshold = squares[-1] * 10 ** (-range_db / 10)
    relative = np.maximum(squares, 0) / threshold
    inverse = relative ** (_STEEPNESS - 1) / (1 + relative**_STEEPNESS) / threshold
    return vectors @ (inverse * vectors[0]), (vectors * np.sqrt(relative)).T


def filtered_data(normal: Callable[[Complexes], Complexes], data: Complexes, range_db: float) -> tuple[Complexes, int]:
    """Return the w for which Aᴴw solves A·x = data within `range_db` of A's largest singular value, and the steps.

    `normal` multiplies by A·Aᴴ. Lanczos' recurrence projects that onto the space which the data reach, where the
    truncation is a steep, smooth filter. It stops when the solution has settled.
    """
    size = float(np.linalg.norm(data))
    if size == 0:
        return data, 0
    basis = [(data / size).astype(np.complex64)]
    earlier = np.zeros(0)
    diagonal: list[float] = []
    off_diagonal: list[float] = []
    for step in range(1, _MOST_STEPS + 1):
        vector = normal(basis[-1]) - (off_diagonal[-1] * basis[-2] if off_diagonal else 0)
        diagonal.append(float(np.vdot(basis[-1], vector).real))
        if max(diagonal) <= 0:  # the operator sees nothing of the data
            return 0 * data, step
        vector -= diagonal[-1] * basis[-1]
        off_diagonal.append(float(np.linalg.norm(vector)))
        exhausted = off_diagonal[-1] <= _BREAKDOWN * max(diagonal)
        if exhausted or step % _STEPS_PER_CHECK == 0:
            coefficients, root = _coefficients(diagonal, off_diagonal, range_db)
            change = np.linalg.norm(root @ (coefficients - np.pad(earlier, (0, step - len(earlier)))))
            if exhausted or change <= _TOLERANCE * np.linalg.norm(root @ coefficients):
                break
            earlier = coefficients
        basis.append(vector / off_diagonal[-1])
    else:
        doubt(f"the image had not settled after {_MOST_STEPS} steps; lower imaging.tomography.dynamic_range_db")
    terms = (c * v for c, v in zip(coefficients.tolist(), basis, strict=False))
    return size * sum(terms, 0 * basis[0]), step
