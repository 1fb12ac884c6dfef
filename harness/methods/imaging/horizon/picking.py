"""Choosing a reflector, and carrying it from line to line, in SI units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from gprbed.geometries.base import C0, InputError, Integers, Reals
from gprbed.harness.data import Survey
from gprbed.solvers.jobs.job import Job

from ...processing.signals import centre_frequency
from ..bscan.grid.lines import GridLine, lines_of
from ..bscan.places import ground_places
from ..bscan.travel import Rays
from .reflections import Reflections, find_reflections
from .tracking import tracks

# Times are in periods of the pulse, and lengths in its wavelengths in the ground.
_DIRECT_WAVE = 1.3  # after the direct wave's peak or the surface's, within which no reflector is told from them
_NEAR_TIME = 1.0  # from the named time to the reflector
_NEAR_PLACE = 2.0  # likewise
_NEXT_LINE = 0.4  # by which the reflector's time may differ on the next line,
_CROSS_DIP = 0.5  # and this much more a wavelength, which is a dip of 14°,
_FURTHEST = 1.2  # up to this
_SEEDS = (40, 8)  # that are tried on the first line, and on each further one
_SEARCHED_LINES = 5  # on which a reflector is sought whose place is not named
_LEAST_AGREEING = 0.5  # of a further line's picks that lie beside earlier ones, which must agree with those
_FEWEST_TRACES = 7


@dataclass(frozen=True)
class HorizonChoice:
    """Which reflector: that near a time in s after time zero or a depth in m, or else the strongest continuous one."""

    time: float | None = None
    depth: float | None = None
    place: tuple[float, ...] | None = None  # x, and over a grid y, at which it has that time or depth


@dataclass(frozen=True)
class Sounding:
    """What turns a time into a depth, in SI units. `zero` is on the traces' own axis."""

    velocity: float
    zero: float
    height: float
    offset: float

    def times(self, depths: Reals, frequency: float) -> Reals:
        """Return when level reflectors at these depths answer, after time zero."""
        return Rays((self.offset, 0.0), frequency).two_way(0 * depths, 0.0, depths, self.height, self.velocity)

    def depths(self, times: Reals, frequency: float) -> Reals:
        deepest = self.velocity * np.nanmax(times, initial=0.0) - min(self.height, 0.0)
        table = np.linspace(max(-self.height, 0.0), deepest, 2000)
        return np.asarray(np.interp(times, self.times(table, frequency), table))


@dataclass(frozen=True, eq=False)
class _Track:
    line: int
    peaks: Integers


@dataclass(frozen=True, eq=False)
class _Area:
    """The reflections of all lines, with each peak's x and y in wavelengths."""

    found: Sequence[Reflections]
    points: Sequence[Reals]

    def distances(self, line: int, place: Reals) -> Reals:
        return np.asarray(np.linalg.norm(self.points[line] - place, axis=1))


def _of_line(times: Reals, earliest: float, line: tuple[Reals, Reals, Reals]) -> Reflections:
    values, along, is_alive = line
    return find_reflections(values, along, times, is_alive, earliest)


def _strength(found: Reflections, peaks: Integers) -> float:
    """Return what ranks reflectors. The share of the line counts twice, so that a short bright patch loses."""
    return float(np.mean(np.abs(found.values[peaks])) * (len(peaks) / len(found.along)) ** 2)


def _first_track(area: _Area, time: float | None, place: Reals | None) -> _Track | None:
    """Return the strongest continuous reflection among those that pass near the time and the place, if named."""
    lines = np.unique(np.linspace(0, len(area.found) - 1, 2 * _SEARCHED_LINES + 1)[1::2].round().astype(int))
    if place is not None:
        lines = np.argsort([area.distances(line, place).min(initial=np.inf) for line in range(len(area.found))])[:1]
    best, chosen = 0.0, None
    for line in lines.tolist():
        found = area.found[line]
        misses = np.zeros(len(found.times)) if time is None else np.abs(found.times - time) / _NEAR_TIME
        if place is not None:
            misses[area.distances(line, place) > _NEAR_PLACE] = np.inf
        sizes = np.abs(found.values) * np.exp(-2 * misses**2)
        seeds = np.flatnonzero(misses <= 1)
        for peaks in tracks(found, seeds[np.argsort(-sizes[seeds], kind="stable")].tolist(), _SEEDS[0]):
            nearness = np.exp(-2 * misses[peaks] ** 2)
            worth = _strength(found, peaks) * float(nearness.mean() if place is None else nearness.max())
            if worth > best:
                best, chosen = worth, _Track(line, peaks)
    return chosen


def _next_track(area: _Area, line: int, earlier: Sequence[_Track]) -> _Track | None:
    """Return the reflection that continues the earlier lines' picks, each of its peaks held against the nearest."""
    found = area.found[line]
    tree = KDTree(np.vstack([area.points[track.line][track.peaks] for track in earlier]))
    times, values = (
        np.concatenate([getattr(area.found[track.line], name)[track.peaks] for track in earlier])
        for name in ("times", "values")
    )
    distances, nearest = tree.query(area.points[line])
    tolerances = np.minimum(_NEXT_LINE + _CROSS_DIP * distances, _FURTHEST)
    misses = np.abs(found.times - times[nearest]) / tolerances
    ratios = found.values / values[nearest]
    is_beside = distances < distances.min(initial=np.inf) + _NEAR_PLACE
    agreement = np.where(is_beside & (ratios.real > 0.3) & (misses < 1), 1 - misses**2 / 2, 0.0)
    seeds = np.flatnonzero(agreement)
    offered = tracks(found, seeds[np.argsort(-agreement[seeds], kind="stable")].tolist(), _SEEDS[1])
    fitting = [each for each in offered if np.count_nonzero(agreement[each]) >= _LEAST_AGREEING * is_beside[each].sum()]
    return _Track(line, max(fitting, key=lambda peaks: agreement[peaks].sum())) if fitting else None


