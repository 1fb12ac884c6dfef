import numpy as np
import pytest
from scipy.special import h2vp, hankel2, jv, jvp

from gprbed.geometries.antennas import Ring
from gprbed.geometries.base.errors import InputError
from gprbed.geometries.materials import AIR, METAL, STOCK, Material
from gprbed.solvers.exact.cylinders import line_source_response
from gprbed.solvers.exact.discs import Disc

WATER = STOCK["water"]
PLASTIC = Material(eps_r=3.0)
FOAM = Material(eps_r=1.45)
RING = Ring(count=7, radius=0.276).points()


def rim(centre, radius):
    return centre + Ring(count=11, radius=radius).points()


def test_a_centred_rod_scatters_as_the_textbook_series():
    rod = Material(eps_r=3.0, sigma=0.05, mu_r=1.5)
    k, inner = AIR.wavenumber(3e9), rod.wavenumber(3e9)
    n = np.arange(-30, 31)
    slope = inner / k / 1.5 * jvp(n, inner * 0.03) / jv(n, inner * 0.03)
    reflection = -(jvp(n, k * 0.03) - slope * jv(n, k * 0.03)) / (h2vp(n, k * 0.03) - slope * hankel2(n, k * 0.03))
    expected = np.exp(2j * np.pi * np.outer(np.arange(7), n) / 7) @ (reflection * hankel2(n, k * 0.276) ** 2)
    total, background = line_source_response([Disc((0, 0), 0.03, rod)], AIR, [3e9], RING[:1], RING)
    np.testing.assert_allclose((total - background)[0, :, 0], expected, rtol=1e-9)


def test_the_field_vanishes_on_the_casing_and_on_metal_among_other_cylinders():
    discs = [Disc((0.06, -0.03), 0.03, METAL), Disc((-0.07, 0.05), 0.04, PLASTIC), Disc((-0.06, 0.05), 0.02, FOAM)]
    on_metal = np.vstack([rim((0.06, -0.03), 0.03 + 1e-10), rim((0, 0), 0.295)])
    total, _ = line_source_response(discs, WATER, [434e6], RING, on_metal, 0.295)
    assert np.abs(total).max() < 1e-6


def test_a_rod_in_a_sleeve_of_air_scatters_as_the_rod_alone():
    rods = [Disc((0.01, 0.015), 0.012, PLASTIC), Disc((-0.015, 0.0), 0.008, METAL)]
    bare, _ = line_source_response(rods, AIR, [2e9, 9e9], RING, RING)
    sleeved, _ = line_source_response([Disc((0, 0.003), 0.04, AIR), *rods], AIR, [2e9, 9e9], RING, RING)
    np.testing.assert_allclose(sleeved, bare, atol=1e-9)


def test_a_core_of_the_same_material_changes_nothing():
    rod = Disc((0.01, 0.0), 0.04, PLASTIC)
    plain, _ = line_source_response([rod], AIR, [5e9], RING, RING)
    cored, _ = line_source_response([rod, Disc((0.0, 0.01), 0.015, PLASTIC)], AIR, [5e9], RING, RING)
    np.testing.assert_allclose(cored, plain, atol=1e-10)


def test_cylinders_that_cross_are_refused():
    with pytest.raises(InputError, match="cross"):
        line_source_response([Disc((0, 0), 0.02, FOAM), Disc((0.02, 0), 0.01, METAL)], AIR, [1e9], RING, RING)
