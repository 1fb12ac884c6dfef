"""The two shapes that explain echoes on several lines: a point, and a straight pipe."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gprbed.geometries.base import Integers, Reals
from gprbed.harness.numerics.intervals import fit_covariance

from .sightings import ALONG_SPREAD, RANGE_SPREAD, Sightings

LEAST_COSINE = np.cos(np.radians(72.0))  # of the angle off square, beyond which a pipe draws no hyperbola
STEEPEST = np.tan(np.radians(15.0))  # a pipe's slope
_SURE_SIGHT = 0.4  # of its range: a line that passes a point within this distance should show it
_SHALLOWEST = 0.05  # wavelengths
_STEPS = 4  # of Gauss and Newton's method
_NUDGE = 1e-4  # wavelengths


@dataclass(frozen=True, eq=False)
class PointFit:
    """A small target. A line that passes beside it has its apex abreast of it, and later."""

    place: Reals  # x and y, m
    depth: float  # of its top
    deviations: Reals  # of x, y and the depth

    @staticmethod
    def _errors(seen: Sightings, chosen: Integers | slice, values: Reals) -> tuple[Reals, Reals]:
        apart, lines = seen.points[chosen] - values[:2], seen.on_line[chosen]
        along, aside = (np.sum(apart * axes[lines], axis=1) for axes in (seen.directions, seen.normals))
        return along, seen.ranges[chosen] - seen.side_range(aside, max(values[2], _SHALLOWEST * seen.wavelength))

    @classmethod
    def fit(cls, seen: Sightings, members: Integers) -> Self:
        """Return the point of these echoes. What they leave open stays at the nearest one's apex."""
        nearest = members[seen.ranges[members].argmin()]
        start = np.append(seen.points[nearest], seen.ranges[nearest])
        aside = seen.spacing * (0.5 if len(members) == 1 else 2.0)  # a lone echo is likely of the nearest line
        spreads = np.array([aside, aside, np.inf])
        nudges = _NUDGE * seen.wavelength * np.eye(3)

        def residual(values: Reals) -> Reals:
            along, ranges = cls._errors(seen, members, values)
            errors = np.append(along / ALONG_SPREAD, ranges / RANGE_SPREAD) / seen.wavelength
            return np.append(errors, (values - start) / spreads)

        values = start
        for _ in range(_STEPS if len(members) > 1 else 1):
            left = residual(values)
            slopes = np.array([residual(values + nudge) - left for nudge in nudges]) / nudges[0, 0]
            values = values - np.linalg.lstsq(slopes.T, left)[0]
        return cls(values[:2], max(float(values[2]), 0.0), fit_covariance(slopes).deviations())

    def misfits(self, seen: Sightings) -> Reals:
        return seen.misfits(*self._errors(seen, slice(None), np.append(self.place, self.depth)))

    def cosines(self, seen: Sightings) -> Reals:
        """Return by line the ground's velocity over that which its hyperbola shows."""
        return np.ones(len(seen.directions))

    def expected_on(self, seen: Sightings) -> Integers:
        """Return the lines that should show it."""
        is_near = np.abs(seen.normals @ self.place - seen.asides) <= _SURE_SIGHT * (self.depth + seen.height)
        return np.flatnonzero(is_near & seen.lines_over(seen.directions @ self.place))


@dataclass(frozen=True, eq=False)
class PipeFit:
    """A straight target. A line has its apex where it crosses, and its hyperbola is the wider the more obliquely."""

    place: Reals  # x and y of the middle of what is seen of it, m
    depth: float  # of its top there
    deviations: Reals  # of x, y and the depth
    direction: Reals  # a unit vector on the ground
    slope: float  # of the depth, in that direction
    length: float
    turn_deviation: float  # of the direction, in radians

    @classmethod
    def fit(cls, seen: Sightings, members: Integers) -> Self:
        points, ranges = seen.points[members], seen.ranges[members]
        mean = points.mean(axis=0)
        direction = np.linalg.eigh((points - mean).T @ (points - mean))[1][:, -1]
        places = (points - mean) @ direction
        moment = max(float(places @ places), (_NUDGE * seen.wavelength) ** 2)
        slope = float(places @ ranges) / moment
        middle = (places.min() + places.max()) / 2
        spreads = seen.wavelength * np.array([ALONG_SPREAD, ALONG_SPREAD, RANGE_SPREAD])
        deviations = spreads / np.sqrt(len(members))
        depth, length = float(ranges.mean() + slope * middle), float(np.ptp(places))
        return cls(mean + middle * direction, depth, deviations, direction, slope, length, spreads[0] / moment**0.5)

    @property
    def ends(self) -> Reals:
        """The x, y and depth of its first and its last sighting."""
        half = self.length / 2 * np.append(self.direction, self.slope)
        return np.asarray(np.append(self.place, self.depth) + np.outer([-1, 1], half))

    def places(self, points: Reals) -> Reals:
        """Return how far along it, from its middle, these points of the ground lie."""
        return np.asarray((points - self.place) @ self.direction)

    def misfits(self, seen: Sightings) -> Reals:
        """Return each echo's χ², as if the pipe had no ends."""
        aside = (seen.points - self.place) @ [-self.direction[1], self.direction[0]]
        misfits = seen.misfits(aside, seen.ranges - self.depth - self.slope * self.places(seen.points))
        return np.where(self.cosines(seen)[seen.on_line] >= LEAST_COSINE, misfits, np.inf)

    def cosines(self, seen: Sightings) -> Reals:
        """Return by line the cosine of the angle off square: the ground's velocity over that of its hyperbola."""
        return np.asarray(np.abs(seen.normals @ self.direction))

    def expected_on(self, seen: Sightings) -> Integers:
        """Return the lines that cross it and should show it."""
        crosses = self.cosines(seen) >= LEAST_COSINE
        places = (seen.asides - seen.normals @ self.place) / np.where(crosses, seen.normals @ self.direction, 1.0)
        along = np.sum((self.place + np.outer(places, self.direction)) * seen.directions, axis=1)
        return np.flatnonzero(crosses & (np.abs(places) <= self.length / 2) & seen.lines_over(along))
