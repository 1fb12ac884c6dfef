"""How fine the elements must be at each frequency, for the echoes to keep their phase."""

from dataclasses import dataclass
from math import factorial

import numpy as np

from gprbed.geometries.base import Complexes, Reals, wavenumber
from gprbed.geometries.layout import Sizing

from .basis import HIGHEST_ORDER

_ORDERS = np.arange(1, HIGHEST_ORDER + 1)
# Order p has the wave number wrong by this times (kh)^2p (Ainsworth 2004).
_DISPERSION = np.array([(factorial(p) / factorial(2 * p)) ** 2 / (4 * p + 2) for p in _ORDERS])
_DESIGN_ORDER = 6  # of an element of the nominal size at the hardest frequency; larger ones take the orders above
_COARSENING = 1.5  # the factor by which curves, corners and growth may be coarser than for elements of a fixed order
_LEAST_WEIGHT = 0.05  # a weaker frequency counts as this strong, which bounds the error that it is allowed
_REFINEMENT_POWER = 4  # the errors that are allowed fall with this power of the refinement
_LEAST_PHASE = 10  # rad: even the lowest frequencies must keep their phase over a path this long
_LATTICE_ERROR = 0.01  # the relative error that summing over a lattice may leave at a frequency of full weight
_PHASE_TO_LATTICE_ERROR = 5  # the lattice's error also stays this many times under the phase error


@dataclass(frozen=True)
class Accuracy:
    """The frequencies to solve, and what is asked of each."""

    frequencies: Complexes  # Hz, by rising real part; a negative imaginary part damps
    weights: Reals  # each one's share in the result, up to 1
    duration: float  # s over which a wave must keep its phase
    phase_error: float  # rad allowed over that time, at worst and at full weight; the usual error is a tenth of that
    refinement: float = 1.0
    seamless: bool = False  # whether the error must not jump from one frequency to the next
    spread_out: bool = False  # whether the antennas are wide, and so see less of the mesh's detail than points do

    @property
    def _error_factors(self) -> Reals:
        """By frequency, how many times the error of a frequency of full weight it may have."""
        return 1 / np.maximum(self.weights, _LEAST_WEIGHT) / self.refinement**_REFINEMENT_POWER

    def limits(self) -> Reals:
        """Return by frequency and order, from 1, the largest wave number times element size that it can take."""
        phase = np.maximum(2 * np.pi * np.abs(self.frequencies) * self.duration, _LEAST_PHASE)
        wavenumber_error = self.phase_error * self._error_factors / phase
        return np.asarray((wavenumber_error[:, None] / _DISPERSION) ** (0.5 / _ORDERS))

    def sizing(self) -> Sizing:
        limits = self.limits()[:, _DESIGN_ORDER - 1]
        frequencies = np.abs(self.frequencies)
        hardest = np.argmax(frequencies / limits)
        per_wavelength = float(2 * np.pi / limits[hardest])
        return Sizing(float(frequencies[hardest]), per_wavelength, _COARSENING / max(self.refinement, 1))

    def spacing(self, index: float) -> float:
        """Return the cell in m over which an echo from a medium of this refractive index can be summed at one point."""
        wavenumbers = index * wavenumber(np.abs(self.frequencies))
        error = min(_LATTICE_ERROR, self.phase_error / _PHASE_TO_LATTICE_ERROR)
        # The midpoint rule errs by (2k·cell)²/24 on a wave that goes there and back.
        return float(np.min(np.sqrt(24 * error * self._error_factors) / (2 * wavenumbers)))
