"""What the pairs recorded, as traces or as sweeps, and their spectra at the frequencies that an inversion asks for."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from gprbed.geometries.base import Complexes, InputError, Integers, Mask, Reals
from gprbed.harness.numerics.gates import window
from gprbed.harness.numerics.noise import noise_rms, rms
from gprbed.harness.numerics.sampling import within
from gprbed.solvers.numerics.fourier import band_taper, to_time

from ..contrast.hopping import spread

Band = tuple[float, float]  # Hz

_TOP_LEVEL, _BOTTOM_LEVEL = 0.25, 0.02  # of the spectrum's peak, where the band ends
_ABOVE_NOISE = 3.0  # how many times the noise the spectrum must be there
_LOWEST_SHARE = 0.2  # of the centre frequency, under which antennas radiate next to nothing
_STRONG = 10.0  # times the noise, from which all traces count alike in a mean
_QUIET_LEVEL = 1e-5  # of the mean power's peak, under which the traces have not begun or have ended
_LEAD_PERIODS = 1.5  # that are kept before they begin
_NOISE_PERIODS = 2.0  # of quiet, from which the noise is measured in the band itself
_TAIL_PERIODS = 1.5  # at a trace's end, whose energy stands for what came after it
_DAMPING = (1.5, 4.0)  # the least and the most nepers over the traces, which weaken what their end cuts off
_CUT_LEVEL = 0.01  # of the traces' amplitude, to which they are to weaken it
_EARLY_DAMPING = 0.8  # nepers a period
_MOST_EARLY_DAMPING = 100.0  # nepers in all, which keeps the numbers in range
_COMB_WINDOWS = 1.15  # the period of the frequencies that give whole traces
_MOST_CHECKED = 48  # frequencies of a sweep, at which the answer is checked
_FEWEST_FOR_TRACES = 12  # frequencies of a sweep, from which it shows arrivals
_SWEEP_CENTRE = 0.5  # of a wide sweep's last frequency
_SAMPLES_PER_PERIOD = 8  # of an envelope, at the band's top


@dataclass(frozen=True)
class Spectra:
    """Values by pair and frequency. A negative imaginary part of a frequency damps."""

    frequencies: Complexes  # Hz
    values: Complexes
    noise: Reals  # its RMS by frequency
    cut_off: Reals  # by pair: the share of its amplitude that the end of the recording may have taken

    def columns(self, chosen: Integers | list[int]) -> Self:
        return replace(
            self, frequencies=self.frequencies[chosen], values=self.values[:, chosen], noise=self.noise[chosen]
        )


def _spaced(band: Band, count: int, turn: float) -> Reals:
    """Return `count` rising frequencies up to the band's top, or lower by the share `turn` of their step."""
    step = (band[1] - band[0]) / max(count - 0.5, 1)
    return band[1] - step * (np.arange(count)[::-1] + turn)


def _envelopes(spectra: Complexes, frequencies: Reals, duration: float) -> tuple[Reals, Reals]:
    times = np.arange(0, duration, 1 / (_SAMPLES_PER_PERIOD * frequencies.max()))
    return times, np.abs(to_time(spectra, frequencies, times))


def _trace_weights(values: Reals, noise: float) -> Reals:
    return np.asarray(1 / np.maximum(np.abs(values).max(axis=1, keepdims=True), _STRONG * noise + 1e-300))


def _measured_band(values: Reals, interval: float, noise: float) -> tuple[float, Band]:
    """Return the frequency at which the traces' spectrum peaks, and the band in which it stands out of the noise."""
    count = values.shape[1]
    weights = _trace_weights(values, noise)
    taper = window(np.arange(count), -1, count, count / 20)
    frequencies = fft.rfftfreq(2 * count, interval)
    power = np.mean(np.abs(fft.rfft(weights * values * taper, 2 * count)) ** 2, axis=0)
    floor = noise**2 * np.mean(weights**2) * np.sum(taper**2)
    rough = frequencies[np.argmax((power - floor) * frequencies)]
    width = max(1, round(0.3 * rough / frequencies[1]))  # which fills the notches that echoes make
    smooth = uniform_filter1d(power, width, mode="nearest") - floor
    peak = int(np.argmax(smooth * frequencies))
    if smooth[peak] <= _ABOVE_NOISE**2 * floor or not peak:
        raise InputError("no pulse stands out of the noise in these traces")
    strong = smooth * frequencies >= (smooth * frequencies).max() / 2
    centre = float(np.average(frequencies[strong], weights=smooth[strong]))

    def is_weak(level: float) -> Mask:
        return np.asarray(smooth < max(level**2 * smooth[peak], _ABOVE_NOISE**2 * floor))

    lowest = frequencies[is_weak(_BOTTOM_LEVEL) & (frequencies < centre)].max(initial=_LOWEST_SHARE * centre)
    highest = frequencies[is_weak(_TOP_LEVEL) & (frequencies > centre)].min(initial=frequencies[-1])
    return centre, (float(lowest), float(highest))


