"""One sample, and how it is made."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import xarray as xr

from gprbed.harness.chain.chain import Chain, chain_of
from gprbed.harness.data import Measurement, Survey
from gprbed.harness.files import Dataset, write_folder
from gprbed.harness.instruments.session import Measured, measure_directly
from gprbed.scenarios import METHOD_TABLES, Scenario, to_toml
from gprbed.solvers.jobs.job import Job

from .plan import CollectionPlan
from .standards import shared_standard

_USUAL_ECHO_DB = 26.0  # under the total field: an empty sample has the noise of one with such an echo


@dataclass(frozen=True)
class Sample:
    """One drawn scenario, with its ideal survey, its raw measurement and the bench's true error terms."""

    scenario: Scenario
    ideal: Survey
    measurement: Measurement
    true_terms: xr.Dataset


def _standard_inputs(scene: Scenario) -> dict[str, Any]:
    """Return what decides a standard's survey."""
    return scene.model_dump(exclude={"name", "stages", "expect", "assumed", "score", *METHOD_TABLES})


def measurement_for(sample: Sample, scenario: Scenario, chain: Chain, job: Job) -> Measured:
    """Return the stored raw data; or, if the chain needs other standards, a new session on the same bench."""
    own = sample.scenario.stages
    if not (own.standards or own.measure) and (scenes := chain.scenes(scenario)):
        stored = chain_of(sample.scenario).scenes(sample.scenario)
        if any(
            name not in stored or _standard_inputs(scene) != _standard_inputs(stored[name][0])
            for name, (scene, _) in scenes.items()
        ):
            return chain.session(scenario, sample.ideal, chain.standards(scenario, job), measure_directly, job)
    return sample.measurement, sample.true_terms


def make_sample(plan: CollectionPlan, scenario: Scenario, job: Job) -> Sample:
    """Simulate and measure a drawn scenario as `run` does, but without the instruments' sockets."""
    chain = plan.chain(scenario)
    ideal = chain.simulate(scenario, job)
    if plan.with_targets and ideal.background is None and not scenario.targets:
        ideal = ideal.with_values(ideal.total, ideal.total)  # a missing background would give the label away
    if plan.with_targets and not scenario.targets and (snr_db := scenario.bench.snr_db) is not None:
        scenario = scenario.replace(bench=scenario.bench.replace(snr_db=min(snr_db + _USUAL_ECHO_DB, 300)))
    standards = replace(chain, solve=shared_standard).standards(scenario, job)
    return Sample(scenario, ideal, *chain.session(scenario, ideal, standards, measure_directly, job))


def write_sample(sample: Sample, folder: Path) -> None:
    """Write it as the datasets that `run` writes, with its scenario.toml."""
    raw = Dataset(sample.measurement.raw, sample.scenario, sample.measurement.standards)
    datasets = {"ideal": Dataset(sample.ideal, sample.scenario), "raw": raw, "raw/true_terms.nc": sample.true_terms}
    write_folder(folder, datasets | {"scenario.toml": to_toml(sample.scenario)})
