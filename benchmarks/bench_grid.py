"""`image` on field lines of 512 samples a trace: one of 1,000 traces, one of 4,000, and a grid of 50 of the shorter."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import Row, gprbed

from gprbed.harness import Survey, write_survey
from gprbed.harness.verification.focusing import ricker

_TRACES, _SAMPLES, _LINES = 1000, 512, 50
_STEP, _SPACING, _VELOCITY = 0.02, 0.25, 1e8
_STRETCH = _TRACES * _STEP  # m, after which the scene repeats
_PIPES = ((2.0, 10.0, 0.5), (10.0, -15.0, 0.9), (12.0, 30.0, 0.7))  # x at y = 0, degrees off square, and depth
_POINTS = np.random.default_rng(0).uniform([0.5, 0.0, 0.3], [_STRETCH - 0.5, _LINES * _SPACING, 1.2], (20, 3))


def _write_line(path: Path, traces: int, number: int) -> None:
    """Write in 16 bits the echoes of the pipes, the points and a dipping layer, with noise."""
    x, y, times = _STEP * np.arange(traces), _SPACING * number, np.arange(_SAMPLES) * 1e-10

    def echo(distance: np.ndarray, size: np.ndarray | float) -> np.ndarray:
        return np.reshape(size, (-1, 1)) * ricker(times - 4e-9 - 2 * distance[:, None] / _VELOCITY)

    values = np.random.default_rng(number).normal(0, 30, (traces, _SAMPLES)) + echo(0 * x, 9000)
    values += echo(1.6 + 0.1 * np.sin(x / 4) + 0.02 * y, 500)
    for start, degrees, depth in _PIPES:
        angle = np.radians(degrees)
        distance = np.hypot((x % _STRETCH - start) * np.cos(angle) - y * np.sin(angle), depth)
        values += echo(distance, 1200 * (depth / distance) ** 2)
    for along, aside, depth in _POINTS[np.abs(_POINTS[:, 1] - y) < 2.5]:
        distance = np.sqrt((x % _STRETCH - along) ** 2 + (y - aside) ** 2 + depth**2)
        values += echo(distance, 1200 * (depth / distance) ** 3)
    write_survey(Survey.from_traces(np.rint(values), x, times).with_header(dzt_bits=16, antenna_hz=5e8), path)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        for traces in (_TRACES, 4 * _TRACES):
            _write_line(path := Path(scratch, f"{traces}.dzt"), traces, _LINES // 2)
            yield gprbed("image", path, "-o", Path(scratch, str(traces))).row(f"image, a DZT of {traces:,} traces")
        (folder := Path(scratch, "lines")).mkdir()
        for number in range(_LINES):
            _write_line(folder / f"line{number}.dzt", _TRACES, number)
        usage = gprbed("image", folder, "--line-spacing", _SPACING, "-o", Path(scratch, "slices"), "--json")
        found = json.loads(usage.output)
        pipes, points = len(found["pipes"]), len(found["targets"]) - len(found["pipes"])
        listed = f"{pipes} of {len(_PIPES)} pipes and {points} of {len(_POINTS)} points listed"
        yield usage.row(f"image, a grid of {_LINES} lines of {_TRACES:,} traces ({listed})")
