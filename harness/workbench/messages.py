"""What travels to the page: arrays, and gprbed's warnings and errors as sentences."""

import base64
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

import gprbed as gb

Message = dict[str, Any]
Returned = TypeVar("Returned")


def packed(values: ArrayLike, kind: str = "<f4") -> str:
    """Return an array's bytes as text, row after row."""
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode("ascii")


def with_warnings(function: Callable[..., Returned], *arguments: Any) -> tuple[Returned, list[str]]:
    """Return a function's result, and gprbed's warnings while it ran."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gb.GprbedWarning)
        result = function(*arguments)
    own = (str(each.message) for each in caught if issubclass(each.category, gb.GprbedWarning))
    return result, list(dict.fromkeys(own))


def cause_of(error: BaseException) -> str:
    """Return a failure in one line."""
    if isinstance(error, gb.GprbedError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if isinstance(error, MemoryError):
        return "the memory ran out; make the scene smaller"
    return f"gprbed failed unexpectedly ({type(error).__name__}: {error})"
