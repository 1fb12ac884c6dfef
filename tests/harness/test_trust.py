"""Wrong beliefs, fair scores, and methods that know when they are wrong."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from gprbed.geometries import Material
from gprbed.geometries.base import InputError
from gprbed.harness import Estimate, Job, TargetEstimate, load_scenario, open_dataset, run, simulate
from gprbed.harness.methods.inversion.contrast.scan.bodies import Body
from gprbed.harness.methods.inversion.contrast.scan.series import Series
from gprbed.harness.methods.inversion.contrast.surroundings import BackgroundField, Region
from gprbed.harness.numerics.noise import noise_rms
from gprbed.harness.scoring.maps import map_metrics
from gprbed.harness.scoring.metrics import target_metrics
from gprbed.scenarios import build_scenario
from gprbed.solvers.exact.discs import scattered_response

pytestmark = pytest.mark.filterwarnings("ignore::gprbed.geometries.base.GprbedWarning")
TRIALS = Path(__file__).parents[2] / "examples" / "trials"
SCENES = Path(__file__).parent / "scenes"
PIPE = (0.095, -0.081)


def scored(found, **settings):
    return target_metrics(Estimate(tuple(found)), load_scenario("sandbox-pvc-pipe", settings))


def pulse(**settings):
    return load_scenario(TRIALS / "pulse.toml", settings)


def test_invented_targets_count_as_false_and_a_far_one_as_a_miss_too():
    invented = [TargetEstimate((x, -0.15)) for x in (-0.2, -0.1, 0.0, 0.2)]
    with_pipe, without = scored([*invented, TargetEstimate(PIPE)]), scored(invented)
    assert (with_pipe["false_targets"], with_pipe["missed_targets"], with_pipe["position_error_m"]) == (4, 0, 0)
    assert (without["false_targets"], without["missed_targets"]) == (4, 1)
    assert scored([TargetEstimate(PIPE)] * 2)["false_targets"] == 1
    assert scored(invented, **{"score.match_distance": 0.2})["missed_targets"] == 0


def test_a_wall_and_its_bore_are_each_set_against_their_own_truth():
    metrics = scored([TargetEstimate(PIPE, 0.021, 3.3), TargetEstimate(PIPE, 0.019, 1.0)])
    assert (metrics["false_targets"], metrics["eps_r_error"]) == (0, 0)
    assert metrics["wall_eps_r_error"] == pytest.approx(0.1)


def test_a_map_of_the_bare_ground_scores_one_and_a_drawn_pipe_little():
    x, y = np.arange(0.05, 0.14, 0.001), np.arange(-0.13, -0.04, 0.001)
    apart = np.hypot(x - PIPE[0], y[:, None] - PIPE[1])
    maps = (np.full(apart.shape, 2.3884), np.select([apart < 0.019, apart < 0.021], [1.0, 3.0], 2.3884))
    bare, drawn = (
        map_metrics(xr.Dataset({"eps_r": (("y", "x"), each)}, {"x": x, "y": y}), load_scenario("sandbox-pvc-pipe"))
        for each in maps
    )
    assert (bare["map_error"], drawn["map_error"] < 0.15) == (pytest.approx(1), True)


def test_methods_get_the_belief_and_nothing_of_the_truth():
    setup = load_scenario("sandbox-realistic").setup()
    assert (setup.palette["sand"].eps_r, setup.antenna.height) == pytest.approx((1.05 * 2.3884, 0.038))
    assert "assumed" not in dict(setup)
    assert not load_scenario(TRIALS / "sandbox.toml").setup().structures


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("assumed.materials.snad.eps_r", 3, "sand"),
        ("assumed.targets.pipe.radius", 0.01, "never see the targets"),
        ("assumed.materials.sand.eps_r", 0.5, "assumed.materials.sand.eps_r"),
        ("assumed.antenna.fill.factor", 2, "a number"),
    ],
)
def test_a_belief_that_cannot_be_is_refused(key, value, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("sandbox", {key: value})


def test_noise_is_measured_beside_strong_echoes():
    random, frequencies = np.random.default_rng(0), np.linspace(1, 2, 60)
    echoes = np.exp(-2j * np.pi * frequencies * np.hypot(3, np.linspace(-2, 2, 30))[:, None])
    noise = 0.01 * random.normal(size=(30, 60, 2)) @ [1, 1j] / np.sqrt(2)
    assert noise_rms(echoes + noise) == pytest.approx(0.01, rel=0.2)


def test_the_series_of_bodies_and_its_derivatives_match_the_series_of_discs():
    host, frequencies = Material(eps_r=2.4, sigma=0.002), np.array([1.5e9, 1.9e9])
    poles = np.array([[-0.15, 0.03], [0.0, 0.04], [0.12, 0.03], [0.02, -0.3]])
    strengths, echo = np.tile(np.eye(4, 3) + 0j, (2, 1, 1)), np.tile(np.diag([0, 0, 0, -0.5j]), (2, 1, 1))
    around = BackgroundField(
        host, frequencies, Region((-0.1, -0.2), (0.1, 0.0)), poles, strengths, strengths[..., ::-1], echo
    )
    bodies = [
        Body("metal", 0, -0.1, 0.02),
        Body("water", 0.05, -0.08, 0.02, 79, 0.1, 0.15, 3.5),
        Body("solid", -0.05, -0.12, 0.015, 4, 0.02),
    ]

    def discs(bodies):
        every = [disc for body in bodies for disc in body.discs()]
        return np.einsum("fpp->fp", scattered_response(every, host, frequencies, around.expand, 3))

    echoes, slopes = Series(around).solve(bodies)
    np.testing.assert_allclose(echoes, discs(bodies), atol=1e-3 * np.abs(echoes).max())
    unknowns = [(number, name) for number, body in enumerate(bodies) for name in body.unknowns]
    for slope, (number, name) in zip(slopes, unknowns, strict=True):
        moved = [b.changed(**{name: getattr(b, name) + 1e-7 * (n == number)}) for n, b in enumerate(bodies)]
        np.testing.assert_allclose(slope, (discs(moved) - discs(bodies)) / 1e-7, atol=0.01 * np.abs(slope).max())


@pytest.mark.full
def test_a_wrong_soil_and_height_are_found_from_the_scan_and_the_report_says_what_was_given(gprbed):
    wrong = ["--set=assumed.materials.soil.eps_r=8", "--set=assumed.antenna.height=0.025", "--set=expect=false"]
    finished = gprbed("run", TRIALS / "pulse.toml", *wrong, "--set=targets.pipe.fill=water", "-o", "run", "--json")
    score, page = finished.json, Path("run/report.html").read_text(encoding="utf-8")
    assert (score["passed"], score["verdict"], score["estimate"]["trusted"]) == (True, "unchecked", True)
    assert (score["metrics"]["false_targets"], score["metrics"]["missed_targets"]) == (0, 0)
    assert score["metrics"]["velocity_error"] < 0.03 and "not 8" in finished.err
    low, high = score["estimate"]["intervals"][0]["top"]
    assert low < -0.35 < high < low + 0.1
    assert all(text in page for text in ("no scan without the targets", "materials.soil.eps_r", ">unchecked<"))
    raw = open_dataset("run/raw").survey
    assert (raw.background, raw.positions[0, 1]) == (None, pytest.approx(0.025))


@pytest.mark.full
def test_clutter_that_could_hide_a_stone_is_named_and_an_even_soil_is_found_empty(gprbed):
    empty = ["run", TRIALS / "pulse.toml", "--set=targets=false", "-o", "run"]
    even, uneven = gprbed(*empty, "--json").json, gprbed(*empty, "--set=materials.soil.heterogeneity.spread=0.12")
    assert (even["estimate"]["targets"], even["estimate"]["trusted"], even["verdict"]) == ([], True, "passed")
    assert "NOT TRUSTED" in uneven.out and "clutter" in uneven.out
    assert "not trusted" in Path("run/report.html").read_text(encoding="utf-8")


@pytest.mark.full
def test_a_rescan_differs_from_the_twin(tmp_path):
    run(pulse(**{"bench.background": "rescan", "bench.preset": "ideal", "scan.x": [-0.1, 0.0, 0.1]}), tmp_path / "run")
    twin, rescan = (open_dataset(tmp_path / "run" / name).survey.background for name in ("ideal", "raw"))
    assert 0.003 < np.linalg.norm(rescan - twin) / np.linalg.norm(twin) < 0.2


@pytest.mark.full
def test_a_gap_a_wet_base_and_a_wrong_height_are_fitted_together():
    wet = {"materials.base.debye": [{"delta_eps": 3.0, "tau": 1e-10}], "assumed.antenna.height": 0.204}
    score = run(load_scenario(SCENES / "pavement-plane-wave.toml", wet), job=Job(1))
    assert (score.verdict, score.estimate.trusted) == ("passed", True)
    assert score.estimate.extra["height_change_m"] == pytest.approx(-0.004, abs=1e-4)
    assert score.estimate.extra["relaxations"] == [pytest.approx({"layer": 3, "delta_eps": 3, "tau": 1e-10}, rel=0.1)]


def test_too_few_layers_are_not_trusted():
    score = run(load_scenario(SCENES / "pavement-plane-wave.toml", {"inversion.layers.count": 2}), job=Job(1))
    assert score.estimate.trusted is False and "more layers" in " ".join(score.estimate.doubts)


@pytest.mark.full
def test_compare_gives_precision_and_recall(gprbed):
    Path("mine.py").write_text(
        "def invert(survey):\n    return {'targets': [{'centre': [0, -0.4]}, {'centre': [0.5, -1]}]}"
    )
    smooth = ["--set=materials.soil.heterogeneity=false", "--set=layers.soil.roughness=false", "--set=vary=false"]
    assert gprbed("generate", TRIALS / "pulse.toml", "-n", 2, "-o", "set", "-j", 1, *smooth).code == 0
    methods = ["-m", "default", "-m", "mine:stages.invert=mine.py:invert", "--allow-code"]
    ours, mine = gprbed("compare", "set", *methods, "-j", 1, "--json").json["methods"].values()
    assert (ours["precision"], ours["recall"], ours["right_and_trusted"]) == (1, 1, 1)
    assert (mine["precision"], mine["recall"], mine["wrong_yet_trusted"]) == (0.5, 1, 1)


@pytest.mark.full
@pytest.mark.parametrize(("centre", "factor", "offset"), [([-0.06, -0.13], 1.1, -0.003), ([0.02, -0.05], 0.9, 0.003)])
def test_the_realistic_sandbox_holds_with_the_pipe_moved_and_a_worse_belief(centre, factor, offset):
    belief = {"assumed.materials.sand.eps_r.factor": factor, "assumed.antenna.height.offset": offset}
    score = run(load_scenario("sandbox-realistic", {"targets.pipe.centre": centre, **belief}))
    assert (score.failures, score.estimate.trusted, score.metrics["height_error_m"] < 5e-4) == ({}, True, True)
    low, high = score.estimate.extra["intervals"][0]["radius"]
    assert low < 0.021 < high


@pytest.mark.full
def test_the_linearised_image_doubts_a_wrong_sand():
    wrong = {"assumed.materials.sand.eps_r": 2.46, "inversion.contrast.enabled": False, "expect": False}
    estimate = run(load_scenario("sandbox-pvc-pipe", {**wrong, "sweep.points": 23})).estimate
    assert estimate.trusted is False and "off the believed ground" in " ".join(estimate.doubts)


@pytest.mark.full
@pytest.mark.parametrize(
    ("name", "settings", "bounds"),
    [
        ("clay-pipe-misscored", {}, {"eps_r_error": 0.1, "radius_error": 0.15}),
        ("empty-rough-soil", {}, {}),
        ("empty-sandbox-false-alarms", {}, {}),
        ("three-pipes", {}, {"position_error_m": 0.003}),
        ("water-pipe-pulse", {}, {"top_error_m": 0.02}),
        ("water-pipe-sandbox", {}, {"position_error_m": 0.003, "radius_error": 0.15, "eps_r_error": 0.1}),
        ("wrong-soil-permittivity", {"assumed.materials.sand.eps_r": 2.46}, {"position_error_m": 0.002}),
    ],
)
def test_hard_scenes_end_right(name, settings, bounds):
    expect = {"expect": {"false_targets": 0, "missed_targets": 0, **bounds}}
    assert run(load_scenario(SCENES / f"{name}.toml", settings | expect)).failures == {}


@pytest.mark.parametrize("name", ["pavement-air-gap", "pavement-debye"])
def test_hard_pavements_end_right(name):
    score = run(load_scenario(SCENES / f"{name}.toml", {"expect": {"layer_count_error": 0, "thickness_error": 0.02}}))
    assert (score.failures, score.estimate.trusted) == ({}, True)


@pytest.mark.full
@pytest.mark.parametrize(
    ("name", "settings", "cause"),
    [
        ("void-under-pavement", {}, "wide"),
        ("stone-in-clutter", {}, "clutter"),
        ("stone-in-clutter", {"processing.background": "median"}, "clutter"),
    ],
)
def test_scenes_beyond_the_method_are_not_trusted_for_their_true_cause(name, settings, cause):
    estimate = run(load_scenario(SCENES / f"{name}.toml", settings)).estimate
    assert estimate.trusted is False and cause in json.dumps(estimate.doubts)


def test_a_range_of_offsets_is_a_common_midpoint_gather():
    gather = simulate(SCENES / "common-midpoint.toml").total[0, :, :, 0]
    assert gather.shape == (49, 10)
    for receiver, offset in ((0, 0.1), (9, 1.0)):
        document = tomllib.loads((SCENES / "common-midpoint.toml").read_text(encoding="utf-8"))
        pair = build_scenario(document, {"antenna.offset": offset, "solver.name": "layered"}, "one pair")
        np.testing.assert_allclose(gather[:, receiver], simulate(pair).total.ravel(), rtol=1e-6)
