"""The terms of which a dipole's field is a sum: wave numbers along a level axis, or modes around an upright one.

Both are the trapezoidal rule in a variable u from 0 upwards. Modes are its whole values. Wave numbers follow it on a
path that leaves the real axis, where the field has branch points and the poles of guided waves.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gprbed.geometries.base import Complexes, Reals, decaying_root

# A larger step or scale takes fewer nodes. These leave about 0.1% of the echoes of bars and of water pipes.
_STEP = 0.45  # in u
_BY_WAVENUMBER = 1.6  # the path's scale is at most this many times the least wave number, which is a branch point
_BY_FRESNEL_ZONE = 3.2  # and at most this many widths of the narrowest echo's spectrum
_GROWTH = 2.5  # nepers by which the cosine of an axial offset may grow, which sets the path's height
_LEVEL_STEP = 0.9  # the step where the path runs level, in its heights
_LEAST_OFFSET = 1e-9  # m


@dataclass(frozen=True)
class Modes:
    """Each is a term of a Fourier series, so only the series' end leaves an error."""

    radius: float  # the largest distance of an antenna from the axis, m

    step: ClassVar[float] = 1.0
    is_sampled: ClassVar[bool] = False
    fewest: ClassVar[int] = 4

    def at(self, u: float, frequencies: slice) -> tuple[Complexes, Complexes]:
        """Return the mode, and its derivative by u."""
        return np.array(u + 0j), np.array(1 + 0j)

    def shares(self, u: float, frequencies: slice, media: Complexes, paths: Reals) -> Reals:
        """Return a bound on a mode's term over the first ones, as `Wavenumbers.shares` does."""
        travelling = np.abs(media[:, frequencies]).max() * self.radius
        return np.asarray((1 + u) ** 3 * (1 + paths / self.radius) ** -max(u - travelling - 1, 0))


@dataclass(frozen=True)
class Wavenumbers:
    """A ray from the origin, with nodes that spread exponentially. Where axial offsets ask for it, it turns level."""

    wavenumber: Complexes  # rad/m by frequency, of the fastest medium
    longest_path: float  # m that an echo travels, counted in that medium
    offset: float  # the largest along the axis between a source and its receiver, m

    step: ClassVar[float] = _STEP
    is_sampled: ClassVar[bool] = True
    fewest: ClassVar[int] = 5

    def at(self, u: float, frequencies: slice) -> tuple[Complexes, Complexes]:
        """Return by frequency the wave number in rad/m, and its derivative by u."""
        k = self.wavenumber[frequencies]
        angle = (np.pi / 2 + np.angle(k)) / 2  # as far from the branch points as from where the field stops decaying
        height = _GROWTH / max(self.offset, _LEAST_OFFSET)
        pace = _LEVEL_STEP * height / _STEP
        widths = _BY_WAVENUMBER * np.abs(k), _BY_FRESNEL_ZONE * np.sqrt(np.abs(k) / self.longest_path)
        scale = sum(1 / (np.cos(angle) * width) ** 2 for width in widths) + 1 / pace**2
        scale **= -0.5
        spread = scale * np.sinh(u) / pace
        real, real_slope = pace * np.arcsinh(spread), scale * np.cosh(u) / np.hypot(1, spread)
        rise = np.tanh(real * np.tan(angle) / height)
        return real + 1j * height * rise, real_slope * (1 + 1j * np.tan(angle) * (1 - rise**2))

    def shares(self, u: float, frequencies: slice, media: Complexes, paths: Reals) -> Reals:
        """Return a bound on a node's term over that of the first, for echoes that travel these paths in m.

        `media` holds the wave number of each medium that they may cross, by frequency.
        """
        axial, slope = self.at(u, frequencies)
        k = media[:, frequencies]
        fading = (k.imag - decaying_root(k**2 - axial**2).imag).min(axis=0)
        near_field = 1 + np.abs(axial / self.wavenumber[frequencies]) ** 2
        gain = np.abs(slope / self.at(0, frequencies)[1]) * near_field * np.cosh(axial.imag * self.offset)
        return np.asarray((gain * np.exp(-np.outer(paths, fading))).max(axis=1))


def trapezoid_weights(nodes: Reals, step: float) -> Reals:
    """Return the weights of an even function's integral over all u, divided by 2π."""
    return np.where(nodes == 0, 0.5, 1.0) * step / np.pi
