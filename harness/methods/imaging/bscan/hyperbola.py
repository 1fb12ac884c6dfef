"""The ground's velocity from the hyperbola of a small scatterer (Nakhkash 1999, eqs. 2.4.4 and 2.4.5)."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter
from scipy.optimize import least_squares

from gprbed.geometries.base import C0, Complexes, Reals
from gprbed.harness.data import Survey, sample_interval
from gprbed.harness.numerics.peaks import peak_shift
from gprbed.scenarios import SLOWEST

from ...processing.signals import analytic
from .travel import Rays

_VELOCITIES = np.geomspace(SLOWEST, 1.05 * C0, 72)
_LIMB = np.linspace(0, 1, 13)[1:]  # where each limb is sampled, as shares of its length
_CANDIDATES = 1500
_LEAST_SEMBLANCE = 0.4


@dataclass(frozen=True)
class Hyperbola:
    """A scatterer's x and the depth of its centre in m, the ground's velocity in m/s, and how clear its echo is."""

    x: float
    depth: float
    velocity: float
    radius: float
    semblance: float  # 1 where the echo is the same all along the curve
    loss: float = 0.0  # how it fades: for waves, the ground's loss tangent
    waves: bool = False  # whether it was fitted with the waves of line sources, not with rays

    def times(self, along: Reals, height: float, rays: Rays) -> Reals:
        """Return when its echo is heard, in s."""
        to_centre = rays.two_way(self.x - along, 0.0, np.asarray(self.depth), height, self.velocity)
        return to_centre - 2 * self.radius / self.velocity


@dataclass(frozen=True)
class _Section:
    """The analytic traces of a line, in order along it."""

    signals: Complexes
    along: Reals
    start: float
    interval: float
    period: float

    def sample(self, times: Reals) -> Reals:
        return np.rint((times - self.start) / self.interval).astype(int)

    def trace(self, places: Reals) -> Reals:
        return np.searchsorted((self.along[1:] + self.along[:-1]) / 2, places)


def _section(traces: Survey, along: Reals, rays: Rays) -> _Section:
    order, interval = np.argsort(along), sample_interval(traces)
    finer = int(np.ceil(16 * rays.frequency * interval))
    signals = analytic(traces.total[order].astype(np.float32), finer)
    return _Section(signals, along[order], float(traces.times[0]), interval / finer, 1 / rays.frequency)


def _apexes(section: _Section, near: tuple[float, float]) -> tuple[Reals, Reals]:
    """Return the traces and times of the strongest echoes that come sooner than on either side, as an apex does."""
    signals, envelope = section.signals, np.abs(section.signals)
    strength = envelope[1:-1, 1:-1] * (envelope[1:-1, 1:-1] > np.maximum(envelope[1:-1, :-2], envelope[1:-1, 2:]))
    trace, sample = np.nonzero(strength)
    turn = signals[1:] * signals[:-1].conj()  # its phase is positive where the next trace hears the echo sooner
    rising = uniform_filter(turn.imag, (3, 1 + round(section.period / section.interval)))
    crest = (rising[trace, sample + 1] >= 0) & (rising[trace + 1, sample + 1] <= 0) & (turn[trace, sample + 1].real > 0)
    times, trace = section.start + section.interval * (sample + 1), trace + 1
    kept = crest & (times > 0.75 * section.period)
    reach = max(C0 / 6 * section.period, 2 * np.median(np.diff(section.along)))
    kept &= (np.abs(section.along[trace] - near[0]) <= reach) & (np.abs(times - near[1]) <= section.period)
    best = np.flatnonzero(kept)[np.argsort(-envelope[trace[kept], sample[kept] + 1], kind="stable")[:_CANDIDATES]]
    return trace[best], times[best]


def _limb_length(apex: Reals, velocity: Reals | float, period: float) -> Reals:
    """Return how far each limb is followed: to 45°, or until it has dropped by a period."""
    return np.asarray(velocity / 2 * np.maximum(apex, np.sqrt(period * (2 * apex + period))))


def _stack(section: _Section, trace: Reals, apex: Reals, velocity: float) -> tuple[Reals, Reals]:
    """Return for each apex the coherent strength of the weaker limb, and the semblance of the two."""
    x, length = section.along[trace], _limb_length(apex, velocity, section.period)
    limbs, drops, counts = [], [], []
    for room in (-np.minimum(length, x - section.along[0]), np.minimum(length, section.along[-1] - x)):
        traces = section.trace(x[:, None] + room[:, None] * _LIMB)
        times = np.hypot(apex[:, None], 2 * (section.along[traces] - x[:, None]) / velocity)
        samples = section.sample(times)
        inside = samples < section.signals.shape[1]
        limbs.append(section.signals[traces, samples * inside] * inside)
        drops.append((times[:, -1] - apex) / section.period)
        counts.append(np.abs(traces[:, -1] - trace))
    # A curve that hardly drops fits any flat layer, and one that spans few traces fits any noise.
    telling = (np.max(drops, axis=0) > 0.6) & (np.min(drops, axis=0) > 0.1) & (np.min(counts, axis=0) >= 2)
    both = np.hstack(limbs)
    semblance = np.abs(both.mean(axis=1)) ** 2 / np.maximum(np.mean(np.abs(both) ** 2, axis=1), 1e-30) * telling
    return np.abs(np.mean(limbs, axis=2)).min(axis=0), semblance * (np.sum(counts, axis=0) >= 6)


def _picks(section: _Section, traces: Reals, expected: Reals) -> tuple[Reals, Reals]:
    """Return the time and strength of the envelope's peak within half a period of each expected time."""
    half = max(2, round(section.period / section.interval / 2))
    samples = np.clip(section.sample(expected)[:, None] + np.arange(-half, half + 1), 0, section.signals.shape[1] - 1)
    envelope, rows = np.abs(section.signals[traces[:, None], samples]).astype(float), np.arange(len(traces))
    peak = envelope[:, 1:-1].argmax(axis=1) + 1
    around = [envelope[rows, peak + step] for step in (-1, 0, 1)]
    times = section.start + section.interval * (samples[rows, peak] + peak_shift(*around))
    return times, around[1] * (around[1] > np.maximum(around[0], around[2]))