def _all_tracks(area: _Area, first: _Track, lines: Sequence[GridLine]) -> list[_Track]:
    """Go outwards from the first line, always on to the line that passes nearest to those that are done."""
    probes = [line.points[np.linspace(0, len(line.points) - 1, 9).astype(int)] for line in lines]
    gaps = np.full(len(lines), np.inf)
    left, picked, last = set(range(len(lines))) - {first.line}, [first], first.line
    while left:
        tree = KDTree(lines[last].points)
        gaps = np.minimum(gaps, [tree.query(points)[0].mean() for points in probes])
        last = min(left, key=lambda line: (gaps[line], line))
        left.remove(last)
        if track := _next_track(area, last, picked):
            picked.append(track)
    return picked


def _by_trace(found: Reflections, peaks: Integers, along: Reals) -> tuple[Reals, Reals]:
    """Return each trace's time and the echo's size, which are NaN in a gap."""
    columns = found.columns[peaks]
    is_picked = np.isin(found.column_of, columns)
    times, sizes = (np.interp(along, found.along[columns], each[peaks]) for each in (found.times, abs(found.values)))
    return np.where(is_picked, times, np.nan), np.where(is_picked, sizes, np.nan)


def _lines(traces: Survey) -> list[GridLine]:
    ground = ground_places(traces)
    if ground.shape[1] == 1:
        lines = [GridLine(slice(0, len(ground)), np.column_stack([ground, 0 * ground]), np.array([1.0, 0.0]))]
    else:
        lines = lines_of(traces)
    if not lines or len(np.unique(ground, axis=0)) < _FEWEST_TRACES:
        raise InputError(f"a horizon is followed along straight lines of {_FEWEST_TRACES} traces or more")
    return lines


def _named_place(choice: HorizonChoice, lines: Sequence[GridLine], wavelength: float) -> Reals | None:
    if choice.place is None:
        return None
    if len(choice.place) != min(len(lines), 2):
        raise InputError("--horizon-at is an x along one line, or an x and a y over a grid, in m")
    place = np.append(choice.place, 0.0)[:2]
    points = np.vstack([line.points for line in lines])
    nearest = points[np.linalg.norm(points - place, axis=1).argmin()]
    if np.any((place < points.min(axis=0) - wavelength) | (place > points.max(axis=0) + wavelength)):
        there = ", ".join(f"{value:.3g}" for value in nearest[: len(choice.place)])
        raise InputError(f"--horizon-at lies outside the survey, whose nearest trace is at {there} m")
    return np.asarray(nearest / wavelength)


def pick_horizon(
    traces: Survey, choice: HorizonChoice, sounding: Sounding, dead: Sequence[int], job: Job
) -> xr.Dataset:
    """Return by position the `line`, and the reflector's time after time zero, depth and amplitude; NaN in a gap.

    The traces must still hold their level echoes, which the removal of a background takes away.
    """
    lines, frequency = _lines(traces), centre_frequency(traces)
    wavelength = sounding.velocity / frequency
    place = _named_place(choice, lines, wavelength)
    time = choice.time if choice.depth is None else float(sounding.times(np.array([choice.depth]), frequency)[0])
    times = traces.times - sounding.zero
    if time is not None and time > times[-1]:
        reach = f"{times[-1]:.3g} s after time zero, at a depth of {sounding.depths(times[-1:], frequency)[0]:.3g} m"
        raise InputError(f"the horizon is sought beyond the traces, which end {reach}")
    is_alive = ~np.isin(np.arange(len(traces.total)), dead)
    lines = [line for line in lines if len(np.unique(line.along[is_alive[line.traces]])) > 1]
    earliest = _DIRECT_WAVE + frequency * np.hypot(2 * max(sounding.height, 0.0), sounding.offset) / C0
    items = [(traces.total[line.traces], line.along / wavelength, is_alive[line.traces]) for line in lines]
    found = job.map(partial(_of_line, times * frequency, earliest), items, "lines read for the horizon")
    points = []
    for line, each in zip(lines, found, strict=True):
        along = each.along[each.columns]
        aside = line.aside_at(along * wavelength) / wavelength
        points.append(np.outer(along, line.direction) + np.outer(aside, line.normal))
    area = _Area(found, points)
    first = _first_track(area, None if time is None else time * frequency, place)
    picks = np.full((2, len(traces.total)), np.nan)
    for track in _all_tracks(area, first, lines) if first else ():
        line = lines[track.line]
        picks[:, line.traces] = _by_trace(found[track.line], track.peaks, line.along / wavelength)
    numbers = np.full(len(traces.total), -1)
    for number, line in enumerate(_lines(traces)):
        numbers[line.traces] = number
    arrays = {
        "horizon_time": (picks[0] / frequency, {"units": "s"}),
        "horizon_depth": (sounding.depths(picks[0] / frequency, frequency), {"units": "m"}),
        "horizon_amplitude": (picks[1], {}),
        "line": (numbers, {}),
    }
    return xr.Dataset({name: ("position", *each) for name, each in arrays.items()})
