"""The line source."""

from typing import Literal

import numpy as np

from ..base import Number, Reals
from .base import Antenna


class LineSource(Antenna):
    """A line current and a receiver, in 2-D.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Radar(gb.LineSource(height=0.01, offset=0.06), gb.Ricker(1e9), window=8e-9).antenna.offset
    0.06
    """

    kind: Literal["line"] = "line"
    height: Number = 0.02
    """Height of both, m; negative under the surface."""
    offset: Number = 0.0
    """The receiver's x less the transmitter's, m. The scan position lies midway. Several, as a list or a range,
    make a common-midpoint `[gather]`."""

    spreading = "cylindrical"
    has_body = False
    makes_gathers = True
    usual_workflow = "reflectometer"

    def sources(self) -> Reals:
        """Return the line current's point, half the offset before the position."""
        return np.array([[-self.offset / 2, 0.0]])

    def receivers(self) -> Reals:
        """Return the receiver's point, half the offset beyond the position."""
        return np.array([[self.offset / 2, 0.0]])