def _tail_shares(power: Reals, period: int) -> Reals:
    """Return by trace the share of its amplitude that lies at its end."""
    tail = power[:, -round(_TAIL_PERIODS * period) :].sum(axis=1)
    return np.asarray(np.sqrt(np.clip(tail / np.maximum(power.sum(axis=1), 1e-300), 0, 1)))


@dataclass(frozen=True)
class Traces:
    """Real values by pair and time, tapered at both ends. Their times count from `start` in the recording's."""

    values: Reals
    interval: float  # s
    start: float
    centre: float  # Hz
    band: Band
    noise: float  # the RMS of white noise that is as strong in the band
    cut_off: Reals
    nepers: float  # of damping over their length

    @classmethod
    def of(cls, values: Reals, times: Reals, band: Band | None) -> Self:
        """Keep the time in which the traces rise over the noise, and take off their level before it."""
        interval = float(np.ptp(times)) / (len(times) - 1)
        noise = float(np.median([noise_rms(trace) for trace in values[spread(len(values), 32)]]))
        level = values - values.mean(axis=1, keepdims=True)
        centre, measured = _measured_band(level, interval, noise)
        if band and not (band[0] < measured[1] and measured[0] < band[1] < 0.5 / interval):
            raise InputError(
                f"the band to fit must overlap that of the traces, {measured[0]:.3g} to {measured[1]:.3g} Hz, and end"
                f" under half their sampling rate, {0.5 / interval:.3g} Hz"
            )
        period = max(2, round(1 / (centre * interval)))
        weights = _trace_weights(level, noise)
        steady = level - uniform_filter1d(level, 2 * period + 1, mode="nearest")
        power = uniform_filter1d(np.mean((weights * steady) ** 2, axis=0), period, mode="nearest")
        active = np.flatnonzero(power - 2 * power.min() > _QUIET_LEVEL * power.max())
        if not len(active):
            active = np.arange(len(power))
        first = max(0, active[0] - round(_LEAD_PERIODS * period))
        last = min(len(times), active[-1] + 2 * period)
        quiet = values[:, : max(0, active[0] - period // 2)]
        if quiet.shape[1] >= period:
            level = values - quiet.mean(axis=1, keepdims=True)
        if quiet.shape[1] >= _NOISE_PERIODS * period:
            taper = np.hanning(quiet.shape[1]) * np.exp(-2j * np.pi * np.arange(quiet.shape[1]) / period)
            heard = np.abs(level[:, : len(taper)] @ taper) / np.linalg.norm(taper)
            noise = float(np.median(heard) / np.sqrt(np.log(2)))  # as their squares are exponential
        kept = level[:, first:last].astype(float)
        samples = np.arange(last - first)
        power = kept**2 - noise**2
        late = rms(_tail_shares(power, period)[np.abs(kept).max(axis=1) > _STRONG * noise])
        nepers = float(np.clip(np.log(max(late / _CUT_LEVEL, 1)), *_DAMPING))
        cut_off = _tail_shares(power * np.exp(-2 * nepers * samples / len(samples)), period)
        kept *= window(samples, -1 if first else -np.inf, len(samples), period / 2)
        return cls(kept, interval, float(times[first]), centre, band or measured, noise, cut_off, nepers)

    @property
    def duration(self) -> float:
        return self.values.shape[1] * self.interval

    def rows(self, chosen: Mask | Integers) -> Self:
        return replace(self, values=self.values[chosen], cut_off=self.cut_off[chosen])

    def _at(self, frequencies: Reals, nepers: float) -> Spectra:
        damped = frequencies - 1j * nepers / self.duration / (2 * np.pi)
        kernel = np.exp(-2j * np.pi * np.outer(self.interval * np.arange(self.values.shape[1]), damped))
        values = self.values @ kernel.real + 1j * (self.values @ kernel.imag)
        return Spectra(damped, values, self.noise * np.linalg.norm(kernel, axis=0), self.cut_off)

    def spectra(self, band: Band, count: int, turn: float = 0.0) -> Spectra:
        return self._at(_spaced(band, count, turn), self.nepers)

    def early(self, count: int) -> Spectra:
        """Return frequencies over the band, so strongly damped that they hold little but each trace's first waves."""
        nepers = np.clip(_EARLY_DAMPING * self.centre * self.duration, self.nepers, _MOST_EARLY_DAMPING)
        return self._at(np.linspace(*self.band, count + 1)[1:], float(nepers))

    def _comb(self) -> Reals:
        step = 1 / (_COMB_WINDOWS * self.duration)
        first = max(1, round(self.band[0] / step))
        return step * np.arange(first, max(first + 2, self.band[1] / step))

    def whole(self) -> Spectra:
        """Return frequencies over the whole band, so dense that they give the traces back."""
        return self._at(self._comb(), self.nepers)

    def envelopes(self) -> tuple[Reals, Reals]:
        """Return times in s, and the envelopes in the band by pair and time."""
        comb = self._comb()
        return _envelopes(self._at(comb, 0.0).values * band_taper(comb) ** 0.5, comb, self.duration)


@dataclass(frozen=True)
class Sweeps:
    """Complex values by pair and rising frequency."""

    values: Complexes
    frequencies: Reals
    noise: float
    start = 0.0

    @classmethod
    def of(cls, values: Complexes, frequencies: Reals, band: Band | None) -> Self:
        wanted = within(frequencies, *(band or (0, np.inf))) & (frequencies > 0) & values.any(axis=0)
        if not wanted.any():
            raise InputError(
                f"nothing was measured in the band to fit; the data run from {frequencies.min():.4g} to"
                f" {frequencies.max():.4g} Hz"
            )
        order = np.flatnonzero(wanted)[np.argsort(frequencies[wanted])]
        values = values[:, order]
        return cls(values, frequencies[order], min(noise_rms(values), rms(values)))

    @property
    def band(self) -> Band:
        return float(self.frequencies[0]), float(self.frequencies[-1])

    @property
    def centre(self) -> float:
        return max(_SWEEP_CENTRE * self.band[1], sum(self.band) / 2)

    @property
    def duration(self) -> float:
        """The time that the sweep leaves unambiguous."""
        return float(1 / np.diff(self.frequencies).max()) if len(self.frequencies) > 1 else np.inf

    def rows(self, chosen: Mask | Integers) -> Self:
        return replace(self, values=self.values[chosen])

    def _at(self, steps: Integers) -> Spectra:
        noise = np.full(len(steps), self.noise)
        return Spectra(self.frequencies[steps] + 0j, self.values[:, steps], noise, np.zeros(len(self.values)))

    def spectra(self, band: Band, count: int, turn: float = 0.0) -> Spectra:
        """Return the measured frequencies that are nearest to those of `Traces.spectra`."""
        wanted = _spaced(band, count, turn)
        return self._at(np.unique(np.abs(self.frequencies[:, None] - wanted).argmin(axis=0)))

    def early(self, count: int) -> Spectra:
        """Return frequencies over the band. A sweep cannot be damped."""
        return self.spectra(self.band, 2 * count)

    def whole(self) -> Spectra:
        return self._at(np.arange(0, len(self.frequencies), -(-len(self.frequencies) // _MOST_CHECKED)))

    def envelopes(self) -> tuple[Reals, Reals] | None:
        if len(self.frequencies) < _FEWEST_FOR_TRACES:
            return None
        flat = self.values / np.linalg.norm(self.values, axis=0)
        return _envelopes(flat * band_taper(self.frequencies), self.frequencies, self.duration)
