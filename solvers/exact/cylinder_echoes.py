"""Exact series for a line current or a dipole of any direction beside a layered cylinder in a uniform medium.

A current that varies as exp(−jβy) along the axis makes waves whose Ey and Hy are cylindrical harmonics, and each
surface couples the two. A line current has β = 0, and a dipole is an integral over all β.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gprbed.geometries import Material
from gprbed.geometries.base import Complexes, InputError, Reals, SolverError

from ..layered.dipoles import DipolePairs
from ..layered.recursion import vertical_constant
from ..layered.stack import Stack
from .concentric import NEPERS, Concentric, Face, Outgoing, Rim, matrices, reflection

_AXIS = np.array([0.0, 1, 0])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_TOLERANCE = 1e-7  # of a panel's change when it is halved, as a share of the integral of the integrand's size
_ROUNDING = 1e-6  # share of the strongest pair, under which a pair's own size does not set its tolerance
_FIRST_PANELS = 4
_MOST_HALVINGS = 24


def _transverse(medium: Stack, axial: Reals) -> Complexes:
    """Return the wave number across the axis, by axial wave number."""
    return -1j * vertical_constant(medium.series[0], medium.shunt[0], axial**2)


def _face(frequency: Complexes, axial: Reals, orders: Reals, material: Material, radius: float) -> Face:
    """Return the face whose matrices take Ey and Hy to the azimuthal E and H, by axial wave number and order."""
    shell = Stack.of((material,), (), frequency)
    across = _transverse(shell, axial)
    rim = Rim.of(across * radius, orders)
    twist = np.outer(axial / across**2, orders / radius)
    regular, outgoing = (
        matrices(twist, shell.series * slope / across[:, None], -shell.shunt * slope / across[:, None], twist)
        for slope in (rim.regular_slope, rim.outgoing.slope)
    )
    return Face(rim, regular, outgoing, -rim.regular_slope / rim.outgoing.slope)


def _polar(body: Concentric, points: Reals) -> tuple[Reals, Reals]:
    """Return the points' distances from the axis, and their angles about it from z towards x."""
    x, _, z = (points - body.centre).T
    return np.hypot(x, z), np.arctan2(x, z)


def _components(directions: Reals, angles: Reals) -> Reals:
    """Return the radial, azimuthal and axial components, each by pair on the first of three axes."""
    x, y, z = directions.T
    turned = [x * np.sin(angles) + z * np.cos(angles), x * np.cos(angles) - z * np.sin(angles), y]
    return np.array(turned)[..., None, None]


def _spectrum(body: Concentric, medium: Material, frequency: Complexes, pairs: DipolePairs, axial: Reals) -> Complexes:
    """Return by pair and β the mean echo of the currents exp(∓jβy), in A, through each source and with y from it."""
    host = Stack.of((medium,), (), frequency)
    series, shunt = host.series[0, 0], host.shunt[0, 0]
    (start, start_angle), (end, end_angle) = _polar(body, pairs.sources), _polar(body, pairs.receivers)
    orders = np.arange(body.highest_order(host.wavenumbers[0, 0], start, end) + 1.0)
    rim, reflected = reflection(body, medium, partial(_face, frequency, axial, orders))
    across = _transverse(host, axial)[:, None]
    radii, which = np.unique([start, end], return_inverse=True)
    waves = Outgoing.of(np.outer(radii, across), orders)
    sent_value, read_value = np.exp(waves.logarithm - rim.outgoing.logarithm)[which.reshape(2, -1)]
    sent_slope, read_slope = (waves.slope * across)[which.reshape(2, -1)]
    # Order 0 is met under both signs.
    common = -0.25j * rim.product * sent_value * read_value / across**2 * np.where(orders, 0.5, 0.25)
    sent, read = _components(pairs.transmit, start_angle), _components(pairs.receive, end_angle)
    magnetic = pairs.magnetic[:, None, None]
    total = np.zeros((len(pairs), len(axial)), dtype=complex)
    for axial_sign, order_sign in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        beta, n = axial_sign * axial[:, None], order_sign * orders
        sent_turn, read_turn = -1j * n / start[:, None, None], 1j * n / end[:, None, None]
        arriving_e = (across**2 * sent[2] + 1j * beta * (sent[0] * sent_slope + sent[1] * sent_turn)) / shunt
        arriving_h = sent[0] * sent_turn - sent[1] * sent_slope
        mixing = axial_sign * order_sign
        leaving_e = reflected[..., 0, 0] * arriving_e + mixing * reflected[..., 0, 1] * arriving_h
        leaving_h = mixing * reflected[..., 1, 0] * arriving_e + reflected[..., 1, 1] * arriving_h
        own = across**2 * read[2] - 1j * beta * (read[0] * read_slope + read[1] * read_turn)
        other = read[1] * read_slope - read[0] * read_turn
        fields = own * np.where(magnetic, leaving_h, leaving_e)
        fields += other * np.where(magnetic, -shunt * leaving_e, series * leaving_h)
        around = np.exp(1j * np.outer(end_angle - start_angle, n))
        along = np.exp(-1j * np.outer((pairs.receivers - pairs.sources) @ _AXIS, beta))
        total += np.einsum("pbn,pn->pb", fields * common, around) * along
    return total


