"""The whole chain, from a scenario to a scored report."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import xarray as xr

from gprbed.geometries.base.atomic import whole_file, write_text
from gprbed.harness.cautions import noting_warnings
from gprbed.harness.data.results import Estimate, Measurement
from gprbed.harness.data.simulation import check_consent
from gprbed.harness.data.survey import Survey
from gprbed.harness.files.dataset import fill_dataset, write_dataset
from gprbed.harness.files.folders import check_output, whole_folder
from gprbed.harness.files.formats.netcdf import write_arrays
from gprbed.harness.files.jsontext import to_json
from gprbed.harness.instruments.session import measure_over_sockets
from gprbed.harness.report.run import run_report
from gprbed.harness.scoring.score import Score, check_expectations, score_against
from gprbed.scenarios.loader import folder_of, load_scenario
from gprbed.scenarios.schema import Scenario
from gprbed.solvers.jobs.job import Job

from .custom import with_user_stages
from .stages import Outcome, Workflow, find_workflow


def simulate(
    scenario: str | Path | Scenario,
    output: str | Path | None = None,
    *,
    job: Job | None = None,
    allow_code: bool = False,
) -> Survey:
    """Return a scenario's ideal survey, in m and Hz, and write it as a dataset if `output` names a folder."""
    scenario, job = load_scenario(scenario), job or Job()
    check_consent(scenario, allow_code)
    workflow = find_workflow(scenario)
    if not scenario.stages.score:  # a user's own scoring may give any metric
        check_expectations(scenario, workflow.metrics)
    if output is not None:
        check_output(Path(output))
    survey = workflow.simulate(scenario, job)
    if output is not None:
        write_dataset(output, survey, scenario, job=job)
    return survey


def interpret(
    workflow: Workflow, scenario: Scenario, ideal: Survey, measured: tuple[Measurement, xr.Dataset], job: Job
) -> Outcome:
    """Take raw data through calibration, processing, imaging and inversion, which see only the set-up."""
    setup, (measurement, true_terms) = scenario.setup(), measured
    calibration = workflow.calibrate(measurement, setup, job)
    processed = workflow.process(calibration.survey, setup, job)
    image = workflow.image(processed, setup, job)
    estimate = _joined(workflow.invert(processed, image, setup, job), calibration.findings)
    return Outcome(scenario, ideal, measurement, true_terms, calibration, processed, image, estimate)


def _joined(estimate: Estimate, findings: Estimate) -> Estimate:
    return replace(
        estimate,
        faulty_tx=findings.faulty_tx if estimate.faulty_tx is None else estimate.faulty_tx,
        faulty_rx=findings.faulty_rx if estimate.faulty_rx is None else estimate.faulty_rx,
        extra={**findings.extra, **estimate.extra},
    )


def _write_run(folder: Path, outcome: Outcome, standards: Mapping[str, Survey], score: Score, job: Job) -> None:
    scenario = outcome.scenario
    fill_dataset(folder / "ideal", outcome.ideal, scenario, standards, job)
    fill_dataset(folder / "raw", outcome.measurement.raw, scenario, outcome.measurement.standards, job)
    fill_dataset(folder / "calibrated", outcome.calibration.survey, scenario, job=job)
    arrays = {
        "raw/true_terms.nc": outcome.true_terms,
        "calibrated/terms.nc": outcome.calibration.terms,
        "image.nc": None if outcome.image is None else outcome.image.to_dataset(name="image"),
        "estimate.nc": outcome.estimate.arrays,
    }
    for name, values in arrays.items():
        if values:
            write_arrays(values, folder / name)
    write_text(folder / "score.json", to_json(score.as_json()) + "\n")


def run(
    scenario: str | Path | Scenario,
    output: str | Path | None = None,
    *,
    job: Job | None = None,
    allow_code: bool = False,
    beside: Path | None = None,
) -> Score:
    """Simulate, measure on the virtual bench, calibrate, image, invert and score.

    If `output` names a folder, it gets the three datasets, score.json and report.html. `allow_code` lets the scenario
    run the functions under `[stages]` and an external solver's command. Files named under `[stages]` are sought
    in the folder `beside`, by default that of the scenario's file. Metrics are in SI units.
    """
    beside = beside or folder_of(scenario)
    scenario, job = load_scenario(scenario), job or Job()
    check_consent(scenario, allow_code)
    workflow = with_user_stages(find_workflow(scenario), scenario, allow_code, beside)
    check_expectations(scenario, workflow.metrics)
    if output is not None:
        check_output(Path(output))
    with noting_warnings() as cautions:
        standards = workflow.standards(scenario, job)  # first, as an impossible calibration is refused there
        ideal = workflow.simulate(scenario, job)
        measured = workflow.measure({"scene": ideal, **standards}, scenario, measure_over_sockets)
        outcome = interpret(workflow, scenario, ideal, measured, job)
        score = score_against(scenario, workflow.score(outcome, job), outcome.estimate)
    if output is not None:
        with whole_folder(Path(output)) as staging:
            _write_run(staging, outcome, standards, score, job)
            with whole_file(staging / "report.html") as partial:
                partial.write_bytes(run_report(outcome, score, workflow, cautions, job))
    return score
