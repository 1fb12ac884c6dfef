"""The direct field of a dipole on gprMax's grid, which within a few cells is not the true one.

The grid's Green function is the integral over t of exp(k²t) times its heat kernel, which is a product of three Bessel
functions. Its difference from the true one is taken to the second order in the wave number k, as k·cell is small.
"""

import numpy as np
from scipy import special

from gprbed.geometries import Material
from gprbed.geometries.base import MU0, Complexes, Integers, Reals

_STEP = 0.25  # of the logarithm of t, which makes the sums exact to eight digits
_TIMES = np.exp(np.arange(-20, 18.5, _STEP))  # in square cells; what lies beyond is under 1e-4 of the k² term


def _heat_kernel(offset: Integers, cell: Reals, times: Reals) -> Reals:
    return np.asarray(np.prod(special.ive(np.abs(offset), 2 * times[:, None] / cell**2) / cell, axis=1))


def _electric_terms(offset: Integers, sent: int, read: int, cell: Reals) -> tuple[float, float]:
    """Return the excess of the two first terms of the dyad (I + ∇∇/k²)·G: that over k², and the constant one."""
    times = _TIMES * cell.min() ** 2
    ahead, behind = np.eye(3, dtype=int)[[read, sent]]
    here = _heat_kernel(offset, cell, times)
    both = _heat_kernel(offset + ahead - behind, cell, times)
    singly = _heat_kernel(offset + ahead, cell, times) + _heat_kernel(offset - behind, cell, times)
    curvature = (singly - here - both) / (cell[read] * cell[sent])
    is_parallel = float(sent == read)
    static = _STEP * times @ curvature
    constant = _STEP * times @ (is_parallel * here + times * curvature)
    apart = (offset + (ahead - behind) / 2) * cell
    distance = np.linalg.norm(apart)
    if distance:
        radial = apart[read] * apart[sent] / distance**2
        static -= (3 * radial - is_parallel) / (4 * np.pi * distance**3)
        constant -= (radial + is_parallel) / (8 * np.pi * distance)
    return float(static), float(constant)


def electric_excess(
    offset: Integers, sent: int, read: int, cell: Reals, medium: Material, frequencies: Complexes
) -> Complexes:
    """Return what the grid adds to E in V/m, at an offset in nodes from a dipole of 1 A·m; along the axes given.

    At the dipole's own edge this is the whole direct field, as the true one is infinite there.
    """
    static, constant = _electric_terms(offset, sent, read, cell)
    k = medium.wavenumber(frequencies)
    dyad = static / k**2 + constant
    if sent == read and not offset.any():
        dyad = dyad - 1j * k / (6 * np.pi)
    return np.asarray(-2j * np.pi * frequencies * MU0 * medium.mu_r * dyad)


def magnetic_excess(offset: Integers, sent: int, read: int, cell: Reals) -> float:
    """Return likewise what the grid adds to H in A/m, which is its static part."""
    if sent == read:
        return 0.0
    across = 3 - sent - read
    times = _TIMES * cell.min() ** 2
    step = np.eye(3, dtype=int)[across]
    difference = _heat_kernel(offset + step, cell, times) - _heat_kernel(offset, cell, times)
    apart = (offset + step / 2) * cell
    slope = _STEP * times @ difference / cell[across] + apart[across] / (4 * np.pi * np.linalg.norm(apart) ** 3)
    return float(slope if (across - read) % 3 == 1 else -slope)
