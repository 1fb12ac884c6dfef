"""The bow-tie radar: its full-wave run, against a repeat that finds gprMax's results in the cache."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from measuring import Row, gprbed


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        cold, warm = (gprbed("run", "bowtie-gpr", "-o", f"{scratch}/out", cache=Path(scratch, "c")) for _ in range(2))
    yield Row("run bowtie-gpr", cold.seconds, "cached", warm.seconds, "10 min", cold.seconds <= 600, cold.megabytes)
