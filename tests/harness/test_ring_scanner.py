import json

import numpy as np
import pytest

from gprbed.geometries.base.errors import GprbedWarning, InputError
from gprbed.harness.data.results import Measurement
from gprbed.harness.files.dataset import open_dataset, write_dataset
from gprbed.harness.files.surveys import write_survey
from gprbed.harness.instruments.acquiring.link import Link
from gprbed.harness.instruments.serving.lab import Lab
from gprbed.harness.instruments.serving.sources import Replay
from gprbed.harness.instruments.session import measure_directly, measure_over_sockets
from gprbed.harness.methods.calibration.array import calibrate_array, reference_scenario
from gprbed.harness.methods.calibration.neighbours import by_neighbour, ring_distances
from gprbed.harness.scoring.array import calibration_scores
from gprbed.harness.verification.ring import exact_survey
from gprbed.scenarios.loader import load_scenario, to_toml
from gprbed.solvers.jobs.job import Job

SMALL = {
    "antenna.count": 12,
    "antenna.radius": 0.1,
    "tank.radius": 0.11,
    "targets.sample": {"centre": [0.02, 0.01], "radius": 0.015},
    "calibration.array": {"reference_radius": 0.02, "neighbours": 1},
    "inversion.contrast.cells": 350,
    "bench.array.coupling": 0.0,
}
FAULTS = {"dead_tx": [3, 40], "dead_rx": [3, 4, 17], "weak_tx": [60]}


def bench(settings):
    scenario = load_scenario("ring-scanner", settings)
    return scenario, {"scene": exact_survey(scenario), "reference": exact_survey(reference_scenario(scenario.setup()))}


def calibrated(settings):
    scenario, scenes = bench(settings)
    measurement, truth = measure_directly(scenes, scenario)
    calibration = calibrate_array(measurement, scenario.setup())
    return (
        calibration,
        calibration_scores(measurement, calibration, scenes["scene"], truth, scenario.setup(), Job()),
        truth,
    )


def test_a_centred_target_gives_equal_rows_by_neighbour():
    rows = by_neighbour(bench(SMALL)[1]["reference"].total[0, 0])
    np.testing.assert_allclose(rows, np.broadcast_to(rows[0], rows.shape), atol=1e-9)
    assert by_neighbour(np.arange(16).reshape(4, 4))[1].tolist() == [5, 1, 13, 9]


def test_without_noise_the_gains_come_back_whatever_their_phases():
    errors = {"gain_spread_db": 1.0, "delay_spread": 5e-9}
    sweep = {"stop": 450e6, "points": 3}
    quiet = {"bench.preset": "ideal", "bench.snr_db": 300.0, "bench.array": errors, "sweep": sweep}
    calibration, scores, truth = calibrated(SMALL | quiet)
    true = truth["rx_gain"].values[:, :, None] * truth["tx_gain"].values[:, None]
    np.testing.assert_allclose(calibration.terms["matrix"], true * (ring_distances(12) > 1), rtol=1e-6)
    assert scores["calibration_error"] < 1e-6


def test_dead_and_weak_antennas_are_found_and_the_rest_is_noise():
    calibration, scores, _ = calibrated({"bench.array": FAULTS})
    assert (calibration.findings.faulty_tx, calibration.findings.faulty_rx) == ((3, 40, 60), (3, 4, 17))
    assert calibration.findings.extra["snr_db"] == pytest.approx(25, abs=1)
    assert scores["error_over_noise"] < 1.2
    assert scores["calibration_error"] < min(scores["reference_method_error"], scores["incident_method_error"])
    assert not calibration.survey.total[..., 17, :].any()


def test_many_dead_antennas_hide_each_other_from_two_sigma_but_not_from_the_median():
    dead = {"bench.array.dead_tx": list(range(0, 60, 3))}
    with pytest.warns(GprbedWarning, match="off its model"):
        assert calibrated(dead | {"calibration.array.rule": "two-sigma"})[1]["faults_missed"] == 20
    assert calibrated(dead)[1]["faults_missed"] == 0


def test_two_sigma_accuses_about_one_sound_antenna_in_twenty():
    assert 0.02 < calibrated({"calibration.array.rule": "two-sigma"})[1]["false_alarm_rate"] < 0.09


def test_an_erratic_receiver_is_found_though_its_gain_is_normal():
    scenario, scenes = bench({})
    raw = measure_directly(scenes, scenario)[0]
    reference = raw.standards["reference"]
    values = reference.total.copy()
    values[0, 0, 9] += 0.05 * np.random.default_rng(0).standard_normal(64)
    damaged = Measurement(raw.raw, {"reference": reference.with_values(values, reference.background)})
    assert calibrate_array(damaged, scenario.setup()).findings.faulty_rx == (9,)


def test_a_wrong_filling_draws_a_warning():
    scenario, scenes = bench({})
    wrong = load_scenario(scenario, {"materials.water.eps_r": 40.0}).setup()
    with pytest.warns(GprbedWarning, match="off its model"):
        calibrate_array(measure_directly(scenes, scenario)[0], wrong)


