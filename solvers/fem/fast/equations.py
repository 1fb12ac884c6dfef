"""A complex symmetric system A u = t that is given element by element, for eight frequencies at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Reals

LANES = 8  # frequencies that share each instruction


class Tree(NamedTuple):
    """The nodes of a dissection, each after its two children."""

    element: Integers  # of a leaf; −1 for any other node
    depth: Integers


class MatrixTable(NamedTuple):
    """Square matrices of several sizes, one after another."""

    entries: Reals
    start: Integers
    size: Integers

    @classmethod
    def of(cls, blocks: Sequence[Reals]) -> "MatrixTable":
        """Return the table of these blocks, each by matrix, row and column."""
        size = np.repeat([block.shape[1] for block in blocks], [len(block) for block in blocks])
        return cls(np.concatenate([block.ravel() for block in blocks]), np.cumsum(size**2) - size**2, size)

    def matrix(self, number: int) -> Reals:
        size = self.size[number]
        return self.entries[self.start[number] :][: size**2].reshape(size, size)


class ElementTerms(NamedTuple):
    """An element's matrix is the sum of its terms, each a matrix of the table times a scale and a weight.

    Terms with the same weight cost less if they follow each other.
    """

    start: Integers  # by element, and one more
    matrix: Integers
    scale: Reals
    weight: Integers
    table: MatrixTable


class Loads(NamedTuple):
    """Loads that lie in one element each, in the order of the leaves, and the pairs whose reactions are wanted."""

    element: Integers
    values: Reals  # by load and the element's slot
    pair_start: Integers  # by the first load of a pair, and one more
    second: Integers  # no less than the first


class Probes(NamedTuple):
    """Points at which the fields of a few antennas are wanted."""

    element: Integers
    values: Reals  # by point and the element's slot
    mixture: Reals  # by antenna and load: each antenna as a sum of loads


class ElementEquations(NamedTuple):
    tree: Tree
    ends: Integers  # by node: how many unknowns are eliminated after it
    unknowns: Integers  # by element and slot, in the order of elimination; −1 for none
    terms: ElementTerms
    weights: Complexes  # a row of `LANES` values for each weight; row 0 must be ones
    loads: Loads
    checked: Integers  # the unknowns at whose equations the residual is tested
    probes: Probes | None = None


class LinearSolution(NamedTuple):
    reactions: Complexes  # firstᵀ A⁻¹ second, by pair of loads and lane
    fields: Complexes | None  # by probe, antenna and lane
    residual: float  # the largest of any load and lane, relative to the load
