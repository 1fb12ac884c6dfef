"""The targets cut into equal cuboid cells, with a tensor permittivity where a surface crosses a cell."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from gprbed.geometries import Geometry, Part, Polygon
from gprbed.geometries.base import Complexes, Integers, Reals

_SAMPLES = 8  # along each edge of a cell
_CELLS_AT_ONCE = 1000  # this bounds the memory for their samples
# The search for a number of cells that meets every face, which saves mixed cells.
_COUNT_SEARCH = 4  # cells more or fewer than were asked for
_COUNT_RANGE = (0.9, 1.12)  # as a share of those
_ON_FACE = 1e-3  # cells by which a face may miss the lattice
_MOST_COUNT = 1e9  # along an axis; it keeps the count finite until the limit on unknowns refuses it
_LEAST_SLOPE = 1e-18  # of its square; a cell with less has no surface, and its mixture is isotropic


def _faces(part: Part, axis: int) -> Reals:
    """Return where along an axis a part begins, ends or has a corner."""
    if isinstance(part.shape, Polygon) and axis < 2:
        return np.array(part.shape.vertices)[:, axis]
    return np.array(part.shape.bounds())[:, axis]


def _fitting_edge(faces: Reals, edge: float) -> float:
    """Return an edge that divides the span of `faces`: one within about 10% that meets them all, if there is one."""
    size = float(np.ptp(faces))
    plain = max(1, int(np.ceil(min(size / edge, _MOST_COUNT) - 1e-6)))
    counts = range(max(1, plain - _COUNT_SEARCH), plain + _COUNT_SEARCH + 1)
    least, most = _COUNT_RANGE
    for count in sorted(counts, key=lambda count: abs(count - plain)):
        places = (faces - faces.min()) * count / size
        if least <= count / plain <= most and np.allclose(places, places.round(), rtol=0, atol=_ON_FACE):
            return size / count
    return size / plain


@dataclass(frozen=True)
class Lattice:
    """Cells of equal edges in m, counted along x, y and z from a corner."""

    corner: Reals
    edges: Reals

    @classmethod
    def around(cls, targets: tuple[Part, ...], edges: Reals) -> "Lattice":
        """Return the lattice whose cells fill the box around the targets, with about these edges."""
        faces = [np.concatenate([_faces(part, axis) for part in targets]) for axis in range(3)]
        return cls(np.array([f.min() for f in faces]), np.array(list(map(_fitting_edge, faces, edges))))

    def span(self, part: Part) -> tuple[Integers, Integers]:
        """Return the first cell of the box around a part, and the one past its last."""
        lower, upper = ((bound - self.corner) / self.edges for bound in part.shape.bounds())
        return np.floor(lower + 1e-6).astype(int), np.ceil(upper - 1e-6).astype(int)

    def centres(self, indices: Integers) -> Reals:
        return self.corner + (indices + 0.5) * self.edges


@dataclass(frozen=True)
class Cells:
    """The cells that hold some of a target."""

    lattice: Lattice
    indices: Integers  # by cell and axis
    shares: Reals  # of its volume, by cell and material: the ground, then each target's
    moments: Reals  # of those shares about its centre, by cell, material and axis, over the squared edge

    def contrasts(self, permittivities: Complexes) -> Complexes:
        """Return each cell's permittivity tensor less the ground's, which comes first in `permittivities`.

        Materials lie in series across a surface, and side by side along it.
        """
        along = self.shares @ permittivities
        across = 1 / (self.shares @ (1 / permittivities))
        slope = np.einsum("cma,m->ca", self.moments, permittivities - permittivities[0])
        outer = (slope[:, :, None] * slope[:, None].conj()).real
        size = np.trace(outer, axis1=1, axis2=2)[:, None, None]
        normal = np.where(size > _LEAST_SLOPE, outer / np.maximum(size, _LEAST_SLOPE), np.eye(3) / 3)
        return (along - permittivities[0])[:, None, None] * np.eye(3) + (across - along)[:, None, None] * normal


def _sample_points() -> Reals:
    """Return points in a unit cell, staggered so that a flat face along the axes is found to a 64th of an edge."""
    grid = np.array(list(product(range(_SAMPLES), repeat=3)))
    stagger = (np.roll(grid, 1, axis=1) * 3 + np.roll(grid, 2, axis=1) * 5) % _SAMPLES
    return (grid + (stagger + 0.5) / _SAMPLES) / _SAMPLES - 0.5


def cut_into_cells(scene: Geometry, lattice: Lattice) -> Cells:
    """Return the cells of the scene's targets. A later target covers an earlier one."""
    targets = Geometry(3, scene.medium, scene.targets)
    spans = map(lattice.span, targets.parts)
    boxes = [np.argwhere(np.ones(last - first, dtype=bool)) + first for first, last in spans]
    indices = np.unique(np.vstack(boxes), axis=0)
    samples = _sample_points()
    shares, moments = [], []
    for block in np.array_split(indices, 1 + len(indices) // _CELLS_AT_ONCE):
        found = targets.part_at(lattice.centres(block)[:, None] + samples * lattice.edges)
        inside = found[:, None] == np.arange(len(targets.materials))[:, None]
        shares.append(inside.mean(axis=-1))
        moments.append(inside @ (samples / lattice.edges) / len(samples))
    used = np.concatenate(shares)[:, 0] < 1
    return Cells(lattice, indices[used], np.concatenate(shares)[used], np.concatenate(moments)[used])
