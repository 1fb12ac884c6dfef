"""What a calibration leaves of the bench's errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gprbed.geometries.base import wavenumber
from gprbed.harness.data import with_calibration_doubts
from gprbed.harness.methods.calibration.result import Calibration
from gprbed.harness.scoring.layers import true_echoes
from gprbed.harness.scoring.metrics import relative_error
from gprbed.harness.scoring.outcome import Outcome
from gprbed.scenarios import Scenario

from .method import Method
from .presets import usual_bench

_FAILED = 0.5  # relative L2: with such an error, as with a phase that is 30° off, an echo is no longer where it belongs
_NOISE_MARGIN = 3  # on the bench's noise, which calibration amplifies


def _is_switched_off(step: Method, scenario: Scenario) -> bool:
    return step.name in ("antenna", "array") and getattr(scenario.calibration, step.name).method == "none"


def uncorrected_errors(steps: Sequence[Method], scenario: Scenario) -> list[str]:
    """Return the doubt that follows from errors which the bench adds and no step removes.

    An operator knows which parts of their bench they have calibrated, so this tells the estimate nothing of the scene.
    """
    removed = {step.removes for step in steps if not _is_switched_off(step, scenario)}
    if removed & {"antenna", None}:  # the antenna's terms take up the VNA's, and a plug-in may remove anything
        return []
    levels = usual_bench(scenario).levels()
    if levels.antenna and scenario.ports == 1:
        return [
            "the bench adds the antenna's errors, and no calibration step removes them; calibrate the antenna, or set"
            " bench.antenna=0"
        ]
    if levels.error_box and "VNA" not in removed:
        return [
            "the bench adds the VNA's errors, and no calibration step removes them; add one to calibration.steps, or"
            " set bench.error_box=0"
        ]
    return []


def _plate_error_at_found_height(outcome: Outcome) -> float:
    """Return a plate calibration's error without the delay of a wrong height that the inversion has put right."""
    survey = outcome.calibration.survey
    rises = outcome.estimate.arrays.get("height_change", outcome.estimate.extra.get("height_change_m", 0.0))
    echoes = survey.total[..., 0, 0] * np.exp(2j * np.outer(rises, wavenumber(survey.frequencies)))
    return relative_error(echoes, true_echoes(outcome.scenario, outcome.calibration.radar))


def failed_calibration(outcome: Outcome, error: float) -> list[str]:
    """Return the doubt that follows from a `calibration_error` which the noise does not explain.

    It rests on the truth, so it is for the estimate that a run reports, and never for a metric.
    """
    if error > _FAILED and outcome.calibration.radar:
        error = _plate_error_at_found_height(outcome)
    if not error > _FAILED:
        return []
    ideal = outcome.ideal
    has_echo = ideal.background is not None and ideal.scattered.any()
    signal = np.sqrt(np.mean(np.abs(ideal.scattered if has_echo else ideal.total) ** 2))
    if error * signal <= _NOISE_MARGIN * outcome.true_terms.attrs.get("noise_rms", 0.0):
        return []
    return [f"the calibration failed: it leaves the data {error:.0%} off the ideal ones, which no method can see"]


def doubted_calibration(data: Calibration, reasons: Sequence[str]) -> Calibration:
    """Return it with these doubts, both in its findings and with its survey, which keeps them in a dataset."""
    survey = with_calibration_doubts(data.survey, reasons)
    return replace(data, survey=survey, findings=data.findings.doubted(reasons))
