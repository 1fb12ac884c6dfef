"""A ring of switched antennas: empty, reference and unknown; array calibration; a map of permittivity."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import xarray as xr

from gprbed.harness.data.results import Estimate, Measurement
from gprbed.harness.data.simulation import ideal_survey
from gprbed.harness.data.survey import Survey
from gprbed.harness.instruments.bench.direct import measure_directly
from gprbed.harness.instruments.ring.bench import measure_ring_directly, measure_ring_over_sockets
from gprbed.harness.instruments.ring.errors import REFERENCE, check_antennas
from gprbed.harness.methods.calibration.array import calibrate_array, reference_scenario
from gprbed.harness.methods.inversion.contrast.invert import invert_contrast
from gprbed.harness.report.section import Section
from gprbed.harness.scoring.array import ARRAY_METRICS, calibration_scores
from gprbed.harness.scoring.metrics import TARGET_METRICS, target_metrics
from gprbed.scenarios.schema import Scenario, Setup
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.registry import solver_name

from .stages import Instruments, Outcome, Workflow


def _standards(scenario: Scenario, job: Job) -> dict[str, Survey]:
    check_antennas(scenario.bench.array, scenario.ports)
    return {REFERENCE: ideal_survey(reference_scenario(scenario.setup()), job)}


def _measure(
    scenes: Mapping[str, Survey], scenario: Scenario, instruments: Instruments
) -> tuple[Measurement, xr.Dataset]:
    return (measure_ring_directly if instruments is measure_directly else measure_ring_over_sockets)(scenes, scenario)


def _invert(survey: Survey, image: xr.DataArray | None, setup: Setup, job: Job) -> Estimate:
    return invert_contrast(survey, setup, job)


def _score(outcome: Outcome, job: Job) -> dict[str, float]:
    calibration = replace(outcome.calibration, findings=outcome.estimate)
    truth, setup = outcome.true_terms, outcome.scenario.setup()
    scores = calibration_scores(outcome.measurement, calibration, outcome.ideal, truth, setup, job)
    return scores | target_metrics(outcome.estimate, outcome.scenario)


def _sections(outcome: Outcome, job: Job) -> Sequence[Section]:
    from gprbed.harness.report.ring import ring_sections

    return ring_sections(outcome)


def _independence(scenario: Scenario) -> str:
    return (
        f"The data come from the {solver_name(scenario)} solver. The calibration models its reference by the exact"
        " series, the map comes from the method of moments on square cells, and the shapes from the series again."
        " All take the antennas to be line sources."
    )


WORKFLOW = Workflow(
    standards=_standards,
    measure=_measure,
    calibrate=calibrate_array,
    invert=_invert,
    score=_score,
    metrics=ARRAY_METRICS | TARGET_METRICS,
    sections=_sections,
    independence=_independence,
)
