"""Migration as a linear operator."""

import numpy as np
import pytest

from gprbed import Focusing, InputError, Survey, focus_bscan, migration_operator
from gprbed.harness.methods.imaging.bscan import saft
from gprbed.harness.verification.focusing import point_echoes

VELOCITY = 1.1e8
EVEN = np.linspace(-0.6, 0.6, 31)[:, None]
UNEVEN = np.random.default_rng(0).uniform(-0.6, 0.6, (30, 1)).round(2)  # in any order, and some twice
GRID = np.stack(np.meshgrid(np.linspace(0, 0.4, 6), np.linspace(0, 0.3, 5)), axis=-1).reshape(-1, 2)


def line(ground, height=0.0, offset=0.0):
    return point_echoes((*[0.1] * ground.shape[1], -0.4), VELOCITY, ground, height, offset)


@pytest.mark.parametrize(
    ("method", "ground", "height", "offset"),
    [
        ("saft", EVEN, 0.0, 0.0),
        ("saft", UNEVEN, 0.3, 0.1),
        ("saft", GRID, 0.02, 0.1),
        ("fk", EVEN, 0.0, 0.0),
        ("fk", UNEVEN, 0.3, 0.1),
    ],
)
def test_the_transpose_passes_the_dot_test(method, ground, height, offset):
    migration = migration_operator(line(ground, height, offset), Focusing(method=method, velocity=VELOCITY, depth=0.8))
    random = np.random.default_rng(1)
    image, traces = random.normal(size=migration.shape[0]), random.normal(size=migration.shape[1])
    migrated = migration @ traces
    rounding = 1e-6 * np.linalg.norm(migrated)  # saft sums in single precision
    assert image @ migrated == pytest.approx((migration.T @ image) @ traces, abs=rounding)


@pytest.mark.parametrize("method", ["saft", "fk"])
def test_the_image_is_the_operator_on_the_traces_and_nothing_else(method):
    survey, settings = line(EVEN), Focusing(method=method, velocity=VELOCITY)
    without_mean = survey.with_values(survey.total - survey.total.mean(axis=0))
    image = focus_bscan(without_mean, settings, process=False)["signed"].values
    np.testing.assert_allclose(migration_operator(without_mean, settings) @ without_mean.total.ravel(), image.ravel())


@pytest.mark.parametrize("method", ["saft", "fk"])
def test_the_transpose_draws_a_points_hyperbola(method):
    survey, settings = line(EVEN), Focusing(method=method, velocity=VELOCITY, pixel=0.01)
    image = focus_bscan(survey, settings, process=False)
    point = np.exp(-((image["y"] + 0.4) ** 2 + (image["x"] - 0.1) ** 2) / 0.015**2).transpose(*image.dims)
    traces = (migration_operator(survey, settings).T @ point.values.ravel()).reshape(survey.total.shape)
    near = np.abs(EVEN[:, 0] - 0.1) < 0.35
    arrivals = 2 * np.hypot(EVEN[near, 0] - 0.1, 0.4) / VELOCITY
    assert survey.times[traces[near].argmax(axis=1)] == pytest.approx(arrivals, abs=2e-10)


def test_many_traces_summed_together_give_the_image_of_one_at_a_time(monkeypatch):
    survey = line(EVEN)
    migration = migration_operator(survey, Focusing(velocity=VELOCITY))
    usual = migration @ survey.total.ravel()
    monkeypatch.setattr(saft, "_MANY_TRACES", 10)
    np.testing.assert_allclose(migration @ survey.total.ravel(), usual, atol=1e-5 * usual.max())


def test_an_operator_needs_the_velocity():
    with pytest.raises(InputError, match="needs the velocity"):
        migration_operator(Survey.from_traces(np.ones((8, 32)), np.arange(8), 1e-10 * np.arange(32)), Focusing())
