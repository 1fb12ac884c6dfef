"""Range gain that is piecewise linear in decibels (Nakhkash 1999, section 2.3.1)."""

from collections.abc import Sequence

import numpy as np

from gprbed.harness.data import Survey, changed

_KNOTS = 9
_SHARE = 0.75  # of the decay that is undone, so that the strongest echo stays the strongest
_MOST_DB = 45.0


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
    return changed(traces, lambda values: values * curve).with_step("gain", decibels=list(decibels))
