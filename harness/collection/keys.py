"""The keys of `[vary]`: whether the scenario has them, and how a drawn value gets there."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from gprbed.geometries import STOCK
from gprbed.geometries.base import TAGS, InputError, spelling_advice
from gprbed.scenarios import Document, KeyPath, Law, Scenario, key_path, key_text, merge

MOST_COPIES = 100
_FIXED = ("format", "name", "seed", "vary", "expect", "stages", "workflow")


def is_count(path: KeyPath) -> bool:
    """Tell whether a key, as `targets.pipe.count`, gives the number of copies of a target."""
    return len(path) == 3 and path[0] == "targets" and path[2] == "count"


def is_placing(path: KeyPath) -> bool:
    """Tell whether a key gives the number of a target's copies or their places, and so is none of the scenario's."""
    return len(path) == 3 and path[0] == "targets" and path[2] in ("count", "pitch", "scatter")


def most_copies(path: KeyPath, law: Law) -> int:
    if law.cases:
        return max(most_copies(path, each) for each in law.cases.values())
    listed = law.integers or law.choice or law.grid or ()
    counts = [listed[place] for place in range(min(len(listed), 10 * MOST_COPIES))]
    if not counts or any(count not in range(MOST_COPIES + 1) for count in counts):
        raise InputError(
            f"[vary] {key_text(path)} needs whole numbers from 0 to {MOST_COPIES}, such as {{ integers = [0, 3] }}"
        )
    return int(max(counts))


def _entries(value: Any) -> Mapping[str, Any] | None:
    """Return what lies directly under a value, or None if only a drawn scenario can tell."""
    if isinstance(value, BaseModel | dict):
        return dict(value)
    if isinstance(value, tuple):
        return {str(place): entry for place, entry in enumerate(value)}
    return None if value is None else {}


def check_key(scenario: Scenario, path: KeyPath, laws: Mapping[KeyPath, Law]) -> None:
    """Refuse a key that the scenario does not have, since every draw of it would fail or change nothing."""
    key = key_text(path)
    if not path or path[0] in _FIXED:
        raise InputError(f"[vary] {key!r} cannot vary between the samples of a collection")
    entries: Mapping[str, Any] | None = dict(scenario) | {"materials": STOCK | scenario.materials}
    if path[0] == "assumed":  # its keys are the scenario's own
        path = path[1:-1] if path[-1] in ("factor", "offset") and path[1:] != ("antenna", "offset") else path[1:]
    for depth, step in enumerate(path[:2] if is_placing(path) else path):
        above = path[:depth]
        if entries is None or above in laws or any((*above, tag) in laws for tag in TAGS):
            return
        if step not in entries:
            advice = spelling_advice(step, entries) if entries else f"{key_text(above)} holds no further keys"
            raise InputError(f"[vary] {key}: the scenario has no {key_text((*above, step))}; {advice}")
        entries = _entries(entries[step])


def check_placing(scenario: Scenario, path: KeyPath, laws: Mapping[KeyPath, Law]) -> None:
    needed = (*path[:2], "pitch" if path[2] == "scatter" else "count")
    if needed not in laws or laws[path].same or (not is_count(path) and scenario.targets[path[1]].shape == "polygon"):
        raise InputError(
            f"[vary] {key_text(path)} needs numbers of its own, {key_text(needed)}, and a target with a centre"
        )


def check_cases(document: Document, path: KeyPath, laws: Mapping[KeyPath, Law]) -> None:
    """Refuse cases that leave out a value of the key on which they depend."""
    law = laws[path]
    source = key_path(str(law.by))
    names = (laws[source].choice or laws[source].grid) if source in laws else (value_in(document, source),)
    if not isinstance(names, tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f"[vary] {key_text(path)} depends on {law.by}, which must be a name or a list of names")
    if missing := [name for name in names if name not in (law.cases or {})]:
        raise InputError(f"[vary] {key_text(path)} has no case for {law.by} = {missing[0]!r}; add it to its cases")


def value_in(document: Document, path: KeyPath) -> Any:
    inner: Any = document
    for step in path:
        if isinstance(inner, list):
            inner = inner[int(step)] if step.isdecimal() and int(step) < len(inner) else None
        else:
            inner = inner.get(step) if isinstance(inner, dict) else None
        if inner is None:
            raise InputError(f"there is no {key_text(path)} whose value another key could take")
    return inner


def _with_entry(values: Any, path: KeyPath, value: Any) -> Any:
    if not path:
        return value
    if isinstance(values, dict):
        return values | {path[0]: _with_entry(values.get(path[0]), path[1:], value)}
    if not (isinstance(values, list) and path[0].isdecimal() and int(path[0]) < len(values)):
        raise InputError(f"there is no list with an entry {path[0]} to vary; give the scenario one")
    return [_with_entry(old, path[1:], value) if place == int(path[0]) else old for place, old in enumerate(values)]


def with_value(document: Document, path: KeyPath, value: Any) -> Document:
    """Return the document as `--set` would leave it. A key may also name one entry of a list."""
    inner: Any = document
    for depth, step in enumerate(path):
        if isinstance(inner, list) or (inner is None and step.isdecimal()):
            path, value = path[:depth], _with_entry(inner, path[depth:], value)
            break
        inner = inner.get(step) if isinstance(inner, dict) else None
    for step in reversed(path):
        value = {step: value}
    return merge(document, value)
