"""A long field profile, imaged and plotted."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import Row, gprbed

from gprbed.harness import Survey, write_survey
from gprbed.harness.verification.focusing import point_echoes, ricker

_TRACES, _SAMPLES = 50_000, 512


def _profile(path: Path) -> None:
    """Write 1 km of line in 16 bits, with a target every 4 m."""
    random, times = np.random.default_rng(0), np.arange(_SAMPLES) * 1e-10
    pieces = [point_echoes((2.0, -depth), 1.1e8, np.arange(200)[:, None] * 0.02).total for depth in (0.4, 0.7, 1.1)]
    values = random.normal(0, 60, (_TRACES, _SAMPLES)) + 9000 * ricker(times - 4e-9)
    values[:, 40:340] += 3000 * np.vstack([pieces[n] for n in random.integers(3, size=_TRACES // 200)])
    survey = Survey.from_traces(np.rint(values), 0.02 * np.arange(_TRACES), times)
    write_survey(survey.with_header(dzt_bits=16, antenna_hz=5e8), path)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        _profile(path := Path(scratch, "long.dzt"))
        for name, output in (("image", "image"), ("plot", "long.png")):
            yield gprbed(name, path, "-o", Path(scratch, output)).row(f"{name}, a DZT of {_TRACES:,} traces")
