"""A pulse from a table of samples."""

import re
from pathlib import Path

import numpy as np

from gprbed.geometries.base import InputError, Reals, read_text

from ..merging import Document

_MAX_INTERVAL = 1e-6  # s: no radar samples its pulse more slowly, so such times are in another unit


def _parse_rows(text: str) -> Reals:
    """Return the numbers under the header, if there is one. Beside semicolons or tabs, a comma is a decimal one."""
    rows: list[list[float]] = []
    for number, line in enumerate(text.splitlines(), start=1):
        line = line.partition("#")[0].replace("−", "-").strip(" \t,;")
        if not line:
            continue
        if re.search(r"[;\t]", line):
            line = line.replace(",", ".")
        fields = re.split(r"[;,\s]+", line)
        try:
            rows.append([float(field.strip('"')) for field in fields if field])
        except ValueError:
            if rows or re.fullmatch(r'"?[-+]?[\d.]+(e[-+]?\d+)?"?', fields[0], re.I):
                raise InputError(f"line {number} is not a row of numbers") from None
    if len({len(row) for row in rows}) > 1:
        raise InputError("its rows differ in length")
    return np.array(rows)


def pulse_table(path: Path, table: Document) -> Document:
    """Return the pulse's table with the samples of a file: one column of them, or times in s and then them."""
    try:
        rows = np.load(path, allow_pickle=False) if path.suffix.lower() == ".npy" else _parse_rows(read_text(path))
        rows = np.asarray(rows, dtype=float)
    except InputError:
        raise
    except (ValueError, EOFError, TypeError, OSError):
        raise InputError("it cannot be read as a NumPy array of real numbers") from None
    if rows.ndim == 1:
        rows = rows[:, None]
    elif rows.ndim == 2 and len(rows) <= 2:  # written across, not down
        rows = rows.T
    if rows.ndim != 2 or rows.shape[1] > 2 or len(rows) < 4 or not np.isfinite(rows).all():
        raise InputError("it needs at least four rows, each a finite sample, or a time in s and a sample")
    if rows.shape[1] == 1:
        if np.all(np.diff(rows[:, 0]) > 0):
            raise InputError("its one column only rises, as times do; the samples are missing")
        return table | {"samples": rows[:, 0].tolist()}
    times, samples = rows.T
    if np.any(np.diff(times) <= 0):
        raise InputError(
            "the times in its first column must rise; if it has decimal commas, part columns by semicolons"
        )
    interval = float(np.ptp(times)) / (len(times) - 1)
    if interval > _MAX_INTERVAL:
        raise InputError(f"its times lie {interval:.3g} apart, which cannot be seconds; give them in s")
    even = np.interp(np.linspace(times[0], times[-1], len(times)), times, samples)
    return table | {"samples": even.tolist(), "interval": interval}
