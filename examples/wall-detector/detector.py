"""A detector that is trained on a collection's recordings, and applied to measured lines."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Self
from zipfile import BadZipFile

import numpy as np
import torch
from network import boxes_in, new_network, train
from scoring import counts
from sections import Section
from torchvision.models.detection.fcos import FCOS

from gprbed import InputError

CLASSES = ("steel", "pipe")
THRESHOLDS = np.arange(0.2, 0.8, 0.01)
ASIDE = 8  # every so many scenes is one not trained on
MEASURED = 100  # recordings from which the period is taken
MOST_STRETCH = 4.0  # by which a line with few traces is widened
Sample = Mapping[str, np.ndarray]


def radar_period(samples: Iterable[Sample]) -> float:
    """Return the period in s at which the samples' echoes are strongest."""
    frequencies = []
    for sample in samples:
        count, interval = 4 * len(sample["time"]), sample["time"][1] - sample["time"][0]
        if (weights := np.mean(np.abs(np.fft.rfft(sample["bscan_clean"], count)) ** 2, axis=0) ** 2).any():
            frequencies.append(np.average(np.fft.rfftfreq(count, interval), weights=weights))
    return float(1 / np.median(frequencies))


def best_thresholds(networks: Sequence[FCOS], sections: Sequence[Section]) -> np.ndarray:
    """Return by class the highest score that makes as few mistakes in these sections as any, within their scatter.

    The mistakes change little over a wide range of scores, and real walls hold more that resembles a target.
    """
    pairs = [(boxes_in(networks, each), np.column_stack([each.labels, each.boxes])) for each in sections]
    classes = networks[0].head.classification_head.num_classes
    by_class = np.transpose([counts(pairs, classes, each).mistakes for each in THRESHOLDS])
    return np.array([THRESHOLDS[each <= each.min() + np.sqrt(each.min())].max() for each in by_class])


@dataclass(frozen=True)
class Detector:
    networks: Sequence[FCOS]
    period: float  # s: the unit of time of its sections
    width: float  # columns: the usual `Section.width` of what it has learned from
    thresholds: np.ndarray  # by class: the score from which a find is reported

    @classmethod
    def trained(
        cls, recordings: Iterable[Sample], count: int, steps: int, seed: int, classes: Sequence[str] = CLASSES
    ) -> Self:
        """Train `count` networks on generated lines, and set the thresholds on scenes that they have not seen."""
        recordings = iter(recordings)
        first = list(islice(recordings, MEASURED))
        period = radar_period(first)
        sections, validation = [], []
        for sample in chain(first, recordings):
            is_aside = sample["sample"] % ASIDE == 0
            (validation if is_aside else sections).append(Section.of_sample(sample, period, classes))
        networks = []
        for own_seed in range(count * seed, count * (seed + 1)):
            networks.append(new_network(len(classes), own_seed))
            train(networks[-1], sections, steps, own_seed)
        width = float(np.median([each.width() for each in sections if len(each.labels)]))
        return cls(networks, period, width, best_thresholds(networks, validation))

    def section(self, traces: np.ndarray, times: np.ndarray, boxes: np.ndarray | None = None) -> Section:
        """Return a measured line at the scale of the generated ones. `boxes` are true ones, in the form of `finds`."""
        section = Section.of(traces, times, self.period)
        if boxes is not None:
            top, window = _extent(times)
            section = section.with_boxes(
                boxes[:, 1::2] * len(traces), top + boxes[:, 2::2] * window, boxes[:, 0].astype(int)
            )
        return section.stretched(min(self.width / section.width(), MOST_STRETCH))

    def finds(self, traces: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Return all finds, also those under the threshold, as rows of class, box and score.

        A box is its left, top, right and bottom, as shares of the picture.
        """
        section, (top, window) = self.section(traces, times), _extent(times)
        found = boxes_in(self.networks, section)
        found[:, [1, 3]] /= section.columns
        found[:, [2, 4]] = np.clip((section.time_at(found[:, [2, 4]]) - top) / window, 0, 1)
        return found[found[:, 4] > found[:, 2]]

    def reported(self, finds: np.ndarray) -> np.ndarray:
        return finds[finds[:, 5] >= self.thresholds[finds[:, 0].astype(int)]]

    def save(self, path: Path) -> None:
        states = [network.state_dict() for network in self.networks]
        weights = {name: np.stack([state[name].numpy() for state in states]) for name in states[0]}
        np.savez(path, settings=[len(states), self.period, self.width, *self.thresholds], **weights)

    @classmethod
    def load(cls, path: Path) -> Self:
        try:
            with np.load(path) as stored:
                count, period, width, *thresholds = stored["settings"].tolist()
                networks = [new_network(len(CLASSES), 0).eval() for _ in range(int(count))]
                for place, network in enumerate(networks):
                    network.load_state_dict({name: torch.tensor(stored[name][place]) for name in network.state_dict()})
                return cls(networks, period, width, np.array(thresholds))
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, EOFError, BadZipFile):
            raise InputError(f"{path} is missing, or is no detector.npz that this example has saved") from None


def _extent(times: np.ndarray) -> tuple[float, float]:
    """Return the time of a picture's top edge, and that from there to its bottom."""
    interval = times[1] - times[0]
    return times[0] - interval / 2, interval * len(times)
