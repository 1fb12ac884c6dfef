"""Whole runs through the shipped equivalents: the bow-tie at one position and along a line, and the 3-D guide."""

import tempfile
from collections.abc import Iterator

from measuring import Row, gprbed


def rows() -> Iterator[Row]:
    for name in ("bowtie-gpr", "bowtie-bscan", "sandbox-3d"):
        with tempfile.TemporaryDirectory() as scratch:
            yield gprbed("run", name, "-o", f"{scratch}/out").row(f"run {name}")
