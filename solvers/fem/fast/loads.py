"""Line sources as loads. However many lie in one triangle, a few of them there stand for all."""

from dataclasses import dataclass

import numpy as np
import scipy

from gprbed.geometries.base import Complexes, Integers, Reals, SolverError

from ..locating import locate
from . import basis
from .equations import Loads

_RANK = 1e-6  # relative to the largest load


@dataclass(frozen=True)
class Feeds:
    """The loads that are solved for, and how their reactions mix into those of the pairs that were asked for."""

    loads: Loads
    pair: Integers  # by product: the pair that it adds to, in order
    reaction: Integers
    share: Reals
    ends: tuple[scipy.sparse.csr_array, ...]  # each pair's source, and its receiver, as a sum of loads

    def mixed(self, reactions: Complexes) -> Complexes:
        starts = np.flatnonzero(np.diff(self.pair, prepend=-1))
        return np.add.reduceat(self.share[:, None] * reactions[self.reaction], starts)

    def mixture(self, pairs: Integers) -> Reals:
        """Return the sources of these pairs, and then their receivers, by antenna and load."""
        return np.vstack([end[pairs].toarray() for end in self.ends])


def _skeleton(values: Reals) -> tuple[Reals, Reals]:
    """Return as few rows as span these, and each of these as a mixture of them."""
    if len(values) <= basis.HIGHEST + 1:
        return values, np.eye(len(values))
    left, sizes, right = np.linalg.svd(values, full_matrices=False)
    kept = sizes > _RANK * sizes[0]
    return right[kept], left[:, kept] * sizes[kept]


def feeds_of(nodes: Reals, leaves: Integers, sources: Reals, receivers: Reals) -> Feeds:
    """Return the loads for pairs of points in these triangles, which the tree takes in the order of `leaves`."""
    points, which = np.unique(np.round(np.vstack([sources, receivers]), 12), axis=0, return_inverse=True)
    found, triangle, local = locate(nodes, points)
    if len(found) < len(points):
        raise SolverError("the mesh has a gap at an antenna; move the antenna a little, or use --solver gprmax")
    turn = np.argsort(leaves)[triangle]
    order = np.argsort(turn, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(turn[order])) + 1)
    values = basis.values(*local).T
    rows, mixtures = zip(*(_skeleton(values[group]) for group in groups), strict=True)
    mixture = scipy.sparse.csr_array(scipy.sparse.block_diag(mixtures))[np.argsort(order)]
    mixture.eliminate_zeros()
    one, other = (mixture[index] for index in which.reshape(2, -1))
    counts = np.diff(other.indptr)
    pair = np.repeat(np.arange(len(sources)), np.diff(one.indptr) * counts)
    first, second = np.divmod(np.arange(len(pair)) - np.searchsorted(pair, pair), counts[pair])
    first, second, count = one.indptr[pair] + first, other.indptr[pair] + second, mixture.shape[1]
    ends = np.sort([one.indices[first], other.indices[second]], axis=0).astype(int)
    wanted, reaction = np.unique(ends[0] * count + ends[1], return_inverse=True)
    element = np.repeat([triangle[group[0]] for group in groups], list(map(len, rows)))
    starts = np.searchsorted(wanted // count, np.arange(count + 1))
    loads = Loads(element, np.ascontiguousarray(np.vstack(rows)), starts, wanted % count)
    return Feeds(loads, pair, reaction, one.data[first] * other.data[second], (one, other))
