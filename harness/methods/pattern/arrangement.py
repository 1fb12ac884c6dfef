"""The antenna pair and the sphere, and the rays between them (Zetik et al., Fig. 5)."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import InputError, Reals


@dataclass(frozen=True)
class Arrangement:
    """What the operator knows of the scan. Lengths are in m, and the block's surface is z = 0.

    Each antenna counts as a point on the surface, so that the air gap under it belongs to the antenna.
    """

    depth: float  # of the sphere's centre
    radius: float  # of the sphere
    centre: tuple[float, float] = (0.0, 0.0)  # x and y of the sphere
    offset: tuple[float, float] = (0.0, 0.0)  # the receiver's x and y less the transmitter's
    polarisation: float = 90.0  # azimuth of both antennas' electric field, degrees from +x

    def __post_init__(self) -> None:
        if not np.isfinite([self.depth, self.radius, *self.centre, *self.offset, self.polarisation]).all():
            raise InputError("the sphere's place and radius and the antennas' offset must be finite numbers")
        if not 0 < self.radius < self.depth:
            raise InputError(
                f"a sphere of radius {self.radius:g} m at a depth of {self.depth:g} m is not buried;"
                " give both as positive lengths in m, with the depth of its centre the larger"
            )

    def sight_lines(self, positions: Reals) -> Reals:
        """Return the vectors to the sphere from the virtual antenna, which lies midway between the two."""
        return np.column_stack([self.centre - positions[:, :2], np.full(len(positions), -self.depth)])

    def legs(self, sight_lines: Reals) -> tuple[Reals, Reals]:
        """Return the vectors to the sphere from the transmitter and from the receiver."""
        half = np.append(self.offset, 0.0) / 2
        return sight_lines + half, sight_lines - half

    def co_polar(self, legs: Reals) -> Reals:
        """Return the unit vector of the co-polar field at the end of each leg, by Ludwig's third definition."""
        rays = unit(legs)
        azimuth = np.radians(self.polarisation)
        straight_down = np.array([np.cos(azimuth), np.sin(azimuth), 0.0])
        return straight_down - (rays @ straight_down / (1 - rays[:, 2]))[:, None] * (rays - [0, 0, 1])


def lengths(vectors: Reals) -> Reals:
    return np.linalg.norm(vectors, axis=-1)


def unit(vectors: Reals) -> Reals:
    return vectors / lengths(vectors)[..., None]


def angles(sight_lines: Reals) -> tuple[Reals, Reals]:
    """Return the angle from straight down and the azimuth from +x, in degrees."""
    x, y, z = sight_lines.T
    return np.degrees(np.arctan2(np.hypot(x, y), -z)), np.degrees(np.arctan2(y + 0.0, x + 0.0))
