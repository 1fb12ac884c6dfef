"""The modes of a parallel-plate guide, with the electric field along the plates."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries import Material
from gprbed.geometries.base import Complexes, Reals, decaying_root


@dataclass(frozen=True)
class Port:
    """A cross-section of the guide, and how many of its modes are let through."""

    centre: float
    width: float
    fill: Material
    count: int

    def modes(self, x: Reals) -> Reals:
        """Return the orthonormal mode profiles at `x`, one a column."""
        phase = np.pi * np.outer((x - self.centre) / self.width + 0.5, np.arange(1, self.count + 1))
        return np.sqrt(2 / self.width) * np.sin(phase)

    def admittance(self, frequency: Reals | float, mode: int = 1) -> Complexes:
        """Return β/μr of a mode, in rad/m."""
        return decaying_root(self.fill.wavenumber(frequency) ** 2 - (mode * np.pi / self.width) ** 2) / self.fill.mu_r
