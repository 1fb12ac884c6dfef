"""MALA's RD3 (16 bits) and RD7 (32 bits): bare traces, and a text header in the .rad file."""

from pathlib import Path

import numpy as np

from gprbed.geometries.base import InputError
from gprbed.harness.data import Survey

from .radargram import TextHeader, frequency_in, numbers, radargram, records
from .reading import companion, read_bytes


def _data_file(path: Path) -> Path:
    if path.suffix.lower() != ".rad":
        return path
    try:
        return companion(path, ".rd7")
    except InputError:
        return companion(path, ".rd3")


def read_rd3(path: Path) -> Survey:
    """Return the stored values; `path` may name the data or the .rad."""
    header = TextHeader(companion(path, ".rad"), ":")
    path = _data_file(path)
    kind = "<i4" if path.suffix.lower() == ".rd7" else "<i2"
    samples = header.count("SAMPLES")
    declared = int(header.optional("LAST TRACE") or 0)
    rows = records(path, read_bytes(path), 0, samples * np.dtype(kind).itemsize, declared)
    if header.text("FREQUENCY") or not header.text("TIMEWINDOW"):  # some units double TIMEWINDOW, so it comes second
        interval = 1 / header.positive("FREQUENCY", "MHz")
    else:
        interval = header.positive("TIMEWINDOW", "ns") / samples
    by_time = header.optional("DISTANCE FLAG") == 0 and header.optional("TIME FLAG") == 1
    spacing = None if by_time else header.optional("DISTANCE INTERVAL", "m")
    positions = None
    if spacing:
        positions = (header.optional("START POSITION", "m") or 0.0) + spacing * np.arange(len(rows))
    return radargram(
        path,
        numbers(rows, 0, kind, samples),
        positions,
        interval,
        antenna_hz=frequency_in(header.text("ANTENNAS")),
        offset_m=header.optional("ANTENNA SEPARATION", "m"),
    )
