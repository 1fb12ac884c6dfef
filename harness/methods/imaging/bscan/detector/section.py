"""A line's traces as the search takes them: complex, in the band of their pulse, and without their median.

Here and in the rest of the detector, times are in periods of the pulse and lengths in its wavelengths in air.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from gprbed.geometries.base import C0, Complexes, Reals
from gprbed.harness.data import Survey, sample_interval
from gprbed.solvers.numerics.fourier import ramp

from ....processing.signals import SAMPLED_TRACES, measured_frequency
from ....processing.timing import find_time_zero

STEP = 0.4  # between samples, which suffices for complex values in the band
BAND = (0.2, 2.4)
LEAD, TAIL = 6, 20  # samples of an echo's frame before and after its apex; the section has as many empty ones
FEWEST_TRACES = 7
_PLACE_DIGITS = 6  # of a place in m, so that no format's rounding reaches the fit
_EARLIEST = 1.5  # before the direct wave, where the section starts
_WOW = 0.25  # of the traces' own frequency, under which all is drift
_FLAT_VARIANCE = 0.1  # of the median trace's power: what varies less than this is not taken for an echo
_DIRECT_SHARE = 1e-6  # the weight of the direct wave's power in the pulse, which it gives where there are no echoes
_WIDTHS = (0.25, 0.45)  # the least and greatest RMS width of the pulse's power spectrum; a Ricker pulse has 0.32
_NOISE_MARGIN = 1.5  # on the quietest times' power: the section ends after the last time that has more
_FAINTEST = 1e-5  # or that has this share of the greatest power
_FEWEST_PERIODS = 24


@dataclass(frozen=True)
class EchoSection:
    along: Reals  # rising
    times: Reals  # on the traces' own axis
    values: Complexes  # by trace and time
    recorded: Reals  # by time: 1 within the traces, and 0 in the empty samples around them
    period: float  # s
    bandwidth: float  # the RMS width of the pulse's power spectrum
    direct_time: float | None  # of the direct wave's peak, if there is one
    flat: Reals  # by time, the median trace's envelope

    @property
    def unit(self) -> float:
        """The unit of length in m."""
        return C0 * self.period

    @property
    def spacing(self) -> float:
        return float(np.median(np.diff(self.along)))

    @property
    def length(self) -> float:
        return float(self.along[-1] - self.along[0])

    def buried_power(self, values: Complexes) -> float:
        """Return the values' greatest mean power at any time, without what may be the flat echoes' variation."""
        power = np.mean(np.abs(values) ** 2, axis=0)
        return float(np.max(power * _own_share(power, self.flat**2) ** 2))

    def stacked(self, spacing: float) -> "EchoSection":
        """Return it with neighbouring traces averaged, as far as they stay within this spacing."""
        width = self.spacing * int(min(spacing, self.length / FEWEST_TRACES) / self.spacing)
        if width < 1.5 * self.spacing:
            return self
        along, values = _averaged(self.along, self.values, (self.along - self.along[0] + self.spacing / 2) // width)
        return replace(self, along=along, values=values)


def _band(frequencies: Reals) -> Reals:
    return ramp((frequencies - BAND[0]) / 0.25) * ramp((BAND[1] - frequencies) / 0.5)


def pulse_spectrum(frequencies: Reals, bandwidth: float) -> Reals:
    """Return the pulse's amplitude spectrum, whose power is a gamma distribution with a mean of 1."""
    shape = 1 / bandwidth**2
    spectrum = np.exp(((shape - 1) * np.log(np.maximum(frequencies, 1e-9)) - shape * (frequencies - 1)) / 2)
    return np.asarray(spectrum * _band(frequencies))


def _averaged(along: Reals, values: Complexes, groups: Reals) -> tuple[Reals, Complexes]:
    """Return the mean place and trace of each group. The groups' numbers rise."""
    _, starts, counts = np.unique(groups, return_index=True, return_counts=True)
    means = np.add.reduceat(values, starts) / counts[:, None]
    return np.add.reduceat(along, starts) / counts, means.astype(values.dtype)


def _without_drift(values: Reals, samples_per_period: float) -> Reals:
    drift = values
    for _ in range(3):  # nearly a Gaussian mean, which gives an echo no forerunner
        drift = uniform_filter1d(drift, 2 * round(0.8 * samples_per_period) + 1, mode="reflect")
    return np.asarray(values - drift)


def _own_share(power: Reals, flat_power: Reals) -> Reals:
    """Return how far this power is that of echoes, and not the variation of the median trace."""
    return np.asarray(power / (power + _FLAT_VARIANCE * flat_power + 1e-30))


