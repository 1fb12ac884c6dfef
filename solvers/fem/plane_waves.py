"""The plane waves in which a guide and the ground under it exchange their fields."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries.base import Complexes, Reals

DECAY = 4.5  # waves that decay by more than exp(−DECAY) on their way across the gap are left out
# Gauss nodes for each radian that the waves turn over the reach. More are more exact, and slow the coupling.
_TRAVELLING_NODES_PER_RADIAN = 0.9
_EVANESCENT_NODES_PER_RADIAN = 0.55
_LEAST_NODES = 10  # of each rule, however short the reach


@dataclass(frozen=True)
class Spectrum:
    """A quadrature over kx = k sin θ and kx = ±k cosh t, which is regular at the branch points."""

    gap: float  # the least distance from the aperture down to the sheet, m
    reach: float  # the furthest distance from the aperture at which fields are needed, m
    lowest: float  # wave numbers of the medium at the ends of the band, rad/m
    highest: float

    @property
    def largest_kx(self) -> float:
        """The largest kx, rad/m."""
        return float(np.hypot(self.highest, DECAY / self.gap))

    @cached_property
    def _rules(self) -> tuple[tuple[Reals, Reals], tuple[Reals, Reals]]:
        evanescent = np.hypot(self.lowest, DECAY / self.gap) - self.lowest
        counts = (
            _TRAVELLING_NODES_PER_RADIAN * self.highest * self.reach + _LEAST_NODES,
            _EVANESCENT_NODES_PER_RADIAN * evanescent * self.reach + _LEAST_NODES,
        )
        travelling, decaying = (np.polynomial.legendre.leggauss(int(count)) for count in counts)
        return travelling, decaying

    def waves(self, wavenumber: float) -> tuple[Reals, Complexes, Complexes]:
        """Return kx, ky and the weights of dkx/2π. Read backwards, kx changes its sign."""
        (angle, angle_weight), (node, node_weight) = self._rules
        end = np.arcsinh(DECAY / self.gap / wavenumber)
        angle = np.pi / 2 * angle
        t = end * (node + 1) / 2
        tail = np.array([np.cosh(t), -1j * np.sinh(t), np.sinh(t) * node_weight * end / 2])
        middle = np.array([np.sin(angle), np.cos(angle), np.cos(angle) * angle_weight * np.pi / 2])
        kx, ky, weights = wavenumber * np.hstack([tail[:, ::-1] * [[-1], [1], [1]], middle, tail])
        return kx.real, ky, weights / (2 * np.pi)
