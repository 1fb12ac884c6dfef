"""The tables that place a line: of traces and their x, of x and the ground's elevation, and of a track on a map."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gprbed.geometries.base import InputError, Reals, unit_of, warn
from gprbed.harness.data import MapPoints

from .comments import stated_length_unit
from .headings import FILLERS, NUMBERING, POSITION, TRACE, bracketed, units_in, words_of
from .tables import Column, NumberTable

_ROLES = {
    "trace": TRACE | NUMBERING,
    "x": POSITION | {"along", "line", "profile"},
    "elevation": {"elevation", "elev", "height", "altitude", "alt", "z", "h", "topography", "topo", "surface", "asl"},
}
# What would be read wrongly in any of those roles, whichever place its column has.
_MISLEADING_WORDS = frozenset({"lat", "latitude", "lon", "long", "longitude", "easting", "northing", "depth", "time"})
_DEGREES = {"east": {"lon", "long", "longitude"}, "north": {"lat", "latitude"}}
_METRES = {"east": {"x", "e", "east", "easting"}, "north": {"y", "n", "north", "northing"}}
_MAP_FILLERS = FILLERS | {"utm", "coord", "coordinate", "deg", "degrees", "°", "wgs", "84"}


def _role(column: Column, roles: Sequence[str]) -> str | None:
    words = set(words_of(column.heading)) - FILLERS - set(units_in(column.heading, "m"))
    if words == {"y"} and "trace" not in roles:  # in a section, y points up
        return "elevation"
    return next((role for role in roles if words and words <= _ROLES[role]), None)


def _metres(table: NumberTable, column: Column) -> Reals:
    units = units_in(column.heading, "m")
    if not units and (others := bracketed(column.heading)):
        raise InputError(f"{table.path}: {column.label} has the unit {others[0]!r}, which is not understood as m")
    try:
        unit = unit_of(units[-1] if units else stated_length_unit(table.preamble))
    except InputError as error:
        raise InputError(f"{table.path}: {error}; put the unit in each column's name, as in 'x (mm)'") from None
    return column.reals * (float(unit[1]) if unit else 1.0)


def _in_order(table: NumberTable, columns: list[Column], roles: Sequence[str]) -> list[Column]:
    """Return the columns by their headings or, where those name too few, as they stand."""
    found = [_role(column, roles) for column in columns]
    named = [role for role in roles if found.count(role) == 1]
    if len(named) >= 2 and named == list(roles[: len(named)]):
        for column, role in zip(columns, found, strict=True):
            if role not in named:
                column.leave_out(f"is none of {', '.join(roles)}")
        return [columns[found.index(role)] for role in named]
    for column, own, role in zip(columns, found, roles, strict=False):
        if own not in (None, role) or _MISLEADING_WORDS.intersection(words_of(column.heading)):
            raise InputError(
                f"{table.path}: {column.label} stands where the {role} belongs; name them {', '.join(roles)}"
            )
        if own is None and column.heading:
            warn(f"{table.path}: {column.label} is not understood, and is taken for the {role} by its place")
    return columns


def lengths_in(table: NumberTable, roles: Sequence[str]) -> Reals:
    """Return a table's rows with its columns in the order of `roles`: a trace's number, or an x or elevation in m."""
    columns = table.measured()
    if roles[0] == "trace" and not any(_role(column, roles) == "trace" for column in columns):
        counters = [column for column in table.columns if column not in columns and not column.is_text]
        if counters and columns and _role(columns[0], roles) == "x":  # the rows' numbers are the traces'
            columns.insert(0, replace(counters[-1], heading="trace"))
    for column in columns:
        if column.is_text:
            column.leave_out("holds no numbers")
    ordered = _in_order(table, [column for column in columns if not column.is_text], roles)
    counted = roles.count("trace")
    values = [column.reals for column in ordered[:counted]] + [_metres(table, column) for column in ordered[counted:]]
    return np.transpose(values).reshape(len(table.columns[0].cells), -1)


def _named_track(columns: list[Column], horizontal: dict[str, set[str]]) -> list[Column] | None:
    """Return the columns whose headings name the east, the north and the elevation, if there is one of each."""
    found = []
    for names in (horizontal["east"], horizontal["north"], _ROLES["elevation"]):
        fitting = []
        for column in columns:
            words = set(words_of(column.heading)) - _MAP_FILLERS - set(units_in(column.heading, "m"))
            if words and words <= names:
                fitting.append(column)
        if len(fitting) != 1:
            return None
        found += fitting
    for column in columns:
        if column not in found:
            column.leave_out("is none of the track's three coordinates")
    return found


def track_in(table: NumberTable) -> MapPoints | None:
    """Return the points of a table of easting, northing and elevation, or of longitude and latitude in their place."""
    columns = [column for column in table.measured() if not column.is_text]
    if named := _named_track(columns, _DEGREES):
        return MapPoints(named[0].reals, named[1].reals, _metres(table, named[2]), is_geographic=True)
    named_words = {word for column in columns for word in words_of(column.heading)}
    if len(columns) == 2 and all(named_words & {*_DEGREES[side], f"{side}ing"} for side in _DEGREES):
        raise InputError(f"{table.path}: holds a track on a map, but no column of elevations")
    is_bare = len(columns) == 3 and not table.has_headings
    if chosen := columns if is_bare else _named_track(columns, _METRES):
        east, north, elevation = (_metres(table, column) for column in chosen)
        return MapPoints(east, north, elevation, is_geographic=False)
    return None
