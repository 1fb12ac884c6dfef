"""The detector on lines whose truth is known: drawn from rays, solved by waves, and measured."""

import numpy as np
import pytest
from scipy.special import hankel2
from threadpoolctl import threadpool_limits

import gprbed as gb
from gprbed.geometries.base import C0
from gprbed.harness.methods.imaging.bscan.detector.detection import Stated, detect
from gprbed.harness.methods.imaging.bscan.detector.findings import estimate_of
from gprbed.harness.methods.imaging.bscan.detector.model import FREQUENCIES, EchoModel
from gprbed.harness.verification.focusing import ricker
from gprbed.harness.verification.lines import random_line

pytestmark = pytest.mark.filterwarnings("ignore::gprbed.geometries.base.GprbedWarning")
VELOCITY = 1e8
X, TIMES = 0.02 * np.arange(200), 1e-10 * np.arange(400)
POINTS = [(0.8, 0.9), (1.9, 0.5), (3.2, 1.05)]  # x and depth


def echo(distance, size=1.0):
    return np.reshape(size, (-1, 1)) * ricker(TIMES - 3e-9 - 2 * (distance + 0 * X)[:, None] / VELOCITY)


def point(x, depth, size=0.5):
    distance = np.hypot(X - x, depth)
    return echo(distance, size * depth**2 / distance**3)


def line(*echoes, direct=10.0, noise=0.01):
    values = echo(0.0, direct) + sum(echoes) + np.random.default_rng(7).normal(0, noise, (len(X), len(TIMES)))
    return gb.Survey.from_traces(values, X, TIMES)


def tops(estimate):
    return np.array(sorted((x, -y) for x, y in estimate.extra["tops_m"])).reshape(-1, 2)


@pytest.fixture(scope="module")
def three_points():
    return detect(line(*(point(*each) for each in POINTS)), X)


def test_points_are_found_with_their_velocity_inside_the_intervals(three_points):
    estimate = estimate_of(three_points)
    assert estimate.trusted and min(target.confidence for target in estimate.targets) > 0.99
    assert estimate.velocity == pytest.approx(VELOCITY, rel=0.01)
    assert estimate.velocity_interval[0] < VELOCITY < estimate.velocity_interval[1]
    assert tops(estimate) == pytest.approx(np.array(POINTS), abs=0.02)
    for intervals, (_, depth) in zip(sorted(estimate.target_intervals, key=lambda each: each.x), POINTS, strict=True):
        assert intervals.top[0] < -depth < intervals.top[1]


def test_the_answer_does_not_depend_on_the_number_of_cores(three_points):
    with threadpool_limits(2, "blas"):
        assert detect(line(*(point(*each) for each in POINTS)), X) == three_points


@pytest.mark.parametrize("eps_r", [4, 6.2, 14.1, 20])
def test_a_wrong_velocity_is_doubted_and_gives_no_ghosts(three_points, eps_r):
    estimate = estimate_of(three_points, C0 / np.sqrt(eps_r))
    assert estimate.trusted is False and "the data put the velocity at 0.1 m/ns" in estimate.doubts[0]
    assert tops(estimate)[:, 0] == pytest.approx([x for x, _ in POINTS], abs=0.01)


def test_noise_gives_no_target_and_no_trust():
    estimate = estimate_of(detect(line(direct=0.0, noise=1.0), X), VELOCITY)
    assert (estimate.targets, estimate.trusted) == ((), False)


def test_flat_layers_give_no_target_and_no_velocity():
    estimate = estimate_of(detect(line(echo(0.4, 0.8), echo(0.9, -0.5), echo(1.3, 0.4)), X))
    assert (estimate.targets, estimate.velocity, estimate.trusted) == ((), None, True)


def test_an_undulating_layer_is_no_row_of_targets():
    layer = echo(1.2 + 0.03 * X + 0.03 * np.sin(2 * X), 0.3)
    assert tops(estimate_of(detect(line(layer, point(1.5, 0.5)), X))) == pytest.approx(np.array([(1.5, 0.5)]), abs=0.02)


def test_a_flat_reflector_that_ends_is_named_and_not_trusted():
    slab = echo(np.hypot(np.maximum(np.abs(X - 2.6) - 0.5, 0), 0.6), 0.8 * np.exp(-(((X - 2.6) / 0.6) ** 8)))
    estimate = estimate_of(detect(line(slab, point(0.9, 0.5)), X))
    assert estimate.trusted is False and "wide, flat reflector" in " ".join(estimate.doubts)


