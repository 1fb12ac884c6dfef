"""The volume-integral equation at one frequency, by Galerkin's method with a constant field in each cell.

With the contrast χ = (ε − ε_ground)/ε_ground, the field in the cells solves (I − V k² G χ) E = E_incident.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from gprbed.geometries.base import Complexes, Integers, Reals, lattice

from ..numerics.lowrank import compress
from . import halfspace, uniform
from .cells import Cells
from .halfspace import HalfSpace

_VALUES_AT_ONCE = 500_000  # this bounds the memory beside the matrix
_TOLERANCE = 1e-4  # of the incident fields, which are solved for as a few patterns that all positions mix
# The step of the incident fields' table. A finer one interpolates better, and needs more Bessel functions.
_STEP_PHASE = 0.4  # rad, in either medium
_STEPS_PER_CLEARANCE = 8  # in the least distance from a dipole to a cell, over which the near field changes
_SPARE_DISTANCES = 5  # beyond the table's range, for the cubic's four nodes


@dataclass(frozen=True)
class Dipoles:
    """Unit dipoles of one direction, at points in m on or above the surface."""

    points: Reals
    direction: Reals


def _top_depths(cells: Cells, levels: Integers) -> Reals:
    """Return the depth of the top of the cells on each level."""
    return -cells.lattice.corner[2] - (levels + 1) * cells.lattice.edges[2]


def _direct_table(steps: list[Integers], edges: Reals, media: HalfSpace) -> Complexes:
    offsets = lattice(steps) * edges
    flat = offsets.reshape(-1, 3)
    dyads = uniform.static_dyads(flat, edges) + uniform.dynamic_dyads(flat, edges, media.below)
    return dyads.reshape(*offsets.shape, 3)


def _reflected_table(steps: list[Integers], gaps: Reals, edges: Reals, media: HalfSpace) -> Complexes:
    """Return k² times the reflected dyad by step along x, step along y and gap."""
    offsets = lattice([steps[0] * edges[0], steps[1] * edges[1], gaps + edges[2]])
    static = uniform.static_dyads(offsets.reshape(-1, 3), edges).reshape(*offsets.shape, 3)
    image = media.image_strength * uniform.mirror_dyads(static, np.array([1, 1, -1])) * np.array([-1, -1, 1])
    distance, cos, sin = halfspace.polar(offsets[..., 0, 0], offsets[..., 0, 1])
    radial, weights = media.rule(distance.max() + gaps.max(), gaps.min(), edges)
    spectra = halfspace.reflected_spectra(media, radial, gaps, edges) * weights
    integrals = halfspace.integrate(spectra, halfspace.bessel_table(radial, distance.ravel()))
    return image + np.moveaxis(halfspace.dyads_from(integrals.reshape(5, -1, *distance.shape), cos, sin), 0, 2)


def table_steps(cells: Cells) -> list[Integers]:
    """Return for each axis the distances in cells that occur between two of them."""
    occupied = [np.unique(column) for column in cells.indices.T]
    return [np.unique(np.abs(values[:, None] - values)) for values in occupied]


def _interactions(cells: Cells, media: HalfSpace) -> Iterator[tuple[slice, Complexes]]:
    """Yield blocks of field cells, and V k² G by field cell, source cell and their components."""
    indices, edges = cells.indices, cells.lattice.edges
    steps = table_steps(cells)
    levels = np.unique(indices[:, 2])
    sums = np.unique(levels[:, None] + levels)
    direct = _direct_table(steps, edges, media)
    reflected = _reflected_table(steps, 2 * _top_depths(cells, sums / 2), edges, media)
    direct, reflected = ((np.prod(edges) * table).astype(np.complex64) for table in (direct, reflected))
    rows = max(1, _VALUES_AT_ONCE // (9 * len(indices)))
    for first in range(0, len(indices), rows):
        block = slice(first, first + rows)
        apart = indices[block, None] - indices
        x, y, z = (np.searchsorted(values, np.abs(apart[..., axis])) for axis, values in enumerate(steps))
        signs = np.where(apart < 0, np.float32(-1), np.float32(1))
        through = uniform.mirror_dyads(direct[x, y, z], signs)
        signs[..., 2] = 1
        depth = np.searchsorted(sums, indices[block, None, 2] + indices[:, 2])
        yield block, through + uniform.mirror_dyads(reflected[x, y, depth], signs)


def _system(cells: Cells, contrasts: Complexes, media: HalfSpace) -> Complexes:
    """Return I − χ V k² G, whose transpose LAPACK factorises in place. G and χ are symmetric."""
    count = len(cells.indices)
    matrix = np.empty((count, 3, 3 * count), dtype=np.complex64)
    for block, dyads in _interactions(cells, media):
        matrix[block] = -contrasts[block] @ dyads.transpose(0, 2, 1, 3).reshape(-1, 3, 3 * count)
    square = matrix.reshape(3 * count, 3 * count)
    square[np.diag_indices(3 * count)] += 1
    return square


def _interpolate_cubic(table: Complexes, rows: Integers, places: Reals) -> Complexes:
    """Interpolate `table`, by row, node and anything, at `places` counted in nodes from the second."""
    node = places.astype(int)
    t = (places - node).astype(np.float32)[..., None]
    weights = (-t * (t - 1) * (t - 2) / 6, (t * t - 1) * (t - 2) / 2, -t * (t + 1) * (t - 2) / 2, t * (t * t - 1) / 6)
    flat = table.reshape(-1, table.shape[-1]).view(np.float32)
    first = rows * table.shape[1] + node
    values = np.zeros((*node.shape, flat.shape[1]), dtype=np.float32)
    for shift, weight in enumerate(weights):
        values += weight * flat.take(first + shift, axis=0)
    return values.view(np.complex64)


@dataclass(frozen=True)
class IncidentRule:
    """The nodes and weights of the incident fields' integrals, and the level distances at which they are tabulated."""

    radial: Reals  # rad/m
    weights: Reals
    step: float  # m
    distances: int  # their number; the first lies one step below zero


