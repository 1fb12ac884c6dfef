"""The ground's elevation along a line, from a levelling or from a track of easting, northing and elevation."""

from pathlib import Path

import numpy as np

from gprbed.geometries.base import InputError, Reals, warn
from gprbed.harness.data import MapPoints, Survey, distances, map_points_of, with_map_points

from .formats.length_tables import lengths_in, track_in
from .formats.tables import read_table
from .gps import on_plane

_LEVELLING_GAP = 0.05  # of the line's length, which a levelling may leave uncovered at each end
_MOST_POINTS = 2000  # that the survey's header keeps


def with_topography(survey: Survey, along: Reals, elevation: Reals) -> Survey:
    kept = np.unique(np.linspace(0, len(along) - 1, _MOST_POINTS).astype(int))
    order = np.argsort(along)[kept]
    return survey.with_header(topography_m=np.concatenate([along[order], elevation[order]]))


def _with_levelling(survey: Survey, path: Path, rows: Reals) -> Survey:
    if rows.shape[1] != 2 or len(rows) < 2 or not np.isfinite(rows).all():
        raise InputError(
            f"{path}: topography is two rows or more of x and elevation, or of easting, northing and elevation, in m"
        )
    if (along := distances(survey)) is not None:
        first, last = rows[:, 0].min(), rows[:, 0].max()
        uncovered = max(first - along.min(), along.max() - last)
        if uncovered > _LEVELLING_GAP * np.ptp(along):
            raise InputError(
                f"{path} runs from x = {first:g} to {last:g} m, but the line from {along.min():g} to {along.max():g} m"
            )
    return with_topography(survey, rows[:, 0], rows[:, 1])


def _with_track(survey: Survey, path: Path, track: MapPoints) -> Survey:
    """Lay the track along the line from its first trace. Distances follow the slope, as a wheel does."""
    assert track.elevation is not None
    is_finite = np.isfinite(track.east + track.north + track.elevation)
    if len(is_finite) < 2 or not is_finite.all():
        which = "" if is_finite.all() else f", which point {is_finite.argmin() + 1} is not"
        raise InputError(f"{path}: a track needs two points or more, all of finite numbers{which}")
    points = np.vstack([on_plane(track), track.elevation])
    walked = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points), axis=0)))
    along = distances(survey)
    if along is None and len(walked) != len(survey.total):
        raise InputError(f"{path} has no row for each trace, and the data give no positions; add --step or --x")
    if along is None:
        survey, along = survey.with_positions(walked), walked
    lengths = f"{path}: its track is {walked[-1]:.4g} m long, but the line {np.ptp(along):.4g} m"
    if walked[-1] < (1 - _LEVELLING_GAP) * np.ptp(along):
        raise InputError(f"{lengths}; are its columns easting, northing and elevation in m, and is the step right?")
    if walked[-1] > (1 + _LEVELLING_GAP) * np.ptp(along):
        warn(f"{lengths}; both are taken to start at the same point")
    places = along[0] + np.copysign(walked, along[-1] - along[0])
    if map_points_of(survey) is None:
        survey = with_map_points(survey, track.interpolated(places, along))
    return with_topography(survey, places, track.elevation)


def add_topography(survey: Survey, path: Path) -> Survey:
    """Give the line the surface of a table. A track also gives it map coordinates, unless it has its own."""
    table = read_table(path)
    if track := track_in(table):
        return _with_track(survey, path, track)
    return _with_levelling(survey, path, lengths_in(table, ("x", "elevation")))
