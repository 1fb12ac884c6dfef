"""`plan`."""

import sys

from . import library
from .app import app
from .command import Result, command
from .flags import option
from .options import Chosen, OutputFolder

_UNREAD = ("seed", "targets", "bench", "solver", "calibration", "processing", "inversion", "stages", "vary", "expect")


@command(app.command(), "solver")
def plan(
    chosen: Chosen,
    job: "library.Job",
    point: tuple[float, float, float] | None = option("The point target, m, z up [the image's middle].", "X Y Z"),
    output: OutputFolder = None,
) -> Result:
    """Tell what a 3-D survey above the ground will resolve, without simulating it. With -o, draw it too."""
    scenario = chosen.load(*_UNREAD)
    if output:
        library.check_output(output)
    planned = library.plan_survey(scenario, point, job)
    if output:
        library.write_plan(planned, scenario, output)
        print(f"report: {output / 'report.html'}", file=sys.stderr)
    return Result(planned.as_json(), library.plan_rows(planned), library.plan_summary(planned))
