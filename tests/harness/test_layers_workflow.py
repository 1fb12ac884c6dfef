import json
from pathlib import Path

import numpy as np
import pytest

from gprbed.harness.chain.pipeline import run
from gprbed.harness.data.results import Estimate, LayerEstimate
from gprbed.harness.scoring.layers import layer_metrics, true_profile
from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.jobs.job import Job

JOB = Job(1)


@pytest.mark.full
def test_road_survey_follows_the_thickness_and_its_stages_repeat_as_commands(gprbed, tmp_path):
    score = gprbed("run", "layered-pavement", "--set", "scan.x=[2.0, 3.0, 7.0]", "-o", "out", "--json").json
    along = [at["layers"][0]["thickness"] for at in score["estimate"]["profile"]]
    assert score["passed"] and along == pytest.approx([0.054, 0.058, 0.042], abs=3e-4)
    assert "Inverse crime" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    from_raw = gprbed("invert", "layers", "out/raw", "--json")
    assert "calibration of the raw data by plate" in from_raw.err
    assert from_raw.json["layers"][1] == pytest.approx(score["estimate"]["layers"][1], rel=1e-4)
    assert gprbed("calibrate", "plate", "out/raw", "-o", "again").code == 0
    repeated = gprbed("invert", "layers", "again", "--json").json["layers"]
    assert repeated[1] == pytest.approx(score["estimate"]["layers"][1], rel=1e-4)


def test_operator_is_not_told_the_layers():
    setup = load_scenario("layered-pavement").setup()
    assert not setup.layers and not setup.materials


def test_profile_recovers_from_a_sudden_step_in_thickness():
    step = {"layers.base.variation": [[0.4, -0.06], [0.6, 0.1]], "scan.x": [0.0, 0.2, 1.0, 1.2]}
    assert run(load_scenario("layered-pavement", step), job=JOB).metrics["thickness_error_m"] < 1e-3


def test_dipole_survey_on_a_perfect_bench_is_recovered_exactly():
    scenario = load_scenario("layered-pavement-dipole", {"scan.x": [3.0], "bench.preset": "ideal"})
    metrics = run(scenario, job=JOB).metrics
    assert max(metrics["thickness_error"], metrics["eps_r_error"], metrics["calibration_error"]) < 1e-4


def test_graded_interfaces_are_scored_at_their_middles():
    np.testing.assert_allclose(true_profile(load_scenario("bowtie-gpr-graded")).thickness, [[0.05, 0.12]])


def test_missed_layer_is_infinitely_wrong():
    metrics = layer_metrics(Estimate(layers=(LayerEstimate(6, 0.005),)), load_scenario("layered-pavement"))
    assert (metrics["layer_count_error"], metrics["thickness_error_m"]) == (2, np.inf)


@pytest.mark.parametrize("positions", ["[0.0]", "[0.0, 3.0]"])
def test_the_layers_are_written_with_their_picture(gprbed, positions):
    assert gprbed("simulate", "layered-pavement", "--set", f"scan.x={positions}", "-o", "road").code == 0
    printed = gprbed("invert", "layers", "road", "-o", "found", "--json").json
    assert json.loads(Path("found/estimate.json").read_text(encoding="utf-8")) == printed
    assert Path("found/layers.png").read_bytes().startswith(b"\x89PNG")
    assert gprbed("invert", "layers", "road", "-o", "road").code == 2  # it would replace its own input
