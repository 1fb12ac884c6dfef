"""The ring scanner: its finite elements against the exact series, and its calibration against known errors."""

from collections.abc import Callable
from functools import cache

import numpy as np

from gprbed.geometries.base import stream
from gprbed.harness.data import Survey, ideal_survey
from gprbed.harness.instruments.session import measure_directly
from gprbed.harness.methods.calibration.array import calibrate_array, reference_scenario
from gprbed.harness.scoring.array import calibration_scores
from gprbed.harness.scoring.metrics import relative_error
from gprbed.scenarios import Scenario, load_scenario
from gprbed.solvers.exact.cylinders import exact_response
from gprbed.solvers.jobs.job import Job

from .check import Check

_SEEDS = 50
_MOST_DEAD = 6


def exact_survey(scenario: Scenario) -> Survey:
    response = exact_response(scenario)
    return Survey.from_spectra(response.total, scenario.positions(), scenario.frequencies(), response.background)


def _against_series(scenario: Scenario, job: Job) -> float:
    solved, exact = ideal_survey(scenario, job), exact_survey(scenario)
    return max(relative_error(solved.total, exact.total), relative_error(solved.scattered, exact.scattered))


def _metal_in_tank(job: Job) -> float:
    return _against_series(reference_scenario(load_scenario("ring-scanner").setup()), job)


def _pipe_without_casing(job: Job) -> float:
    pipe = {
        "shape": "pipe",
        "centre": [0.02, -0.01],
        "radius": 0.03,
        "wall": 0.006,
        "material": "pvc",
        "fill": "sample",
    }
    changes = {"tank": False, "antenna.count": 12, "antenna.radius": 0.1, "targets.sample": pipe}
    return _against_series(load_scenario("ring-scanner", changes), job)


@cache
def _trials() -> list[dict[str, float]]:
    """Score the calibration on benches with up to six dead antennas, each dead to one side or to both."""
    base = load_scenario("ring-scanner")
    job = Job(1, None)
    trials = []
    scenes = {"scene": exact_survey(base), "reference": exact_survey(reference_scenario(base.setup()))}
    for seed in range(_SEEDS):
        draws = stream(seed, "dead antennas")
        dead = draws.choice(base.ports, seed % (_MOST_DEAD + 1), replace=False)
        sides = draws.integers(3, size=len(dead))
        faults = {"dead_tx": dead[sides != 0].tolist(), "dead_rx": dead[sides != 1].tolist()}
        scenario = load_scenario(base, {"seed": seed, "bench.array": faults})
        measurement, truth = measure_directly(scenes, scenario)
        calibration = calibrate_array(measurement, scenario.setup(), job)
        trials.append(calibration_scores(measurement, calibration, scenes["scene"], truth, scenario.setup(), job))
    return trials


def _worst_of_trials(metric: str) -> Callable[[Job], float]:
    return lambda job: max(trial[metric] for trial in _trials())


def _false_alarms(job: Job) -> float:
    return float(np.mean([trial["false_alarm_rate"] for trial in _trials()]))


def _ratio_to_simpler_methods(job: Job) -> float:
    simpler = ("reference_method_error", "incident_method_error")
    return max(trial["calibration_error"] / min(trial[name] for name in simpler) for trial in _trials())


_BENCHES = f"gprbed's own bench: the errors that it injects under {_SEEDS} seeds, at 25 dB"
CHECKS = [
    Check("fem/tank-metal-cylinder", "the exact series", 0.005, _metal_in_tank),
    Check("fem/open-ring-pipe", "the exact series", 0.005, _pipe_without_casing),
    Check("array/dead-antennas-missed", _BENCHES, 0, _worst_of_trials("faults_missed")),
    Check("array/false-alarms", _BENCHES, 0.01, _false_alarms),
    Check("array/snr-db", _BENCHES, 2.0, _worst_of_trials("snr_error_db")),
    Check("array/error-over-noise", _BENCHES, 1.2, _worst_of_trials("error_over_noise")),
    Check(
        "array/error-over-simpler-methods",
        "gprbed's two simpler calibrations on those benches",
        1.0,
        _ratio_to_simpler_methods,
    ),
]
