"""Steps that choose times: time zero, and the gate."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from gprbed.geometries.base import C0, Complexes, InputError, Reals
from gprbed.harness.data import Survey, map_values, sample_interval
from gprbed.harness.numerics.gates import wiener_gate, window
from gprbed.harness.numerics.peaks import peak_shift
from gprbed.scenarios import check_limit

from .signals import analytic, centre_frequency

_FEWEST_POINTS = 8
_CLUTTER_POWER = 1e3  # chosen: what a gate rejects, such as the direct wave, is some 30 dB above what it keeps
_GATE_NOISE = 1e-3  # chosen: the noise is as far below it


def find_time_zero(traces: Survey) -> float | None:
    """Return when the pulse's peak left the transmitter, in s, or None if the traces hold no direct wave.

    The direct wave is the first strong echo that all traces share. It crosses the antenna's offset in air.
    """
    interval, values = sample_interval(traces), traces.total[:: 1 + len(traces.total) // 256]
    period = max(1, round(1 / (centre_frequency(traces) * interval)))
    envelopes = np.abs(analytic(values - uniform_filter1d(values, 2 * period + 1, mode="reflect")))
    envelopes = envelopes[envelopes.max(axis=1) >= 0.1 * np.quantile(envelopes.max(axis=1), 0.9)]  # not dead ones
    shared = np.quantile(envelopes, 0.1, axis=0)
    if shared.max() <= max(0.15 * np.median(envelopes.max(axis=1)), 1.5 * np.median(shared)):
        return None
    onset = int(np.argmax(shared >= 0.4 * shared.max()))
    peak = onset + int(np.argmax(shared[onset : onset + period + 1]))
    if shared[peak] < 0.4 * np.median(envelopes[:, max(peak - period, 0) : peak + period].max(axis=1)):
        return None  # it does not come at the same time in all traces
    typical = np.median(envelopes, axis=0)
    peak = onset + int(np.argmax(typical[onset : onset + period + 1]))
    shift = float(peak_shift(*typical[peak - 1 : peak + 2])) if 0 < peak < len(shared) - 1 else 0.0
    return float(traces.times[peak]) + shift * interval - abs(traces.header.offset_m) / C0


def align(traces: Survey) -> Survey:
    """Shift each trace, by up to a period, so that its first strong echo lines up with that of the median trace."""
    interval, count = sample_interval(traces), len(traces.times)
    period, length = max(2, round(1 / (centre_frequency(traces) * interval))), fft.next_fast_len(2 * count, real=True)
    usual = np.median(traces.total[:: 1 + len(traces.total) // 256], axis=0)
    usual = usual - uniform_filter1d(usual, 2 * period + 1, mode="reflect")
    envelope = np.abs(analytic(usual))
    onset = int(np.argmax(envelope >= 0.4 * envelope.max()))
    pattern = fft.rfft(
        usual * window(np.arange(count), onset - period, onset + 1.5 * period, period / 2), length
    ).conj()

    def aligned(values: Reals) -> Reals:
        rows, padded = np.arange(len(values)), np.pad(values, [(0, 0), (0, length - count)], "edge")
        padded[:, (count + length) // 2 :] = values[:, :1]
        spectra = fft.rfft(padded)
        likeness = fft.irfft(spectra * pattern, length)[:, np.arange(-period - 1, period + 2)]
        best = likeness[:, 1:-1].argmax(axis=1) + 1
        lags = best - period - 1 + peak_shift(*(likeness[rows, best + step] for step in (-1, 0, 1)))
        return np.asarray(
            fft.irfft(spectra * np.exp(2j * np.pi * np.outer(lags, fft.rfftfreq(length))), length)[:, :count]
        )

    return map_values(traces, aligned).with_step("align")


def _between(traces: Survey, start: float, stop: float, what: str) -> Survey:
    times = traces.times
    if (kept := (times >= start) & (times <= stop)).sum() < 2:
        raise InputError(f"{what} leaves nothing of traces that run from {times[0]:.4g} to {times[-1]:.4g} s")
    return traces.select(time=slice(int(kept.argmax()), int(kept.argmax() + kept.sum())))


def set_time_zero(survey: Survey, zero: float, source: str = "known") -> Survey:
    """Count time from the recorded time `zero`, in s. Traces lose the samples before it; nothing is resampled."""
    if survey.is_spectral:
        advance = np.exp(2j * np.pi * survey.frequencies * zero)[:, None, None]
        return map_values(survey, lambda values: values * advance).with_step("time_zero", time_s=zero)
    later = _between(survey, zero - sample_interval(survey) / 2, np.inf, f"a time zero of {zero:g} s").data
    moved = Survey(later.assign_coords(time=("time", later["time"].values - zero, {"units": "s"})))
    return moved.with_header(time_zero_s=None).with_step("time_zero", time_s=zero, source=source)


def sweep_gate(frequencies: Reals, start: float, stop: float) -> Complexes:
    """Return the matrix that keeps the echoes between two times in s. A sweep's echoes repeat with its period."""
    if len(frequencies) < _FEWEST_POINTS:
        raise InputError(f"a sweep of {len(frequencies)} points is too coarse to gate; raise sweep.points")
    check_limit("values in a survey", len(frequencies) ** 2, "a gate on this sweep")
    period, resolution = 1 / np.diff(np.sort(frequencies)).max(), 1 / np.ptp(frequencies)
    end = min(stop, period + min(start, 0) - resolution)  # the direct wave's leading edge comes round again there
    if end - start < resolution:
        raise InputError(
            f"a gate from {start:g} to {stop:g} s keeps nothing of a sweep that resolves {resolution:.3g} s and"
            f" repeats after {period:.3g} s; change processing.gate"
        )
    rest = [(end + resolution / 2, period + start - resolution / 2, _CLUTTER_POWER)]
    return wiener_gate(frequencies, [(start, end, 1.0)], rest, _GATE_NOISE)


def _gate_traces(traces: Survey, start: float, stop: float) -> Survey:
    what, times = f"a gate from {start:g} to {stop:g} s", traces.times
    _between(traces, start, stop, what)
    edge = min(0.5 / centre_frequency(traces), (stop - start) / 4)
    short = _between(traces, -np.inf, stop, what)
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
