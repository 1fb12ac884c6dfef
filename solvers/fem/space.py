"""Lagrange elements on a curved mesh, and how to sample them at points and along lines."""

from collections.abc import Callable

import numpy as np
import skfem
from scipy import sparse

from gprbed.geometries import Mesh
from gprbed.geometries.base import Integers, Reals

from .locating import locate, sorted_nodes

_ELEMENTS = {1: skfem.ElementTriP1, 2: skfem.ElementTriP2, 3: skfem.ElementTriP3, 4: skfem.ElementTriP4}
_LINE_NODES = 10  # Gauss nodes on each edge, for a basis function times a profile that is no polynomial


class FunctionSpace:
    """The finite-element functions of one order on one mesh."""

    def __init__(self, mesh: Mesh, order: int) -> None:
        self.mesh, self.order = mesh, order
        nodes = sorted_nodes(mesh.triangles)
        self._nodes = mesh.points[nodes]
        corners, numbers = np.unique(nodes[:, :3], return_inverse=True)
        straight = skfem.MeshTri1(mesh.points[corners].T.copy(), numbers.reshape(-1, 3).T.copy())
        middles = np.zeros((straight.nfacets, 2))
        middles[straight.t2f.T] = self._nodes[:, 3:]
        curved = skfem.MeshTri2(np.hstack([straight.p, middles.T]).copy(order="C"), straight.t)
        self.basis = skfem.CellBasis(curved, _ELEMENTS[order](), intorder=2 * order + 2)
        self._edges = corners[straight.facets].T

    @property
    def size(self) -> int:
        return int(self.basis.N)

    def facets_on(self, line: str) -> Integers:
        return self.facets_between(self.mesh.lines.get(line, np.zeros((0, 2), int)))

    def facets_between(self, nodes: Integers) -> Integers:
        """Return the facets of the edges that join these pairs of the mesh's nodes."""
        ends = np.sort(nodes, axis=1)
        count = len(self.mesh.points)
        return np.flatnonzero(np.isin(self._edges @ [count, 1], ends @ [count, 1]))

    def dofs_on(self, facets: Integers) -> Integers:
        return self.basis.get_dofs(facets).flatten() if len(facets) else np.zeros(0, int)

    def probes(self, points: Reals) -> sparse.csr_array:
        """Return the matrix that takes a solution to its values at `points`: zero outside the mesh."""
        point, triangle, local = locate(self._nodes, points)
        values = np.array([self.basis.elem.lbasis(local, i)[0] for i in range(self.basis.Nbfun)])
        rows, columns = np.broadcast_arrays(point, self.basis.element_dofs[:, triangle])
        return sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), shape=(len(points), self.size))

    def line_loads(self, line: str, profiles: Callable[[Reals], Reals]) -> Reals:
        """Return the integral of each basis function times each profile of x (a column) along a level line."""
        start, end = self.mesh.points[self.mesh.lines[line]].swapaxes(0, 1)
        nodes, weights = np.polynomial.legendre.leggauss(_LINE_NODES)
        points = (start[:, None] + (end - start)[:, None] * (nodes[:, None] + 1) / 2).reshape(-1, 2)
        lengths = np.outer(np.linalg.norm(end - start, axis=1), weights / 2).reshape(-1, 1)
        loads = self.probes(points).T @ (lengths * profiles(points[:, 0]))
        loads[np.setdiff1d(np.arange(self.size), self.dofs_on(self.facets_on(line)))] = 0  # rounding only
        return loads
