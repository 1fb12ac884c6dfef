"""Where a SEG-Y file's antennas were: from its traces' headers to a survey's positions and offset, and back."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gprbed.geometries.base import Integers, Reals, warn
from gprbed.harness.data import GatherGeometry, MapPoints, Survey, map_points_of, shots_of, with_map_points, with_shots
from gprbed.harness.data.feeds import line_axes

from .radargram import FOOT
from .segy_gathers import HEIGHT_FIELDS, StatedAntennas, foreign_gather

Fields = dict[str, Reals]  # a field of the traces' headers by name, with a value for each trace

_METRES_IN_ARC_SECOND = 30.87  # of latitude
_ARC_SECONDS_IN_UNIT = {2: 1, 3: 3600}  # by the code of the coordinates' unit: seconds of arc, or degrees
_WIDEST_SPACING = 100.0  # m; no radar's traces are further apart
_OFFSETS = (0.01, 10.0)  # m: the least and the most that lies between the antennas of a profiling radar
_OFFSET_SPREAD = (
    0.1  # share of their distance by which antennas that are carried together may seem to part, as by a GPS
)
_DIVISORS = (10_000, 1000, 100, 10, 1)  # counts in a metre that the standard allows, the finest first
_MOST_COUNTS = 2**31 - 1  # in a field of four bytes
_DECIMALS = 9  # of a metre: what lies beyond is rounding


def _scaled(counts: Reals, scalars: Reals) -> Reals:
    """Return counts under the standard's scalars: a positive one multiplies, a negative one divides, and 0 is 1."""
    return np.where(scalars < 0, counts / np.maximum(-scalars, 1), counts * np.maximum(scalars, 1))


def _counts(trace: Fields, name: str) -> Reals:
    return np.column_stack([trace[f"{name}_x"], trace[f"{name}_y"]])


def _varies(points: Reals) -> bool:
    return bool(np.ptp(points, axis=0).any())


def _middle_counts(trace: Fields) -> Reals:
    """Return the points midway between source and receiver, or else the only ones that the file gives."""
    source = _counts(trace, "source")
    receiver = _counts(trace, "receiver")
    moving = [counts for counts in (source, receiver) if _varies(counts)]
    if source.any() and receiver.any() and moving:
        return (source + receiver) / 2
    return moving[0] if moving else _counts(trace, "midpoint")


@dataclass(frozen=True)
class _LocalFrame:
    """Takes a file's coordinates to m. Longitude and latitude go to a local plane through the first trace."""

    scalars: Reals  # by trace, as a column
    origin: Reals
    metres: Reals  # in a unit of x and of y
    degrees: float = 0.0  # likewise, if they are longitude and latitude

    @classmethod
    def of(cls, path: Path, trace: Fields, in_feet: bool) -> "_LocalFrame":
        scalars = trace["scalar"][:, None]
        points = _scaled(_middle_counts(trace), scalars)
        if seconds := _ARC_SECONDS_IN_UNIT.get(int(trace["units"][0])):
            latitude = np.radians(points[0, 1] * seconds / 3600)
            metres = seconds * _METRES_IN_ARC_SECOND * np.array([np.cos(latitude), 1])
            return cls(scalars, points[0], metres, seconds / 3600)
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        if len(steps) and (scalars > 1).all() and np.median(steps) > _WIDEST_SPACING:
            scalar = scalars[0, 0]
            warn(f"{path}: its coordinate scalar, +{scalar:.0f}, is taken as a divisor, as some radar programs mean")
            scalars = -scalars
        return cls(scalars, np.zeros(2), np.full(2, FOOT if in_feet else 1.0))

    def points(self, counts: Reals) -> Reals:
        return (_scaled(counts, self.scalars) - self.origin) * self.metres

    def count_size(self) -> float:
        """Return the step in m to which the coordinates are rounded."""
        return float(_scaled(np.ones(1), self.scalars).max() * self.metres.max())


def _heights(trace: Fields, name: str, frame: _LocalFrame, in_feet: bool) -> Reals:
    """Return an elevation or a depth in m."""
    scalars = trace["height_scalar"]
    if not np.array_equal(frame.scalars[:, 0], trace["scalar"]):  # the program means a divisor here too
        scalars = -np.abs(scalars)
    return _scaled(trace[name], scalars) * (FOOT if in_feet else 1.0)


