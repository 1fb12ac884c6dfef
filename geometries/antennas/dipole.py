"""A pair of short dipoles."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from ..base import Number, Reals
from .base import ALONG_Y, Antenna, Direction, Placement, ReceiverField, Vector, unit_vector


def _number_along_x(offset: Any) -> Any:
    return (offset, 0.0, 0.0) if isinstance(offset, int | float | str) else offset


class Dipole(Antenna):
    """A transmitting and a receiving Hertzian dipole. Their waves are 3-D, over a 3-D scene or a 2-D one.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Dipole(height=0.3, offset=(0.1, 0.0, 0.0)).direction
    (0.0, 1.0, 0.0)
    >>> gb.Dipole(offset=0.06).offset
    (0.06, 0.0, 0.0)
    """

    kind: Literal["dipole"] = "dipole"
    height: Number = 0.1
    """Height of the point midway between them, m."""
    direction: Direction = ALONG_Y
    """Direction of the transmitter."""
    receiver_direction: Direction | None = None
    """Direction of the receiver; the transmitter's if left out."""
    offset: Annotated[Vector, BeforeValidator(_number_along_x)] = (0.0, 0.0, 0.0)
    """The receiver's point less the transmitter's, m. One number lies along x. The scan position lies midway."""
    receiver_field: ReceiverField = "electric"
    """The field that the receiver reads along its direction. The magnetic one counts times the impedance of vacuum."""

    has_body = False
    usual_workflow = "contactless"

    @property
    def reads_magnetic(self) -> bool:
        """Whether its receiver reads the magnetic field."""
        return self.receiver_field == "magnetic"

    def sources(self) -> Reals:
        """Return the transmitter's point, half the offset before the position."""
        return -np.array([self.offset]) / 2

    def receivers(self) -> Reals:
        """Return the receiver's point, half the offset beyond the position."""
        return np.array([self.offset]) / 2

    def directions(self) -> tuple[Reals, Reals]:
        """Return the unit vectors of the transmitter and the receiver."""
        return unit_vector(self.direction), unit_vector(self.receiver_direction or self.direction)

    def faults(self, placement: Placement) -> Iterator[str]:
        """Yield a receiver of the magnetic field that has no direction of its own."""
        if self.reads_magnetic and self.receiver_direction is None:
            yield "a dipole sends no magnetic field along its own direction; give antenna.receiver_direction"
