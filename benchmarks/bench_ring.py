"""The ring scanner's forward solve and its whole run."""

import tempfile
from collections.abc import Iterator

from measuring import Row, gprbed, timed

from gprbed.harness.data.simulation import ideal_survey
from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.jobs.job import Job


def forward(count: int) -> float:
    scenario = load_scenario("ring-scanner", {"antenna.count": count})
    return timed(lambda: ideal_survey(scenario, Job(cache=None)))


def rows() -> Iterator[Row]:
    forward(2)  # loads Gmsh and the solver
    yield Row("64 sources in the ring's tank, meshed and solved", forward(64))
    with tempfile.TemporaryDirectory() as scratch:
        yield gprbed("run", "ring-scanner", "-o", f"{scratch}/out").row("run ring-scanner")
