"""Declaring flags, and their values: numbers with colons or commas, axes, and flags that go unused."""

import math
import re
from itertools import cycle
from pathlib import Path
from typing import Any

import typer

from gprbed.geometries.base import (
    NUMBER,
    InputError,
    given,
    hint_at_unit,
    number_and_unit,
    quantity,
    stated_unit,
    unit_of,
)

from . import library

_AXIS = "START:STOP:STEP or a list such as 0,0.05,0.1, in m"
_UNBOUNDED = (
    "--x",
    "--y",
    "--marks",
    "--apex",
    "--centre",
    "--depth",
    "--depths",
    "--horizon-depth",
    "--horizon-at",
    "--timeout",
    "--settle",
    "--if-bandwidth",
    "--start",
)
_HINTED_LATER = ("--dewow", "--highpass", "--lowpass", "--time-zero", "--gate")  # by the processing itself


def option(text: str, metavar: str | None = None, *names: str, default: Any = None, **more: Any) -> Any:
    """Return a parameter's default that makes it an option, by default of its own name."""
    return typer.Option(default, *names, metavar=metavar, help=text, **more)


def switch(name: str, text: str) -> Any:
    return typer.Option(False, name, help=text)


def number(flag: str, text: str, unit: str) -> float:
    """Return a flag's value in its SI unit, with a hint if it has no unit and is far from any radar's."""
    try:
        value = quantity(text, unit)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    if flag not in _UNBOUNDED + _HINTED_LATER and not number_and_unit(text)[1]:
        hint_at_unit(flag, value, unit)
    return value


def numbers(
    flag: str, text: str | None, shape: str, *counts: int, between: str = ":,", unit: str | None = None
) -> tuple[float, ...] | None:
    """Return a flag's finite numbers, of which there may be any of `counts`.

    `shape` says how to write them, and states their `unit`. Two units, as in "m s", are for one number each.
    """
    if text is None:
        return None
    marks = ":" if counts == (1,) or (":" in text and ":" in between) else between  # then commas are decimal
    separator = f"[{marks}]+" if " " in marks else f"[{marks}]"
    parts = re.split(separator, text.strip().lower())
    are_numbers = all(re.fullmatch(rf"{NUMBER}(\s*[^-+\d.,:].*)?", part.strip()) for part in parts)
    if not are_numbers or (counts and len(parts) not in counts):
        raise InputError(f"{flag} {text}: write {shape}")
    if unit is None:
        unit = stated_unit(shape)
    units = unit.split() or [""]
    typed = [number_and_unit(part) for part in parts]
    scaled = [word for _, word in typed if (unit_of(word) or ("", 1))[1] != 1]
    if len(units) == 1 and scaled and (bare := [digits for digits, word in typed if not word and digits.strip("0.")]):
        raise InputError(f"{flag} {text}: is {bare[0]} in {units[0]} or in {scaled[0]}? Give each number its unit")
    return tuple(number(flag, part, own) for part, own in zip(parts, cycle(units)))


def pair(flag: str, text: str | None, shape: str, unit: str | None = None) -> tuple[float, float] | None:
    values = numbers(flag, text, shape, 2, unit=unit)
    return (values[0], values[1]) if values else None


def sizes(flag: str, text: str | None, *counts: int) -> list[int] | None:
    """Return numbers of cells or pixels, as in 256x128."""
    values = numbers(flag, text, "whole numbers such as 256x128", *counts, between=",/:x× ")
    if any(value % 1 or value < 1 for value in values or ()):
        raise InputError(f"{flag} {text}: write whole numbers such as 256x128")
    return None if values is None else [*map(int, values)]


def span(flag: str, text: str | None, unit: str) -> tuple[float, float] | None:
    """Return LOW:HIGH; one number stands for both."""
    values = numbers(flag, text, "LOW:HIGH or one number, in SI units", 1, 2, between=":", unit=unit)
    return (values[0], values[-1]) if values else None


def axis(flag: str, text: str) -> dict[str, float] | list[float]:
    """Return an axis as `[scan]` takes it."""
    if ":" in text:
        return dict(zip(("start", "stop", "step"), numbers(flag, text, _AXIS, 3, between=":") or (), strict=True))
    return list(numbers(flag, text, _AXIS) or ())


def scan_values(**flags: str | None) -> dict[str, Any]:
    """Return the keys of `[scan]` for the flags x, y and height."""
    return {name: axis(f"--{name}", text) for name, text in given(**flags).items()}


def axis_points(flag: str, text: str | None) -> list[float] | None:
    """Return the places along an axis, which may run backwards."""
    values = None if text is None else axis(flag, text)
    if not isinstance(values, dict):
        return values
    start, stop, step = values.values()
    if not step:
        raise InputError(f"{flag} has a step of 0")
    sign = math.copysign(1, stop - start)
    steps = library.Range(start=sign * start, stop=sign * stop, step=abs(step))
    library.check_limit("positions", len(steps), flag)
    return list((sign * library.axis_values(steps) + 0.0).tolist())


def file_and_height(text: str) -> tuple[Path, float | None]:
    """Return the parts of FILE:HEIGHT, with the height in m if there is one."""
    name, _, height = text.rpartition(":")
    try:
        return (Path(name), quantity(height, "m")) if name and not Path(text).exists() else (Path(text), None)
    except ValueError:
        return Path(text), None


def short_name(data: Path) -> str:
    return data.resolve().name if data.is_dir() else data.stem
