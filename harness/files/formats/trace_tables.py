"""A table with a trace in each column: which columns are traces, and where their headings place them."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from gprbed.geometries.base import NUMBER, InputError, Reals, unit_of, warn
from gprbed.harness.data import Survey, marker_count

from .axes import AxisColumn, axis_values
from .cells import cells_of, is_number
from .comments import named_position, stated_length_unit
from .headings import (
    DEPTH,
    FILLERS,
    NUMBERING,
    POSITION,
    TIME,
    TRACE,
    bracketed,
    hinted_axis,
    is_counter,
    simplified,
    units_in,
    words_of,
)
from .npy import survey_of
from .radargram import radargram
from .tables import Column, NumberTable

_VOLTS = frozenset({"v", "mv", "uv", "volt", "volts"})
_COMPONENTS = frozenset({"ex", "ey", "ez", "hx", "hy", "hz"})
_SIGNAL = _COMPONENTS | {"amplitude", "amp", "signal", "voltage", "counts", "field"}
_SERIES = frozenset({"t", "a", "ch", "channel", "rx", "receiver", "col", "column", "var", "line", "sample"})
_TRACE_WORDS = TRACE | _VOLTS | _SIGNAL | NUMBERING | FILLERS
_TIME_WORDS = TIME | FILLERS | {"t", "two", "way", "travel", "delay", "vs"}
_PLACE = re.compile(rf"{NUMBER}|(?:x|y|z|pos|position)(?![a-z]).*[=:]|pos(?:ition)?\.?\s*[(\[]?[-+]?\d*[.,]\d")
_JOINED_PLACE = re.compile(r"^(?:x|pos|position)[_ ]?(?=[-+]?\d)", re.IGNORECASE)  # as in x_10cm
_UNEVEN_SHARE = 0.05  # share of the interval by which a rounded time may be off
_WIDEST_STEP = 2.0  # m: the traces of even a 25 MHz radar lie closer, so wider bare numbers are in another unit
_FEWEST_ROWS = 8  # over fewer samples, a trace may rise evenly by chance
_FEWEST_COLUMNS = 4  # the same for the traces' first samples, which differ only by noise


def _is_other_axis(column: Column) -> bool:
    """Tell a column of depths, of samples' numbers or of the times in another unit, which only rises or falls."""
    words = set(words_of(column.heading))
    if not words or _PLACE.match(simplified(column.heading)):
        return False
    if not (words & DEPTH or hinted_axis(column.heading) or is_counter(column.heading)):
        return False
    steps = column.steps()
    return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))


def _names_a_trace(heading: str) -> bool:
    """Tell a place, a heading such as "trace 3", "T3" or "Ez (V/m)", and a spreadsheet's letter."""
    text = simplified(heading)
    words = words_of(text.replace("v/m", "v"))
    letters = {word for word in words if not word.isdecimal()}
    is_numbered = any(word.isdecimal() for word in words)
    is_letter = len(words) == 1 + len(letters & _VOLTS) and len(words[0]) == 1 and words[0].isalpha()
    known = _TRACE_WORDS | _SERIES if is_numbered or letters & TRACE else _TRACE_WORDS
    return bool(_PLACE.match(text) or (letters - NUMBERING and letters <= known) or is_letter)


def _pattern(heading: str) -> str:
    return re.sub(NUMBER, "#", simplified(heading))


def _sorted_by_number(table: NumberTable, columns: list[Column]) -> list[Column]:
    """Return numbered traces in order. Sorted as text, T10 comes before T2."""
    found = [re.fullmatch(r"([^\W\d][^\d=:]*)(\d+)(\D*)", simplified(column.heading)) for column in columns]
    numbers = [int(each[2]) for each in found if each]
    patterns = {(each[1], each[3]) for each in found if each}
    is_series = len(set(numbers)) == len(columns) and len(patterns) == 1
    if not is_series or numbers in (sorted(numbers), sorted(numbers, reverse=True)):
        return columns
    warn(f"{table.path}: its traces are put in the order of the numbers in their headings")
    return [columns[place] for place in np.argsort(numbers)]


