"""The intervals against closed forms and repeated fits, and the judge's verdicts."""

import numpy as np
import pytest

from gprbed.geometries.base import GprbedWarning
from gprbed.harness.data import Estimate, TargetEstimate, doubt, heeding_doubts
from gprbed.harness.methods.conversions import as_estimate
from gprbed.harness.methods.judge import Belief, Candidate, FittedValue, Residual, Rival, judge
from gprbed.harness.numerics.intervals import fit_covariance, interval
from gprbed.harness.numerics.noise import Misfit

X = np.linspace(0, 1, 6)
LINE = np.array([np.ones(6), X])  # the slopes of a + b·x


def test_the_covariance_of_a_straight_line_is_the_textbook_one():
    covariance = fit_covariance(LINE, 0.04)
    spread = np.sum((X - X.mean()) ** 2)
    assert covariance.deviations() == pytest.approx(0.2 * np.sqrt([np.mean(X**2) / spread, 1 / spread]))
    assert covariance.deviations(np.array([[1, X.mean()]])) == pytest.approx([0.2 / np.sqrt(6)])
    assert fit_covariance(LINE * (3 + 4j), 1.0).matrix == pytest.approx(covariance.matrix)


def test_intervals_hold_the_truth_as_often_as_their_level_says():
    data = np.random.default_rng(0).normal(size=(6, 20_000))
    fitted, costs, *_ = np.linalg.lstsq(LINE.T, data)
    lower, upper = interval(fitted[1], fit_covariance(LINE).deviations()[1] * np.sqrt(costs / 4), 0.9, freedom=4)
    assert np.mean((lower < 0) & (upper > 0)) == pytest.approx(0.9, abs=0.01)
    assert interval(1.0, 1.0, bounds=(0, np.inf)) == pytest.approx([0, 2.959964])


def test_what_the_data_miss_keeps_its_prior_and_is_huge_without_one():
    slopes = np.array([[1.0], [1.0], [0.0], [5.0]])  # one datum, which sees only the sum of the first two
    assert fit_covariance(slopes, 1e-20, [2, 2, 3, 0]).deviations() == pytest.approx([2**0.5, 2**0.5, 3, 0])
    free = fit_covariance(slopes[:3])
    assert free.deviations().min() > 1e6
    assert free.deviations(np.array([1.0, 1.0, 0.0])) == pytest.approx(1)


@pytest.mark.parametrize(
    ("sound", "unsound", "words"),
    [
        (Residual("it", Misfit(1.2, 1, 2), 0.1), Residual("it", Misfit(3, 1, 6), 0.1), "50.0% of the echoes, 3 times"),
        (FittedValue("x", (1, 2), 1.5), FittedValue("x", (1, 3), 1.5, unit="m"), "hardly determine x (1 to 3 m)"),
        (FittedValue("x", (1, 2)), FittedValue("x", (1, np.nan)), "hardly determine x"),
        (FittedValue("x"), FittedValue("x", on_bound=True, advice="widen it"), "on its bound; widen it"),
        (Belief("v", 0.11, 0.1, (0.08, 0.12)), Belief("v", 0.2, 0.1, (0.08, 0.12)), "put v at 0.1, not 0.2"),
        (Rival("with two", 5), Rival("with two", 1), "another answer, with two, fits"),
        (Candidate((0, -1), -3, listed=False), Candidate((0, -1), 0, listed=False), "echo at (0.000, -1.000) m"),
        (FittedValue("x"), "a cause of its own", "a cause of its own"),
    ],
)
def test_each_kind_of_evidence_gives_trust_or_names_its_doubt(sound, unsound, words):
    assert judge(Estimate(), [sound]).trusted is True
    doubted = judge(Estimate(), [sound, unsound])
    assert doubted.trusted is False
    assert [words in each for each in doubted.doubts] == [True]


def line_of(*log_odds):
    candidates = [Candidate((x, -0.1), odds) for x, odds in enumerate(log_odds)]
    return judge(Estimate(tuple(TargetEstimate(each.place) for each in candidates)), candidates)


def test_one_doubtful_target_voids_a_short_list_but_not_a_long_one():
    long = line_of(0.0, *[20.0] * 13)
    assert long.trusted
    assert [target.confidence for target in long.targets[:2]] == pytest.approx([0.5, 1])
    assert [bool(target.doubts) for target in long.targets[:2]] == [True, False]
    assert line_of(20.0, 0.0).doubts == (
        "about 0.5 target(s) may be false or missed: the target at (1.000, -0.100) m has a confidence of 50%",
    )


def test_a_targets_confidence_and_remarks_are_in_the_json_only_where_set():
    bare = Estimate((TargetEstimate((0.0, -0.1)),))
    assert bare.as_json()["targets"] == [{"centre": (0.0, -0.1), "radius": None, "eps_r": None}]
    judged = judge(bare, [Candidate((0.0, -0.1), np.log(99), remarks=("it may be a multiple",))])
    assert judged.trusted
    (target,) = as_estimate(judged.as_json()).targets
    assert (target.confidence, target.doubts) == (pytest.approx(0.99), ("it may be a multiple",))


def test_silence_is_not_trust_and_a_doubt_on_the_way_outlasts_the_judge():
    assert heeding_doubts(lambda: judge(Estimate(), []))().trusted is None

    @heeding_doubts
    def method():
        doubt("a step failed")
        return judge(Estimate(), [FittedValue("x"), "the fit failed"])

    with pytest.warns(GprbedWarning) as caught:
        assert set(method().doubts) == {"a step failed", "the fit failed"}
    assert [str(each.message) for each in caught] == ["a step failed", "the fit failed"]
