"""The field of dipoles over flat layers at many points, from a small table of Sommerfeld integrals."""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy.interpolate import make_interp_spline

from gprbed.geometries.base import Complexes, Reals

from ..jobs.job import Job
from ..layered.sources import dipole_field
from ..layered.stack import Stack

_A_WAVELENGTH = 9  # nodes, for quintic splines
_FEWEST_NODES = 6


def _nodes(values: Reals, step: float) -> Reals:
    if np.ptp(values) < 1e-9:
        return values.ravel()[:1]
    return np.linspace(values.min(), values.max(), max(_FEWEST_NODES, int(np.ptp(values) / step) + 2))


def _weights(nodes: Reals, wanted: Reals) -> Reals:
    return make_interp_spline(nodes, np.eye(len(nodes)), k=5)(wanted) if len(nodes) > 1 else np.ones((len(wanted), 1))


@dataclass(frozen=True, eq=False)
class FieldTable:
    """The dyads of a source on the z axis, at points of the half-plane y = 0, x ≥ 0 that lie in one medium."""

    reaches: Reals
    levels: Reals
    dyads: Complexes  # by frequency, reach, level, field component and dipole direction

    @classmethod
    def covering(cls, stack: Stack, sources: Reals, points: Reals, job: Job) -> "FieldTable":
        """Tabulate for `sources` at one height and `points`, both in m and one a row."""
        height, medium = float(sources[0, 2]), stack.medium_at(points[0, 2])
        reach = np.linalg.norm(points[:, :2] - sources[:, None, :2], axis=-1)
        nearest = np.hypot(reach, points[:, 2] - height).min()
        step = min(2 * np.pi / np.abs(stack.wavenumbers[medium]).max(), max(nearest, 1e-3)) / _A_WAVELENGTH
        reaches, levels = _nodes(reach, step), _nodes(points[:, 2], step)
        places, key = list(product(reaches, [0], levels)), [stack, height, reaches, levels]
        dyad = partial(dipole_field, stack, (0, 0, height))
        dyads = job.cached("sphere", key, lambda: {"dyads": np.array(job.map(dyad, places, "fields", threads=True))})
        return cls(reaches, levels, np.moveaxis(dyads["dyads"].reshape(len(reaches), len(levels), -1, 3, 3), 2, 0))

    def field(self, source: Reals, direction: Reals, points: Reals) -> Complexes:
        """Return E in V/m of a dipole of 1 A·m by frequency, point and component."""
        x, y = (points - source)[:, :2].T
        cos, sin, zero = np.cos(np.arctan2(y, x)), np.sin(np.arctan2(y, x)), np.zeros(len(points))
        turns = np.moveaxis(np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]]), -1, 0)
        weights = _weights(self.reaches, np.hypot(x, y))[:, :, None] * _weights(self.levels, points[:, 2])[:, None]
        dyads = weights.reshape(len(points), -1) @ self.dyads.reshape(len(self.dyads), -1, 9)
        local = (dyads.reshape(-1, len(points), 3, 3) * (direction @ turns)[:, None]).sum(axis=-1)
        return (turns * local[:, :, None]).sum(axis=-1)
