"""The velocity and the time zero at which a whole section migrates to its sharpest image.

Every hyperbola counts, however shallow or crossed. Its apex gives only v²·t, so time zero is sought too: the pulse's
own delay, an offset that the file does not state and the size of the targets all shift it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from gprbed.geometries.base import C0, Reals
from gprbed.harness.data import Survey, sample_interval
from gprbed.scenarios import SLOWEST
from gprbed.solvers.numerics.fourier import ramp

from ...processing.signals import analytic, measured_frequency
from .stolt import at_zero_offset, evenly_spaced, read_at
from .travel import Rays

_BAND = (0.25, 2.3)  # in centre frequencies
_MOST_PERIODS, _PIECE, _MOST_PIECES = 80, 320, 4  # of a trace; traces in a piece of the line; pieces
_FLAT = 0.15  # the sine of the dip under which echoes are left out, at 0.1 m/ns: layers focus at any velocity
# How much earlier than the given time zero the true one may lie, in periods: least, usual, most.
_SHIFTS = {"known": (0.0, 0.0, 0.0), "direct wave": (-0.5, 0.6, 1.5)}
_LIKELY = 0.025  # a fall of the sharpness's logarithm that counts as one standard deviation
_LEAST_SPREAD = 0.02  # of the velocity: rays are not the waves of a real antenna
_PEAKED = 0.085  # the velocity's spread at one time zero: under 0.06 with hyperbolas, and over 0.14 without
_FOCUSES = 1.1  # by how much migration must raise the best spot
_STANDS_OUT = 3.0  # that spot over the clutter at its time


@dataclass(frozen=True)
class Sharpest:
    """A velocity with its 95% interval in m/s, how much earlier time zero lies in s, and the best spot's x and time."""

    velocity: float
    interval: tuple[float, float]
    shift: float
    spot: tuple[float, float]
    rivals: tuple[float, ...]  # velocities of parts of the line that contradict it


class _Piece:
    """A stretch of the line, evened out over time and without its flat echoes, by wave number and frequency."""

    def __init__(
        self, values: Reals, start: float, spacing: float, times: Reals, frequency: float, height: float
    ) -> None:
        self.start, self.spacing, self.count, self.height, self.period = (
            start,
            spacing,
            len(values),
            height,
            1 / frequency,
        )
        interval = times[1] - times[0]
        self.first, self.span = float(times[0]), float(np.ptp(times))
        length = fft.next_fast_len(int(3 * len(times) + 8 * self.period / interval), real=True)
        omega = 2 * np.pi * fft.rfftfreq(length, interval)
        self.omega = omega[omega < 2 * np.pi * _BAND[1] * frequency]
        columns = fft.next_fast_len(int(1.25 * len(values)) + 16)
        self.kx = 2 * np.pi * fft.fftfreq(columns, spacing)[:, None]
        ends = ramp(np.minimum(np.arange(len(values)), np.arange(len(values))[::-1]) / 4 + 0.25)[:, None]
        spectrum = fft.fft(fft.rfft(values * ends, length)[:, : len(self.omega)], columns, axis=0)
        ratio = self.omega / (2 * np.pi * frequency)
        kept = ramp((ratio - _BAND[0]) / 0.3) * ramp((_BAND[1] - ratio) / 0.6)
        kept = kept * -np.expm1(-((self.kx * 1e8 / 2 / (self.omega + 1) / _FLAT) ** 2))
        self.spectrum = (spectrum * kept * np.exp(0.5j * self.omega * self.span)).astype(np.complex64)

    def image(self, velocity: float, shift: float) -> tuple[Reals, Reals]:
        """Return the migrated power by x and by time after time zero, and those times. Energy is kept."""
        window = self.span + self.first + max(shift, 0) + 4 * self.period
        vertical = np.arange(0.5, self.omega[-1] * window / (2 * np.pi)) * 2 * np.pi / window
        needed = np.hypot(vertical, velocity / 2 * self.kx)
        in_air = np.sqrt(np.maximum((2 * needed / C0) ** 2 - self.kx**2, 0)) * self.height
        turn = (in_air - needed * (self.first + self.span / 2 + shift)).astype(np.float32)
        mapped = read_at(self.spectrum, (needed / self.omega[1]).astype(np.float32)) * (
            np.cos(turn) + 1j * np.sin(turn)
        )
        mapped *= np.sqrt(vertical / needed).astype(np.float32)
        rows, half = fft.next_fast_len(2 * len(vertical)), len(mapped) // 2
        padded = np.insert(mapped, half, np.zeros_like(mapped), axis=0)
        section = fft.ifft(fft.ifft(padded, axis=0, norm="forward")[: 2 * self.count], rows, norm="forward") / window
        return section.real**2 + section.imag**2, np.arange(rows) * window / rows

    def sharpness(self, velocity: float, shift: float) -> Reals:
        """Return by x the sum of the cubed power."""
        power, times = self.image(velocity, shift)
        return np.asarray(np.sum(power.astype(float) ** 3, axis=1) * times[1] / len(self.kx) ** 6)


