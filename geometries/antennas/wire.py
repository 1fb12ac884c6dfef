"""A wire dipole of finite length, alone or as a pair."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from ..base import NonNegative, Number, Positive, Reals
from .base import Antenna, Outline

ARM_SEGMENTS = 16  # from the feed to each tip. The first is the gap.
_USUAL_LENGTH_IN_RADII = 150  # gprMax's cells are then about cubes
_LEAST_LENGTH_IN_RADII = 100  # a thicker rod is no thin wire
_LEAST_OFFSET = 1 / 8  # of the length, which keeps cells between the two wires


class Wire(Antenna):
    """A thin, centre-fed wire dipole along y, in 3-D. The response is S11, or with an offset S21 to a second one.

    The feed's gap is a sixteenth of the length, and the line's impedance is spread evenly over it.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Wire(length=0.3, offset=0.2).is_pair
    True
    """

    kind: Literal["wire"] = "wire"
    height: Number = 0.1
    """Height of the wire's axis, m."""
    length: Positive = 0.15
    """From tip to tip, m. Without a load it resonates where this is about 0.47 wavelengths."""
    radius: Positive | None = None
    """The wire's radius, m; 1/150 of the length if left out, and 1/100 at most. gprMax's cells shrink with it."""
    impedance: Positive = 50.0
    """Impedance of each feed line, Ω."""
    load: NonNegative = 0.0
    """Resistance of each arm, Ω. It is spread evenly, and damps the ringing."""
    offset: NonNegative = 0.0
    """Distance along x from the transmitting dipole to a receiving one, m. With 0 there is only one."""

    is_known_body = True

    @model_validator(mode="after")
    def _check_proportions(self) -> Self:
        thickest, nearest = self.length / _LEAST_LENGTH_IN_RADII, self.length * _LEAST_OFFSET
        if self.wire_radius > thickest * (1 + 1e-9):
            raise ValueError(f'a thin wire this long has a radius of {thickest:.3g} m at most; see kind = "drawn"')
        if 0 < self.offset < nearest:
            raise ValueError(f"the offset must be 0 for one dipole, or at least {nearest:.3g} m for two this long")
        return self

    @property
    def wire_radius(self) -> float:
        """The radius that is given, or else the usual one, m."""
        return self.radius or self.length / _USUAL_LENGTH_IN_RADII

    @property
    def port_impedance(self) -> float:
        """That of the feed lines, Ω."""
        return self.impedance

    @property
    def size(self) -> Reals:
        """The wires' extent along x and y, and above their axes, m."""
        return np.array([self.offset + 2 * self.wire_radius, self.length, self.wire_radius])

    def sources(self) -> Reals:
        """Return the transmitter's feed point, half the offset before the position."""
        return np.array([[0.0 - self.offset / 2, 0.0, 0.0]])

    def receivers(self) -> Reals:
        """Return the receiver's feed point."""
        return np.array([[self.offset / 2, 0.0, 0.0]])

    def drawing(self, closed: object = None) -> list[Outline]:
        """Return a small cross at each wire, which is seen end-on."""
        half = self.length / (2 * ARM_SEGMENTS)
        places = sorted({-self.offset / 2, self.offset / 2})
        return [Outline(((x - half, -slope), (x + half, slope))) for x in places for slope in (-half, half)]
