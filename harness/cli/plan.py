"""`plan`."""

import sys
from typing import Annotated

import typer

from . import library, options
from .app import app
from .options import Json, OutputFolder, shared
from .output import print_result

_UNREAD = ("seed", "targets", "bench", "solver", "calibration", "processing", "inversion", "stages", "vary", "expect")
Point = Annotated[
    tuple[float, float, float] | None,
    typer.Option("--point", metavar="X Y Z", help="The point target, m, with z up; the image's middle by default."),
]


@app.command()
@shared()
def plan(
    source: options.ScenarioArgument,
    point: Point = None,
    output: OutputFolder = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    as_json: Json = False,
    *,
    job: "library.Job",
) -> None:
    """Tell what a 3-D survey above the ground will resolve, without simulating it. With -o, draw it too."""
    scenario = options.scenario_from(source, settings, seed, unread=_UNREAD)
    if output:
        library.check_output(output)
    planned = library.plan_survey(scenario, point, job)
    if output:
        library.write_plan(planned, scenario, output)
        print(f"report: {output / 'report.html'}", file=sys.stderr)
    print_result(as_json, planned.as_json(), library.plan_rows(planned), library.plan_summary(planned))
