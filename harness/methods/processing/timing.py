"""Steps that choose times: time zero, and the gate."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from gprbed.geometries.base import C0, Complexes, InputError, Reals
from gprbed.harness.data import Survey, map_values, sample_interval
from gprbed.harness.numerics.gates import wiener_gate, window
from gprbed.harness.numerics.peaks import peak_shift
from gprbed.scenarios import check_limit

from .signals import SAMPLED_TRACES, analytic, centre_frequency

_FEWEST_POINTS = 8  # of a sweep that is gated
_CLUTTER_POWER = 1e3  # chosen: what a gate rejects, such as the direct wave, is some 30 dB above what it keeps
_GATE_NOISE = 1e-3  # chosen: the noise is as far below it
_DEAD_TRACE = 0.1  # of the strong traces' peak, under which a trace is left out
_STRONG_QUANTILE = 0.9  # the quantile of the peaks that stands for the strong traces
_SHARED_QUANTILE = 0.1  # the quantile of the envelopes that stands for what all traces share
_WEAKEST_DIRECT = 0.15  # of a typical trace's peak, which the direct wave must exceed,
_ABOVE_MEDIAN = 1.5  # and this many times the shared envelope's median
_ONSET = 0.4  # the share of an envelope's peak at which its first strong echo is picked
_LEAST_SHARED = 0.4  # of the traces' own peaks near that time, which the shared one must reach
_TAIL_PERIODS = 1.5  # after the onset, up to which the median trace serves for alignment


def find_time_zero(traces: Survey) -> float | None:
    """Return when the pulse's peak left the transmitter, in s, or None if the traces hold no direct wave.

    The direct wave is the first strong echo that all traces share. It crosses the antenna's offset in air.
    """
    interval = sample_interval(traces)
    values = traces.total[:: 1 + len(traces.total) // SAMPLED_TRACES]
    period = max(1, round(1 / (centre_frequency(traces) * interval)))
    envelopes = np.abs(analytic(values - uniform_filter1d(values, 2 * period + 1, mode="reflect")))
    peaks = envelopes.max(axis=1)
    envelopes = envelopes[peaks >= _DEAD_TRACE * np.quantile(peaks, _STRONG_QUANTILE)]
    shared = np.quantile(envelopes, _SHARED_QUANTILE, axis=0)
    if shared.max() <= max(_WEAKEST_DIRECT * np.median(envelopes.max(axis=1)), _ABOVE_MEDIAN * np.median(shared)):
        return None
    onset = int(np.argmax(shared >= _ONSET * shared.max()))
    peak = onset + int(np.argmax(shared[onset : onset + period + 1]))
    if shared[peak] < _LEAST_SHARED * np.median(envelopes[:, max(peak - period, 0) : peak + period].max(axis=1)):
        return None  # it does not come at the same time in all traces
    typical = np.median(envelopes, axis=0)
    peak = onset + int(np.argmax(typical[onset : onset + period + 1]))
    shift = float(peak_shift(*typical[peak - 1 : peak + 2])) if 0 < peak < len(shared) - 1 else 0.0
    return float(traces.times[peak]) + shift * interval - abs(traces.header.offset_m) / C0


def align(traces: Survey) -> Survey:
    """Shift each trace, by up to a period, so that its first strong echo lines up with that of the median trace."""
    interval = sample_interval(traces)
    count = len(traces.times)
    period = max(2, round(1 / (centre_frequency(traces) * interval)))
    length = fft.next_fast_len(2 * count, real=True)
    usual = np.median(traces.total[:: 1 + len(traces.total) // SAMPLED_TRACES], axis=0)
    usual = usual - uniform_filter1d(usual, 2 * period + 1, mode="reflect")
    envelope = np.abs(analytic(usual))
    onset = int(np.argmax(envelope >= _ONSET * envelope.max()))
    first_echo = window(np.arange(count), onset - period, onset + _TAIL_PERIODS * period, period / 2)
    pattern = fft.rfft(usual * first_echo, length).conj()

    def aligned(values: Reals) -> Reals:
        rows = np.arange(len(values))
        padded = np.pad(values, [(0, 0), (0, length - count)], "edge")
        padded[:, (count + length) // 2 :] = values[:, :1]
        spectra = fft.rfft(padded)
        correlation = fft.irfft(spectra * pattern, length)[:, np.arange(-period - 1, period + 2)]
        best = correlation[:, 1:-1].argmax(axis=1) + 1
        lags = best - period - 1 + peak_shift(*(correlation[rows, best + step] for step in (-1, 0, 1)))
        turns = np.outer(lags, fft.rfftfreq(length))
        shifted = spectra * np.exp(2j * np.pi * turns)
        return np.asarray(fft.irfft(shifted, length)[:, :count])

    return map_values(traces, aligned).with_step("align")


def _crop(traces: Survey, start: float, stop: float, what: str) -> Survey:
    times = traces.times
    kept = (times >= start) & (times <= stop)
    if kept.sum() < 2:
        raise InputError(f"{what} leaves nothing of traces that run from {times[0]:.4g} to {times[-1]:.4g} s")
    return traces.select(time=slice(int(kept.argmax()), int(kept.argmax() + kept.sum())))


def set_time_zero(survey: Survey, zero: float, source: str = "known") -> Survey:
    """Count time from the recorded time `zero`, in s. Traces lose the samples before it; nothing is resampled."""
    if survey.is_spectral:
        advance = np.exp(2j * np.pi * survey.frequencies * zero)[:, None, None]
        return map_values(survey, lambda values: values * advance).with_step("time_zero", time_s=zero)
    later = _crop(survey, zero - sample_interval(survey) / 2, np.inf, f"a time zero of {zero:g} s").data
    moved = Survey(later.assign_coords(time=("time", later["time"].values - zero, {"units": "s"})))
    return moved.with_header(time_zero_s=None).with_step("time_zero", time_s=zero, source=source)


def sweep_gate(frequencies: Reals, start: float, stop: float) -> Complexes:
    """Return the matrix that keeps the echoes between two times in s. A sweep's echoes repeat with its period."""
    if len(frequencies) < _FEWEST_POINTS:
        raise InputError(f"a sweep of {len(frequencies)} points is too coarse to gate; raise sweep.points")
    check_limit("values in a survey", len(frequencies) ** 2, "a gate on this sweep")
    period = 1 / np.diff(np.sort(frequencies)).max()
    resolution = 1 / np.ptp(frequencies)
    end = min(stop, period + min(start, 0) - resolution)  # the direct wave's leading edge comes round again there
    if end - start < resolution:
        raise InputError(
            f"a gate from {start:g} to {stop:g} s keeps nothing of a sweep that resolves {resolution:.3g} s and"
            f" repeats after {period:.3g} s; change processing.gate"
        )
    rest = [(end + resolution / 2, period + start - resolution / 2, _CLUTTER_POWER)]
    return wiener_gate(frequencies, [(start, end, 1.0)], rest, _GATE_NOISE)


def _gate_traces(traces: Survey, start: float, stop: float) -> Survey:
    what = f"a gate from {start:g} to {stop:g} s"
    times = traces.times
    _crop(traces, start, stop, what)
    edge = min(0.5 / centre_frequency(traces), (stop - start) / 4)
    short = _crop(traces, -np.inf, stop, what)
    taper = window(short.times, start if start > times[0] else -np.inf, stop if stop < times[-1] else np.inf, edge)
    return map_values(short, lambda values: values * taper)


def gate(survey: Survey, start: float, stop: float) -> Survey:
    """Keep the echoes between two times in s. Traces end at `stop`; their edges are half a period wide, inside."""
    if survey.is_spectral:
        matrix = sweep_gate(survey.frequencies, start, stop)
        gated = map_values(survey, lambda values: np.moveaxis(np.moveaxis(values, 1, -1) @ matrix, -1, 1))
    else:
        gated = _gate_traces(survey, start, stop)
    return gated.with_step("gate", start_s=start, stop_s=stop)
