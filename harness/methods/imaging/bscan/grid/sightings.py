"""The echoes of all lines, as places on the ground and distances from there."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import C0, Integers, Reals

from ..detector.detection import Detection, Echo
from .lines import GridLine, line_spacing

# The standard deviations of an apex from where its target would put it, in wavelengths. Along the line they allow for
# a wheel's slip and backlash.
ALONG_SPREAD, RANGE_SPREAD = 0.2, 0.07
GATE = 9.0  # the χ² within which an echo may be a target's


@dataclass(frozen=True, eq=False)
class Sightings:
    """Each echo's apex. Its range is the depth that its target has if it lies right under the line."""

    echoes: tuple[Echo, ...]
    on_line: Integers
    points: Reals  # x and y, m
    ranges: Reals  # m
    directions: Reals  # by line
    normals: Reals
    asides: Reals
    spans: Reals  # by line, its first and last place along its direction
    spacing: float  # between the lines, m
    wavelength: float
    height: float  # of the antennas
    index: float  # of the ground

    @classmethod
    def of(
        cls, lines: Sequence[GridLine], echoes: Sequence[tuple[int, Echo]], common: Detection, velocity: float
    ) -> "Sightings":
        """Place the `echoes`, each with its line's number, by the time zero and the antennas of `common`."""
        return cls(
            echoes=tuple(echo for _, echo in echoes),
            on_line=np.array([number for number, _ in echoes], int),
            points=np.reshape([lines[number].point_at(echo.x) for number, echo in echoes], (-1, 2)),
            ranges=np.array([common.depth(echo.time, velocity) for _, echo in echoes]),
            directions=np.array([line.direction for line in lines]),
            normals=np.array([line.normal for line in lines]),
            asides=np.array([line.aside for line in lines]),
            spans=np.array([[line.along.min(), line.along.max()] for line in lines]),
            spacing=line_spacing(lines),
            wavelength=velocity / common.frequency,
            height=max(common.height, 0.0),
            index=C0 / velocity,
        )

    def side_range(self, aside: Reals, depth: float) -> Reals:
        """Return the range of a point that lies `aside` of a line, by the RMS velocity of air and ground (Dix 1955)."""
        down = self.height + self.index * depth
        path = np.sqrt(down**2 + aside**2 * down / (self.height + depth / self.index))
        return np.asarray((path - self.height) / self.index)

    def misfits(self, along_errors: Reals, range_errors: Reals) -> Reals:
        """Return the χ² of apexes that lie this far from where they are expected."""
        return ((along_errors / ALONG_SPREAD) ** 2 + (range_errors / RANGE_SPREAD) ** 2) / self.wavelength**2

    def best_on_each_line(self, misfits: Reals) -> Integers:
        """Return of each line the echo with the least of these misfits, if it is within the gate."""
        near = np.flatnonzero(misfits < GATE)
        near = near[np.argsort(misfits[near], kind="stable")]
        return np.asarray(near[np.unique(self.on_line[near], return_index=True)[1]])

    def lines_over(self, along: Reals) -> Reals:
        """Tell for each line whether it reaches this place along its own direction."""
        return np.asarray((self.spans[:, 0] <= along) & (along <= self.spans[:, 1]))
