"""The sandbox: `simulate` against the plain method, and the whole of `run`."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import Row, gprbed, timed
from scipy.sparse.linalg import spsolve
from threadpoolctl import threadpool_limits

from gprbed.harness import load_scenario, open_dataset
from gprbed.harness.verification.fem import sandbox_reference
from gprbed.solvers.fem.helmholtz import assemble, port_loads
from gprbed.solvers.fem.layouts import Band
from gprbed.solvers.fem.scan import whole_problem
from gprbed.solvers.fem.space import FunctionSpace

SCENARIO = "sandbox-pvc-pipe"
TEN_TIMES = "scan.x={start = -0.16, stop = 0.179, step = 0.001}"


def plain_position(name: str) -> None:
    """Mesh one position anew with cubic elements (about 12,000 unknowns), and call spsolve for each frequency."""
    scenario = load_scenario(name, {"solver.fem": {"order": 3}})
    problem = whole_problem(scenario, Band(scenario.frequencies(), scenario.solver.fem), scenario.positions()[:1])
    space = FunctionSpace(problem.mesh(), 3)
    system = assemble(space, problem)
    load, system = port_loads(space, problem)[system.free, 0], system.constrained()
    admittances = problem.port.admittance(scenario.frequencies())
    s11 = [
        2j * y * load @ spsolve(system.at(f).tocsc(), load) - 1
        for f, y in zip(scenario.frequencies(), admittances, strict=True)
    ]
    error = np.abs(s11[::5] - sandbox_reference(name)[2][0]).max()
    print(f"plain method, {name}: {space.size} unknowns, error {error:.1e}", file=sys.stderr)


def rows() -> Iterator[Row]:
    with threadpool_limits(1):
        plain = 34 * sum(timed(lambda name=name: plain_position(name)) for name in (SCENARIO, "sandbox"))
    baseline = "plain FEM (2 of 68 meshes sampled, scaled)"
    with tempfile.TemporaryDirectory() as scratch:
        out, cache = Path(scratch, "out"), Path(scratch, "cache")
        fast = gprbed("simulate", SCENARIO, "--no-cache", "-o", out)
        error = np.abs(open_dataset(out).survey.total[0, ::5, 0, 0] - sandbox_reference(SCENARIO)[2][0]).max()
        print(f"gprbed, {SCENARIO}: error {error:.1e}", file=sys.stderr)
        yield fast.row(f"simulate {SCENARIO}", baseline, plain)
        many = gprbed("simulate", SCENARIO, "--no-cache", "-o", out, "--set", TEN_TIMES)
        yield many.row(f"simulate {SCENARIO} at 340 positions")
        for state in ("", ", cached"):
            yield gprbed("run", SCENARIO, "-o", Path(scratch, "run"), cache=cache).row(f"run {SCENARIO}{state}")
    yield Row("gprbed --help", min(gprbed("--help").seconds for _ in range(3)))
