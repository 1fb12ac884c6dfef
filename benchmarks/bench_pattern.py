"""The antenna-pattern experiment from an empty cache: by gprMax, and by the closed-form route."""

import tempfile
from collections.abc import Iterator

from measuring import Row, gprbed

from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.gprmax.solver import estimate


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        full = gprbed("run", "antenna-pattern", "-o", f"{folder}/gprmax")
        quick = gprbed("run", "antenna-pattern", "--solver", "sphere", "-o", f"{folder}/sphere")
    with_mirrors, without = (
        estimate(load_scenario("antenna-pattern", {"solver.gprmax.symmetry": on})).core_seconds for on in (True, False)
    )
    yield Row(
        "run antenna-pattern, uncached",
        full.seconds,
        "no symmetry (not run: scaled by the scan's cell updates)",
        full.seconds * without / with_mirrors,
        "within 20 min",
        full.seconds < 1200,
        full.megabytes,
    )
    yield Row(
        "run antenna-pattern --solver sphere, uncached",
        quick.seconds,
        "the same by gprMax",
        full.seconds,
        "within 30 s",
        quick.seconds < 30,
        quick.megabytes,
    )
