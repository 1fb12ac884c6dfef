"""The contrast equation for TE waves, whose magnetic field H lies along the targets' axes.

With χ = 1 − ε_host/ε, the field obeys ∇²H + k²H = ∇·(χ∇H). It is sought at the cells' corners, so there are about as
many unknowns as for TM. The left side is the compact nine-point stencil of fourth order, which its own Green's function
inverts. So the charges on a cell's sides are consistent with their field, and the contrast may be as high as a metal's.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve

from gprbed.geometries.base import Complexes, Integers, lattice
from gprbed.solvers.exact.harmonics import line_source_field

from .cells import MapCells
from .moments import Fields, between_cells
from .surroundings import BackgroundField

_CORNERS = lattice([np.arange(2), np.arange(2)]).reshape(-1, 2).astype(int)
# By corner: a cell's slope along x, that along y, and its twist. Their squares add up to the stencil's energy.
_SLOPES = np.array([_CORNERS[:, 0] - 0.5, _CORNERS[:, 1] - 0.5, np.prod(2 * _CORNERS - 1, axis=1) / np.sqrt(3)])
_PATH_GROWTH = 3.0  # nepers by which the integrand may grow on its path round the branch point
_PATH_NEPERS = 16.0  # by which the midpoint rule's error has fallen


def _wave_strength(kh: complex) -> complex:
    """Return the far field of the stencil's point source over that of the continuum's."""
    return 1 + kh**2 / 12


def lattice_green(kh: complex, shape: Integers) -> Complexes:
    """Return the outgoing field of the stencil's unit source by the steps along x and y, for k times the cell's size.

    It is a sum of the stencil's plane waves, over their phase a step along x.
    """
    height = min(_PATH_GROWTH / shape[0], 0.5)
    count = int(_PATH_NEPERS / (2 * height * min(abs(kh), 1.0))) + shape.max()
    real = np.pi * (np.arange(count) + 0.5) / count
    phases, widths = real + 1j * height * np.sin(real), (1 + 1j * height * np.cos(real)) / count
    squared = kh**2 * (1 - kh**4 / 576)  # with which the error of the speed averages out over the directions
    along = 2 - 2 * np.cos(phases)
    link = 1 + squared / 12 - along / 6  # between one row and the next
    cosine = 1 + (along * (1 + squared / 12) - squared) / (2 * link)
    decay = cosine - np.sqrt(cosine - 1) * np.sqrt(cosine + 1)  # from row to row; the root that is less than 1
    rows = decay[:, None] ** np.arange(shape[1]) * (widths / (link * (1 / decay - decay)))[:, None]
    return np.asarray(np.cos(np.outer(np.arange(shape[0]), phases)) @ rows)


@dataclass(frozen=True)
class CornerFields:
    """The antennas' magnetic fields without any contrast, at the corners of cells."""

    corners: Integers  # of each, the indices of the cell whose lower left corner it is
    slopes: Any  # the sparse matrix from corners to rows by slope and cell
    transmitted: Complexes  # by corner and transmitter
    received: Complexes
    strength: complex  # of the line source H0⁽²⁾ that a unit source on a corner is from afar
    host: complex  # its relative permittivity

    @classmethod
    def on(
        cls, cells: MapCells, surroundings: BackgroundField, step: int, precision: Any = np.complex64
    ) -> "CornerFields":
        corners, which = np.unique((cells.indices + _CORNERS[:, None]).reshape(-1, 2), axis=0, return_inverse=True)
        picks = sparse.eye(len(corners), format="csr")[which.ravel()]
        slopes = (sparse.kron(_SLOPES, sparse.eye(len(cells))) @ picks).tocsr().astype(precision)
        from_poles = line_source_field(surroundings.k[[step]], (corners - 0.5) * cells.size, surroundings.poles)[0]
        transmitted, received = (
            (from_poles @ each[step]).astype(precision) for each in (surroundings.transmitters, surroundings.receivers)
        )
        strength = -0.25j * _wave_strength(complex(surroundings.k[step] * cells.size))
        host = complex(surroundings.host.permittivity(surroundings.frequencies[step]))
        return cls(corners, slopes, transmitted, received, strength, host)

    def incident(self) -> Fields:
        nothing = np.zeros((self.received.shape[1], self.transmitted.shape[1]), dtype=self.received.dtype)
        return Fields(
            self.slopes @ self.transmitted, self.slopes @ self.received, self.strength / self.host, nothing, 3
        )


@dataclass(frozen=True)
class MomentsTE:
    """The discrete contrast equation of TE waves at one frequency, in an endless host."""

    empty: CornerFields
    green: Complexes  # the field at each corner of a unit source at each; symmetric

    @classmethod
    def on(
        cls, cells: MapCells, surroundings: BackgroundField, step: int, precision: Any = np.complex64
    ) -> "MomentsTE":
        empty = CornerFields.on(cells, surroundings, step, precision)
        table = lattice_green(complex(surroundings.k[step] * cells.size), np.ptp(empty.corners, axis=0) + 1)
        return cls(empty, between_cells(table.astype(precision), empty.corners))

    def solve(self, contrast: Complexes) -> Fields:
        """Return the electric fields when each cell's relative permittivity exceeds the host's by `contrast`."""
        empty = self.empty
        ratios = np.tile(empty.host / (empty.host + contrast), len(_SLOPES)).astype(self.green.dtype)
        filled = np.flatnonzero(np.tile(contrast, len(_SLOPES)))
        if not len(filled):
            return empty.incident()
        slopes = empty.slopes[filled]
        touched = np.unique(slopes.indices)
        slopes = slopes[:, touched]
        stiffness = slopes.T @ sparse.diags(1 - ratios[filled]) @ slopes
        rows = self.green[touched]
        system = -(stiffness @ rows.take(touched, axis=1))
        system[np.diag_indices_from(system)] += 1
        fields = np.hstack([empty.transmitted, empty.received])
        factors = lu_factor(system.T, overwrite_a=True, check_finite=False)
        sources = lu_solve(factors, stiffness @ fields[touched], trans=1, check_finite=False)
        electric = ratios[:, None] * (empty.slopes @ (fields + rows.T @ sources))  # turned by 90°, and scaled
        count = empty.transmitted.shape[1]
        transmitted, received = map(np.ascontiguousarray, np.hsplit(electric, [count]))
        scattered = empty.strength * empty.received[touched].T @ sources[:, :count]
        return Fields(transmitted, received, empty.strength / empty.host, scattered, len(_SLOPES))
