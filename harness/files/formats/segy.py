"""SEG-Y as radars use it: in either byte order, with picoseconds where the standard has microseconds.

Offsets here count from 0; the standard counts from 1.
"""

import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gprbed.geometries.base import InputError, Reals, whole_file
from gprbed.harness.data import LAYOUT, Survey, sample_interval, shots_of, to_traces

from .radargram import notes_text, numbers, parse_notes, radargram, records, with_notes
from .reading import read_bytes
from .segy_geometry import geometry_fields, lies_on_map, with_geometry

_TEXT, _HEADERS, _TRACE_HEADER, _CARD = 3200, 3600, 240, 80
_TYPES = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 16: "u1"}
_IBM, _IEEE = 1, 5
_FILE = {
    "ensemble": (3212, "H"),
    "interval": (3216, "H"),
    "samples": (3220, "H"),
    "format": (3224, "H"),
    "sorting": (3228, "H"),
    "units": (3254, "H"),
    "long_samples": (3268, "I"),
    "exact_interval_us": (3272, "d"),
    "byte_order": (3296, "I"),
    "revision": (3500, "B"),
    "fixed_length": (3502, "H"),
    "more_texts": (3504, "h"),
    "traces": (3512, "Q"),
}
_TRACE = {
    "in_line": (0, "i4"),
    "in_file": (4, "i4"),
    "shot": (8, "i4"),
    "in_shot": (12, "i4"),
    "source_point": (16, "i4"),
    "ensemble": (20, "i4"),
    "in_ensemble": (24, "i4"),
    "kind": (28, "i2"),
    "offset": (36, "i4"),
    "receiver_height": (40, "i4"),
    "source_height": (44, "i4"),
    "source_depth": (48, "i4"),  # under the surface, whose elevation is then the source's height
    "datum": (56, "i4"),  # the elevation from which the heights count
    "height_scalar": (68, "i2"),
    "scalar": (70, "i2"),
    "source_x": (72, "i4"),
    "source_y": (76, "i4"),
    "receiver_x": (80, "i4"),
    "receiver_y": (84, "i4"),
    "units": (88, "i2"),
    "samples": (114, "u2"),
    "interval": (116, "u2"),
    "midpoint_x": (180, "i4"),
    "midpoint_y": (184, "i4"),
}
_NOTED_LAYOUT = re.compile(rf"<{LAYOUT}>(.*)</{LAYOUT}>")
_BY_SHOT = 5  # the code for traces that are sorted by their common source point
_FARTHEST = 2e9  # m: a field of four bytes holds no more, even in whole metres


def _file_header(path: Path, data: bytes) -> tuple[str, dict[str, Any]]:
    """Return the byte order, which is the one that gives a known sample format, and the binary header."""
    if len(data) < _HEADERS + _TRACE_HEADER:
        raise InputError(f"{path}: is truncated: it has {len(data)} bytes, fewer than SEG-Y's headers")
    for order in "><":
        header = {name: struct.unpack_from(order + kind, data, at)[0] for name, (at, kind) in _FILE.items()}
        if header["format"] in _TYPES:
            if header["byte_order"] != 0x01020304 and header["revision"] != 2:  # older files may hold anything there
                header |= {"long_samples": 0, "exact_interval_us": 0.0, "traces": 0}
            return order, header
    code = int.from_bytes(data[3224:3226])
    raise InputError(f"{path}: is not SEG-Y, or its sample format ({code}) is none of {', '.join(map(str, _TYPES))}")


def _layout(path: Path, data: bytes, order: str, header: dict[str, Any]) -> tuple[int, int]:
    """Return where the traces start and their samples. Where the headers disagree, the file's length decides."""
    width = np.dtype(_TYPES[header["format"]]).itemsize
    layouts = []
    for start in (_HEADERS + _TEXT * max(header["more_texts"], 0), _HEADERS):
        if start + _TRACE_HEADER <= len(data):
            (in_trace,) = struct.unpack_from(order + "H", data, start + _TRACE["samples"][0])
            layouts += [(start, count) for count in (header["long_samples"], header["samples"], in_trace) if count]
    if not layouts:
        raise InputError(f"{path}: neither the file's header nor the first trace's gives the number of samples")
    for start, samples in layouts:
        if (len(data) - start) % (_TRACE_HEADER + width * samples) == 0:
            return start, samples
    return layouts[0]


def _from_ibm(words: Reals) -> Reals:
    """Return the values of IBM hexadecimal floats: a sign, a power of 16 in excess 64, and a 24-bit fraction."""
    bits = words.astype(np.int64)
    sign = np.where(bits >> 31, -1.0, 1.0)
    exponent = ((bits >> 24) & 0x7F) - 64
    return sign * np.ldexp(bits & 0xFFFFFF, 4 * exponent - 24)


