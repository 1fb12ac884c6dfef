"""Arguments as Python programs give them."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from types import MethodType, NoneType, UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel

from .errors import InputError
from .flags import given, in_command, keywords_in
from .messages import spelling_advice, validate_table
from .units import hint_at_unit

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


def as_numbers(values: Any, name: str, count: int | None = None) -> tuple[float, ...] | None:
    """Return one finite number or a row of them as a tuple, which must have `count` if that is given. None stays."""
    if values is None:
        return None
    try:
        numbers = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if numbers.ndim != 1 or not numbers.size or not np.isfinite(numbers).all() or count not in (None, numbers.size):
        raise InputError(f"{name} must be {count or 'one row of'} finite numbers, not {values!r:.60}")
    return tuple(numbers.tolist())


def check_range(name: str, value: float | None, least: float, most: float | None = None) -> None:
    """Refuse an argument that is given and lies outside its range."""
    if value is None or (least <= value < np.inf and (most is None or value <= most)):
        return
    upper = "" if most is None else f" and at most {most:g}"
    raise InputError(f"{name} must be at least {least:g}{upper}, not {value!r}")


def hint_at_arguments(unit: str, **values: float | None) -> None:
    """Warn of values far from any radar's. A command has done so already, unless a unit was typed."""
    if not in_command():
        for name, value in given(**values).items():
            hint_at_unit(name, value, unit)


def _chosen(name: str, value: Any, options: tuple[Any, ...]) -> Any:
    """Return one of the words of an annotation that is a Literal, and perhaps None."""
    words = [word for option in options for word in get_args(option)]
    if (value is None and NoneType in options) or (isinstance(value, str) and value in words):
        return value
    raise InputError(f"{name} cannot be {value!r:.60}; {spelling_advice(str(value), words)}")


def _conformed(name: str, value: Any, annotation: Any) -> Any:
    """Return the value as its annotation has it. One of a kind that is not known here is passed on."""
    options = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)
    kinds = tuple(get_origin(option) or option for option in options)
    if set(kinds) - {NoneType} == {Literal}:
        return _chosen(name, value, options)
    if set(kinds) - {NoneType} == {bool} and isinstance(value, str):  # "no" would count as true
        raise InputError(f"{name} must be True or False, not {value!r:.60}")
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
            return validate_table(kind, value, name)
        if isinstance(setup := getattr(value, "setup", None), MethodType) and isinstance(setup(), kind):
            return setup()
    wanted = " or ".join(_WORDS.get(kind, f"a {kind.__name__}") for kind in kinds)
    raise InputError(f"{name} must be {wanted}, not {value!r:.60}")


def conformed_keywords(keywords: Mapping[str, Any], types: Mapping[str, Any], others: Iterable[str]) -> dict[str, Any]:
    """Return keywords as their types have them. The advice for an unknown one draws on the `others` too."""
    if unknown := keywords.keys() - types.keys():
        name = unknown.pop()
        raise InputError(f"there is no argument {name!r}; {spelling_advice(name, [*others, *types])}")
    return {name: _conformed(name, value, types[name]) for name, value in keywords.items()}


def none_unless_given(*names: str) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Pass None for these arguments where the caller leaves them out, so that a scenario's own value can hold.

    The signature goes on showing the value that applies without one.
    """

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        shape = signature(function)

        @wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            passed = shape.bind(*arguments, **keywords).arguments
            keywords.update({name: None for name in names if name not in passed})
            return function(*arguments, **keywords)

        return call

    return decorate


def public(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Let a function take NumPy's numbers and any path, and name an argument that is of the wrong kind."""
    shape = signature(function)

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        bound = shape.bind(*arguments, **keywords)
        for name, value in bound.arguments.items():
            parameter = shape.parameters[name]
            if types := keywords_in(parameter.annotation):
                others = [other for other in shape.parameters if other != name]
                bound.arguments[name] = conformed_keywords(value, types, others)
            elif parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
                bound.arguments[name] = _conformed(name, value, parameter.annotation)
        return function(*bound.args, **bound.kwargs)

    return call
