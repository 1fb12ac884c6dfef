"""The field of a dipole or a line current over or in flat layers.

The layers' echo is a Sommerfeld integral over the source's plane waves. The direct wave is added in closed form.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gprbed.geometries.base import ETA0, Complexes, Integers, Reals, wavenumber

from .contour import Contour, ContourPlan, concatenate_contours
from .greens import DIPOLE_E
from .integrals import FREQUENCIES_AT_ONCE, field_dyads, octaves, shared_paths
from .stack import Stack
from .transmission import PlaneWaves


def integration_paths(stack: Stack, upper: float, lower: float, distance: float) -> list[ContourPlan]:
    """Return by frequency the path for points at two heights and a horizontal distance, all in m."""
    columns = [slice(column, column + 1) for column in range(stack.series.shape[1])]
    return shared_paths(stack, np.array([[upper, lower]]), distance, columns)


def path_blocks(stack: Stack, paths: list[ContourPlan]) -> Iterator[tuple[Stack, Contour, Integers]]:
    """Yield for a few frequencies at a time the media at each node, their paths end to end, and where each starts."""
    for start in range(0, len(paths), FREQUENCIES_AT_ONCE):
        block = [plan.contour() for plan in paths[start : start + FREQUENCIES_AT_ONCE]]
        sizes = [len(path.nodes) for path in block]
        column = start + np.repeat(np.arange(len(block)), sizes)
        yield stack.at(column), concatenate_contours(block), np.cumsum([0, *sizes[:-1]])


def dipole_spectra(media: Stack, nodes: Complexes, upper: float, lower: float) -> Complexes:
    """Return by node the five spectra of a dipole at the height `upper`, as seen at `lower`.

    Each is integrated with the Bessel function of its order in `BESSEL_ORDERS`, and gives one of `dipole_dyads`.
    """
    waves = PlaneWaves(media, nodes, media.medium_at(upper), media.medium_at(lower))
    return np.array(DIPOLE_E.spectra(waves, waves.reach(upper), waves.reach(lower))) * (nodes / (2 * np.pi))


def dipole_field(stack: Stack, source: ArrayLike, receiver: ArrayLike) -> Complexes:
    """Return the electric field in V/m of a dipole of 1 A·m, by frequency, field component and dipole direction.

    Points are [x, y, z] in m, in any of the media. Where they coincide, the direct wave is left out.
    """
    start, end = np.array([[source], [receiver]], dtype=float)
    return np.asarray(field_dyads(stack, DIPOLE_E, start, end)[0][0])


def _line_echoes(stack: Stack, upper: float, lower: float, distances: Reals) -> Complexes:
    sums = []
    for media, path, starts in path_blocks(stack, integration_paths(stack, upper, lower, distances.max())):
        waves = PlaneWaves(media, path.nodes, stack.medium_at(upper), stack.medium_at(lower))
        spectrum = waves.te.from_current(waves.reach(upper), waves.reach(lower)) * path.weights / -np.pi
        sums.append(np.add.reduceat(spectrum * path.cosine(distances[:, None]), starts, axis=-1))
    return np.concatenate(sums, axis=-1)


def _line_fields(stack: Stack, upper: float, lower: float, distances: Reals) -> Complexes:
    """Return the fields by distance and frequency. The largest distance, at most twice the least, sets the path."""
    field = np.zeros((len(distances), stack.series.shape[1]), dtype=complex)
    medium = stack.medium_at(upper)
    if len(stack.interfaces):
        field += _line_echoes(stack, upper, lower, distances)
    apart = np.hypot(distances, upper - lower)
    if medium == stack.medium_at(lower) and apart.all():
        field += 0.25j * stack.series[medium] * special.hankel2(0, stack.wavenumbers[medium] * apart[:, None])
    return field


def pairs_by_path(sources: Reals, receivers: Reals) -> tuple[list[Reals], Integers]:
    """Return the distinct pairs of line sources in blocks that share a path, and each pair's row among all blocks.

    A row holds the lower height, the upper height and the horizontal distance, in m.
    """
    heights = np.sort([sources[:, 1], receivers[:, 1]], axis=0)
    across = np.abs(sources - receivers)[:, 0]
    rows, which = np.unique(np.round(np.vstack([heights, across]).T, 12), axis=0, return_inverse=True)
    groups = np.unique(np.column_stack([rows[:, :2], octaves(rows[:, 2])]), axis=0, return_inverse=True)[1].ravel()
    return np.split(rows, np.flatnonzero(np.diff(groups)) + 1), which.ravel()


def line_source_fields(stack: Stack, sources: Reals, receivers: Reals) -> Complexes:
    """Return by pair and frequency the electric field in V/m along a line current of 1 A, for rows [x, y] in m.

    Where the two points coincide, the direct wave is left out.
    """
    blocks, which = pairs_by_path(sources, receivers)
    found = [_line_fields(stack, block[0, 1], block[0, 0], block[:, 2]) for block in blocks]
    return np.concatenate(found)[which]


def line_source_field(stack: Stack, source: ArrayLike, receiver: ArrayLike) -> Complexes:
    """Return `line_source_fields` by frequency for one pair."""
    return line_source_fields(stack, np.atleast_2d(source), np.atleast_2d(receiver))[0]


def as_response(field: Complexes, frequencies: Reals, dimensions: int) -> Complexes:
    """Return a unit source's field at a receiver as their mutual impedance over the free-space radiation resistance."""
    k = wavenumber(frequencies)
    return -4 * field / (ETA0 * k) if dimensions == 2 else -6 * np.pi * field / (ETA0 * k**2)
