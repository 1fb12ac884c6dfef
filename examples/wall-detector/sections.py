"""Real and generated B-scans in one form for the network, and training strips that are cut from generated ones."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter1d

ROWS, ROWS_A_PERIOD, ROWS_ABOVE = 48, 9, 4  # the last lie before the direct wave's onset
COLUMNS = 96  # of a training strip
WHITE_QUANTILE = 0.97  # of the magnitudes in the rows that are kept
ONSET = 0.45  # of white, at which the direct wave begins
STRETCH = 0.35  # standard deviation of the logarithm of a strip's scale along the line
UNEVENNESS = 0.5  # rows: the most that a strip's time zero wanders, as a standard deviation
CLEAR_DB = 14  # the level from which an echo is learned
SEAM = 6  # columns over which two lines are faded into each other
LEAST_INSIDE = 0.6  # of a box's width: with less of it in a strip, its apex cannot be told


def resized(values: np.ndarray, columns: int) -> np.ndarray:
    """Return values by row and column with another number of columns."""
    picture = Image.fromarray(np.ascontiguousarray(values, np.float32))
    return np.asarray(picture.resize((max(columns, 1), len(values)), Image.Resampling.BICUBIC))


def _rows_at(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolate each column at these rows."""
    above = np.minimum(places.astype(int), len(values) - 2)
    upper, lower = (np.take_along_axis(values, above + step, axis=0) for step in (0, 1))
    return upper + (places - above) * (lower - upper)


