"""A table's column of frequencies or times."""

import re
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import InputError, Reals, unit_of

from .headings import Axis, bracketed, hinted_axis, is_depth, named_axis, simplified, units_in
from .tables import Column, NumberTable

_SI = {"frequency": "Hz", "time": "s"}
_EXAMPLES = {"frequency": "frequency (GHz)", "time": "time (ns)"}
_LOWEST_BAND = 1e5  # Hz: no radar's sweep ends lower, so such bare numbers are in another unit
_LONGEST_TRACE = 1e-3  # s: nor does its trace last longer
_FACTOR = re.compile(r"[(\[/]\s*[x×*]?\s*\d|10\s*\^|\de[-+]?\d|[×*]\s*\d")  # as in time (0.1 ns) or f / 1e9 Hz


@dataclass(frozen=True)
class AxisColumn:
    kind: Axis
    column: Column


def find_axis(table: NumberTable) -> AxisColumn | None:
    """Return the column of frequencies or times. Only the first one may be named by a mere letter or unit."""
    columns = [column for column in table.measured() if not (column.is_text or is_depth(column.heading))]
    axes = []
    for column in columns:
        kind = hinted_axis(column.heading) if column is columns[0] else named_axis(column.heading)
        if kind:
            axes.append(AxisColumn(kind, column))
    for axis in axes:  # before the frequency, a time says when each point was measured
        if axis.kind == "frequency" and (axis.column.steps() > 0).all():
            return axis
    return axes[0] if axes else None


def _unit_above(table: NumberTable, kind: Axis) -> list[str]:
    """Return the axis's unit in a line above the table, such as `! FREQ UNIT MHz` or `Units: ns`."""
    lines = [line for line in table.preamble if re.search(r"(?<![a-z])units?\b", simplified(line))]
    return [unit for line in lines if not re.search(r"\d", line) for unit in units_in(line, _SI[kind])][:1]


def axis_values(table: NumberTable, axis: AxisColumn) -> Reals:
    """Return the axis in Hz or s. One without a unit must be plausible in that."""
    column, si = axis.column, _SI[axis.kind]
    where = f"{table.path}: {column.label}"
    advice = f"as in {_EXAMPLES[axis.kind]!r}"
    units = units_in(column.heading, si)
    if _FACTOR.search(simplified(column.heading)) or len({unit_of(unit) for unit in units}) > 1:
        raise InputError(f"{where} has a factor or a second unit in its name; give it one plain unit, {advice}")
    if not units and (others := bracketed(column.heading)):
        raise InputError(f"{where} has the unit {others[0]!r}, which is not understood as {si}")
    values = column.reals
    units = units or _unit_above(table, axis.kind)
    unit = unit_of(units[0]) if units else None
    is_plausible = np.abs(values).max() <= _LONGEST_TRACE if axis.kind == "time" else values.max() >= _LOWEST_BAND
    if unit is None and not is_plausible:
        raise InputError(f"{where} needs its unit in its name, {advice}")
    wrong = ~np.isfinite(values) | np.append(False, ~(column.steps() > 0))
    if wrong.any():
        raise InputError(f"{table.path}, line {column.lines[wrong.argmax()]}: {column.label} must rise from row to row")
    return values * (float(unit[1]) if unit else 1.0)
