"""What a circular metal casing sends back of a line source inside it."""

import numpy as np
from scipy.special import hankel2e, jve

from gprbed.geometries.base import Complexes, Reals

_TOLERANCE = 1e-10  # the share of the echo to which the terms have fallen where the series ends
_MOST_ORDERS = 4000  # evanescent ones; it bounds the work for points at the wall, where the series hardly converges
_SPARE_ORDERS = 10  # beyond ka, before the terms start to fall
_REACH_RANGE = (0.1, 1 - 1e-9)  # in radii, within which their rate of fall is finite and not 0
_RUN_IN_ORDERS = 30  # above the highest, in which the downward recurrence forgets its arbitrary start


def _log_bessel(argument: Complexes, order: int) -> Complexes:
    """Return log J_n for n from 0 along a new last axis. Logarithms, because high orders underflow."""
    steps, ratio = [], np.zeros_like(argument)
    for n in range(order + _RUN_IN_ORDERS, 0, -1):
        ratio = argument / (2 * n - argument * ratio)
        steps.append(ratio)
    logs = np.log(np.stack([jve(0, argument), *steps[: -order - 1 : -1]], axis=-1))
    return np.asarray(np.cumsum(logs, axis=-1) + np.abs(argument.imag)[..., None])


def _log_hankel(argument: Complexes, order: int) -> Complexes:
    steps = [hankel2e(0, argument), hankel2e(1, argument) / hankel2e(0, argument)]
    for n in range(1, order):
        steps.append(2 * n / argument - 1 / steps[-1])
    return np.asarray(np.cumsum(np.log(np.stack(steps, axis=-1)), axis=-1) - 1j * argument[..., None])


def echo_order(k: Complexes, radius: float, reach: float) -> int:
    """Return how many orders `echo_factors` needs for points up to `reach` from the axis."""
    share = np.clip(reach / radius, *_REACH_RANGE)
    evanescent = np.log(_TOLERANCE) / (2 * np.log(share))
    return int(np.abs(k).max() * radius + _SPARE_ORDERS + min(evanescent, _MOST_ORDERS))


def echo_factors(k: Complexes, radius: float, points: Reals, order: int) -> Complexes:
    """Return F by frequency, point and term, such that the wall's echo between two sets of points is F₁·F₂ᵀ.

    The echo is −Σ J_n(kr₁)·J_n(kr₂)·H_n(ka)/J_n(ka)·exp(jn(φ₁ − φ₂)) for a casing of radius a.
    """
    k = np.asarray(k, dtype=complex)
    wall = (_log_hankel(k * radius, order) - _log_bessel(k * radius, order)) / 2
    radii, which = np.unique(np.maximum(np.hypot(*points.T), 1e-12).round(14), return_inverse=True)
    radial = 1j * np.exp(_log_bessel(np.multiply.outer(k, radii), order) + wall[:, None])[:, which]
    angles = np.multiply.outer(np.arctan2(points[:, 1], points[:, 0]), np.arange(1, order + 1))
    paired = np.sqrt(2) * radial[..., 1:]
    return np.concatenate([radial[..., :1], paired * np.cos(angles), paired * np.sin(angles)], axis=-1)
