"""A gather's way through the virtual bench, calibration and the report."""

from pathlib import Path

import numpy as np
import pytest

import gprbed as gb
from gprbed.harness.data import recordings_of
from gprbed.harness.files import open_data
from gprbed.harness.instruments.acquiring.request import experiment
from gprbed.harness.instruments.bench.gather_radar import recorded_traces
from gprbed.harness.instruments.session import measure_directly

HOLES = """
format = 1
materials.rock = { eps_r = 9.0, sigma = 0.002 }
layers.rock = { material = "rock" }
antenna = { kind = "line" }
scan = { x = [-1.0], height = [-7.0, -6.0] }
gather = { layout = "fixed", x = [1.0], y = [-7.0, -6.5, -5.0] }
pulse = { frequency = 1e8, window = 5e-8 }
sweep = { start = 1.3e7, stop = 2.6e8, points = 20 }
solver.name = "layered"
inversion.method = "none"
"""
SOURCES = np.repeat([[-1.0, -7.0], [-1.0, -6.0]], 3, axis=0)
RECEIVERS = np.tile([[1.0, -7.0], [1.0, -6.5], [1.0, -5.0]], (2, 1))


@pytest.fixture
def holes(tmp_path):
    (tmp_path / "holes.toml").write_text(HOLES)
    return tmp_path / "holes.toml"


def error(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)


def test_a_run_spoils_a_gather_and_calibrates_it_with_its_antennas_in_place(gprbed, holes):
    assert gprbed("run", holes, "-o", "run", "--set", "bench.radar.noise=0.01").code == 0
    found = {name: open_data(f"run/{name}").recordings() for name in ("ideal", "raw", "calibrated", "recorded")}
    for each in found.values():
        assert each.sources == pytest.approx(SOURCES) and each.receivers == pytest.approx(RECEIVERS)
    assert error(found["raw"].values, found["ideal"].values) > 0.5
    assert error(found["calibrated"].values, found["ideal"].values) < 0.01
    recorded = found["recorded"]
    arrivals = recorded.times[np.abs(recorded.values).argmax(axis=1)]
    assert arrivals == pytest.approx(3 * np.linalg.norm(RECEIVERS - SOURCES, axis=1) / 2.998e8, abs=2e-9)
    assert "Shots: 2. Receivers in each: 3." in Path("run/report.html").read_text(encoding="utf-8")


def test_noise_has_the_level_that_is_asked_for(holes):
    scenario = gb.load_scenario(holes, {"bench.preset": "ideal", "bench.snr_db": 20})
    ideal = gb.simulate(scenario)
    raw = measure_directly({"scene": ideal}, scenario)[0].raw
    assert error(raw.total, ideal.total) == pytest.approx(0.1, rel=0.15)
    clean, noisy = (
        recorded_traces(ideal, gb.load_scenario(holes, {"bench.radar.noise": level})).total for level in (0, 0.02)
    )
    assert np.std(noisy - clean) == pytest.approx(0.02 * np.abs(clean).max(), rel=0.1)


def test_a_simulated_gather_says_what_its_antennas_are_without_its_scenario(holes):
    survey = gb.simulate(holes, settings={"antenna.direction": [0, 0, 1], "sweep.points": 2})
    found = recordings_of(survey)
    assert found.antenna.is_te and found.receivers == pytest.approx(RECEIVERS)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("imaging.method", "saft", "is a gather, but saft needs one receiver"),
        ("calibration.steps", ["sol", "antenna"], "is a gather, but antenna needs one receiver"),
        ("bench.radar.spacing", 0.1, "bench.radar.spacing is for a profile"),
    ],
)
def test_what_needs_one_receiver_is_refused(holes, key, value, message):
    with pytest.raises(gb.InputError, match=message):
        gb.run(holes, settings={key: value})


def test_the_positioners_keys_are_not_ignored_in_silence(holes):
    with pytest.warns(gb.GprbedWarning, match=r"bench\.backlash.*placed by hand"):
        gb.run(holes, settings={"bench.backlash": 0.01})


def test_an_acquisition_of_a_gather_is_refused(holes):
    with pytest.raises(gb.InputError, match="is a gather, but `acquire` moves one antenna"):
        experiment(gb.load_scenario(holes), {}, {}, {}, False)
