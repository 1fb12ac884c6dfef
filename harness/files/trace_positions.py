"""Where the traces of a field profile lie, from the operator's marks or a GPS file, and lines side by side."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from gprbed.geometries.base import InputError, Reals, decode, warn
from gprbed.harness.data import MapPoints, Survey, distances, map_points_of, with_map_points

from .formats.length_tables import lengths_in
from .formats.reading import read_bytes
from .formats.tables import read_table
from .gps import Fixes, fixes_in, side_file, track_distances
from .topography import with_topography

_GPS_GAP = 0.25  # of the traces: a file that misses an end of the line by more may be another line's


def _interpolate_positions(survey: Survey, traces: Reals, places: Reals, step: str) -> Survey:
    """Return it at an even pace between known traces, which also goes on beyond the first and the last."""
    along = make_interp_spline(traces, places, 1)(np.arange(len(survey.total)))
    return survey.with_positions(along).with_step(step, count=len(traces))


def place_by_marks(survey: Survey, places: Sequence[float]) -> Survey:
    """Place a DZT file's traces by its marks: at these x in m, or this far apart if there is one number."""
    if survey.is_spectral or survey.header.marker_samples < 2:
        raise InputError(
            "--marks needs a GSSI DZT file as it was recorded; for others, give --gps a table of trace and x"
        )
    flags = survey.total[:, 1]
    is_marked = (flags != np.median(flags)).astype(int)
    marked = np.flatnonzero(np.diff(is_marked, prepend=0) > 0)  # the first trace of each mark
    if len(marked) < 2 or len(places) not in (1, len(marked)) or not np.any(places):
        raise InputError(
            f"--marks needs two marks or more, and their spacing or an x for each; the file has {len(marked)}"
        )
    x = np.array(places) if len(places) > 1 else places[0] * np.arange(len(marked))
    return _interpolate_positions(survey, marked, x, "marks")


def _poor_cover(survey: Survey, path: Path, traces: Reals) -> str | None:
    count = len(survey.total)
    if abs((traces[-1] + 1) / count - 1) > _GPS_GAP or traces[0] > _GPS_GAP * count:
        return f"{path} covers traces {traces[0]:.0f} to {traces[-1]:.0f} of {count}"
    return None


def _with_fixes(survey: Survey, fixes: Fixes) -> Survey:
    return with_map_points(survey, fixes.points.interpolated(fixes.traces, np.arange(len(survey.total), dtype=float)))


def _table_of_places(path: Path, with_elevation: bool) -> Reals:
    """Return the rows of trace, x and perhaps elevation."""
    rows = lengths_in(read_table(path), ("trace", "x", "elevation"))
    if rows.shape[1] not in ((3,) if with_elevation else (2, 3)):
        raise InputError(f"{path}: a table of positions has the columns trace, x and, for topography, elevation, in m")
    return np.asarray(rows[np.unique(rows[:, 0], return_index=True)[1]])


def place_by_gps(survey: Survey, path: Path, with_elevation: bool) -> Survey:
    """Place the traces along their track by a DZG, GPS, GP2 or COR file, or a table of trace from 0, and x."""
    text = decode(read_bytes(path))
    fixes = fixes_in(text)
    if len(fixes.traces) > 1:
        survey = _with_fixes(survey, fixes)
        rows = np.column_stack([fixes.traces, track_distances(fixes.points), np.asarray(fixes.points.elevation)])
    elif len(fixes.traces) or "GGA" in text or path.suffix.lower() in (".cor", ".gps"):
        raise InputError(f"{path}: needs valid positions at two traces or more, each with its trace's number")
    else:
        rows = _table_of_places(path, with_elevation)
    if len(rows) < 2 or not np.isfinite(rows).all():
        raise InputError(f"{path}: needs valid positions at two traces or more")
    if cover := _poor_cover(survey, path, rows[:, 0]):
        warn(f"{cover}; is it this line's?")
    placed = _interpolate_positions(survey, rows[:, 0], rows[:, 1], "gps")
    return with_topography(placed, rows[:, 1], rows[:, -1]) if with_elevation else placed


def with_side_file(survey: Survey, line: Path, may_place: bool) -> Survey:
    """Return the line with the map coordinates of the GPS file beside it, which also place one recorded by time."""
    if (path := side_file(line)) is None:
        return survey
    text = decode(read_bytes(path))
    fixes = fixes_in(text)
    if len(fixes.traces) < 2:
        if text.strip():
            warn(f"{path} has no valid positions at two traces, so the line gets no map coordinates")
        return survey
    if cover := _poor_cover(survey, path, fixes.traces):
        warn(f"{cover}, so the line gets no map coordinates; --gps takes it all the same")
        return survey
    survey = _with_fixes(survey, fixes)
    if may_place and distances(survey) is None and (along := track_distances(fixes.points)).any():
        return _interpolate_positions(survey, fixes.traces, along, "gps")
    return survey


def _joined_map_points(lines: Sequence[Survey]) -> MapPoints | None:
    """Return the points of all lines, if all have the same kind."""
    each = [points for line in lines if (points := map_points_of(line))]
    if len(each) < len(lines) or len({points.is_geographic for points in each}) > 1:
        return None
    east = np.concatenate([points.east for points in each])
    north = np.concatenate([points.north for points in each])
    elevations = [points.elevation for points in each if points.elevation is not None]
    elevation = np.concatenate(elevations) if len(elevations) == len(each) else None
    return MapPoints(east, north, elevation, each[0].is_geographic)


def as_grid(lines: dict[str, Survey], spacing: float, zigzag: bool) -> Survey:
    """Return named lines side by side, `spacing` m apart along y. With `zigzag`, every second one ran backwards."""
    first = next(iter(lines.values()))
    points = []
    for number, (name, line) in enumerate(lines.items()):
        first.check_alike(line, name)
        if (along := distances(line)) is None:
            raise InputError(f"{name} gives no positions; give the traces' spacing with --step")
        x = along
        if zigzag and number % 2:
            end = max(float(np.max(distances(first))), 0.0)  # type: ignore[arg-type]
            x = end - (along - along[0])
        points.append(np.column_stack([x, np.full(len(x), number * spacing), line.positions[:, -1]]))
    grid = Survey.from_traces(np.vstack([line.total for line in lines.values()]), np.vstack(points), first.times)
    grid = with_map_points(grid, _joined_map_points(list(lines.values())))
    return grid.with_header(**first.data.attrs).with_step("lines", count=len(lines), spacing_m=spacing)