def _trace_columns(table: NumberTable, axis: Column | None) -> list[Column]:
    """Return the columns that hold traces. Where headings name some, the others are left out."""
    columns = []
    for column in table.measured():
        is_damaged = any(column.cells) and _names_a_trace(column.heading)  # if it is text, which reading it will say
        if column.is_text and not is_damaged:
            column.leave_out("holds no numbers")
        elif column is not axis and not _is_other_axis(column):
            columns.append(column)
    named = [column for column in columns if _names_a_trace(column.heading)]
    if not named:  # then a numbered series, such as Profile_1 and Profile_2, will do
        patterns = Counter(_pattern(column.heading) for column in columns if "#" in _pattern(column.heading))
        series = [pattern for pattern, count in patterns.items() if count > 1]
        named = [column for column in columns if len(series) == 1 and _pattern(column.heading) == series[0]]
    numbers = {column.number for column in named}
    others = [column for column in columns if column.number not in numbers]
    if named:
        for column in others:
            column.leave_out("is not understood as a trace or its place")
        return _sorted_by_number(table, named)
    if headed := [column for column in others if column.heading]:
        more = f", as are {len(others) - 1} more" if len(others) > 1 else ""
        warn(f"{table.path}: {headed[0].label} is not understood, and is taken for a trace{more}")
    return others


def _values(table: NumberTable, columns: list[Column]) -> Reals:
    if not columns:
        raise InputError(f"{table.path}: has no column that holds a trace")
    words = {word for column in columns for word in words_of(column.heading)}
    for kinds in (words & _VOLTS, words & _COMPONENTS):
        if len(kinds) > 1:
            warn(f"{table.path}: its headings name {' and '.join(sorted(kinds))}, but all count as one kind of trace")
    return np.array([column.reals for column in columns])


def _row_of_places(table: NumberTable, columns: list[Column]) -> tuple[str, list[str]] | None:
    """Return the label and the cells of a row above the headings that gives each trace's x, as in `x (cm),10,20`."""
    for line in table.preamble:
        cells = [cell for cell in cells_of(line.lstrip("!#% "), table.separator) if cell]
        is_placing = cells and set(words_of(cells[0])) & POSITION and not set(words_of(cells[0])) & TIME
        if is_placing and len(cells) == 1 + len(columns) > 2 and all(map(is_number, cells[1:])):
            return cells[0], cells[1:]
    return None


def _corner_unit(corner: str) -> str | None:
    """Return the length unit that the corner's heading gives the others. None means that they only count traces."""
    times = units_in(corner, "s")
    lengths = units_in(corner, "m")
    words = {word for word in words_of(corner) if word not in (*times, *lengths)} - _TIME_WORDS
    if words and words <= TRACE | NUMBERING:
        return None
    has_two_parts = bool(lengths or re.search(r"[/\\|]", corner) or len(bracketed(corner)) > len(times))
    if (has_two_parts and not words <= POSITION) or len({unit_of(unit) for unit in lengths}) > 1:
        raise InputError("it does not say that they are an x in a unit of length")
    return lengths[0] if lengths else ""


def _check_bare_places(table: NumberTable, x: Reals) -> None:
    """Warn of headings without any unit that are unlikely to be metres."""
    steps = np.abs(np.diff(x))
    advice = "name their unit in the first heading, as in 'time (ns) / x (cm)', or give --step"
    if not len(steps):
        return
    is_count = x[0] in (0, 1) and (steps == 1).all()
    if is_count or np.median(steps) > _WIDEST_STEP:
        warn(f"{table.path}: the headings {x[0]:g}, {x[1]:g}, … are taken as x in m; if they are not, {advice}")


def _points(table: NumberTable, names: list[str], unit: str) -> Reals | None:
    """Return the points of headings such as x=0.1, 0.1 or 10 cm, in m. Their bare numbers are in `unit`."""
    places = []
    for name in names:
        text = name
        if re.fullmatch(r"-?\d+,\d+", name) and table.columns[0].decimal == ",":
            text = name.replace(",", ".")
        place = named_position(table.path, [f"x={text}" if re.match(NUMBER, text) else text], unit)
        if not place:
            return None
        places.append(place)
    points = np.array([[*place, 0.0][:3] for place in places])
    names_z = any(len(place) == 3 for place in places)
    is_grid = names_z or (len(np.unique(points[:, 0])) < len(points) and points[:, 1].any())
    return points if is_grid else points[:, :2]