def incident_rule(cells: Cells, points: Reals, media: HalfSpace) -> IncidentRule:
    edges = cells.lattice.edges
    columns = cells.lattice.centres(cells.indices)[:, :2]
    tops = _top_depths(cells, cells.indices[:, 2])
    lowest = points[:, 2].min()
    farthest = np.hypot(*np.maximum(columns.max(0) - points[:, :2].min(0), points[:, :2].max(0) - columns.min(0)))
    clearance = lowest + tops.min() + edges.min()
    step = min(_STEP_PHASE / abs(media.below), _STEP_PHASE / abs(media.above), clearance / _STEPS_PER_CLEARANCE)
    radial, weights = media.rule(farthest + points[:, 2].max() + tops.max(), lowest + tops.min(), edges)
    return IncidentRule(radial, weights, step, int(farthest / step) + _SPARE_DISTANCES)


def incident_fields(cells: Cells, dipoles: Dipoles, media: HalfSpace) -> Iterator[Complexes]:
    """Yield G·direction in 1/m, by dipole and by cell and component, for one block of dipoles after another."""
    edges, points = cells.lattice.edges, dipoles.points
    columns, column_of = np.unique(cells.lattice.centres(cells.indices)[:, :2], axis=0, return_inverse=True)
    levels, level_of = np.unique(cells.indices[:, 2], return_inverse=True)
    rule = incident_rule(cells, points, media)
    bessels = halfspace.bessel_table(rule.radial, rule.step * (np.arange(rule.distances) - 1))
    spectra = halfspace.transmitted_spectra(media, rule.radial, _top_depths(cells, levels), edges) * rule.weights
    through_air = media.decay_rates(rule.radial)[0]
    for block in np.array_split(points, 1 + len(points) * len(level_of) // _VALUES_AT_ONCE):
        heights, height_of = np.unique(block[:, 2], return_inverse=True)
        integrals = halfspace.integrate(spectra[:, None] * np.exp(-np.outer(heights, through_air))[:, None], bessels)
        table = integrals.transpose(1, 3, 0, 2).reshape(len(heights), -1, 5 * len(levels)).astype(np.complex64, "C")
        offsets = (columns - block[:, None, :2]).astype(np.float32)
        distance, cos, sin = halfspace.polar(offsets[..., 0], offsets[..., 1])
        found = _interpolate_cubic(table, height_of[:, None], distance / rule.step)
        found = found.reshape(*distance.shape, 5, len(levels))
        fields = halfspace.field_from(np.moveaxis(found, 2, 0), cos[..., None], sin[..., None], dipoles.direction)
        yield fields[:, column_of.ravel(), level_of].reshape(len(block), -1)


def scattered_couplings(
    cells: Cells, contrasts: Complexes, media: HalfSpace, transmitters: Dipoles, receivers: Dipoles | None
) -> Complexes:
    """Return what the targets add to receiver·G·transmitter for each pair, in 1/m. Without receivers, they coincide."""
    contrasts = contrasts.astype(np.complex64)
    factors = lu_factor(_system(cells, contrasts, media).T, overwrite_a=True, check_finite=False)
    receiver_fields = incident_fields(cells, receivers, media) if receivers else None
    couplings = []
    for incident in incident_fields(cells, transmitters, media):
        sizes = np.linalg.norm(incident, axis=1, keepdims=True) + 1e-30  # so that faint positions are as exact as any
        mixture, patterns = compress(incident / sizes, _TOLERANCE)
        fields = lu_solve(factors, patterns.T, check_finite=False)
        currents = (contrasts @ fields.reshape(len(contrasts), 3, -1)).reshape(fields.shape)
        at_receivers = next(receiver_fields) if receiver_fields else incident
        received = at_receivers @ currents
        couplings.append(np.sum(received * mixture * sizes, axis=1))
    return np.concatenate(couplings).astype(complex) * media.below**2 * np.prod(cells.lattice.edges)
