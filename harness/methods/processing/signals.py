"""What the steps measure on traces: their analytic signal and their centre frequency."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.data import Survey, sample_interval

SAMPLED_TRACES = 256  # at most, from which a frequency or a time that all traces share is measured
_STRONG = 0.25  # of the greatest power per octave, from which a frequency counts as in the band


def _padded_length(count: int) -> int:
    return int(fft.next_fast_len(count + count // 4 + 8))


def analytic(values: Reals, finer: int = 1) -> Complexes:
    """Return the analytic signal of each row, whose magnitude is the envelope, sampled `finer` times as densely."""
    count = values.shape[-1]
    length = _padded_length(count)
    spectrum = fft.rfft(values, length)
    spectrum[..., 1 : (length + 1) // 2] *= 2
    return np.asarray(finer * fft.ifft(spectrum, finer * length)[..., : finer * count])


def analytic_adjoint(signals: Reals | Complexes, finer: int = 1) -> Reals:
    """Return the adjoint of `analytic`, under the real part of the inner product."""
    count = signals.shape[-1] // finer
    length = _padded_length(count)
    spectrum = fft.fft(signals, finer * length)[..., : length // 2 + 1]
    return np.asarray(fft.irfft(spectrum, length)[..., :count])


def measured_frequency(traces: Survey) -> float:
    """Return the middle of the band that holds the traces' energy, in Hz. Slow drift does not count."""
    values = traces.total[:: 1 + len(traces.total) // SAMPLED_TRACES]
    interval = sample_interval(traces)
    count = values.shape[1]
    steady = values - uniform_filter1d(values, 2 * max(count // 8, 4) + 1, mode="reflect")
    frequencies = fft.rfftfreq(4 * count, interval)[1:]
    power = np.mean(np.abs(fft.rfft(steady, 4 * count)[:, 1:]) ** 2, axis=0)
    if not power.any():
        return 1 / (8 * interval)
    strong = power * frequencies >= _STRONG * (power * frequencies).max()
    return float(np.average(frequencies[strong], weights=power[strong]))


def centre_frequency(traces: Survey) -> float:
    """Return the antenna's nominal frequency in Hz where the data name one that they can hold, else the measured."""
    nominal = traces.header.antenna_hz
    interval = sample_interval(traces)
    return nominal if 1 / len(traces.times) < nominal * interval < 0.5 else measured_frequency(traces)
