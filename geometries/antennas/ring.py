"""The ring of line sources."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ..base import Count, Positive, Reals
from .base import TOUCHING, Antenna


class Ring(Antenna):
    """Line sources spaced evenly on a circle around the origin, in 2-D. Each is a port.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Ring(count=16, radius=0.1).points().shape
    (16, 2)
    """

    kind: Literal["ring"] = "ring"
    count: Annotated[Count, Field(ge=2)] = 64
    """Number of antennas. Antenna 0 is on the +x axis and the others follow anticlockwise."""
    radius: Positive
    """Radius of the circle, m."""

    spreading = "cylindrical"
    has_body = False
    usual_workflow = "ring"

    @classmethod
    def like(cls, antenna: Antenna) -> "Ring | None":
        """Return the ring that has the same line currents as an antenna, if there is one."""
        sources = antenna.sources()
        if antenna.currents != "line" or antenna.ports < 2 or sources[0, 0] <= 0:
            return None
        ring = Ring(count=antenna.ports, radius=float(sources[0, 0]))
        return ring if np.abs(ring.points() - sources).max() < TOUCHING else None

    @property
    def height(self) -> float:
        """That of its centre, m."""
        return 0.0

    def points(self) -> Reals:
        """Return the antennas' points in m, one a row."""
        angles = 2 * np.pi * np.arange(self.count) / self.count
        return self.radius * np.column_stack([np.cos(angles), np.sin(angles)])

    def sources(self) -> Reals:
        """Return the antennas' points, as each transmits in turn."""
        return self.points()
