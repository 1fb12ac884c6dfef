"""No estimate is trusted after a calibration that failed, wherever its data go next."""

from pathlib import Path

import numpy as np
import pytest

import gprbed as gb
from gprbed.harness.numerics.three_term import ThreeTerm

pytestmark = pytest.mark.filterwarnings("ignore::gprbed.geometries.base.GprbedWarning")
BAND = np.linspace(0.5e9, 3e9, 41)
SOUND = {"short": -1, "open": 1, "load": 0}
ROAD = Path(__file__).parents[1] / "scenes" / "pavement-plane-wave.toml"
PLAIN = {"layers.gap": False, "inversion.layers.count": 3, "inversion.layers.effort": 0.1}


def calibrated(connected, output=None, scale=1.0):
    """Return the SOL calibration of ground with an εr of 9, when these reflections were connected as the standards."""
    random = np.random.default_rng(0)
    delay = np.exp(-2j * np.pi * BAND * 1e-9)
    box = ThreeTerm(0.1 * delay, 0.8 * delay**2, 0.2 * delay)

    def raw(reflection):
        noise = 1e-4 * random.normal(size=2 * len(BAND)).view(complex)
        return gb.Survey.from_spectra([scale * (box.embed(reflection) + noise)], [0.0], BAND)

    return gb.calibrate_sol(raw(-0.5), {name: raw(value) for name, value in connected.items()}, output=output)


@pytest.mark.parametrize("fault", [{"open": -1}, {"load": 1}, {"short": 1, "load": 1}, {"open": 0, "load": 1}], ids=str)
def test_a_standard_that_was_not_connected_or_was_exchanged_is_doubted(fault):
    assert "singular or not passive" in calibrated(SOUND | fault).findings.doubts[0]


def test_a_sound_error_box_is_not_doubted_whatever_the_scale_of_the_raw_data():
    assert calibrated(SOUND, scale=1e-6).findings.as_json() == {"trusted": None, "doubts": []}


def test_a_dataset_keeps_the_doubt_of_its_calibration(gprbed):
    verdicts = {}
    for name, connected in {"sound": SOUND, "failed": SOUND | {"load": 1}}.items():
        calibrated(connected, name)
        verdicts[name] = gprbed("invert", "layers", name, "--layers", 1, "--effort", 0.1, "--json").json
    assert (verdicts["sound"]["trusted"], verdicts["sound"]["layers"][0]["eps_r"]) == (True, pytest.approx(9, abs=0.01))
    assert verdicts["failed"]["trusted"] is False
    assert any("calibration failed" in doubt for doubt in verdicts["failed"]["doubts"])


@pytest.mark.full
def test_an_image_of_raw_calibrated_or_processed_data_keeps_the_doubt(gprbed):
    ball = {"solver.name": "sphere", "targets.pipe": False, "sweep.points": 23, "imaging.method": "saft"}
    gb.run(ROAD.with_name("dipoles-over-sand.toml"), "run", settings=ball | {"bench.antenna": 1})
    assert gprbed("process", "run/calibrated", "-o", "traces.nc").code == 0
    for data in ("run/calibrated", "traces.nc"):
        found = gprbed("image", data, "-o", f"{data}-image", "--json").json
        assert found["trusted"] is False and "the antenna's errors" in " ".join(found["doubts"])


def test_a_run_withdraws_trust_that_the_metric_keeps(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def calibrate(measurement):\n    return -measurement.raw.total\n\n"
        "def invert(survey):\n    return {'trusted': True}\n"
    )
    own = {"stages.calibrate": "mine.py:calibrate", "stages.invert": "mine.py:invert", "expect": False}
    score = gb.run("waveguide", settings=own, allow_code=True, beside=tmp_path)
    assert (score.metrics["untrusted"], score.estimate.trusted) == (0, False)
    assert "the calibration failed" in score.estimate.doubts[0]


@pytest.mark.full
def test_a_wrong_height_that_the_inversion_finds_is_no_failure_of_the_plates():
    score = gb.run(ROAD, settings=PLAIN | {"assumed.antenna.height": 0.225})
    assert score.metrics["calibration_error"] > 1
    assert (score.verdict, score.estimate.trusted) == ("passed", True)
    assert score.estimate.extra["height_change_m"] == pytest.approx(-0.025, abs=1e-4)
