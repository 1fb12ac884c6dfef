import numpy as np
import pytest

from gprbed.geometries.base.seeds import stream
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
