"""One sample, and how it is made."""

from dataclasses import dataclass

import xarray as xr

from gprbed.scenarios.schema import Scenario
from gprbed.solvers.job import Job

from ..instruments.session import measure_directly
from ..results import Measurement
from ..survey import Survey
from .plan import Plan


@dataclass(frozen=True)
class Sample:
    """One drawn scenario, with its ideal survey, its raw measurement and the bench's true error terms."""

    scenario: Scenario
    ideal: Survey
    measurement: Measurement
    true_terms: xr.Dataset


def make_sample(plan: Plan, scenario: Scenario, job: Job) -> Sample:
    """Simulate and measure a drawn scenario as `run` does, but without the instruments' sockets."""
    workflow = plan.workflow(scenario)
    ideal = workflow.simulate(scenario, job)
    if plan.with_targets and ideal.background is None and not scenario.targets:
        ideal = ideal.with_values(ideal.total, ideal.total)  # a missing background would give the label away
    scenes = {"scene": ideal, **workflow.standards(scenario, job)}
    return Sample(scenario, ideal, *workflow.measure(scenes, scenario, measure_directly))
