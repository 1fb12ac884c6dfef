"""Hints for values that are so far from any radar's that they are likely in the wrong unit."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from gprbed.geometries.base import C0, Table, hint_at_unit, stated_unit
from gprbed.geometries.base.units import MAX_LENGTH, MIN_FREQUENCY

# Coordinates may lie anywhere, so they draw no hint.
_COORDINATE_KEYS = (
    "x",
    "y",
    "z",
    "path",
    "centre",
    "vertices",
    "start",
    "stop",
    "edges",
    "corner",
    "shift",
    "origin",
    "travel",
)
# Nor do these, whose right values can lie outside the range of a radar's frequencies, times and sizes.
_EXEMPT_KEYS = ("if_bandwidth", "timeout", "seconds", "tau", "correlation_length", "length", "load")
_MAX_WAVELENGTHS = 100  # in air: a size up to this many draws no hint, as low frequencies go with large scenes


@cache
def _units_by_key(table: type[Table]) -> dict[str, str]:
    return {name: stated_unit(field.description or "") for name, field in table.model_fields.items()}


def _quantities(value: Any, key: str, unit: str) -> Iterator[tuple[str, float, str]]:
    """Yield the dotted key, the value and the unit of each quantity that was set: of a list, its largest entry."""
    if isinstance(value, Table):
        for name, own_unit in _units_by_key(type(value)).items():
            is_first_frequency = name == "start" and own_unit == "Hz"  # a sweep may start near zero
            if name not in value.model_fields_set or name in _EXEMPT_KEYS or is_first_frequency:
                continue
            is_coordinate = own_unit == "m" and (name in _COORDINATE_KEYS or key.endswith("edges"))
            inner_key = f"{key}.{name}".lstrip(".")
            yield from _quantities(getattr(value, name), inner_key, "" if is_coordinate else own_unit)
    elif isinstance(value, dict):
        for name, entry in value.items():
            if isinstance(entry, Table):
                yield from _quantities(entry, f"{key}.{name}", "")
    elif unit:
        entries = value if isinstance(value, tuple) else (value,)
        numbers = [entry for entry in entries if isinstance(entry, float)]
        if numbers:
            yield key, max(numbers, key=abs), unit


def hint_at_units(table: Table, frequency: float | None = None) -> None:
    """Warn of each such value. Sizes are judged by the wavelength at `frequency`, in Hz."""
    longest = MAX_LENGTH
    if frequency and frequency >= MIN_FREQUENCY:
        longest = max(longest, _MAX_WAVELENGTHS * C0 / frequency)
    for key, value, unit in _quantities(table, "", ""):
        hint_at_unit(key, value, unit, longest)
