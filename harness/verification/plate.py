"""The plate calibration and the inversion, on radars in gprMax. Each case of the bow-tie takes minutes."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from gprbed.geometries.base import GprbedWarning, Reals
from gprbed.harness.chain.pipeline import run
from gprbed.harness.data import ideal_survey
from gprbed.harness.scoring.layers import true_profile
from gprbed.scenarios import load_scenario
from gprbed.solvers.jobs.job import Job

from .check import Check

_HEIGHTS = (0.15, 0.2, 0.25, 0.3)
_SEED = 2026
_FIXED_CELLS: dict[str, Any] = {"solver.gprmax.cell": [0.0103125, 0.01, 0.0025]}  # the plates' too, whatever the ground
_MIN_LOG_CONTRAST = 0.25  # between the ln εr of two neighbours, so that each interface reflects


def _metrics(name: str, job: Job, height: float = 0.2, method: str = "spreading") -> dict[str, float]:
    """Return the score of a built-in scenario at another height in m, or with another calibration."""
    with warnings.catch_warnings(action="ignore", category=GprbedWarning):
        return dict(
            run(load_scenario(name, {"antenna.height": height, "calibration.plate.method": method}), job=job).metrics
        )


def _dipole_over_concrete(job: Job) -> float:
    """A dipole on a narrow band takes seconds, with its plates. A calibration that follows one ray is 13% off here."""
    band = [4e8, 1e9]
    changes = {
        "workflow": "layers",
        "antenna": {"kind": "dipole", "height": 0.2},
        "sweep": {"start": band[0], "stop": band[1], "points": 25},
        "calibration.plate": {"heights": [0.15, 0.2, 0.28], "band": band},
    }
    return run(load_scenario("bowtie-gpr-concrete", changes), job=job).metrics["eps_r_error"]


def _over_concrete(metric: str, method: str, job: Job) -> list[float]:
    return [_metrics("bowtie-gpr-concrete", job, height, method)[metric] for height in _HEIGHTS]


def _against_first_reflection(job: Job) -> float:
    ours, theirs = (_over_concrete("relative_mse", method, job) for method in ("metal-metal", "first-reflection"))
    return float(np.divide(ours, theirs).max())


def _worst_layer(name: str, job: Job) -> float:
    found = _metrics(name, job)
    return max(found["thickness_error"], found["eps_r_error"])


def _graded(job: Job) -> float:
    return _metrics("bowtie-gpr-graded", job)["profile_error"]


def _pavement(random: np.random.Generator) -> dict[str, Any]:
    """Return the keys of three layers, each a quarter or more from its neighbour in the permittivity's logarithm."""
    while True:
        eps_r = random.uniform((3.5, 6, 5), (7, 12, 18))
        if np.abs(np.diff(np.log(eps_r))).min() >= _MIN_LOG_CONTRAST:
            break
    depths = random.uniform((0.04, 0.08), (0.1, 0.2)).round(3).tolist()
    sigma = np.exp(random.uniform(*np.log([(0.001, 0.003, 0.005), (0.01, 0.04, 0.08)]))).round(4).tolist()
    media = zip(("surface", "base", "concrete"), eps_r.round(2).tolist(), sigma, strict=True)
    keys = {f"materials.{name}": {"eps_r": real, "sigma": loss} for name, real, loss in media}
    return keys | {"layers.surface.thickness": depths[0], "layers.base.thickness": depths[1]} | _FIXED_CELLS


def pavement_trials(count: int, job: Job) -> Iterator[tuple[float, bool, Reals]]:
    """Yield for random pavements each height, the trust, and over the truth the estimates with their intervals' ends.

    The rows are the three permittivities and then the two thicknesses. These pavements played no part in any choice.
    """
    random = np.random.default_rng(_SEED)
    for seed in range(1, count + 1):
        scenario = load_scenario("bowtie-gpr", _pavement(random) | {"seed": seed})
        true = true_profile(scenario)
        ideal_survey(load_scenario(scenario, {"scan.height": _HEIGHTS}), job)  # side by side
        for height in _HEIGHTS:
            with warnings.catch_warnings(action="ignore", category=GprbedWarning):
                found = run(load_scenario(scenario, {"antenna.height": height}), job=job).estimate
            pairs = list(zip(found.layers or (), found.extra["intervals"], strict=True))
            rows = [(layer.eps_r, *ends["eps_r"]) for layer, ends in pairs]
            rows += [(layer.thickness, *ends["thickness"]) for layer, ends in pairs[:-1]]
            yield height, bool(found.trusted), np.array(rows) / np.append(true.eps_r, true.thickness)[:, None]


def _outside_intervals(job: Job) -> float:
    """Return the largest error among the values whose interval misses the truth."""
    value, lower, upper = np.vstack([rows for *_, rows in pavement_trials(1, job)]).T
    return float(np.abs(value - 1)[(lower > 1) | (upper < 1)].max(initial=0))


def _concrete(job: Job) -> float:
    return max(_over_concrete("eps_r_error", "spreading", job))


CHECKS = [
    Check("plate/dipole", "the permittivity of concrete under a dipole in gprMax", 0.02, _dipole_over_concrete),
    Check("plate/metal-metal", "gprbed's first-reflection, at 15 to 30 cm", 1, _against_first_reflection, full=True),
    Check("plate/concrete", "its permittivity in gprMax, at 15 to 30 cm", 0.05, _concrete, full=True),
    Check("plate/pavement", "its layers in gprMax", 0.1, partial(_worst_layer, "bowtie-gpr"), full=True),
    Check("plate/slab", "its layers in gprMax", 0.1, partial(_worst_layer, "bowtie-gpr-slab"), full=True),
    Check("plate/graded-pavement", "its profile in gprMax", 0.1, _graded, full=True),
    Check("plate/intervals", "a random pavement in gprMax, at 15 to 30 cm", 0.1, _outside_intervals, full=True),
]
