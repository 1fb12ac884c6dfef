"""What the volume solver needs for one frequency, from its cells, its tables and its dipoles.

The rates are those of one core of an AMD EPYC.
"""

import numpy as np

from .equation import Dipoles, incident_rule, table_steps
from .model import VolumeModel

_FLOPS = 6e10  # in single precision
_SECONDS_PER_FREQUENCY = 0.02  # for the dyads of cells that touch or nearly do
_SECONDS_PER_PAIR = 3e-7  # to fill in one pair of cells, or one cell's field from one dipole
_SECONDS_PER_OFFSET = 9e-5  # the direct and the reflected dyad between two cells: three sums over 216 points
_SECONDS_PER_BESSEL = 8e-8  # J0, J1 and J2 at one node and distance
_SECONDS_PER_SPECTRUM = 1e-7  # five spectra at one node, for one height and one level of cells
_SECONDS_PER_PRODUCT = 1e-9  # their share in the integrals at one distance
_SOLVED_SHARE = 1 / 8  # of the positions: their incident fields are mixtures of about so many patterns
_BLOCK_BYTES = 8e7  # the matrix and the incident fields are made a block at a time
_BYTES_PER_BESSEL = 48  # six real values


def _sampled_cells(model: VolumeModel) -> int:
    """Return at how many cells the incident fields are found: in each of the targets' columns, at every level."""
    indices = model.cells.indices
    return len(np.unique(indices[:, :2], axis=0)) * len(np.unique(indices[:, 2]))


def _incident_table(model: VolumeModel, dipoles: Dipoles, frequency: float) -> tuple[int, int, int]:
    """Return the numbers of its nodes, of its distances, and of its pairs of a height and a level."""
    rule = incident_rule(model.cells, dipoles.points, model.media(frequency))
    rows = len(np.unique(dipoles.points[:, 2])) * len(np.unique(model.cells.indices[:, 2]))
    return len(rule.radial), rule.distances, rows


def _incident_seconds(model: VolumeModel, dipoles: Dipoles, frequency: float) -> float:
    nodes, distances, rows = _incident_table(model, dipoles, frequency)
    table = nodes * (
        distances * _SECONDS_PER_BESSEL + rows * (_SECONDS_PER_SPECTRUM + distances * _SECONDS_PER_PRODUCT)
    )
    return table + _SECONDS_PER_PAIR * _sampled_cells(model) * len(dipoles.points)


def _table_seconds(model: VolumeModel, frequency: float) -> float:
    """Return the time for the dyads at all offsets between cells."""
    steps, lattice = table_steps(model.cells), model.cells.lattice
    across = np.hypot(steps[0][-1] * lattice.edges[0], steps[1][-1] * lattice.edges[1])
    depths = -2 * lattice.centres(model.cells.indices)[:, 2]  # down to a cell and up again
    radial, _ = model.media(frequency).rule(across + depths.max(), depths.min(), lattice.edges)
    return len(steps[0]) * len(steps[1]) * (len(steps[2]) * _SECONDS_PER_OFFSET + len(radial) * _SECONDS_PER_BESSEL)


def frequency_seconds(model: VolumeModel, frequency: float) -> float:
    cells, positions = len(model.cells.indices), len(model.transmitters.points)
    flops = 72 * cells**2 * (cells + _SOLVED_SHARE * positions)  # complex LU of 3·cells unknowns, and its solves
    matrix = _SECONDS_PER_FREQUENCY + _table_seconds(model, frequency) + _SECONDS_PER_PAIR * cells**2 + flops / _FLOPS
    ends = [dipoles for dipoles in (model.transmitters, model.receivers) if dipoles]
    return matrix + sum(_incident_seconds(model, dipoles, frequency) for dipoles in ends)


def frequency_bytes(model: VolumeModel, frequency: float) -> float:
    nodes, distances, _ = _incident_table(model, model.transmitters, frequency)
    matrix = np.dtype(np.complex64).itemsize * (3.0 * len(model.cells.indices)) ** 2
    blocks = _BLOCK_BYTES * _sampled_cells(model) / len(model.cells.indices)
    return blocks + matrix + _BYTES_PER_BESSEL * nodes * distances
