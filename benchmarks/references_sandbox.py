"""Remake tests/references/sandbox.npz with gprMax: python benchmarks/references_sandbox.py

It holds S11 of `sandbox-3d` with the whole guide in the scene, by position and frequency: the scan with the pipe and
without it, and the plate at its six heights. The runs take 13 minutes on one core.
"""

from pathlib import Path

import numpy as np

from gprbed.harness import Job, ideal_standards, load_scenario, simulate

STORED = Path(__file__).parents[1] / "tests" / "references" / "sandbox.npz"


def main() -> None:
    scenario, job = load_scenario("sandbox-3d", {"solver.name": "gprmax"}), Job()
    scan, plate = simulate(scenario, job=job), ideal_standards(scenario, job)["plate"]
    arrays = {"total": scan.total, "background": scan.background, "plate": plate.total}
    np.savez_compressed(STORED, **{name: values[..., 0, 0].astype(np.complex64) for name, values in arrays.items()})


if __name__ == "__main__":
    main()
