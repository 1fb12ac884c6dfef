"""Traces by time: from values by frequency, and their sampling in time and along the ground."""

from collections.abc import Callable

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Reals, warn
from gprbed.scenarios import Pulse
from gprbed.solvers.numerics.fourier import band_taper, to_time

from .feeds import holds_feeds
from .gathers import with_feeds
from .survey import Survey, gather_coords, map_coords, precision

_MOST_SAMPLES = 2_000_000  # in a trace; more come only from a sweep that is too narrow to show echoes
_SAMPLES_PER_PERIOD = 8  # at the highest frequency, so that a drawn trace is smooth
# A trace starts before time zero, so that it holds the whole of an echo at zero.
_LEAD_PERIODS = 1.5  # of a pulse's centre frequency
_LEAD_RESOLUTIONS = 2  # without a pulse, in units of 1 / bandwidth: the half-width of the tapered sweep's echo
_MAX_LEAD_SHARE = 0.25  # of the unambiguous time, the rest of which is left for the echoes
_MIN_PULSE_PEAK = 0.5  # of a spectrum that peaks at 1: with less in the sweep, the pulse lies outside it
_MAX_CUT_LEVEL = 0.2  # share of its peak above which a spectrum that the sweep cuts off rings visibly
_ADVISED_STOP = 2.6  # centre frequencies, by which a pulse's spectrum has died away
_UNEVEN_SHARE = 1e-3  # of the interval, by which rounded times may be off
_BLOCK_SAMPLES = 500_000  # that are changed at once, which bounds the memory for a long profile


def default_times(frequencies: Reals, window: float | None = None) -> Reals:
    """Return times from 0 over `window` s, eight to the shortest period. The default is all that is unambiguous."""
    if len(distinct := np.unique(frequencies)) < 2:
        raise InputError("traces need a sweep of at least two frequencies")
    step = 1 / (_SAMPLES_PER_PERIOD * frequencies.max())
    duration = window or 1 / np.median(np.diff(distinct))
    count = round(duration / step)
    if count > _MOST_SAMPLES:
        raise InputError(f"this sweep is too narrow for traces: each would need {count:,} samples")
    return step * np.arange(count)


def analytic_signal(spectra: Complexes, frequencies: Reals, times: Reals, pulse: Complexes | None = None) -> Complexes:
    """Return the complex trace of each spectrum (last axis) for a source of spectrum `pulse`, tapered by default.

    The sum is taken at the true frequencies, so an echo of strength 1 delayed by τ peaks at exactly t = τ with 1.
    """
    weights = (band_taper(frequencies) if pulse is None else pulse) * np.gradient(frequencies)
    return to_time(spectra * weights / np.abs(weights).sum(), frequencies, times)


def to_traces(
    survey: Survey, times: Reals | None = None, pulse: Complexes | None = None, pair: tuple[int, int] = (0, 0)
) -> Survey:
    """Return the real traces of one (receiver, transmitter) pair. Traces are returned as they are."""
    if not survey.is_spectral:
        return survey
    frequencies = survey.frequencies
    axis = default_times(frequencies) if times is None else times

    def real_traces(values: Complexes) -> Reals:
        return analytic_signal(values[..., *pair], frequencies, axis, pulse).real

    total = real_traces(survey.total)
    background = None if survey.background is None else real_traces(survey.background)
    traces = Survey.from_traces(total, survey.positions, axis, background)
    traces.data.coords.update(gather_coords(survey.data) | map_coords(survey.data))
    if holds_feeds(survey.data):
        traces = with_feeds(traces, survey.sources[:, *pair], survey.receivers[:, *pair])
    return traces.with_header(**survey.data.attrs).with_step("traces", band_hz=frequencies[[0, -1]])


def pulse_traces(survey: Survey, pulse: Pulse | None) -> Survey:
    """Return the traces that a radar with this pulse records, from just before it. None is a tapered sweep."""
    if not survey.is_spectral:
        return survey
    frequencies = survey.frequencies
    times = default_times(frequencies)
    period = times[-1] + times[1] if len(times) > 1 else 0.0
    lead = _LEAD_PERIODS / pulse.centre(frequencies) if pulse else _LEAD_RESOLUTIONS / np.ptp(frequencies)
    lead = min(lead, _MAX_LEAD_SHARE * period)
    times = times - times[np.searchsorted(times, lead)]
    if pulse is None:
        return to_traces(survey, times)
    spectrum = pulse.spectrum(frequencies)
    peak = np.abs(spectrum).max()
    if peak < _MIN_PULSE_PEAK:
        raise InputError(f"the pulse's {pulse.centre(frequencies):.4g} Hz lie outside the sweep; change one of them")
    if abs(spectrum[-1]) > _MAX_CUT_LEVEL * peak:
        needed = _ADVISED_STOP * pulse.centre(frequencies)
        warn(f"the sweep stops inside the pulse's band, so the pulse rings; raise sweep.stop to {needed:.3g}")
    if pulse.window and pulse.window > period:
        raise InputError(
            f"pulse.window ({pulse.window:.4g} s) is longer than the {period:.4g} s that the sweep's step leaves"
            " unambiguous; raise sweep.points"
        )
    traces = to_traces(survey, times[times <= (pulse.window or np.inf)], spectrum)
    return traces.with_header(antenna_hz=pulse.centre(frequencies))


def sample_interval(traces: Survey) -> float:
    """Return the time between samples in s, which must be even."""
    times = traces.times
    interval = float(times[-1] - times[0]) / max(len(times) - 1, 1)
    if not interval > 0 or np.abs(np.diff(times) - interval).max() > _UNEVEN_SHARE * interval:
        raise InputError("this step needs at least two samples a trace, at evenly rising times")
    return interval


def distances(survey: Survey) -> Reals | None:
    """Return each position's place along the line in m: x, unless the line leaves that axis. None if unknown."""
    ground = survey.positions[:, :-1]
    if not np.isfinite(ground).all():
        return None
    if not np.ptp(ground[:, 1:], axis=0).any():
        return ground[:, 0]
    return np.append(0.0, np.cumsum(np.linalg.norm(np.diff(ground, axis=0), axis=1)))


def map_values(survey: Survey, change: Callable[[Reals], Reals]) -> Survey:
    """Return the survey with the same change made to each position of its total and its background."""

    def in_blocks(values: Reals) -> Reals:
        if survey.is_spectral or precision(values.size) is np.float64:
            return change(values)
        result = np.empty(values.shape, np.float32)
        rows = max(1, _BLOCK_SAMPLES // values.shape[1])
        for start in range(0, len(values), rows):
            result[start : start + rows] = change(values[start : start + rows].astype(np.float32))
        return result

    return survey.with_values(
        in_blocks(survey.total), None if survey.background is None else in_blocks(survey.background)
    )
