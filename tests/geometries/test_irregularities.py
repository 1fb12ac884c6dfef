import numpy as np
import pytest

from gprbed.geometries import Slab, StoneField
from gprbed.geometries.base.seeds import stream
from gprbed.geometries.ground import Stones
from gprbed.geometries.irregularities import Heterogeneity, RandomField


@pytest.fixture(scope="module")
def field():
    return RandomField.draw(stream(1, "test"), 0.1, 2).on_grid([np.arange(300) * 0.05] * 2)


def test_a_random_field_has_unit_variance_and_its_correlation_length(field):
    assert field.std() == pytest.approx(1, abs=0.05)
    assert (field[2:] * field[:-2]).mean() == pytest.approx(1 / np.e, abs=0.08)


def test_heterogeneity_keeps_the_mean_and_has_its_spread(field):
    factor = Heterogeneity(spread=0.3, correlation_length=0.1).factor(field)
    assert (factor.mean(), factor.std()) == pytest.approx((1, 0.3), abs=0.02)
    assert factor.min() > 0


def test_a_fractal_field_has_the_correlation_of_von_karman():
    variation, lags = Heterogeneity(spread=0.1, correlation_length=0.2, hurst=0.5), np.array([2, 4, 8])
    field = variation.field(stream(1, "test"), 2).on_grid([np.arange(300) * 0.05] * 2)
    assert field.std() == pytest.approx(1, abs=0.05)
    assert [(field[lag:] * field[:-lag]).mean() for lag in lags] == pytest.approx(np.exp(-lags / 4), abs=0.06)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_stones_fill_their_share_wherever_they_are_looked_at_and_stay_in_their_layer(dimensions):
    slab = Slab((0.0,), (0.0,), (-1.0,), (np.inf,) * (dimensions - 1))
    stones = StoneField(slab, Stones(material="rock", radius=(0.01, 0.03), fraction=0.2), 0.0)
    points = stream(1, "test").uniform(-1.05, 0.05, (60_000, dimensions))
    covered, height = stones.covers(points, 5, None), points[:, -1]
    assert covered[abs(height + 0.5) < 0.4].mean() == pytest.approx(0.2, abs=0.02)
    assert not covered[abs(height + 0.5) > 0.5].any()
    assert np.array_equal(stones.covers(points[:500], 5, None), covered[:500])
    assert (stones.covers(points, 2**40, None) & covered).mean() < 0.06
