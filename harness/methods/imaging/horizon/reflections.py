"""The reflections under a line: the peaks of what neighbouring traces share along some gentle dip.

Times are in periods of the pulse, and lengths in its wavelengths in the ground.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import convolve1d, maximum_filter1d

from gprbed.geometries.base import Complexes, Integers, Reals
from gprbed.harness.numerics.peaks import peak_shift

_STEEPEST = 1.0  # periods a wavelength, which is a dip of 30°
_DIPS = np.linspace(-_STEEPEST, _STEEPEST, 13)
_COLUMN = 0.25  # the width within which traces are averaged
_WINDOW = 1.25  # to each side, over which columns are stacked
_FEWEST_ASIDE = 4  # columns to each side, however far apart the traces lie
_SAMPLES_PER_PERIOD = 12
_CORNERS = (0.35, 2.0)  # of a band whose edges are so soft that it hardly rings
_CHANCE = 1e-3  # with which noise is as coherent as a reflection
_TAIL = (0.02, 2.5)  # an echo's share that is taken for its own tail, within this time
_ARCH = 0.4  # of a point's curvature, from which an echo is a diffraction
_ARCH_REACH = 0.1  # the wavelengths to each side over which that is measured, for each period of its time
_ARCH_SIZE = 0.3  # of the echo's size, which it must keep that far
_FAINTEST = 1e-4  # of the strongest echo, the direct wave included, under which all is rounding
_COLUMNS_AT_ONCE = 1000  # which bounds the memory for a long line


@dataclass(frozen=True, eq=False)
class Reflections:
    """Peaks in the order of their columns. Those of column n are `starts[n]` to `starts[n + 1]`."""

    along: Reals  # of the columns, rising
    column_of: Integers  # each trace's column; -1 for a dead trace
    starts: Integers
    columns: Integers  # by peak
    times: Reals
    dips: Reals
    values: Complexes  # of the stack, whose phase tells the pulse's polarity

    def of_column(self, column: int) -> slice:
        return slice(self.starts[column], self.starts[column + 1])


def _columns(along: Reals, is_alive: Reals) -> Integers:
    spacing = float(np.median(np.diff(np.unique(along))))
    width = spacing * max(int(_COLUMN / spacing), 1)
    return np.where(is_alive, ((along - along.min()) / width + spacing / width / 2).astype(int), -1)


def _analytic(values: Reals, interval: float) -> tuple[Complexes, float]:
    """Return the rows' analytic signal in the pulse's band, and the time between its samples."""
    count = values.shape[1]
    padded = np.pad(values - values.mean(axis=1, keepdims=True), [(0, 0), (count, count)], mode="symmetric")
    frequencies = fft.rfftfreq(3 * count, interval)
    band = -np.expm1(-((frequencies / _CORNERS[0]) ** 2)) * np.exp(-((frequencies / _CORNERS[1]) ** 4))
    samples = int(np.ceil(count * interval * _SAMPLES_PER_PERIOD))
    signals = fft.ifft(fft.rfft(padded) * band, 3 * samples)[:, samples : 2 * samples]
    return (2 * samples / count * signals).astype(np.complex64), count * interval / samples


def _taper(width: float) -> Reals:
    """Return the weights of the columns that are stacked, for columns this far apart."""
    aside = max(round(_WINDOW / width), _FEWEST_ASIDE)
    return np.cos(np.pi / 2 * np.arange(-aside, aside + 1) / (aside + 1))


def _stacks(signals: Complexes, is_filled: Reals, width: float, interval: float) -> tuple[Complexes, Reals, Reals]:
    """Return by column and time the strongest of the slant stacks, its dip, and the chance that noise is as coherent.

    The semblance of N independent complex values passes s with the probability (1 − s)^(N − 1).
    """
    taper = _taper(width)
    aside, (count, samples) = len(taper) // 2, signals.shape
    longest = int(_STEEPEST * aside * width / interval) + 1
    padded = np.pad(signals, [(aside, aside), (longest, longest)])
    powers = np.abs(padded) ** 2
    best, best_power, dips = np.zeros_like(signals), np.zeros(signals.shape), np.zeros(signals.shape)
    for dip in _DIPS:
        stack, power = np.zeros_like(signals), np.zeros(signals.shape, np.float32)
        for offset, weight in enumerate(taper.tolist()):
            start = longest + round(dip * (offset - aside) * width / interval)
            stack += weight * padded[offset : offset + count, start : start + samples]
            power += weight * powers[offset : offset + count, start : start + samples]
        is_better = np.abs(stack) > np.abs(best)
        best[is_better], best_power[is_better], dips[is_better] = stack[is_better], power[is_better], dip
    shares, squares = (convolve1d(is_filled, each, mode="constant")[:, None] + 1e-9 for each in (taper, taper**2))
    semblance = np.abs(best) ** 2 / np.maximum(shares * best_power, 1e-30)
    independent = np.maximum(shares**2 / squares, 1.0)
    return best / shares, dips, np.clip(1 - semblance, 0, 1) ** (independent - 1)


def _is_diffraction(sizes: Reals, dips: Reals, columns: Integers, rows: Integers, times: Reals, width: float) -> Reals:
    """Tell which peaks lie on an arch about as tight as a point's hyperbola, whose curvature is 4 over its time."""
    time = np.maximum(times[rows], 1.0)
    steps = np.ceil(np.maximum(_ARCH_REACH * time, _WINDOW / 2) / width).astype(int)
    turn, is_seen = np.zeros(len(rows)), np.ones(len(rows), bool)
    for side in (-1, 1):
        aside = side * steps * width
        later = (dips[columns, rows] * aside + aside**2 / time) / (times[1] - times[0])
        there = (
            np.clip(columns + side * steps, 0, len(dips) - 1),
            np.clip(rows + later.round().astype(int), 0, len(times) - 1),
        )
        turn += side * dips[there]
        is_seen &= sizes[there] > _ARCH_SIZE * sizes[columns, rows]
    return np.asarray(is_seen & (turn / (2 * steps * width) > _ARCH * 4 / time))


