"""The elements along one axis. Those of the plane are their products.

An element has ORDER + 1 nodal functions, which are continuous, and ORDER modal ones, which hold their slopes. The
element at each end is the absorber. Its functions are those of ORDER linear layers of complex thickness.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from gprbed.geometries.base import Complexes, Integers, Reals

from ..fem.fast.absorber import LAYERS
from ..numerics.lagrange import lagrange_weights

ORDER = LAYERS
_NODES = np.concatenate([[-1], legendre.Legendre.basis(ORDER).deriv().roots(), [1]])  # Gauss–Lobatto
_POINTS, _WEIGHTS = legendre.leggauss(ORDER + 1)
# These make a uniform element's mass that of the Gauss–Lobatto rule. A point current's unresolved near field then dies
# away within an element or two, where under the exact mass it falls only by a factor of ORDER + 1 in each.
_LUMPING = np.append(np.ones(ORDER), np.sqrt(2 + 1 / ORDER))
_LAYER_SLOPES = np.diff(np.eye(ORDER + 1), axis=0)
_LAYER_MIDDLES = np.abs(_LAYER_SLOPES) / 2


def nodal(places: Reals, scales: Reals | float = 1.0) -> Reals:
    """Return the nodal functions at places from −1 to 1, along a new last axis. `scales` go by Legendre's degree."""
    return modal(places, ORDER + 1) * scales @ _nodal_coefficients()


def modal(places: Reals, count: int = ORDER) -> Reals:
    """Return Legendre's polynomials with a mean square of 1, likewise."""
    return legendre.legvander(places, count - 1) * np.sqrt(2 * np.arange(count) + 1)


@cache
def _nodal_coefficients() -> Reals:
    return modal(_POINTS, ORDER + 1).T * _WEIGHTS / 2 @ lagrange_weights(_NODES, _POINTS)


@cache
def _slopes() -> Reals:
    """Return the integrals of each modal function times each nodal one's slope."""
    series = _nodal_coefficients() * np.sqrt(2 * np.arange(ORDER + 1) + 1)[:, None]
    return modal(_POINTS).T * _WEIGHTS @ legendre.legval(_POINTS, legendre.legder(series)).T


def locate(lines: Reals, coordinates: Reals) -> tuple[Integers, Reals]:
    """Return the element of each coordinate, with the first absorber as 0, and its place there from −1 to 1."""
    element = np.searchsorted(lines, coordinates, "right")
    start, end = lines[element - 1], lines[element]
    return element, 2 * (coordinates - start) / (end - start) - 1


def _by_cell(blocks: Complexes, element: Integers, cell: Integers) -> sparse.csr_array:
    """Return blocks by piece as a matrix with a row for each entry of each element, and a column for each cell."""
    entries = blocks[0].size
    rows = element[:, None] * entries + np.arange(entries)
    return sparse.csr_array((blocks.ravel(), (rows.ravel(), np.repeat(cell, entries))))


class CellIntegrals:
    """The matrix of `_by_cell`, kept as one dense block for each element, whose cells lie side by side."""

    def __init__(self, blocks: Complexes, element: Integers, cell: Integers) -> None:
        place = np.arange(len(element)) - np.searchsorted(element, element)
        count, width = element[-1] + 1, place.max() + 1
        self.blocks = np.zeros((count, blocks[0].size, width), dtype=complex)
        self.blocks[element, :, place] = blocks.reshape(len(blocks), -1)
        self._cells = np.zeros((count, width), dtype=int)
        self._cells[element, place] = cell
        self._sums = sparse.csr_array(
            (np.ones(len(cell)), (cell, element * width + place)), (cell[-1] + 1, count * width)
        )

    def of(self, values: Complexes) -> Complexes:
        """Return by element, entry and column the integrals of values by cell and column."""
        return np.asarray(self.blocks @ values[self._cells])

    def transposed(self, weights: Complexes) -> Complexes:
        """Return by cell and column the weights that stand for these by element, entry and column."""
        by_piece = self.blocks.mT @ weights.reshape(*self.blocks.shape[:2], -1)
        return np.asarray(self._sums @ by_piece.reshape(self._cells.size, -1).view(float)).view(complex)


class AxisElements:
    """Elements between `lines`, over cells between `edges`, with absorbing layers of these thicknesses outwards."""

    def __init__(self, lines: Reals, edges: Reals, layers: Complexes) -> None:
        self.lines, self.edges = lines, edges
        self.count = len(lines) + 1
        widths = np.diff(lines)
        self.lengths = np.vstack([layers[::-1], np.repeat(widths[:, None], ORDER, axis=1), layers])
        self.mixed = np.array([_LAYER_SLOPES, *[_slopes()] * len(widths), _LAYER_SLOPES])  # modal times nodal slope
        self.modal_mass = self.lengths[:, :, None] * np.eye(ORDER)
        self.stiffness = self.mixed.mT / self.lengths[:, None] @ self.mixed

        # A piece is what an element and a cell have in common.
        cuts = np.union1d(lines, edges)
        middles, spans = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
        element, middle = locate(lines, middles)
        share = spans / widths[element - 1]
        places = middle[:, None] + share[:, None] * _POINTS
        weights = (share[:, None] * _WEIGHTS / 2)[:, None]
        nodes, modes = nodal(places, _LUMPING), modal(places)
        first, last = _LAYER_MIDDLES.T * self.lengths[[0, -1], None] @ _LAYER_MIDDLES
        masses = widths[element - 1, None, None] * nodes.mT * weights @ nodes
        means = modes.mT * weights @ modes
        elements = np.concatenate([[0], element, [self.count - 1]])
        cells = np.concatenate([[0], np.searchsorted(edges, middles), [len(edges)]])
        same = np.eye(ORDER)
        # Times values by cell, these give integrals with two nodal functions, and means with two modal ones.
        self.cell_masses = CellIntegrals(np.concatenate([[first], masses, [last]]), elements, cells)
        self.cell_means = CellIntegrals(np.concatenate([[same], means, [same]]), elements, cells)
        self.mass = self.cell_masses.blocks.sum(axis=2).reshape(self.count, ORDER + 1, ORDER + 1)

    def samples(self) -> tuple[sparse.csr_array, sparse.csr_array, sparse.csr_array]:
        """Return the midpoint rule on each cell, and its points' nodal and modal functions by element and slot."""
        steps = np.arange((len(self.lines) - 1) * ORDER + 1) / ORDER
        cuts = np.union1d(np.interp(steps, np.arange(len(self.lines)), self.lines), self.edges)
        middles = (cuts[1:] + cuts[:-1]) / 2
        element, places = locate(self.lines, middles)
        elements = np.pad(element, ORDER, constant_values=(0, self.count - 1))
        cells = np.pad(np.searchsorted(self.edges, middles), ORDER, constant_values=(0, len(self.edges)))
        points = np.arange(len(cells))
        rule = sparse.csr_array((np.concatenate([self.lengths[0], np.diff(cuts), self.lengths[-1]]), (cells, points)))
        nodes = np.vstack([_LAYER_MIDDLES, nodal(places), _LAYER_MIDDLES])
        modes = np.vstack([np.eye(ORDER), modal(places), np.eye(ORDER)])
        return rule, _by_cell(nodes, elements, points).T.tocsr(), _by_cell(modes, elements, points).T.tocsr()
