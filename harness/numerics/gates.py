"""Time gates, for traces and for sweeps. Times are in s and frequencies in Hz."""

from collections.abc import Sequence

import numpy as np

from gprbed.geometries.base import Complexes, Reals
from gprbed.solvers.numerics.fourier import band_taper, ramp

Span = tuple[float, float, float]  # echoes from a first to a last time, and their power


def window(times: Reals, start: Reals | float, stop: Reals | float, edge: float) -> Reals:
    """Return a gate for traces: 0 outside `start` and `stop`, and 1 from `edge` inside them."""
    return ramp(np.minimum(times - start, stop - times) / edge)


def _covariance(spans: Sequence[Span], rows: Reals, columns: Reals) -> Complexes:
    """Return the covariance between frequencies of a response whose echoes are spread evenly over the spans."""
    step = rows[:, None] - columns
    covariance = np.zeros(step.shape, complex)
    for first, last, power in spans:
        covariance += power * np.sinc(step * (last - first)) * np.exp(-1j * np.pi * step * (first + last))
    return covariance


def wiener_gate(
    sweep: Reals, kept: Sequence[Span], rejected: Sequence[Span], noise: float, wanted: Reals | None = None
) -> Complexes:
    """Return the matrix, by a sweep's frequency and `wanted` one, that best separates the kept echoes from the rest.

    The ends of the band fade the more, the stronger the rejected echoes are said to be.
    """
    whole = _covariance([*kept, *rejected], sweep, sweep) + noise * np.eye(len(sweep))
    return np.linalg.solve(whole.T, _covariance(kept, sweep if wanted is None else wanted, sweep).T)


def strongest_mode(sweep: Reals, width: float) -> float:
    """Return the power of the strongest Slepian sequence of echoes of unit power that are spread over `width`."""
    return float(np.linalg.eigvalsh(_covariance([(-width / 2, width / 2, 1.0)], sweep, sweep).real)[-1])


def sharp_gate(values: Complexes, sweep: Reals, starts: Reals, length: float, wanted: Reals) -> Complexes:
    """Return at `wanted` frequencies what each row of a sweep holds for `length` after its start.

    This is the gate on traces, in closed form. A Hann taper keeps earlier echoes short, and is divided out.
    """
    shifted = values * band_taper(sweep) * np.gradient(sweep) * np.exp(2j * np.pi * np.outer(starts, sweep))
    gated = shifted @ _covariance([(0.0, length, length)], wanted, sweep).T
    return np.asarray(gated * np.exp(-2j * np.pi * np.outer(starts, wanted)) / band_taper(wanted, sweep))
