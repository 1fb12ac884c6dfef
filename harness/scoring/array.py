"""How well a ring was calibrated."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gprbed.geometries.base import Mask
from gprbed.harness.data import Estimate, Measurement, Survey
from gprbed.harness.methods.calibration.array import calibrate_array
from gprbed.harness.methods.calibration.neighbours import ring_distances
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.scenarios import Setup
from gprbed.solvers.jobs.job import Job

from .metrics import relative_error
from .outcome import Outcome

ARRAY_METRICS = {
    "calibration_error": "calibrated against ideal scattered field on the pairs that are kept, relative L2",
    "uncalibrated_error": "the same for the raw data",
    "error_over_noise": "the calibration error over what the noise alone would leave",
    "reference_method_error": "the calibration error with one factor a pair, from the reference",
    "incident_method_error": "the calibration error with one factor a pair, from the incident field",
    "snr_error_db": "estimated against true signal-to-noise ratio of the reference",
    "faults_missed": "dead or weak channels that were not found",
    "false_alarm_rate": "share of the sound channels that were called faulty",
}


def _kept_pairs(survey: Survey) -> Mask:
    """Return by receiver and transmitter which pairs hold data."""
    has_data = np.all(np.isfinite(survey.total) & (survey.total != 0), axis=(0, 1))
    return np.asarray(has_data & (ring_distances(survey.ports) > 0))


def _masked_error(survey: Survey, ideal: Survey, mask: Mask) -> float:
    """Return the relative L2 error of the scattered field on some pairs, or of the total if nothing is scattered."""
    if ideal.background is None or not ideal.scattered.any():
        return relative_error(survey.total[..., mask], ideal.total[..., mask])
    return relative_error(survey.scattered[..., mask], ideal.scattered[..., mask])


def _fault_metrics(estimate: Estimate, truth: xr.Dataset) -> dict[str, float]:
    true = np.concatenate([truth["tx_faulty"].values, truth["rx_faulty"].values]).astype(bool)
    numbers = np.arange(truth.sizes["antenna"])
    found = np.concatenate([np.isin(numbers, named or ()) for named in (estimate.faulty_tx, estimate.faulty_rx)])
    false_alarms = float(np.sum(found & ~true) / max(np.sum(~true), 1))
    return {"faults_missed": float(np.sum(true & ~found)), "false_alarm_rate": false_alarms}


def _noise_metrics(calibration: Calibration, ideal: Survey, truth: xr.Dataset) -> dict[str, float]:
    """Compare with the noise that a scattered field keeps when it is divided by the true gains."""
    mask = _kept_pairs(calibration.survey)
    metrics = {}
    gains = truth["rx_gain"].values[:, :, None] * truth["tx_gain"].values[:, None]
    noise = np.sqrt(2 * np.mean(np.abs(gains[:, mask]) ** -2.0)) * truth.attrs["noise_rms"]
    if noise and ideal.background is not None:
        error = (calibration.survey.scattered - ideal.scattered)[..., mask]
        metrics["error_over_noise"] = float(np.sqrt(np.mean(np.abs(error) ** 2)) / noise)
    if noise and "snr_db" in calibration.findings.extra and "reference_model" in calibration.terms:
        signal = np.sqrt(np.mean(np.abs(calibration.terms["reference_model"].values[:, mask]) ** 2))
        metrics["snr_error_db"] = float(abs(calibration.findings.extra["snr_db"] - 20 * np.log10(signal / noise)))
    return metrics


def calibration_scores(
    measurement: Measurement, calibration: Calibration, ideal: Survey, truth: xr.Dataset, setup: Setup, job: Job
) -> dict[str, float]:
    """Return those of ARRAY_METRICS that apply. The simpler methods are given the same mask."""
    surveys = {"calibration_error": calibration.survey, "uncalibrated_error": measurement.raw}
    for method in ("reference", "incident"):
        settings = setup.calibration.replace(array=setup.calibration.array.replace(method=method))
        simpler = calibrate_array(measurement, setup.replace(calibration=settings), job)
        surveys[f"{method}_method_error"] = simpler.survey
    mask = _kept_pairs(calibration.survey)
    errors = {name: _masked_error(survey, ideal, mask & _kept_pairs(survey)) for name, survey in surveys.items()}
    return errors | _noise_metrics(calibration, ideal, truth) | _fault_metrics(calibration.findings, truth)


def array_scores(outcome: Outcome, job: Job) -> dict[str, float]:
    calibration = replace(outcome.calibration, findings=outcome.estimate)
    setup = outcome.scenario.setup()
    return calibration_scores(outcome.measurement, calibration, outcome.ideal, outcome.true_terms, setup, job)