def read_segy(path: Path, interval: float | None = None) -> Survey:
    """Return the stored values. `interval`, in s, replaces the header's time between samples."""
    data = read_bytes(path)
    order, header = _file_header(path, data)
    start, samples = _layout(path, data, order, header)
    kind = order + _TYPES[header["format"]]
    rows = records(path, data, start, _TRACE_HEADER + samples * np.dtype(kind).itemsize, header["traces"])
    values = numbers(rows, _TRACE_HEADER, kind, samples)
    trace = {name: numbers(rows, at, order + field)[:, 0] for name, (at, field) in _TRACE.items()}
    stated = header["exact_interval_us"] * 1e-6 or (header["interval"] or trace["interval"][0]) * 1e-12
    if not (interval or stated):
        raise InputError(f"{path}: its headers give no time between samples; give it with --interval, in s")
    text = data[:_TEXT].decode("cp037")
    cards = "".join(text[at + 4 : at + _CARD] for at in range(0, _TEXT, _CARD))
    notes, steps = parse_notes(cards)
    survey = radargram(
        path,
        _from_ibm(values) if header["format"] == _IBM else values,
        None,
        interval or stated,
        notes.get("start_s", 0.0),
    )
    placed = with_geometry(path, survey, trace, notes, in_feet=header["units"] == 2)
    if noted := _NOTED_LAYOUT.search(cards):
        placed = placed.with_header(**{LAYOUT: noted[1]})
    return with_notes(placed, notes, steps)


def _text_header(traces: Survey, dimensions: int) -> bytes:
    lines = [
        "Ground-penetrating radar, written by gprbed. IEEE floats; coordinates in m.",
        "The sample interval is in PICOSECONDS, rounded; bytes 3273-3280 hold it",
        f"exactly, in microseconds: {sample_interval(traces):.17g} s.",
        "The offset in bytes 37-40 takes the coordinates' scalar in bytes 71-72.",
    ]
    width, cards = _CARD - 4, _TEXT // _CARD - 2
    layout = {"gather": shots_of(traces) is not None, "on_map": lies_on_map(traces)}
    flags = {name: 1 for name, holds in layout.items() if holds}
    antennas = f"<{LAYOUT}>{traces.data.attrs[LAYOUT]}</{LAYOUT}>" if LAYOUT in traces.data.attrs else ""
    room = width * (cards - len(lines)) - len(antennas)
    notes = notes_text(traces, room, dimensions=dimensions, **flags) + antennas
    lines += [notes[at : at + width] for at in range(0, len(notes), width)]
    lines += [""] * (cards - len(lines)) + ["SEG-Y_REV2.0", "END TEXTUAL HEADER"]
    return "".join(f"C{number:2} {line:{width}}" for number, line in enumerate(lines, 1)).encode("cp037")


def _trace_records(values: Reals, fields: dict[str, Any]) -> NDArray[Any]:
    layout: Any = {name: (">" + kind, at) for name, (at, kind) in _TRACE.items()}
    rows = np.zeros(len(values), layout | {"values": ((">f4", values.shape[1]), _TRACE_HEADER)})
    order = np.arange(1, len(values) + 1)
    for name, value in (fields | {"in_line": order, "in_file": order, "kind": 1, "values": values}).items():
        rows[name] = value
    return rows


def write_segy(survey: Survey, path: Path) -> None:
    traces = to_traces(survey)
    values, positions = traces.total, traces.positions
    interval = sample_interval(traces)
    if not (np.abs(values) < np.finfo(np.float32).max).all():
        raise InputError(f"{path}: SEG-Y holds only finite values in single precision; write .nc")
    known = bool((np.abs(positions) < _FARTHEST).all())
    samples = values.shape[1]
    picoseconds = int(np.clip(round(interval * 1e12), 1, 2**16 - 1))
    shared = {"interval": picoseconds, "samples": samples if samples < 2**16 else 0, "units": 1}
    geometry = geometry_fields(traces, known)
    fields = shared | {
        "ensemble": min(int(np.max(geometry["in_ensemble"])), 2**16 - 1),
        "sorting": 0 if shots_of(traces) is None else _BY_SHOT,
        "format": _IEEE,
        "long_samples": samples,
        "exact_interval_us": interval * 1e6,
        "byte_order": 0x01020304,
        "revision": 2,
        "fixed_length": 1,
        "traces": len(values),
    }
    headers = bytearray(_text_header(traces, positions.shape[1] if known else 0).ljust(_HEADERS, b"\0"))
    for name, value in fields.items():
        struct.pack_into(">" + _FILE[name][1], headers, _FILE[name][0], value)
    rows = _trace_records(values, geometry | shared)
    with whole_file(path) as partial:
        partial.write_bytes(bytes(headers) + rows.tobytes())
