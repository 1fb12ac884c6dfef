"""The fixes in the GPS file that a radar keeps beside its line: a DZG, COR, GPS or GP2."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gprbed.geometries.base import InputError, Reals
from gprbed.harness.data import MapPoints

from .formats.iprb import line_name
from .formats.reading import companion

_SEMI_MAJOR_AXIS = 6378137.0  # m, of WGS 84
_ECCENTRICITY_SQUARED = 6.69437999e-3
_SMOOTHING = 1.0  # m of the track: a GPS's scatter would else lengthen it
_LEAST_SMOOTHING_LENGTHS = 10  # in a track, so that a short one keeps its shape
_TRACE = re.compile(r"\$GSSIS,(\d+)|trace #(\d+)|(\d+),.*\$G.GGA", re.IGNORECASE)
_NMEA = re.compile(r"\$G.GGA,[^,]*,(\d+)(\d\d\.\d+),([NS]),(\d+)(\d\d\.\d+),([EW]),[1-9],[^,]*,[^,]*,(-?\d+\.?\d*)")
_COR = re.compile(r"(\d+)\s+\S+\s+\S+\s+(\d+\.\d+)\s+([NS])\s+(\d+\.\d+)\s+([EW])\s+(-?\d+\.?\d*)")
_SIDE_FILES = {
    ".dzt": (".dzg",),
    **dict.fromkeys((".dt1", ".hd"), (".gp2", ".gps")),
    **dict.fromkeys((".rd3", ".rd7", ".rad", ".iprb", ".iprh"), (".cor",)),
}


@dataclass(frozen=True)
class Fixes:
    traces: Reals  # numbered from 0, rising
    points: MapPoints


def _signed(degrees: float, hemisphere: str) -> float:
    return -degrees if hemisphere in "SW" else degrees


def _rows(text: str) -> Iterator[tuple[float, float, float, float]]:
    """Yield the trace from 0, the latitude and the longitude in degrees, and the elevation in m."""
    trace = None
    for line in text.upper().split("\n"):
        if named := _TRACE.match(line.strip()):
            trace = int(named[1]) if named[1] else int(named[2] or named[3]) - 1
        if (fix := _NMEA.search(line)) and trace is not None:
            north, east = (int(fix[n]) + float(fix[n + 1]) / 60 for n in (1, 4))
            yield trace, _signed(north, fix[3]), _signed(east, fix[6]), float(fix[7])
        elif fix := _COR.match(line.strip().replace(",", ".")):
            north, east = float(fix[2]), float(fix[4])
            yield int(fix[1]) - 1, _signed(north, fix[3]), _signed(east, fix[5]), float(fix[6])


def fixes_in(text: str) -> Fixes:
    """Return the first fix at each trace. A receiver that has none yet writes zeros."""
    rows = np.reshape(list(_rows(text)), (-1, 4))
    rows = rows[rows[:, 1:3].any(axis=1)]
    traces, latitude, longitude, elevation = rows[np.unique(rows[:, 0], return_index=True)[1]].T
    return Fixes(traces, MapPoints(longitude, latitude, elevation, is_geographic=True))


def side_file(line: Path) -> Path | None:
    """Return the GPS file that the radar has kept beside this line, if any."""
    stems = [line.stem]
    if line.suffix.lower() in (".iprb", ".iprh"):
        stems.append(line_name(line))
    for stem in stems:
        for suffix in _SIDE_FILES.get(line.suffix.lower(), ()):
            with suppress(InputError):
                return companion(line, suffix, stem)
    return None


def on_plane(points: MapPoints) -> Reals:
    """Return a row of eastings and one of northings in m; for degrees, on the plane that touches the ellipsoid."""
    if not points.is_geographic:
        return np.array([points.east, points.north])
    north = np.radians(points.north)
    east = np.unwrap(np.radians(points.east))
    curvature_term = 1 - _ECCENTRICITY_SQUARED * np.sin(north.mean()) ** 2
    normal_radius = _SEMI_MAJOR_AXIS / np.sqrt(curvature_term)
    scaled = [east * np.cos(north.mean()), north * (1 - _ECCENTRICITY_SQUARED) / curvature_term]
    return np.asarray(normal_radius * np.array(scaled))


def track_distances(points: MapPoints) -> Reals:
    """Return the distance in m along the smoothed track."""
    track = on_plane(points)
    count = track.shape[1]
    fix_spacing = float(np.linalg.norm(np.ptp(track, axis=1)) / count)
    spread = min(_SMOOTHING / max(fix_spacing, 1e-9), count / _LEAST_SMOOTHING_LENGTHS)  # in fixes
    margin = int(4 * spread) + 1  # SciPy's filter reaches four standard deviations
    padded = np.pad(track, [(0, 0), (margin, margin)], "reflect", reflect_type="odd")
    smooth = gaussian_filter1d(padded, spread)[:, margin:-margin]
    steps = np.linalg.norm(np.diff(smooth), axis=0)
    return np.append(0.0, np.cumsum(steps))
