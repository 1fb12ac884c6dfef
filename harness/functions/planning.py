"""What `gprbed plan` does."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gprbed.geometries.base import as_numbers, naming_arguments, public
from gprbed.harness import report
from gprbed.harness.files import open_scenario, scenario_changes, writes
from gprbed.harness.methods.imaging.contactless import planning
from gprbed.harness.methods.imaging.contactless.planning import SurveyPlan
from gprbed.harness.report.display import figure_of
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job

from .arguments import checked_output

_UNREAD = ("seed", "targets", "bench", "solver", "calibration", "processing", "inversion", "stages", "vary", "expect")


@figure_of.register
def _plan_figure(plan: SurveyPlan) -> Figure:
    return report.plan_figure(plan)


@public
@writes("plan")
@naming_arguments()
def plan_survey(
    scenario: str | Path | Scenario,
    output: str | Path | None = None,
    *,
    point: tuple[float, float, float] | None = None,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    job: Job | None = None,
    overwrite: bool = False,
) -> SurveyPlan:
    """Tell what a 3-D survey above the ground will resolve, without simulating it.

    Parameters
    ----------
    scenario
        A built-in name, a scenario or its file.
    output
        A folder for plan.json, plan.nc and report.html. Left out, nothing is written.
    point
        The x, y and z in m of a point target, with z up; the image's middle if left out.
    settings, seed, job, overwrite
        As for `simulate`.

    Returns
    -------
    SurveyPlan
        The `resolution` in m along x, y and z, the `aperture`, the `sampling` that the scan needs, and the point-spread
        function in `arrays`. Its `plot()` draws that function's cuts through the point.

    Examples
    --------
    >>> import gprbed as gb
    >>> metre = {"start": 0.0, "stop": 1.0, "step": 0.125}
    >>> small = dict.fromkeys(("scan.x", "scan.y", "imaging.tomography.x", "imaging.tomography.y"), metre)
    >>> plan = gb.plan_survey("contactless-3d", settings=small, point=(0.5, 0.5, -0.3))
    >>> print(f"{plan.resolution['x']:.1f} m")
    0.3 m
    """
    chosen = open_scenario(scenario, scenario_changes(settings, seed), _UNREAD)
    path = checked_output(output, folder=True)
    plan = planning.plan_survey(chosen, as_numbers(point, "point", 3), job)
    if path:
        report.write_plan(plan, chosen, path)
    return plan
