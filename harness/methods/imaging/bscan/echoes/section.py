"""A B-scan in the band of its pulse, and the echo that a scatterer under a flat surface leaves in it.

Frequencies are damped, which smooths the sum over plane waves so far that even steps serve them all.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gprbed.geometries.base import C0, Complexes, Reals, decaying_root
from gprbed.harness.data import Survey, sample_interval
from gprbed.solvers.numerics.fourier import ramp

from ....processing.signals import analytic
from ..travel import Rays

_BAND = (0.15, 2.5)  # in centre frequencies
STEP = 0.42  # between samples, in periods
_DAMPING = 2.5  # nepers over the transform's period
_MOST_TRACES = 64  # beyond which they are thinned, as far as a hyperbola's limbs allow


@dataclass(frozen=True)
class Soil:
    """A velocity in m/s, and a loss tangent at the centre frequency."""

    velocity: float
    loss: float = 0.03


def _duration(traces: Survey, period: float) -> float:
    """Return in s when the echoes have sunk into the noise, or to a fiftieth of the strongest."""
    level = np.sqrt(np.mean(np.abs(analytic(traces.total - traces.total.mean(axis=0))) ** 2, axis=0))
    heard = (level >= min(max(0.02 * level.max(), 2 * np.quantile(level, 0.2)), level.max())) & (
        traces.times < max(traces.times[-1] - 2 * period, traces.times[-1] / 2)
    )
    return float(min(max(traces.times[heard].max(initial=0) + 3 * period, 10 * period), traces.times[-1]))


class EchoSection:
    """`values` are complex, by trace and time, and lack their mean trace. So does every echo that is made here."""

    def __init__(self, traces: Survey, along: Reals, rays: Rays, height: float) -> None:
        self.period, self.offset, self.height = 1 / rays.frequency, rays.offset[0], height
        order, end = np.argsort(along), _duration(traces, self.period)
        room = 0.04 * C0 * self.period / max(np.median(np.diff(along[order])), 1e-9)
        kept = order[:: max(1, int(min(len(along) / _MOST_TRACES + 1, room)))]
        self.along, start = along[kept], max(float(traces.times[0]), -self.period)
        self.times = np.arange(start, end - self.period / 2, STEP * self.period)
        span, top = 1.3 * (end - start) + 4 * self.period, min(_BAND[1] * rays.frequency, 0.5 / sample_interval(traces))
        real = np.arange(_BAND[0] * rays.frequency, top, 1 / span)
        self.frequencies = real - 1j * _DAMPING / span / (2 * np.pi)
        taper = ramp((real * self.period - _BAND[0]) / 0.3) * ramp((top - real) * self.period / 0.6)
        self._to_time = 2 / span * taper[:, None] * np.exp(2j * np.pi * np.outer(self.frequencies, self.times))
        faded = traces.total[kept] * ramp((end - traces.times) / self.period) * sample_interval(traces)
        early = traces.times <= end
        self.values = self.traces(
            faded[:, early] @ np.exp(-2j * np.pi * np.outer(traces.times[early], self.frequencies))
        )
        ratio = self.frequencies * self.period
        self.wavelet = ratio**2 * np.exp(-(ratio**2))
        self.wavelet /= abs(2 / span * taper @ self.wavelet)
        self.reach = min(float(np.ptp(self.along)) + C0 * self.period / 2 + abs(self.offset), C0 * end / 2)
        self._wave_step = 2 * np.pi / (C0 * end + self.reach)
        self._waves = lru_cache(maxsize=4)(self._plane_waves)
        self.fields = lru_cache(maxsize=64)(self._fields)

    def traces(self, spectra: Complexes, centred: bool = True) -> Complexes:
        """Return the complex traces of spectra whose last axes are trace and frequency."""
        return np.asarray((spectra - spectra.mean(axis=-2, keepdims=True) if centred else spectra) @ self._to_time)

    def delayed(self, delays: Reals) -> Complexes:
        """Return the spectra of a wavelet of height 1 at each delay in s."""
        return np.asarray(self.wavelet * np.exp(-2j * np.pi * np.outer(delays, self.frequencies)))

    def _plane_waves(self, soil: Soil) -> tuple[Reals, Complexes, Complexes]:
        outer = 2 * np.pi * self.frequencies[:, None] / C0
        inner = outer * C0 / soil.velocity * np.sqrt(1 - 1j * soil.loss / (self.frequencies[:, None] * self.period))
        kx = np.arange(self._wave_step / 2, 1.15 * inner.real.max(), self._wave_step)
        in_air, in_ground = (decaying_root(k**2 - kx**2) for k in (outer, inner))
        weights = 4 / np.pi * self._wave_step * ramp(8 * (1 - kx / kx[-1])) / (in_air + in_ground)
        return kx, in_ground, weights * np.exp(-1j * in_air * self.height)

    def field(self, soil: Soil, across: Reals, depth: Reals | float) -> Complexes:
        """Return by (depth,) distance aside and frequency the antenna's field, which in open space would be H0."""
        kx, ky, weights = self._waves(soil)
        waves = (weights * np.exp(-1j * ky * np.asarray(depth)[..., None, None])).swapaxes(-1, -2)
        cosines = np.cos(np.outer(across, kx)) * (np.abs(across) <= self.reach)[:, None]
        return np.asarray((cosines @ np.ascontiguousarray(waves).view(float)).view(complex))

    def _fields(self, soil: Soil, x: float, depth: float) -> Complexes:
        """Return the transmitter's and the receiver's field at a point, by trace and frequency."""
        feeds = np.concatenate([self.along - self.offset / 2, self.along + self.offset / 2])
        return self.field(soil, feeds - x, depth).reshape(2, len(self.along), -1)
