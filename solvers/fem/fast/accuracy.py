"""How fine the elements must be at each frequency, for the echoes to keep their phase."""

from dataclasses import dataclass
from math import factorial

import numpy as np

from gprbed.geometries.base import Complexes, Reals, wavenumber
from gprbed.geometries.layout import Sizing

from .basis import HIGHEST

_ORDERS = np.arange(1, HIGHEST + 1)
# Order p has the wave number wrong by this times (kh)^2p (Ainsworth 2004).
_DISPERSION = np.array([(factorial(p) / factorial(2 * p)) ** 2 / (4 * p + 2) for p in _ORDERS])
_DESIGN_ORDER = 6  # of an element of the nominal size at the hardest frequency; larger ones take the orders above
_LEEWAY = 1.5  # by which curves, corners and growth may be coarser than for elements of a fixed order
_LEAST_WEIGHT = 0.05
_SUMMING = 0.01  # the relative error that summing over a lattice may leave at a frequency of full weight


@dataclass(frozen=True)
class Accuracy:
    """The frequencies to solve, and what is asked of each."""

    frequencies: Complexes  # Hz, by rising real part; a negative imaginary part damps
    weights: Reals  # each one's share in the result, up to 1
    duration: float  # s over which a wave must keep its phase
    lag: float  # rad by which it may fail to, at worst and at full weight; the usual error is a tenth of that
    refinement: float = 1.0
    seamless: bool = False  # whether the error must not jump from one frequency to the next

    @property
    def _slack(self) -> Reals:
        return 1 / np.maximum(self.weights, _LEAST_WEIGHT) / self.refinement**4

    def limits(self) -> Reals:
        """Return by frequency and order, from 1, the largest wave number times element size that it can take."""
        phase = np.maximum(2 * np.pi * np.abs(self.frequencies) * self.duration, 10)
        return np.asarray(((self.lag * self._slack / phase)[:, None] / _DISPERSION) ** (0.5 / _ORDERS))

    def sizing(self) -> Sizing:
        limits, frequencies = self.limits()[:, _DESIGN_ORDER - 1], np.abs(self.frequencies)
        hardest = np.argmax(frequencies / limits)
        return Sizing(
            float(frequencies[hardest]), float(2 * np.pi / limits[hardest]), _LEEWAY / max(self.refinement, 1)
        )

    def spacing(self, index: float) -> float:
        """Return the cell in m over which an echo from a medium of this refractive index can be summed at one point."""
        wavenumbers = index * wavenumber(np.abs(self.frequencies))
        return float(np.min(np.sqrt(24 * min(_SUMMING, self.lag / 5) * self._slack) / (2 * wavenumbers)))
