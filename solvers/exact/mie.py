"""The Mie series of a perfectly conducting sphere, for exp(+jωt)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import hankel2, jv

from gprbed.geometries.base import Complexes, Reals

# The series ends at the order ka + 4∛(ka) + 6. Its terms fall off over about ∛(ka) orders beyond ka.
_FALL_OFF_WIDTHS = 4
_SPARE_ORDERS = 6


def mie_coefficients(size: ArrayLike) -> tuple[Complexes, Complexes]:
    """Return the electric and magnetic multipole coefficients aₙ and bₙ, with n = 1, 2, … on a new last axis.

    `size` is ka, which is complex in a lossy medium. With the Riccati-Bessel functions ψₙ(x) = x·jₙ(x) and
    ζₙ(x) = x·hₙ⁽²⁾(x), aₙ = ψₙ′/ζₙ′ and bₙ = ψₙ/ζₙ.
    """
    x = np.asarray(size, dtype=complex)[..., None]
    needed = np.abs(x) + _FALL_OFF_WIDTHS * np.cbrt(np.abs(x)) + _SPARE_ORDERS
    orders = np.arange(int(needed.max()) + 1)
    with np.errstate(all="ignore"):  # orders that only the largest size needs overflow at the smallest
        regular, outgoing = jv(orders + 0.5, x), hankel2(orders + 0.5, x)
        slopes = [values[..., :-1] - orders[1:] / x * values[..., 1:] for values in (regular, outgoing)]
        electric, magnetic = slopes[0] / slopes[1], regular[..., 1:] / outgoing[..., 1:]
    return np.where(orders[1:] <= needed, electric, 0), np.where(orders[1:] <= needed, magnetic, 0)


def mie_amplitudes(size: ArrayLike, cosine: ArrayLike) -> tuple[Complexes, Complexes]:
    """Return S₁ and S₂, the amplitudes across and in the scattering plane, for ka = `size`.

    `cosine` is that of the scattering angle, −1 for backscatter, and broadcasts against `size`. A plane wave of unit
    strength at the centre scatters into S·exp(−jkr)/(jkr).
    """
    electric, magnetic = mie_coefficients(size)
    mu = np.asarray(cosine, dtype=float)
    across = along = np.zeros((), dtype=complex)
    previous, pi = np.zeros_like(mu), np.ones_like(mu)
    for n in range(1, electric.shape[-1] + 1):
        tau = n * mu * pi - (n + 1) * previous
        a, b = (values[..., n - 1] * (2 * n + 1) / (n * (n + 1)) for values in (electric, magnetic))
        across = across + a * pi + b * tau
        along = along + a * tau + b * pi
        previous, pi = pi, ((2 * n + 1) * mu * pi - (n + 1) * previous) / n
    return across, along


def scattering_length(
    wavenumber: Complexes, radius: float, rays: tuple[Reals, Reals], polarisations: tuple[Reals, Reals]
) -> Complexes:
    """Return C in m by pair of rays and wave number: a unit wave from one antenna gives C·exp(−jkr)/r at the other.

    `rays` holds the unit vectors from the two antennas to the sphere, one a row, and `polarisations` the unit vectors
    of their fields there. A large sphere gives −(a/2)·exp(2jka) straight back.
    """
    (first, second), (sent, received) = rays, polarisations
    normal = np.cross(first, second)
    normal = np.where(np.linalg.norm(normal, axis=-1, keepdims=True) < 1e-9, sent, normal)  # monostatic: any plane
    normal = normal / np.linalg.norm(normal, axis=-1, keepdims=True)
    share_across = np.vecdot(sent, normal) * np.vecdot(received, normal)
    share_along = np.vecdot(sent, np.cross(first, normal)) * np.vecdot(received, np.cross(-second, normal))
    across, along = mie_amplitudes(wavenumber * radius, -np.vecdot(first, second)[:, None])
    return (across * share_across[:, None] + along * share_along[:, None]) / (1j * wavenumber)
