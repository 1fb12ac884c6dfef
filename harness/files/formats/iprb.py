"""ImpulseRadar's IPRB: bare traces of 16 or 32 bits, with a text header in the .iprh file. Each channel has its own."""

import re
from pathlib import Path

import numpy as np

from gprbed.geometries.base import InputError
from gprbed.harness.data import Survey

from .radargram import TextHeader, frequency_in, numbers, radargram, records
from .reading import companion, read_bytes, visible_files

_TYPES = {16: "<i2", 32: "<i4"}
_CHANNEL = re.compile(r"(.+)_A?(\d{1,2})", re.IGNORECASE)  # as in site_001_A02 or site_0001_1


def line_name(path: Path) -> str:
    """Return a file's name without its channel, which all files of one line share."""
    found = _CHANNEL.fullmatch(path.stem)
    return found[1] if found else path.stem


def channel_files(path: Path) -> list[Path]:
    """Return the data files of all channels of this file's line, in order."""
    own = companion(path, ".iprb")
    if (TextHeader(companion(path, ".iprh"), ":").optional("CHANNELS") or 1) < 2:  # the number is then the line's
        return [own]
    files = {}
    for file in visible_files(path.parent):
        found = _CHANNEL.fullmatch(file.stem)
        if found and file.suffix.lower() == ".iprb" and found[1].lower() == line_name(path).lower():
            files[int(found[2])] = file
    return [files[number] for number in sorted(files)] or [own]


def read_iprb(path: Path, channel: int | None = None) -> Survey:
    """Return the stored values; `path` may name the data or the .iprh. A `channel` picks among the line's files."""
    if channel is not None:
        files = channel_files(path)
        if not 0 <= channel < len(files):
            names = ", ".join(file.name for file in files)
            raise InputError(f"{path}: there is no channel {channel}; numbered from 0, its line has {names}")
        path = files[channel]
    header = TextHeader(companion(path, ".iprh"), ":")
    path = companion(path, ".iprb")
    samples, bits = header.count("SAMPLES"), header.count("DATA VERSION")
    if bits not in _TYPES:
        raise InputError(f"{header.path}: DATA VERSION is {bits}, but a sample has 16 or 32 bits")
    rows = records(path, read_bytes(path), 0, samples * bits // 8, int(header.optional("LAST TRACE") or 0))
    if header.text("FREQUENCY") or not header.text("TIMEWINDOW"):  # which is rounded
        interval = 1 / header.positive("FREQUENCY", "MHz")
    else:
        interval = header.positive("TIMEWINDOW", "ns") / samples
    by_wheel = header.text("TRIG SOURCE").lower() in ("wheel", "")
    spacing = header.optional("DISTANCE INTERVAL", "m") if by_wheel else None  # the user's is only what was asked for
    channels = header.optional("CHANNELS") or 1
    return radargram(
        path,
        numbers(rows, 0, _TYPES[bits], samples),
        spacing * np.arange(len(rows)) if spacing else None,
        interval,
        antenna_hz=frequency_in(header.text("ANTENNA")),
        offset_m=header.optional("ANTENNA SEPARATION", "m"),
        channels=channels if channels > 1 else None,
    )
