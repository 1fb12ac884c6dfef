"""First arrivals, and the smooth map that explains their times along the shortest paths (Moser 1991)."""

from dataclasses import dataclass
from itertools import product
from math import gcd

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import lsqr

from gprbed.geometries.base import C0, Integers, Mask, Reals, lattice

_FIRST_PEAK = 0.35  # of an envelope's highest peak, which the first arrival's must reach
_ABOVE_FLOOR = 6.0  # times its lower quartile, which the highest must reach
_FEWEST_PICKS = 8
_LEAST_SPREAD = 0.1  # of the mean distance, over which the pairs' distances must range to give a velocity
_PICK_ERROR = 0.1  # periods
_NODES_PER_WAVELENGTH = 3
_MOST_NODES = 4000
_REACH = 3  # nodes that one step of a path may span
_ROUNDS = 5
# The inverse of a likely step in ln(slowness) between nodes, along x and y. Layers tend to lie level.
_STIFFNESS = (30.0, 8.0)


def pick_arrivals(times: Reals, envelopes: Reals) -> Reals:
    """Return when each envelope reaches half of its first strong peak, in s; NaN where none stands out."""
    highest = envelopes.max(axis=1, keepdims=True)
    falls = np.diff(envelopes, append=0) < 0
    peaks = np.argmax(falls & (envelopes >= _FIRST_PEAK * highest), axis=1)
    rows, samples = np.arange(len(envelopes)), np.arange(len(times))
    half = envelopes[rows, peaks] / 2
    before = np.where((samples < peaks[:, None]) & (envelopes < half[:, None]), samples, 0).max(axis=1)
    lower, upper = envelopes[rows, before], envelopes[rows, before + 1]
    share = np.clip((half - lower) / np.maximum(upper - lower, 1e-300), 0, 1)
    stands_out = highest[:, 0] > _ABOVE_FLOOR * np.quantile(envelopes, 0.25, axis=1)
    is_whole = (before > 0) & (peaks < len(times) - 1)
    return np.where(stands_out & is_whole, times[before] + share * (times[1] - times[0]), np.nan)


@dataclass(frozen=True)
class Moveout:
    """The straight line through the picks, by distance."""

    delay: float  # s
    slowness: float  # s/m

    @property
    def eps_r(self) -> float:
        return (C0 * self.slowness) ** 2


def fit_moveout(picks: Reals, distances: Reals, period: float) -> Moveout | None:
    """Return the line that most picks follow, or None if they give no velocity that a ground can have."""
    picked = np.isfinite(picks)
    times, lengths = picks[picked] / period, distances[picked] / (C0 * period)
    if len(times) < _FEWEST_PICKS or np.ptp(lengths) < _LEAST_SPREAD * lengths.mean():
        return None
    start = np.polyfit(lengths, times, 1)
    index, delay = least_squares(lambda line: np.polyval(line, lengths) - times, start, loss="soft_l1", f_scale=0.3).x
    return Moveout(delay * period, max(index, 1.0) / C0) if index > 0.9 else None


