"""Turning the schema's validation errors into messages that name the key and the remedy."""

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
_MAX_DEPTH = 40  # levels of nested values that are converted, so that a list which holds itself ends
_MAX_PROBLEMS = 3  # in one message, which stays one line
_MIN_SIMILARITY = 0.5  # difflib's ratio, from which a valid word is offered in place of the whole list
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


def spelling_advice(word: str, choices: Iterable[str]) -> str:
    """Return advice for a misspelt word: the nearest valid one, or all of them."""
    choices = list(choices)
    close = difflib.get_close_matches(word.lower(), choices, n=1, cutoff=_MIN_SIMILARITY)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(choices)}"


def tables_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the tables that a field's type can hold."""
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from tables_in(argument)


def tag_of(table: type[BaseModel]) -> str | None:
    """Return the `shape`, `kind` or `law` that selects this table among those that its key may hold."""
    return next((table.model_fields[tag].default for tag in TAGS if tag in table.model_fields), None)


def _resolve_location(root: type[BaseModel], location: tuple[int | str, ...]) -> tuple[str, list[type[BaseModel]]]:
    """Return the dotted key of a location, and the tables that can stand there."""
    key = ""
    tables = [root]
    name_comes_next = False  # after a collection such as `targets`, the next step is the user's name for an entry
    for step in location:
        if isinstance(step, int):
            key += f"[{step}]"
        elif name_comes_next:
            key += f".{step}"
            name_comes_next = False
        elif len(tables) > 1 and (tagged := [table for table in tables if tag_of(table) == step]):
            tables = tagged
        elif tables and not step.startswith(("<", "[")):  # past a plain value, steps name the kinds that it may have
            key += f".{step}"
            fields = [table.model_fields[step].annotation for table in tables if step in table.model_fields]
            tables = [table for annotation in fields for table in tables_in(annotation)]
            name_comes_next = any(get_origin(annotation) is dict for annotation in fields)
    return key.lstrip("."), tables


def _explain(root: type[BaseModel], problem: ErrorDetails) -> str:
    location = problem["loc"]
    kind = problem["type"]
    context = problem.get("ctx", {})
    key, tables = _resolve_location(root, location)
    if kind == "extra_forbidden":
        _, parents = _resolve_location(root, location[:-1])
        valid = [name for table in parents for name in table.model_fields]
        return f"unknown key {key}; {spelling_advice(str(location[-1]), valid)}"
    if kind == "missing":
        return f"{key} is missing"
    if kind.startswith("union_tag"):
        tag = context["discriminator"].strip("'")
        tags = [str(tag_of(table)) for table in tables]
        if "tag" not in context:
            return f"{key}.{tag} is missing; choose from {', '.join(tags)}"
        return f"{key}.{tag} cannot be {context['tag']!r}; {spelling_advice(context['tag'], tags)}"
    if kind in _PHRASES:
        return f"{key} {_PHRASES[kind].format(**context)}, not {problem['input']!r:.60}"
    message = problem["msg"].removeprefix("Value error, ")
    return message if message.startswith(f"{key}.kind ") else f"{key}: {message}"


def _explain_all(root: type[BaseModel], error: ValidationError) -> str:
    """Return the first problems in the user's own terms. Unknown keys come first, as they cause missing ones."""
    problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
    # A list counts as too short when one of its entries is refused, so that error is given only if it stands alone.
    causes = [problem for problem in problems if problem["type"] != "too_short"] or problems
    first_by_key: dict[str, ErrorDetails] = {}
    for problem in causes:
        key, _ = _resolve_location(root, problem["loc"])
        first_by_key.setdefault(key, problem)
    shown = list(first_by_key.values())[:_MAX_PROBLEMS]
    return "; also, ".join(_explain(root, problem) for problem in shown)


def to_builtins(value: Any, depth: int = 0) -> Any:
    """Return NumPy's numbers and arrays, ranges and paths as Python's numbers, lists and texts, also within others."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if type(value) is dict and depth < _MAX_DEPTH:
        return {key: to_builtins(each, depth + 1) for key, each in value.items()}
    if type(value) in (list, tuple, range) and depth < _MAX_DEPTH:
        entries = [to_builtins(each, depth + 1) for each in value]
        return tuple(entries) if type(value) is tuple else entries
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _unit_at(root: type[BaseModel], location: tuple[int | str, ...]) -> str:
    """Return the unit of the innermost field on the way to a location."""
    for depth in reversed(range(len(location))):
        _, tables = _resolve_location(root, location[:depth])
        for table in tables:
            if field := table.model_fields.get(str(location[depth])):
                if table_unit := getattr(table, "unit", ""):
                    return str(table_unit)
                if field.description and str(location[-1]).endswith("_m"):
                    return "m"
                return stated_unit(field.description or "")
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


def _with_quantities_parsed(root: type[BaseModel], values: Any, error: ValidationError) -> Any:
    """Return the values with numbers for such texts as "10 mm", where numbers belong."""
    for problem in error.errors():
        text, location = problem["input"], problem["loc"]
        if not (isinstance(text, str) and re.match(NUMBER, text.strip())):
            continue
        is_list_of_one = problem["type"] == "tuple_type" and not re.search("[,:]", text)
        if problem["type"] == "float_type" or is_list_of_one:
            try:
                number = quantity(text, _unit_at(root, location))
            except InputError as cause:
                key, _ = _resolve_location(root, location)
                raise InputError(f"{key}: {cause}") from None
            values = _with_value(values, location, text, number)
    return values


def _validate_with_units(table: type[AnyTable], values: Mapping[str, Any]) -> AnyTable:
    """Return the table, reading texts with units as numbers for as long as that changes the values."""
    try:
        return table.model_validate(values)
    except ValidationError as error:
        parsed = _with_quantities_parsed(table, values, error)
        if parsed is values or repr(parsed) == repr(values):
            raise InputError(_explain_all(table, error).removeprefix(": ")) from None
    return _validate_with_units(table, parsed)


def validate_table(table: type[AnyTable], values: Mapping[str, Any], origin: str = "") -> AnyTable:
    """Return the table of these values, or raise an InputError that begins with their `origin`.

    Numbers may be NumPy's, or text with a unit.
    """
    try:
        with suppress(ValidationError):
            return table.model_validate(values)
        return _validate_with_units(table, to_builtins(dict(values)))
    except InputError as error:
        raise InputError(f"{origin}: {error}" if origin else str(error)) from None
