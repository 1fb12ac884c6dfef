"""Turning the schema's complaints into messages that name the key and the remedy."""

import difflib
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from .errors import InputError
from .units import NUMBER, quantity, stated_unit

AnyTable = TypeVar("AnyTable", bound=BaseModel)
_DEEPEST = 40
TAGS = ("shape", "kind", "law")
_PHRASES = {
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "bool_type": "must be true or false",
    "string_type": "must be text in quotes",
    "tuple_type": "must be a list",
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "model_attributes_type": "must be a table",
    "finite_number": "must be finite",
    "literal_error": "must be {expected}",
    "too_short": "needs at least {min_length} values",
    "too_long": "takes at most {max_length} values",
    "string_pattern_mismatch": "must be one line of 1 to 80 characters",
}


def nearest(word: str, choices: Iterable[str]) -> str:
    """Return advice for a misspelt word: the nearest valid one, or all of them."""
    choices = list(choices)
    close = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=0.5)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"


def tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the tables that a field's type can hold."""
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def tag_of(table: type[BaseModel]) -> str | None:
    """Return the `shape`, `kind` or `law` that selects this table among its rivals."""
    return next((table.model_fields[tag].default for tag in TAGS if tag in table.model_fields), None)


def _follow(root: type[BaseModel], location: tuple[int | str, ...]) -> tuple[str, list[type[BaseModel]]]:
    """Return the dotted key of a location, and the tables that can stand there."""
    key, tables, named = "", [root], False
    for step in location:
        if isinstance(step, int):
            key += f"[{step}]"
        elif named:
            key, named = f"{key}.{step}", False
        elif tagged := [table for table in tables if tag_of(table) == step and len(tables) > 1]:
            tables = tagged
        elif tables and not step.startswith(("<", "[")):  # past a plain value, steps name the kinds that it may have
            key += f".{step}"
            fields = [table.model_fields[step].annotation for table in tables if step in table.model_fields]
            tables = [table for annotation in fields for table in tables_in(annotation)]
            named = any(get_origin(annotation) is dict for annotation in fields)
    return key.lstrip("."), tables


def _explain(root: type[BaseModel], problem: ErrorDetails) -> str:
    location, kind, context = problem["loc"], problem["type"], problem.get("ctx", {})
    key, tables = _follow(root, location)
    if kind == "extra_forbidden":
        valid = [name for table in _follow(root, location[:-1])[1] for name in table.model_fields]
        return f"unknown key {key}; {nearest(str(location[-1]), valid)}"
    if kind == "missing":
        return f"{key} is missing"
    if kind.startswith("union_tag"):
        tag, tags = context["discriminator"].strip("'"), [str(tag_of(table)) for table in tables]
        if "tag" not in context:
            return f"{key}.{tag} is missing; choose from {', '.join(tags)}"
        return f"{key}.{tag} cannot be {context['tag']!r}; {nearest(context['tag'], tags)}"
    if kind in _PHRASES:
        return f"{key} {_PHRASES[kind].format(**context)}, not {problem['input']!r:.60}"
    message = problem["msg"].removeprefix("Value error, ")
    return message if message.startswith(f"{key}.kind ") else f"{key}: {message}"


def _explain_all(root: type[BaseModel], error: ValidationError) -> str:
    """Return the first problems in the user's own terms. Unknown keys come first, as they cause missing ones."""
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    causes = [p for p in problems if p["type"] != "too_short"] or problems
    firsts: dict[str, ErrorDetails] = {}
    for problem in causes:
        firsts.setdefault(_follow(root, problem["loc"])[0], problem)
    return "; also, ".join(_explain(root, problem) for problem in list(firsts.values())[:3])


def plain(value: Any, depth: int = 0) -> Any:
    """Return NumPy's numbers and arrays, ranges and paths as Python's numbers, lists and texts, also within others."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if type(value) is dict and depth < _DEEPEST:
        return {key: plain(each, depth + 1) for key, each in value.items()}
    if type(value) in (list, tuple, range) and depth < _DEEPEST:
        return (tuple if type(value) is tuple else list)(plain(each, depth + 1) for each in value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _unit_at(root: type[BaseModel], location: tuple[int | str, ...]) -> str:
    """Return the unit of the innermost field on the way to a location."""
    for depth in reversed(range(len(location))):
        for table in _follow(root, location[:depth])[1]:
            if field := table.model_fields.get(str(location[depth])):
                own = "m" if field.description and str(location[-1]).endswith("_m") else ""
                return getattr(table, "unit", "") or own or stated_unit(field.description or "")
    return ""


def _with_value(values: Any, location: tuple[int | str, ...], old: str, new: float) -> Any:
    """Return a copy with a number for the text at a location, some of whose steps only name kinds."""
    if not location or isinstance(values, str):
        return new if values == old else values
    step, rest = location[0], location[1:]
    if isinstance(values, Mapping) and step in values:
        return {**values, step: _with_value(values[step], rest, old, new)}
    if isinstance(values, list | tuple) and isinstance(step, int) and step < len(values):
        return [*values[:step], _with_value(values[step], rest, old, new), *values[step + 1 :]]
    return _with_value(values, rest, old, new)


def _with_quantities(root: type[BaseModel], values: Any, error: ValidationError) -> Any:
    """Return the values with numbers for such texts as "10 mm", where numbers belong."""
    for problem in error.errors():
        text, location = problem["input"], problem["loc"]
        is_list = problem["type"] == "tuple_type" and isinstance(text, str) and not re.search("[,:]", text)
        if (problem["type"] == "float_type" or is_list) and isinstance(text, str) and re.match(NUMBER, text.strip()):
            try:
                values = _with_value(values, location, text, quantity(text, _unit_at(root, location)))
            except InputError as cause:
                raise InputError(f"{_follow(root, location)[0]}: {cause}") from None
    return values


def _from_text(table: type[AnyTable], values: Mapping[str, Any]) -> AnyTable:
    try:
        return table.model_validate(values)
    except ValidationError as error:
        if (read := _with_quantities(table, values, error)) is values or repr(read) == repr(values):
            raise InputError(_explain_all(table, error).removeprefix(": ")) from None
    return _from_text(table, read)


def checked(table: type[AnyTable], values: Mapping[str, Any], origin: str = "") -> AnyTable:
    """Return the table of these values, or raise an InputError that begins with their `origin`.

    Numbers may be NumPy's, or text with a unit.
    """
    try:
        with suppress(ValidationError):
            return table.model_validate(values)
        return _from_text(table, plain(dict(values)))
    except InputError as error:
        raise InputError(f"{origin}: {error}" if origin else str(error)) from None
