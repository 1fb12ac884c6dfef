"""Arguments as Python programs give them."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from types import MethodType, NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel

from .errors import InputError
from .messages import checked

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
_WORDS = {
    int: "a whole number",
    float: "a number",
    str: "text",
    Sequence: "a list",
    Mapping: "a dict",
    NoneType: "None",
}


def as_path(name: Any) -> Path:
    """Return the path of a text or a path, with a leading ~ expanded."""
    if not isinstance(name, str | bytes | os.PathLike) or "\0" in os.fsdecode(name):
        raise InputError(f"a file or folder is named by a text or a path, not by {name!r:.60}")
    return Path(os.path.expanduser(os.fsdecode(name)))  # noqa: PTH111, as that raises for an unknown user


def as_count(value: Any, name: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r:.60}")
    return int(value)


def _conformed(name: str, value: Any, annotation: Any) -> Any:
    """Return the value as its annotation has it. One of a kind that is not known here is passed on."""
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    kinds = tuple(get_origin(option) or option for option in options)
    if not all(isinstance(kind, type) for kind in kinds) or {Any, bool, np.ndarray, Parameter.empty} & set(kinds):
        return value
    if any(getattr(kind, "_is_protocol", False) for kind in kinds):
        return value
    if isinstance(value, str) and Sequence[str] in options:
        return [value]
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if Path in kinds and isinstance(value, str | os.PathLike):
        return value if isinstance(value, str) and str in kinds else as_path(value)
    if isinstance(value, float) and np.isnan(value):
        raise InputError(f"{name} must be a number, not nan")
    if isinstance(value, kinds) or (float in kinds and isinstance(value, int)):
        return value
    if isinstance(value, Iterable) and not isinstance(value, str | Mapping) and {Sequence, tuple} & set(kinds):
        return tuple(value)
    for kind in (kind for kind in kinds if issubclass(kind, BaseModel)):
        if isinstance(value, Mapping):
            return checked(kind, value, name)
        if isinstance(setup := getattr(value, "setup", None), MethodType) and isinstance(setup(), kind):
            return setup()
    wanted = " or ".join(_WORDS.get(kind, f"a {kind.__name__}") for kind in kinds)
    raise InputError(f"{name} must be {wanted}, not {value!r:.60}")


def public(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Let a function take NumPy's numbers and any path, and name an argument that is of the wrong kind."""
    shape = signature(function)

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        bound = shape.bind(*arguments, **keywords)
        for name, value in bound.arguments.items():
            if (parameter := shape.parameters[name]).kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
                bound.arguments[name] = _conformed(name, value, parameter.annotation)
        return function(*bound.args, **bound.kwargs)

    return call
