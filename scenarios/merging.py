"""Laying one scenario's values over another's, for `extends` and `--set`."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from gprbed.geometries import Map, Shape
from gprbed.geometries.antennas import antenna_class
from gprbed.geometries.base import TAGS, InputError, tables_in, tag_of
from gprbed.geometries.soils import Soil

from .tables.vary import KeyPath, key_text, merge_vary, without_fixed_vary_keys

Document = dict[str, Any]
_KEYS_BY_TAG = {tag_of(table): set(table.model_fields) for union in (Shape, Map, Soil) for table in tables_in(union)}
_COLLECTIONS = ("targets", "structures", "layers", "materials", "expect", "vary", "assumed")
_MAX_DEPTH = 32  # levels of tables: far more than the schema has, and far fewer than Python's recursion allows
_OPTIONAL_TABLES = ("box", "tank", "guide", "pulse", "pattern", "gather", "mesh")
# Forty parts of a dotted key in a row, each bare or in quotes.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){40}""")


def parse_toml(text: str) -> Document:
    """Return the document. A key of very many parts is refused first, as it costs the parser their number squared."""
    if found := _LONG_KEY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise ValueError(f"tables are nested too deeply (at line {line})")
    return tomllib.loads(text)


def _antenna_keys(kind: str) -> set[str]:
    try:
        return set(antenna_class(kind).model_fields)
    except InputError:  # which the schema reports, with the file's name
        return set()


def with_offsets_as_gather(document: Document) -> Document:
    """Let an antenna with several offsets stand for a common-midpoint gather, if it can make one."""
    antenna = document.get("antenna")
    if not (isinstance(antenna, dict) and isinstance(antenna.get("offset"), dict | list)):
        return document
    kind = antenna.get("kind")
    if not (isinstance(kind, str) and antenna_class(kind).makes_gathers):
        return document
    gather = {"layout": "midpoint", "x": antenna["offset"]}
    return document | {"antenna": antenna | {"offset": 0.0}, "gather": gather}


def merge(base: Document, over: Mapping[str, Any], within: str = "") -> Document:
    """Return `base` with `over` on top. `false` removes a table, or an entry of a collection of named parts."""
    if within.count(".") > _MAX_DEPTH:
        raise InputError("tables are nested too deeply")
    if within == "vary":
        return merge_vary(base, over)
    antenna = None if within else over.get("antenna")
    if isinstance(antenna, Mapping) and antenna.get("kind") == "dipole" and "offset" not in antenna:
        base = with_offsets_as_gather(base)  # or three offsets would be read as one vector
    merged = dict(base) if within else without_fixed_vary_keys(base, over)
    # A table that becomes another kind of thing keeps only the keys which that kind has.
    tags = () if within.startswith("assumed") else TAGS
    for tag in tags:
        if isinstance(over.get(tag), str) and over[tag] != base.get(tag) and over[tag] in _KEYS_BY_TAG:
            merged = {key: value for key, value in merged.items() if key in _KEYS_BY_TAG[over[tag]]}
    if within == "antenna" and isinstance(kind := over.get("kind"), str) and kind != base.get("kind"):
        kept = _antenna_keys(kind)
        if kind == "line":  # it is TM unless it is told otherwise, whatever the antenna before it was
            kept -= {"direction", "receiver_direction", "receiver_field"}
        merged = {key: value for key, value in merged.items() if key in kept}
    if within.startswith("materials.") and isinstance(over.get("soil"), Mapping) and "soil" not in base:
        merged = {key: value for key, value in merged.items() if key not in ("eps_r", "sigma", "debye")}
    if within == "pulse" and "shape" in over and "samples" not in over:
        merged = {key: value for key, value in merged.items() if key not in ("file", "samples", "interval")}
    for key, value in over.items():
        old = merged.get(key)
        is_removable = (
            isinstance(old, dict)
            or (within in _COLLECTIONS and key in merged)
            or (not within and key in _OPTIONAL_TABLES + _COLLECTIONS)
        )
        if f"{within}.".startswith("assumed.") and value is False:  # the operator does not know of it
            merged[key] = value
        elif value is False and is_removable:
            merged.pop(key, None)
        elif isinstance(value, Mapping):
            old_table = old if isinstance(old, dict) else {}
            merged[key] = merge(old_table, value, f"{within}.{key}".lstrip("."))
        else:
            merged[key] = value
    return merged


def nest(key: str, value: Any) -> Document:
    """Return the document that holds `value` under a dotted TOML key."""
    try:
        document = table = parse_toml(f"{key} = 0")
    except ValueError:
        raise InputError(f"{key!r:.80} is no key; write one such as targets.pipe.radius") from None
    name = next(iter(table))
    while isinstance(table[name], dict):
        table = table[name]
        name = next(iter(table))
    table[name] = value
    return document


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is TOML; a bare word stands for text."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals and text):
        raise InputError(f"--set {setting}: write KEY=VALUE, such as --set materials.sand.eps_r=4")
    try:
        return key, parse_toml(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        if text[0] in "[{\"'":
            raise InputError(f"--set {setting}: {text} is not a TOML value; check its brackets and quotes") from None
        return key, text


def with_settings(document: Document, settings: Mapping[str, Any]) -> Document:
    """Return the document with values by dotted key laid over it, in order."""
    for key, value in settings.items():
        if not isinstance(key, str):
            raise InputError(f"{key!r:.80} is no key; write one such as targets.pipe.radius")
        document = merge(document, nest(key, value))
    return document


def leaves(document: Mapping[str, Any], path: KeyPath = ()) -> Iterator[str]:
    """Yield the dotted key of each value that is no table."""
    for key, value in document.items():
        if isinstance(value, Mapping) and len(path) < _MAX_DEPTH:
            yield from leaves(value, (*path, key))
        else:
            yield key_text((*path, key))


def keys_of(settings: Mapping[str, Any]) -> set[str]:
    """Return the dotted keys of the single values that these settings give."""
    return {leaf for key, value in settings.items() for leaf in leaves(nest(key, value))}
