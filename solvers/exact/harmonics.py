"""Cylindrical harmonics Z_n(kr)·exp(jnφ) for n from −order to order. Wave numbers come one a frequency."""

import numpy as np
from scipy.special import hankel2, j0, j1, jv, y0, y1

from gprbed.geometries.base import Complexes, Reals


def _add_negative_orders(table: Complexes) -> Complexes:
    """Extend orders 0, 1, … on the last axis to the negative ones."""
    signs = (-1.0) ** np.arange(table.shape[-1] - 1, 0, -1)
    return np.concatenate([table[..., :0:-1] * signs, table], axis=-1)


def hankel(order: int, argument: Complexes) -> Complexes:
    """Return H⁽²⁾ of order 0 or 1; without loss, by the much quicker real functions."""
    if np.any(argument.imag):
        return np.asarray(hankel2(order, argument))
    first, second = (j1, y1) if order else (j0, y0)
    return np.asarray(first(argument.real) - 1j * second(argument.real))


def hankel_table(argument: Complexes, order: int) -> Complexes:
    """Return H⁽²⁾_n with n along a new last axis."""
    table = [hankel(0, argument), hankel(1, argument)]
    for n in range(1, order):
        table.append(2 * n / argument * table[n] - table[n - 1])
    return _add_negative_orders(np.stack(table[: order + 1], axis=-1))


def bessel_table(argument: Complexes, order: int) -> Complexes:
    """Return J_n with n along a new last axis."""
    return _add_negative_orders(
        jv(np.arange(order + 1), (argument if np.any(argument.imag) else argument.real)[..., None])
    )


def with_slope(table: Complexes) -> tuple[Complexes, Complexes]:
    """Return a table's values and derivatives, which reach one order less far than it does."""
    return table[..., 1:-1], (table[..., :-2] - table[..., 2:]) / 2


def harmonics(k: Complexes, offsets: Reals, order: int, *, outgoing: bool) -> Complexes:
    """Return the outgoing or the regular harmonics by frequency, offset from their centre, and order."""
    argument = np.multiply.outer(k, np.hypot(offsets[:, 0], offsets[:, 1]))
    turns = np.exp(1j * np.multiply.outer(np.arctan2(offsets[:, 1], offsets[:, 0]), np.arange(-order, order + 1)))
    return np.asarray((hankel_table if outgoing else bessel_table)(argument, order) * turns)


def translation(k: Complexes, shift: Reals, to_order: int, from_order: int, *, outgoing: bool) -> Complexes:
    """Return the matrix that re-expands harmonics about a centre `shift` further on (Graf's theorem).

    With `outgoing` it turns outgoing harmonics into regular ones; without, it keeps their kind.
    """
    span = to_order + from_order
    table = harmonics(k, np.reshape(shift, (1, 2)), span, outgoing=outgoing)[:, 0]
    return table[:, span + np.arange(-from_order, from_order + 1) - np.arange(-to_order, to_order + 1)[:, None]]


def reciprocal(coefficients: Complexes) -> Complexes:
    """Turn the regular coefficients of sources' fields, by order and source, into what each receives of each order."""
    order = coefficients.shape[-2] // 2
    return np.asarray(coefficients[..., ::-1, :].swapaxes(-1, -2) * (-1.0) ** np.arange(-order, order + 1))


def line_source_coefficients(k: Complexes, sources: Reals, centre: Reals, order: int) -> Complexes:
    """Return the regular coefficients about `centre` of each source's H0⁽²⁾(kr), by frequency, order and source."""
    return harmonics(k, (sources - centre) * [1, -1], order, outgoing=True).swapaxes(-1, -2)


def line_source_field(k: Complexes, points: Reals, sources: Reals) -> Complexes:
    """Return H0⁽²⁾(kr) by frequency, point and source; 0 where the two coincide."""
    distances = np.linalg.norm(points[:, None] - sources, axis=-1)
    apart = distances > 1e-12
    return np.asarray(hankel(0, np.multiply.outer(k, np.where(apart, distances, 1.0))) * apart)
