"""The field of dipoles over flat layers at many points, from a small table of Sommerfeld integrals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline, make_interp_spline

from gprbed.geometries.base import Complexes, Integers, Reals

from ..jobs.job import Job
from ..layered.dipole_table import dipole_table
from ..layered.stack import Stack

_DEGREE = 5  # of the splines
_NODES_PER_WAVELENGTH = 9  # nodes, for quintic splines
_FEWEST_NODES = _DEGREE + 1
_LEAST_SCALE = 1e-3  # m: the nodes get no closer for points that are nearer than this to the source


def _nodes(values: Reals, step: float) -> Reals:
    if np.ptp(values) < 1e-9:
        return values.ravel()[:1]
    return np.linspace(values.min(), values.max(), max(_FEWEST_NODES, int(np.ptp(values) / step) + 2))


def table_axes(stack: Stack, sources: Reals, points: Reals) -> tuple[Reals, Reals]:
    """Return the table's reaches and levels for `sources` at one height and `points`, all in m and one a row."""
    height = float(sources[0, 2])
    medium = stack.medium_at(points[0, 2])
    reach = np.linalg.norm(points[:, :2] - sources[:, None, :2], axis=-1)
    nearest = np.hypot(reach, points[:, 2] - height).min()
    wavelength = 2 * np.pi / np.abs(stack.wavenumbers[medium]).max()
    step = min(wavelength, max(nearest, _LEAST_SCALE)) / _NODES_PER_WAVELENGTH
    return _nodes(reach, step), _nodes(points[:, 2], step)


def _fit_spline(nodes: Reals, values: Complexes) -> tuple[Reals | None, Complexes]:
    """Return the knots and the coefficients of the spline along the first axis. One node needs no knots."""
    if len(nodes) == 1:
        return None, values
    spline = make_interp_spline(nodes, values, k=_DEGREE)
    return spline.t, spline.c


def _basis(knots: Reals | None, wanted: Reals) -> tuple[Integers, Reals]:
    """Return for each wanted value the numbers of the few coefficients that count there, and their weights."""
    if knots is None:
        return np.zeros((len(wanted), 1), dtype=int), np.ones((len(wanted), 1))
    matrix = BSpline.design_matrix(wanted, knots, _DEGREE, extrapolate=True)
    return matrix.indices.reshape(len(wanted), -1), matrix.data.reshape(len(wanted), -1)


@dataclass(frozen=True, eq=False)
class _Spline:
    """A spline over reach and level."""

    reach_knots: Reals | None
    level_knots: Reals | None
    coefficients: Complexes  # by reach, level and anything

    def at(self, reaches: Reals, levels: Reals) -> Complexes:
        rows, row_weights = _basis(self.reach_knots, reaches)
        columns, column_weights = _basis(self.level_knots, levels)
        height, width = self.coefficients.shape[:2]
        numbers = (width * rows[:, :, None] + columns[:, None]).reshape(len(reaches), -1)
        weights = row_weights[:, :, None] * column_weights[:, None]
        starts = numbers.shape[1] * np.arange(len(reaches) + 1)
        matrix = sparse.csr_array((weights.ravel(), numbers.ravel(), starts), shape=(len(reaches), height * width))
        values = matrix @ self.coefficients.reshape(height * width, -1).view(float)
        return np.asarray(values.view(complex).reshape(len(reaches), *self.coefficients.shape[2:]))


@dataclass(frozen=True, eq=False)
class FieldTable:
    """The dyads of a source on the z axis, at points of the half-plane y = 0, x ≥ 0 that lie in one medium."""

    reaches: Reals
    levels: Reals
    dyads: Complexes  # by frequency, reach, level, field component and dipole direction

    @classmethod
    def covering(cls, stack: Stack, sources: Reals, points: Reals, job: Job) -> "FieldTable":
        """Tabulate for `sources` at one height and `points`, both in m and one a row."""
        height = float(sources[0, 2])
        reaches, levels = table_axes(stack, sources, points)
        key = [stack, height, reaches, levels]
        stored = job.cached("sphere", key, lambda: {"dyads": dipole_table(stack, height, reaches, levels, job)})
        return cls(reaches, levels, stored["dyads"])

    @cached_property
    def _spline(self) -> _Spline:
        level_knots, by_level = _fit_spline(self.levels, self.dyads.transpose(2, 1, 0, 3, 4))
        reach_knots, by_reach = _fit_spline(self.reaches, by_level.swapaxes(0, 1))
        return _Spline(reach_knots, level_knots, np.ascontiguousarray(by_reach))

    def field(self, source: Reals, direction: Reals, points: Reals) -> Complexes:
        """Return E in V/m of a dipole of 1 A·m by frequency, point and component."""
        x, y = (points - source)[:, :2].T
        bearing = np.arctan2(y, x)
        cos, sin = np.cos(bearing), np.sin(bearing)
        zero = np.zeros(len(points))
        turns = np.moveaxis(np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]), -1, 0)
        # The dipole is turned into the table's half-plane, and its field is turned back.
        both_turns = np.einsum("pai,pj->pija", turns, direction @ turns).reshape(len(points), 9, 3)
        dyads = self._spline.at(np.hypot(x, y), points[:, 2]).reshape(len(points), -1, 9)
        return np.asarray(dyads @ both_turns).swapaxes(0, 1)
