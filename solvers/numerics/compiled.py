"""Compilation, and complex functions without branches or library calls, so that loops over them use SIMD.

Numba's cache watches only a function's own file: after changing a compiled function, touch the files of its callers.
It also names the classes of their arguments: after renaming one, delete its files in __pycache__.
"""

import math
from typing import Any

import numba
import numpy as np

_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
# These functions allocate nothing, and counting references to their array views would cost a quarter of their time.
_UNCOUNTED: dict[str, Any] = {"_nrt": False}
in_place = numba.njit(cache=True, nogil=True, **_OPTIONS, **_UNCOUNTED)
inlined = numba.njit(forceinline=True, **_OPTIONS)


@inlined
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def scaled(z: complex, factor: float) -> complex:
    return complex(z.real * factor, z.imag * factor)


@inlined
def inverse(z: complex) -> complex:
    return scaled(z.conjugate(), 1 / power(z))


@inlined
def root(z: complex) -> complex:
    """Return the square root in the first quadrant of a number in the upper half-plane."""
    larger = math.sqrt((math.sqrt(power(z)) + abs(z.real)) / 2)
    smaller = z.imag / (2 * larger)
    return complex(larger if z.real > 0 else smaller, smaller if z.real > 0 else larger)


@inlined
def decay(z: complex) -> complex:
    """Return exp(−z) for Re z ≥ 0, to 1e-14: a Taylor series at z/32, squared five times."""
    phase = z.imag - 2 * math.pi * np.rint(z.imag / (2 * math.pi))
    small = complex(-min(z.real, 45.0) / 32, -phase / 32)
    value = 1 + scaled(small, 1 / 11)
    for order in (10, 9, 8, 7, 6, 5, 4, 3, 2, 1):
        value = 1 + value * scaled(small, 1 / order)
    for _ in range(5):
        value *= value
    return value
