"""An antenna pair over a sphere in a block: SOL, then the four steps of Zetik et al."""

from collections.abc import Mapping, Sequence

import xarray as xr

from gprbed.harness.data.results import Calibration, Estimate, LayerEstimate, Measurement
from gprbed.harness.data.simulation import ideal_survey
from gprbed.harness.data.survey import Survey
from gprbed.harness.methods.pattern.balance import channel_gain
from gprbed.harness.methods.pattern.experiment import (
    arrangement_of,
    block_material,
    check_experiment,
    settings_of,
    standard_scenes,
)
from gprbed.harness.methods.pattern.standards import calibrate_with_standards, carried_standards
from gprbed.harness.methods.pattern.steps import STRIPS, measure_pattern
from gprbed.harness.methods.pattern.summary import summarise
from gprbed.harness.report.section import Section
from gprbed.harness.scoring.metrics import CALIBRATION_METRICS, calibration_metrics
from gprbed.harness.scoring.pattern import PATTERN_METRICS, in_band, pattern_metrics
from gprbed.harness.scoring.true_pattern import direct_pattern
from gprbed.scenarios.schema import Scenario, Setup
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.registry import solver_name

from .stages import Instruments, Outcome, Workflow


def _simulate(scenario: Scenario, job: Job) -> Survey:
    check_experiment(scenario)
    return ideal_survey(scenario, job)


def _standards(scenario: Scenario, job: Job) -> Mapping[str, Survey]:
    check_experiment(scenario)
    return {name: ideal_survey(scene, job) for name, scene in standard_scenes(scenario).items()}


def _measure(
    scenes: Mapping[str, Survey], scenario: Scenario, instruments: Instruments
) -> tuple[Measurement, xr.Dataset]:
    """Give each polarisation channel its own gain, then measure."""
    unbalanced = dict(scenes)
    for name in set(STRIPS) & set(scenes):
        gain, strip = channel_gain(name[-2:], *scenario.bench.polarisation.ratios()), scenes[name]
        unbalanced[name] = strip.with_values(gain * strip.total, gain * (strip.total - strip.scattered))
    return instruments(unbalanced, scenario)


def _calibrate(measurement: Measurement, setup: Setup, job: Job) -> Calibration:
    return calibrate_with_standards(measurement.raw, measurement.standards)


def _invert(survey: Survey, image: xr.DataArray | None, setup: Setup, job: Job) -> Estimate:
    nominal = setup.palette[block_material(setup)] if setup.scene.layers_known else None
    pattern = measure_pattern(survey, arrangement_of(setup), carried_standards(survey), settings_of(setup), nominal)
    summary = summarise(pattern)
    block = LayerEstimate(summary["eps_r"], summary["sigma"])
    return Estimate(layers=(block,), extra={"pattern": summary}, arrays=pattern)


def _score(outcome: Outcome, job: Job) -> dict[str, float]:
    pattern = outcome.estimate.arrays
    metrics = pattern_metrics(pattern, direct_pattern(outcome.scenario, job)) if "pattern" in pattern else {}
    return metrics | calibration_metrics(outcome.calibration.survey, outcome.measurement.raw, outcome.ideal)


def _sections(outcome: Outcome, job: Job) -> Sequence[Section]:
    from gprbed.harness.report.pattern import pattern_sections, scan_section
    from gprbed.harness.report.reflectometer import calibration_section

    pattern = outcome.estimate.arrays
    sections = [calibration_section(outcome.calibration.terms, outcome.true_terms), scan_section(outcome.processed)]
    if "pattern" in pattern:
        return [*pattern_sections(pattern, in_band(direct_pattern(outcome.scenario, job), pattern)), *sections]
    return sections


def _independence(scenario: Scenario) -> str:
    return (
        f"The scan comes from the full-wave {solver_name(scenario)} solver, which uses no Mie series. The recovery"
        " assumes point antennas, straight rays and a plane wave on the sphere. The truth is the solver's field at"
        " the sphere's depth in an endless block with no sphere."
    )


WORKFLOW = Workflow(
    simulate=_simulate,
    standards=_standards,
    measure=_measure,
    calibrate=_calibrate,
    invert=_invert,
    score=_score,
    metrics=PATTERN_METRICS | CALIBRATION_METRICS,
    sections=_sections,
    independence=_independence,
)
