"""From values by frequency to traces by time."""

import numpy as np

from gprbed.geometries.errors import InputError
from gprbed.geometries.quantities import Complexes, Reals

from .survey import Survey


def default_times(frequencies: Reals, window: float | None = None) -> Reals:
    """Return times from 0 over `window` s, eight to the shortest period. The default is all that is unambiguous."""
    if len(frequencies) < 2:
        raise InputError("traces need a sweep of at least two frequencies")
    step = 1 / (8 * frequencies.max())
    return step * np.arange(round((window or 1 / np.median(np.diff(frequencies))) / step))


def band_taper(frequencies: Reals) -> Reals:
    """Return a Hann taper over the band, which just misses zero at its ends."""
    margin = np.ptp(frequencies) / max(len(frequencies) - 1, 1)
    return np.sin(np.pi * (frequencies - frequencies.min() + margin) / (np.ptp(frequencies) + 2 * margin)) ** 2


def analytic_signal(spectra: Complexes, frequencies: Reals, times: Reals, pulse: Complexes | None = None) -> Complexes:
    """Return the complex trace of each spectrum (last axis) for a source of spectrum `pulse`, tapered by default.

    The sum is taken at the true frequencies, so an echo of strength 1 delayed by τ peaks at exactly t = τ with 1.
    """
    weights = (band_taper(frequencies) if pulse is None else pulse) * np.gradient(frequencies)
    weighted = spectra * weights / np.abs(weights).sum()
    blocks = np.array_split(times, 1 + len(times) * len(frequencies) // 2_000_000)
    return np.concatenate([weighted @ np.exp(2j * np.pi * np.outer(frequencies, t)) for t in blocks], axis=-1)


def to_traces(
    survey: Survey, times: Reals | None = None, pulse: Complexes | None = None, pair: tuple[int, int] = (0, 0)
) -> Survey:
    """Return the real traces of one (receiver, transmitter) pair. Traces are returned as they are."""
    if not survey.is_spectral:
        return survey
    frequencies = survey.frequencies
    axis = default_times(frequencies) if times is None else times
    total, background = (
        None if values is None else analytic_signal(values[..., *pair], frequencies, axis, pulse).real
        for values in (survey.total, survey.background)
    )
    traces = Survey.from_traces(np.asarray(total), survey.positions, axis, background)
    return Survey(traces.data.assign_attrs(survey.data.attrs)).noting("traces", band_hz=frequencies[[0, -1]])
