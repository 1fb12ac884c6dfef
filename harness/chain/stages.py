"""What a workflow consists of. The signatures keep the truth from the algorithms: they get a Setup, not a Scenario."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

import xarray as xr

from gprbed.harness.data.results import Calibration, Estimate, Measurement
from gprbed.harness.data.simulation import ideal_survey
from gprbed.harness.data.survey import Survey
from gprbed.scenarios.schema import Scenario, Setup
from gprbed.solvers.jobs.job import Job

if TYPE_CHECKING:
    from gprbed.harness.report.section import Section

_BY_ANTENNA = {
    "waveguide": "reflectometer",
    "line": "reflectometer",
    "ring": "ring",
    "plane-wave": "layers",
    "bowtie": "layers",
    "dipole": "contactless",
    "commercial": "pulse",
}

# Measures named ideal scenes on a scenario's bench; returns the raw data and the bench's true error terms.
# "scene" is the scan itself, with its background; the others are standards. `run` passes one that goes through the
# virtual instruments' sockets, and `generate` one that applies the same errors directly.
Instruments = Callable[[Mapping[str, Survey], Scenario], tuple[Measurement, xr.Dataset]]


@dataclass(frozen=True)
class Outcome:
    """All that a run made, truth included. Only scoring and the report see it."""

    scenario: Scenario
    ideal: Survey
    measurement: Measurement
    true_terms: xr.Dataset
    calibration: Calibration
    processed: Survey
    image: xr.DataArray | None  # real strength on coordinates x, y and, in 3-D, z, in m
    estimate: Estimate


def _no_standards(scenario: Scenario, job: Job) -> Mapping[str, Survey]:
    return {}


def _on_the_instruments(
    scenes: Mapping[str, Survey], scenario: Scenario, instruments: Instruments
) -> tuple[Measurement, xr.Dataset]:
    return instruments(scenes, scenario)


def _unprocessed(survey: Survey, setup: Setup, job: Job) -> Survey:
    return survey


def _no_image(survey: Survey, setup: Setup, job: Job) -> xr.DataArray | None:
    return None


@dataclass(frozen=True, kw_only=True)
class Workflow:
    """One function a stage, in the order in which the data flows."""

    simulate: Callable[[Scenario, Job], Survey] = ideal_survey
    standards: Callable[[Scenario, Job], Mapping[str, Survey]] = _no_standards  # their ideal surveys
    measure: Callable[[Mapping[str, Survey], Scenario, Instruments], tuple[Measurement, xr.Dataset]] = (
        _on_the_instruments
    )
    calibrate: Callable[[Measurement, Setup, Job], Calibration]
    process: Callable[[Survey, Setup, Job], Survey] = _unprocessed
    image: Callable[[Survey, Setup, Job], xr.DataArray | None] = _no_image
    invert: Callable[[Survey, xr.DataArray | None, Setup, Job], Estimate]
    score: Callable[[Outcome, Job], Mapping[str, float]]
    metrics: Mapping[str, str]  # every metric that `score` can give, and what it means; lower is better
    sections: Callable[[Outcome, Job], Sequence["Section"]]  # the report, after the metrics and the scene
    independence: Callable[[Scenario], str]  # how the model that made the data differs from the one that inverts it


def workflow_name(scenario: Scenario | Setup) -> str:
    if scenario.workflow:
        return scenario.workflow
    return "guide" if scenario.guide else "pulse" if scenario.pulse else _BY_ANTENNA[scenario.antenna.kind]


def find_workflow(scenario: Scenario | Setup) -> Workflow:
    workflow: Workflow = import_module(f".{workflow_name(scenario)}", __package__).WORKFLOW
    return workflow