def _map_points(trace: Fields, frame: _LocalFrame, in_feet: bool) -> MapPoints | None:
    """Return the traces' places on a map. An x without a y is only a distance along the line."""
    counts = _middle_counts(trace)
    if not counts[:, 1].any():
        return None
    east, north = (_scaled(counts, frame.scalars) * (frame.degrees or frame.metres)).T
    given = [name for name in ("source_height", "receiver_height") if trace[name].any()]
    elevation = np.mean([_heights(trace, name, frame, in_feet) for name in given], axis=0) if given else None
    return MapPoints(east, north, elevation, is_geographic=bool(frame.degrees))


def lies_on_map(survey: Survey) -> bool:
    """Tell whether the positions are themselves the survey's eastings and northings."""
    points = map_points_of(survey)
    if points is None or survey.positions.shape[1] != 3:
        return False
    return np.array_equal(survey.positions[:, :2].T, [points.east, points.north])


def _own_points(trace: Fields, name: str, dimensions: int) -> Reals:
    ground = _scaled(_counts(trace, name), trace["scalar"][:, None])
    height = _scaled(trace["source_height" if name == "source" else "receiver_height"], trace["height_scalar"])
    return np.column_stack([ground[:, : dimensions - 1], height])


def _with_own_geometry(survey: Survey, trace: Fields, notes: dict[str, float]) -> Survey:
    """Return it as gprbed wrote it. A gather's traces lie at their receivers."""
    dimensions = int(notes["dimensions"])
    if not dimensions:
        return survey
    if "gather" in notes:
        sources = _own_points(trace, "source", dimensions)
        receivers = _own_points(trace, "receiver", dimensions)
        return with_shots(
            survey.with_positions(receivers), GatherGeometry(sources, receivers, trace["shot"].astype(int))
        )
    points = _own_points(trace, "midpoint", dimensions)
    if "on_map" in notes:
        elevation = _scaled(trace["datum"], trace["height_scalar"]) if trace["datum"].any() else None
        survey = with_map_points(survey, MapPoints(points[:, 0], points[:, 1], elevation, is_geographic=False))
    is_first_release = not trace["shot"].any()  # which gave the traces of one spot no positions, whatever their heights
    is_placed = len(points) == 1 or _varies(points[:, :-1] if is_first_release else points)
    return survey.with_positions(points) if is_placed else survey


def _with_stated_offset(path: Path, survey: Survey, offsets: Reals, frame: _LocalFrame, in_feet: bool) -> Survey:
    """Return it with the distance in the offset field. The standard has whole metres there, and radars scaled ones."""
    if not offsets.any():
        return survey
    if np.ptp(np.abs(offsets)):
        warn(f"{path}: its offset field changes from trace to trace, as in a gather; give the offsets with --x")
        return survey
    count = abs(float(offsets[0]))
    meanings = {count * (FOOT if in_feet else 1.0), count * frame.count_size()}
    likely = [metres for metres in meanings if _OFFSETS[0] <= metres <= _OFFSETS[1]]
    if len(likely) != 1:
        warn(
            f"{path}: the unit of its offset field, {count:g}, is not known; give the antennas' distance with --offset"
        )
        return survey
    return survey.with_header(offset_m=likely[0])


def _with_middles(survey: Survey, trace: Fields, frame: _LocalFrame, in_feet: bool) -> Survey:
    middles = frame.points(_middle_counts(trace))
    if len(middles) > 1 and not _varies(middles):
        return survey
    ground = middles if np.ptp(middles[:, 1]) else middles[:, :1]
    heights = np.zeros(len(ground))  # other programs give elevations, not heights over the ground
    placed = survey.with_positions(np.column_stack([ground, heights]))
    return with_map_points(placed, _map_points(trace, frame, in_feet))


