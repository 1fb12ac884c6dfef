"""Where the traces of a field profile lie, from the operator's marks, a GPS file or a levelling."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d

from gprbed.geometries.base import InputError, Reals, decode, warn
from gprbed.harness.data import Survey, distances

from .formats.length_tables import read_lengths
from .formats.reading import read_bytes

_SEMI_MAJOR_AXIS = 6378137.0  # m, of WGS 84
_ECCENTRICITY_SQUARED = 6.69437999e-3
_SMOOTHING = 1.0  # m of the track: a GPS's scatter would else lengthen it
_LEAST_SMOOTHING_LENGTHS = 10  # in a track, so that a short one keeps its shape
_GPS_GAP = 0.25  # of the traces: a file that misses an end of the line by more may be another line's
_LEVELLING_GAP = 0.05  # of the line's length, which a levelling may leave uncovered at each end
_MOST_TOPOGRAPHY_POINTS = 2000  # that the survey's header keeps
_TRACE = re.compile(r"\$GSSIS,(\d+)|trace #(\d+)|(\d+),.*\$G.GGA", re.IGNORECASE)
_NMEA = re.compile(r"\$G.GGA,[^,]*,(\d+)(\d\d\.\d+),([NS]),(\d+)(\d\d\.\d+),([EW]),[1-9],[^,]*,[^,]*,(-?\d+\.?\d*)")
_MALA = re.compile(r"(\d+)\s+\S+\s+\S+\s+(\d+\.\d+)\s+([NS])\s+(\d+\.\d+)\s+([EW])\s+(-?\d+\.?\d*)")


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


def _signed(degrees: float, hemisphere: str) -> float:
    return -degrees if hemisphere in "SW" else degrees


def _gps_fixes(text: str) -> Iterator[tuple[float, float, float, float]]:
    """Yield the trace from 0, the latitude and the longitude in degrees, and the elevation in m."""
    trace = None
    for line in text.split("\n"):
        if named := _TRACE.match(line.strip()):
            trace = int(named[1]) if named[1] else int(named[2] or named[3]) - 1
        if (fix := _NMEA.search(line)) and trace is not None:
            north, east = (int(fix[n]) + float(fix[n + 1]) / 60 for n in (1, 4))
            yield trace, _signed(north, fix[3]), _signed(east, fix[6]), float(fix[7])
        elif fix := _MALA.match(line.strip()):
            north, east = float(fix[2]), float(fix[4])
            yield int(fix[1]) - 1, _signed(north, fix[3]), _signed(east, fix[5]), float(fix[6])


def _track_distances(latitude: Reals, longitude: Reals) -> Reals:
    """Return the distance in m along the smoothed track, on the plane that touches the ellipsoid at its middle."""
    north = np.radians(latitude)
    east = np.unwrap(np.radians(longitude))
    curvature_term = 1 - _ECCENTRICITY_SQUARED * np.sin(north.mean()) ** 2
    normal_radius = _SEMI_MAJOR_AXIS / np.sqrt(curvature_term)
    track = normal_radius * np.array(
        [east * np.cos(north.mean()), north * (1 - _ECCENTRICITY_SQUARED) / curvature_term]
    )
    fix_spacing = float(np.linalg.norm(np.ptp(track, axis=1)) / len(north))
    spread = min(_SMOOTHING / max(fix_spacing, 1e-9), len(north) / _LEAST_SMOOTHING_LENGTHS)  # in fixes
    margin = int(4 * spread) + 1  # SciPy's filter reaches four standard deviations
    padded = np.pad(track, [(0, 0), (margin, margin)], "reflect", reflect_type="odd")
    smooth = gaussian_filter1d(padded, spread)[:, margin:-margin]
    steps = np.linalg.norm(np.diff(smooth), axis=0)
    return np.append(0.0, np.cumsum(steps))


def place_by_gps(survey: Survey, path: Path, with_elevation: bool) -> Survey:
    """Place the traces along their track by a DZG, GPS, GP2 or COR file, or a table of trace from 0, and x."""
    text = decode(read_bytes(path))
    fixes = np.reshape(list(_gps_fixes(text)), (-1, 4))
    rows = fixes if len(fixes) or "GGA" in text else read_lengths(path, ("trace", "x", "elevation"))
    rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
    if len(rows) < 2 or not np.isfinite(rows).all():
        raise InputError(f"{path}: needs valid positions at two traces or more")
    if not len(fixes) and rows.shape[1] not in ((3,) if with_elevation else (2, 3)):
        raise InputError(f"{path}: a table of positions has the columns trace, x and, for topography, elevation, in m")
    if abs(rows[-1, 0] / len(survey.total) - 1) > _GPS_GAP or rows[0, 0] > _GPS_GAP * len(survey.total):
        warn(f"{path} covers traces {rows[0, 0]:.0f} to {rows[-1, 0]:.0f} of {len(survey.total)}; is it this line's?")
    along = _track_distances(rows[:, 1], rows[:, 2]) if len(fixes) else rows[:, 1]
    placed = _interpolate_positions(survey, rows[:, 0], along, "gps")
    return _with_topography(placed, along, rows[:, -1]) if with_elevation else placed


def _with_topography(survey: Survey, along: Reals, elevation: Reals) -> Survey:
    kept = np.unique(np.linspace(0, len(along) - 1, _MOST_TOPOGRAPHY_POINTS).astype(int))
    order = np.argsort(along)[kept]
    return survey.with_header(topography_m=np.concatenate([along[order], elevation[order]]))


def add_levelling(survey: Survey, path: Path) -> Survey:
    """Give the line the surface of a table of x and elevation, in m."""
    rows = read_lengths(path, ("x", "elevation"))
    along = distances(survey)
    if rows.shape[1] != 2 or len(rows) < 2 or not np.isfinite(rows).all():
        raise InputError(f"{path}: topography is two columns, x and elevation in m, with two rows or more")
    if along is not None:
        first, last = rows[:, 0].min(), rows[:, 0].max()
        uncovered = max(first - along.min(), along.max() - last)
        if uncovered > _LEVELLING_GAP * np.ptp(along):
            raise InputError(
                f"{path} runs from x = {first:g} to {last:g} m, but the line from {along.min():g} to {along.max():g} m"
            )
    return _with_topography(survey, rows[:, 0], rows[:, 1])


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
    return grid.with_header(**first.data.attrs).with_step("lines", count=len(lines), spacing_m=spacing)
