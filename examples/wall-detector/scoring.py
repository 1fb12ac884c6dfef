"""Finds against true boxes. A row is a class, left, top, right and bottom; a find has its score after them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

Pairs = Sequence[tuple[np.ndarray, np.ndarray]]  # each picture's finds and true boxes
RECALLS = np.linspace(0, 1, 101)  # at which the precision is averaged, as COCO does


@dataclass(frozen=True)
class Counts:
    """By class: the right finds, all finds, and the true boxes."""

    right: np.ndarray
    found: np.ndarray
    true: np.ndarray

    @property
    def recalls(self) -> np.ndarray:
        return self.right / np.maximum(self.true, 1)

    @property
    def precision(self) -> float:
        return float(self.right.sum() / max(self.found.sum(), 1))

    @property
    def mistakes(self) -> np.ndarray:
        """The false finds and the missed boxes."""
        return self.found + self.true - 2 * self.right

    @property
    def f1(self) -> float:
        return float(2 * self.right.sum() / max(self.found.sum() + self.true.sum(), 1))


def counts(pairs: Pairs, classes: int, threshold: float = 0.0) -> Counts:
    """Count a find as right if its centre lies in a true box of its class, one to one."""
    totals = np.zeros((3, classes), int)
    for finds, truth in pairs:
        for kind in range(classes):
            own, true = finds[(finds[:, 0] == kind) & (finds[:, 5] >= threshold)], truth[truth[:, 0] == kind]
            centres = (own[:, None, 1:3] + own[:, None, 3:5]) / 2
            inside = np.all((centres >= true[:, 1:3]) & (centres <= true[:, 3:5]), axis=-1)
            totals[:, kind] += inside[linear_sum_assignment(inside, maximize=True)].sum(), len(own), len(true)
    return Counts(*totals)


def _overlaps(box: np.ndarray, others: np.ndarray) -> np.ndarray:
    shared = np.prod(np.maximum(np.minimum(box[2:], others[:, 2:]) - np.maximum(box[:2], others[:, :2]), 0), axis=1)
    return shared / (np.prod(box[2:] - box[:2]) + np.prod(others[:, 2:] - others[:, :2], axis=1) - shared)


def _average_precision(pairs: Pairs, kind: int) -> float:
    judged, total = [], 0
    for finds, truth in pairs:
        left, own = truth[truth[:, 0] == kind, 1:5], finds[finds[:, 0] == kind]
        total += len(left)
        for find in own[np.argsort(-own[:, 5])]:
            overlaps = _overlaps(find[1:5], left)
            judged.append((find[5], overlaps.max(initial=0) >= 0.5))
            if judged[-1][1]:
                left = np.delete(left, overlaps.argmax(), axis=0)
    right = np.cumsum([is_right for _, is_right in sorted(judged, key=lambda each: -each[0])])
    precisions = right / np.arange(1, len(right) + 1)
    return float(np.mean([precisions[right >= recall * total - 1e-9].max(initial=0) for recall in RECALLS]))


def mean_average_precision(pairs: Pairs, classes: int) -> float:
    """Return the mAP at an intersection over union of 0.5."""
    return float(np.mean([_average_precision(pairs, kind) for kind in range(classes)]))
