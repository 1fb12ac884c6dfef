"""`plan`."""

import sys

from . import library
from .app import app
from .command import Result, command
from .flags import option
from .options import OutputFolder, ScenarioFlags


@command(app.command(), "solver")
def plan(
    chosen: ScenarioFlags,
    job: "library.Job",
    point: tuple[float, float, float] | None = option("The point target, m, z up [the image's middle].", "X Y Z"),
    output: OutputFolder = None,
) -> Result:
    """Tell what a 3-D survey above the ground will resolve, without simulating it. With -o, draw it too."""
    planned = library.plan_survey(chosen.source, output, point=point, job=job, **chosen.keywords())
    if output:
        print(f"report: {output / 'report.html'}", file=sys.stderr)
    return Result(planned.as_json(), library.plan_rows(planned), library.plan_summary(planned))
