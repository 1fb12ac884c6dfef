"""A pair of short dipoles."""

from typing import Literal

import numpy as np
from pydantic import field_validator

from ..base import Number, Reals
from .base import Antenna

Vector = tuple[Number, Number, Number]


class Dipole(Antenna):
    """A transmitting and a receiving Hertzian dipole, in 3-D.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Dipole(height=0.3, offset=(0.1, 0.0, 0.0)).direction
    (0.0, 1.0, 0.0)
    """

    kind: Literal["dipole"] = "dipole"
    height: Number = 0.1
    """Height of the point midway between them, m."""
    direction: Vector = (0.0, 1.0, 0.0)
    """Direction of the transmitter."""
    receiver_direction: Vector | None = None
    """Direction of the receiver; the transmitter's if left out."""
    offset: Vector = (0.0, 0.0, 0.0)
    """The receiver's point less the transmitter's, m. The scan position lies midway."""

    has_body = False
    usual_workflow = "contactless"

    @field_validator("direction", "receiver_direction")
    @classmethod
    def _points_somewhere(cls, direction: Vector | None) -> Vector | None:
        if direction is not None and not np.linalg.norm(direction) > 0:
            raise ValueError("a direction cannot be zero; [0, 1, 0] points along y")
        return direction

    def sources(self) -> Reals:
        """Return the transmitter's point, half the offset before the position."""
        return -np.array([self.offset]) / 2

    def receivers(self) -> Reals:
        """Return the receiver's point, half the offset beyond the position."""
        return np.array([self.offset]) / 2

    def directions(self) -> tuple[Reals, Reals]:
        """Return the unit vectors of the transmitter and the receiver."""
        transmit, receive = np.array(self.direction), np.array(self.receiver_direction or self.direction)
        return transmit / np.linalg.norm(transmit), receive / np.linalg.norm(receive)
