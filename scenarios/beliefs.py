"""The `[assumed]` table: what the operator believes, where it is not the truth."""

from collections.abc import Iterator, Mapping
from typing import Any

from gprbed.geometries import STOCK
from gprbed.geometries.base import InputError, spelling_advice

from .merging import Document, merge

TABLES = ("materials", "layers", "box", "tank", "structures", "scene", "antenna", "guide")
_RELATIVE_KEYS = ({"factor"}, {"offset"}, {"factor", "offset"})


def _resolve_relative(belief: Any, true: Any, key: str) -> Any:
    """Return a belief with numbers in place of each `{ factor, offset }`, which change the true value."""
    if not isinstance(belief, Mapping):
        return belief
    names_own_keys = isinstance(true, Mapping) and set(belief) <= set(true)  # as `antenna.offset` does
    if set(belief) not in _RELATIVE_KEYS or names_own_keys:
        inner = true if isinstance(true, Mapping) else {}
        return {name: _resolve_relative(value, inner.get(name), f"{key}.{name}") for name, value in belief.items()}
    factor, offset = belief.get("factor", 1), belief.get("offset", 0)
    numbers = (true, factor, offset)
    if not all(isinstance(number, int | float) and not isinstance(number, bool) for number in numbers):
        raise InputError(f"{key}: a factor or an offset is a number, and changes a number that the scenario has")
    return true * factor + offset


def believed_tables(truth: Document, assumed: Mapping[str, Any]) -> Document:
    """Return the tables that describe the scene as the operator believes them."""
    for name in assumed:
        if name not in TABLES:
            advice = "methods never see the targets" if name == "targets" else spelling_advice(name, TABLES)
            raise InputError(f"unknown key assumed.{name}; {advice}")
    stock = {name: material.model_dump(mode="json", exclude_none=True) for name, material in STOCK.items()}
    tables = {name: truth[name] for name in TABLES if name in truth}
    tables["materials"] = stock | truth["materials"]
    return merge(tables, _resolve_relative(assumed, tables, "assumed"))


def differences(believed: Any, true: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Yield the dotted key, the belief and the truth wherever two documents differ. None stands for what one lacks."""
    if isinstance(believed, Mapping) and isinstance(true, Mapping):
        for name in {**true, **believed}:
            yield from differences(believed.get(name), true.get(name), f"{key}.{name}".lstrip("."))
    elif believed != true:
        yield key, believed, true
