"""The changes that a descent makes: cosines, scaled so that the objective curves about alike along each.

The gradient of white noise in the data has the misfit's Hessian as its covariance. Such probes therefore show how
strongly the data hear each place and each wave number, whatever the antennas' layout.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter

from gprbed.geometries.base import Reals

_LEAST_POWER = 0.1  # of the median, which is added so that no pixel counts as unheard
_GAIN_EXPONENT = -0.35  # of the local power; −0.5 would even it out wholly, and favour pixels that nothing constrains
_BLUR = 2.0  # wave numbers over which the probes' spectrum is averaged
_LEAST_CURVATURE = 1e-3  # of the mean


def local_power(probes: Reals, wavelength: float) -> Reals:
    """Return by pixel the power of the probes, which lie by number, x and y, over about a wavelength in pixels."""
    power = gaussian_filter(np.sum(probes**2, axis=0), wavelength / 2)
    return np.asarray(power + _LEAST_POWER * np.median(power))


@dataclass(frozen=True)
class MapChanges:
    """Sums of cosines along x and y, times a gain by parameter and pixel, and a shift of the whole map.

    The pulse takes up most of a shift's effect, so the data hear far less of it than of the longest cosines.
    """

    scales: Reals  # by wave number along x and y, from 0
    gains: Reals
    shifts: Reals  # by parameter and pixel: the same change of all free pixels

    @classmethod
    def balanced(cls, probes: Reals, power: Reals, stiffness: Reals, free: Reals, shortest: float) -> Self:
        """Return the changes of the `free` parameters and pixels, whose period is at least `shortest` pixels.

        `stiffness` is by pixel the penalty's second derivative by the step to the next.
        """
        gain = (power / power.mean()) ** _GAIN_EXPONENT
        heard = gaussian_filter(np.sum(fft.dctn(gain * probes, axes=(1, 2), norm="ortho") ** 2, axis=0), _BLUR)
        across, up = (np.pi * np.arange(count) / count for count in power.shape)
        steps = np.add.outer(2 - 2 * np.cos(across), 2 - 2 * np.cos(up))
        curvatures = heard + np.mean(stiffness * gain**2) * steps + _LEAST_CURVATURE * heard.mean()
        kept = tuple(slice(1 + np.count_nonzero(each <= 2 * np.pi / shortest)) for each in (across, up))
        is_free = free.any(axis=0)
        heard_whole = np.sum(probes[:, is_free].sum(axis=1) ** 2) + np.sum(probes**2)
        return cls(curvatures[kept] ** -0.5, gain * free, free * is_free.all() / np.sqrt(heard_whole))

    @property
    def count(self) -> int:
        return 2 * self.scales.size + 2

    def on_pixels(self, amplitudes: Reals) -> Reals:
        terms = self.scales * amplitudes[2:].reshape(2, *self.scales.shape)
        cosines = fft.idctn(terms, s=self.gains.shape[1:], axes=(1, 2), norm="ortho")
        return np.asarray(self.gains * cosines + self.shifts * amplitudes[:2, None, None])

    def transposed(self, by_pixel: Reals) -> Reals:
        across, up = self.scales.shape
        terms = fft.dctn(self.gains * by_pixel, axes=(1, 2), norm="ortho")[:, :across, :up]
        return np.append((self.shifts * by_pixel).sum(axis=(1, 2)), self.scales * terms)
