"""The `[pulse]` table."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gprbed.geometries.base import Complexes, InputError, NonNegative, Number, Positive, Reals, Table

from ..sampling import Sweep

_LAST_SHARE = 0.01  # of the spectrum's peak, at the end of a sweep that follows from the pulse
_WINDOWS_PER_PERIOD = 1.25  # of that sweep's traces, so that a gate can close between the window's end and the next
_MAX_POINTS = 2000  # of that sweep: some 500 periods, ten times a long radar trace
_PULSE_PERIODS = 3.0  # centre periods: room for the pulse's own length
_MAX_BAND = 20  # centre frequencies, up to which that sweep's end is sought
_BAND_CANDIDATES = 400  # frequencies tried for it, 0.75% apart
_DEFAULT_CENTRE_SHARE = 0.36  # of a given sweep's last frequency, where a Ricker's spectrum is then 1% of its peak
_SPECTRUM_PADDING = 16  # factor on the length of a user's samples, to place their spectrum's peak between bins
_ENVELOPE_OVERSAMPLING = 4  # envelope values a sample, to place its peak between samples


class Pulse(Table):
    """The pulse of a time-domain radar. It is centred on time zero, and made from the sweep's frequencies.

    Examples
    --------
    >>> import gprbed as gb
    >>> own = gb.Pulse(samples=(0.0, -0.4, 1.0, -0.6, 0.0), interval=0.3e-9)
    >>> gb.Radar(gb.LineSource(), own, window=10e-9).recorded_pulse().window
    1e-08
    """

    shape: Literal["ricker", "monocycle", "gaussian"] = "ricker"
    """A Gaussian's second derivative, its first, or the Gaussian itself."""
    frequency: Positive | None = None
    """Where the spectrum peaks, Hz; a Gaussian's has fallen by 4.3 dB there. By default 0.36 of the sweep's last."""
    window: Positive | None = None
    """Time recorded after zero, s; all that the sweep's step leaves unambiguous if left out."""
    file: str | None = None
    """A text or .npy file of samples, or of times in s and samples. It is read into `samples` and `interval`."""
    samples: Annotated[tuple[Number, ...], Field(min_length=4, max_length=100_000)] | None = None
    """A pulse of the user's, in place of `shape` and `frequency`. The peak of its envelope is time zero."""
    interval: Positive | None = None
    """Time between its samples, s."""
    low_cut: NonNegative | None = None
    """Weaken its spectrum by 1 − exp(−f²/f_c²) with this f_c, Hz. Dipoles then keep no charge, whose static field is a
    step in their traces. Left out, it is 0, except in a radar's recorded traces under dipoles over a 2-D scene."""

    @model_validator(mode="after")
    def _check_samples(self) -> Self:
        if (self.samples is None) != (self.interval is None):
            raise ValueError("samples and interval go together; a file of one column needs an interval, in s")
        if self.samples and not np.ptp(self.samples):
            raise ValueError("its samples are all the same")
        return self

    def _sample_peaks(self) -> tuple[float, float, float]:
        """Return the frequency and the height of the samples' spectral peak, and the time of their envelope's peak."""
        assert self.samples and self.interval
        count = _SPECTRUM_PADDING * len(self.samples)
        spectrum = np.fft.rfft(self.samples, count)
        heights = np.abs(spectrum)
        frequencies = np.fft.rfftfreq(count, self.interval)
        peak = frequencies[heights.argmax()]
        if peak == 0:  # as for a Gaussian, take the frequency at which it has fallen by 4.3 dB
            peak = frequencies[np.argmax(heights < heights[0] / np.exp(0.5))]
        envelope = np.abs(np.fft.ifft(spectrum, _ENVELOPE_OVERSAMPLING * count))
        delay = envelope.argmax() * self.interval / _ENVELOPE_OVERSAMPLING
        return float(peak), float(heights.max()), float(delay)

    def centre(self, frequencies: Reals) -> float:
        """Return its centre frequency in Hz, under a sweep of these `frequencies`."""
        if self.samples:
            return self._sample_peaks()[0]
        return self.frequency or _DEFAULT_CENTRE_SHARE * float(frequencies.max())

    def spectrum(self, frequencies: Reals) -> Complexes:
        """Return the spectrum at `frequencies` in Hz, with a peak of 1 before any `low_cut`."""
        spectrum = self._uncut_spectrum(frequencies)
        return spectrum * -np.expm1(-((frequencies / self.low_cut) ** 2)) if self.low_cut else spectrum

    def _uncut_spectrum(self, frequencies: Reals) -> Complexes:
        if self.samples and self.interval:
            _, height, delay = self._sample_peaks()
            sums = np.polyval(self.samples[::-1], np.exp(-2j * np.pi * frequencies * self.interval))
            centred = sums * np.exp(2j * np.pi * frequencies * delay) / height
            nyquist = 0.5 / self.interval
            return np.where(frequencies < nyquist, centred, 0)
        ratio = frequencies / self.centre(frequencies)
        if self.shape == "ricker":
            return ratio**2 * np.exp(1 - ratio**2) + 0j
        if self.shape == "monocycle":
            return 1j * ratio * np.exp((1 - ratio**2) / 2)
        return np.exp(-(ratio**2) / 2) + 0j

    def sweep(self) -> Sweep:
        """Return the fewest frequencies that give its traces over its window."""
        if self.window is None or not (self.frequency or self.samples):
            raise InputError("sweep is missing; give it, or pulse.frequency and pulse.window, from which it follows")
        centre = self.centre(np.zeros(1))
        candidates = centre * np.geomspace(1, _MAX_BAND, _BAND_CANDIDATES)
        last = candidates[np.abs(self.spectrum(candidates)) >= _LAST_SHARE].max(initial=centre)
        period = _WINDOWS_PER_PERIOD * self.window + _PULSE_PERIODS / centre
        step = float(f"{1 / period:.4g}")
        points = int(np.ceil(last / step + 0.5))
        if points > _MAX_POINTS:
            raise InputError(
                f"pulse.window ({self.window:.4g} s) is {self.window * centre:,.0f} periods of the pulse, which would"
                f" take {points:,} frequencies; shorten the window, or give the sweep"
            )
        return Sweep(start=step / 2, stop=step * (points - 0.5), points=points, for_pulse=True)


class Ricker(Pulse):
    """The Ricker wavelet, a Gaussian's second derivative: the usual pulse of GPR models.

    Parameters
    ----------
    frequency
        Where its spectrum peaks, in Hz.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Ricker(1e9).shape
    'ricker'
    """

    shape: Literal["ricker"] = "ricker"
    frequency: Positive = Field(kw_only=False)
    """Its centre frequency, Hz."""


class Monocycle(Pulse):
    """A Gaussian's first derivative.

    Parameters
    ----------
    frequency
        Where its spectrum peaks, in Hz.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Monocycle(1e9).shape
    'monocycle'
    """

    shape: Literal["monocycle"] = "monocycle"
    frequency: Positive = Field(kw_only=False)
    """Its centre frequency, Hz."""


class Gaussian(Pulse):
    """A Gaussian pulse.

    Parameters
    ----------
    frequency
        Where its spectrum has fallen by 4.3 dB, in Hz.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Gaussian(1e9).shape
    'gaussian'
    """

    shape: Literal["gaussian"] = "gaussian"
    frequency: Positive = Field(kw_only=False)
    """Its centre frequency, Hz."""
