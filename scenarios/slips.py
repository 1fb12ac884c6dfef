"""Hints for values that are so far from any radar's that they are likely in the wrong unit."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from gprbed.geometries.base import C0, Table, hint_at_unit, stated_unit

_PLACES = ("x", "y", "z", "path", "centre", "vertices", "start", "stop", "edges", "corner", "shift", "origin", "travel")
_SLOW = ("if_bandwidth", "timeout", "seconds", "tau", "correlation_length", "length", "load")
_WAVELENGTHS = 100


@cache
def _units(table: type[Table]) -> dict[str, str]:
    return {name: stated_unit(field.description or "") for name, field in table.model_fields.items()}


def _values(value: Any, key: str, unit: str) -> Iterator[tuple[str, float, str]]:
    if isinstance(value, Table):
        for name, own in _units(type(value)).items():
            is_place = own == "m" and (name in _PLACES or key.endswith("edges"))
            if name in value.model_fields_set and name not in _SLOW and (name, own) != ("start", "Hz"):
                yield from _values(getattr(value, name), f"{key}.{name}".lstrip("."), "" if is_place else own)
    elif isinstance(value, dict):
        for name, each in value.items():
            yield from _values(each, f"{key}.{name}", "") if isinstance(each, Table) else ()
    elif unit and (sizes := [v for v in (value if isinstance(value, tuple) else [value]) if isinstance(v, float)]):
        yield key, max(sizes, key=abs), unit


def hint_at_units(table: Table, frequency: float | None = None) -> None:
    """Warn of each such value. Sizes are judged by the wavelength at `frequency`, in Hz."""
    longest = max(10.0, _WAVELENGTHS * C0 / frequency) if frequency and frequency >= 1e5 else 10.0
    for key, value, unit in _values(table, "", ""):
        hint_at_unit(key, value, unit, longest)
