"""Where a B-scan's traces lie on the ground."""

import numpy as np

from gprbed.geometries.base import InputError, Reals
from gprbed.harness.data import Survey, distances

_LONGEST_LINE = 1.5  # a path under this many diagonals of the area that it covers is one line


def has_places(traces: Survey) -> bool:
    """Tell whether the traces come from several known places."""
    along = distances(traces)
    return along is not None and bool(np.ptp(along))


def ground_places(traces: Survey) -> Reals:
    """Return each trace's place in m: one column along a line, or x and y where the scan covers an area."""
    along = distances(traces)
    if along is None:
        raise InputError("the data give no positions, as when recorded by time; give the traces' spacing with --step")
    ground = traces.positions[:, :-1]
    if np.ptp(along) == 0:
        raise InputError("an image needs traces from several places, but the data have one")
    is_line = ground.shape[1] == 1 or np.ptp(along) < _LONGEST_LINE * np.linalg.norm(np.ptp(ground, axis=0))
    return along[:, None] if is_line or not np.ptp(ground[:, 1]) else ground


def line_y(traces: Survey) -> float | None:
    """Return the y in m of a line that runs along x in 3-D. Other lines have only the distance along them."""
    points = traces.positions
    return float(points[0, 1]) if points.shape[1] == 3 and not np.ptp(points[:, 1]) else None