@dataclass(frozen=True)
class Section:
    """A line from its direct wave on, by row and column, with white at 1 and a first lobe that is white."""

    values: np.ndarray
    times: np.ndarray  # of the rows, in s
    boxes: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)))  # left, top, right, bottom in columns and rows
    labels: np.ndarray = field(default_factory=lambda: np.zeros(0, int))

    @classmethod
    def of(cls, traces: np.ndarray, times: np.ndarray, period: float) -> Self:
        """Prepare traces, one a row. `period` is the radar's, in s."""
        step, interval = period / ROWS_A_PERIOD, times[1] - times[0]
        values = gaussian_filter1d(traces.T - np.median(traces), 0.25 * step / interval, axis=0, mode="nearest")
        usual = np.median(values, axis=1)
        white = np.quantile(np.abs(values), 1 - (1 - WHITE_QUANTILE) * min(ROWS * step / np.ptp(times), 1)) or 1
        first = np.argmax(np.abs(usual) >= ONSET * min(white, np.abs(usual).max()))
        rows = times[first] + step * (np.arange(ROWS) - ROWS_ABOVE)
        values = _rows_at(values, np.clip((rows - times[0]) / interval, 0, len(times) - 1)[:, None])
        return cls((np.copysign(1 / white, usual[first]) * values).astype(np.float32), rows)

    @classmethod
    def of_sample(cls, sample: Mapping[str, np.ndarray], period: float, classes: Sequence[str]) -> Self:
        """Prepare a generated sample, with the boxes of its clear echoes of these classes."""
        section, x = cls.of(sample["bscan"], sample["time"], period), sample["x"]
        wanted = (sample["target_level_db"] >= CLEAR_DB) & np.isin(sample["target_class"], classes)
        box = sample["target_box"][wanted]
        labels = np.array([classes.index(name) for name in sample["target_class"][wanted]], int)
        return section.with_boxes((box[:, :2] - x[0]) / (x[1] - x[0]) + 0.5, box[:, 2:], labels)

    def with_boxes(self, columns: np.ndarray, times: np.ndarray, labels: np.ndarray) -> Self:
        """Return it with boxes, each given by its first and last column and time. Those below its rows are left out."""
        rows = (times - self.times[0]) / (self.times[1] - self.times[0]) + 0.5
        boxes, inside = np.stack([columns, rows], axis=2).reshape(-1, 4), rows.mean(axis=1) < ROWS
        return replace(self, boxes=boxes[inside], labels=labels[inside])

    def time_at(self, rows: np.ndarray) -> np.ndarray:
        return self.times[0] + (rows - 0.5) * (self.times[1] - self.times[0])

    @property
    def columns(self) -> int:
        return self.values.shape[1]

    def width(self) -> float:
        """Return the number of columns after which the echoes' correlation has fallen to a half."""
        echoes = np.diff(np.clip(self.values, -1, 1), axis=0)
        echoes = echoes - np.median(echoes, axis=1, keepdims=True)
        correlation = np.fft.irfft(np.sum(np.abs(np.fft.rfft(echoes, 2 * self.columns)) ** 2, axis=0))[: self.columns]
        lag = max(int(np.argmax(correlation < correlation[0] / 2)), 1)
        return max(float(np.interp(correlation[0] / 2, correlation[[lag, lag - 1]], [lag, lag - 1])), 0.5)

    def stretched(self, factor: float) -> Self:
        values = resized(self.values, round(factor * self.columns))
        factor = values.shape[1] / self.columns
        return replace(self, values=values, boxes=self.boxes * [factor, 1, factor, 1])

    def mirrored(self) -> Self:
        boxes = self.boxes[:, [2, 1, 0, 3]] * [-1, 1, -1, 1] + [self.columns, 0, self.columns, 0]
        return replace(self, values=self.values[:, ::-1], boxes=boxes)

    def cut(self, first: int, last: int) -> Self:
        """Return these columns, with the boxes that lie mostly in them."""
        boxes = self.boxes - [first, 0, first, 0]
        clipped = np.clip(boxes, 0, [last - first, ROWS] * 2)
        inside = clipped[:, 2] - clipped[:, 0] > LEAST_INSIDE * (boxes[:, 2] - boxes[:, 0])
        inside &= clipped[:, 3] > clipped[:, 1]
        return replace(self, values=self.values[:, first:last], boxes=clipped[inside], labels=self.labels[inside])

    def lowered(self, rows: np.ndarray) -> Self:
        """Return it with each column so many rows lower, as over an uneven surface."""
        places = np.clip(np.arange(ROWS)[:, None] - rows, 0, ROWS - 1)
        down = np.interp(self.boxes[:, ::2].mean(axis=1), np.arange(self.columns), rows)
        return replace(self, values=_rows_at(self.values, places), boxes=self.boxes + np.outer(down, [0, 1, 0, 1]))

    def joined(self, other: Self) -> Self:
        """Return it with another line after it, as where a wall's make changes."""
        seam = min(SEAM, self.columns, other.columns)
        fade, shift = np.linspace(0, 1, seam + 2, dtype=np.float32)[1:-1], self.columns - seam
        middle = (1 - fade) * self.values[:, shift:] + fade * other.values[:, :seam]
        values = np.hstack([self.values[:, :shift], middle, other.values[:, seam:]])
        boxes = np.vstack([self.boxes, other.boxes + shift * np.array([1, 0, 1, 0])])
        return replace(self, values=values, boxes=boxes, labels=np.r_[self.labels, other.labels])

    def channels(self) -> np.ndarray:
        """Return the network's input: the picture, and the same without its median trace."""
        values = np.clip(self.values, -1, 1)
        return np.stack([values, 1.5 * (values - np.median(values, axis=1, keepdims=True))])


def _varied(section: Section, random: np.random.Generator) -> Section:
    """Return a line at another scale and contrast, a little higher or lower, and perhaps mirrored."""
    section = section.stretched(np.exp(STRETCH * np.clip(random.standard_normal(), -2, 2)))
    section = section.mirrored() if random.random() < 0.5 else section
    return replace(section, values=section.values * np.float32(np.exp(0.2 * random.standard_normal())))


def strip(sections: Sequence[Section], random: np.random.Generator) -> Section:
    """Return `COLUMNS` columns of lines that are drawn, varied and joined."""
    line = _varied(sections[random.integers(len(sections))], random)
    while line.columns < COLUMNS:
        line = line.joined(_varied(sections[random.integers(len(sections))], random))
    first = int(random.integers(line.columns - COLUMNS + 1))
    waves = gaussian_filter1d(random.standard_normal(COLUMNS), random.uniform(2, 12), mode="wrap")
    down = random.uniform(-1, 1) + random.uniform(0, UNEVENNESS) * waves / waves.std()
    return line.cut(first, first + COLUMNS).lowered(down)
