from types import SimpleNamespace

import numpy as np
import pytest

from gprbed.geometries import Material
from gprbed.geometries.base import EPS0
from gprbed.geometries.soils import WATER_INFINITE, WATER_STATIC, WATER_TAU
from gprbed.harness import InputError, load_scenario
from gprbed.harness.collection.drawing import Variation


def soil(**law):
    return Material(soil=law).evaluated()


@pytest.mark.parametrize(("sand", "clay", "density", "water"), [(0.5, 0.3, 1.6, 0.1), (0.2, 0.6, 1.4, 0.25)])
def test_peplinski_is_that_of_gprmax(monkeypatch, sand, clay, density, water):
    from gprMax import config
    from gprMax.materials import PeplinskiSoil

    settings, grid = (
        SimpleNamespace(dispersive_averaging=False, materials={"maxpoles": 0}),
        SimpleNamespace(materials=[]),
    )
    monkeypatch.setattr(config, "get_model_config", lambda: settings)
    PeplinskiSoil("soil", sand, clay, density, 2.66, (water, water)).calculate_properties(1, grid)
    (theirs,), ours = (
        grid.materials,
        soil(law="peplinski", water=water, sand=sand, clay=clay, bulk_density=1e3 * density),
    )
    expected = [theirs.er, theirs.se, *theirs.deltaer, *theirs.tau]
    assert [ours.eps_r, ours.sigma, ours.debye[0].delta_eps, ours.debye[0].tau] == pytest.approx(
        expected, rel=1e-4, abs=0
    )


@pytest.mark.parametrize("water", [0.1, 0.2, 0.3, 0.4])
def test_topp_returns_the_water_content_under_the_inverse_fit_of_the_same_paper(water):
    eps = soil(law="topp", water=water).eps_r
    assert -5.3e-2 + 2.92e-2 * eps - 5.5e-4 * eps**2 + 4.3e-6 * eps**3 == pytest.approx(water, abs=0.013)


@pytest.mark.parametrize("water", [0.0, 0.1, 0.35])
def test_crim_is_the_mean_of_the_complex_refractive_indices(water):
    frequencies = np.array([3e8, 1e9, 2e9])
    rate = 2j * np.pi * frequencies
    pore = WATER_INFINITE + (WATER_STATIC - WATER_INFINITE) / (1 + rate * WATER_TAU) + 0.05 / (rate * EPS0)
    exact = (0.6 * np.sqrt(5) + water * np.sqrt(pore) + 0.4 - water) ** 2
    found = soil(law="crim", water=water, water_sigma=0.05).permittivity(frequencies)
    assert found.real == pytest.approx(exact.real, rel=0.003)
    assert found.imag == pytest.approx(exact.imag, rel=0.01)


def test_a_law_replaces_inherited_values_and_its_water_can_then_be_set():
    wet = load_scenario("buried-cylinder", {"materials.soil.soil": {"law": "topp", "water": 0.1}})
    wetter = load_scenario(wet, {"materials.soil.soil.water": 0.3, "materials.soil.sigma": 0.02})
    assert (wet.palette["soil"].eps_r, wet.palette["soil"].sigma) == pytest.approx((5.3433, 0))
    assert (wetter.palette["soil"].eps_r, wetter.palette["soil"].sigma) == pytest.approx((16.8891, 0.02))
    with pytest.raises(InputError, match="soil gives the permittivity"):
        load_scenario(wet, {"materials.soil.eps_r": 4.0})
    with pytest.raises(InputError, match="did you mean 'crim'"):
        load_scenario(wet, {"materials.soil.soil.law": "crin"})


def test_a_collection_can_vary_the_water():
    law = {"materials.soil.soil": {"law": "topp", "water": 0.1}, "vary": {"materials.soil.soil.water": {"grid": [0.3]}}}
    drawn = Variation.of(load_scenario("buried-cylinder", law)).draw(0, 0).scenario
    assert drawn.palette["soil"].eps_r == pytest.approx(16.8891)
