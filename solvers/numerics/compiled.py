"""Compilation, and complex functions without branches or library calls, so that loops over them use SIMD.

Numba's cache watches only the time and size of a function's own file, though the compiled code holds its callees too.
So each function is cached under a name that ends in a digest of all the source that it can call.
"""

import hashlib
import math
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "reassoc", "nsz", "arcp"}, "error_model": "numpy"}
# These functions allocate nothing, and counting references to their array views would cost a quarter of their time.
_UNCOUNTED: dict[str, Any] = {"_nrt": False}
_MOST_DECAY = 45.0  # nepers; a wave is as good as gone by then, and the series for its decay still holds
inlined = numba.njit(forceinline=True, **_OPTIONS)


def _reached_modules(module: str, found: set[str]) -> set[str]:
    """Add a module, and those of its own package from which it has taken functions or classes, and so on."""
    found.add(module)
    package = module.partition(".")[0]
    for value in list(vars(sys.modules[module]).values()):
        home = getattr(value, "__module__", None)
        if isinstance(home, str) and home.partition(".")[0] == package and home not in found:
            _reached_modules(home, found)
    return found


@cache
def _source_digest(module: str) -> str:
    digest = hashlib.sha256()
    for name in sorted(_reached_modules(module, {__name__})):
        digest.update(Path(str(sys.modules[name].__file__)).read_bytes())
    return digest.hexdigest()[:12]


def in_place(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates nothing, at its first call. It runs without the interpreter's lock."""
    function.__qualname__ += f"_{_source_digest(function.__module__)}"
    try:
        return numba.njit(function, cache=True, nogil=True, **_OPTIONS, **_UNCOUNTED)
    except RuntimeError:  # no folder can take the cache, as in a read-only installation
        return numba.njit(function, nogil=True, **_OPTIONS, **_UNCOUNTED)


@inlined
def power(z: complex) -> float:
    """Return |z|²."""
    return z.real * z.real + z.imag * z.imag


@inlined
def scaled(z: complex, factor: float) -> complex:
    """Return z times a real factor, in two products rather than four."""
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
    small = complex(-min(z.real, _MOST_DECAY) / 32, -phase / 32)
    value = 1 + scaled(small, 1 / 11)
    for order in (10, 9, 8, 7, 6, 5, 4, 3, 2, 1):
        value = 1 + value * scaled(small, 1 / order)
    for _ in range(5):
        value *= value
    return value
