"""Stages for gprmax.toml: the sweeps of `sandbox-3d` that gprMax gave with the whole guide in the scene."""

from pathlib import Path

import numpy as np

from gprbed import Job, Scenario, Survey, load_scenario

STORED = Path(__file__).parents[2] / "tests" / "references" / "sandbox.npz"  # by benchmarks/references_sandbox.py


def _places(wanted: np.ndarray, stored: np.ndarray) -> np.ndarray:
    places = np.abs(wanted[:, None] - stored).argmin(axis=1)
    if not np.allclose(stored[places], wanted):
        raise ValueError("the scan and the sweep must be a part of those of sandbox-3d")
    return places


def _stored(name: str, scenario: Scenario) -> np.ndarray:
    columns = _places(scenario.frequencies(), load_scenario("sandbox-3d").frequencies())
    with np.load(STORED) as arrays:
        return arrays[name][:, columns].astype(complex)


def scan(scenario: Scenario, job: Job) -> Survey:
    rows = _places(scenario.positions()[:, 0], load_scenario("sandbox-3d").positions()[:, 0])
    total, background = (_stored(name, scenario)[rows] for name in ("total", "background"))
    return Survey.from_spectra(total, scenario.positions(), scenario.frequencies(), background)


def standards(scenario: Scenario, job: Job) -> dict[str, Survey]:
    positions = [(0.0, height) for height in scenario.calibration.antenna.heights]
    return {"plate": Survey.from_spectra(_stored("plate", scenario), positions, scenario.frequencies())}