def _pieces(traces: Survey, along: Reals, rays: Rays, frequency: float, height: float) -> list[_Piece]:
    """Return the stretches of the line whose echoes are least even, which is where hyperbolas are."""
    order, interval = np.argsort(along), sample_interval(traces)
    stride = max(1, int(0.015 * C0 / frequency / max(np.median(np.diff(along[order])), 1e-9)))
    rows = np.array_split(order, -(-len(order) // (_PIECE * stride)))
    early = traces.times < traces.times[0] + _MOST_PERIODS / frequency

    def unevenness(chosen: np.ndarray) -> float:
        return float(np.mean(np.diff(traces.total[chosen[:: 4 * stride]][:, early], axis=0).astype(float) ** 4))

    parts = []
    for chosen in sorted(rows, key=unevenness)[-_MOST_PIECES:] if len(rows) > _MOST_PIECES else rows:
        part = traces.select(position=chosen, time=early)
        values, spacing = evenly_spaced(at_zero_offset(part, 1e8, height, rays), along[chosen])
        values = np.add.reduceat(values, np.arange(0, len(values), stride))[: max(len(values) // stride, 1)]
        parts.append((values, float(along[chosen].min()) + spacing * (stride - 1) / 2, spacing * stride))
    power = np.mean([np.mean(np.abs(analytic(v - v.mean(axis=0))) ** 2, axis=0) for v, _, _ in parts], axis=0)
    level = np.sqrt(gaussian_filter1d(power, 2 / frequency / interval) + 0.02 * power.max() + 1e-300)
    return [
        _Piece(values / level, start, spacing, traces.times[early], frequency, height)
        for values, start, spacing in parts
    ]


def _shifts(traces: Survey, period: float, offset: float) -> tuple[float, float, float]:
    """Return the least, the usual and the most by which time zero may lie earlier, in s."""
    if (kind := traces.history.time_zero) != "unknown":
        least, usual, most = _SHIFTS[kind]
        return least * period, usual * period, most * period + (kind != "known") * abs(offset) / 2e8
    level = np.abs(traces.total[:: 1 + len(traces.total) // 256]).max(axis=0)
    onset = float(traces.times[np.argmax(level > 0.3 * level.max())])
    return -onset, -min(onset / 2, 2 * period), period / 2


def _mean_and_spread(logarithms: Reals, scores: Reals, prior: Reals) -> tuple[Reals, float, float]:
    weights = (scores / scores.max()) ** (0.5 / _LIKELY) * prior
    weights /= weights.sum()
    mean = float(np.sum(weights * logarithms))
    return weights, mean, float(np.sqrt(np.sum(weights * (logarithms - mean) ** 2)))


def _rivals(by_place: Reals, velocities: Reals, found: float, width: int) -> Iterator[float]:
    """Yield the velocities of other strong spots that focus clearly, and far from the one that was found."""
    local = gaussian_filter1d(by_place, width, axis=1)
    best, own = local.max(axis=0), local[np.abs(np.log(velocities / found)) < 0.2].max(axis=0)
    clear = (best > 0.2 * best.max()) & (best > 2.5 * own) & (best > 4 * np.maximum(local[0], local[-1]))
    if best[clear].sum() > 0.25 * best.sum():
        yield float(np.median(velocities[local.argmax(axis=0)[clear]]))


def sharpest(traces: Survey, along: Reals, rays: Rays) -> Sharpest | None:
    """Return what focuses a line best, or None if nothing in it focuses. The traces lack their background."""
    if (
        len(np.unique(along)) < 8
        or len(traces.times) < 16
        or not np.ptp(traces.total[:: 1 + len(along) // 999], axis=0).any()
    ):
        return None
    frequency = float(np.clip(measured_frequency(traces), rays.frequency / 2, 1.5 * rays.frequency))
    pieces = _pieces(traces, along, rays, frequency, max(float(np.median(traces.positions[:, -1])), 0.0))
    least, usual, most = _shifts(traces, 1 / frequency, rays.offset[0])

    def scan(velocities: Reals, shifts: Reals) -> Reals:
        return np.array([[np.hstack([p.sharpness(v, s) for p in pieces]) for s in shifts] for v in velocities])

    coarse, shifts = (
        np.geomspace(SLOWEST, 1.1 * C0, 26),
        np.linspace(least, most, 1 + min(int((most - least) * frequency), 6)),
    )
    by_place = scan(coarse, shifts + (usual - shifts[0]) * (len(shifts) < 3)).max(axis=1)
    if not 0 < (best := int(by_place.sum(axis=1).argmax())) < len(coarse) - 2:
        return None
    centre, half, shifts = np.log(coarse[best]), 0.2, np.linspace(least, most, 1 if least == most else 7)
    prior = np.exp(-0.5 * ((shifts - usual) / (0.4 * (most - least) + 1e-30)) ** 2)
    for _ in range(3):
        logarithms = centre + np.linspace(-half, half, 9)[:, None] + 0 * shifts
        weights, centre, spread = _mean_and_spread(
            logarithms, scan(np.exp(logarithms[:, 0]), shifts).sum(axis=2), prior
        )
        if half / 5 < spread and weights[[0, -1]].sum() < 0.05:
            break
        half = float(np.clip(3 * spread, half / 2.5, 0.4))
    velocity, shift = float(np.exp(centre)), float(np.sum(weights * shifts))
    piece = max(pieces, key=lambda each: each.image(velocity, shift)[0].max())
    (power, times), (before, _) = piece.image(velocity, shift), piece.image(1.0, shift)
    column, row = np.unravel_index(power.argmax(), power.shape)
    near = np.abs(times - times[row]) < 2 / frequency
    gain = np.sqrt(power.max() / before[max(column - 4, 0) : column + 5, near].max())
    contrast = np.sqrt(power.max() / np.median(power[:, near]))
    likeliest = weights.sum(axis=0).argmax()
    alone = _mean_and_spread(logarithms[:, likeliest], weights[:, likeliest] ** (2 * _LIKELY), np.ones(1))[2]
    if gain < _FOCUSES or alone > _PEAKED or velocity / np.exp(spread) < SLOWEST or contrast < _STANDS_OUT:
        return None
    reach = np.exp(2 * np.hypot(spread, _LEAST_SPREAD))
    rivals = _rivals(by_place, coarse, velocity, max(2, int(velocity / frequency / piece.spacing)))
    spot = (piece.start + piece.spacing * int(column) / 2, float(times[row]))
    return Sharpest(velocity, (float(velocity / reach), float(velocity * reach)), shift, spot, tuple(rivals))
