"""Sensors & Software's DT1: traces, each after 32 four-byte words, and a text header in the .HD file."""

from pathlib import Path

import numpy as np

from gprbed.geometries.base import InputError, Reals, unit_of
from gprbed.harness.data import Survey

from .radargram import TextHeader, numbers, radargram, records
from .reading import companion, read_bytes

_TRACE_HEADER = 128
_FARTHEST = 1e9  # m: a trace's position beyond this is damaged
_SAME_RELATIVE, _SAME_STEPS = 1e-6, 1e-3  # by which positions in single precision may differ from the header's


def _sample_type(data: bytes, samples: int) -> str:
    """Return the samples' type. A trace's sixth word gives their bytes, but some programs leave it wrong."""
    stated = np.frombuffer(data[:24].ljust(24, b"\0"), "<f4")[5]
    narrow, wide = (len(data) % (_TRACE_HEADER + size * samples) == 0 for size in (2, 4))
    return "<f4" if stated == 4 and (wide or not narrow) else "<i2"


def _positions(header: TextHeader, stored: Reals, unit: str) -> Reals | None:
    """Return the traces' own positions, or the header's even ones where those agree or the traces have none."""
    step = header.optional("STEP SIZE USED", unit) or 0.0
    even = (header.optional("STARTING POSITION", unit) or 0.0) + step * np.arange(len(stored))
    is_usable = (np.abs(stored) < _FARTHEST).all() and np.ptp(stored) > 0
    if is_usable and not np.allclose(stored, even, rtol=_SAME_RELATIVE, atol=_SAME_STEPS * abs(step)):
        return stored
    return even if step or len(stored) == 1 else None


def read_dt1(path: Path) -> Survey:
    """Return the stored values; `path` may name the .DT1 or the .HD."""
    header = TextHeader(companion(path, ".hd"), "=")
    path = companion(path, ".dt1")
    data = read_bytes(path)
    samples = header.count("NUMBER OF PTS/TRC")
    kind = _sample_type(data, samples)
    declared = int(header.optional("NUMBER OF TRACES") or 0)
    rows = records(path, data, 0, _TRACE_HEADER + samples * np.dtype(kind).itemsize, declared)
    unit = header.text("POSITION UNITS") or "m"
    known = unit_of(unit)
    if not known or known[0] != "m":
        raise InputError(f"{header.path}: POSITION UNITS is {unit[:20]!r}, not m, cm, mm, ft or in")
    positions = _positions(header, numbers(rows, 4, "<f4")[:, 0] * float(known[1]), unit)
    interval = header.positive("TOTAL TIME WINDOW", "ns") / samples
    return radargram(
        path,
        numbers(rows, _TRACE_HEADER, kind, samples) * (header.optional("GPRMAX COUNT SCALE") or 1.0),
        positions,
        interval,
        antenna_hz=header.optional("NOMINAL FREQUENCY", "MHz"),
        offset_m=header.optional("ANTENNA SEPARATION", unit),
        time_zero_s=((header.optional("TIMEZERO AT POINT") or 1.0) - 1) * interval,
    )
