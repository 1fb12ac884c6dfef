"""`plan`."""

import sys
from typing import Annotated

import typer

from . import options
from .app import app
from .output import print_json, print_table

Point = Annotated[
    tuple[float, float, float] | None,
    typer.Option("--point", metavar="X Y Z", help="The point target, m, with z up; the image's middle by default."),
]


@app.command()
def plan(
    source: options.ScenarioArgument,
    point: Point = None,
    output: options.OutputFolder = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    as_json: options.Json = False,
) -> None:
    """Tell what a 3-D survey above the ground will resolve, without simulating it. With -o, draw it too."""
    from gprbed.harness.files.folders import check_output
    from gprbed.harness.methods.imaging.contactless.planning import plan_survey
    from gprbed.harness.report.plan import plan_rows, plan_summary, write_plan

    scenario = options.scenario_from(source, settings, seed)
    if output:
        check_output(output)
    planned = plan_survey(scenario, point, options.job_from(jobs, no_cache))
    if output:
        write_plan(planned, scenario, output)
        print(f"report: {output / 'report.html'}", file=sys.stderr)
    if as_json:
        print_json(planned.as_json())
    else:
        print_table(plan_rows(planned))
        print(plan_summary(planned))
