"""`plan`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .app import app
from .options import Json, OutputFolder, shared
from .output import print_result

if TYPE_CHECKING:
    from gprbed.solvers.jobs.job import Job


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
    job: "Job",
) -> None:
    """Tell what a 3-D survey above the ground will resolve, without simulating it. With -o, draw it too."""
    from gprbed.harness.files.folders import check_output
    from gprbed.harness.methods.imaging.contactless.planning import plan_survey
    from gprbed.harness.report.plan import plan_rows, plan_summary, write_plan

    scenario = options.scenario_from(source, settings, seed, unread=_UNREAD)
    if output:
        check_output(output)
    planned = plan_survey(scenario, point, job)
    if output:
        write_plan(planned, scenario, output)
        print(f"report: {output / 'report.html'}", file=sys.stderr)
    print_result(as_json, planned.as_json(), plan_rows(planned), plan_summary(planned))