def _fitted(section: _Section, guess: Hyperbola, apex: float, height: float, rays: Rays) -> Hyperbola | None:
    """Return the scatterer whose rays best fit the echo's picks, starting from the plain hyperbola `guess`."""
    length = _limb_length(np.asarray(apex), guess.velocity, section.period)
    traces = np.flatnonzero(np.abs(section.along - guess.x) <= length)
    along, scale = section.along[traces], np.array([length, length, guess.velocity])
    expected = np.hypot(apex, 2 * (along - guess.x) / guess.velocity)
    in_ground = max(apex - 2 * max(height, 0.0) / C0, section.period / 4)
    squared = (guess.velocity**2 * apex - C0**2 * (apex - in_ground) * (not rays.is_near(height))) / in_ground  # Dix
    velocity = np.clip(np.sqrt(max(squared, 0.0)), 1.01 * SLOWEST, 0.99 * C0)
    unknowns = np.array([guess.x, velocity * in_ground / 2 + guess.radius, velocity]) / scale
    limits = np.array([[-np.inf, guess.radius, SLOWEST], [np.inf, np.inf, C0]]) / scale

    def scatterer(scaled: Reals) -> Hyperbola:
        x, depth, speed = (scaled * scale).tolist()
        return Hyperbola(x, depth, speed, guess.radius, guess.semblance)

    def misfit(scaled: Reals, times: Reals, weights: Reals) -> Reals:
        return np.asarray(weights * (scatterer(scaled).times(along, height, rays) - times) / section.period)

    for _ in range(2):
        times, strength = _picks(section, traces, expected)
        if np.count_nonzero(strength) < 5:
            return None
        picks = (times, strength / strength.max())
        unknowns = least_squares(misfit, unknowns, bounds=limits, loss="soft_l1", f_scale=0.03, args=picks).x
        expected = scatterer(unknowns).times(along, height, rays)
    return scatterer(unknowns)


def find_hyperbola(
    traces: Survey, along: Reals, rays: Rays, near: tuple[float, float], radius: float = 0.0
) -> Hyperbola | None:
    """Return the clearest hyperbola whose apex is `near` an (x in m, time in s); None if there is none.

    The traces need their time zero set and their background removed. `radius` is the scatterer's, in m.
    """
    if len(np.unique(along)) < 7:
        return None
    section = _section(traces, along, rays)
    trace, apex = _apexes(section, near)
    if not len(trace):
        return None
    strength, semblance = np.swapaxes([_stack(section, trace, apex, velocity) for velocity in _VELOCITIES], 0, 1)
    score = strength * semblance**2 * (semblance >= _LEAST_SEMBLANCE)
    speed, best = np.unravel_index(score.argmax(), score.shape)
    if not score.any():
        return None
    x, velocity = float(section.along[trace[best]]), float(_VELOCITIES[speed])
    guess = Hyperbola(x, np.nan, velocity, radius, float(semblance[speed, best]))
    return _fitted(section, guess, float(apex[best]), float(np.median(traces.positions[:, -1])), rays)
