"""Tables as instruments and spreadsheets save them: any separator, decimal commas, columns of text, other lines."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Reals, decimal_mark, decode, unit_of, warn

from .cells import cells_of, holds_numbers, is_comment, is_number, number_in, separator_of
from .headings import hinted_axis, is_counter, is_remark, named_axis
from .reading import read_bytes

_TO_PLAIN_CHARACTERS = {0: None, 0xFEFF: None} | {
    code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)
}  # no full-width signs
_END_OR_BLANK = re.compile(r'\s*"?end\b.*|[\s,;"|]*', re.IGNORECASE)
_RULE = re.compile(r"[-=_+\s,;|]+")  # as under the headings
_MISSING_VALUE = re.compile(r"n/?a|null|none|-+|#\S+", re.IGNORECASE)  # what stands for a missing number
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"[^"]*$')
_MOST_WRAPS = 10  # lines of one cell; beyond that its quote is a stray one
_SAMPLED = 40  # lines from the table's end that show its layout: more than any footer has
_SAMPLED_WIDTH = 2000  # characters of each that show its separator
# What may part headings that hold spaces: aligned columns' gaps, any gap but that before a unit, or that after one.
_HEADING_SEPARATORS = (r"\s{2,}|\t", r"\s+(?![\s(\[])", r"(?<=[)\]])\s+")
_SHOWN = 40  # characters of a heading or a line in a message


@dataclass(frozen=True)
class Column:
    """One column. Its heading is as typed, and empty if it has none."""

    path: Path
    number: int  # from 1
    heading: str
    cells: Sequence[str]
    lines: Sequence[int]  # on which each cell stands
    decimal: str | None

    @property
    def label(self) -> str:
        """How a message names it."""
        return f"the column {self.heading[:_SHOWN]!r}" if self.heading else f"column {self.number}"

    @cached_property
    def is_text(self) -> bool:
        return not any(map(is_number, self.cells))

    @cached_property
    def values(self) -> Reals | Complexes:
        """Its numbers. A cell that is none is an error."""
        numbers = []
        for line, cell in zip(self.lines, self.cells, strict=True):
            try:
                numbers.append(number_in(cell, self.decimal))
            except ValueError as error:
                problem = f": {error}" if cell else " is empty"
                raise InputError(f"{self.path}, line {line}: {self.label}{problem}") from None
        return np.array(numbers)

    @property
    def reals(self) -> Reals:
        if np.iscomplexobj(self.values):
            raise InputError(f"{self.path}: {self.label} holds complex numbers, where real ones belong")
        return self.values

    def steps(self) -> Reals:
        """Return the changes from row to row; NaN unless all cells are real numbers."""
        try:
            with np.errstate(invalid="ignore"):
                return np.diff(self.reals)
        except InputError:
            return np.array([np.nan])

    def leave_out(self, reason: str) -> None:
        warn(f"{self.path}: {self.label} {reason}, and is left out")


@dataclass(frozen=True)
class NumberTable:
    """A file's columns, less the empty ones, and the other lines above its numbers."""

    path: Path
    columns: list[Column]
    preamble: list[str]
    separator: str

    @cached_property
    def has_headings(self) -> bool:
        return any(column.heading for column in self.columns)

    def measured(self) -> list[Column]:
        """Return the columns but remarks and the rows' numbers."""
        return [column for column in self.columns if not (_is_remark(column) or self._counts_rows(column))]

    def _counts_rows(self, column: Column) -> bool:
        """Tell an index. Rows that pandas has picked or joined keep their numbers, so it need not rise by one."""
        if not (is_counter(column.heading) and self.has_headings):
            return False
        if not all(re.fullmatch(r"\d+([.,]0+)?", cell) for cell in column.cells):
            return False
        later = self.columns[column.number :]
        if not column.heading and any(named_axis(other.heading) for other in later):
            return True
        return bool((column.steps() == 1).all())


def _is_remark(column: Column) -> bool:
    """Tell a column of remarks, where a few cells may be numbers, or of dates."""
    return is_remark(column.heading) and 2 * sum(map(is_number, column.cells)) <= len(column.cells)


