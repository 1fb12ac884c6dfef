"""Line sources as loads. However many lie in one triangle, a few of them there stand for all."""

from dataclasses import dataclass

import numpy as np
import scipy

from gprbed.geometries.base import Complexes, Integers, Reals, SolverError

from ..locating import locate
from . import basis
from .equations import Loads

_RANK_TOLERANCE = 1e-6  # of the largest singular value of one triangle's loads; smaller ones are left out


@dataclass(frozen=True)
class AntennaLoads:
    """The loads that are solved for, and how their reactions mix into those of the pairs that were asked for."""

    loads: Loads
    pair: Integers  # by product: the pair that it adds to, in order
    reaction: Integers
    share: Reals
    ends: tuple[scipy.sparse.csr_array, ...]  # each pair's source, and its receiver, as a sum of loads

    def pair_reactions(self, reactions: Complexes) -> Complexes:
        """Return the reactions of the pairs of antennas, from those of the pairs of loads."""
        starts = np.flatnonzero(np.diff(self.pair, prepend=-1))
        return np.add.reduceat(self.share[:, None] * reactions[self.reaction], starts)

    def mixture(self, pairs: Integers) -> Reals:
        """Return the sources of these pairs, and then their receivers, by antenna and load."""
        return np.vstack([end[pairs].toarray() for end in self.ends])


def _row_basis(values: Reals) -> tuple[Reals, Reals]:
    """Return as few rows as span these, and each of these as a mixture of them."""
    if len(values) <= basis.HIGHEST_ORDER + 1:
        return values, np.eye(len(values))
    left, sizes, right = np.linalg.svd(values, full_matrices=False)
    kept = sizes > _RANK_TOLERANCE * sizes[0]
    return right[kept], left[:, kept] * sizes[kept]


def antenna_loads(nodes: Reals, leaves: Integers, sources: Reals, receivers: Reals) -> AntennaLoads:
    """Return the loads for pairs of points in these triangles, which the tree takes in the order of `leaves`."""
    points, which = np.unique(np.round(np.vstack([sources, receivers]), 12), axis=0, return_inverse=True)
    found, triangle, local = locate(nodes, points)
    if len(found) < len(points):
        raise SolverError("the mesh has a gap at an antenna; move the antenna a little, or use --solver gprmax")
    leaf = np.argsort(leaves)[triangle]
    order = np.argsort(leaf, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(leaf[order])) + 1)
    values = basis.values(*local).T
    rows, mixtures = zip(*(_row_basis(values[group]) for group in groups), strict=True)
    mixture = scipy.sparse.csr_array(scipy.sparse.block_diag(mixtures))[np.argsort(order)]
    mixture.eliminate_zeros()
    count = mixture.shape[1]

    # A pair's reaction is a sum of products, one for each load of its source with each load of its receiver.
    of_sources, of_receivers = (mixture[index] for index in which.reshape(2, -1))
    receiver_counts = np.diff(of_receivers.indptr)
    pair = np.repeat(np.arange(len(sources)), np.diff(of_sources.indptr) * receiver_counts)
    place_in_pair = np.arange(len(pair)) - np.searchsorted(pair, pair)
    source_place, receiver_place = np.divmod(place_in_pair, receiver_counts[pair])
    first = of_sources.indptr[pair] + source_place
    second = of_receivers.indptr[pair] + receiver_place
    shares = of_sources.data[first] * of_receivers.data[second]

    ends = np.sort([of_sources.indices[first], of_receivers.indices[second]], axis=0).astype(int)
    wanted, reaction = np.unique(ends[0] * count + ends[1], return_inverse=True)
    element = np.repeat([triangle[group[0]] for group in groups], list(map(len, rows)))
    starts = np.searchsorted(wanted // count, np.arange(count + 1))
    loads = Loads(element, np.ascontiguousarray(np.vstack(rows)), starts, wanted % count)
    return AntennaLoads(loads, pair, reaction, shares, (of_sources, of_receivers))
