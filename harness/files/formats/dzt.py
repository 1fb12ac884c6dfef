"""GSSI's DZT: a 1024-byte header for each channel, perhaps padding, then scans with the channels in turn."""

from pathlib import Path
from typing import Any

import numpy as np

from gprbed.geometries.base import C0, InputError, warn, whole_file
from gprbed.harness.data import Survey, distances, sample_interval, to_traces

from .radargram import frequency_in, notes_text, numbers, parse_notes, radargram, records, with_notes
from .reading import read_bytes

_BLOCK = 1024
_FIELDS = {
    "tag": (0, "<u2"),
    "data": (2, "<u2"),  # where the scans start: in blocks if under 1024, else after the channels' headers
    "samples": (4, "<u2"),
    "bits": (6, "<u2"),
    "scans_per_second": (10, "<f4"),
    "scans_per_metre": (14, "<f4"),
    "position_ns": (22, "<f4"),
    "range_ns": (26, "<f4"),
    "created": (32, "<u4"),
    "text_start": (44, "<u2"),
    "text_size": (46, "<u2"),
    "channels": (52, "<u2"),
    "eps_r": (54, "<f4"),
    "depth_m": (62, "<f4"),
    "antenna": (98, "S14"),
    "system": (113, "u1"),
    "text": (128, "S878"),
    "gps": (1006, "V18"),
}
_LAYOUT: Any = {name: (kind, at) for name, (at, kind) in _FIELDS.items()}
_HEADER = np.dtype(_LAYOUT)
_STORAGE = {8: ("u1", 128), 16: ("<u2", 32768), 32: ("<i4", 0)}  # the type, and the stored value that means zero
_MARKERS = 2  # an instrument puts the scan's number and the operator's marks in the first samples
_FULL_SCALE = 2**30  # counts for the largest value that is written: half of what 32 bits hold
_MOST_CHANNELS = 16  # a header that names more is taken for that of another kind of file
_SCANS_PER_METRE = (1e-6, 1e9)  # outside these the field is unset or damaged, and gives no positions
_UNEVEN_SHARE = 0.01  # of the spacing, by which steps and heights may vary and still count as even


def _short_decimal(value: np.float32) -> float:
    """Return the short decimal number that a single-precision field stands for."""
    return float(str(value))


def read_dzt(path: Path, channel: int | None = None) -> Survey:
    """Return one channel's stored values, less the value that means zero."""
    data = read_bytes(path)
    if len(data) < _BLOCK:
        raise InputError(f"{path}: is truncated: it has {len(data)} bytes, and a DZT header alone has {_BLOCK}")
    first = np.frombuffer(data, _HEADER, 1)[0]
    samples, bits = int(first["samples"]), int(first["bits"])
    channels = int(first["channels"]) or 1
    if bits not in _STORAGE or not samples or channels > _MOST_CHANNELS:
        raise InputError(f"{path}: is no DZT file: its header has {samples} samples, {bits} bits, {channels} channels")
    if not 0 <= (channel or 0) < channels:
        raise InputError(f"{path}: has {channels} channel(s), numbered from 0, so there is no channel {channel}")
    if channels > 1 and channel is None:
        warn(f"{path} has {channels} channels; channel 0 is read, and --channel picks another")
    header_blocks = int(first["data"]) if first["data"] < _BLOCK else 0
    start = _BLOCK * max(header_blocks, channels)
    kind, zero = _STORAGE[bits]
    size = samples * bits // 8
    channel = channel or 0
    values = numbers(records(path, data, start, size * channels), size * channel, kind, samples)
    values -= zero
    own = np.frombuffer(data, _HEADER, 1, _BLOCK * channel)[0]
    header = own if own["samples"] == samples and own["range_ns"] > 0 else first
    notes, steps = parse_notes(header["text"].decode("latin-1"))
    density = _short_decimal(first["scans_per_metre"])
    spacing = notes.get("spacing_m", 1 / density if _SCANS_PER_METRE[0] < density < _SCANS_PER_METRE[1] else np.nan)
    with np.errstate(all="ignore"):
        values *= notes.get("scale", 1.0)
        positions = notes.get("x_m", 0.0) + spacing * np.arange(len(values))
    survey = radargram(
        path,
        values,
        positions,
        notes.get("interval_s", _short_decimal(header["range_ns"]) * 1e-9 / samples),
        notes.get("start_s", 0.0),
        antenna_hz=frequency_in(header["antenna"].decode("latin-1")),
        eps_r=_short_decimal(header["eps_r"]) if not notes and header["eps_r"] >= 1 else None,
        marker_samples=None if notes else _MARKERS,
        channels=channels if channels > 1 else None,
    )
    height = notes.get("height_m", np.nan)
    if np.isfinite(positions).all() and np.isfinite(height):
        survey = survey.at_height(height)
        if np.isfinite(notes.get("y_m", np.nan)):
            survey = survey.with_positions(np.insert(survey.positions, 1, notes["y_m"], axis=1))
    return with_notes(survey.with_header(dzt_bits=bits), notes, steps)


