"""The kinds of antenna.

A waveguide or a bow-tie responds with its S-parameters. A line source or a dipole responds with its mutual impedance
over its radiation resistance in free space: two line sources a distance r apart in a uniform non-magnetic medium give
H0⁽²⁾(kr). Where transmitter and receiver coincide, the source's own field in the medium around it is left out.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from .base import C0, OR_FALSE, Count, Number, Positive, Reals, Table
from .bowtie import Bowtie
from .commercial import Commercial
from .dipole import Dipole
from .materials import Material, MaterialOrName


class Waveguide(Table):
    """An open-ended guide that looks down: parallel plates in 2-D, or a rectangle. Its thin walls rise without end.

    Examples
    --------
    >>> import gprbed as gb
    >>> print(f"{gb.Waveguide(width=0.1).cutoff(gb.AIR) / 1e9:.2f} GHz")
    1.50 GHz
    """

    kind: Literal["waveguide"] = "waveguide"
    height: Number = 0.035
    """Height of the aperture, m."""
    width: Positive = 0.08636
    """Distance between the walls along x, m."""
    breadth: Annotated[Positive | None, OR_FALSE] = None
    """The same along y, the direction of the electric field, m. It makes the guide rectangular and its waves 3-D. The
    scene is then the section of one that goes on along y, unless `scan.y` is given."""
    length: Positive = 0.075
    """Distance from the aperture up to the port, where S11 is taken, m."""
    fill: MaterialOrName = "air"
    """The material in the guide, or its name."""

    def cutoff(self, fill: Material) -> float:
        """Return the first mode's cut-off frequency in Hz."""
        in_air = C0 / (2 * self.width)
        return in_air / float(np.sqrt(fill.mu_r * fill.permittivity(in_air).real))


class LineSource(Table):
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

    def feeds(self, positions: Reals) -> tuple[Reals, Reals]:
        """Return the transmitter's and the receiver's point at each position."""
        half = np.array([self.offset / 2, 0.0])
        return positions - half, positions + half


class Ring(Table):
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

    @property
    def height(self) -> float:
        """That of its centre, m."""
        return 0.0

    def points(self) -> Reals:
        """Return the antennas' points in m, one a row."""
        angles = 2 * np.pi * np.arange(self.count) / self.count
        return self.radius * np.column_stack([np.cos(angles), np.sin(angles)])


class PlaneWave(Table):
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


Antenna = Annotated[
    Waveguide | LineSource | Ring | PlaneWave | Dipole | Bowtie | Commercial, Field(discriminator="kind")
]
