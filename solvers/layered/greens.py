"""The Green's functions of flat layers, each as its spectra, their dyads, and its direct wave in closed form.

A dyad's first axis is the field's component and its second the current's direction. A bearing is the horizontal unit
vector [x, y] from the source to the receiver, on the last axis, or zero where one is above the other.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from gprbed.geometries.base import Complexes, Reals

from .contour import Contour
from .transmission import PlaneWaves, Reach

BESSEL_ORDERS = [0, 2, 1, 1, 0]  # of the five integrals of a dipole's electric field
_X, _Y, _Z = np.eye(3)
_LEVEL = np.diag([1.0, 1, 0])


@dataclass(frozen=True)
class GreensFunction:
    """A field as a sum of terms: a dyad times the integral of a spectrum and a wave over the horizontal wave number."""

    spectra: Callable[[PlaneWaves, Reach, Reach], list[Complexes]]
    waves: Callable[[Contour, float], Complexes]  # by order and node, at a horizontal distance
    orders: list[int]  # of each term's wave
    dyads: Callable[[Reals], Reals]  # by bearing and term
    direct: Callable[[Reals, Complexes, Complexes], Complexes]  # from offsets, the wave number and jωμ


def _outer(first: Reals, second: Reals) -> Reals:
    return first[..., :, None] * second[..., None, :]


def _cross_product(vectors: Reals) -> Reals:
    """Return the dyads that take J to vector × J."""
    return np.cross(np.eye(3), vectors[..., None, :])


def _by_term(*dyads: Reals) -> Reals:
    return np.stack(np.broadcast_arrays(*dyads), axis=-3)


def _polar(offsets: Reals, k: Complexes | complex) -> tuple[Reals, Reals, Complexes]:
    """Return the unit vectors, and the distances and the wave numbers with two more axes."""
    distance = np.linalg.norm(offsets, axis=-1, keepdims=True)
    return offsets / distance, distance[..., None], np.asarray(k)[..., None, None]


def uniform_dyads(offsets: Reals, k: Complexes | complex) -> Complexes:
    """Return (I + ∇∇/k²) exp(−jkr)/(4πr) on two new last axes. A dipole's field is −jωμ times it.

    `k` broadcasts against the offsets, whose last axis holds x, y and z in m.
    """
    radial, distance, k = _polar(offsets, k)
    near = 1 / (1j * k * distance)
    wave = np.exp(-1j * k * distance) / (4 * np.pi * distance)
    extra = near * (1 + near)
    return np.asarray(wave * (1 + extra) * np.eye(3) - wave * (1 + 3 * extra) * _outer(radial, radial))


def _dipole_e_direct(offsets: Reals, k: Complexes, series: Complexes) -> Complexes:
    return -series[..., None, None] * uniform_dyads(offsets, k)


def _dipole_h_direct(offsets: Reals, k: Complexes, series: Complexes) -> Complexes:
    radial, distance, k = _polar(offsets, k)
    wave = np.exp(-1j * k * distance) / (4 * np.pi * distance)
    return np.asarray(-(1j * k + 1 / distance) * wave * _cross_product(radial))


def _line_e_direct(offsets: Reals, k: Complexes, series: Complexes) -> Complexes:
    radial, distance, k = _polar(offsets, k)
    wave, near = special.hankel2(0, k * distance), special.hankel2(1, k * distance) / (k * distance)
    dyads = (wave - near) * np.diag([1, 0, 1]) + (2 * near - wave) * _outer(radial, radial)
    return np.asarray(0.25j * series[..., None, None] * dyads)


def _line_h_direct(offsets: Reals, k: Complexes, series: Complexes) -> Complexes:
    radial, distance, k = _polar(offsets, k)
    return np.asarray(0.25j * k * special.hankel2(1, k * distance) * _outer(_Y, np.cross(_Y, radial)))


def _dipole_e_spectra(waves: PlaneWaves, source: Reach, receiver: Reach) -> list[Complexes]:
    across = waves.te.from_current(source, receiver)
    along, along_current, tilt, tilt_current = waves.tm.responses(source, receiver)
    emit, sense = waves.emit, waves.sense
    return [along + across, along - across, sense * along_current, emit * tilt, emit * sense * tilt_current]


def _dipole_h_spectra(waves: PlaneWaves, source: Reach, receiver: Reach) -> list[Complexes]:
    across, across_current, _, _ = waves.te.responses(source, receiver)
    _, along_current, _, tilt_current = waves.tm.responses(source, receiver)
    upright = across * waves.nodes * (-1 / waves.media.series[waves.receiver])
    return [along_current + across_current, along_current - across_current, upright, waves.emit * tilt_current]


def _line_e_spectra(waves: PlaneWaves, source: Reach, receiver: Reach) -> list[Complexes]:
    along, along_current, tilt, tilt_current = waves.tm.responses(source, receiver)
    return [along, waves.sense * along_current, waves.emit * tilt, waves.emit * waves.sense * tilt_current]


def _line_h_spectra(waves: PlaneWaves, source: Reach, receiver: Reach) -> list[Complexes]:
    _, along_current, _, tilt_current = waves.tm.responses(source, receiver)
    return [along_current, waves.emit * tilt_current]


def dipole_dyads(bearings: Reals) -> Reals:
    """Return the five dyads of a dipole's electric field."""
    radial = bearings @ _LEVEL[:2]
    level = [-_LEVEL / 2, _outer(radial, radial) - _LEVEL / 2]
    return _by_term(*level, _outer(_Z, radial), _outer(radial, _Z), _outer(_Z, _Z))


def _dipole_h_dyads(bearings: Reals) -> Reals:
    radial, turn = bearings @ _LEVEL[:2], _cross_product(_Z)
    around = np.cross(_Z, radial)
    return _by_term(-turn / 2, _outer(around, radial) - turn / 2, _outer(_Z, around), _outer(around, _Z))


def _line_e_dyads(bearings: Reals) -> Reals:
    radial = bearings[..., :1] * _X
    return _by_term(-_outer(_X, _X), _outer(_Z, radial), _outer(radial, _Z), _outer(_Z, _Z))


def _line_h_dyads(bearings: Reals) -> Reals:
    return _by_term(-_outer(_Y, _X), _outer(bearings[..., :1] * _Y, _Z))


def _cylindrical_waves(path: Contour, distance: float) -> Complexes:
    return path.bessels(distance) * (path.nodes / (2 * np.pi))


def _plane_waves(path: Contour, distance: float) -> Complexes:
    return np.array([path.cosine(distance), path.sine(distance)]) / np.pi


# The fields of a dipole of 1 A·m, and those of a current of 1 A that is endless along y and points across it.
DIPOLE_E = GreensFunction(_dipole_e_spectra, _cylindrical_waves, BESSEL_ORDERS, dipole_dyads, _dipole_e_direct)
DIPOLE_H = GreensFunction(_dipole_h_spectra, _cylindrical_waves, [0, 2, 1, 1], _dipole_h_dyads, _dipole_h_direct)
TE_LINE_E = GreensFunction(_line_e_spectra, _plane_waves, [0, 1, 1, 0], _line_e_dyads, _line_e_direct)
TE_LINE_H = GreensFunction(_line_h_spectra, _plane_waves, [0, 1], _line_h_dyads, _line_h_direct)
