"""Which samples are for training, validation and test."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from gprbed.geometries.base import InputError, stream

SPLITS = ("train", "validation", "test")
DEFAULT_SHARES = (0.8, 0.1, 0.1)
_BLOCK = 10


def checked_shares(shares: Sequence[float]) -> list[float]:
    """Return three shares that add up to 1, from fractions or percentages."""
    whole = sum(shares)
    if len(shares) != len(SPLITS) or not min(shares) >= 0 or not (abs(whole - 1) < 1e-6 or abs(whole - 100) < 1e-4):
        raise InputError("the split needs three shares that add up to 1 or 100, such as --split 80,10,10")
    return [round(share / whole, 9) for share in shares]


def splits(seed: int, shares: Sequence[float]) -> Iterator[str]:
    """Yield each sample's split in order, without end, so that a larger collection leaves the first ones as they were.

    Each place goes to the split that is furthest behind its share, and the places are shuffled in tens.
    """
    generator, given = stream(seed, "splits"), [0] * len(SPLITS)
    for first in count(1, _BLOCK):
        block = []
        for total in range(first, first + _BLOCK):
            behind = max(range(len(SPLITS)), key=lambda split: shares[split] * total - given[split])
            given[behind] += 1
            block.append(SPLITS[behind])
        yield from (block[place] for place in np.argsort(generator.random(_BLOCK)))
