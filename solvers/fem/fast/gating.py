"""A sweep of the echoes within a time window, from damped frequencies.

An echo later than the inverse of a sweep's step folds back into its traces, which no pulse radar would show. Damping
weakens such echoes, and a Wiener filter then gives the sweep of the earlier ones.
"""

import numpy as np

from gprbed.geometries.base import Complexes, InputError, Reals

from ...numerics.fourier import ramp

_DAMPING = 4.0  # nepers over the inverse of the step
_LEAD = 3.0  # shortest periods by which an echo may seem to start early, as its strength varies with frequency
_NOISE = 1e-5  # the mesh's errors that are spread over all times, as a share of the power
_LEAST_PERIOD = 1.2  # the least ratio of the step's inverse to the window
_FADE_SHARE = 0.4  # of the time from the window's end to the step's inverse, over which the gate closes


def damped_frequencies(frequencies: Reals, window: float | None) -> Complexes:
    """Return the frequencies at which to solve for the echoes within `window` s."""
    step = float(np.diff(frequencies).max(initial=0))
    if not (window and 0 < step * window * _LEAST_PERIOD <= 1):
        raise InputError(
            "solver.fem.gated needs a pulse.window, and a sweep whose step is at most"
            f" 1 / ({_LEAST_PERIOD} × that window); raise sweep.points or shorten the window"
        )
    return frequencies - 1j * _DAMPING * step / (2 * np.pi)


def gate_fields(fields: Complexes, frequencies: Complexes, window: float, fading: float = 0.0) -> Complexes:
    """Return damped fields (by frequency on the last axis) as the undamped ones of the echoes within `window` s.

    `fading` is how many nepers weaker echoes are expected to be after the inverse of the step than at time zero.
    """
    real = frequencies.real
    rate = -2 * np.pi * frequencies[0].imag
    period = _DAMPING / rate
    step = 1 / (2 * real[-1])
    times = np.arange(-_LEAD / real[-1], 2 * period, step)
    undamped = np.exp(-2j * np.pi * np.outer(times, real)) * np.sqrt(step * rate)
    undamped *= np.exp(-fading * np.abs(times[:, None]) / period)
    echoes = undamped * np.exp(-rate * times[:, None])
    gate = 1 - ramp((times - window) / (_FADE_SHARE * (period - window)))
    covariance = echoes.conj().T @ echoes + _NOISE * np.exp(-fading) * np.eye(len(real))
    return fields @ np.linalg.solve(covariance, echoes.conj().T @ (gate[:, None] * undamped))