def _numeric_places(rows: Sequence[Sequence[str]]) -> list[int]:
    """Return the places at which most of these rows hold a number."""
    counts = Counter(place for row in rows for place, cell in enumerate(row) if is_number(cell))
    return sorted(place for place, count in counts.items() if 2 * count > len(rows))


def _has_numbers_at(row: Sequence[str], places: Sequence[int]) -> bool:
    return len(row) > places[-1] and all(is_number(row[place]) for place in places)


def _heading_cells(line: str, separator: str, width: int) -> list[str]:
    """Return the cells of a line that may hold the headings of `width` columns."""
    is_counter_first = re.match(r"\s*#\s*[,;\t]", line) and separator != " "
    text = line if is_counter_first else re.sub(r"^[!#% ]+(?:DATA (?=Freq))?", "", line)  # a FieldFox says DATA
    if separator == "," and '"' not in text:  # S1,1 and S(1,1) are one heading, unless that leaves too few
        joined = re.split(r"(?<![SsZzYy]\d)(?<![SsZzYy][(\[]\d),|,(?!\d(?![\d.]))", text)
        if len(joined) >= width:
            return [cell.strip() for cell in joined]
    cells = cells_of(text, separator)
    if separator == " " and '"' not in text:
        for gap in _HEADING_SEPARATORS:
            parts = re.split(gap, text.strip())
            if len(parts) in (width, width + 1):  # perhaps with one for remarks
                return parts
    return cells


def _may_be_headings(cells: Sequence[str], places: Sequence[int], separator: str, width: int) -> bool:
    """Tell whether a line has a cell for each column of numbers, and is more than a title."""
    if len(cells) <= places[-1] or (separator == " " and len(cells) > width + 1):
        return False
    filled = [cell for cell in cells if cell]
    return len(filled) > 1 or any(named_axis(cell) and len(cell.split()) <= 2 for cell in filled)


def _continues_headings(above: Sequence[str], below: Sequence[str]) -> bool:
    """Tell whether a row goes on with the headings above it: with their units, or with the parts of merged cells."""
    pairs = [(upper, lower.strip("-")) for upper, lower in zip(above, below, strict=False)]
    if any(upper and is_number(lower) for upper, lower in pairs):
        return False
    for upper, lower in pairs:
        if upper and not is_counter(upper) and not is_remark(upper):
            is_bracketed = bool(re.fullmatch(r"[(\[][^()\[\]]*[)\]]", lower))
            return bool(unit_of(lower) or is_bracketed or (named_axis(upper) and not lower))
        if named_axis(lower):
            return False
    return False


def _heading_rows(
    path: Path, lines: Sequence[str], separator: str, places: Sequence[int], width: int
) -> dict[int, list[str]]:
    """Return by line the row of headings above the numbers, and before it the row that it continues, if any."""
    rows: dict[int, list[str]] = {}
    for number, line in reversed(list(enumerate(lines, 1))):
        if _END_OR_BLANK.fullmatch(line) or _RULE.fullmatch(line):
            continue
        cells = _heading_cells(line, separator, places[-1] + 1)
        fits = _may_be_headings(cells, places, separator, width)
        if rows:
            ((lower, below),) = rows.items()
            if fits and _continues_headings(cells, below):
                return {number: cells, lower: below}
            is_data = _has_numbers_at(below, places[1:]) and not any(map(hinted_axis, below))
            if fits and is_data and not is_comment(line) and all(cells[place] for place in places):
                raise _row_error(path, lower, lines[lower - 1], len(places))
            return rows
        if not is_comment(line) and _is_damaged_row(cells, places):
            raise _row_error(path, number, line, len(places))
        if fits and not (is_comment(line) and _has_numbers_at(cells, places)):
            rows[number] = cells
    return rows