def _with_foreign_geometry(path: Path, survey: Survey, trace: Fields, in_feet: bool) -> Survey:
    frame = _LocalFrame.of(path, trace, in_feet)
    survey = _with_middles(survey, trace, frame, in_feet)
    source = _counts(trace, "source")
    receiver = _counts(trace, "receiver")
    lengths = {name: _heights(trace, name, frame, in_feet) for name in HEIGHT_FIELDS}
    antennas = StatedAntennas(frame.points(source), frame.points(receiver), lengths)
    has_both = (source.any() and receiver.any()) or antennas.has_one_at_origin(trace["offset"])
    if not has_both or np.array_equal(source, receiver):
        return _with_stated_offset(path, survey, trace["offset"], frame, in_feet)
    apart = antennas.receivers - antennas.sources
    distances = np.linalg.norm(apart, axis=1)
    usual = float(np.median(distances))
    rounding = 2 * frame.count_size()
    is_steady = np.ptp(distances) <= _OFFSET_SPREAD * usual + rounding
    if not is_steady or antennas.are_in_boreholes or antennas.has_spread_receivers(rounding):
        return foreign_gather(path, survey, antennas, trace["shot"].astype(int))
    middles = frame.points(_middle_counts(trace))
    components = apart @ line_axes(middles).T
    components *= np.where(components @ components[0] < 0, -1, 1)[:, None]  # a line that turns back swaps the antennas
    along, across = np.round(np.median(components, axis=0), _DECIMALS).tolist()
    if abs(across) <= frame.count_size() or not np.allclose(np.hypot(along, across), usual, rtol=_OFFSET_SPREAD):
        return survey.with_header(offset_m=float(np.copysign(round(usual, _DECIMALS), along)))  # also around a bend
    return survey.with_header(offset_m=along or None, offset_y_m=across)


def with_geometry(path: Path, survey: Survey, trace: Fields, notes: dict[str, float], in_feet: bool) -> Survey:
    """Return the survey with the positions and the antennas' distance that its traces' headers give."""
    if notes.get("dimensions") in (0, 2, 3):
        return _with_own_geometry(survey, trace, notes)
    return _with_foreign_geometry(path, survey, trace, in_feet)


def _as_xyz(points: Reals) -> Reals:
    """Return points as x, y and height."""
    return points if points.shape[1] == 3 else np.insert(points, 1, 0.0, axis=1)


def _profile_shots(traces: Survey, known: bool) -> GatherGeometry:
    """Return the antennas half the offset to each side of the positions, with a shot for each trace."""
    middles = _as_xyz(traces.positions) if known else np.zeros((len(traces.total), 3))
    # Traces from a sweep have their offset from a scenario, which gives it along x and y.
    axes = np.eye(2) if traces.history.from_sweep else line_axes(middles[:, :2])
    offset = np.array([traces.header.offset_m, traces.header.offset_y_m]) @ axes
    half = np.append(offset / 2, 0.0)
    return GatherGeometry(middles - half, middles + half, 1 + np.arange(len(middles)))


def _places_in_shots(numbers: Integers) -> Integers:
    """Return each trace's number within its run of one shot, from 1."""
    order = np.arange(len(numbers))
    begins = np.append(True, numbers[1:] != numbers[:-1])
    return 1 + order - np.maximum.accumulate(np.where(begins, order, 0))


def geometry_fields(traces: Survey, known: bool) -> dict[str, Any]:
    """Return the fields of the traces' headers that place them. Positions that are not `known` become 0."""
    shots = shots_of(traces) or _profile_shots(traces, known)
    sources = _as_xyz(shots.sources)
    receivers = _as_xyz(shots.receivers)
    largest = max(np.abs(points).max() for points in (sources, receivers, 2 * (receivers - sources)))
    divisor = next((each for each in _DIVISORS if largest * each < _MOST_COUNTS), 1)
    fields = {}
    for name, points in (("source", sources), ("receiver", receivers), ("midpoint", (sources + receivers) / 2)):
        fields[f"{name}_x"], fields[f"{name}_y"], fields[f"{name}_height"] = np.rint(points * divisor).T
    del fields["midpoint_height"]  # the header has no such field
    if lies_on_map(traces) and "elevation" in traces.data.coords:
        fields["datum"] = np.rint(traces.data["elevation"].values * divisor)
    apart = _counts(fields, "receiver") - _counts(fields, "source")
    backwards = apart @ line_axes(receivers[:, :2])[0] < 0
    return {
        **fields,
        "offset": np.where(backwards, -1, 1) * np.rint(np.linalg.norm(apart, axis=1)),
        **dict.fromkeys(("scalar", "height_scalar"), -divisor),
        **dict.fromkeys(("shot", "source_point", "ensemble"), shots.numbers),
        **dict.fromkeys(("in_shot", "in_ensemble"), _places_in_shots(shots.numbers)),
    }