def _peaks(signals: Complexes, is_filled: Reals, width: float, times: Reals) -> list[Reals]:
    """Return the reflections' columns, times, dips and values."""
    interval = float(times[1] - times[0])
    stacks, dips, chances = _stacks(signals, is_filled, width, interval)
    sizes = np.abs(stacks)
    is_peak = np.pad((sizes[:, 1:-1] > sizes[:, :-2]) & (sizes[:, 1:-1] >= sizes[:, 2:]), [(0, 0), (1, 1)])
    tails = _TAIL[0] * maximum_filter1d(sizes, 2 * round(_TAIL[1] / interval) + 1)
    is_peak &= (chances < _CHANCE) & (sizes > np.maximum(tails, _FAINTEST)) & (is_filled[:, None] > 0)
    columns, rows = np.nonzero(is_peak & (np.abs(dips) < _STEEPEST))
    kept = ~_is_diffraction(sizes, dips, columns, rows, times, width)
    columns, rows = columns[kept], rows[kept]
    shifts = peak_shift(*(sizes[columns, rows + step] for step in (-1, 0, 1)))
    turn = np.angle(stacks[columns, rows + 1] * stacks[columns, rows - 1].conj()) / 2
    values = stacks[columns, rows] * np.exp(1j * turn * shifts)
    return [columns, times[rows] + interval * shifts, dips[columns, rows], values]


def find_reflections(values: Reals, along: Reals, times: Reals, is_alive: Reals, earliest: float) -> Reflections:
    """Return the reflections that come after the time `earliest` in traces at these places."""
    column_of = _columns(along, is_alive)
    count = column_of.max() + 1
    order = np.argsort(column_of, kind="stable")[np.count_nonzero(column_of < 0) :]
    filled, firsts, sizes = np.unique(column_of[order], return_index=True, return_counts=True)
    means = np.zeros((count, values.shape[1]), np.float32)
    means[filled] = np.add.reduceat(values[order], firsts) / sizes[:, None]
    places = np.interp(np.arange(count), filled, np.add.reduceat(along[order], firsts) / sizes)
    is_filled = np.isin(np.arange(count), filled).astype(float)
    width = float(np.median(np.diff(places))) if count > 1 else _COLUMN
    scale = float(np.ptp(means, axis=1).max()) or 1.0
    margin = len(_taper(width)) // 2
    pieces = []
    for start in range(0, count, _COLUMNS_AT_ONCE):
        part = slice(max(start - margin, 0), start + _COLUMNS_AT_ONCE + margin)
        signals, interval = _analytic(means[part] / scale, float(times[1] - times[0]))
        columns, delays, dips, peaks = _peaks(
            signals, is_filled[part], width, times[0] + interval * np.arange(signals.shape[1])
        )
        columns += part.start
        kept = (
            (start <= columns) & (columns < start + _COLUMNS_AT_ONCE) & (earliest < delays) & (delays < times[-1] - 0.5)
        )
        pieces.append([columns[kept], delays[kept], dips[kept], scale * peaks[kept]])
    columns, delays, dips, peaks = map(np.concatenate, zip(*pieces, strict=True))
    return Reflections(places, column_of, np.searchsorted(columns, np.arange(count + 1)), columns, delays, dips, peaks)
