"""Collections: two workers against one, and ten times the samples."""

import tempfile
from collections.abc import Iterator

from measuring import Row, Usage, gprbed

MANY, SOME, FEW = 10_000, 4_000, 1_000


def _generate(count: int, jobs: int) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        return gprbed("generate", "layered-pavement", "-n", count, "-o", folder, "--jobs", jobs)


def rows() -> Iterator[Row]:
    alone, pair = _generate(SOME, 1), _generate(SOME, 2)
    name, faster = f"generate, {SOME:,} pavement samples, 2 workers", alone.seconds >= 1.7 * pair.seconds
    yield Row(name, pair.seconds, "1 worker", alone.seconds, "1.7 times as fast", faster, pair.megabytes)
    few, many = _generate(FEW, 2), _generate(MANY, 2)
    yield Row(
        f"generate, {MANY:,} pavement samples, 2 workers",
        many.seconds,
        f"{FEW:,} samples, in {few.megabytes:.0f} MB",
        few.seconds,
        "within 120 s; at most 11 times the time and 1.1 times the memory",
        many.seconds <= min(120, 11 * few.seconds) and many.megabytes <= 1.1 * few.megabytes,
        many.megabytes,
    )
