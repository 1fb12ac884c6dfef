"""Tables of numbers as instruments and spreadsheets save them: any separator, decimal commas, other lines."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gprbed.geometries.base import NUMBER, InputError, Reals, decode, quantity, unit_of

from .reading import read_bytes

_PLAIN = {0: None} | {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # no zeros, and no full-width signs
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


def _number(field: str, decimal: str) -> float:
    if decimal == "," and re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", field):
        return float(field.replace(".", ""))
    try:
        return float(field)
    except ValueError:
        return quantity(field, decimal=decimal or ",")


def _numbers(line: str, separator: str, decimal: str = "") -> list[float] | None:
    try:
        return [_number(field, decimal) for field in _fields(line, separator)] or None
    except (ValueError, csv.Error):
        return None


def _decimal_mark(lines: list[str], separator: str) -> str:
    """Return the mark of the numbers that leave no doubt, if they agree. It tells what 1,200 or 1.200 means."""
    cells = (cell for line in lines[-200:] if _numbers(line, separator) for cell in _fields(line, separator))
    found = (re.fullmatch(r"-?(?:0([.,])\d+|[\d.,]*\d([.,])(?!\d{3}$)\d+)(?:[eE].*)?", cell) for cell in cells)
    marks = {each[1] or each[2] for each in found if each}
    return marks.pop() if len(marks) == 1 else ""


def _names(path: Path, lines: list[str], separator: str, width: int) -> list[str]:
    """Return the columns' names from the lines above the numbers, with a row of units if there is one."""
    rows = [(number, _fields(line.lstrip("!#% ")[:100_000], separator)) for number, line in enumerate(lines, 1)]
    rows = [(number, row) for number, row in rows if len(row) == width]
    if not rows:
        return []
    (number, names), above = rows[-1], rows[-2][1] if len(rows) > 1 and rows[-2][0] == rows[-1][0] - 1 else None
    is_data = [bool(re.fullmatch(NUMBER, name)) for name in names]
    is_comment = lines[number - 1].lstrip().startswith(("!", "#", "%"))
    if not is_comment and (is_data[0] or (above and all(is_data[1:]) and "t" not in names[0].lower())):
        raise InputError(f"{path}, line {number}: expected {width} numbers, not {lines[number - 1].strip()[:40]!r}")
    return [f"{name} {unit}" for name, unit in zip(above, names, strict=True)] if above and unit_of(names[0]) else names


def _separator(lines: list[str]) -> str | None:
    """Return the first separator that parts the last line of numbers into two or more."""
    for line in reversed(lines):
        for separator in ("\t", ";", *((" ", ",") if re.search(r"\d +[-+\d]", line) else (",", " "))):
            if len(_numbers(line, separator) or ()) > 1:
                return separator
    return None


def read_table(path: Path) -> NumberTable:
    """Return a file's one table."""
    lines = decode(read_bytes(path)).translate(_PLAIN).split("\n")
    if (separator := _separator(lines)) is None:
        raise InputError(f"{path}: holds no table of numbers with two columns or more")
    decimal = _decimal_mark(lines, separator)
    parsed = [_numbers(line, separator, decimal) for line in lines]
    first = next(number for number, row in enumerate(parsed) if row and len(row) > 1)
    width = len(parsed[first] or ())
    for number, (line, row) in enumerate(zip(lines[first:], parsed[first:], strict=True), first + 1):
        if len(row or ()) != width and not _ENDING.fullmatch(line):
            raise InputError(f"{path}, line {number}: expected {width} numbers, as above, not {line.strip()[:40]!r}")
    names = _names(path, lines[:first], separator, width)
    return NumberTable(tuple(name.lower() for name in names), np.array([row for row in parsed[first:] if row]))
