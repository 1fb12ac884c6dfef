"""Tables of numbers as instruments and spreadsheets save them: any separator, decimal commas, other lines."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gprbed.geometries.base import InputError, Reals, decode

from .reading import read_bytes

_ENDING = re.compile(r"\s*(end\b.*|[!#%].*|[\s,;]*)", re.IGNORECASE)


@dataclass(frozen=True)
class NumberTable:
    """Rows of numbers, and the columns' names in lower case; none if the file has none."""

    names: tuple[str, ...]
    rows: Reals


def _fields(line: str, separator: str) -> list[str]:
    fields = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    while fields and not fields[-1].strip():
        fields.pop()
    return [field.strip() for field in fields]


def _numbers(line: str, separator: str) -> list[float] | None:
    try:
        return [float(field.replace(",", ".").replace("−", "-")) for field in _fields(line, separator)] or None
    except (ValueError, csv.Error):
        return None


def _separator(lines: list[str]) -> str | None:
    """Return the first separator that parts the last line of numbers into two or more."""
    for line in reversed(lines):
        for separator in ("\t", ";", *((" ", ",") if re.search(r"\d +[-+\d]", line) else (",", " "))):
            if len(_numbers(line, separator) or ()) > 1:
                return separator
    return None


def read_table(path: Path) -> NumberTable:
    """Return a file's one table."""
    lines = decode(read_bytes(path)).replace("\0", "").split("\n")
    if (separator := _separator(lines)) is None:
        raise InputError(f"{path}: holds no table of numbers with two columns or more")
    parsed = [_numbers(line, separator) for line in lines]
    first = next(number for number, row in enumerate(parsed) if row and len(row) > 1)
    width = len(parsed[first] or ())
    for number, (line, row) in enumerate(zip(lines[first:], parsed[first:], strict=True), first + 1):
        if len(row or ()) != width and not _ENDING.fullmatch(line):
            raise InputError(f"{path}, line {number}: expected {width} numbers, as above, not {line.strip()[:40]!r}")
    titles = (_fields(line.lstrip("!#% ")[:100_000], separator) for line in reversed(lines[:first]))
    names = next((each for each in titles if len(each) == width), [])
    return NumberTable(tuple(name.lower() for name in names), np.array([row for row in parsed[first:] if row]))
