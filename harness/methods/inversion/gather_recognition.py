"""Telling a gather from a profile by its traces alone. Times are in periods of the pulse, from the first sample."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d, maximum_filter, uniform_filter1d

from gprbed.geometries.base import C0, Complexes, Integers, Reals
from gprbed.harness.data import Survey, distances, sample_interval, without_markers

from ..processing.signals import analytic, centre_frequency

FEWEST_OFFSETS = 6  # that a gather needs
_FEWEST_SAMPLES = 32
_DEAD_TRACE = 1e-9  # of the strongest trace's range
_STACKED_TRACES = 32  # at most, of a stretch of the line
_END_TRACES = 3  # whose median stands for an end of the line
_SAMPLES_PER_PERIOD = 8  # of the traces as they are stacked
_DEWOW = 1.2  # periods over which the mean is taken off
_SMOOTHING = 0.1  # periods: a Gaussian this wide keeps 80% of the pulse, and little of the noise above it
_ONSET = 0.4  # the share of a trace's peak at which its first strong arrival is picked
_MOST_LEFT_EARLY = 0.4  # of that arrival's strength, at the same time at the far end; a profile's direct wave stays
_NOISE_QUANTILE, _NOISE_MARGIN = 0.2, 4  # of a trace's power, and the factor on it under which no gain is added
_LEAST_POWER = 1e-4  # of a trace's peak power: the same floor for a trace without noise
_STRETCHES = (1, 2, 4, 8)  # the line's length over that of its first part, as a wave may fade or leave the window
_LEAST_MOVEOUT, _MOST_MOVEOUT = 1.0, 60  # periods that a direct wave takes to cross a stretch
_LONG_MOVEOUT = 4  # a lone wave with less must fade more, as a short piece of a hyperbola passes for straight
_LEAST_SEMBLANCE = 0.45
_CHANCE = 1e-7  # that noise passes along one line, of some ten thousand that are tried
_LEAST_AMPLITUDE = 0.45  # of the evened traces' mean
_LEAST_FAR_PART = 0.7  # of that, in the far half, which a line that only touches another wave's start lacks
_MOVEOUT_STEP = 0.25  # periods
_MOST_WAVES = 10  # that are compared
_LEAST_DIVERGENCE = 1.4  # the ground wave's slowness over the air wave's, for a permittivity of 2
_MOST_DIVERGENCE = 6  # likewise, for 36
_AIR_SPEEDS = (C0, C0 / 2)  # by the positions, if they are the offsets or those of one of two moving antennas
_AIR_TOLERANCE = 0.1
_LEAST_FADING = 2.5  # of a direct wave across a stretch; a drifting time zero leaves the strength as it is
_STEADY = 1.5  # a wave that fades less may be a profile's direct wave, unless a second one beside it
_WEAKEST_GROUND_WAVE = 0.4  # has this share of the traces' peaks, as in a gather whose traces were evened out
_LEAST_PART = 0.4  # of a lone wave's mean amplitude, which each part of the stretch must add in phase
_PARTS = 4
_LATEST_ZERO, _LATEST_ZERO_SHARE = 2.5, 0.12  # periods, or of the window: operators leave no more before time zero
_EARLIEST_ZERO = -2.0  # periods, as a record may start within the pulse
_UNSTATED_OFFSET = 0.15  # of a stretch's length: the first offset that is allowed for where the positions give none
_EARLIEST_ECHO = 3.5  # periods: a lone wave that starts later may be a reflector's, which fades as its time grows,
_ECHO_FADING = 2  # or this much faster by a clock that starts before time zero
_PICK_TOLERANCE = 0.75  # periods
_EARLIEST_LAG, _LATEST_LAG = 0.1, 1.5  # periods by which a wave's middle follows its own onset


@dataclass(frozen=True)
class _Line:
    """The live traces, from the end at which the antennas may be closest."""

    values: Reals  # of all traces, as stored
    order: Integers
    places: Reals  # from that end, in m if `first_offset` is known and else in traces
    first_offset: float | None  # m, if the positions are the offsets
    period: float  # s
    interval: float  # in periods
    latest_zero: float

    def signals(self, chosen: Integers) -> Complexes:
        """Return analytic traces without wow and high noise, at `_SAMPLES_PER_PERIOD`."""
        values = self.values[self.order[chosen]].astype(float)
        reach = int(_DEWOW / 2 / self.interval) + 1
        continued = np.pad(values, [(0, 0), (reach, reach)], "reflect", reflect_type="odd")  # so a slope leaves nothing
        values -= uniform_filter1d(continued, 2 * reach + 1)[:, reach:-reach]
        finer = int(np.ceil(2 * _SAMPLES_PER_PERIOD * self.interval))
        signals = analytic(gaussian_filter1d(values, _SMOOTHING / self.interval), finer)
        samples = np.arange(0, signals.shape[1] - 1, finer / self.interval / _SAMPLES_PER_PERIOD)
        return signals[:, np.rint(samples).astype(int)]


@dataclass(frozen=True)
class _Wave:
    """A straight arrival across the first stretch of a line."""

    start: float
    slowness: float  # periods in a unit of the line's places
    moveout: float
    fading: float  # its strength at the near end over that at the far one
    ageing: float  # its time at the far end over that at the near one
    strength: float  # as a share of the traces' peaks
    lag: float  # behind the onset of the nearest traces' first strong arrival
    is_straight: bool  # in every part of the stretch


def _spread(first: int, last: int, most: int) -> Integers:
    return np.unique(np.linspace(first, last, most).round().astype(int))


def _first_arrival_leaves(line: _Line) -> bool:
    """Tell whether the near end's first strong arrival is gone from that time at the far end. This is quick."""
    count = len(line.order)
    near = np.abs(line.signals(np.arange(_END_TRACES)))
    far = np.abs(line.signals(_spread(2 * count // 3, count - 1, _STACKED_TRACES // 4)))
    onset = int(np.median((near >= _ONSET * near.max(axis=1, keepdims=True)).argmax(axis=1)))
    early = slice(onset + _SAMPLES_PER_PERIOD // 2)
    return bool(np.median(far[:, early].max(axis=1)) < _MOST_LEFT_EARLY * np.median(near[:, early].max(axis=1)))


def _evened(signals: Complexes) -> Complexes:
    """Return the traces with each arrival at a strength of about 1, down to their noise."""
    power = gaussian_filter1d(np.abs(signals) ** 2, _SAMPLES_PER_PERIOD / 2)
    noise = _NOISE_MARGIN * np.quantile(power, _NOISE_QUANTILE, axis=1, keepdims=True)
    floor = noise + _LEAST_POWER * power.max(axis=1, keepdims=True) + np.finfo(float).tiny
    return np.asarray(signals / np.sqrt(power + floor), np.complex64)


def _slant_stack(evened: Complexes, delays: Integers, starts: int) -> tuple[Reals, Reals]:
    """Return the mean's amplitude and the semblance, by the row of `delays` and the first trace's sample."""
    padded = np.pad(evened, [(0, 0), (0, starts)])
    total = np.zeros((len(delays), starts), np.complex64)
    power = np.zeros(total.shape, np.float32)
    for trace, shifts in zip(padded, delays.T, strict=True):
        total += sliding_window_view(trace, starts)[shifts]
        power += sliding_window_view(np.abs(trace) ** 2, starts)[shifts]
    amplitude = np.abs(total) / len(evened)
    return amplitude, amplitude**2 / np.maximum(power / len(evened), _LEAST_POWER)


def _is_straight(along_wave: Complexes) -> bool:
    mean = along_wave.mean()
    parts = np.array_split(along_wave, min(_PARTS, len(along_wave) // 2))
    return all((part.mean() / mean).real > _LEAST_PART for part in parts)


def _clear_lines(evened: Complexes, delays: Integers, starts: int) -> Integers:
    """Return the row of `delays` and the first trace's sample of each line along which the traces agree best."""
    amplitude, semblance = _slant_stack(evened, delays, starts)
    score = amplitude * semblance
    is_peak = score == maximum_filter(score, (_SAMPLES_PER_PERIOD + 1, 2 * _SAMPLES_PER_PERIOD + 1))
    by_chance = 1 - _CHANCE ** (1 / (len(evened) - 1))  # the semblance of noise has a beta distribution
    peaks = np.argwhere(is_peak & (semblance > max(_LEAST_SEMBLANCE, by_chance)) & (amplitude > _LEAST_AMPLITUDE))
    return peaks[np.argsort(-score[*peaks.T])][:_MOST_WAVES]


def _fading(line: _Line, start: float, slowness: float) -> tuple[float, float]:
    """Return by what factors the strongest arrival up to a wave weakens, and its time grows, from end to end."""
    times = start + slowness * line.places
    last = max(int(np.searchsorted(times, line.values.shape[1] * line.interval - 1)), FEWEST_OFFSETS)
    ends = np.r_[:_END_TRACES, last - _END_TRACES : last]
    envelopes = np.abs(line.signals(ends))
    is_reached = np.arange(envelopes.shape[1]) < (times[ends, None] + _PICK_TOLERANCE) * _SAMPLES_PER_PERIOD
    near, far = np.median((envelopes * is_reached).max(axis=1).reshape(2, -1), axis=1)
    earlier, later = np.median(times[ends].reshape(2, -1), axis=1)
    return float(near / max(far, _DEAD_TRACE * near)), float(later / max(earlier, _PICK_TOLERANCE))


def _waves(line: _Line, count: int) -> list[_Wave]:
    """Return the straight arrivals across the first `count` traces that start early enough to be direct waves."""
    chosen = _spread(0, count - 1, _STACKED_TRACES)
    signals = line.signals(chosen)
    evened = _evened(signals)
    samples = signals.shape[1]
    length = line.places[count - 1]
    moveouts = np.arange(0, min(_MOST_MOVEOUT, (samples - 1) / _SAMPLES_PER_PERIOD), _MOVEOUT_STEP)
    delays = np.rint(_SAMPLES_PER_PERIOD * np.outer(moveouts, line.places[chosen] / length)).astype(int)
    envelopes = np.abs(signals[:_END_TRACES])
    onsets = (envelopes >= _ONSET * envelopes.max(axis=1, keepdims=True)).argmax(axis=1)
    latest = max(envelopes.argmax(axis=1).max() + _SAMPLES_PER_PERIOD, _MOST_DIVERGENCE * np.median(onsets))
    starts = int(min(latest, samples, _MOST_MOVEOUT * _SAMPLES_PER_PERIOD))
    waves = []
    for row, sample in _clear_lines(evened, delays, starts):
        rows, path = np.arange(len(chosen)), np.minimum(sample + delays[row], samples - 1)
        along_wave = evened[rows, path]
        far_half = along_wave[len(chosen) // 2 :]
        if moveouts[row] < _LEAST_MOVEOUT or not (far_half.mean() / along_wave.mean()).real > _LEAST_FAR_PART:
            continue
        start, slowness = sample / _SAMPLES_PER_PERIOD, moveouts[row] / length
        lag = float(np.median(path[:_END_TRACES] - onsets)) / _SAMPLES_PER_PERIOD
        fading, ageing = _fading(line, start, slowness)
        strength = float(np.median(np.abs(signals[rows, path]) / np.abs(signals).max(axis=1)))
        waves.append(_Wave(start, slowness, moveouts[row], fading, ageing, strength, lag, _is_straight(along_wave)))
    return waves


def _is_air_wave(line: _Line, wave: _Wave) -> bool:
    speed = 1 / (wave.slowness * line.period)
    return line.first_offset is not None and any(abs(speed / air - 1) < _AIR_TOLERANCE for air in _AIR_SPEEDS)


def _are_air_and_ground_wave(line: _Line, fast: _Wave, slow: _Wave) -> bool:
    """Tell two waves that part from one point, which lies at or before the first trace and near time zero."""
    if slow.slowness < _LEAST_DIVERGENCE * fast.slowness or slow.start < fast.start - _PICK_TOLERANCE:
        return False
    if fast.lag > _LATEST_LAG or slow.moveout - fast.moveout < _LEAST_MOVEOUT:
        return False
    offset = (slow.start - fast.start) / (slow.slowness - fast.slowness)
    zero = fast.start - offset * fast.slowness
    both_fade = min(fast.fading, slow.fading) > _LEAST_FADING
    may_be_drift = fast.fading < _STEADY and slow.strength < _WEAKEST_GROUND_WAVE
    is_direct = (_is_air_wave(line, fast) and not may_be_drift) or (both_fade and slow.lag >= _EARLIEST_LAG)
    return is_direct and _EARLIEST_ZERO < zero < line.latest_zero + _PICK_TOLERANCE


def _is_lone_direct_wave(line: _Line, wave: _Wave) -> bool:
    """Tell a wave that fades and comes from time zero. A dipping reflector starts later, and a hyperbola bends."""
    is_first = _EARLIEST_LAG <= wave.lag <= _LATEST_LAG
    if not (wave.is_straight and is_first):
        return False
    fades = wave.fading > _LEAST_FADING * max(1, _LONG_MOVEOUT / wave.moveout) ** 2
    stated_delay = wave.slowness * (line.first_offset or 0.0)
    if stated_delay > _PICK_TOLERANCE and _EARLIEST_ZERO < wave.start - stated_delay < line.latest_zero:
        return fades or (_is_air_wave(line, wave) and wave.fading > wave.ageing)
    starts_early = wave.start - _UNSTATED_OFFSET * wave.moveout < line.latest_zero
    may_be_echo = wave.start > _EARLIEST_ECHO and wave.fading < _ECHO_FADING * wave.ageing
    return bool(fades and starts_early and not may_be_echo)


def _offsets_grow(line: _Line) -> bool:
    if not _first_arrival_leaves(line):
        return False
    counts = {max(len(line.order) // parts, FEWEST_OFFSETS) for parts in _STRETCHES}
    for count in sorted(counts, reverse=True):
        waves = sorted(_waves(line, count), key=lambda wave: wave.slowness)
        if any(_are_air_and_ground_wave(line, *pair) for pair in combinations(waves, 2)):
            return True
        if any(_is_lone_direct_wave(line, wave) for wave in waves):
            return True
    return False


def offset_direction(survey: Survey) -> int:
    """Return 1 for a gather whose antennas part from trace to trace, -1 if they come together, and 0 for a profile."""
    if survey.is_spectral or len(survey.times) < _FEWEST_SAMPLES:
        return 0
    traces = without_markers(survey)
    ranges = np.ptp(traces.total, axis=1)
    live = np.flatnonzero(ranges > _DEAD_TRACE * ranges.max())
    if len(live) < FEWEST_OFFSETS:
        return 0
    strongest = live[np.argsort(ranges[live])[-_STACKED_TRACES // 4 :]]
    period = 1 / centre_frequency(traces.select(position=strongest))
    interval = sample_interval(traces) / period
    stated_zero = ((traces.header.time_zero_s or 0.0) - traces.times[0]) / period + _PICK_TOLERANCE
    latest_zero = max(_LATEST_ZERO, _LATEST_ZERO_SHARE * interval * len(traces.times), stated_zero)
    along = distances(traces)
    if along is not None and abs(np.sign(np.diff(along[live])).sum()) < len(live) - 1:
        along = None  # a header may give a gather no step at all
    for direction in (1, -1):
        order = live[::direction]
        places = np.abs(order - order[0] if along is None else along[order] - along[order[0]])
        first_offset = None if along is None else float(np.abs(along[live]).min())
        if _offsets_grow(_Line(traces.total, order, places, first_offset, period, interval, latest_zero)):
            return direction
    return 0
