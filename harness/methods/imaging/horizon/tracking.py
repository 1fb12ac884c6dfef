"""Following one reflection from column to column. Times are in periods, and lengths in wavelengths in the ground."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gprbed.geometries.base import Integers

from .reflections import Reflections

_TOLERANCE = 0.35  # from the expected time to the next peak
_WIDEST = 0.8  # to which that grows in a gap,
_WIDENING = 0.1  # by this much a wavelength
_DIP_MEMORY = 1.0  # the length over which the dip and the phase are averaged
_TREND_MEMORY = 6.0  # the same for the dip that bridges a gap,
_SIZE_MEMORY = 30.0  # and for the echo's size
_FADED = 0.3  # of the echo's recent size, under which it is lost
_BRIGHTEST = 5.0  # times that size, with which it may come out of a gap
_SAME_DIP = 0.35  # periods a wavelength
_LONGEST_TREND = 20.0  # a longer gap is bridged only at the same time
_LEAST_LIKENESS = 0.2  # the cosine of the angle by which its phase may turn
_SHORTEST = 2.0  # a run of picks: noise and a hyperbola's apex give shorter ones
_FEWEST = 5  # columns in such a run


@dataclass(frozen=True)
class _Course:
    """Where a reflection was last seen, and what it has been like."""

    place: float
    time: float
    dip: float
    trend: float
    size: float  # times its time, which undoes the spreading
    phase: complex

    @classmethod
    def at(cls, found: Reflections, peak: int) -> "_Course":
        value, dip = complex(found.values[peak] * found.times[peak]), found.dips[peak]
        return cls(found.along[found.columns[peak]], found.times[peak], dip, dip, abs(value), value / abs(value))

    def next_peak(self, found: Reflections, column: int, is_in_gap: bool) -> int | None:
        """Return the peak that continues it. Across a gap it may have kept its trend, or have levelled out."""
        peaks = found.of_column(column)
        moved = found.along[column] - self.place
        later = found.times[peaks] - self.time
        misses = abs(later if is_in_gap else later - self.dip * moved)
        ratios = found.values[peaks] * found.times[peaks] / (self.size * self.phase)
        is_alike = (abs(ratios) > _FADED) & (ratios.real > _LEAST_LIKENESS * abs(ratios))
        if is_in_gap:
            keeps_trend = (abs(found.dips[peaks] - self.trend) < _SAME_DIP) & (abs(moved) < _LONGEST_TREND)
            misses = np.where(keeps_trend, np.minimum(misses, abs(later - self.trend * moved)), misses)
            is_alike &= abs(ratios) < _BRIGHTEST
        misses[~is_alike] = np.inf
        is_near = misses.min(initial=np.inf) <= min(_TOLERANCE + _WIDENING * abs(moved), _WIDEST)
        return int(peaks.start + misses.argmin()) if is_near else None

    def towards(self, new: "_Course") -> "_Course":
        """Return it moved on to a neighbouring peak."""
        moved = new.place - self.place
        quick, slow, slowest = (min(abs(moved) / memory, 1.0) for memory in (_DIP_MEMORY, _TREND_MEMORY, _SIZE_MEMORY))
        return replace(
            new,
            dip=self.dip + quick * (new.dip - self.dip),
            trend=self.trend + slow * ((new.time - self.time) / moved - self.trend),
            size=self.size * (new.size / self.size) ** slowest,
            phase=self.phase * (new.phase / self.phase) ** quick,
        )


def _resumes(found: Reflections, run: list[int], before: _Course) -> bool:
    """Tell whether a run after a gap is long enough and, unless the gap is short, lies level or keeps the trend."""
    first, last = found.along[found.columns[[run[0], run[-1]]]]
    if abs(last - first) < _SHORTEST or len(run) < _FEWEST:
        return False
    dip = (found.times[run[-1]] - found.times[run[0]]) / (last - first)
    return bool(abs(first - before.place) < _SHORTEST or min(abs(dip), abs(dip - before.trend)) < _SAME_DIP)


def _one_way(found: Reflections, seed: int, step: int) -> Iterator[int]:
    """Yield the peaks that continue the seed. A run that ends too soon is dropped, and does not steer the rest."""
    course = sure = _Course.at(found, seed)
    run: list[int] = []
    is_sure = True
    for column in range(found.columns[seed] + step, len(found.along) if step > 0 else -1, step):
        is_in_gap = not (is_sure or run)
        peak = course.next_peak(found, column, is_in_gap)
        if peak is None:
            course, run, is_sure = sure, [], False
            continue
        new = _Course.at(found, peak)
        course = replace(new, trend=course.trend, size=course.size) if is_in_gap else course.towards(new)
        run.append(peak)
        if is_sure or _resumes(found, run, sure):
            yield from run
            sure, run, is_sure = course, [], True


def follow(found: Reflections, seed: int) -> Integers:
    """Return the peaks of the seed's reflection along the whole line; none if the seed's own run is short."""
    peaks = np.sort([*_one_way(found, seed, -1), seed, *_one_way(found, seed, 1)])
    columns = found.columns[peaks]
    run = np.cumsum(np.diff(columns, prepend=columns[0]) > 1)
    own = columns[run == run[np.searchsorted(peaks, seed)]]
    shortest = min(_SHORTEST, np.ptp(found.along) / 2)
    return peaks if len(own) >= _FEWEST and np.ptp(found.along[own]) >= shortest else peaks[:0]


def tracks(found: Reflections, seeds: Iterable[int], most: int) -> Iterator[Integers]:
    """Yield the reflections of up to `most` seeds, passing over those that an earlier one has reached."""
    is_tried = np.zeros(len(found.times), bool)
    for seed in seeds:
        if is_tried[seed]:
            continue
        peaks = follow(found, seed)
        is_near = np.abs(found.along[found.columns] - found.along[found.columns[seed]]) < _SHORTEST / 2
        is_tried |= is_near & (np.abs(found.times - found.times[seed]) < _TOLERANCE)
        is_tried[peaks] = True
        if len(peaks):
            yield peaks
        if not (most := most - 1):
            return