def _pulse_band(median: Reals, echoes: Reals, interval: float, rough: float) -> tuple[float, float]:
    """Return the pulse's centre in Hz and its relative width, from what neighbouring traces have in common."""
    firsts = np.arange(0, len(echoes) - 1, 1 + len(echoes) // SAMPLED_TRACES)
    length = 2 * echoes.shape[1]
    period = max(round(1 / (rough * interval)), 1)
    varying, flat = uniform_filter1d([np.mean(echoes[firsts] ** 2, axis=0), median**2], period)
    own = _own_share(np.abs(varying), np.abs(flat))
    frequencies = fft.rfftfreq(length, interval)
    one, other = fft.rfft([echoes[firsts] * own, echoes[firsts + 1] * own], length)
    power = np.mean((one * other.conj()).real, axis=0) + _DIRECT_SHARE * np.abs(fft.rfft(median, length)) ** 2
    power = uniform_filter1d(power, 1 + int(0.2 * rough / frequencies[1]))
    power = np.maximum(power, 0) * ramp(frequencies / rough / _WOW - 1) * ramp(3.5 - frequencies / rough)
    if not power.any():
        return rough, _WIDTHS[1]
    centre = float(np.average(frequencies, weights=power))
    width = np.sqrt(np.average((frequencies / centre - 1) ** 2, weights=power))
    return centre, float(np.clip(width, *_WIDTHS))


def _resampled(values: Reals, times: Reals, wanted: Reals) -> Complexes:
    """Return the analytic signal in the band at the `wanted` times."""
    interval = times[1] - times[0]
    lags = interval * np.arange(-int(6 / interval), int(6 / interval) + 1)
    frequencies = np.arange(BAND[0], min(BAND[1], 0.5 / interval), 1 / 16)
    fine = np.linspace(lags[0], lags[-1], 8 * len(lags))
    kernel = np.exp(2j * np.pi * np.outer(fine, frequencies)) @ _band(frequencies) * interval / 8
    apart = wanted - times[:, None]
    matrix = np.interp(apart, fine, kernel, left=0, right=0).astype(np.complex64)
    return np.asarray((values.astype(np.float32) @ matrix.view(np.float32)).view(np.complex64))


def _last_echo(values: Complexes) -> int:
    """Return the number of samples after which only noise is left."""
    power = uniform_filter1d(np.mean(np.abs(values) ** 2, axis=0), 3)
    peaks = uniform_filter1d(np.abs(uniform_filter1d(values, 5, axis=0)) ** 2, 3).max(axis=0)
    heard = power > max(_NOISE_MARGIN * np.quantile(power, 0.2), _FAINTEST * power.max())
    heard |= peaks > max(2 * _NOISE_MARGIN * np.quantile(peaks, 0.2), _FAINTEST * peaks.max())
    return max(int(np.flatnonzero(heard).max(initial=0)) + TAIL // 2, int(_FEWEST_PERIODS / STEP))


def prepare(traces: Survey, along: Reals) -> EchoSection:
    """Return the section of traces at these places in m. Of their header it reads nothing."""
    along = along.round(_PLACE_DIGITS)
    order = np.argsort(along, kind="stable")
    along, values = _averaged(along[order], traces.total[order].astype(float), along[order])
    bare = Survey.from_traces(values, along, traces.times)
    interval = sample_interval(bare)
    rough = measured_frequency(bare)
    values = _without_drift(values, 1 / (rough * interval))
    median = np.median(values[:: 1 + len(values) // 2048], axis=0)
    scale = float(np.abs(values).max()) or 1.0
    echoes = (values - median) / scale
    frequency, bandwidth = _pulse_band(median / scale, echoes, interval, rough)
    times = bare.times * frequency
    direct = find_time_zero(bare)
    direct = None if direct is None else direct * frequency
    origin = times[0] if direct is None else direct - _EARLIEST
    wanted = np.arange(origin, times[-1], STEP)
    signals = _resampled(echoes * ramp((times[-1] - times) * 2) * ramp((times - times[0]) * 2), times, wanted)
    signals = signals[:, : _last_echo(signals)]
    padded = origin + STEP * np.arange(-LEAD, signals.shape[1] + TAIL)
    inside = (padded > times[0] + 0.1) & (padded < times[-1] - 0.3)
    recorded = np.pad(np.ones(signals.shape[1]), (LEAD, TAIL)) * inside
    flat = np.abs(_resampled(median[None] / scale, times, padded))[0]
    signals = np.pad(signals, [(0, 0), (LEAD, TAIL)])
    return EchoSection(along * frequency / C0, padded, signals, recorded, 1 / frequency, bandwidth, direct, flat)
