"""`run` and `simulate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .app import app
from .output import print_json, print_table

if TYPE_CHECKING:
    from gprbed.harness.scoring.score import Score

AllowCode = Annotated[
    bool, typer.Option("--allow-code", help="Let the scenario run the functions and the solver command that it names.")
]


def conclude(score: "Score", as_json: bool) -> None:
    """Print a score, and exit with 1 if an expectation failed."""
    if as_json:
        print_json(score.as_json())
    else:
        print_table([["metric", "value", "at most", ""], *score.rows()])
    for failure in score.failures.values():
        print(f"failed: {failure}", file=sys.stderr)
    if not score.passed:
        raise typer.Exit(1)


@app.command()
def run(
    source: options.ScenarioArgument,
    output: options.OutputFolder = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    solver: options.SolverName = None,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    scheduler: options.Scheduler = None,
    allow_code: AllowCode = False,
    as_json: options.Json = False,
) -> None:
    """Take a scenario through the whole chain to a scored report. It goes to out/NAME unless -o is given."""
    from gprbed.harness.chain import pipeline
    from gprbed.scenarios.loader import folder_of

    scenario = options.scenario_from(source, settings, seed, solver)
    output = output or Path("out", Path(source).stem)
    job = options.job_from(jobs, no_cache, scheduler)
    allow_code = allow_code or (solver == "external" and not scenario.stages.model_dump(exclude_none=True))
    score = pipeline.run(scenario, output, job=job, allow_code=allow_code, beside=folder_of(source))
    print(f"report: {output / 'report.html'}", file=sys.stderr)
    conclude(score, as_json)


@app.command()
def simulate(
    source: options.ScenarioArgument,
    output: options.OutputFolder = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    solver: options.SolverName = None,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    scheduler: options.Scheduler = None,
    allow_code: AllowCode = False,
    as_json: options.Json = False,
) -> None:
    """Solve a scenario and write its ideal dataset. It goes to out/NAME-ideal unless -o is given."""
    from gprbed.harness.chain import pipeline

    scenario = options.scenario_from(source, settings, seed, solver)
    output = output or Path("out", f"{Path(source).stem}-ideal")
    job = options.job_from(jobs, no_cache, scheduler)
    survey = pipeline.simulate(scenario, output, job=job, allow_code=allow_code or solver == "external")
    positions, points = survey.total.shape[:2]
    if as_json:
        sizes = {"positions": positions, "points": points, "ports": survey.ports}
        print_json({"dataset": output, **sizes, "provenance": survey.provenance})
    else:
        print(f"{output}: {positions} positions, {points} frequencies")
