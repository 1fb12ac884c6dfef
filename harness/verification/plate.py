"""The plate calibration and the inversion, on radars in gprMax. Each case of the bow-tie takes minutes."""

import warnings
from functools import partial

import numpy as np

from gprbed.geometries.base import GprbedWarning
from gprbed.harness.chain.pipeline import run
from gprbed.scenarios import load_scenario
from gprbed.solvers.jobs.job import Job

from .check import Check
from .pavements import BEAM_BAND

_HEIGHTS = (0.15, 0.2, 0.25, 0.3)


def _metrics(name: str, job: Job, height: float = 0.2, method: str = "spreading") -> dict[str, float]:
    """Return the score of a built-in scenario in gprMax, at another height in m or with another calibration."""
    changes = {"antenna.height": height, "calibration.plate": {"method": method, "band": BEAM_BAND}}
    with warnings.catch_warnings(action="ignore", category=GprbedWarning):
        return dict(run(load_scenario(name, changes), solver="gprmax", job=job).metrics)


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


def _concrete(job: Job) -> float:
    return max(_over_concrete("eps_r_error", "spreading", job))


CHECKS = [
    Check("plate/dipole", "the permittivity of concrete under a dipole in gprMax", 0.02, _dipole_over_concrete),
    Check("plate/metal-metal", "gprbed's first-reflection, at 15 to 30 cm", 1, _against_first_reflection, full=True),
    Check("plate/concrete", "its permittivity in gprMax, at 15 to 30 cm", 0.05, _concrete, full=True),
    Check("plate/pavement", "its layers in gprMax", 0.1, partial(_worst_layer, "bowtie-gpr"), full=True),
    Check("plate/slab", "its layers in gprMax", 0.1, partial(_worst_layer, "bowtie-gpr-slab"), full=True),
    Check("plate/graded-pavement", "its profile in gprMax", 0.1, _graded, full=True),
]
