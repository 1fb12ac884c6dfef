"""The plane wave."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ..base import Number, Reals
from .base import Antenna


class PlaneWave(Antenna):
    """A plane wave on layers. The response is the reflection coefficient of the tangential electric field.

    Examples
    --------
    >>> import gprbed as gb
    >>> radar = gb.Radar(gb.PlaneWave(), sweep=gb.Sweep(start=1e9, stop=2e9, points=3))
    >>> print(radar.scan(gb.Scene(ground=gb.Material(eps_r=9.0))).total.real.ravel())
    [-0.5 -0.5 -0.5]
    """

    kind: Literal["plane-wave"] = "plane-wave"
    height: Annotated[Number, Field(ge=0)] = 0.0
    """Height of the reference plane, m."""
    angle: Annotated[Number, Field(ge=0, lt=90)] = 0.0
    """Angle of incidence, degrees from the vertical."""
    polarisation: Literal["TE", "TM"] = "TE"
    """Whether the electric (TE) or the magnetic field (TM) is parallel to the layers."""

    spreading = "plane"
    has_body = False
    usual_workflow = "layers"

    @property
    def incidence(self) -> tuple[float, Literal["TE", "TM"]]:
        """Its angle in degrees, and its polarisation."""
        return self.angle, self.polarisation

    def directions(self) -> tuple[Reals, Reals]:
        """Return the direction of the tangential electric field: y for TE, and x for TM."""
        tangent = np.array([0.0, 1.0, 0.0] if self.polarisation == "TE" else [1.0, 0.0, 0.0])
        return tangent, tangent
