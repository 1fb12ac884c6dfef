"""What the formats of time-domain radars share: fixed-length records, text headers, and gprbed's own notes."""

import json
import re
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gprbed.geometries.base import (
    NUMBER,
    InputError,
    Reals,
    decimal_mark,
    decode,
    number_and_unit,
    quantity,
    unit_of,
    warn,
)
from gprbed.harness.data import Survey, precision

from .reading import read_bytes

FOOT = 0.3048  # m
# Numbers that a survey of traces may carry as attributes: those that every file keeps, and all that `info` shows.
NOTED_FACTS = ("antenna_hz", "offset_m", "offset_y_m", "eps_r", "time_zero_s", "marker_samples", "zero_level")
FACTS = (*NOTED_FACTS, "channels")
# Beyond these a number comes from a damaged file, and later steps would overflow.
_MIN_INTERVAL, _MAX_INTERVAL = 1e-16, 1  # s
_MAX_START = 1e6  # intervals
_MAX_SAMPLE = 1e100
_MAX_HEADER_NUMBER = 1e18


def records(path: Path, data: bytes, start: int, size: int, declared: int | None = None) -> NDArray[np.uint8]:
    """Return the bytes from `start` on, one trace of `size` bytes a row. Name a file that is cut short."""
    if len(data) <= start:
        raise InputError(f"{path}: holds no traces; it is truncated at byte {len(data)}, and they start at {start}")
    count, rest = divmod(len(data) - start, size)
    if rest:
        whole = f"; its first {len(data) - rest} bytes hold {count} whole traces" if count else ""
        raise InputError(f"{path}: is truncated: trace {count + 1} has only {rest} of its {size} bytes{whole}")
    if declared and declared > count + 1:  # some instruments count the trace that they were about to record
        raise InputError(f"{path}: is truncated: it holds {count} traces, but its header declares {declared}")
    if declared and declared != count:
        cut = "; is it truncated?" if declared > count else ""
        warn(f"{path} holds {count} traces, but its header declares {declared}{cut}")
    return np.frombuffer(data, np.uint8, offset=start).reshape(count, size)


def numbers(rows: NDArray[np.uint8], start: int, kind: str, count: int = 1) -> Reals:
    """Return `count` numbers of NumPy type `kind` from each row, from byte `start`."""
    size = np.dtype(kind).itemsize
    result = precision(len(rows) * count) if size <= 2 else float  # single precision holds 16 bits exactly
    with np.errstate(invalid="ignore"):
        return rows[:, start : start + count * size].view(kind).astype(result)


def radargram(
    path: Path, values: Reals, positions: Reals | None, interval: float, start: float = 0.0, **facts: float | None
) -> Survey:
    """Return checked traces `interval` s apart, with those of the `facts` that are known."""
    if not _MIN_INTERVAL < interval < _MAX_INTERVAL or not abs(start) < _MAX_START * interval:
        raise InputError(f"{path}: the header gives no usable time between samples ({interval:g} s from {start:g} s)")
    if values.shape[1] < 2 or not len(values):
        raise InputError(f"{path}: holds no traces of at least two samples")
    if not -_MAX_SAMPLE < float(values.min()) <= float(values.max()) < _MAX_SAMPLE:
        trace, sample = np.argwhere(~(np.abs(values.astype(float)) < _MAX_SAMPLE))[0]
        raise InputError(f"{path}: sample {sample} of trace {trace} is not a finite number")
    if positions is None or not np.isfinite(positions).all():
        positions = np.full((len(values), 2), np.nan)
    survey = Survey.from_traces(values, positions, start + interval * np.arange(values.shape[1]))
    return survey.with_header(**{name: v for name, v in facts.items() if v and np.isfinite(v)})


class TextHeader:
    """Lines of a name, a separator and a value, in any encoding and letter case."""

    def __init__(self, path: Path, separator: str) -> None:
        self.path = path
        self._entries: dict[str, tuple[int, str]] = {}
        for number, line in enumerate(decode(read_bytes(path).replace(b"\r\r\n", b"\n")).split("\n"), 1):
            name, found, value = line.partition(separator)
            if found:
                self._entries.setdefault(" ".join(name.upper().split()), (number, value.strip()))

    def text(self, name: str) -> str:
        return self._entries.get(name, (0, ""))[1]

    @cached_property
    def _decimal(self) -> str | None:
        return decimal_mark(text for _, text in self._entries.values())

    def optional(self, name: str, bare: str = "") -> float | None:
        """Return the entry in SI units, if it begins with a number. Without a unit of its own, it is in `bare`."""
        text = self.text(name)
        if not re.match(NUMBER, text):
            return None
        try:
            si = unit_of(bare)
            if si:
                value = quantity(text, si[0], bare, self._decimal)
            else:
                value = quantity(number_and_unit(text)[0], "", bare, self._decimal)
        except InputError as error:
            raise InputError(f"{self.path}, line {self._entries[name][0]}: {name}: {error}") from None
        return value if abs(value) < _MAX_HEADER_NUMBER else None

    def positive(self, name: str, bare: str = "") -> float:
        if name not in self._entries:
            raise InputError(f"{self.path}: has no line for {name}; it is truncated, or not this kind of header")
        if (value := self.optional(name, bare)) is None or value <= 0:
            line, text = self._entries[name]
            raise InputError(f"{self.path}, line {line}: {name} is {text[:20]!r}, not a positive number")
        return value

    def count(self, name: str) -> int:
        if (value := self.positive(name)) != int(value):
            raise InputError(f"{self.path}, line {self._entries[name][0]}: {name} is {value:g}, not a whole number")
        return int(value)


def frequency_in(name: str) -> float | None:
    """Return the frequency in Hz in an antenna's name, such as "400MHz" or "1.6 GHz shielded"."""
    found = re.search(r"\d+(?:\.\d+|,\d{1,2})? ?[MG]Hz", name[:80], re.IGNORECASE)
    return quantity(found[0], "Hz") if found else None


def noted_facts(survey: Survey) -> dict[str, float]:
    return {name: float(survey.data.attrs[name]) for name in NOTED_FACTS if name in survey.data.attrs}


def notes_text(survey: Survey, room: int, **more: float) -> str:
    """Return as JSON, in at most `room` characters, what a format has no field for: facts, first time, provenance."""
    steps = survey.provenance
    notes = {"gprbed": 1, "start_s": float(survey.times[0]), **noted_facts(survey), **more}
    for kept in (steps, [{"step": step["step"]} for step in steps], []):
        text = json.dumps(notes | {"steps": kept}, separators=(",", ":"))
        if len(text) <= room:
            break
    return text


def parse_notes(text: str) -> tuple[dict[str, float], list[dict[str, Any]]]:
    """Return the numbers and the provenance that `notes_text` left in `text`; none if it is someone else's."""
    try:
        notes = json.JSONDecoder().raw_decode(text, text.index('{"gprbed":'))[0]
        steps = [step for step in notes.pop("steps") if isinstance(step["step"], str)]
        return {name: float(value) for name, value in notes.items()}, steps
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        return {}, []


def with_notes(survey: Survey, notes: dict[str, float], steps: list[dict[str, Any]]) -> Survey:
    facts = {name: value for name, value in notes.items() if name in NOTED_FACTS and np.isfinite(value)}
    return survey.with_header(**facts, provenance=json.dumps(steps))
