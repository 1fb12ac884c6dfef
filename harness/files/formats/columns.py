"""What a table's columns hold: sweeps as VNAs name them, or traces by time."""

import re
from pathlib import Path

import numpy as np

from gprbed.geometries.base import NUMBER, Complexes, InputError, Reals, warn
from gprbed.harness.data import Survey

from .comments import named_position
from .radargram import radargram
from .tables import NumberTable, column_unit

_PARTS = {
    "real": r"re|real",
    "imag": r"im|imag|imaginary",
    "radians": r"rad|radians?",
    "degrees": r"phase|deg|degrees?|ang|angle|arg",
    "db": r"db|logmag",
    "size": r"mag|magnitude|abs|lin|linmag|amp|amplitude",
}
_UNCERTAIN = r"u|unc|uncertainty|std"


def _word(pattern: str, name: str) -> re.Match[str] | None:
    return re.search(rf"(?<![a-zµ])(?:{pattern})(?![a-z])", name)


def is_frequency(name: str) -> bool:
    return bool(_word("f|freq|frequency|stimulus|[kmg]?hz", name))


def is_time(name: str) -> bool:
    return bool(_word("t|time|twt|[munpµ]s", name))


def _axis(path: Path, table: NumberTable, of_time: bool) -> Reals:
    """Return the first column in Hz or s. One without a unit must be plausible in that."""
    values, unit = table.rows[:, 0], column_unit(path, table.names[0], "s" if of_time else "Hz")
    if not unit and (np.abs(values).max() > 1e-3 if of_time else values.max() < 1e5):
        example = "time (ns)" if of_time else "frequency (GHz)"
        raise InputError(f"{path}: the column {table.names[0][:30]!r} needs its unit in its name, as in {example!r}")
    if not np.isfinite(values).all() or np.any(np.diff(values) <= 0):
        raise InputError(f"{path}: the column {table.names[0][:30]!r} must rise from row to row")
    return values * (unit or 1.0)


def _complex(path: Path, name: str, parts: dict[str, Reals]) -> Complexes:
    if {"real", "imag"} <= set(parts):
        return np.asarray(parts["real"] + 1j * parts["imag"])
    if not ({"db", "size"} & set(parts) and {"degrees", "radians"} & set(parts)):
        raise InputError(f"{path}: {name} needs a real and an imaginary column, or a magnitude and a phase")
    if "db" not in parts and parts["size"].min() < 0:
        raise InputError(f"{path}: the magnitude of {name} is negative; if it is in dB, put (dB) in the column's name")
    size = 10 ** (parts["db"] / 20) if "db" in parts else parts["size"]
    return np.asarray(size * np.exp(1j * (parts["radians"] if "radians" in parts else np.radians(parts["degrees"]))))


def sweep_of(path: Path, table: NumberTable) -> Survey:
    """Return the sweep of a table whose first column is the frequency. A lone parameter makes a one-port."""
    found: dict[tuple[int, int], dict[str, Reals]] = {}
    pair = (1, 1)
    for name, column in zip(table.names[1:], table.rows.T[1:], strict=True):
        named = re.search(r"s_?([1-9])[,_]?([1-9])", name)
        rest = name.replace(named[0], " ") if named else name
        pair = (int(named[1]), int(named[2])) if named else pair  # a name may stand over its first column alone
        part = next((part for part, words in _PARTS.items() if _word(words, rest)), None)
        if _word(_UNCERTAIN, rest):
            continue
        if part is None:
            warn(f"{path}: the column {name[:30]!r} is no real or imaginary part, magnitude or phase, and is left out")
        elif part in found.setdefault(pair, {}):
            raise InputError(f"{path}: the column {name[:30]!r} repeats an earlier one; name its S-parameter")
        else:
            found[pair][part] = column
    values = {pair: _complex(path, "S{}{}".format(*pair), parts) for pair, parts in (found or {pair: {}}).items()}
    pairs = np.array(sorted(values))
    shape = tuple(pairs.max(axis=0).tolist()) if len(pairs) > 1 else (1, 1)
    if len(pairs) != shape[0] * shape[1]:
        raise InputError(f"{path}: holds only {len(pairs)} S-parameters of its {max(shape)} ports; export one, or all")
    matrix = np.stack([values[pair] for pair in sorted(values)], axis=-1).reshape(1, -1, *shape)
    if not np.isfinite(matrix).all():
        raise InputError(f"{path}: holds values that are not finite numbers")
    return Survey.from_spectra(matrix, np.full((1, 2), np.nan), _axis(path, table, False))


def traces_of(path: Path, table: NumberTable) -> Survey:
    """Return the traces of a table whose first column is the time. A name such as x=0.1, 0.1 or 10 cm is a place."""
    times = _axis(path, table, True)
    interval = float(np.ptp(times)) / max(len(times) - 1, 1)
    if np.abs(np.diff(times) - interval).max(initial=0) > 0.05 * interval:
        raise InputError(f"{path}: the times are not evenly spaced; is a row missing, or are they rounded?")
    places = [named_position(path, [f"x={name}" if re.match(NUMBER, name) else name]) for name in table.names[1:]]
    points = np.array([[*place, 0.0][:3] for place in places if place]).reshape(-1, 3)
    is_grid = points[:, 2].any() or (len(np.unique(points[:, 0])) < len(points) and points[:, 1].any())
    known = points[:, : 2 + int(is_grid)] if len(points) == len(places) else None
    return radargram(path, table.rows.T[1:], known, interval, float(times[0]))


def listed_sweeps(path: Path, table: NumberTable) -> Survey:
    """Return the survey of a table with a row for each value, as gprbed writes it."""
    columns = dict(zip(table.names, table.rows.T, strict=True))
    axes = [
        columns.get(name, np.zeros(len(table.rows))) for name in ("position", "frequency_hz", "receiver", "transmitter")
    ]
    order, shape = np.lexsort(axes[::-1]), tuple(len(np.unique(axis)) for axis in axes)
    if np.prod(shape) != len(order) or len(np.unique(np.transpose(axes), axis=0)) != len(order):
        raise InputError(f"{path}: does not hold every frequency once for every position; is it truncated?")
    total, *background = (
        (columns[f"{prefix}real"] + 1j * columns[f"{prefix}imag"])[order].reshape(shape)
        for prefix in ("", "background_")
        if {f"{prefix}real", f"{prefix}imag"} <= set(columns)
    )
    names = ["x_m", "y_m", *["z_m"] * ("z_m" in columns)]
    points = np.column_stack([columns.get(name, np.full(len(order), np.nan))[order] for name in names])
    return Survey.from_spectra(total, points[:: len(order) // shape[0]], np.unique(axes[1]), *background)
