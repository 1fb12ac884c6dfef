"""How strongly the echo of a scatterer at each place shows in a section, and how much of that is chance."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from gprbed.geometries.base import Complexes, Reals

from .section import EchoSection, Soil

USUAL_RADIUS = 0.15  # in wavelengths


class Matcher:
    """The echoes of all places on a grid, which depend only on the depth and the distance aside."""

    def __init__(self, section: EchoSection, soil: Soil, coarse: bool = False) -> None:
        self.section, self.wavelength, along = section, soil.velocity * section.period, section.along
        step = self.wavelength / (6 if coarse else 10)
        if (spacing := float(np.median(np.diff(along)))) > step / 2:  # so that the traces lie on the grid
            step = spacing / max(1, round(spacing / step))
        self.x = np.arange(along[0], along[-1] + step / 2, step)
        deepest = soil.velocity * (section.times[-1] - section.period) / 2
        self.tops = np.arange(
            self.wavelength / 12, max(deepest, self.wavelength), self.wavelength / (6 if coarse else 8)
        )
        last = int(min(section.reach - abs(section.offset) / 2, np.ptp(along) + step) / step) + 1
        self._aside = np.minimum(np.rint(np.abs(self.x[:, None] - along) / step).astype(int), last)
        radius, across = USUAL_RADIUS * self.wavelength, step * np.arange(last + 1)
        feeds = np.concatenate([across - section.offset / 2, across + section.offset / 2])
        sent, heard = np.split(section.field(soil, feeds, self.tops + radius), 2, axis=1)
        spectra = sent * heard * section.delayed(np.array([-2 * radius / soil.velocity]))
        self._echoes = section.traces(spectra, centred=False).swapaxes(0, 1).astype(np.complex64)
        self._echoes[last] = 0

    @cached_property
    def _powers(self) -> Reals:
        """By x, top and time: the power of each echo without its mean trace."""
        rows, count = np.indices(self._aside.shape)[0].ravel(), self._aside.shape[1]
        counts = sparse.csr_array(
            (np.ones(len(rows), np.float32), (rows, self._aside.ravel())), (len(self.x), len(self._echoes))
        )
        flat = self._echoes.reshape(len(self._echoes), -1)
        powers = counts @ np.abs(flat) ** 2 - np.abs(counts @ flat) ** 2 / count
        return np.asarray(np.maximum(powers, 0).reshape(len(self.x), *self._echoes.shape[1:]))

    def energies(self, weights: Reals) -> Reals:
        """Return by x and top the energy of a unit echo under weights by time."""
        return np.asarray(self._powers @ weights.astype(np.float32) ** 2 + 1e-30)

    def gains(self, residual: Complexes, weights: Reals) -> Reals:
        """Return by x and top how much of the weighted residual's energy one more echo would explain."""
        products = self._echoes @ (residual.conj() * weights**2).T.astype(np.complex64)
        sums = products[self._aside, :, np.arange(len(residual))].sum(axis=1)
        return np.asarray(np.abs(sums) ** 2 / self.energies(weights))

    def clutter_energy(self, gains: Reals) -> Reals:
        """Return by top the mean gain that clutter and noise give."""
        rows = 0.6 * self.wavelength / (self.tops[1] - self.tops[0])
        usual = gaussian_filter1d(np.median(gains, axis=0), rows) / np.log(2)
        return np.asarray(gaussian_filter1d(np.minimum(gains, 4 * usual).mean(axis=0), rows) + 1e-30)
