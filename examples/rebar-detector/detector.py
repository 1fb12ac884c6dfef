"""A small network that tells whether a patch of a B-scan has a bar's apex at its centre."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import interp1d
from scipy.ndimage import gaussian_filter, gaussian_filter1d, median_filter
from scipy.signal import hilbert
from sklearn.neural_network import MLPClassifier

STEP = 0.008  # m between a section's columns
ROWS_A_PERIOD = 5
BESIDE, ABOVE, BELOW = 14, 6, 9  # a patch's columns and rows around its centre
LATEST = 3.6e-9  # s after the direct wave: the top bars lie above this
LINE = 0.8  # m over which the background is taken, as long as a training line
NEAREST = 0.06  # m between two bars
WITHIN = 0.02  # m by which a find may miss its bar
LEAST = 0.15  # probability
NETWORKS, EPOCHS, NEGATIVES = 3, 24, 120
Sample = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Section:
    """Complex echoes by column and row. The first row of `values` lies `ABOVE` rows before the direct wave's peak."""

    x: np.ndarray
    times: np.ndarray  # of the rows that a patch can have as its centre
    values: np.ndarray

    @classmethod
    def of(cls, traces: np.ndarray, x: np.ndarray, times: np.ndarray) -> Self:
        """Prepare real and generated traces alike. Their own direct wave gives the scale of time and of strength."""
        interval = times[1] - times[0]
        traces = traces - gaussian_filter1d(traces.astype(float), 0.5e-9 / interval, mode="nearest")
        power = np.abs(np.fft.rfft(np.median(traces, axis=0), 8 * len(times))) ** 4
        period = 1 / np.average(np.fft.rfftfreq(8 * len(times), interval), weights=power)
        signal = hilbert(gaussian_filter1d(traces, period / 16 / interval), 2 * len(times))[:, : len(times)]
        direct = np.abs(np.median(signal.real, axis=0) + 1j * np.median(signal.imag, axis=0))
        onset = times[np.argmax(direct > 0.5 * direct.max())]
        rows = onset + period / 4 + period / ROWS_A_PERIOD * np.arange(-ABOVE, LATEST / period * ROWS_A_PERIOD + BELOW)
        columns = np.arange(x[0], x[-1] + 1e-9, STEP)
        signal = interp1d(times, signal / direct.max(), bounds_error=False, fill_value=0)(rows)
        signal = gaussian_filter1d(signal, 0.3 * STEP / np.median(np.diff(x)), axis=0, mode="nearest")
        signal = interp1d(x, signal, axis=0, fill_value="extrapolate")(columns)
        size = (min(round(LINE / STEP), len(columns)), 1)
        signal -= median_filter(signal.real, size) + 1j * median_filter(signal.imag, size)
        return cls(columns, rows[ABOVE:-BELOW], np.pad(signal, [(BESIDE, BESIDE), (0, 0)]).astype(np.complex64))

    @classmethod
    def of_sample(cls, sample: Sample) -> Self:
        return cls.of(sample["bscan"], sample["x"], sample["time"])

    def patches(self) -> np.ndarray:
        """Return by column and row the patch around it, with every second column."""
        return sliding_window_view(self.values, (2 * BESIDE + 1, ABOVE + BELOW + 1))[:, :, ::2]

    def features(self, columns: np.ndarray, rows: np.ndarray, random: np.random.Generator | None = None) -> np.ndarray:
        """Return the network's input. With `random`, patches are mirrored, and their phase and strength changed."""
        patches, strength = self.patches()[columns, rows], 1.0
        if random:
            patches = np.where(random.random((len(rows), 1, 1)) < 0.5, patches, patches[:, ::-1])
            patches = patches * np.exp(2j * np.pi * random.random((len(rows), 1, 1))).astype(np.complex64)
            strength = np.exp(0.6 * random.standard_normal(len(rows)))
        centre = patches[:, BESIDE // 2, ABOVE - 1 : ABOVE + 2] @ np.exp(-2j * np.pi * np.arange(3) / ROWS_A_PERIOD)
        patches = patches.reshape(len(rows), -1) * np.exp(-1j * np.angle(centre))[:, None]  # radars differ in phase
        size = np.sqrt(np.mean(np.abs(patches) ** 2, axis=1)) + 1e-6
        shape = patches / size[:, None]
        levels = [np.log(size * strength) + 3, np.log(size / np.abs(self.values).max()) + 2, rows / len(self.times) * 4]
        return np.column_stack([shape.real / 2, np.abs(shape) - 0.7, *levels]).astype(np.float32)


def _labelled(sample: Sample) -> tuple[Section, np.ndarray, np.ndarray]:
    """Return a sample's section, where it has a visible bar's apex, and where it surely has no bar's."""
    section = Section.of_sample(sample)
    bars = sample["target_class"] == "bar"
    aside = np.abs(section.x[:, None, None] - sample["target_apex"][bars, 0])
    late = np.abs(section.times[:, None] - sample["target_apex"][bars, 1]) / np.diff(section.times[:2])
    apexes = ((aside <= STEP) & (late <= 1.5) & sample["target_visible"][bars]).any(axis=-1)
    return section, apexes, ~((aside <= 2.5 * STEP) & (late <= 4)).any(axis=-1)


def _examples(
    labelled: Iterable[tuple[Section, np.ndarray, np.ndarray]], random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return every apex and some other patches, most of them where there is an echo, with the right answers."""
    inputs, answers = [], []
    for section, apexes, others in labelled:
        odds = (np.abs(section.values[BESIDE:-BESIDE, ABOVE:-BELOW]) * others).ravel().astype(float) + 1e-12
        chosen = np.r_[np.flatnonzero(apexes), random.choice(odds.size, NEGATIVES, p=odds / odds.sum())]
        inputs.append(section.features(*np.unravel_index(chosen, apexes.shape), random))
        answers.append(apexes.ravel()[chosen])
    return np.vstack(inputs), np.concatenate(answers)


@dataclass(frozen=True)
class Detector:
    """A few networks, and the mean probability from which a bar is reported."""

    networks: list[MLPClassifier]
    threshold: float = LEAST

    @classmethod
    def trained(cls, samples: Iterable[Sample], validation: Iterable[Sample]) -> Self:
        """Learn from the samples, and take the lowest threshold that does about as well as any on the others.

        A real line is less like the samples than they are like each other, so its bars score lower.
        """
        labelled, random = [*map(_labelled, samples)], np.random.default_rng(0)
        networks = [MLPClassifier((128, 48), alpha=0.02, batch_size=256, random_state=seed) for seed in range(NETWORKS)]
        for _ in range(EPOCHS):
            examples = _examples(labelled, random)
            for network in networks:
                network.partial_fit(*examples, classes=[False, True])
        finds = [(sample, cls(networks).bars(Section.of_sample(sample))) for sample in validation]

        def mistakes(threshold: float) -> int:
            return sum(sum(judged(sample, bars[bars[:, 2] >= threshold, 0])[1:]) for sample, bars in finds)

        counts = {float(threshold): mistakes(threshold) for threshold in np.arange(LEAST, 0.75, 0.05)}
        fewest = min(counts.values())
        return cls(networks, next(each for each, count in counts.items() if count <= fewest + np.sqrt(fewest)))

    def bars(self, section: Section) -> np.ndarray:
        """Return the bars along the line, each as x in m, time in s and probability."""
        shape, found = (len(section.x), len(section.times)), []
        places = np.array_split(np.indices(shape).reshape(2, -1), 1 + len(section.x) // 200, axis=1)
        inputs = (section.features(*some) for some in places)
        odds = np.hstack([np.mean([each.predict_proba(some)[:, 1] for each in self.networks], 0) for some in inputs])
        odds = gaussian_filter(odds.reshape(shape), 0.7)
        while odds.max() >= self.threshold:
            column, row = np.unravel_index(odds.argmax(), shape)
            aside = np.abs(section.x - section.x[column])
            x = np.average(section.x, weights=odds[:, row] * (aside < 3.5 * STEP))
            found.append((x, section.times[row], odds.max()))
            odds[aside < NEAREST] = 0
        return np.reshape(sorted(found), (-1, 3))


def judged(sample: Sample, x: np.ndarray) -> tuple[int, int, int]:
    """Return how many of a sample's visible bars are found and missed, and how many finds lie on no target."""
    near = np.abs(x[:, None] - sample["target_apex"][:, 0]) <= WITHIN
    visible = sample["target_visible"] & (sample["target_class"] == "bar")
    return int(np.sum(near.any(0) & visible)), int(np.sum(~near.any(0) & visible)), int(np.sum(~near.any(1)))
