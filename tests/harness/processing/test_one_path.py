"""Every B-scan takes one path, whatever its file says of itself, and each method answers for its own targets."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gprbed as gb
from gprbed.geometries.base import C0, collecting_warnings
from gprbed.harness.methods.imaging.bscan import examination
from gprbed.harness.verification.focusing import point_echoes, ricker

pytestmark = pytest.mark.filterwarnings("ignore::gprbed.geometries.base.GprbedWarning")
VELOCITY = 1e8
POINTS = np.array([(-0.45, -0.45), (0.5, -0.7)])
LEAD = 3e-9  # of the traces, before the pulse leaves
SOIL = {"scene.layers_known": True, "processing": False}


def profile(points=POINTS):
    """Return a line by Fermat's rays, with a direct wave and noise, whose time counts from before the pulse."""
    x, times = np.linspace(-1, 1, 51), 1e-10 * np.arange(330)
    echoes = sum(np.pad(point_echoes(point, VELOCITY, x[:, None]).total, [(0, 0), (30, 0)]) for point in points)
    noise = np.random.default_rng(0).normal(0, 0.02, (len(x), len(times)))
    return gb.Survey.from_traces(8 * ricker(times - LEAD) + echoes + noise, x, times)


def tops(estimate):
    return np.array(sorted(estimate.extra["tops_m"]))


def numbers(estimate):
    confidences = [target.confidence for target in estimate.targets]
    return [estimate.velocity, *estimate.velocity_interval, *tops(estimate).ravel(), *confidences]


@pytest.fixture(scope="module")
def found():
    return gb.find_targets(profile())


def test_the_detector_gives_the_targets_and_the_velocity(found):
    assert (found.method, found.trusted, found.extra["velocity_source"]) == ("saft", True, "hyperbolas")
    assert tops(found) == pytest.approx(POINTS, abs=0.02)
    assert found.velocity == found.image.velocity_m_per_s == pytest.approx(VELOCITY, rel=0.02)
    assert found.extra["time_zero_s"] == pytest.approx(LEAD, abs=5e-10)  # a quarter of a period
    assert min(target.confidence for target in found.targets) > 0.9
    assert found.image.hyperbola_x == found.targets[0].centre[0]


def test_the_same_traces_give_the_same_answer_from_a_dataset_a_dzt_and_a_csv(tmp_path):
    gb.write_survey(profile(), tmp_path / "line.DZT")
    traces = gb.read_survey(tmp_path / "line.DZT")  # in the format's own precision
    gb.write_survey(gb.Survey.from_traces(traces.total, traces.positions, traces.times), tmp_path / "line.csv")
    earlier_flags = {"line_sources": 1, "surface_eps_r": 4.0, "surface_height_m": 0.1, "layered": 1, "direct_wave": 9.0}
    simulated = traces.with_header(**earlier_flags).with_step("simulate").with_step("traces")
    gb.write_dataset(tmp_path / "dataset", simulated)
    first, *others = (gb.find_targets(tmp_path / name) for name in ("line.DZT", "line.csv", "dataset"))
    assert len(first.targets) == len(POINTS)
    for other in others:
        assert (other.trusted, other.extra.keys()) == (first.trusted, first.extra.keys())
        assert numbers(other) == pytest.approx(numbers(first), rel=1e-6)  # a CSV rounds the positions' last digit
        np.testing.assert_allclose(other.image, first.image, atol=1e-5 * float(first.image.max()))


def test_a_named_image_gives_its_own_spots_with_the_detectors_confidence(found):
    summed, migrated = (gb.find_targets(profile(), method=name) for name in ("saft", "fk"))
    for each in (summed, migrated):
        assert each.trusted and each.velocity == found.velocity and tops(each) == pytest.approx(POINTS, abs=0.02)
        assert {target.confidence for target in each.targets} == {target.confidence for target in found.targets}
    assert len({tops(each).tobytes() for each in (found, summed, migrated)}) == 3


