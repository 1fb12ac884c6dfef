"""Physical constants in SI units, and the array types that the code passes around."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

C0 = 299_792_458.0
MU0 = 1.25663706127e-6
EPS0 = 1 / (MU0 * C0**2)
ETA0 = MU0 * C0

LENGTH_DECIMALS = 12  # lengths in m are rounded to a picometre, so that sums which should be equal are

# The names tell the reader the element type; NumPy's stubs lose it in mixed arithmetic.
Reals = NDArray[Any]
Complexes = NDArray[Any]
Integers = NDArray[Any]
Mask = NDArray[Any]


def wavenumber(frequency: Reals | float) -> Reals:
    """Return the free-space wave number in rad/m at `frequency` in Hz."""
    return 2 * np.pi * np.asarray(frequency) / C0


def decaying_root(square: Complexes | complex) -> Complexes:
    """Return the root k of `square` for which exp(−jkr) travels or decays towards larger r."""
    root = np.sqrt(np.asarray(square, dtype=complex))
    return np.where(root.imag > 0, -root, root)


def lattice(axes: Sequence[Reals]) -> Reals:
    """Return all combinations of these coordinates, as points."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
