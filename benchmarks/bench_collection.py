"""Collections of two sizes, made by two workers."""

import tempfile
from collections.abc import Iterator

from measuring import Row, gprbed


def rows() -> Iterator[Row]:
    for count in (1_000, 10_000):
        with tempfile.TemporaryDirectory() as folder:
            usage = gprbed("generate", "layered-pavement", "-n", count, "-o", folder, "--jobs", 2)
        yield usage.row(f"generate layered-pavement -n {count} --jobs 2")
