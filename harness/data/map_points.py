"""Where a survey's traces lie on a map."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gprbed.geometries.base import Reals

from .survey import Survey, map_coords
from .traces import distances

_GEOGRAPHIC, _PROJECTED = ("longitude", "latitude"), ("easting", "northing")
_UNITS = {"longitude": "degrees_east", "latitude": "degrees_north"}  # as the CF conventions name them
_FULL_TURN = 360.0


def _continued(wanted: Reals, known: Reals, values: Reals) -> Reals:
    """Interpolate. Beyond an end, keep the mean slope of as long a stretch inside, which scatter barely tilts."""
    ends = np.clip(wanted, known[0], known[-1])
    mirrored = np.clip(2 * ends - wanted, known[0], known[-1])
    at_ends = np.interp(ends, known, values)
    stretches = np.where(mirrored == ends, 1.0, ends - mirrored)
    slopes = (at_ends - np.interp(mirrored, known, values)) / stretches
    return np.asarray(at_ends + slopes * (wanted - ends))


@dataclass(frozen=True)
class MapPoints:
    """Longitudes and latitudes in degrees if `is_geographic`, else eastings and northings in m."""

    east: Reals
    north: Reals
    elevation: Reals | None  # m, if it is known
    is_geographic: bool

    def _unwrapped_east(self) -> Reals:
        return np.unwrap(self.east, period=_FULL_TURN) if self.is_geographic else self.east

    def _others(self, east: Reals, north: Reals, elevation: Reals | None) -> "MapPoints":
        if self.is_geographic:
            east = east - _FULL_TURN * np.round(east / _FULL_TURN)
        return MapPoints(east, north, elevation, self.is_geographic)

    def interpolated(self, known: Reals, wanted: Reals) -> "MapPoints":
        """Return the points at the `wanted` places along a track, on which these points have the `known` places."""
        known, kept = np.unique(known, return_index=True)
        east, north = (_continued(wanted, known, values[kept]) for values in (self._unwrapped_east(), self.north))
        elevation = None if self.elevation is None else np.interp(wanted, known, self.elevation[kept])
        return self._others(east, north, elevation)

    def on_grid(self, known: Reals, wanted: Reals) -> "MapPoints":
        """Return the points at the `wanted` x and y, by the linear map that fits these points at the `known` ones."""
        middle = known.mean(axis=0)
        own = np.column_stack([self._unwrapped_east(), self.north])
        linear = np.linalg.lstsq(known - middle, own - own.mean(axis=0))[0]
        east, north = (own.mean(axis=0) + (wanted - middle) @ linear).T
        if self.elevation is None:
            return self._others(east, north, None)
        nearest = [np.linalg.norm(known - point, axis=1).argmin() for point in wanted]
        return self._others(east, north, self.elevation[nearest])


def with_map_points(survey: Survey, points: MapPoints | None) -> Survey:
    """Return the survey with a point for each position, or with none."""
    data = survey.data.drop_vars(list(map_coords(survey.data)))
    if points is None:
        return Survey(data)
    east, north = _GEOGRAPHIC if points.is_geographic else _PROJECTED
    arrays = {east: points.east, north: points.north, "elevation": points.elevation}
    known = {name: values for name, values in arrays.items() if values is not None}
    coords = {name: ("position", values, {"units": _UNITS.get(name, "m")}) for name, values in known.items()}
    return Survey(data.assign_coords(coords))


def map_points_of(survey: Survey) -> MapPoints | None:
    """Return each position's point, if the survey has them."""
    arrays = {name: variable.values for name, variable in map_coords(survey.data).items()}
    for east, north in (_GEOGRAPHIC, _PROJECTED):
        if east in arrays and north in arrays:
            return MapPoints(arrays[east], arrays[north], arrays.get("elevation"), (east, north) == _GEOGRAPHIC)
    return None


def with_map_of(survey: Survey, source: Survey, traces: Reals) -> Survey:
    """Return the survey with the points that the `source` has at these numbers of traces, which may be fractions."""
    points = map_points_of(source)
    return with_map_points(survey, points and points.interpolated(np.arange(len(source.total)), traces))


def map_coordinates(survey: Survey, along: ArrayLike) -> MapPoints | None:
    """Return the points at these places along the line in m, as `distances` counts them; None if there is no map.

    Over a grid of lines, a place is a row of x and y. The elevation is the ground's topography where that is given.
    """
    points, known = map_points_of(survey), distances(survey)
    if points is None or known is None:
        return None
    wanted = np.atleast_1d(np.asarray(along, dtype=float))
    if wanted.ndim == 2:
        return points.on_grid(survey.positions[:, :2], wanted)
    found = points.interpolated(known, wanted)
    if surface := survey.header.topography_m:
        elevation = np.interp(wanted, *np.reshape(surface, (2, -1)))
        return MapPoints(found.east, found.north, elevation, found.is_geographic)
    return found
