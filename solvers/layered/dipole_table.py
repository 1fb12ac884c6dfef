"""A dipole's field over flat layers, at every combination of some horizontal distances and some heights.

The layers' spectrum depends only on the height, and the Bessel functions only on the distance. So points that can
share a path of integration share both, and their integrals are one product of matrices.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise, product

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Reals, lattice

from ..jobs.job import Job
from .contour import Contour
from .greens import BESSEL_ORDERS, dipole_dyads, uniform_dyads
from .integrals import octaves, shortest_vertical_path
from .sources import dipole_spectra, integration_paths, path_blocks
from .stack import Stack

_REACHES_AT_ONCE = 32  # this bounds the memory for the Bessel functions, and gives the workers equal pieces
_ALONG_X = np.array([1.0, 0.0])


@dataclass(frozen=True)
class TableBlock:
    """Rows and columns of the table that share a path, and the two heights and the distance in m that set it."""

    rows: Integers
    columns: Integers
    upper: float
    lower: float
    distance: float


def _by_octave(lengths: Reals) -> list[Integers]:
    numbers = octaves(lengths)
    return [np.flatnonzero(numbers == number) for number in np.unique(numbers)]


def table_blocks(stack: Stack, height: float, reaches: Reals, levels: Reals) -> list[TableBlock]:
    """Return the blocks of integrals. The farthest reach and the level of the shortest wave set each one's path."""
    if not len(stack.interfaces):
        return []
    gaps = np.array([shortest_vertical_path(stack, max(height, level), min(height, level)) for level in levels])
    blocks = []
    for octave, columns in product(_by_octave(reaches), _by_octave(gaps)):
        nearest = float(levels[columns[gaps[columns].argmin()]])
        for rows in np.array_split(octave, np.ceil(len(octave) / _REACHES_AT_ONCE)):
            distance = float(reaches[rows].max())
            blocks.append(TableBlock(rows, columns, max(height, nearest), min(height, nearest), distance))
    return blocks


def _spectra(media: Stack, path: Contour, height: float, level: float) -> Complexes:
    return dipole_spectra(media, path.nodes, max(height, level), min(height, level)) * path.weights


def _integrals(stack: Stack, height: float, reaches: Reals, levels: Reals, block: TableBlock) -> Complexes:
    """Return a block's five integrals by frequency, integral, reach and level."""
    paths = integration_paths(stack, block.upper, block.lower, block.distance)
    integrals = []
    for media, path, starts in path_blocks(stack, paths):
        bessels = np.stack([path.bessels(reach) for reach in reaches[block.rows]], axis=1)
        spectra = np.stack([_spectra(media, path, height, level) for level in levels[block.columns]], axis=2)
        for start, stop in pairwise([*starts, len(path.nodes)]):
            integrals.append(bessels[BESSEL_ORDERS, :, start:stop] @ spectra[:, start:stop])
    return np.array(integrals)


def _direct_wave(stack: Stack, height: float, reaches: Reals, levels: Reals) -> Complexes:
    """Return the direct wave by frequency, reach and level. It is 0 in other media, and at the source itself."""
    medium = stack.medium_at(height)
    offsets = lattice([reaches, np.zeros(1), levels - height])[:, 0]
    reached = offsets.any(axis=-1) & np.array([stack.medium_at(level) == medium for level in levels])
    dyads = uniform_dyads(offsets[reached], stack.wavenumbers[medium][:, None])
    wave = np.zeros((stack.series.shape[1], *reached.shape, 3, 3), dtype=complex)
    wave[:, reached] = -stack.series[medium][:, None, None, None] * dyads
    return wave


def dipole_table(stack: Stack, height: float, reaches: Reals, levels: Reals, job: Job) -> Complexes:
    """Return `dipole_field` from (0, 0, height) to each (reach, 0, level) in m, by frequency, reach and level."""
    blocks = table_blocks(stack, height, reaches, levels)
    solved = job.map(partial(_integrals, stack, height, reaches, levels), blocks, "fields", threads=True)
    integrals = np.zeros((stack.series.shape[1], len(BESSEL_ORDERS), len(reaches), len(levels)), dtype=complex)
    for block, values in zip(blocks, solved, strict=True):
        integrals[:, :, block.rows[:, None], block.columns] = values
    downwards = dipole_dyads(_ALONG_X)
    upwards = dipole_dyads(-_ALONG_X).swapaxes(1, 2)  # by reciprocity
    dyads = np.array([upwards if level > height else downwards for level in levels])
    scattered = np.einsum("ltij,ftrl->frlij", dyads, integrals, optimize=True)
    return np.asarray(scattered + _direct_wave(stack, height, reaches, levels))