def _storage(survey: Survey) -> tuple[int, float]:
    """Return the bits to a sample and the value of one count. Whole numbers are kept as they are."""
    values, bits = survey.total, int(survey.data.attrs.get("dzt_bits", 32))
    for size in (bits, 32):
        if (values == np.rint(values)).all() and -(2 ** (size - 1)) <= values.min() <= values.max() < 2 ** (size - 1):
            return size, 1.0
    return 32, float(np.abs(values).max()) / _FULL_SCALE


def _line_facts(survey: Survey, path: Path) -> dict[str, float]:
    """Return what DZT keeps of the positions: the first x, the spacing, the height, and a y that all share."""
    along = distances(survey)
    if along is None or len(along) < 2:
        return {}
    spacing = float(along[-1] - along[0]) / (len(along) - 1)
    if not spacing or np.abs(np.diff(along) - spacing).max() > _UNEVEN_SHARE * abs(spacing):
        warn(f"{path}: DZT holds only evenly spaced traces, so these positions are lost; .sgy and .nc keep them")
        return {}
    heights = survey.positions[:, -1]
    if np.ptp(heights) > _UNEVEN_SHARE * abs(spacing):
        warn(f"{path}: DZT holds one height for all traces, so it has the median of these; .sgy and .nc keep them")
    facts = {"x_m": float(along[0]), "spacing_m": spacing, "height_m": float(np.median(heights))}
    if survey.positions.shape[1] == 3 and not np.ptp(survey.positions[:, 1]):
        facts["y_m"] = float(survey.positions[0, 1])
    return facts


def write_dzt(survey: Survey, path: Path) -> None:
    traces = to_traces(survey)
    values = traces.total
    interval = sample_interval(traces)
    line = _line_facts(traces, path)
    if values.shape[1] >= 2**15 or not np.isfinite(values).all():
        raise InputError(f"{path}: DZT holds up to {2**15 - 1} finite samples a trace; gate the traces, or write .nc")
    bits, scale = _storage(traces)
    window = interval * values.shape[1]
    eps_r = traces.header.eps_r or 1.0
    text = notes_text(traces, _HEADER["text"].itemsize - 1, scale=scale, interval_s=interval, **line).encode()
    antenna = traces.header.antenna_hz
    fields = {
        "tag": 0x00FF,
        "data": _BLOCK,
        "samples": values.shape[1],
        "bits": bits,
        "scans_per_second": 1.0,
        "scans_per_metre": 1 / abs(line["spacing_m"]) if line else 0.0,
        "position_ns": traces.times[0] * 1e9,
        "range_ns": window * 1e9,
        "created": 1 << 21 | 1 << 16,  # 1 January 1980, so that the same data give the same bytes
        "text_start": _FIELDS["text"][0],
        "text_size": len(text),
        "channels": 1,
        "eps_r": eps_r,
        "depth_m": window * C0 / np.sqrt(eps_r) / 2,
        "antenna": f"{antenna / 1e6:.0f}MHz".encode() if antenna else b"CUSTOM",
        "system": 1,  # no GPS; unit 0, which stands for synthetic data
        "text": text,
    }
    header = np.zeros(1, _HEADER)
    for name, value in fields.items():
        header[name] = value
    kind, zero = _STORAGE[bits]
    with whole_file(path) as partial:
        partial.write_bytes(header.tobytes() + (np.rint(values / scale) + zero).astype(kind).tobytes())
