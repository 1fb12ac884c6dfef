"""Users' unlabelled lines, as files or pictures, and the statistics by which generated ones are matched to them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from scipy import fft
from scipy.linalg import solve, toeplitz
from scipy.ndimage import gaussian_filter1d

from gprbed.geometries.base import InputError, Mask, Reals, as_path, warn
from gprbed.harness.data import Survey, sample_interval
from gprbed.harness.files import read_survey
from gprbed.harness.files.format_table import line_files, module_of
from gprbed.harness.files.formats.reading import visible_files
from gprbed.harness.instruments.bench.radar import direct_gate
from gprbed.harness.methods.processing.signals import analytic

from .match_radar import Radargram, checked_profile, middle_frequency

MOST_LINES = 64
ECHO_PERIODS = np.arange(0.5, 5.01, 0.5)  # after the direct wave's peak, at which the echoes' levels are compared
_STRONG_QUANTILE = 0.9  # over the traces: the level of the targets' echoes, where the median is that of the clutter
_CLIPPED_SHARE = 0.002  # of all samples: if so many have the highest or the lowest value, they are clipped
_CLIP_TOLERANCE = 0.02  # of the range, within which the median trace counts as clipped
_BAND_PERIODS = 1.7  # times the pulse's frequency, above which the restored peaks may hold little
_SAME_RADAR = 1.7  # factor by which the frequency of a line may differ from the middle one
_WOW_PERIODS = 0.5  # the standard deviation of the running mean that is taken for the wow


def is_picture(path: Path) -> bool:
    return module_of(path) == "picture"


def names_lines(like: object) -> bool:
    """Tell a picture, or a folder of pictures or radargrams, from one radargram or dataset."""
    if not isinstance(like, str | Path):
        return False
    path = as_path(like)
    if not path.is_dir():
        return is_picture(path)
    is_dataset = (path / "survey.nc").exists() or any(module_of(file) == "gprmax" for file in visible_files(path))
    return not is_dataset


def _restored(trace: Reals, clipped: Mask, period: float) -> Reals:
    """Return a trace with the clipped samples that leave it the least energy above its band. `period` is in samples."""
    if not clipped.any():
        return trace
    weights = (fft.rfftfreq(2 * len(trace)) * period / _BAND_PERIODS) ** 8
    penalty = toeplitz(fft.irfft(weights / (1 + 1e-3 * weights) + 1e-2)[: len(trace)])
    found = solve(penalty[np.ix_(clipped, clipped)], -penalty[np.ix_(clipped, ~clipped)] @ trace[~clipped])
    restored = trace.copy()
    restored[clipped] = np.where(
        trace[clipped] > 0, np.maximum(found, trace[clipped]), np.minimum(found, trace[clipped])
    )
    return restored


@dataclass(frozen=True)
class Echoes:
    """What differs from trace to trace in a real or a generated line. Levels are shares of the direct wave's peak."""

    values: Reals  # by trace and time
    times: Reals  # s after the direct wave's peak
    period: float  # s

    @classmethod
    def of(cls, traces: Reals, times: Reals, direct: Reals, period: float) -> Self:
        values = (traces - np.median(traces, axis=0)) / np.abs(direct).max()
        values -= gaussian_filter1d(values, _WOW_PERIODS * period / (times[1] - times[0]), mode="nearest")
        return cls(values, times - times[np.abs(analytic(direct)).argmax()], period)

    def levels_db(self) -> Reals:
        """Return the envelope of the strong echoes and of the usual ones, each at `ECHO_PERIODS`."""
        levels = np.quantile(np.abs(analytic(self.values)), [_STRONG_QUANTILE, 0.5], axis=0)
        return 20 * np.log10([np.interp(ECHO_PERIODS * self.period, self.times, each) + 1e-6 for each in levels])

    def spectrum(self, frequencies: Reals) -> Reals:
        """Return the RMS amplitude at these frequencies in Hz, with a peak of 1."""
        count = 4 * len(self.times)
        power = np.mean(np.abs(fft.rfft(self.values, count)) ** 2, axis=0)
        amplitude = np.sqrt(np.interp(frequencies, fft.rfftfreq(count, self.times[1] - self.times[0]), power))
        return np.asarray(amplitude / (amplitude.max() or 1))

    def width(self) -> float:
        """Return the number of traces after which their correlation has fallen to a half."""
        count = len(self.values)
        power = np.sum(np.abs(fft.rfft(self.values, 2 * count, axis=0)) ** 2, axis=1)
        correlation = fft.irfft(power)[:count]
        if not (below := np.flatnonzero(correlation < correlation[0] / 2)).size:
            return float(count)
        lag = int(below[0])
        return float(np.interp(correlation[0] / 2, correlation[[lag, lag - 1]], [lag, lag - 1]))


