"""The layers workflow: a radar over flat ground, calibrated on plates and inverted for the layers."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.ground import Layer
from gprbed.geometries.materials import AIR
from gprbed.harness.data.results import Calibration, Estimate, Measurement
from gprbed.harness.data.simulation import ideal_survey
from gprbed.harness.data.survey import Survey
from gprbed.harness.methods.calibration.illumination import Beam
from gprbed.harness.methods.calibration.plate import FREE_SPACE, PLATE, WATER, calibrate_plate, echoes, radar_models
from gprbed.harness.scoring.layers import LAYER_METRICS, layer_metrics, relative_mse, true_echoes
from gprbed.harness.scoring.metrics import relative_error
from gprbed.scenarios.sampling import Scan, axis_values
from gprbed.scenarios.schema import Scenario, Setup, Surroundings
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.registry import solver_name

from .stages import Outcome, Workflow

if TYPE_CHECKING:
    from gprbed.harness.report.section import Section

_PLATE_STEPS = (0, 0.025, 0.05, 0.1, 0.15)  # m; uneven, so that no two bounces keep in step over all of them
_LOWEST_PLATE = 0.1  # m
_METRICS = {
    **LAYER_METRICS,
    "calibration_error": "calibrated echo against that of the true ground, relative L2",
    "relative_mse": "received signal against the radar's model over the true ground, relative mean square",
}


def _plate_heights(scenario: Scenario, scanned: list[float]) -> list[float]:
    if scenario.calibration.plate.heights is not None:
        return list(axis_values(scenario.calibration.plate.heights).tolist())
    first = scanned[0] - 0.05 if scanned[0] - 0.05 > _LOWEST_PLATE else scanned[0]
    return sorted({*scanned, *(round(first + step, 9) for step in _PLATE_STEPS)})


def _simulate(scenario: Scenario, job: Job) -> Survey:
    Beam.of(scenario.antenna)
    if scenario.palette[scenario.scene.medium] != AIR:
        raise InputError("layers are inverted under air; change scene.medium")
    return ideal_survey(scenario, job)


def _standards(scenario: Scenario, job: Job) -> Mapping[str, Survey]:
    scanned = np.unique(scenario.positions()[:, -1]).tolist()
    bare = {"scene": Surroundings(), "targets": {}, "structures": {}, "box": None}

    def over(material: str | None, heights: list[float]) -> Survey:
        layers = {material: Layer(material=material)} if material else {}
        return ideal_survey(
            scenario.model_copy(update=bare | {"layers": layers, "scan": Scan(height=tuple(heights))}), job
        )

    standards = {FREE_SPACE: over(None, scanned[:1]), PLATE: over("metal", _plate_heights(scenario, scanned))}
    return standards | ({WATER: over("water", scanned)} if scenario.calibration.plate.method == "metal-water" else {})


def _calibrate(measurement: Measurement, setup: Setup, job: Job) -> Calibration:
    beam, plate = Beam.of(setup.antenna), setup.calibration.plate
    return calibrate_plate(
        measurement.raw, measurement.standards, plate.method, beam, plate.band, setup.palette["water"]
    )


def _invert(survey: Survey, image: xr.DataArray | None, setup: Setup, job: Job) -> Estimate:
    from gprbed.harness.methods.inversion.layers.invert import invert_layers

    return invert_layers(survey, setup=setup)


def _score(outcome: Outcome, job: Job) -> Mapping[str, float]:
    scenario, calibrated = outcome.scenario, outcome.calibration.survey
    metrics = layer_metrics(outcome.estimate, scenario)
    if not (models := radar_models(calibrated)):  # a user's own calibration
        return metrics
    received, _ = echoes(outcome.measurement.raw, outcome.measurement.standards, scenario.calibration.plate.band)
    true = true_echoes(scenario, models)
    error = relative_error(calibrated.total[..., 0, 0], true)
    return metrics | {"calibration_error": error, "relative_mse": relative_mse(models, true, received)}


def _sections(outcome: Outcome, job: Job) -> Sequence["Section"]:
    from gprbed.harness.report.layers import layer_sections

    return layer_sections(outcome)


def _independence(scenario: Scenario) -> str:
    if solver_name(scenario) != "layered":
        return "The data come from a full-wave solver and are inverted with the layered model."
    return (
        "Inverse crime: the data are made and inverted with the same physics of flat layers, though by separate code."
        " The score shows what noise and the bench's errors do, not what a real antenna does; for that, run bowtie-gpr."
    )


WORKFLOW = Workflow(
    simulate=_simulate,
    standards=_standards,
    calibrate=_calibrate,
    invert=_invert,
    score=_score,
    metrics=_METRICS,
    sections=_sections,
    independence=_independence,
)
