"""The cells of a line of text: what parts them, and which of them are numbers."""

import csv
import re
from collections.abc import Sequence

from gprbed.geometries.base import NUMBER, quantity

_NUMBER = re.compile(
    rf"{NUMBER}|[-+]?[1-9]\d{{0,2}}(?:\s\d{{3}})+(?:[.,]\d+)?|[-+]?(?:nan|inf|infinity)", re.IGNORECASE
)
_COMPLEX = re.compile(r"\(?([-+]?[\d.]+(?:e[-+]?\d+)?)?\s*([-+]?)\s*([\d.]+(?:e[-+]?\d+)?)[ij]\)?", re.IGNORECASE)
_POINT_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}\.\d{3}")
# A spreadsheet's marks of a failed cell, such as #N/A or ####, begin no comment.
_COMMENT = re.compile(r"""\s*"?(?!#(?:N/A|NV|DIV/0!|VALUE!|REF!|NUM!|NAME\?|#{3,})"?[,;\t]"?[-+\d])[!#%]""")
_LONGEST_NUMBER = 100  # characters; a double has at most 17 digits that count


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def cells_of(line: str, separator: str) -> list[str]:
    """Return a line's cells, without their quotes and the spaces around them."""
    if '"' not in line:
        cells = line.split(None if separator == " " else separator)
    else:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def is_number(cell: str) -> bool:
    return len(cell) < _LONGEST_NUMBER and bool(_NUMBER.fullmatch(cell) or _COMPLEX.fullmatch(cell))


def number_in(cell: str, decimal: str | None) -> float | complex:
    """Return a cell's number, or raise a ValueError. A complex one is as Python or MATLAB writes it."""
    if decimal == "," and _POINT_GROUPED.fullmatch(cell):
        return quantity(cell.replace(".", ""))
    try:
        return float(cell)
    except ValueError:
        if len(cell) < _LONGEST_NUMBER and _COMPLEX.fullmatch(cell):
            return complex(cell.replace(" ", "").lower().replace("i", "j"))
    return quantity(" ".join(cell.split()), decimal=decimal)


def holds_numbers(cells: Sequence[str]) -> bool:
    """Tell whether a row has the two numbers that a table needs."""
    return sum(map(is_number, cells)) > 1


def separator_of(lines: Sequence[str]) -> str | None:
    """Return the separator that leaves most of the lines' digits in numbers; none if no line has two numbers."""

    def digits(separator: str) -> int:
        rows = [cells_of(line, separator) for line in lines]
        numbers = "".join(cell for row in rows if holds_numbers(row) for cell in row if is_number(cell))
        return len(re.findall(r"\d", numbers))

    is_spaced = any(re.search(r"\d +[-+\d]", line) for line in lines)
    candidates = ("\t", ";", "|", " ", ",") if is_spaced else ("\t", ";", "|", ",", " ")  # the first wins a tie
    scores = {separator: digits(separator) for separator in candidates if any(separator in line for line in lines)}
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and scores[best] else None
