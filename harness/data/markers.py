"""What a radar stores in its traces beside the signal: a counter and marks in the first samples, and a zero level."""

import numpy as np

from gprbed.geometries.base import Reals, warn

from .survey import Survey, precision

_MOST_MARKERS = 4  # GSSI's radars use two samples
_FEWEST_TRACES = 8  # over fewer, noise may count evenly or repeat by chance
_FOLLOWING = 8  # steps after the markers, which show how fast the signal changes there
_SAMPLED_TRACES = 256  # at most, from which the signal's level and peak are taken
_COUNTING_SHARE = 0.9  # of a counter's steps, which are all the same; it may wrap, or skip a trace
_COUNTING_TOLERANCE = 0.01  # of that step, after an export has scaled and rounded it
_MOST_MARKS = 4  # different values in a row of marks
_LEAST_JUMP = 30  # times the following steps, which a pulse at four samples a period does not reach even in its tail
_LEAST_JUMP_SHARE = 0.05  # of the signal's peak
_HALF_RANGES = (128, 32768)  # of 8 and 16 bits: an unsigned sample's zero, and how far from it a marker's 0 lies
_RANGE_TOLERANCE = 0.05


def _is_whole(values: Reals) -> bool:
    return bool((values == np.rint(values)).all())


def _counting_step(row: Reals) -> float:
    """Return the step by which a row counts the traces, or 0 if it does not."""
    steps = np.diff(row)
    step = float(np.median(steps))
    is_even = np.abs(steps - step) <= _COUNTING_TOLERANCE * abs(step)
    return step if is_even.mean() >= _COUNTING_SHARE else 0.0


def _holds_marks(row: Reals) -> bool:
    return len(np.unique(row)) <= _MOST_MARKS


def _is_half_range(level: float) -> bool:
    return any(abs(level / half - 1) < _RANGE_TOLERANCE for half in _HALF_RANGES)


def _are_markers(rows: Reals, count: int, peak: float) -> bool:
    """Tell whether the first `count` rows, one for each sample, are plainly not what the next ones continue."""
    *steps, next_step = (_counting_step(row) for row in rows[: count + 1])
    if next_step or not all(step or _holds_marks(row) for step, row in zip(steps, rows, strict=False)):
        return False
    signal = rows[count : count + _FOLLOWING + 1]
    is_noisy = not _holds_marks(signal[0])
    jump = float(np.median(np.abs(rows[count - 1] - signal[0])))
    following = float(np.median(np.abs(np.diff(signal, axis=0)).max(axis=0)))
    is_sudden = jump > max(_LEAST_JUMP * following, _LEAST_JUMP_SHARE * peak)
    if steps[0] == 1 and _is_whole(rows[0]):  # the trace's number, after which GSSI has one row of marks
        return is_sudden or count == 1 or (count == 2 and is_noisy)
    if any(steps):
        return is_sudden and not all(steps)
    are_counts = _is_whole(2 * rows[:count])  # a picture's levels lie midway between whole numbers
    return is_sudden and are_counts and (is_noisy or _is_half_range(jump))


def _sampled_signal(values: Reals) -> Reals:
    return values[:: 1 + len(values) // _SAMPLED_TRACES, _MOST_MARKERS:]


def marker_count(values: Reals) -> int:
    """Return how many first samples of these traces, one a row, are plainly a counter or marks."""
    if len(values) < _FEWEST_TRACES or values.shape[1] <= _MOST_MARKERS + _FOLLOWING:
        return 0
    rows = values[:, : _MOST_MARKERS + _FOLLOWING + 1].T.astype(float)
    signal = _sampled_signal(values)
    if not (np.isfinite(rows).all() and np.isfinite(signal).all()):
        return 0
    peak = float(np.abs(signal - np.median(signal)).max())
    return next((count for count in range(_MOST_MARKERS, 0, -1) if _are_markers(rows, count, peak)), 0)


def _zero_level(signal: Reals) -> int:
    """Return the middle of 8 or 16 bits if these are unsigned counts about it, else 0."""
    for half in _HALF_RANGES:
        is_unsigned = signal.size and 0 <= signal.min() < signal.max() < 2 * half and _is_whole(signal)
        if is_unsigned and abs(np.median(signal) / half - 1) < _RANGE_TOLERANCE:
            return half
    return 0


def with_found_markers(survey: Survey, name: str = "the survey") -> Survey:
    """Return traces whose header names the markers and the zero level that their values show, with a warning."""
    values = survey.total
    if survey.is_spectral or survey.header.marker_samples or survey.header.zero_level:
        return survey
    count, zero = marker_count(values), _zero_level(_sampled_signal(values))
    if count:
        samples = "sample 0 of each trace holds" if count == 1 else f"samples 0 to {count - 1} of each trace hold"
        warn(f"{name}: {samples} a counter or marks, as in a DZT file; these markers are left out of the signal")
    if zero:
        warn(f"{name}: its values are unsigned counts about {zero}, which is taken as the signal's zero")
    return survey.with_header(marker_samples=count or None, zero_level=zero or None) if count or zero else survey


def without_markers(survey: Survey) -> Survey:
    """Return the signal alone: markers repeat the first true sample, and an unsigned zero level is taken off."""
    survey = with_found_markers(survey)
    count, zero = int(survey.header.marker_samples), survey.header.zero_level
    if survey.is_spectral or not (count or zero) or not 0 <= count < survey.total.shape[1]:
        return survey

    def signal(stored: Reals) -> Reals:
        values: Reals = stored.astype(precision(stored.size))
        values -= zero
        values[:, :count] = values[:, count, None]
        return values

    background = None if survey.background is None else signal(survey.background)
    return survey.with_values(signal(survey.total), background).with_header(marker_samples=None, zero_level=None)
