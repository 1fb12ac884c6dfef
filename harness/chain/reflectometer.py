"""One antenna on a VNA, scanned over a known ground: SOL, antenna calibration, a linearised image, then its targets."""

from collections.abc import Sequence

import xarray as xr

from gprbed.geometries.base.errors import InputError, warn
from gprbed.harness.data.results import Estimate
from gprbed.harness.data.simulation import ideal_survey
from gprbed.harness.data.survey import Survey
from gprbed.harness.methods.calibration.reflectometer import calibrate_reflectometer
from gprbed.harness.methods.calibration.standards import FREE_SPACE, standard_scenario, wall_scenario
from gprbed.harness.methods.imaging.born import born_image, born_targets
from gprbed.harness.report.section import Section
from gprbed.harness.scoring.metrics import CALIBRATION_METRICS, TARGET_METRICS, calibration_metrics, target_metrics
from gprbed.scenarios.schema import Scenario, Setup
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.registry import solver_name

from .stages import Outcome, Workflow


def _standards(scenario: Scenario, job: Job) -> dict[str, Survey]:
    settings, setup = (
        scenario.calibration.antenna,
        scenario.replace(scene=scenario.scene.replace(layers_known=True)).setup(),
    )
    scenes = {} if settings.method == "none" else {str(settings.standard): standard_scenario(setup)}
    if settings.method == "linear":
        scenes[FREE_SPACE] = wall_scenario(setup)
    surveys = {name: ideal_survey(scene, job) for name, scene in scenes.items()}
    return {name: survey.with_values(survey.total) for name, survey in surveys.items()}


def _image(survey: Survey, setup: Setup, job: Job) -> xr.DataArray | None:
    return None if survey.background is None else born_image(survey, setup, job)


def _invert(survey: Survey, image: xr.DataArray | None, setup: Setup, job: Job) -> Estimate:
    if image is None:
        return Estimate(targets=())
    if setup.inversion.contrast.enabled:
        from gprbed.harness.methods.inversion.contrast.invert import invert_contrast

        try:
            return invert_contrast(survey, setup, job, image)
        except InputError as error:
            warn(f"the targets are those of the linearised image, as the contrast inversion cannot run: {error}")
    return Estimate(targets=born_targets(image, setup))


def _score(outcome: Outcome, job: Job) -> dict[str, float]:
    metrics = calibration_metrics(outcome.calibration.survey, outcome.measurement.raw, outcome.ideal)
    return metrics | target_metrics(outcome.estimate, outcome.scenario)


def _sections(outcome: Outcome, job: Job) -> Sequence[Section]:
    from gprbed.harness.report.reflectometer import reflectometer_sections

    return reflectometer_sections(outcome)


def _independence(scenario: Scenario) -> str:
    if solver_name(scenario) == "fem":
        return (
            "The data come from the full-wave finite-element solver. Calibration and imaging use the same solver on"
            " other, coarser meshes that hold no targets. A shape fit uses a series, corrected by one solve on such a"
            " mesh. The bench's antenna follows the three-term model exactly."
        )
    return (
        f"The data come from the {solver_name(scenario)} solver, and the image from finite-element fields. The"
        " standards are modelled by the solver that made them: for the calibration that is an inverse crime."
    )


WORKFLOW = Workflow(
    standards=_standards,
    calibrate=calibrate_reflectometer,
    image=_image,
    invert=_invert,
    score=_score,
    metrics=CALIBRATION_METRICS | TARGET_METRICS,
    sections=_sections,
    independence=_independence,
)
