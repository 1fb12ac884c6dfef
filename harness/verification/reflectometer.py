"""One-port calibration against a kit maker's certified devices."""

from functools import partial

import numpy as np

from gprbed.harness.files import read_kit, read_survey
from gprbed.harness.methods.calibration.sol import calibrate_sol
from gprbed.solvers.jobs.job import Job

from .check import Check, public_data


def _error_against_certificate(device: str, job: Job) -> float:
    folder = public_data() / "sol"
    raw, kit = (read_kit(folder / part) for part in ("raw", "ideal"))
    found = calibrate_sol(read_survey(folder / "raw" / f"{device}.s2p"), raw, kit).survey
    certified = read_survey(folder / "certified" / f"{device}.s1p")
    _, ours, theirs = np.intersect1d(found.frequencies.round(), certified.frequencies.round(), return_indices=True)
    return float(np.abs(found.total[0, ours] - certified.total[0, theirs]).max())


CHECKS = [
    Check(
        f"sol/{device}",
        "the maker's certified S11",
        tolerance,
        partial(_error_against_certificate, device),
        public_files=("sol",),
    )
    for device, tolerance in (("mismatch", 0.004), ("offset-short", 0.02))
]
