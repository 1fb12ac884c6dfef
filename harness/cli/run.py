"""`run` and `simulate`."""

import sys

from . import library
from .app import app
from .command import Result, command
from .options import AllowCode, Chosen, OutputFolder


def scored(score: "library.Score") -> Result:
    table, failures = [["metric", "value", "at most", ""], *score.rows()], score.failures.values()
    return Result(score.as_json(), table, failures=[f"failed: {failure}" for failure in failures])


@command(app.command(), cluster=True)
def run(chosen: Chosen, job: "library.Job", output: OutputFolder = None, allow_code: AllowCode = False) -> Result:
    """Take a scenario through the whole chain to a scored report. It goes to out/NAME unless -o is given."""
    scenario, output = chosen.load("vary"), chosen.output(output)
    allow_code = allow_code or (chosen.solver == "external" and not scenario.stages.model_dump(exclude_none=True))
    score = library.run(scenario, output, job=job, allow_code=allow_code, beside=library.folder_of(chosen.source))
    print(f"report: {output / 'report.html'}", file=sys.stderr)
    return scored(score)


@command(app.command(), cluster=True)
def simulate(chosen: Chosen, job: "library.Job", output: OutputFolder = None, allow_code: AllowCode = False) -> Result:
    """Solve a scenario and write its ideal dataset. It goes to out/NAME-ideal unless -o is given."""
    output = chosen.output(output, "-ideal")
    survey = library.simulate(chosen.load(), output, job=job, allow_code=allow_code or chosen.solver == "external")
    positions, points = survey.total.shape[:2]
    facts = {"dataset": output, "positions": positions, "points": points, "ports": survey.ports}
    return Result(facts | {"provenance": survey.provenance}, f"{output}: {positions} positions, {points} frequencies")
