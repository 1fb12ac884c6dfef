"""The stored 3-D crosshole survey of gprMax against the fast solver's dipoles."""

from pathlib import Path

import numpy as np
import pytest

import gprbed as gb
from gprbed.harness.data import recordings_of

STORED = Path(__file__).parents[1] / "references" / "boreholes.npz"
LAYER_TOP = 4.4  # m in the stored survey, and 0 in the scenario
SCENE = """
format = 1
materials.ground = { eps_r = 9.0, sigma = 0.005 }
materials.lossy = { eps_r = 10.5, sigma = 0.01 }
materials.dry = { eps_r = 7.0, sigma = 0.002 }
scene.medium = "ground"
layers.lossy = { material = "lossy", thickness = 0.6 }
layers.ground = { material = "ground" }
targets.dry = { shape = "box", centre = [2.5, -2.0], size = [1.0, 0.8], material = "dry" }
antenna = { kind = "dipole", direction = [0, 0, 1] }
scan = { x = [1.0], y = [0.0] }
gather = { layout = "fixed", x = [4.0] }
sweep = { start = 5e7, stop = 1.5e8, points = 3 }
"""


@pytest.mark.full
def test_dipoles_in_boreholes_agree_with_gprmax_but_for_the_pulse(tmp_path):
    stored = np.load(STORED)
    (tmp_path / "holes.toml").write_text(SCENE)
    sources, receivers = ((stored[name][:, 1] - LAYER_TOP).round(6).tolist() for name in ("sources", "receivers"))
    found = recordings_of(
        gb.simulate(tmp_path / "holes.toml", settings={"scan.height": sources, "gather.y": receivers})
    )
    traces = stored["traces"].reshape(len(found.values), -1)
    times = stored["interval"] * np.arange(traces.shape[1])
    spectra = traces @ np.exp(-2j * np.pi * np.outer(times, found.frequencies))
    pulse = np.sum(found.values.conj() * spectra, axis=0) / np.sum(np.abs(found.values) ** 2, axis=0)
    assert np.all(np.linalg.norm(pulse * found.values - spectra, axis=0) < 0.03 * np.linalg.norm(spectra, axis=0))
