"""Where the source and the receiver of each sweep or trace stood, as a survey's coordinates hold it.

A list of shots or a measured array holds whole points, as `source_x` or `transmitter_x` and `receiver_x`. A scenario's
survey holds each point less its position, as `source_dx` and `receiver_dx`, so that the points follow a change of the
positions. These are left out where they are zero, and lack the axes along which they are constant.
"""

from typing import Any, Literal

import numpy as np
import xarray as xr

from gprbed.geometries.base import Reals

from .header import Header

End = Literal["source", "receiver"]
_PAIR_DIMS = ("position", "receiver", "transmitter")
_SHIFTS = tuple(f"{end}_d{axis}" for end in ("source", "receiver") for axis in "xyz")
_DECIMALS = 12  # of a metre: what lies beyond is rounding
_MAX_SIDEWAYS_SHARE = 0.1  # share of its length by which a line may stray to the side; a grid strays further


def line_axes(ground: Reals) -> Reals:
    """Return the unit vectors along and across a straight line as rows; those of x and y for a grid or a bend."""
    span = ground[-1] - ground[0]
    length = np.linalg.norm(span)
    if not length > 0:
        return np.eye(2)
    along = span / length * np.sign(span[np.abs(span).argmax()])  # the same, whichever way the line was walked
    across = np.array([-along[1], along[0]])
    return np.array([along, across]) if np.ptp(ground @ across) < _MAX_SIDEWAYS_SHARE * length else np.eye(2)


def shift_coords(data: xr.Dataset) -> dict[str, Any]:
    """Return the coordinates that place the sources and the receivers relative to the positions."""
    return {name: data.variables[name] for name in _SHIFTS if name in data.coords}


def as_shift_coords(end: End, shifts: Reals) -> dict[str, Any]:
    """Return such coordinates of points in m, by position and, for sweeps, by receiver and transmitter."""
    coords = {}
    for axis, values in zip("xyz", np.moveaxis(np.round(shifts, _DECIMALS), -1, 0), strict=False):
        shift = xr.Variable(_PAIR_DIMS[: values.ndim], values, {"units": "m"})
        for dim in _PAIR_DIMS[: values.ndim]:
            if (shift == shift.isel({dim: 0})).all():
                shift = shift.isel({dim: 0})
        if shift.any():
            coords[f"{end}_d{axis}"] = shift
    return coords


def holds_feeds(data: xr.Dataset) -> bool:
    """Tell whether its coordinates place the antennas of each pair of ports."""
    return bool(shift_coords(data)) or "transmitter_x" in data.coords


def _header_shift(end: End, positions: Reals, header: Header, along_x: bool) -> Reals:
    """Return half of the header's offset, towards one end."""
    half = np.array([header.offset_m, header.offset_y_m]) / (2 if end == "receiver" else -2)
    if positions.shape[1] == 2:
        return np.array([half[0], 0.0])
    return np.append(half if along_x else half @ line_axes(positions[:, :2]), 0.0)


def feed_points(data: xr.Dataset, end: End, positions: Reals, along_x: bool) -> Reals:
    """Return one end's points in m, with the axes of the values but for frequency or time, and then the coordinate.

    Where only the header gives an offset, that lies along the line, or along x if so stated.
    """
    total = data.variables["total"]
    axes = "xyz"[: positions.shape[1]]
    sizes = {dim: size for dim, size in total.sizes.items() if dim in _PAIR_DIMS}

    def broadcast(name: str, missing: float = 0.0) -> Reals:
        values = data.variables[name] if name in data.coords else xr.Variable((), missing)
        return np.asarray(values.set_dims(sizes).transpose(*sizes).values, dtype=float)

    whole = "transmitter" if end == "source" and "transmitter_x" in data.coords else end
    if f"{whole}_x" in data.coords:
        return np.stack([broadcast(f"{whole}_{axis}", np.nan) for axis in axes], axis=-1)
    points = np.stack([broadcast(axis) + broadcast(f"{end}_d{axis}") for axis in axes], axis=-1)
    if shift_coords(data):
        return points
    if max(sizes.get("receiver", 1), sizes.get("transmitter", 1)) > 2:  # an array, whose ports cannot all lie there
        return np.full_like(points, np.nan)
    return np.asarray(points + _header_shift(end, positions, Header.of(data.attrs), along_x))
