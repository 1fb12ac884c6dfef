"""Steps along time that move no echo: dewow, zero-phase filters, and range gain (Nakhkash 1999, section 2.3.1)."""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from gprbed.geometries.base import InputError
from gprbed.harness.data import Survey, map_values, sample_interval

_ORDER = 8  # of the magnitude's slope: a fourth-order Butterworth filter run forwards and backwards
_KNOTS = 9  # times at which the automatic gain is set: few, so that it follows the decay and not single echoes
_SHARE = 0.75  # of the decay that is undone, so that the strongest echo stays the strongest
_MOST_DB = 45.0  # of automatic gain, which bounds how far late noise is raised
_LOWEST_CORNER = 0.01  # periods over a whole trace: a lower corner was given in the wrong unit


def dewow(traces: Survey, window: float) -> Survey:
    """Take a running mean, `window` s long, off each trace."""
    interval = sample_interval(traces)
    count = len(traces.times)
    if not 2 <= window / interval <= 4 * count:
        raise InputError(
            f"a dewow window of {window:g} s does not suit traces of {count} samples {interval:.4g} s apart;"
            " give it in seconds, such as 5e-9"
        )
    size = 2 * int(window / interval / 2) + 1
    steady = map_values(traces, lambda values: values - uniform_filter1d(values, size, mode="reflect"))
    return steady.with_step("dewow", window_s=size * interval)


def band_filter(traces: Survey, highpass: float | None = None, lowpass: float | None = None) -> Survey:
    """Keep the frequencies above `highpass` and below `lowpass`, in Hz. Each corner is 6 dB down."""
    interval = sample_interval(traces)
    count = len(traces.times)
    for corner in (highpass, lowpass):
        if corner is not None and corner * interval * count < _LOWEST_CORNER:
            raise InputError(f"a filter's corner of {corner:g} Hz is far below these traces' band; give Hz, as in 8e8")
    if highpass and highpass >= min(0.5 / interval, lowpass or np.inf):
        raise InputError(f"nothing passes a high-pass filter at {highpass:g} Hz here; lower it")
    length = fft.next_fast_len(3 * count, real=True)
    frequencies = fft.rfftfreq(length, interval)
    response = 1 / (1 + (frequencies / (lowpass or np.inf)) ** _ORDER)
    if highpass:
        response *= 1 - 1 / (1 + (frequencies / highpass) ** _ORDER)

    def filtered(values: np.ndarray) -> np.ndarray:
        mirrored = np.pad(values, ((0, 0), (count, length - 2 * count)), mode="symmetric")
        return np.asarray(fft.irfft(fft.rfft(mirrored) * response, length)[:, count : 2 * count])

    return map_values(traces, filtered).with_step("filter", highpass_hz=highpass, lowpass_hz=lowpass)


def find_gain(traces: Survey) -> list[float]:
    """Return gains in dB, at evenly spaced times, that undo most of the decay after the strongest echoes."""
    power = np.mean(traces.total**2, axis=0)
    if not power.any():
        return [0.0]
    knots = min(_KNOTS, len(power))
    nearest = np.rint(np.linspace(0, knots - 1, len(power))).astype(int)
    levels = np.bincount(nearest, power) / np.bincount(nearest)
    loudest_from_here = np.maximum.accumulate(levels[::-1])[::-1]
    decay = -10 * np.log10(np.maximum(loudest_from_here / levels.max(), 1e-30))
    return (np.round(np.minimum(_SHARE * decay, _MOST_DB), 1) + 0.0).tolist()


def range_gain(traces: Survey, decibels: Sequence[float]) -> Survey:
    """Amplify by `decibels`, given at evenly spaced times from the first sample to the last."""
    times = traces.times
    curve = 10 ** (np.interp(times, np.linspace(times[0], times[-1], len(decibels)), decibels) / 20)
    return map_values(traces, lambda values: values * curve).with_step("gain", decibels=list(decibels))