def _is_damaged_row(cells: Sequence[str], places: Sequence[int]) -> bool:
    """Tell a row of numbers with a gap from headings, which may be numbers too: in order, after the first."""
    if any(map(hinted_axis, cells)):
        return False
    first = cells[places[0]] if places[0] < len(cells) else ""
    if is_number(first):
        return holds_numbers(cells) or len(cells) > places[-1]
    if not _has_numbers_at(cells, places[1:]):
        return False
    steps = np.diff([number_in(cells[place], ",").real for place in places[1:]])
    return bool(_MISSING_VALUE.fullmatch(first)) or not ((steps > 0).all() or (steps < 0).all())


def _with_wrapped_cells_joined(lines: list[str]) -> list[str]:
    """Return the lines with each quoted cell on one, where a spreadsheet has wrapped it. No line changes its number."""
    lines = lines.copy()
    for number, line in enumerate(lines):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            following = range(number + 1, min(number + _MOST_WRAPS, len(lines)))
            end = next((later for later in following if lines[later].count('"') % 2), number)
            lines[number : end + 1] = [" ".join(lines[number : end + 1]), *[""] * (end - number)]
    return lines


def _row_error(path: Path, number: int, line: str, count: int) -> InputError:
    return InputError(f"{path}, line {number}: expected {count} numbers, not {line.strip()[:_SHOWN]!r}")


def _table_decimal_mark(path: Path, rows: Sequence[Sequence[str]], separator: str) -> str | None:
    """Return the table's decimal mark. Where no number shows it, semicolons speak for the comma."""
    cells = [cell for row in rows for cell in row]
    commas = [cell for cell in cells if "," in cell and is_number(cell)]
    if not commas and separator != ";":
        return "."
    mark = decimal_mark(cells)
    if mark or separator != ";":
        return mark
    points = [cell for cell in cells if "." in cell and is_number(cell)]
    if points and not commas:
        warn(f"{path}: its points are taken as decimal, as in {points[0]}; if they group thousands, save it without")
    return None if points else ","


def read_table(path: Path) -> NumberTable:
    """Return a file's one table."""
    lines = _with_wrapped_cells_joined(decode(read_bytes(path)).translate(_TO_PLAIN_CHARACTERS).split("\n"))
    filled = [number for number, line in enumerate(lines) if not (is_comment(line) or _END_OR_BLANK.fullmatch(line))]
    separator = separator_of([lines[number][:_SAMPLED_WIDTH] for number in filled[-_SAMPLED:]])
    rows = {number: cells_of(lines[number], separator) for number in filled} if separator else {}
    last = [rows[number] for number in filled[-_SAMPLED:] if number in rows and holds_numbers(rows[number])]
    places = _numeric_places(last)
    first = None
    if len(places) > 1:
        first = next((number for number, row in rows.items() if _has_numbers_at(row, places)), None)
    if separator is None or first is None:
        raise InputError(f"{path}: holds no table of numbers with two columns or more")
    heading_rows = _heading_rows(path, lines[:first], separator, places, len(rows[first]))
    headings = [
        " ".join(parts).strip().removesuffix(" -") for parts in zip_longest(*heading_rows.values(), fillvalue="")
    ]
    width = max(len(headings), places[-1] + 1)
    body = {}
    for number, row in rows.items():
        if number < first:
            continue
        has_remark_column = width > places[-1] + 1
        if separator == " " and has_remark_column and len(row) > width and not is_number(row[width - 1]):
            row[width - 1 :] = [" ".join(row[width - 1 :])]  # a remark of several words
        if len(row) <= places[-1] or any(map(is_number, row[width:])):
            raise _row_error(path, number + 1, lines[number], len(places))
        body[number + 1] = row
    decimal = _table_decimal_mark(path, list(body.values()), separator)
    numbers = list(body)
    columns: list[Column] = []
    cells_by_column = zip_longest(*body.values(), fillvalue="")
    for heading, cells in zip_longest(headings, cells_by_column, fillvalue=""):
        if heading or any(cells):
            columns.append(Column(path, len(columns) + 1, heading, cells or [""] * len(body), numbers, decimal))
    preamble = [line for number, line in enumerate(lines[:first], 1) if number not in heading_rows]
    return NumberTable(path, columns, preamble, separator)