@dataclass(frozen=True)
class RealLine:
    """One line of a folder."""

    radargram: Radargram
    clipping: float | None  # as a share of the direct wave's peak
    is_picture: bool

    @classmethod
    def of(cls, name: str, survey: Survey, is_picture: bool) -> Self:
        traces = checked_profile(name, survey)
        values, interval = traces.total, sample_interval(traces)
        usual, ends = np.median(values, axis=0), np.array([values.min(), values.max()])
        ends = ends[[np.mean(values == end) >= _CLIPPED_SHARE for end in ends]]
        clipped = (np.abs(usual[:, None] - ends) <= _CLIP_TOLERANCE * np.ptp(values)).any(axis=1)
        frequency = middle_frequency(usual, interval)
        for _ in range(2):  # the gate's length follows the frequency of what it keeps
            whole = _restored(usual, clipped, 1 / (frequency * interval))
            direct = whole * direct_gate(traces.times, whole, 1 / frequency)
            frequency = middle_frequency(direct, interval)
        if traces.times[-1] - traces.times[np.abs(direct).argmax()] < 1 / frequency:
            raise InputError(f"the traces of {name} end within their direct wave; give a longer recording")
        clipping = float(np.abs(ends).mean() / np.abs(direct).max()) if ends.size else None
        return cls(Radargram(name, traces, direct, frequency), clipping, is_picture)

    def echoes(self, period: float) -> Echoes:
        traces = self.radargram.traces
        return Echoes.of(traces.total, traces.times, self.radargram.direct_wave, period)


def _files(path: Path) -> list[Path]:
    """Return the pictures and the radargrams that `path` names, evenly thinned to `MOST_LINES`."""
    if not path.is_dir():
        return [path]
    everything = visible_files(path)
    files = sorted([*filter(is_picture, everything), *line_files(path), *(f for f in everything if f.suffix == ".nc")])
    if not files:
        inner = [each.name for each in everything if each.is_dir() and any(map(is_picture, visible_files(each)))]
        hint = f"; name {path / inner[0]}" if inner else ""
        raise InputError(f"{path} holds no pictures and no radargrams{hint}")
    stems = {file.stem for file in files}  # a file of the same name is a header, or a picture's labels
    if others := [file.name for file in everything if file.stem not in stems]:
        warn(f"--like passes over what is no picture or radargram in {path}: {', '.join(others[:5])}")
    if len(files) > MOST_LINES:
        warn(f"--like takes {MOST_LINES} of the {len(files):,} lines in {path}, evenly spread over their names")
        return [files[place] for place in np.linspace(0, len(files) - 1, MOST_LINES).round().astype(int)]
    return files


def _of_one_band(lines: list[RealLine]) -> list[RealLine]:
    """Return the lines whose frequency is near the middle one's, since all samples share one sweep."""
    middle = sorted(line.radargram.frequency for line in lines)[len(lines) // 2]
    kept = []
    for line in lines:
        if 1 / _SAME_RADAR <= line.radargram.frequency / middle <= _SAME_RADAR:
            kept.append(line)
        else:
            warn(
                f"a line is passed over: {line.radargram.name} is of {line.radargram.frequency / 1e6:.0f} MHz, and"
                f" most are of {middle / 1e6:.0f} MHz; make a collection for each band"
            )
    return kept


def read_lines(like: str | Path, window: float | None) -> list[RealLine]:
    """Return the lines of a folder, or a picture's. `window` is the time from a picture's top to its bottom in s."""
    files = _files(as_path(like))
    if pictures := [file for file in files if is_picture(file)]:
        if window is None:
            raise InputError(
                f"{pictures[0]}: a picture has no axes; give --window, the time from its top to its bottom in s"
            )
    elif window is not None:
        warn(f"--window has no effect, as {like} holds no pictures")
    lines, refusals = [], []
    for file in files:
        survey = read_survey(file, window=window if is_picture(file) else None)
        try:
            lines.append(RealLine.of(file.name, survey, is_picture(file)))
        except InputError as error:
            refusals.append(error)
    if not lines:
        raise refusals[0]
    for refusal in refusals:
        warn(f"a line is passed over: {refusal}")
    return _of_one_band(lines)
