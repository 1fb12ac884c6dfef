"""The Green's dyad of a uniform medium, (I + ∇∇/k²) exp(−jkr)/(4πr), averaged over two equal cuboid cells.

Offsets are the field cell's centre less the source cell's, in m, and have no negative coordinate; `mirror_dyads`
gives the rest.
"""

from itertools import product

import numpy as np

from gprbed.geometries.base import Complexes, Reals

_NEAR = 2.5  # in longest edges: nearer cells have their static part in closed form
_POINTS_AT_ONCE = 200_000  # this bounds the memory
_TOUCHING = 1.5  # in edges: the offsets of neighbours lie below this, and all others above
# Gauss nodes on each half axis. The integrand is singular where cells touch, and smooth elsewhere.
_TOUCHING_ORDER = 8
_APART_ORDER = 3


def _asinh(top: Reals, square: Reals) -> Reals:
    """Return asinh(top/√square), or 0 where `square` is 0: its factor vanishes there."""
    return np.arcsinh(top / np.sqrt(np.where(square > 0, square, np.inf)))


def _diagonal_potential(x: Reals, y: Reals, z: Reals) -> Reals:
    """Return the function whose second differences along all three axes give the xx term."""
    x, y, z = np.abs(x), np.abs(y), np.abs(z)
    r = np.sqrt(x**2 + y**2 + z**2)
    logarithms = y * (z**2 - x**2) * _asinh(y, x**2 + z**2) + z * (y**2 - x**2) * _asinh(z, x**2 + y**2)
    return logarithms / 2 - x * y * z * np.arctan2(y * z, x * r) + (2 * x**2 - y**2 - z**2) * r / 6


def _cross_potential(x: Reals, y: Reals, z: Reals) -> Reals:
    """Return the same for the xy term."""
    sign = np.sign(x * y)
    x, y, z = np.abs([x, y, z])
    r = np.sqrt(x**2 + y**2 + z**2)
    logarithms = (
        6 * x * y * z * _asinh(z, x**2 + y**2)
        + y * (3 * z**2 - y**2) * _asinh(x, y**2 + z**2)
        + x * (3 * z**2 - x**2) * _asinh(y, x**2 + z**2)
    )
    angles = z**2 * np.arctan2(x * y, z * r) + 3 * y**2 * np.arctan2(x * z, y * r) + 3 * x**2 * np.arctan2(y * z, x * r)
    return sign * (logarithms - z * angles - 2 * x * y * r) / 6


def _closed_static(offsets: Reals, edges: Reals) -> Reals:
    """Return the mean of ∇∇ 1/(4πr): the demagnetising tensor of two cuboids, negated, over a cell's volume."""
    steps = np.array(list(product((-1, 0, 1), repeat=3)))
    weights = np.prod(np.where(steps == 0, -2, 1), axis=1) / (4 * np.pi * np.prod(edges) ** 2)
    corners = np.moveaxis(offsets[:, None] + steps * edges, -1, 0)
    dyads = np.empty((len(offsets), 3, 3))
    for first, second, third in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        turned = corners[[first, second, third]]
        dyads[:, first, first] = _diagonal_potential(*turned) @ weights
        dyads[:, first, second] = dyads[:, second, first] = _cross_potential(*turned) @ weights
    return dyads


def _separation_rule(edges: Reals, order: int) -> tuple[Reals, Reals]:
    """Return points and weights for the separation of two points in one cell, whose density is a tent on each axis."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    half = (nodes + 1) / 2
    along = np.concatenate([-half, half])
    shares = np.tile(weights * (1 - half) / 2, 2)
    return np.array(list(product(along, repeat=3))) * edges, np.prod(list(product(shares, repeat=3)), axis=1)


def _by_quadrature(offsets: Reals, edges: Reals, order: int, k: complex | None) -> Complexes:
    """Return the mean of ∇∇ 1/(4πr) if `k` is None, else that of k² times the dyad less this static part."""
    shifts, weights = _separation_rule(edges, order)
    blocks = []
    for block in np.array_split(offsets, 1 + len(offsets) * len(shifts) // _POINTS_AT_ONCE):
        separations = block[:, None] + shifts
        r = np.linalg.norm(separations, axis=-1)
        scale = weights / (4 * np.pi * r**3)
        if k is None:
            isotropic, radial = -scale, 3 * scale
        else:
            kr = k * r
            wave = np.exp(-1j * k * r)
            isotropic = scale * (wave * (kr**2 - 1j * kr - 1) + 1)
            radial = scale * (wave * (3 + 3j * kr - kr**2) - 3)
        outer = (separations * (radial / r**2)[..., None]).transpose(0, 2, 1) @ separations
        blocks.append(outer + isotropic.sum(axis=1)[:, None, None] * np.eye(3))
    return np.concatenate(blocks)


def _is_near(offsets: Reals, edges: Reals) -> Reals:
    return np.linalg.norm(offsets, axis=1) < _NEAR * edges.max()


def static_dyads(offsets: Reals, edges: Reals) -> Reals:
    """Return the mean of ∇∇ 1/(4πr) for each offset, in 1/m³."""
    near = _is_near(offsets, edges)
    dyads = np.empty((len(offsets), 3, 3))
    dyads[near] = _closed_static(offsets[near], edges)
    dyads[~near] = _by_quadrature(offsets[~near], edges, _APART_ORDER, None)
    return dyads


def dynamic_dyads(offsets: Reals, edges: Reals, k: complex) -> Complexes:
    """Return what k² times the mean dyad adds to `static_dyads`, for the wave number `k` in rad/m."""
    touching = np.all(offsets < _TOUCHING * edges, axis=1)
    dyads = np.empty((len(offsets), 3, 3), dtype=complex)
    dyads[touching] = _by_quadrature(offsets[touching], edges, _TOUCHING_ORDER, k)
    dyads[~touching] = _by_quadrature(offsets[~touching], edges, _APART_ORDER, k)
    return dyads


def mirror_dyads(dyads: Complexes, signs: Reals) -> Complexes:
    """Return the dyads for offsets whose coordinates are multiplied by `signs`, each ±1."""
    return dyads * (signs[..., :, None] * signs[..., None, :])
