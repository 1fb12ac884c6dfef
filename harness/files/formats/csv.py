"""Surveys as tables of text, with one line of column names."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from gprbed.geometries.base import NUMBER, InputError, Reals, quantity, whole_file
from gprbed.harness.data import Survey

from .axes import find_axis
from .radargram import NOTED_FACTS, noted_facts
from .sweep_tables import sweep_of
from .tables import NumberTable, read_table
from .trace_tables import bare_traces, traces_of

_INDICES = ("position", "frequency_hz", "receiver", "transmitter")
_OWN_COLUMNS = (*_INDICES, "x_m", "y_m", "z_m", "real", "imag", "background_real", "background_imag")
# A line of comments would stop plain tools, so the header's facts follow the first trace's heading.
_FACT = re.compile(rf"\s+({'|'.join(NOTED_FACTS).replace('_', '[_ ]')})=({NUMBER})(?!\S)", re.IGNORECASE)


def _spectral_columns(survey: Survey) -> dict[str, Reals]:
    """Return a row for each value."""
    position, frequency, receiver, transmitter = np.indices(survey.total.shape).reshape(4, -1)
    columns = {"position": position}
    columns |= {f"{name}_m": axis[position] for name, axis in zip("xyz", survey.positions.T, strict=False)}
    columns["frequency_hz"] = survey.frequencies[frequency]
    if survey.total.shape[2:] != (1, 1):
        columns |= {"receiver": receiver, "transmitter": transmitter}
    for prefix, values in (("", survey.total), ("background_", survey.background)):
        if values is not None:
            columns |= {f"{prefix}real": values.real.ravel(), f"{prefix}imag": values.imag.ravel()}
    return columns


def _trace_columns(survey: Survey) -> dict[str, Reals]:
    """Return a row for each time and a column for each trace, as a B-scan is drawn."""
    points = survey.positions
    shown = range(points.shape[1] if points.shape[1] == 3 or points[:, 1].any() else 1)
    names = [" ".join(f"{'xyz'[axis]}={point[axis]:.12g}" for axis in shown) for point in points]
    if not np.isfinite(points).all() or len(set(names)) < len(names):
        names = [f"trace_{number}" for number in range(len(points))]
    names[0] += "".join(f" {name}={value:.12g}" for name, value in noted_facts(survey).items())
    return {"time_s": survey.times} | dict(zip(names, survey.total, strict=True))


def write_csv(survey: Survey, path: Path) -> None:
    columns = _spectral_columns(survey) if survey.is_spectral else _trace_columns(survey)
    with whole_file(path) as partial, partial.open("w", encoding="ascii", newline="\n") as file:
        file.write(",".join(columns) + "\n")
        for row in np.column_stack(list(columns.values())):
            file.write(",".join(map(repr, row.tolist())).replace(".0,", ",") + "\n")


def _listed_sweeps(table: NumberTable) -> Survey:
    """Return the survey of a table with a row for each value, as gprbed writes it."""
    columns = {}
    for column in table.measured():
        name = column.heading.lower()
        if name in columns:
            raise InputError(f"{table.path}: {column.label} comes twice")
        if name in _OWN_COLUMNS:
            columns[name] = column.reals
        else:
            column.leave_out("is none that gprbed writes")
    count = len(columns["real"])
    axes = [columns.get(name, np.zeros(count)) for name in _INDICES]
    order = np.lexsort(axes[::-1])
    shape = tuple(len(np.unique(axis)) for axis in axes)
    if np.prod(shape) != count or len(np.unique(np.transpose(axes), axis=0)) != count:
        raise InputError(f"{table.path}: does not hold every frequency once for every position; is it truncated?")
    total, *background = (
        (columns[f"{prefix}real"] + 1j * columns[f"{prefix}imag"])[order].reshape(shape)
        for prefix in ("", "background_")
        if {f"{prefix}real", f"{prefix}imag"} <= set(columns)
    )
    names = ["x_m", "y_m", "z_m"] if "z_m" in columns else ["x_m", "y_m"]
    points = np.column_stack([columns.get(name, np.full(count, np.nan))[order] for name in names])
    return Survey.from_spectra(total, points[:: count // shape[0]], np.unique(axes[1]), *background)


def _split_off_facts(table: NumberTable) -> tuple[NumberTable, dict[str, float]]:
    """Return the table without the header's facts in its headings, and those."""
    facts = {}
    columns = []
    for column in table.columns:
        for name, text in _FACT.findall(column.heading):
            try:
                facts[name.lower().replace(" ", "_")] = quantity(text)
            except InputError as error:
                raise InputError(f"{table.path}: {name} in its headings: {error}") from None
        columns.append(replace(column, heading=_FACT.sub("", column.heading)))
    return replace(table, columns=columns), facts


def read_csv(path: Path, interval: float | None = None, transpose: bool | None = None) -> Survey:
    """Read a VNA's or a spreadsheet's table, or gprbed's own. One without an axis holds a trace in each column."""
    table, facts = _split_off_facts(read_table(path))
    axis = find_axis(table)
    if axis is None and interval is not None:
        return bare_traces(table, interval, transpose).with_header(**facts)
    if axis is None:
        first = (table.measured() or table.columns)[0]
        raise InputError(f"{path}: {first.label} is not named as a frequency or a time; name it, or give --interval")
    if interval is not None or transpose:
        raise InputError(f"{path}: names its own axis, so it takes neither --interval nor --transpose")
    if {"position", "frequency_hz", "real", "imag"} <= {column.heading.lower() for column in table.columns}:
        return _listed_sweeps(table)
    return sweep_of(table, axis) if axis.kind == "frequency" else traces_of(table, axis).with_header(**facts)
