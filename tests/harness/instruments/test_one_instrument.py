"""`bench.instrument` keeps the errors that last, whatever the seed and the scene."""

import numpy as np
import pytest

from gprbed import GprbedWarning, Survey
from gprbed.harness.instruments.ring.errors import RingErrors
from gprbed.harness.instruments.session import measure_directly
from gprbed.scenarios import Bench

LASTING = ["directivity", "tracking", "source_match", "antenna_reflection", "antenna_gain", "antenna_feedback"]


def measured(scenario, survey, seed, size=1.0, **keys):
    scan = survey.with_values(survey.total * size / np.abs(survey.total).max())
    return measure_directly({"scene": scan}, scenario.replace(seed=seed, bench=scenario.bench.replace(**keys)))


def test_the_terms_are_those_of_its_seed_for_weak_and_strong_scans_and_the_drift_is_the_sessions(scenario, survey):
    own = measured(scenario, survey, seed=7, size=0.5)[1]
    weak = measured(scenario, survey, seed=1, size=0.02, instrument=7)[1]
    strong = measured(scenario, survey, seed=2, size=1.5, instrument=7)[1]
    for name in [*LASTING, "kit_short", "kit_load"]:
        np.testing.assert_array_equal(weak[name], own[name])
        np.testing.assert_array_equal(strong[name], own[name])
    assert np.abs(weak["drift_per_hour"] - strong["drift_per_hour"]).max() > 1e-3


def test_two_sessions_differ_by_their_noise(scenario, survey):
    keys = {"instrument": 7, "preset": "ideal", "error_box": 1, "noise": 1e-3}
    first, second = (measured(scenario, survey, seed, **keys)[0].raw.total for seed in (1, 2))
    assert np.std(first - second) == pytest.approx(np.sqrt(2) * 1e-3, rel=0.15)


@pytest.mark.parametrize("size", [1e-6, 1e3])
def test_a_scan_far_from_the_full_scale_warns_until_that_is_set(scenario, survey, size):
    with pytest.warns(GprbedWarning, match="set bench.full_scale"):
        measured(scenario, survey, seed=1, size=size, instrument=7)
    held = measured(scenario, survey, seed=1, size=size / 2, instrument=7, full_scale=size)[1]
    own = measured(scenario, survey, seed=7, size=size)[1]
    for name in LASTING:
        np.testing.assert_allclose(held[name], own[name])


def test_a_ring_keeps_its_gains_and_its_crosstalk():
    frequencies = np.array([1e9, 2e9])
    scenes = {"scene": Survey.from_spectra(np.ones((1, 2, 6, 6)), [[0.0, 0.0]], frequencies)}

    def through(seed, **keys):
        errors = RingErrors.of(scenes, Bench(array={"coupling": 0.0}, **keys), seed)
        return errors.through_switch("scene", scenes["scene"].total[0], frequencies)

    np.testing.assert_array_equal(through(1, instrument=7), through(7))
    assert np.abs(through(1) - through(7)).max() > 0.1
