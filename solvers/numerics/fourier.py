"""Fourier sums on any samples, evenly spaced or not, and the tapers that go with them. Time runs as exp(+jωt)."""

import numpy as np

from gprbed.geometries.base import Complexes, Reals

_BLOCK = 2_000_000  # entries of the kernel that are held at once


def _sum(values: Complexes, samples: Reals, wanted: Reals, sign: int) -> Complexes:
    blocks = np.array_split(wanted, 1 + len(wanted) * len(samples) // _BLOCK)
    return np.concatenate([values @ np.exp(sign * 2j * np.pi * np.outer(samples, part)) for part in blocks], axis=-1)


def to_frequency(values: Complexes, times: Reals, frequencies: Reals) -> Complexes:
    """Return Σ values·exp(−jωt) over the last axis, at `frequencies` in Hz."""
    return _sum(values, times, frequencies, -1)


def to_time(values: Complexes, frequencies: Reals, times: Reals) -> Complexes:
    """Return Σ values·exp(+jωt) over the last axis, at `times` in s."""
    return _sum(values, frequencies, times, 1)


def ramp(share: Reals) -> Reals:
    """Return half a Hann window: 0 up to a share of 0, and 1 from a share of 1."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2)


def band_taper(frequencies: Reals, sweep: Reals | None = None) -> Reals:
    """Return at `frequencies` the Hann taper over a sweep, by default their own. It ends one step beyond the sweep."""
    sweep = frequencies if sweep is None else sweep
    step = np.ptp(sweep) / max(len(sweep) - 1, 1)
    return np.sin(np.pi * (frequencies - sweep.min() + step) / (np.ptp(sweep) + 2 * step)) ** 2
