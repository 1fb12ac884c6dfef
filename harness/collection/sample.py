"""One sample, and how it is made."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gprbed.harness.chain.stages import Workflow
from gprbed.harness.data.results import Measurement
from gprbed.harness.data.survey import Survey
from gprbed.harness.instruments.session import measure_directly
from gprbed.scenarios.schema import Scenario
from gprbed.solvers.jobs.job import Job

from .plan import CollectionPlan


@dataclass(frozen=True)
class Sample:
    """One drawn scenario, with its ideal survey, its raw measurement and the bench's true error terms."""

    scenario: Scenario
    ideal: Survey
    measurement: Measurement
    true_terms: xr.Dataset


def _same(one: Mapping[str, Survey], other: Mapping[str, Survey]) -> bool:
    return all(name in other and np.array_equal(survey.total, other[name].total) for name, survey in one.items())


def measured_for(sample: Sample, scenario: Scenario, workflow: Workflow, job: Job) -> tuple[Measurement, xr.Dataset]:
    """Return the stored raw data; or, if `scenario` calibrates on other standards, a new session on the same bench."""
    own = sample.scenario.stages
    if scenario.calibration != sample.scenario.calibration and not (own.standards or own.measure):
        standards = workflow.standards(scenario, job)
        if not _same(standards, workflow.standards(sample.scenario, job)):
            return workflow.measure({"scene": sample.ideal, **standards}, scenario, measure_directly)
    return sample.measurement, sample.true_terms


def make_sample(plan: CollectionPlan, scenario: Scenario, job: Job) -> Sample:
    """Simulate and measure a drawn scenario as `run` does, but without the instruments' sockets."""
    workflow = plan.workflow(scenario)
    ideal = workflow.simulate(scenario, job)
    if plan.with_targets and ideal.background is None and not scenario.targets:
        ideal = ideal.with_values(ideal.total, ideal.total)  # a missing background would give the label away
    scenes = {"scene": ideal, **workflow.standards(scenario, job)}
    return Sample(scenario, ideal, *workflow.measure(scenes, scenario, measure_directly))
