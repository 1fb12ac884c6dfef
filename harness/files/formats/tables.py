"""Tables of numbers as instruments and spreadsheets save them: any separator, decimal commas, other lines."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gprbed.geometries.base import InputError, Reals, decode, unit_of

from .reading import read_bytes

_ENDING = re.compile(r"\s*(end\b.*|[!#%].*|[\s,;]*)", re.IGNORECASE)


@dataclass(frozen=True)
class NumberTable:
    """Rows of numbers, and the columns' names in lower case; none if the file has none."""

    names: tuple[str, ...]
    rows: Reals


def column_unit(path: Path, name: str, si: str) -> float | None:
    """Return the size in the unit `si` of the unit in a column's name, if it has one."""
    known = [unit for word in re.findall(r"[^\W\d_]+", name) if (unit := unit_of(word)) and unit[0] == si]
    if not known and (other := re.search(r"[(\[]([^\W\d_]+)[)\]]", name)):
        raise InputError(f"{path}: the column {name[:30]!r} has the unit {other[1]!r}, which is not understood as {si}")
    return float(known[-1][1]) if known else None


def lengths(path: Path, first: int) -> Reals:
    """Return a table's rows with its columns from `first` on in m, whatever unit their names give."""
    table = read_table(path)
    sizes = [(number >= first and column_unit(path, name, "m")) or 1.0 for number, name in enumerate(table.names)]
    return table.rows * (sizes or 1.0)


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
