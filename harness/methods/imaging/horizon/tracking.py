"""Following one reflection from column to column. Times are in periods, and lengths in wavelengths in the ground."""

from collections.abc import Iterable, Iterator

import numpy as np

from gprbed.geometries.base import Integers

from .reflections import Reflections

_TOLERANCE = 0.35  # from the expected time to the next peak
_WIDEST = 0.8  # to which that grows in a gap,
_WIDENING = 0.1  # by this much a wavelength
_DIP_MEMORY = 1.0  # the length over which the dip is averaged from one column to the next
_TREND_MEMORY = 6.0  # the same for the dip that bridges a gap, the echo's size and its phase
_FADED = 0.3  # of the echo's recent size, under which it is lost
_LEAST_LIKENESS = 0.2  # the cosine of the angle by which its phase may turn
_SHORTEST = 2.0  # a run of picks: noise and a hyperbola's apex give shorter ones
_FEWEST = 5  # columns in such a run


def _one_way(found: Reflections, seed: int, step: int) -> Iterator[int]:
    """Yield the peaks that continue the seed. A run that ends too soon is dropped, and does not steer the rest."""
    column = int(found.columns[seed])
    place, time, dip, value = found.along[column], found.times[seed], found.dips[seed], found.values[seed]
    trend, size = dip, abs(value)
    anchor = (place, time, trend, value, size)  # where the last long run ended
    run: list[int] = []
    is_sure, run_start = True, place
    for column in range(column + step, len(found.along) if step > 0 else -1, step):  # noqa: B020
        peaks = found.of_column(column)
        moved = found.along[column] - place
        is_going_on = is_sure or bool(run)
        misses = np.abs(found.times[peaks] - time - dip * moved)
        if not is_going_on:  # the reflector may have kept its trend, or have levelled out
            misses = np.minimum(np.abs(found.times[peaks] - time - trend * moved), np.abs(found.times[peaks] - time))
        values = found.values[peaks]
        is_alike = (np.abs(values) > _FADED * size) & (
            (values * value.conj()).real > _LEAST_LIKENESS * np.abs(values * value)
        )
        misses = np.where(is_alike, misses, np.inf)
        if misses.min(initial=np.inf) > min(_TOLERANCE + _WIDENING * abs(moved), _WIDEST):
            place, time, trend, value, size = anchor
            run, is_sure = [], False
            continue
        peak = peaks.start + int(misses.argmin())
        if is_going_on:
            quick, slow = (min(abs(moved) / memory, 1.0) for memory in (_DIP_MEMORY, _TREND_MEMORY))
            dip += quick * (found.dips[peak] - dip)
            trend += slow * ((found.times[peak] - time) / moved - trend)
            size *= (abs(found.values[peak]) / size) ** slow
            value += slow * (found.values[peak] * abs(value / found.values[peak]) - value)
        else:
            dip, run_start = found.dips[peak], found.along[column]
        place, time = found.along[column], found.times[peak]
        run.append(peak)
        is_sure = is_sure or (abs(place - run_start) >= _SHORTEST and len(run) >= _FEWEST)
        if is_sure:
            yield from run
            run, anchor = [], (place, time, trend, value, size)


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
