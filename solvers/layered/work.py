"""The time that Sommerfeld integrals take, from the number of nodes on their paths.

The rates are those of one core of an AMD EPYC.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from gprbed.geometries.base import Integers, Reals

from .dipole_table import TableBlock
from .sources import integration_paths
from .stack import Stack

Item = TypeVar("Item")

_SECONDS_PER_SECTION = 1.5e-7  # one node's wave of one polarisation through one medium
_SECONDS_PER_PATH = 8e-5  # to lay out the nodes of one frequency
_SECONDS_PER_CALL = 5e-5  # NumPy's overhead for one medium, however few the nodes
_SECONDS_PER_COSINE = 1e-7  # of a complex argument, with its share of the sum
_SECONDS_PER_BESSEL = 9e-7  # J0, J1 and J2 of one complex argument
_SAMPLES = 5  # of frequencies or of paths; the number of nodes changes slowly from one to the next


def _sample_indices(count: int) -> Integers:
    """Return the middles of a few equal parts of `range(count)`."""
    parts = min(count, _SAMPLES)
    return ((np.arange(parts) + 0.5) * count / parts).astype(int)


def sampled_sum(seconds: Callable[[Item], float], items: Sequence[Item]) -> float:
    """Return the sum over all items, judged by a few of them."""
    return len(items) * float(np.mean([seconds(items[number]) for number in _sample_indices(len(items))]))


def _seconds(stack: Stack, upper: float, lower: float, distance: float, spectra: int, per_node: float) -> float:
    """Return the time for one path at every frequency, on which so many spectra and `per_node` s more are spent."""
    if not len(stack.interfaces):
        return _SECONDS_PER_CALL
    media, frequencies = stack.series.shape
    paths = integration_paths(stack.at(_sample_indices(frequencies)), upper, lower, distance)
    nodes = float(np.mean([path.node_count for path in paths]))
    each = _SECONDS_PER_PATH + nodes * (spectra * media * _SECONDS_PER_SECTION + per_node)
    return spectra * media * _SECONDS_PER_CALL + frequencies * each


def dipole_seconds(stack: Stack, source: Reals, receiver: Reals) -> float:
    """Return the time of `dipole_field`, which takes a spectrum for each polarisation."""
    lower, upper = sorted([source[2], receiver[2]])
    distance = float(np.linalg.norm((receiver - source)[:2]))
    return _seconds(stack, upper, lower, distance, 2, _SECONDS_PER_BESSEL if distance else 0)


def line_seconds(stack: Stack, pairs: Reals) -> float:
    """Return the time for one block of `pairs_by_path`."""
    lower, upper = pairs[0, :2]
    return _seconds(stack, upper, lower, pairs[:, 2].max(), 1, len(pairs) * _SECONDS_PER_COSINE)


def table_seconds(stack: Stack, block: TableBlock) -> float:
    """Return the time for one block of `dipole_table`."""
    spectra = 2 * len(block.columns)
    return _seconds(stack, block.upper, block.lower, block.distance, spectra, len(block.rows) * _SECONDS_PER_BESSEL)