@pytest.mark.full
def test_the_sockets_give_the_numbers_of_the_direct_bench_despite_a_dropped_connection():
    fault = {"kind": "drop", "instrument": "switch", "at": 9}
    scenario, scenes = bench(
        SMALL | {"antenna.count": 5, "sweep": {"stop": 440e6, "points": 2}, "bench.faults.drop": fault}
    )
    with pytest.warns(GprbedWarning, match="switch failed"):
        served = measure_over_sockets(scenes, scenario)[0]
    direct = measure_directly(scenes, scenario)[0]
    np.testing.assert_allclose(served.raw.scattered, direct.raw.scattered, atol=1e-12)
    np.testing.assert_allclose(served.standards["reference"].total, direct.standards["reference"].total, atol=1e-12)


def lab(settings):
    scenario, scenes = bench(settings)
    return Lab(Replay(scenes["scene"], scenario.bench, scenario.seed, scenario)), scenes["scene"]


def test_the_switch_refuses_a_pair_that_it_cannot_make():
    with lab(SMALL)[0] as served, Link(served.switch, "switch") as switch:
        assert switch.query("route:pair 11,4;pair?;count?") == "11,4;12"
        assert switch.query("ROUT:PAIR 2,2;:SYST:ERR?").startswith("-221")
        assert switch.query("ROUT:PAIR 12,0;:SYST:ERR?").startswith("-222")
        assert switch.query("ROUT:PAIR?;*RST;PAIR?") == "11,4;0,1"


@pytest.mark.full
def test_acquire_goes_on_after_a_failure_and_measures_every_pair(gprbed):
    fault = {"kind": "drop", "instrument": "switch", "at": 55}
    ideal = {"bench.preset": "ideal", "bench.snr_db": 300.0, "antenna.count": 6, "bench.faults.drop": fault}
    served, scene = lab(SMALL | ideal)
    with served:
        command = ["acquire", "--vna", served.vna, "--switch", served.switch, "-o", "raw", "--retries", 0, "--json"]
        failed = gprbed(*command)
        assert failed.code == 3
        assert "5 of 18 emitters are saved" in failed.err
        assert gprbed(*command, "--resume").json["resumed"] == 5
    raw = open_dataset("raw")
    np.testing.assert_allclose(raw.survey.scattered, scene.scattered * (ring_distances(6) > 0), atol=1e-9)
    assert list(raw.standards) == ["reference"]


@pytest.mark.full
def test_calibrate_array_takes_a_dataset_or_three_touchstone_files(gprbed, tmp_path):
    scenario, scenes = bench(SMALL | {"bench.array.dead_rx": [7]})
    raw = measure_directly(scenes, scenario)[0]
    write_dataset("raw", raw.raw, scenario, raw.standards)
    for name, values in {"u": raw.raw.total, "e": raw.raw.background, "r": raw.standards["reference"].total}.items():
        write_survey(raw.raw.with_values(values), f"{name}.s12p")
    files = ["calibrate", "array", "u.s12p", "--scenario", "raw", "--empty", "e.s12p"]
    assert gprbed("calibrate", "array", "raw", "-o", "one", "--json").json["faulty_rx"] == [7]
    assert "faulty receivers: 7" in gprbed(*files, "--reference", "r.s12p", "-o", "other").out
    np.testing.assert_allclose(open_dataset("one").survey.total, open_dataset("other").survey.total, atol=1e-8)
    assert "--reference" in gprbed(*files).err
    assert "same as the empty" in gprbed(*files, "--reference", "e.s12p").err
    assert "would replace the input" in gprbed("calibrate", "array", "raw", "-o", "raw").err
    assert "--scenario" in gprbed("calibrate", "array", "u.s12p").err


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("bench.array.dead_tx=[64]", "dead_tx names antenna 64"),
        ("calibration.array.reference_radius=0.3", "does not fit inside"),
        ("calibration.array.neighbours=32", "leaves none"),
    ],
)
def test_an_impossible_ring_is_refused_before_any_solving(gprbed, setting, cause):
    refused = gprbed("run", "ring-scanner", "--set", setting, "-o", "out", "--no-cache")
    assert (refused.code, cause in refused.err, "finite elements" in refused.err) == (2, True, False)


def test_a_missing_reference_is_named():
    scenario, scenes = bench(SMALL)
    with pytest.raises(InputError, match="three raw matrices"):
        calibrate_array(Measurement(scenes["scene"]), scenario.setup())


@pytest.mark.full
def test_a_small_ring_runs_from_mesh_to_report(gprbed, tmp_path):
    (tmp_path / "small.toml").write_text(to_toml(load_scenario("ring-scanner", SMALL | {"bench.array.dead_tx": [2]})))
    assert gprbed("run", "small.toml", "-o", "out", "--jobs", 1).code == 0
    estimate = json.loads((tmp_path / "out/score.json").read_text())["estimate"]
    assert (estimate["faulty_tx"], len(estimate["targets"])) == ([2], 1)
    assert (tmp_path / "out/raw/touchstone/total/0000.s12p").is_file()
    assert "Fig. 12" in (tmp_path / "out/report.html").read_text()
    again = gprbed("invert", "contrast", "out/raw", "--json").json
    assert (again["faulty_tx"], again["targets"]) == ([2], estimate["targets"])


@pytest.mark.full
@pytest.mark.parametrize("name", ["ring-scanner", "ring-scanner-metal", "ring-scanner-metal-off-centre"])
def test_the_built_in_rings_meet_their_expectations(gprbed, name):
    score = gprbed("run", name, "-o", "out", "--json").json
    assert score["passed"]
    assert [target["conducting"] for target in score["estimate"]["targets"]] == ["metal" in name]
    assert score["metrics"]["error_over_noise"] < 1.2