def test_a_later_echo_is_no_target_but_a_point_under_another_is():
    upper = point(2.0, 0.4)
    ringing = 0.6 * np.roll(upper, 60, axis=1)
    assert len(detect(line(upper, ringing), X).targets) == 1
    assert len(detect(line(upper, point(2.0, 0.7)), X).targets) == 2


def test_two_points_too_close_to_be_parted_are_listed_or_doubted():
    estimate = estimate_of(detect(line(point(2.0, 0.5), point(2.09, 0.56)), X))
    assert len(estimate.targets) == 2 or "lopsided" in " ".join(estimate.doubts)


def test_a_wrong_step_that_makes_the_ground_faster_than_light_is_doubted():
    estimate = estimate_of(detect(line(point(2.0, 0.5)), 3.5 * X))
    assert estimate.trusted is False and "step is wrong" in " ".join(estimate.doubts)


def test_an_oblique_pipe_has_a_doubt_of_its_own_and_leaves_the_line_trusted():
    distance = np.hypot((X - 2.0) * np.cos(np.radians(45)), 0.5)
    estimate = estimate_of(detect(line(point(0.7, 0.4), point(3.3, 0.6), echo(distance, 0.25 / distance**2)), X))
    remarks = [" ".join(target.doubts) for target in sorted(estimate.targets, key=lambda target: target.centre)]
    assert estimate.trusted and remarks[0] == remarks[2] == "" and "alone gives 0.1" in remarks[1]


def bar_under_waves(height):
    bar = gb.Cylinder(centre=(0.1, -0.5), radius=0.03, material=gb.METAL)
    radar = gb.Radar(gb.LineSource(height=height, offset=0.1), gb.Ricker(5e8), window=2e-8)
    return radar.scan(gb.Scene(ground=gb.Material(eps_r=7.0, sigma=0.002), targets=[bar]), x=np.linspace(-0.8, 0.8, 41))


@pytest.mark.parametrize(("height", "stated"), [(0.01, Stated()), (0.3, Stated(height=0.3, offset=0.1))])
def test_a_bar_under_waves_gives_its_velocity_and_depth(height, stated):
    survey = bar_under_waves(height)
    found = detect(survey, survey.positions[:, 0], stated)
    assert found.velocity == pytest.approx(C0 / np.sqrt(7), rel=0.04)
    assert [(each.x, each.top) for each in found.targets] == [pytest.approx((0.1, 0.47), abs=0.03)]


def test_a_raised_antenna_whose_height_is_not_stated_is_doubted():
    survey = bar_under_waves(0.3)
    assert "state its --height" in " ".join(estimate_of(detect(survey, survey.positions[:, 0])).doubts)


def test_the_sum_of_plane_waves_in_air_is_a_line_sources_hankel_function():
    aside, depth = np.linspace(0, 3, 13), 1.5
    fields = EchoModel(index=1.0, zero=0.0, height=0.5).fields(aside, depth)
    exact = hankel2(0, np.outer(np.hypot(aside, depth + 0.5), 2 * np.pi * FREQUENCIES - 0.25j))
    band = (FREQUENCIES > 0.5) & (FREQUENCIES < 1.6)
    np.testing.assert_allclose((fields / fields[0])[:, band], (exact / exact[0])[:, band], atol=0.05)  # the sum repeats


@pytest.mark.parametrize(
    "values", [np.zeros((30, 64)), np.ones((30, 64)), np.eye(30, 64), np.eye(6, 64), np.eye(30, 8)]
)
def test_traces_without_a_line_in_them_give_no_target_and_no_trust(values):
    traces = gb.Survey.from_traces(values, X[: len(values)], TIMES[: values.shape[1]])
    estimate = estimate_of(detect(traces, X[: len(values)]))
    assert (estimate.targets, estimate.trusted) == ((), False)


def test_the_answer_does_not_depend_on_the_gain_the_sign_or_the_direction():
    traces, _, count = random_line(1, 4)
    along = traces.positions[:, 0]
    plain, other = detect(traces, along), detect(traces.with_values(-1e6 * traces.total), -along)
    assert len(plain.targets) == count and other.velocity == pytest.approx(plain.velocity, rel=0.005)
    assert [-each.x for each in other.targets] == pytest.approx([each.x for each in plain.targets], abs=0.002)
