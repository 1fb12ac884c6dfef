"""From the scene's coordinates to the positioner's readings and back."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Reals
from gprbed.scenarios import Positioner

AXES = 3
DECIMALS = 12  # of a length in m; rounding to these removes floating-point residue, so equal points compare equal


@dataclass(frozen=True)
class AxisFrame:
    """Axis k reads direction[k] · (coordinate k − origin[k]). All lengths are in m, with the axes last."""

    origin: tuple[float, ...] = (0.0,) * AXES
    direction: tuple[float, ...] = (1.0,) * AXES

    @classmethod
    def of(cls, positioner: Positioner) -> "AxisFrame":
        return cls((*positioner.origin, 0.0, 0.0, 0.0)[:AXES], (*positioner.direction, 1, 1, 1)[:AXES])

    def readings(self, points: Reals) -> Reals:
        count = points.shape[-1]
        return np.round((points - self.origin[:count]) * self.direction[:count], DECIMALS) + 0.0  # with no -0

    def points(self, readings: Reals) -> Reals:
        count = readings.shape[-1]
        return np.round(readings * self.direction[:count] + self.origin[:count], DECIMALS) + 0.0
