"""A ring's matrix stored by neighbour, in which a centred target gives equal rows."""

from typing import Any

import numpy as np

from gprbed.geometries.base import Integers


def ring_distances(count: int) -> Integers:
    """Return how many places lie between each two antennas, the shorter way round."""
    steps = np.subtract.outer(np.arange(count), np.arange(count)) % count
    return np.asarray(np.minimum(steps, count - steps))


def by_neighbour(matrices: Any) -> Any:
    """Turn values by receiver and transmitter into values by transmitter and neighbour, counted clockwise from it."""
    numbers = np.arange(matrices.shape[-1])
    return matrices[..., np.subtract.outer(numbers, numbers) % len(numbers), numbers[:, None]]
