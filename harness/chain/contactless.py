"""Dipoles scanned above the ground in 3-D: SOL, then time zero and a gate, then ray-based tomography."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from gprbed.geometries.base.errors import InputError, warn
from gprbed.harness.data.results import Calibration, Estimate, Measurement
from gprbed.harness.data.simulation import ideal_survey
from gprbed.harness.data.survey import Survey
from gprbed.harness.methods.calibration.sol import calibrate_sol
from gprbed.harness.methods.imaging.contactless.blobs import find_targets, peak_point
from gprbed.harness.methods.imaging.contactless.clutter import echo_spectra
from gprbed.harness.methods.imaging.contactless.tomography import prepare, tomographic_image
from gprbed.harness.report.section import Section
from gprbed.harness.scoring.metrics import (
    CALIBRATION_METRICS,
    TARGET_METRICS,
    calibration_metrics,
    relative_error,
    target_metrics,
)
from gprbed.harness.scoring.volumes import VOLUME_METRICS, volume_metrics
from gprbed.scenarios.schema import Scenario, Setup
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.registry import solver_name

from .stages import Outcome, Workflow

_METRICS = {
    **VOLUME_METRICS,
    **TARGET_METRICS,
    "noise_db": "what the bench added to the data that are inverted, over those data without it",
    **CALIBRATION_METRICS,
}


def _simulate(scenario: Scenario, job: Job) -> Survey:
    if scenario.dimensions != 3:
        raise InputError(f'workflow = "contactless" needs a 3-D scene, not a {scenario.antenna.kind} antenna')
    return ideal_survey(scenario, job)


def _calibrate(measurement: Measurement, setup: Setup, job: Job) -> Calibration:
    return calibrate_sol(measurement.raw, measurement.standards)


def _image(survey: Survey, setup: Setup, job: Job) -> xr.DataArray | None:
    if len(survey.positions) > 1:
        return tomographic_image(survey, setup, job)
    warn("one position makes no image; add a [scan]")
    return None


def _invert(survey: Survey, image: xr.DataArray | None, setup: Setup, job: Job) -> Estimate:
    if image is None:
        return Estimate(targets=())
    return Estimate(targets=find_targets(image), extra={"peak_m": peak_point(image).tolist()})


def _noise_db(outcome: Outcome) -> float:
    ideal, setup = outcome.ideal, outcome.scenario.setup()
    problem, clutter = prepare(ideal, setup)
    found, true = (echo_spectra(data, setup, problem.band, clutter) for data in (outcome.calibration.survey, ideal))
    return float(20 * np.log10(max(relative_error(found, true), 1e-15)))


def _score(outcome: Outcome, job: Job) -> dict[str, float]:
    metrics = target_metrics(outcome.estimate, outcome.scenario)
    if outcome.image is not None:
        metrics = volume_metrics(outcome.image, outcome.scenario) | metrics
        metrics |= {"noise_db": _noise_db(outcome)} if outcome.scenario.targets else {}
    return metrics | calibration_metrics(outcome.calibration.survey, outcome.measurement.raw, outcome.ideal)


def _sections(outcome: Outcome, job: Job) -> Sequence[Section]:
    from gprbed.harness.report.contactless import contactless_sections

    return contactless_sections(outcome)


def _independence(scenario: Scenario) -> str:
    return (
        f"The data come from the full-wave {solver_name(scenario)} solver. The image comes from rays and the Born"
        " approximation in lossless ground, on voxels of its own. The two share no model of the scattering."
    )


WORKFLOW = Workflow(
    simulate=_simulate,
    calibrate=_calibrate,
    image=_image,
    invert=_invert,
    score=_score,
    metrics=_METRICS,
    sections=_sections,
    independence=_independence,
)
