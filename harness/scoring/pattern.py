"""A recovered pattern against the direct one."""

import numpy as np
import xarray as xr

from gprbed.geometries.base import Complexes, Mask
from gprbed.harness.methods.pattern.transfer import transfer_function
from gprbed.solvers.jobs.job import Job

from .metrics import TARGET_METRICS, target_metrics
from .outcome import Outcome
from .true_pattern import direct_pattern

MAIN_LOBE_DB = -6.0
PATTERN_METRICS = {name: TARGET_METRICS[name] for name in ("false_targets", "missed_targets")} | {
    "wavenumber_error": "relative error of the block's complex wave number; the worst frequency",
    "pattern_error_db": "recovered against direct field over the main lobe; the worst direction and frequency",
    "pattern_error_deg": "the same for the phase",
    "gain_error_db": "realised gain from the foil against that of the direct field; the worst frequency",
    "transfer_error_db": "error of the normalised transfer function |H|; the worst frequency",
    "balance_error_db": "error of the x channels' gain against the y channels'; the worst frequency",
    "balance_error_deg": "the same for the phase",
}


def in_band(truth: xr.Dataset, pattern: xr.Dataset) -> xr.Dataset:
    """Return the truth at the pattern's frequencies, with H normalised over them and of the pattern's sign."""
    part = truth.sel(frequency=pattern["frequency"], method="nearest")
    transfer = transfer_function(part["squared_gain"].values, part["frequency"].values)
    if "transfer" in pattern and np.vdot(transfer, pattern["transfer"].values).real < 0:
        transfer = -transfer
    return part.assign(transfer=("frequency", transfer)).assign_attrs(frequency_hz=pattern.attrs["frequency_hz"])


def main_lobe(pattern: Complexes) -> Mask:
    """Tell at each frequency which directions are within 6 dB of the strongest."""
    return np.abs(pattern) >= 10 ** (MAIN_LOBE_DB / 20) * np.abs(pattern).max(axis=0)


def _worst_db_and_degrees(ratio: Complexes) -> tuple[float, float]:
    return float(np.abs(20 * np.log10(np.abs(ratio))).max()), float(np.abs(np.angle(ratio, deg=True)).max())


def pattern_metrics(pattern: xr.Dataset, truth: xr.Dataset) -> dict[str, float]:
    """Return those of PATTERN_METRICS whose step was measured."""
    true = in_band(truth, pattern)
    ratio = {name: pattern[name].values / true[name].values for name in true.data_vars if name in pattern}
    metrics = {"wavenumber_error": float(np.abs(ratio["wavenumber"] - 1).max())}
    lobe = main_lobe(true["pattern"].values)
    metrics["pattern_error_db"], metrics["pattern_error_deg"] = _worst_db_and_degrees(ratio["pattern"][lobe])
    if "transfer" in ratio:
        metrics["gain_error_db"] = _worst_db_and_degrees(ratio["squared_gain"])[0] / 2
        metrics["transfer_error_db"] = _worst_db_and_degrees(ratio["transfer"])[0]
    if "receive_balance" in ratio:
        both = np.append(ratio["receive_balance"], ratio["transmit_balance"])
        metrics["balance_error_db"], metrics["balance_error_deg"] = _worst_db_and_degrees(both)
    return metrics


def pattern_scores(outcome: Outcome, job: Job) -> dict[str, float]:
    pattern = outcome.estimate.arrays
    of_targets = target_metrics(outcome.estimate, outcome.scenario)
    if "pattern" not in pattern:
        return {}
    counts = {name: value for name, value in of_targets.items() if name in PATTERN_METRICS}
    return pattern_metrics(pattern, direct_pattern(outcome.scenario, job)) | counts
