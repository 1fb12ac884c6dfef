"""The ring scanner's forward solve and whole run, and the inversion of Institut Fresnel's files."""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import Row, gprbed, timed
from scipy.linalg import lu_factor
from threadpoolctl import threadpool_limits

from gprbed.harness.data.simulation import ideal_survey
from gprbed.harness.files.formats.netcdf import read_arrays
from gprbed.harness.verification.check import public_data
from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.jobs.job import Job

FIXED_SIDE = 0.15  # m: the square on which these files are commonly inverted
SAMPLED_CELLS = 2000


def forward(count: int) -> float:
    scenario = load_scenario("ring-scanner", {"antenna.count": count})
    return timed(lambda: ideal_survey(scenario, Job(cache=None)))


def fixed_grid(result: dict, steps: int) -> float:
    """Return the time of the factorisations alone, were the final cells to fill the square at every step."""
    matrix = np.random.default_rng(0).standard_normal((SAMPLED_CELLS, SAMPLED_CELLS)).astype(np.complex64)
    with threadpool_limits(1):
        one = timed(lambda: lu_factor(matrix)) * ((FIXED_SIDE / result["cell_size_m"]) ** 2 / SAMPLED_CELLS) ** 3
    return one * steps * 3


def rows() -> Iterator[Row]:
    forward(2)  # loads Gmsh and the solver
    pair, whole = forward(2), forward(64)
    yield Row("64 sources in the tank, meshed", whole, "two sources a solve (scaled)", 32 * pair, "3 s", whole <= 3)
    with tempfile.TemporaryDirectory() as scratch:
        out, cache = Path(scratch, "out"), Path(scratch, "cache")
        cold, warm = (gprbed("run", "ring-scanner", "-o", out, cache=cache) for _ in range(2))
        yield Row(
            "run ring-scanner", cold.seconds, "cached", warm.seconds, "120 s", cold.seconds <= 120, cold.megabytes
        )
        for name in ("dielTM_dec8f", "FoamDielIntTM"):
            if not (path := public_data() / "fresnel" / f"{name}.txt").exists():
                print(f"{path} is absent, so it is not timed", file=sys.stderr)
                continue
            used = gprbed("invert", "contrast", path, "-o", Path(scratch, name), "--json")
            plain = fixed_grid(json.loads(used.output), read_arrays(Path(scratch, name, "estimate.nc")).sizes["step"])
            met, baseline = used.seconds <= 30 and used.megabytes <= 1000, "a fixed 150 mm grid (one LU, scaled)"
            yield Row(f"invert contrast {name}", used.seconds, baseline, plain, "30 s, 1 GB", met, used.megabytes)