def test_the_inversion_may_be_named_beside_the_image(found):
    echoes = gb.find_targets(profile(), method="fk", settings={"inversion.method": "echoes"})
    assert (echoes.method, echoes.targets) == ("fk", found.targets)
    assert "times_s" not in gb.find_targets(profile(), settings={"inversion.method": "peaks"}).extra


@pytest.fixture
def searched(monkeypatch):
    """The traces of each run of the detector."""
    lines = []
    detect = examination.detect

    def noted(traces, *more):
        lines.append(traces.total)
        return detect(traces, *more)

    monkeypatch.setattr(examination, "detect", noted)
    return lines


def test_the_detector_runs_once_on_the_traces_as_recorded(searched):
    gb.find_targets(profile())
    np.testing.assert_array_equal(searched, [profile().total])


def test_named_steps_reach_the_detector_which_keeps_the_direct_waves_time_zero(searched):
    cleared = gb.find_targets(profile(), settings={"processing.background": "mean"})
    np.testing.assert_allclose(searched, [profile().total - profile().total.mean(axis=0)])
    assert cleared.extra["time_zero_s"] == pytest.approx(LEAD, abs=1e-10)
    assert tops(cleared) == pytest.approx(POINTS, abs=0.02)


@pytest.mark.parametrize("method", [None, "fk"])
def test_a_given_velocity_sets_the_depths_and_is_doubted_by_the_data(method):
    slow = gb.find_targets(profile(), method=method, velocity=0.75 * VELOCITY)
    assert (slow.velocity, slow.extra["velocity_source"], slow.trusted) == (0.75 * VELOCITY, "given", False)
    assert slow.extra["fitted_velocity_m_per_s"] == pytest.approx(VELOCITY, rel=0.02)
    assert any("not 0.075 m/ns" in reason for reason in slow.doubts)


def test_an_image_alone_warns_of_a_velocity_that_the_data_contradict():
    with pytest.warns(gb.GprbedWarning, match="not 0.075 m/ns"):
        gb.focus_bscan(profile(), gb.Focusing(velocity=0.75 * VELOCITY))


@pytest.mark.parametrize("method", [None, "saft"])
def test_a_time_zero_that_the_direct_wave_contradicts_is_doubted(method):
    as_recorded = gb.find_targets(profile(), method=method, process=False)
    assert any("time zero at 3 ns, not 0 ns" in reason for reason in as_recorded.doubts)


def test_a_headers_velocity_loses_to_the_datas_with_a_warning(found):
    with pytest.warns(gb.GprbedWarning, match="header has 0.150 m/ns"):
        other = gb.find_targets(profile().with_header(eps_r=4.0))
    assert (other.targets, other.trusted, other.extra["header_velocity_m_per_s"]) == (found.targets, True, C0 / 2)


@pytest.mark.parametrize(("eps_r", "source"), [(9.0, "known ground"), (5.0, "hyperbolas")])
def test_the_known_ground_holds_only_where_the_data_agree(eps_r, source):
    setup = gb.load_scenario("buried-cylinder", SOIL | {"materials.soil.eps_r": eps_r, "antenna.offset": 0.01}).setup()
    with collecting_warnings() as cautions:
        image = gb.focus_bscan(profile(), setup=setup)
    assert (image.velocity_source, image.velocity_m_per_s) == (source, pytest.approx(VELOCITY, rel=0.02))
    assert any("not 5" in caution for caution in cautions) == (source == "hyperbolas")


@pytest.mark.parametrize(("eps_r", "source", "velocity"), [(None, "assumed", 1e8), (4.0, "file header", C0 / 2)])
def test_a_line_without_a_hyperbola_says_that_it_holds_no_velocity(eps_r, source, velocity):
    empty = profile([])
    layered = empty.with_values(empty.total + ricker(empty.times - 12e-9)).with_header(eps_r=eps_r)
    with pytest.warns(gb.GprbedWarning, match="hold no velocity"):
        flat = gb.find_targets(layered)
    assert (flat.targets, flat.velocity, flat.trusted, flat.as_json()["velocity_m_per_s"]) == ((), None, True, None)
    assert (flat.image.velocity_source, flat.image.velocity_m_per_s) == (source, velocity)


