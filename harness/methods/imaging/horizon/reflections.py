"""The reflections under a line: the peaks of what neighbouring traces share along some gentle dip.

Times are in periods of the pulse, and lengths in its wavelengths in the ground.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.signal import fftconvolve

from gprbed.geometries.base import Complexes, Integers, Reals
from gprbed.harness.numerics.peaks import peak_shift
from gprbed.solvers.numerics.fourier import ramp

STEEPEST = 1.0  # periods a wavelength, which is a dip of 30°
_DIPS = np.linspace(-STEEPEST, STEEPEST, 13)
_COLUMN = 0.25  # the width within which traces are averaged
_WINDOW = 1.25  # to each side, over which columns are stacked; a hyperbola's apex is narrower
_FEWEST_ASIDE = 4  # columns to each side, however far apart the traces lie
_SAMPLES_PER_PERIOD = 8
_BAND = (0.2, 2.4)
_COHERENT = 0.7  # the least semblance of a reflection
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
    band = ramp((frequencies - _BAND[0]) / 0.3) * ramp((_BAND[1] - frequencies) / 0.8)
    samples = int(np.ceil(count * interval * _SAMPLES_PER_PERIOD))
    signals = fft.ifft(fft.rfft(padded) * band, 3 * samples)[:, samples : 2 * samples]
    return (2 * samples / count * signals).astype(np.complex64), count * interval / samples


def _stacks(signals: Complexes, is_filled: Reals, width: float, interval: float) -> tuple[Complexes, Reals, Reals]:
    """Return by column and time the strongest of the slant stacks, its dip, and its semblance."""
    aside = max(round(_WINDOW / width), _FEWEST_ASIDE)
    offsets = np.arange(-aside, aside + 1)
    taper = np.cos(np.pi / 2 * offsets / (aside + 1)).astype(np.float32)
    shares = np.maximum(fftconvolve(is_filled, taper, "same"), taper.sum() / 2)[:, None].astype(np.float32)
    longest = int(STEEPEST * aside * width / interval) + 1
    shape = [fft.next_fast_len(size + more) for size, more in zip(signals.shape, (aside, longest), strict=True)]
    turns = -2j * np.pi * np.outer(fft.fftfreq(shape[0]), offsets)
    spectra = fft.fft2(np.array([signals, np.abs(signals) ** 2]), shape)
    rising, signed = np.arange(shape[1]) / shape[1], fft.fftfreq(shape[1])
    best, powers, dips = np.zeros_like(signals), np.ones(signals.shape, np.float32), np.zeros(signals.shape)
    for dip in _DIPS:
        delays = np.exp(-2j * np.pi * dip * width / interval * offsets[:, None] * np.array([rising, signed])[:, None])
        kernels = (np.exp(turns) * taper).astype(np.complex64) @ delays.astype(np.complex64)
        stack, power = fft.ifft2(spectra * kernels)[:, : len(signals), : signals.shape[1]] / shares
        is_better = np.abs(stack) > np.abs(best)
        best[is_better], powers[is_better], dips[is_better] = stack[is_better], power.real[is_better], dip
    return best, dips, np.abs(best) ** 2 / np.maximum(powers, 1e-30)


def _peaks(signals: Complexes, is_filled: Reals, width: float, interval: float) -> list[Reals]:
    """Return the coherent peaks' columns, times from the first sample, dips and values."""
    stacks, dips, semblances = _stacks(signals, is_filled, width, interval)
    sizes = np.abs(stacks)
    is_peak = (sizes[:, 1:-1] > sizes[:, :-2]) & (sizes[:, 1:-1] >= sizes[:, 2:]) & (sizes[:, 1:-1] > _FAINTEST)
    columns, rows = np.nonzero(is_peak & (semblances[:, 1:-1] > _COHERENT) & (is_filled[:, None] > 0))
    rows += 1
    shifts = peak_shift(*(sizes[columns, rows + step] for step in (-1, 0, 1)))
    turn = np.angle(stacks[columns, rows + 1] * stacks[columns, rows - 1].conj()) / 2
    return [
        columns,
        interval * (rows + shifts),
        dips[columns, rows],
        stacks[columns, rows] * np.exp(1j * turn * shifts),
    ]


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
    margin = max(round(_WINDOW / width), _FEWEST_ASIDE)
    pieces = []
    for start in range(0, count, _COLUMNS_AT_ONCE):
        part = slice(max(start - margin, 0), start + _COLUMNS_AT_ONCE + margin)
        signals, interval = _analytic(means[part] / scale, float(times[1] - times[0]))
        columns, delays, dips, peaks = _peaks(signals, is_filled[part], width, interval)
        columns, delays = columns + part.start, delays + times[0]
        kept = (
            (start <= columns) & (columns < start + _COLUMNS_AT_ONCE) & (earliest < delays) & (delays < times[-1] - 0.5)
        )
        pieces.append([columns[kept], delays[kept], dips[kept], scale * peaks[kept]])
    columns, delays, dips, peaks = map(np.concatenate, zip(*pieces, strict=True))
    return Reflections(places, column_of, np.searchsorted(columns, np.arange(count + 1)), columns, delays, dips, peaks)