class _Network:
    """Nodes on a lattice, each linked to those within reach."""

    def __init__(self, axes: list[Reals]) -> None:
        self.axes = axes
        self.shape = len(axes[0]), len(axes[1])
        self.points = lattice(axes).reshape(-1, 2)
        numbers = np.arange(len(self.points)).reshape(self.shape)
        padded = np.pad(numbers, _REACH, constant_values=-1)
        steps = [step for step in product(range(-_REACH, _REACH + 1), repeat=2) if gcd(*step) == 1 and step > (0, 0)]
        ends = [np.roll(padded, (-i, -j), (0, 1))[_REACH:-_REACH, _REACH:-_REACH] for i, j in steps]
        links = np.array([np.tile(numbers.ravel(), len(steps)), np.ravel(ends)])
        self.links = links[:, links[1] >= 0]

    def nearest(self, points: Reals) -> Integers:
        places = [np.abs(axis - each[:, None]).argmin(axis=1) for axis, each in zip(self.axes, points.T, strict=True)]
        return np.asarray(np.ravel_multi_index(places, self.shape))

    def _lengths(self, first: Integers, second: Integers) -> Reals:
        return np.asarray(np.linalg.norm(self.points[first] - self.points[second], axis=1))

    def paths(self, slowness: Reals, sources: Integers, receivers: Integers) -> sparse.csr_array:
        """Return by pair and node the length of the quickest path that counts towards that node."""
        count = len(self.points)
        times = self._lengths(*self.links) * slowness[self.links].mean(axis=0)
        starts, shot = np.unique(sources, return_inverse=True)
        graph = sparse.csr_matrix((times, tuple(self.links)), (count, count))
        previous = dijkstra(graph, directed=False, indices=starts, return_predecessors=True)[1]
        pair, node = np.arange(len(receivers)), receivers
        entries = []
        while (goes_on := previous[shot[pair], node] >= 0).any():
            pair, node = pair[goes_on], node[goes_on]
            behind = previous[shot[pair], node]
            half = self._lengths(node, behind) / 2
            entries += [(half, pair, node), (half, pair, behind)]
            node = behind
        lengths, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return sparse.csr_array((lengths, (rows, columns)), (len(receivers), count))

    def roughness(self) -> sparse.csr_array:
        across, up = (sparse.eye_array(count, format="csr") for count in self.shape)
        along_x, along_y = sparse.kron(across[1:] - across[:-1], up), sparse.kron(across, up[1:] - up[:-1])
        return sparse.vstack([_STIFFNESS[0] * along_x, _STIFFNESS[1] * along_y], format="csr")


def _usable(network: _Network, picks: Reals, sources: Reals, receivers: Reals) -> Mask:
    return np.asarray(np.isfinite(picks) & (network.nearest(sources) != network.nearest(receivers)))


def travel_time_map(
    picks: Reals, sources: Reals, receivers: Reals, moveout: Moveout, period: float
) -> tuple[list[Reals], Reals]:
    """Return the axes of a lattice between the antennas, and the relative permittivity on it."""
    points = np.vstack([sources, receivers])
    spacing = period / moveout.slowness / _NODES_PER_WAVELENGTH
    spacing = max(spacing, float(np.sqrt(np.prod(np.ptp(points, axis=0)) / _MOST_NODES)))
    ends = zip(points.min(axis=0), points.max(axis=0), strict=True)
    network = _Network([np.linspace(a, max(b, a + spacing), 2 + int((b - a) / spacing)) for a, b in ends])
    used = _usable(network, picks, sources, receivers)
    picks, distances = picks[used], np.linalg.norm(receivers - sources, axis=1)[used]
    nodes = network.nearest(sources[used]), network.nearest(receivers[used])
    # Each path is scaled to its true length in uniform ground, which takes out most of the lattice's error.
    logs, delay = np.zeros(len(network.points)), moveout.delay
    stretch = distances / network.paths(np.exp(logs), *nodes).sum(axis=1)
    roughness, error = network.roughness(), _PICK_ERROR * period
    for number in range(_ROUNDS):
        slowness = moveout.slowness * np.exp(logs)
        slopes = network.paths(np.exp(logs), *nodes) * stretch[:, None] * slowness
        left = (picks - delay - slopes.sum(axis=1)) / error
        weights = 1 / np.sqrt(1 + (left / (3 * np.median(np.abs(left)) + 1)) ** 2)
        data = sparse.hstack([slopes / error, np.ones((len(picks), 1))]) * weights[:, None]
        stiff = roughness * max(1, 2.0 ** (_ROUNDS - 3 - number))
        system = sparse.vstack([data, sparse.hstack([stiff, sparse.csr_array((stiff.shape[0], 1))])], format="csr")
        step = lsqr(system, np.append(weights * left, -stiff @ logs), atol=1e-4, btol=1e-4)[0]
        logs, delay = logs + step[:-1], delay + step[-1] * error
    return network.axes, (moveout.eps_r * np.exp(2 * logs)).reshape(network.shape)
