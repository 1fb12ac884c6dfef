"""`run` and `simulate`."""

import sys
from pathlib import Path

import typer

from . import library, options
from .app import app
from .options import AllowCode, Json, OutputFolder, shared
from .output import print_result


def conclude(score: "library.Score", as_json: bool) -> None:
    """Print a score, and exit with 1 if an expectation failed."""
    print_result(as_json, score.as_json(), [["metric", "value", "at most", ""], *score.rows()])
    for failure in score.failures.values():
        print(f"failed: {failure}", file=sys.stderr)
    if not score.passed:
        raise typer.Exit(1)


@app.command()
@shared(cluster=True)
def run(
    source: options.ScenarioArgument,
    output: OutputFolder = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    solver: options.SolverName = None,
    allow_code: AllowCode = False,
    as_json: Json = False,
    *,
    job: "library.Job",
) -> None:
    """Take a scenario through the whole chain to a scored report. It goes to out/NAME unless -o is given."""
    scenario = options.scenario_from(source, settings, seed, solver, unread=["vary"])
    output = output or Path("out", Path(source).stem)
    allow_code = allow_code or (solver == "external" and not scenario.stages.model_dump(exclude_none=True))
    score = library.run(scenario, output, job=job, allow_code=allow_code, beside=library.folder_of(source))
    print(f"report: {output / 'report.html'}", file=sys.stderr)
    conclude(score, as_json)


@app.command()
@shared(cluster=True)
def simulate(
    source: options.ScenarioArgument,
    output: OutputFolder = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    solver: options.SolverName = None,
    allow_code: AllowCode = False,
    as_json: Json = False,
    *,
    job: "library.Job",
) -> None:
    """Solve a scenario and write its ideal dataset. It goes to out/NAME-ideal unless -o is given."""
    scenario = options.scenario_from(source, settings, seed, solver)
    output = output or Path("out", f"{Path(source).stem}-ideal")
    survey = library.simulate(scenario, output, job=job, allow_code=allow_code or solver == "external")
    positions, points = survey.total.shape[:2]
    facts = {"dataset": output, "positions": positions, "points": points, "ports": survey.ports}
    print_result(
        as_json, facts | {"provenance": survey.provenance}, f"{output}: {positions} positions, {points} frequencies"
    )
