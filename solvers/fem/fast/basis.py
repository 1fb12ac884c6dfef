"""Hierarchical polynomials on the triangle: those up to any order are a subset, so each edge can have its own order.

A triangle's slots are its three corners, then edges 01, 12 and 02, then its inside. Corners are taken in the order of
their numbers, so that neighbours run along a shared edge the same way. A polynomial is an array of coefficients by
the powers of ξ − 1/3 and η − 1/3.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from gprbed.geometries.base import Reals

HIGHEST_ORDER = 8
EDGES = ((0, 1), (1, 2), (0, 2))
_INSIDE = [(i, total - i) for total in range(HIGHEST_ORDER - 2) for i in range(total + 1)]
# By slot: which of the triangle's seven entities it belongs to, the order from which it exists, its place there.
ENTITY, ORDER, PLACE = np.transpose(
    [(corner, 1, 0) for corner in range(3)]
    + [(3 + edge, k + 2, k) for edge in range(3) for k in range(HIGHEST_ORDER - 1)]
    + [(6, i + j + 3, place) for place, (i, j) in enumerate(_INSIDE)]
)
SLOTS = len(ENTITY)
ALONG_EDGE = np.flatnonzero(np.isin(ENTITY, (0, 1, 3)))  # the slots that do not vanish on edge 01
_SIZE = 2 * HIGHEST_ORDER + 1
_DEGREE = np.add.outer(np.arange(_SIZE), np.arange(_SIZE))


def powers(values: Reals, count: int = _SIZE) -> Reals:
    """Return the powers of a reference coordinate less 1/3, on a new first axis."""
    centred = values - 1 / 3
    found = np.ones((count, len(values)))
    for power in range(1, count):
        np.multiply(found[power - 1], centred, out=found[power])
    return found


def values(xi: Reals, eta: Reals) -> Reals:
    """Return each slot's function at these reference points, by slot and point."""
    shares = [1 - xi - eta, xi, eta]

    def series(argument: Reals) -> Reals:
        return legendre.legvander(argument, HIGHEST_ORDER - 2).T

    edges = [shares[a] * shares[b] * series(shares[b] - shares[a]) for a, b in EDGES]
    across = series(shares[1] - shares[0])
    up = series(2 * eta - 1)
    bubble = shares[0] * xi * eta
    return np.vstack([shares, *edges, [bubble * across[i] * up[j] for i, j in _INSIDE]])


def slopes(xi: Reals, eta: Reals) -> Reals:
    """Return the derivatives by direction, slot and point, by the complex-step rule."""
    return np.array([values(xi + 1e-30j, eta + 0j), values(xi + 0j, eta + 1e-30j)]).imag * 1e30


def gauss_points(count: int) -> tuple[Reals, Reals]:
    """Return count² points (ξ and η) and weights, which integrate polynomials up to the degree 2·count − 2."""
    nodes, weights = legendre.leggauss(count)
    across, up = (np.ravel(grid) for grid in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
    return np.array([across * (1 - up), up]), np.outer(weights, weights).ravel() * (1 - up) / 4


@cache
def quadrature() -> tuple[Reals, Reals, Reals, Reals]:
    """Return points and weights that integrate all products, and the values and slopes there."""
    points, weights = gauss_points(HIGHEST_ORDER + 2)
    return points, weights, values(*points), slopes(*points)


@cache
def reference_matrices() -> Reals:
    """Return the stiffness by ξξ, by ξη and ηξ together, and by ηη, and then the mass."""
    _, weights, functions, (by_xi, by_eta) = quadrature()
    mixed = (by_xi * weights) @ by_eta.T
    return np.array(
        [
            (by_xi * weights) @ by_xi.T,
            mixed + mixed.T,
            (by_eta * weights) @ by_eta.T,
            (functions * weights) @ functions.T,
        ]
    )


@cache
def edge_matrices() -> Reals:
    """Return the stiffness and the mass along an edge of length 1."""
    nodes, weights = legendre.leggauss(HIGHEST_ORDER + 1)
    along = (nodes + 1) / 2
    functions = np.array([slopes(along, 0 * along)[0], values(along, 0 * along)])[:, ALONG_EDGE]
    return (functions * weights / 2) @ functions.swapaxes(1, 2)


@cache
def _products() -> Reals:
    """Return the coefficients of each product of two functions. They are Fourier sums of its values on circles."""
    circle = np.exp(2j * np.pi * np.arange(_SIZE) / _SIZE) / 2
    functions = values(*(1 / 3 + np.ravel(grid) for grid in np.meshgrid(circle, circle, indexing="ij")))
    sums = np.fft.fft2((functions[:, None] * functions).reshape(-1, _SIZE, _SIZE)).real / _SIZE**2
    return (sums * 2.0**_DEGREE)[:, _DEGREE < _SIZE].T


def mass_of_moments(moments: Reals) -> Reals:
    """Return the mass matrices of densities whose integrals times each pair of `powers` are `moments`."""
    return (moments[:, _DEGREE < _SIZE] @ _products()).reshape(-1, SLOTS, SLOTS)


@cache
def _moment_rule(degree: int) -> Reals:
    points, weights = gauss_points(degree + 1)
    monomials = (powers(points[0])[:, None] * powers(points[1]))[degree >= _DEGREE]
    # Among all weights that give the moments, these are the Gauss weights times the smoothest density.
    orthogonal, triangular = np.linalg.qr((monomials * np.sqrt(weights)).T)
    return np.linalg.solve(triangular, orthogonal.T * np.sqrt(weights))


def weights_of_moments(moments: Reals, degree: int) -> Reals:
    """Return weights at `gauss_points(degree + 1)` that integrate up to that degree as such densities do."""
    return moments[:, degree >= _DEGREE] @ _moment_rule(degree)
