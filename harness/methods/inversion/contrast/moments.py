"""The contrast equation on cells, by the method of moments: the data that a map gives, and their derivative."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from gprbed.geometries.base import Complexes, Integers, Reals, wavenumber
from gprbed.solvers.exact.harmonics import hankel, line_source_field

from .cells import MapCells
from .surroundings import BackgroundField

# The distance, in cells, at which H0 is taken for a cell's own field. With it the midpoint rule is of fourth order.
_OWN_DISTANCE = 0.2696763


@dataclass(frozen=True)
class Fields:
    """The antennas' total fields in the cells at one frequency, and the scattered field that they measure."""

    transmitted: Complexes  # by transmitter, in rows by component and cell
    received: Complexes  # the same by receiver
    coupling: complex  # the strength of the line source that a cell of unit Δε in a unit field makes
    scattered: Complexes  # by receiver and transmitter
    components: int = 1

    def _by_cell(self, back: Complexes | Reals, forth: Complexes | Reals) -> Any:
        """Return the product of two fields, summed over the transmitters and the components."""
        return np.einsum("ct,ct->c", back, forth).reshape(self.components, -1).sum(axis=0)

    def derivative(self, change: Complexes) -> Complexes:
        """Return the change of the scattered field for a small change of each cell's permittivity."""
        sources = np.tile(self.coupling * change, self.components).astype(self.received.dtype)
        return np.asarray(self.received.T @ (sources[:, None] * self.transmitted))

    def adjoint(self, residual: Complexes) -> Complexes:
        back = self.received @ residual.conj().astype(self.received.dtype)
        return np.asarray(np.conj(self.coupling * self._by_cell(back, self.transmitted)))

    def sensitivity(self, weights: Reals) -> Reals:
        """Return the squared norm of each cell's derivative, under weights by receiver and transmitter.

        The products of unlike components are left out.
        """
        heard = np.abs(self.received) ** 2 @ weights**2
        return np.asarray(abs(self.coupling) ** 2 * self._by_cell(heard, np.abs(self.transmitted) ** 2))


def between_cells(table: Complexes, indices: Integers) -> Complexes:
    """Return the value for each pair of cells, from a table by the steps between them along x and y."""
    x, y = indices.T.astype(np.int32)
    return np.asarray(table.ravel()[np.abs(x[:, None] - x) * table.shape[1] + np.abs(y[:, None] - y)])


def incident_on(
    cells: MapCells, surroundings: BackgroundField, step: int, precision: Any = np.complex64
) -> tuple[Fields, Complexes]:
    """Return the fields without any contrast at one of the surroundings' frequencies, and those of its poles."""
    from_poles = line_source_field(surroundings.k[[step]], cells.points, surroundings.poles)[0]
    transmitted, received = (from_poles @ each[step] for each in (surroundings.transmitters, surroundings.receivers))
    coupling = complex(-0.25j * (wavenumber(surroundings.frequencies[step]) * cells.size) ** 2)
    nothing = np.zeros((received.shape[1], transmitted.shape[1]), dtype=precision)
    return Fields(transmitted.astype(precision), received.astype(precision), coupling, nothing), from_poles


@dataclass(frozen=True)
class Moments:
    """The discrete contrast equation of TM waves at one frequency."""

    incident: Fields
    green: Complexes  # the field in each cell of a unit line source in each; symmetric

    @classmethod
    def on(cls, cells: MapCells, surroundings: BackgroundField, step: int, precision: Any = np.complex64) -> "Moments":
        kh = surroundings.k[step] * cells.size
        distances = np.hypot(*np.indices(np.ptp(cells.indices, axis=0) + 1))
        distances[0, 0] = 1
        table = hankel(0, kh * distances).astype(precision)
        table[0, 0] = 1 - 2j / np.pi * (np.log(kh * _OWN_DISTANCE / 2) + np.euler_gamma)
        green = between_cells(table, cells.indices)
        incident, from_poles = incident_on(cells, surroundings, step, precision)
        if surroundings.echo is not None:
            green += from_poles @ surroundings.echo[step] @ from_poles.T
        return cls(incident, green)

    def solve(self, contrast: Complexes) -> Fields:
        """Return the fields when each cell's relative permittivity exceeds the host's by `contrast`."""
        incident = self.incident
        filled = np.flatnonzero(contrast)
        if not len(filled):
            return incident
        strengths = (incident.coupling * contrast[filled, None]).astype(self.green.dtype)
        rows = self.green[filled]
        system = rows.take(filled, axis=1) * -strengths.T
        system[np.diag_indices_from(system)] += 1
        fields = np.hstack([incident.transmitted, incident.received])
        # By symmetry the transpose is 1 − strengths·G, whose unknowns are the cells' line sources.
        factors = lu_factor(system.T, overwrite_a=True, check_finite=False)
        sources = lu_solve(factors, strengths * fields[filled], check_finite=False)
        count = incident.transmitted.shape[1]
        transmitted, received = map(np.ascontiguousarray, np.hsplit(fields + rows.T @ sources, [count]))
        return Fields(transmitted, received, incident.coupling, incident.received[filled].T @ sources[:, :count])
