"""`run` and `simulate`."""

import sys
from pathlib import Path
from typing import Any

from . import library
from .app import app
from .command import Result, command
from .options import AllowCode, OutputFolder, ScenarioFlags, Traces


def score_result(score: "library.Score") -> Result:
    table = [["metric", "value", "at most", ""], *score.rows()]
    verdict = f"verdict: {score.verdict}"
    if score.verdict == "unchecked":
        verdict += " (nothing was expected)"
    failures = [f"failed: {failure}" for failure in score.failures.values()]
    return Result(score.as_json(), table, verdict, failures=failures)


@command(app.command(), cluster=True)
def run(
    chosen: ScenarioFlags, job: "library.Job", output: OutputFolder = None, allow_code: AllowCode = False
) -> Result:
    """Take a scenario through the whole chain to a scored report. It goes to out/NAME unless -o is given."""
    output = chosen.output(output)
    score = library.run(chosen.source, output, job=job, allow_code=allow_code, **chosen.keywords())
    print(f"report: {output / 'report.html'}", file=sys.stderr)
    return score_result(score)


@command(app.command(), cluster=True)
def simulate(
    chosen: ScenarioFlags,
    job: "library.Job",
    output: OutputFolder = None,
    allow_code: AllowCode = False,
    traces: Traces = None,
) -> Result:
    """Solve a scenario, a gprMax model (.in) or a folder of models. It goes to out/NAME-ideal unless -o is given."""
    output = chosen.output(output, "-ideal")
    keywords: dict[str, Any] = chosen.keywords() | {"traces": traces, "allow_code": allow_code, "job": job}
    if library.models_in(Path(chosen.source)):
        made = library.simulate_models(chosen.source, output, **keywords)
        line = f"{output}: {len(made)} B-scan(s), {sum(made.values())} trace(s) in all"
        return Result({"datasets": list(made)}, line)
    survey = library.simulate(chosen.source, output, **keywords)
    positions, points = survey.total.shape[:2]
    facts = {"dataset": output, "positions": positions, "points": points, "ports": survey.ports}
    solver = survey.provenance[-1]["solver"]
    text = (
        f"{points} frequencies"
        if survey.is_spectral
        else f"{points} samples, by the {solver} solver; also as gprmax.h5"
    )
    return Result(facts | {"provenance": survey.provenance}, f"{output}: {positions} position(s), {text}")