def _positions(table: NumberTable, corner: str, columns: list[Column]) -> Reals | None:
    """Return the traces' points in m, from their headings and from the `corner`, which is the heading of the times."""
    corner, names = _row_of_places(table, columns) or (corner, [column.heading for column in columns])
    names = [_JOINED_PLACE.sub("", name) if units_in(name, "m") else name for name in names]
    is_place = [bool(_PLACE.match(simplified(name))) for name in names]
    advice = "give the positions with --step or --x"
    if not all(is_place):
        if any(is_place):
            warn(
                f"{table.path}: no positions are taken, as {columns[is_place.index(False)].label} names none; {advice}"
            )
        return None
    bare = [name for name in names if not units_in(name, "m") and re.search("[1-9]", name)]
    if not bare:
        return _points(table, names, "")
    try:
        unit = _corner_unit(corner)
        if unit == "":
            unit = stated_length_unit(table.preamble)
        if unit == "" and any(unit_of(own) != unit_of("m") for name in names for own in units_in(name, "m")):
            raise InputError(f"{bare[0][:20]!r} has no unit, while another has one")
    except InputError as error:
        warn(f"{table.path}: no positions are taken from the headings after {corner[:40]!r}: {error}; {advice}")
        return None
    points = None if unit is None else _points(table, names, unit)
    if points is not None and not unit and all(map(is_number, names)):
        _check_bare_places(table, points[:, 0])
    return points


def traces_of(table: NumberTable, axis: AxisColumn) -> Survey:
    """Return the traces of a table by time."""
    times = axis_values(table, axis)
    interval = float(np.ptp(times)) / max(len(times) - 1, 1)
    if np.abs(np.diff(times) - interval).max(initial=0) > _UNEVEN_SHARE * interval:
        raise InputError(f"{table.path}: the times are not evenly spaced; is a row missing, or are they rounded?")
    columns = _trace_columns(table, axis.column)
    values = _values(table, columns)
    return radargram(table.path, values, _positions(table, axis.column.heading, columns), interval, float(times[0]))


def _rises_evenly(steps: Reals, fewest: int) -> bool:
    if len(steps) < fewest - 1 or not np.isfinite(steps).all():
        return False
    return bool((np.abs(steps - steps.mean()) < _UNEVEN_SHARE * steps.mean()).all())


def _without_unnamed_axis(table: NumberTable) -> NumberTable:
    """Return the table less a first column that rises evenly, unless the next does so too."""
    first, *others = table.measured() or table.columns
    if not others or not _rises_evenly(first.steps(), _FEWEST_ROWS) or _rises_evenly(others[0].steps(), _FEWEST_ROWS):
        return table
    if not _is_other_axis(first):
        first.leave_out("rises evenly, as times, places or the rows' numbers do")
    return replace(table, columns=[column for column in table.columns if column is not first])


def bare_traces(table: NumberTable, interval: float, transpose: bool | None) -> Survey:
    """Return the traces of a table without times, `interval` s apart: one in each column, or in each row."""
    table = _without_unnamed_axis(table)
    columns = _trace_columns(table, None)
    values = _values(table, columns).T
    rising = [_rises_evenly(np.diff(row), _FEWEST_COLUMNS) for row in values[:2]]
    is_from_dzt = not transpose and marker_count(values.T) > 1  # whose counter takes a sample's place
    if rising == [True, False] and not table.has_headings and not is_from_dzt:
        warn(f"{table.path}: its first row rises evenly, as the columns' numbers or places do, and is left out")
        values = values[1:]
    survey = survey_of(table.path, values, interval, None, transpose)
    if transpose or any(is_number(column.heading) for column in columns):  # pandas numbers its columns so
        return survey
    points = _positions(table, "", columns)
    return survey if points is None else survey.with_positions(points)