def _integrate(function: Callable[[Reals], Complexes], end: float) -> Complexes:
    """Return each row's integral from 0 to `end`, by Gauss's rule on panels that are halved until they agree."""

    def on_panels(starts: Reals, width: float) -> tuple[Complexes, Reals]:
        values = np.stack([function(start + width * (1 + _NODES) / 2) for start in starts], axis=1) * width / 2
        return values @ _WEIGHTS, np.abs(values) @ _WEIGHTS

    starts, width = np.linspace(0, end, _FIRST_PANELS, endpoint=False), end / _FIRST_PANELS
    whole, sizes = on_panels(starts, width)
    allowed = _TOLERANCE * np.maximum(sizes.sum(axis=1), _ROUNDING * sizes.sum(axis=1).max())
    total = np.zeros(len(whole), dtype=complex)
    for _ in range(_MOST_HALVINGS):
        width /= 2
        starts = np.add.outer(starts, [0, width])
        halves = on_panels(starts.ravel(), width)[0].reshape(len(whole), -1, 2)
        unsettled = np.any(np.abs(halves.sum(axis=-1) - whole) > allowed[:, None], axis=0)
        total += halves[:, ~unsettled].sum(axis=(1, 2))
        if not unsettled.any():
            return total
        starts, whole = starts[unsettled].ravel(), halves[:, unsettled].reshape(len(whole), -1)
    raise SolverError("the series' integral along the cylinder does not settle; give the media more loss")


def _dipoles_at(body: Concentric, medium: Material, frequency: Complexes, pairs: DipolePairs) -> Complexes:
    k = Stack.of((medium,), (), frequency).wavenumbers[0, 0]
    if not medium.permittivity(frequency).imag and not frequency.imag:
        raise InputError("the series for a dipole beside a cylinder needs a lossy medium or a damped frequency")
    start, end = _polar(body, pairs.sources)[0], _polar(body, pairs.receivers)[0]
    body.highest_order(k, start, end)  # refuses antennas that leave no gap
    gap = (start + end).min() - 2 * body.radii[0]
    return _integrate(partial(_spectrum, body, medium, frequency, pairs), abs(k) + NEPERS / gap) / np.pi


def cylinder_echoes(
    body: Concentric, medium: Material, frequencies: Reals | Complexes, pairs: DipolePairs
) -> Complexes:
    """Return what a cylinder along y adds to `dipole_fields` in a uniform medium, by pair and frequency in Hz."""
    return np.column_stack([_dipoles_at(body, medium, one, pairs) for one in np.reshape(frequencies, (-1, 1))])


def line_echoes(body: Concentric, medium: Material, frequencies: Reals | Complexes, pairs: DipolePairs) -> Complexes:
    """Return `cylinder_echoes` for line currents of 1 A that are endless along y: TE if they point across it."""
    return np.hstack([_spectrum(body, medium, one, pairs, np.zeros(1)) for one in np.reshape(frequencies, (-1, 1))])
