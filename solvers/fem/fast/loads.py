"""Antennas as loads. However many lie in one triangle, a few loads there stand for all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import scipy

from gprbed.geometries.base import Integers, Reals, SolverError

from ..locating import locate
from . import basis
from .equations import Loads

Mixture: TypeAlias = scipy.sparse.csr_array
_RANK_TOLERANCE = 1e-6  # of the largest singular value of one triangle's loads; smaller ones are left out


def locate_antennas(nodes: Reals, points: Reals) -> tuple[Integers, Reals, Integers]:
    """Return the triangle and the ξ and η of each distinct point, and for each point which of those it is."""
    distinct, which = np.unique(np.round(points, 12), axis=0, return_inverse=True)
    found, triangle, local = locate(nodes, distinct)
    if len(found) < len(distinct):
        raise SolverError("the mesh has a gap at an antenna; move the antenna a little, or use --solver gprmax")
    return triangle, local, which.ravel()


def _row_basis(values: Reals) -> tuple[Reals, Reals]:
    """Return as few rows as span these, and each of these as a mixture of them."""
    if len(values) > 1:
        left, sizes, right = np.linalg.svd(values, full_matrices=False)
        kept = sizes > _RANK_TOLERANCE * sizes[0]
        if not kept.all():
            return right[kept], left[:, kept] * sizes[kept]
    return values, np.eye(len(values))


def reduce_loads(
    values: Reals, triangle: Integers, leaves: Integers, kinds: Integers | int = 0
) -> tuple[Integers, Reals, Mixture]:
    """Return the triangles and values of the fewest loads that span these, and each of these as a mixture of them.

    Only loads of one kind are mixed. The tree takes the triangles in the order of `leaves`.
    """
    keys = np.argsort(leaves)[triangle] * (np.max(kinds) + 1) + kinds
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)
    rows, mixtures = zip(*(_row_basis(values[group]) for group in groups), strict=True)
    mixture = Mixture(scipy.sparse.block_diag(mixtures))[np.argsort(order)]
    mixture.eliminate_zeros()
    element = np.repeat([triangle[group[0]] for group in groups], list(map(len, rows)))
    return element, np.ascontiguousarray(np.vstack(rows)), mixture


def _products(one: Mixture, other: Mixture) -> tuple[Integers, Integers, Reals]:
    """Return for each product of two loads in the same row: that row, one number for the two, and their shares'."""
    counts = np.diff(other.indptr)
    row = np.repeat(np.arange(len(counts)), np.diff(one.indptr) * counts)
    place, other_place = np.divmod(np.arange(len(row)) - np.searchsorted(row, row), counts[row])
    first, second = one.indptr[row] + place, other.indptr[row] + other_place
    ends = one.indices[first].astype(int), other.indices[second].astype(int)
    return row, np.minimum(*ends) * one.shape[1] + np.maximum(*ends), one.data[first] * other.data[second]


def pair_loads(
    element: Integers, values: Reals, ends: Sequence[tuple[Mixture, Mixture]]
) -> tuple[Loads, list[Mixture]]:
    """Return the loads with the reactions that are wanted, and by row of each two mixtures its shares of those."""
    count = len(element)
    products = [_products(*each) for each in ends]
    wanted = np.unique(np.concatenate([keys for _, keys, _ in products]))
    shape = ends[0][0].shape[0], len(wanted)
    mixings = [Mixture((shares, (row, np.searchsorted(wanted, keys))), shape) for row, keys, shares in products]
    return Loads(element, values, np.searchsorted(wanted // count, np.arange(count + 1)), wanted % count), mixings


@dataclass(frozen=True)
class LineLoads:
    """The loads of line sources, and how their reactions mix into those of the pairs that were asked for."""

    loads: Loads
    mixing: Mixture  # by pair of antennas and reaction
    ends: tuple[Mixture, Mixture]  # each pair's source, and its receiver, as a sum of loads

    def mixture(self, pairs: Integers) -> Reals:
        """Return the sources of these pairs, and then their receivers, by antenna and load."""
        return np.vstack([end[pairs].toarray() for end in self.ends])


def line_loads(nodes: Reals, leaves: Integers, sources: Reals, receivers: Reals) -> LineLoads:
    """Return the loads for pairs of points in these triangles."""
    triangle, local, which = locate_antennas(nodes, np.vstack([sources, receivers]))
    element, values, mixture = reduce_loads(basis.values(*local).T, triangle, leaves)
    ends = mixture[which[: len(sources)]], mixture[which[len(sources) :]]
    loads, (mixing,) = pair_loads(element, values, [ends])
    return LineLoads(loads, mixing, ends)