def test_dead_traces_are_named_and_left_out_of_the_image(found):
    values = profile().total.copy()
    values[[0, 30]] = 0
    with pytest.warns(gb.GprbedWarning, match=r"traces 0, 30 \(counted from 0\) are dead"):
        gapped = gb.find_targets(profile().with_values(values))
    assert gapped.extra["dead_traces"] == [0, 30] and gapped.trusted
    assert tops(gapped) == pytest.approx(tops(found), abs=0.01)
    assert gapped.image["x"][0] == -1
    assert gapped.image.sel(y=slice(-0.15, 0)).max() < 0.05 * gapped.image.max()  # the median would leave a stripe


def test_a_single_live_trace_makes_no_image():
    with pytest.raises(gb.InputError, match="except one are dead"):
        gb.find_targets(profile().with_values(profile().total * (np.arange(51) == 4)[:, None]), method="fk")


def test_the_level_sets_the_width_of_the_intervals(found):
    half = gb.find_targets(profile(), settings={"imaging.focusing.level": 0.5})
    quantiles = 0.67449 / 1.95996  # of the normal distribution
    assert np.ptp(np.log(half.velocity_interval)) == pytest.approx(
        quantiles * np.ptp(np.log(found.velocity_interval)), rel=1e-4
    )
    assert np.ptp(half.target_intervals[0].top) == pytest.approx(
        quantiles * np.ptp(found.target_intervals[0].top), rel=1e-4
    )


@pytest.mark.parametrize("method", [None, "saft"])
def test_a_stated_radius_puts_the_centre_under_the_top(method):
    sized = gb.find_targets(profile(), method=method, radius=0.02)
    target, top = sized.targets[0], sized.extra["tops_m"][0]
    assert (target.radius, target.centre) == (pytest.approx(0.02), pytest.approx((top[0], top[1] - 0.02)))


def test_a_line_in_space_keeps_its_y_and_an_uneven_height_is_doubted():
    line = profile()
    points = np.column_stack([line.positions[:, 0], np.full(51, 0.3), np.linspace(0, 0.1, 51)])
    rising = gb.find_targets(line.with_positions(points))
    assert {target.centre[1] for target in rising.targets} == {0.3}
    assert any("one height" in reason for reason in rising.doubts)


def painted(survey):
    """An imager that ignores the data."""
    x, y = np.linspace(-0.6, 0.6, 61), np.linspace(-0.8, 0, 41)
    return xr.DataArray(np.exp(-(x**2 + (y[:, None] + 0.65) ** 2) / 0.03**2) + 1e-3, {"y": y, "x": x})


def test_each_method_is_scored_only_on_what_it_estimates(gprbed):
    Path("pipe.toml").write_text(
        'extends = "buried-cylinder"\nsweep.points = 25\nsolver = { name = "fem", fem = { refinement = 0.5 } }\n'
        '[vary]\n"targets.pipe.centre" = { uniform = [[-0.1, -0.35], [0.1, -0.3]] }\n'
    )
    assert gprbed("generate", "pipe.toml", "-n", 1, "-o", "set", "-j", 1).code == 0
    methods = {
        "default": {},
        "saft": {"imaging.method": "saft"},
        "fk": {"imaging.method": "fk"},
        "no image": {"imaging.method": "none", "inversion.method": "echoes"},
        "painted": {"image": painted},
        "guess": {"invert": lambda survey: {"targets": [{"centre": [0.0, -0.3]}]}},
    }
    scores = {name: table.iloc[0] for name, table in gb.score_collection("set", methods, job=gb.Job(1)).scores.items()}
    assert not any(row["error"] for row in scores.values())
    assert all(scores[name]["right"] for name in ("default", "saft", "fk"))
    assert len({scores[name]["top_error_m"] for name in ("default", "saft", "fk")}) == 3
    assert scores["no image"]["top_error_m"] == scores["default"]["top_error_m"]
    assert not {"velocity_error", "radius_error"} & {*scores["painted"].index, *scores["guess"].index}
    assert [scores["painted"][name] for name in ("false_targets", "missed_targets", "untrusted")] == [1, 1, 1]
