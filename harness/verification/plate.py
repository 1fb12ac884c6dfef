"""The plate calibration and the inversion, on the full-wave bow-tie radar. Each case takes minutes of gprMax."""

import warnings
from functools import partial

import numpy as np

from gprbed.geometries.base import GprbedWarning
from gprbed.harness.chain.pipeline import run
from gprbed.scenarios import load_scenario
from gprbed.solvers.jobs.job import Job

from .check import Check

_HEIGHTS = (0.15, 0.2, 0.25, 0.3)


def _metrics(name: str, job: Job, height: float = 0.2, method: str = "spreading") -> dict[str, float]:
    """Return the score of a built-in scenario at another height in m, or with another calibration."""
    with warnings.catch_warnings(action="ignore", category=GprbedWarning):
        return dict(
            run(load_scenario(name, {"antenna.height": height, "calibration.plate.method": method}), job=job).metrics
        )


def _over_concrete(metric: str, method: str, job: Job) -> list[float]:
    return [_metrics("bowtie-gpr-concrete", job, height, method)[metric] for height in _HEIGHTS]


def _against_first_reflection(job: Job) -> float:
    ours, theirs = (_over_concrete("relative_mse", method, job) for method in ("metal-metal", "first-reflection"))
    return float(np.divide(ours, theirs).max())


def _worst_layer(name: str, job: Job) -> float:
    found = _metrics(name, job)
    return max(found["thickness_error"], found["eps_r_error"])


def _graded(job: Job) -> float:
    return _metrics("bowtie-gpr-graded", job)["thickness_error"]


def _concrete(job: Job) -> float:
    return max(_over_concrete("eps_r_error", "spreading", job))


CHECKS = [
    Check("plate/metal-metal", "the MSE of first-reflection, at 15 to 30 cm", 1, _against_first_reflection, full=True),
    Check("plate/concrete", "its permittivity in gprMax, at 15 to 30 cm", 0.05, _concrete, full=True),
    Check("plate/pavement", "its layers in gprMax", 0.1, partial(_worst_layer, "bowtie-gpr"), full=True),
    Check("plate/slab", "its layers in gprMax", 0.1, partial(_worst_layer, "bowtie-gpr-slab"), full=True),
    Check("plate/graded-pavement", "its thicknesses in gprMax", 0.1, _graded, full=True),
]
