"""The bow-tie radar."""

from typing import Literal

import numpy as np

from ..base import Number, Positive, Reals
from .base import Antenna


class Bowtie(Antenna):
    """A shielded, resistively loaded pair of bow-ties that looks down, in 3-D (Nakhkash 1999, section 5.3).

    They lie side by side along x, the transmitter towards −x, and are polarised along y. The response is S21.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Bowtie(height=0.1, scale=2.0).separation
    0.33
    """

    kind: Literal["bowtie"] = "bowtie"
    height: Number = 0.2
    """Height of the aperture, which is the underside of the plastic cover, m."""
    scale: Positive = 1.0
    """Factor on every length. At 1 the aperture is 0.33 m along x by 0.18 m, and the band lies around 900 MHz."""
    impedance: Positive = 167.0
    """Impedance of both feed lines, Ω."""
    load: Positive = 170.0
    """Each of the four resistors that join a bow-tie's corners to the shield, Ω."""

    is_known_body = True
    magnetic_share = 0.5  # midway between a horn and a flanged opening; chosen on the bow-tie over concrete
    usual_workflow = "layers"

    @property
    def port_impedance(self) -> float:
        """That of the feed lines, Ω."""
        return self.impedance

    @property
    def size(self) -> Reals:
        """The shield's extent along x, y and z, m."""
        return self.scale * np.array([0.33, 0.18, 0.08])

    @property
    def cover(self) -> float:
        """The thickness of the plastic cover, on which the bow-ties lie, m."""
        return self.scale * 0.0025

    @property
    def separation(self) -> float:
        """The distance between the feeds, m."""
        return float(self.size[0]) / 2

    @property
    def offset(self) -> tuple[float, float, float]:
        """The receiver's feed less the transmitter's, m."""
        return (self.separation, 0.0, 0.0)

    def sources(self) -> Reals:
        """Return the transmitter's feed point, on the cover."""
        return np.array([[-self.separation / 2, 0.0, self.cover]])

    def receivers(self) -> Reals:
        """Return the receiver's feed point."""
        return np.array([[self.separation / 2, 0.0, self.cover]])
