"""Samples with different numbers of targets as one batch for PyTorch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gprbed.solvers.jobs.archive import Arrays

NO_TARGET = -1


def _padded(arrays: Sequence[NDArray[Any]], fill: int) -> NDArray[Any]:
    shape = np.max([array.shape for array in arrays], axis=0).astype(int)
    batch = np.full((len(arrays), *shape), fill, np.result_type(*arrays))
    for row, array in enumerate(arrays):
        place: tuple[int | slice, ...] = (row, *map(slice, array.shape))
        batch[place] = array
    return batch


def padded_batch(samples: Sequence[Arrays], classes: Sequence[str]) -> dict[str, Any]:
    """Return the arrays that all samples have, stacked; text is a list for each sample."""
    batch: dict[str, Any] = {}
    for name in (name for name in samples[0] if all(name in sample for sample in samples)):
        arrays = [sample[name] for sample in samples]
        batch[name] = [array.tolist() for array in arrays] if arrays[0].dtype.kind in "US" else _padded(arrays, 0)
    if "target_class" in batch:
        labels = [np.array([*map(classes.index, names)], np.int64) for names in batch["target_class"]]
        batch["target_label"] = _padded(labels, NO_TARGET)
    return batch


def collate(samples: Sequence[Arrays], classes: Sequence[str]) -> dict[str, Any]:
    import torch

    batch = padded_batch(samples, classes)
    return {name: torch.from_numpy(each) if isinstance(each, np.ndarray) else each for name, each in batch.items()}
