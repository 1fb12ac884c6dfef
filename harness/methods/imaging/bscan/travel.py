"""Travel times from an antenna in air to points in uniform ground."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import C0, Reals
from gprbed.harness.data import Survey

from ..contactless.rays import incidence_tangent

_NEAR = 0.1  # of a wavelength in air: a lower antenna's near field enters the ground right beneath it


def refracted_time(across: Reals, depth: Reals, height: float, velocity: float) -> Reals:
    """Return the time in s along the ray that obeys Snell's law, from `height` to `depth` and `across` m aside."""
    slope = incidence_tangent(across, np.asarray(height), depth, max(C0 / velocity, 1.0))
    return np.asarray(height * np.hypot(1, slope) / C0 + np.hypot(across - height * slope, depth) / velocity)


@dataclass(frozen=True)
class Rays:
    """How a radar looks into the ground: the receiver's offset from the transmitter in m, and its frequency in Hz."""

    offset: tuple[float, float]
    frequency: float

    @classmethod
    def of(cls, traces: Survey, frequency: float) -> "Rays":
        return cls((traces.header.offset_m, traces.header.offset_y_m), frequency)

    def is_near(self, height: float) -> bool:
        return height <= _NEAR * C0 / self.frequency

    def one_way(self, across: Reals, depth: Reals, height: float, velocity: float) -> Reals:
        if not self.is_near(height):
            return refracted_time(across, depth, height, velocity)
        return np.asarray(max(height, 0.0) / C0 + np.hypot(across, depth + min(height, 0.0)) / velocity)

    def two_way(self, x: Reals, y: Reals | float, depth: Reals, height: float, velocity: float) -> Reals:
        """Return the time in s to points that lie (x, y) m from the antenna's middle and `depth` m down, and back."""
        half_x, half_y = np.divide(self.offset, 2)
        down = self.one_way(np.hypot(x + half_x, y + half_y), depth, height, velocity)
        if not any(self.offset):
            return down + down
        return down + self.one_way(np.hypot(x - half_x, y - half_y), depth, height, velocity)
