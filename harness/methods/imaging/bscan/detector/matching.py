"""Where a section may hold a hyperbola: a quick f-k migration of it at several velocities, as a matched filter."""

from functools import lru_cache

import numpy as np
from scipy import fft, sparse
from scipy.ndimage import gaussian_filter1d

from gprbed.geometries.base import Complexes, Integers, Reals

from .model import turned
from .section import STEP, EchoSection, pulse_spectrum

FINER = 2  # an image has this many samples in time for one of the section
_PADDING = 3  # in time, so that the spectrum may be read at its nearest sample
_FLAT_DIP = 0.3  # the sine of the dip under which a wave counts less as a limb's
_DIP_POWER = 1.5  # of the cosine by which steep dips count less, as antennas look down


class Matcher:
    """Images of values on a section's traces. They lie on the even `x`, and on `times`."""

    def __init__(self, section: EchoSection, zero: float, margin: float) -> None:
        self.section, self.zero = section, zero
        self.spacing = max(section.spacing, section.length / (4 * len(section.along)))
        nodes = np.rint((section.along - section.along[0]) / self.spacing).astype(int)
        self.x = section.along[0] + self.spacing * np.arange(nodes[-1] + 1)
        self.times = section.times[0] + STEP / FINER * np.arange(FINER * len(section.times))
        self._columns = fft.next_fast_len(len(self.x) + min(int(margin / self.spacing), len(self.x)) + 1)
        ones = np.ones(len(nodes), np.float32)
        self._gather = sparse.csr_array((ones, (nodes, np.arange(len(nodes)))), (self._columns, len(nodes)))
        self._length = fft.next_fast_len(len(section.times))
        self._mapping = lru_cache(maxsize=8)(self._map)

    def spectrum(self, values: Complexes) -> Complexes:
        even = self._gather @ values.astype(np.complex64)
        return np.asarray(fft.fft(fft.fft(even, axis=0), _PADDING * self._length))

    def _map(self, index: float) -> tuple[Integers, Integers, Complexes]:
        """Return the wave numbers that carry waves, and by those and the image's frequency, a sample and its factor."""
        across = (fft.fftfreq(self._columns, self.spacing) / (2 * index)).astype(np.float32)
        used = np.flatnonzero(np.abs(across) < 2)
        down = np.arange(self._length, dtype=np.float32) / np.float32(self._length * STEP)
        needed = np.hypot(across[used, None], down) + 1e-9
        per_frequency = _PADDING * self._length * STEP
        samples = np.minimum(np.rint(needed * per_frequency), _PADDING * self._length - 1)
        # The nearest sample is turned as an echo from a third of the way down would be.
        phase = (samples / per_frequency - needed) * (self._length * STEP / 3)
        phase += (down - needed) * float(self.section.times[0] - self.zero)
        sizes = pulse_spectrum(needed, self.section.bandwidth).astype(np.float32) * (down / needed) ** _DIP_POWER
        factors = sizes * turned(2 * np.pi * phase)
        factors /= np.sqrt(np.sum(sizes**2 * needed / np.maximum(down, down[1])) / (self._columns * self._length))
        return used, samples.astype(np.intp) + _PADDING * self._length * used[:, None], factors

    def _image(self, used: Integers, waves: Complexes) -> Complexes:
        image = np.zeros((self._columns, self._length), np.complex64)
        image[used] = waves
        along = fft.ifft(image, axis=0)[: len(self.x)]
        return np.asarray(FINER * fft.ifft(along, FINER * self._length)[:, : len(self.times)])

    def energies(self, spectrum: Complexes, index: float) -> Reals:
        """Return by x and time the energy of the echo there, for plain hyperbolas in ground of this index."""
        used, samples, factors = self._mapping(index)
        image = self._image(used, spectrum.take(samples) * factors)
        return np.asarray(image.real**2 + image.imag**2)

    def limbs(self, spectrum: Complexes, index: float) -> Reals:
        """Return the same for what a left and a right limb have in common. A reflector has one dip, and gives none."""
        used, samples, factors = self._mapping(index)
        waves = spectrum.take(samples) * factors
        across = (fft.fftfreq(self._columns, self.spacing)[used, None] / (2 * index)).astype(np.float32)
        left, right = (self._image(used, waves * np.clip(side * across / _FLAT_DIP, 0, 1)) for side in (-1, 1))
        return np.asarray(4 * (left.real * right.real + left.imag * right.imag))

    @staticmethod
    def usual(energies: Reals) -> Reals:
        """Return by time the mean energy of Gaussian clutter that has the same median."""
        median = np.median(energies[:: 1 + len(energies) // 300], axis=0)
        return np.asarray(gaussian_filter1d(median, FINER / STEP) / np.log(2) + 1e-30)
