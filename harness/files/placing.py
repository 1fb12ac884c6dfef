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

_AXIS, _ECCENTRICITY_SQUARED = 6378137.0, 6.69437999e-3  # WGS 84
_SMOOTHING = 1.0  # m of the track: a GPS's scatter would else lengthen it
_TRACE = re.compile(r"\$GSSIS,(\d+)|trace #(\d+)|(\d+),.*\$G.GGA", re.IGNORECASE)
_NMEA = re.compile(r"\$G.GGA,[^,]*,(\d+)(\d\d\.\d+),([NS]),(\d+)(\d\d\.\d+),([EW]),[1-9],[^,]*,[^,]*,(-?\d+\.?\d*)")
_MALA = re.compile(r"(\d+)\s+\S+\s+\S+\s+(\d+\.\d+)\s+([NS])\s+(\d+\.\d+)\s+([EW])\s+(-?\d+\.?\d*)")


def _between(survey: Survey, traces: Reals, places: Reals, step: str) -> Survey:
    """Return it at an even pace between known traces, which also goes on beyond the first and the last."""
    along = make_interp_spline(traces, places, 1)(np.arange(len(survey.total)))
    return survey.with_positions(along).with_step(step, count=len(traces))


def by_marks(survey: Survey, places: Sequence[float]) -> Survey:
    """Place a DZT file's traces by its marks: at these x in m, or this far apart if there is one number."""
    if survey.is_spectral or survey.header.marker_samples < 2:
        raise InputError(
            "--marks needs a GSSI DZT file as it was recorded; for others, give --gps a table of trace and x"
        )
    flags = survey.total[:, 1]
    marked = np.flatnonzero(np.diff(1 * (flags != np.median(flags)), prepend=0) > 0)
    if len(marked) < 2 or len(places) not in (1, len(marked)) or not np.any(places):
        raise InputError(
            f"--marks needs two marks or more, and their spacing or an x for each; the file has {len(marked)}"
        )
    return _between(
        survey, marked, np.array(places) if len(places) > 1 else places[0] * np.arange(len(marked)), "marks"
    )


def _fixes(text: str) -> Iterator[tuple[float, float, float, float]]:
    """Yield the trace from 0, the latitude and the longitude in degrees, and the elevation in m."""
    trace = None
    for line in text.split("\n"):
        if named := _TRACE.match(line.strip()):
            trace = int(named[1]) if named[1] else int(named[2] or named[3]) - 1
        if (fix := _NMEA.search(line)) and trace is not None:
            north, east = (int(fix[n]) + float(fix[n + 1]) / 60 for n in (1, 4))
            yield trace, -north if fix[3] == "S" else north, -east if fix[6] == "W" else east, float(fix[7])
        elif fix := _MALA.match(line.strip()):
            north, east = float(fix[2]), float(fix[4])
            yield int(fix[1]) - 1, -north if fix[3] == "S" else north, -east if fix[5] == "W" else east, float(fix[6])


def _distances(latitude: Reals, longitude: Reals) -> Reals:
    north, east = np.radians(latitude), np.unwrap(np.radians(longitude))
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(north.mean()) ** 2
    track = (
        _AXIS
        / np.sqrt(flattening)
        * np.array([east * np.cos(north.mean()), north * (1 - _ECCENTRICITY_SQUARED) / flattening])
    )
    pace = np.linalg.norm(np.ptp(track, axis=1)) / len(north)
    spread = min(_SMOOTHING / max(float(pace), 1e-9), len(north) / 10)
    margin = int(4 * spread) + 1
    smooth = gaussian_filter1d(np.pad(track, [(0, 0), (margin, margin)], "reflect", reflect_type="odd"), spread)
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(smooth[:, margin:-margin]), axis=0)))


def by_gps(survey: Survey, path: Path, with_elevation: bool) -> Survey:
    """Place the traces along their track by a DZG, GPS, GP2 or COR file, or a table of trace from 0, and x."""
    text = decode(read_bytes(path))
    fixes = np.reshape(list(_fixes(text)), (-1, 4))
    rows = fixes if len(fixes) or "GGA" in text else read_lengths(path, ("trace", "x", "elevation"))
    rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
    if len(rows) < 2 or not np.isfinite(rows).all():
        raise InputError(f"{path}: needs valid positions at two traces or more")
    if not len(fixes) and rows.shape[1] not in ((3,) if with_elevation else (2, 3)):
        raise InputError(f"{path}: a table of positions has the columns trace, x and, for topography, elevation, in m")
    if abs(rows[-1, 0] / len(survey.total) - 1) > 0.25 or rows[0, 0] > 0.25 * len(survey.total):
        warn(f"{path} covers traces {rows[0, 0]:.0f} to {rows[-1, 0]:.0f} of {len(survey.total)}; is it this line's?")
    along = _distances(rows[:, 1], rows[:, 2]) if len(fixes) else rows[:, 1]
    placed = _between(survey, rows[:, 0], along, "gps")
    return _with_topography(placed, along, rows[:, -1]) if with_elevation else placed


def _with_topography(survey: Survey, along: Reals, elevation: Reals) -> Survey:
    order = np.argsort(along)[np.unique(np.linspace(0, len(along) - 1, 2000).astype(int))]
    return survey.with_header(topography_m=np.concatenate([along[order], elevation[order]]))


def by_levelling(survey: Survey, path: Path) -> Survey:
    """Give the line the surface of a table of x and elevation, in m."""
    rows, along = read_lengths(path, ("x", "elevation")), distances(survey)
    if rows.shape[1] != 2 or len(rows) < 2 or not np.isfinite(rows).all():
        raise InputError(f"{path}: topography is two columns, x and elevation in m, with two rows or more")
    if along is not None and max(rows[:, 0].min() - along.min(), along.max() - rows[:, 0].max()) > 0.05 * np.ptp(along):
        raise InputError(
            f"{path} runs from x = {rows[:, 0].min():g} to {rows[:, 0].max():g} m,"
            f" but the line from {along.min():g} to {along.max():g} m"
        )
    return _with_topography(survey, rows[:, 0], rows[:, 1])


def as_grid(lines: dict[str, Survey], spacing: float, zigzag: bool) -> Survey:
    """Return named lines side by side, `spacing` m apart along y. With `zigzag`, every second one ran backwards."""
    first, points = next(iter(lines.values())), []
    for number, (name, line) in enumerate(lines.items()):
        first.check_alike(line, name)
        if (along := distances(line)) is None:
            raise InputError(f"{name} gives no positions; give the traces' spacing with --step")
        end = max(float(np.max(distances(first))), 0.0) if zigzag and number % 2 else None  # type: ignore[arg-type]
        x = along if end is None else end - (along - along[0])
        points.append(np.column_stack([x, np.full(len(x), number * spacing), line.positions[:, -1]]))
    grid = Survey.from_traces(np.vstack([line.total for line in lines.values()]), np.vstack(points), first.times)
    return grid.with_header(**first.data.attrs).with_step("lines", count=len(lines), spacing_m=spacing)
