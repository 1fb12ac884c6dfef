"""The antenna-pattern experiment from an empty cache: by gprMax, and by the closed-form route."""

import tempfile
from collections.abc import Iterator

from measuring import Row, gprbed


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        full = gprbed("run", "antenna-pattern", "-o", f"{folder}/gprmax")
        quick = gprbed("run", "antenna-pattern", "--solver", "sphere", "-o", f"{folder}/sphere")
    yield full.row("run antenna-pattern")
    yield quick.row("run antenna-pattern --solver sphere", "the same command by gprMax", full.seconds)
