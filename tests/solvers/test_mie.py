import numpy as np
import pytest

from gprbed.solvers.exact.mie import mie_amplitudes, mie_coefficients, scattering_length

DOWN, ALONG_Y = np.array([[0.0, 0, -1]]), np.array([[0.0, 1, 0]])


def straight_back(wavenumber, radius):
    return scattering_length(np.array([wavenumber]), radius, (DOWN, DOWN), (ALONG_Y, ALONG_Y))[0, 0]


@pytest.mark.parametrize("wavenumber", [1.0, 1.0 - 0.3j])
def test_small_sphere_scatters_as_its_two_dipoles(wavenumber):
    assert straight_back(wavenumber, 0.01) == pytest.approx(1.5 * wavenumber**2 * 0.01**3, rel=1e-3)


def test_large_sphere_reflects_from_its_near_pole():
    assert straight_back(200.0, 1.0) == pytest.approx(-0.5 * np.exp(400j), rel=5e-3)


def test_scattered_power_equals_the_extinction():
    cosines, weights = np.polynomial.legendre.leggauss(40)
    power = weights @ (np.abs(mie_amplitudes(3.0, cosines)) ** 2).sum(axis=0)
    assert power == pytest.approx(4 * mie_amplitudes(3.0, 1.0)[0].real)


def test_tiny_and_huge_sizes_can_share_one_call():
    together, alone = mie_coefficients([1e-4, 300.0])[0], mie_coefficients(1e-4)[0]
    assert np.isfinite(together).all()
    assert together[0, : len(alone)] == pytest.approx(alone)
