"""The closed guide: SOL calibration, then the filling's permittivity from the cut-off."""

from collections.abc import Sequence

import xarray as xr

from gprbed.geometries.antennas import Waveguide
from gprbed.harness.data.results import Estimate
from gprbed.harness.data.survey import Survey
from gprbed.harness.methods.calibration.sol import calibrate_sol
from gprbed.harness.report.section import Section
from gprbed.harness.scoring.metrics import CALIBRATION_METRICS, calibration_metrics
from gprbed.scenarios.schema import Setup
from gprbed.solvers.jobs.job import Job

from .stages import Outcome, Workflow


def _invert(survey: Survey, image: xr.DataArray | None, setup: Setup, job: Job) -> Estimate:
    from gprbed.harness.methods.inversion.cutoff import invert_guide

    return invert_guide(survey, setup)


def _score(outcome: Outcome, job: Job) -> dict[str, float]:
    metrics = calibration_metrics(outcome.calibration.survey, outcome.measurement.raw, outcome.ideal)
    guide = outcome.scenario.antenna
    if outcome.estimate.layers and isinstance(guide, Waveguide):
        fill = outcome.scenario.palette[guide.fill]
        true = float(fill.permittivity(outcome.scenario.frequencies().mean()).real)
        metrics["eps_r_error"] = abs(outcome.estimate.layers[0].eps_r / true - 1)
    return metrics


def _sections(outcome: Outcome, job: Job) -> Sequence[Section]:
    from gprbed.harness.report.reflectometer import guide_sections

    return guide_sections(outcome)


WORKFLOW = Workflow(
    calibrate=lambda measurement, setup, job: calibrate_sol(measurement.raw, measurement.standards),
    invert=_invert,
    score=_score,
    metrics=CALIBRATION_METRICS | {"eps_r_error": "relative error of the filling's permittivity"},
    sections=_sections,
    independence=lambda scenario: "The data come from a numerical solver, and are fitted with the guide's closed form.",
)
