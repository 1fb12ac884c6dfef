"""Surveys as tables of text, with one line of column names."""

from pathlib import Path

import numpy as np

from gprbed.geometries.base import InputError, Reals, whole_file
from gprbed.harness.data import Survey

from .columns import is_frequency, is_time, listed_sweeps, sweep_of, traces_of
from .npy import survey_of
from .tables import read_table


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
    shown = [axis for axis in range(points.shape[1]) if axis == 0 or np.ptp(points[:, axis]) > 0]
    names = [" ".join(f"{'xyz'[axis]}={point[axis]:.12g}" for axis in shown) for point in points]
    if not np.isfinite(points).all() or len(set(names)) < len(names):
        names = [f"trace_{number}" for number in range(len(points))]
    return {"time_s": survey.times} | dict(zip(names, survey.total, strict=True))


def write_csv(survey: Survey, path: Path) -> None:
    columns = _spectral_columns(survey) if survey.is_spectral else _trace_columns(survey)
    with whole_file(path) as partial, partial.open("w", encoding="ascii", newline="\n") as file:
        file.write(",".join(columns) + "\n")
        for row in np.column_stack(list(columns.values())):
            file.write(",".join(map(repr, row.tolist())).replace(".0,", ",") + "\n")


def read_csv(path: Path, interval: float | None = None, transpose: bool | None = None) -> Survey:
    """Read a VNA's or a spreadsheet's table, or gprbed's own. One without an axis holds a trace in each column."""
    table = read_table(path)
    first = table.names[0] if table.names else ""
    if not (is_time(first) or is_frequency(first) or "frequency_hz" in table.names):
        if interval is None:
            raise InputError(
                f"{path}: its first column is not named as a frequency or a time; name it, or give --interval"
            )
        return survey_of(path, table.rows, interval, None, transpose)
    if interval is not None or transpose:
        raise InputError(f"{path}: names its own axis, so it takes neither --interval nor --transpose")
    if {"position", "frequency_hz", "real", "imag"} <= set(table.names):
        return listed_sweeps(path, table)
    return sweep_of(path, table) if is_frequency(first) else traces_of(path, table)
