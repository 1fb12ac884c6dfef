"""f-k migration (Stolt 1978) of a line, after a phase shift through the air under the antenna."""

import numpy as np
from scipy import fft
from scipy.interpolate import make_interp_spline

from gprbed.geometries.base import C0, Complexes, Reals
from gprbed.harness.data import Survey, sample_interval

from .travel import Rays

_TOP_OF_BAND = 4.0  # centre frequencies
_PADDING = 4  # in time, which keeps linear interpolation in frequency accurate
_MOST_RESAMPLING = 4  # an even line has at most this many times the places of an uneven one
_DEPTH_PADDING = 1.25  # on the depth, so that the section does not wrap round


def at_zero_offset(traces: Survey, velocity: float, height: float, rays: Rays) -> Reals:
    """Return the traces with each echo from straight below moved to when coincident antennas would hear it."""
    if not any(rays.offset):
        return traces.total
    times = traces.times
    depths = np.maximum(times / 2 - height / C0, 0) * velocity
    later = rays.two_way(np.zeros(1), 0.0, depths, height, velocity) - 2 * (height / C0 + depths / velocity)
    spline = make_interp_spline(times, traces.total, min(3, len(times) - 1), axis=1)
    return np.asarray(np.nan_to_num(spline(times + later, extrapolate=False)))


def evenly_spaced(values: Reals, along: Reals) -> tuple[Reals, float]:
    """Return traces from the first place to the last at an even spacing, and that spacing."""
    places, where, counts = np.unique(along, return_inverse=True, return_counts=True)
    means = np.zeros((len(places), values.shape[1]))
    np.add.at(means, where, values / counts[where, None])
    count = min(round(np.ptp(places) / np.median(np.diff(places))) + 1, _MOST_RESAMPLING * len(places))
    even = np.linspace(places[0], places[-1], count)
    return make_interp_spline(places, means, 1)(even), float(even[1] - even[0])


def read_at(spectrum: Complexes, places: Reals) -> Complexes:
    """Return each row at its own fractional columns, and zero beyond the last."""
    below = np.minimum(places.astype(int), spectrum.shape[1] - 2)
    share = places - below.astype(places.dtype)
    lower, upper = (np.take_along_axis(spectrum, below + step, axis=1) for step in (0, 1))
    return np.where(share <= 1, lower + share * (upper - lower), 0)


def migrate_traces(traces: Survey, along: Reals, x: Reals, depths: Reals, velocity: float, rays: Rays) -> Complexes:
    """Return the analytic migrated section by `x` and `depths`, for traces at `along`. Lengths are in m."""
    heights = traces.positions[:, -1]
    times = traces.times
    interval = sample_interval(traces)
    height = max(float(heights.mean()), 0.0)
    values, spacing = evenly_spaced(at_zero_offset(traces, velocity, height, rays), along)
    beside = min(int(velocity * times[-1] / 2 / spacing) + 1, 2 * len(values))
    columns = fft.next_fast_len(len(values) + beside)
    length = fft.next_fast_len(_PADDING * len(times), real=True)
    omega = 2 * np.pi * fft.rfftfreq(length, interval)
    omega = omega[: max(2, np.searchsorted(omega, 2 * np.pi * _TOP_OF_BAND * rays.frequency))]
    spectrum = fft.fft(fft.rfft(values, length)[:, : len(omega)], columns, axis=0)
    kx = 2 * np.pi * fft.fftfreq(columns, spacing)[:, None]

    # Reflectors "explode" at time zero and the wave travels one way at half the velocity: ω = (v/2)·√(kx² + kz²).
    span = _DEPTH_PADDING * max(depths[-1], velocity * times[-1] / 2) + velocity / rays.frequency
    kz = 2 * np.pi / span * np.arange(1, max(2, int(2 * omega[-1] / velocity * span / (2 * np.pi))))
    needed = velocity / 2 * np.hypot(kx, kz)
    middle = (times[-1] - times[0]) / 2  # about which the spectrum turns slowest
    mapped = read_at(spectrum * np.exp(1j * omega * middle), needed / omega[1])
    in_air = np.sqrt(np.maximum((2 * needed / C0) ** 2 - kx**2, 0))
    phase = in_air * height - needed * (middle + times[0])
    mapped *= np.exp(1j * phase) * (velocity / 2) * kz / needed
    by_depth = mapped @ np.exp(1j * np.outer(kz, depths)) * (2 * interval * velocity / 2 / span)

    finer = max(1, round(spacing / (x[1] - x[0])))
    padded = np.zeros((finer * columns, len(depths)), complex)
    padded[np.rint(fft.fftfreq(columns) * columns).astype(int)] = by_depth
    section = finer * fft.ifft(padded, axis=0)
    return np.asarray(make_interp_spline(along.min() + spacing / finer * np.arange(len(section)), section, 1)(x))
