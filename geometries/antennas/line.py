"""The line source."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from ..base import Number, Reals
from .base import ALONG_Y, Antenna, Direction, ReceiverField, unit_vector


class LineSource(Antenna):
    """A line current and a receiver, in 2-D.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Radar(gb.LineSource(height=0.01, offset=0.06), gb.Ricker(1e9), window=8e-9).antenna.offset
    0.06
    >>> gb.LineSource(direction=(1, 0, 0)).is_te
    True
    """

    kind: Literal["line"] = "line"
    height: Number = 0.02
    """Height of both, m; negative under the surface."""
    offset: Number = 0.0
    """The receiver's x less the transmitter's, m. The scan position lies midway. Several, as a list or a range,
    make a common-midpoint `[gather]`."""
    direction: Direction = ALONG_Y
    """Direction [x, y, z] of the current, with z up: along the line, which is y (TM), or in the x–z plane (TE)."""
    receiver_direction: Direction | None = None
    """Direction of the receiver. Left out, it is the transmitter's, or y for the magnetic field."""
    receiver_field: ReceiverField = "electric"
    """The field that a TE source's receiver reads. The magnetic one counts times the impedance of vacuum."""

    spreading = "cylindrical"
    has_body = False
    makes_gathers = True

    @model_validator(mode="after")
    def _check_polarisation(self) -> Self:
        transmit, receive = self.directions()
        if not self.is_te:
            if self.reads_magnetic:
                raise ValueError("the magnetic field is read only of a TE source, such as direction = [1, 0, 0]")
            if transmit[[0, 2]].any():
                raise ValueError("direction mixes TM and TE; give [0, 1, 0], or a direction whose y is 0")
            if (transmit[1], receive[1]) != (1, 1):
                raise ValueError("a TM source and its receiver both point along [0, 1, 0]")
        elif self.reads_magnetic and receive[[0, 2]].any():
            raise ValueError("a TE source's magnetic field lies along y; leave out receiver_direction")
        elif not self.reads_magnetic and receive[1]:
            raise ValueError("a TE source has no electric field along y; give a receiver_direction whose y is 0")
        return self

    @property
    def usual_workflow(self) -> str:  # type: ignore[override]
        """The reflectometer's methods model a TM source, so a TE one gets those of a pulse radar."""
        return "pulse" if self.is_te else "reflectometer"

    @property
    def reads_magnetic(self) -> bool:
        """Whether its receiver reads the magnetic field."""
        return self.receiver_field == "magnetic"

    def directions(self) -> tuple[Reals, Reals]:
        """Return the unit vectors of the current and the receiver."""
        usual = ALONG_Y if self.reads_magnetic else self.direction
        return unit_vector(self.direction), unit_vector(self.receiver_direction or usual)

    def sources(self) -> Reals:
        """Return the line current's point, half the offset before the position."""
        return np.array([[-self.offset / 2, 0.0]])

    def receivers(self) -> Reals:
        """Return the receiver's point, half the offset beyond the position."""
        return np.array([[self.offset / 2, 0.0]])
