"""f-k migration (Stolt 1978) of a line, after a phase shift through the air under the antenna."""

import numpy as np
from scipy import fft, sparse

from gprbed.geometries.base import C0, Complexes, Integers, Reals
from gprbed.harness.data import Survey, sample_interval
from gprbed.solvers.numerics.lagrange import lagrange_weights

from .migration import Migration
from .travel import Rays

_TOP_OF_BAND = 4.0  # centre frequencies
_PADDING = 4  # in time, which keeps linear interpolation in frequency accurate
_MOST_RESAMPLING = 4  # an even line has at most this many times the places of an uneven one
_DEPTH_PADDING = 1.25  # on the depth, so that the section does not wrap round
_TIME_NODES = 6  # samples through which a trace is interpolated


def _interpolation(nodes: Reals, places: Reals, count: int = 2) -> sparse.csr_array:
    """Return the matrix from values at rising nodes to those at `places`, by a polynomial through `count` of them."""
    count = min(count, len(nodes))
    first = np.clip(np.searchsorted(nodes, places) - count // 2, 0, len(nodes) - count)
    columns = first[:, None] + np.arange(count)
    weights = lagrange_weights(nodes[columns], places)
    starts = count * np.arange(len(places) + 1)
    return sparse.csr_array((weights.ravel(), columns.ravel(), starts), shape=(len(places), len(nodes)))


def _to_zero_offset(times: Reals, velocity: float, height: float, rays: Rays) -> sparse.csr_array:
    """Return the matrix that moves each echo from straight below to when coincident antennas would hear it."""
    depths = np.maximum(times / 2 - height / C0, 0) * velocity
    delays = rays.two_way(np.zeros(1), 0.0, depths, height, velocity) - 2 * (height / C0 + depths / velocity)
    later = times + delays if any(rays.offset) else times
    matrix = _interpolation(times, np.minimum(later, times[-1]), _TIME_NODES)
    return sparse.csr_array(matrix.multiply((later <= times[-1])[:, None]))


def _to_even_spacing(along: Reals) -> tuple[sparse.csr_array, float]:
    """Return the matrix that gives traces from the first place to the last at an even spacing, and that spacing."""
    places, where, counts = np.unique(along, return_inverse=True, return_counts=True)
    means = sparse.csr_array((1 / counts[where], (where, np.arange(len(along)))))
    count = min(round(np.ptp(places) / np.median(np.diff(places))) + 1, _MOST_RESAMPLING * len(places))
    even = np.linspace(places[0], places[-1], count)
    return _interpolation(places, even) @ means, float(even[1] - even[0])


class _StoltMapping:
    """From a spectrum by kx and ω to one by kx and kz, for traces at these `times` in s and this `height` in m.

    Reflectors "explode" at time zero and the wave travels one way at half the velocity: ω = (v/2)·√(kx² + kz²).
    """

    def __init__(self, kx: Reals, kz: Reals, omega: Reals, times: Reals, height: float, velocity: float) -> None:
        needed = velocity / 2 * np.hypot(kx[:, None], kz)
        middle = (times[-1] - times[0]) / 2  # about which the spectrum turns slowest
        self._centring = np.exp(1j * omega * middle)
        self._below: Integers = np.minimum((needed / omega[1]).astype(int), len(omega) - 2)
        self._share = needed / omega[1] - self._below
        in_air = np.sqrt(np.maximum((2 * needed / C0) ** 2 - kx[:, None] ** 2, 0))
        phase = in_air * height - needed * (middle + times[0])
        self._factors = np.exp(1j * phase) * (velocity / 2) * kz / needed * (self._share <= 1)

    def forward(self, spectrum: Complexes) -> Complexes:
        centred = spectrum * self._centring
        lower, upper = (np.take_along_axis(centred, self._below + step, axis=1) for step in (0, 1))
        return np.asarray(self._factors * (lower + self._share * (upper - lower)))

    def adjoint(self, mapped: Complexes) -> Complexes:
        weighted = self._factors.conj() * mapped
        rows = np.arange(len(mapped))[:, None]
        centred = np.zeros((len(mapped), len(self._centring)), complex)
        np.add.at(centred, (rows, self._below), (1 - self._share) * weighted)
        np.add.at(centred, (rows, self._below + 1), self._share * weighted)
        return np.asarray(centred * self._centring.conj())


class Stolt(Migration):
    """The migrated section by `x` and `depths`, of traces at `along`. Lengths are in m."""

    def __init__(self, traces: Survey, along: Reals, x: Reals, depths: Reals, velocity: float, rays: Rays) -> None:
        super().__init__(traces.total.shape, (len(x), len(depths)))
        times, interval = traces.times, sample_interval(traces)
        height = max(float(traces.positions[:, -1].mean()), 0.0)
        self._in_time = _to_zero_offset(times, velocity, height, rays)
        self._along_line, spacing = _to_even_spacing(along)
        count = self._along_line.shape[0]
        beside = min(int(velocity * times[-1] / 2 / spacing) + 1, 2 * count)
        self._columns = fft.next_fast_len(count + beside)
        self._length = fft.next_fast_len(_PADDING * len(times), real=True)
        omega = 2 * np.pi * fft.rfftfreq(self._length, interval)
        omega = omega[: max(2, np.searchsorted(omega, 2 * np.pi * _TOP_OF_BAND * rays.frequency))]
        self._band = len(omega)
        span = _DEPTH_PADDING * max(depths[-1], velocity * times[-1] / 2) + velocity / rays.frequency
        kx = 2 * np.pi * fft.fftfreq(self._columns, spacing)
        kz = 2 * np.pi / span * np.arange(1, max(2, int(2 * omega[-1] / velocity * span / (2 * np.pi))))
        self._mapping = _StoltMapping(kx, kz, omega, times, height, velocity)
        self._to_depths = np.exp(1j * np.outer(kz, depths)) * (interval * velocity / span)
        finer = max(1, round(spacing / (x[1] - x[0])))
        self._rows = np.rint(fft.fftfreq(self._columns) * self._columns).astype(int)  # of the finer spectrum along x
        self._to_pixels = finer * _interpolation(along.min() + spacing / finer * np.arange(finer * self._columns), x)

    def migrate(self, values: Reals) -> Complexes:
        even = self._along_line @ (values @ self._in_time.T)
        spectrum = fft.fft(fft.rfft(even, self._length)[:, : self._band], self._columns, axis=0)
        padded = np.zeros((self._to_pixels.shape[1], self.pixels[1]), complex)
        padded[self._rows] = self._mapping.forward(spectrum) @ self._to_depths
        return np.asarray(self._to_pixels @ fft.ifft(padded, axis=0))

    def demigrate(self, signed: Reals) -> Reals:
        by_depth = fft.fft(self._to_pixels.T @ signed, axis=0, norm="forward")[self._rows]
        spectrum = self._mapping.adjoint(by_depth @ self._to_depths.conj().T)
        by_trace = fft.ifft(spectrum, axis=0, norm="forward")[: self._along_line.shape[0]]
        even = fft.ifft(by_trace, self._length, norm="forward")[:, : self.traces[1]].real
        return np.asarray(self._along_line.T @ even @ self._in_time)
