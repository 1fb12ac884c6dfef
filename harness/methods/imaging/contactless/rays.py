"""Rays from a dipole in the air into the ground, and the echoes that they bring back (Gennarelli et al. 2023)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gprbed.geometries import Antenna
from gprbed.geometries.base import Complexes, Reals

_RAYS_AT_ONCE = 100_000  # so that their arrays fit the processor's cache
_MOST_STEPS = 60  # of Newton's method for a ray's angle
_TOLERANCE = 1e-4  # the relative step at which it ends; the error left is of the order of its square
_TABLE_SAVING = 8  # offsets are tabulated where that traces this many times fewer rays


@dataclass(frozen=True)
class Voxels:
    """The centres of a block of voxels along each axis, in m. Values on it run by z, y and x."""

    x: Reals
    y: Reals
    z: Reals

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.z), len(self.y), len(self.x)

    @property
    def count(self) -> int:
        return len(self.z) * len(self.y) * len(self.x)

    @classmethod
    def at(cls, point: Reals) -> "Voxels":
        return cls(point[:1], point[1:2], point[2:])


def incidence_tangent(distance: Reals, height: Reals, depth: Reals, index: float) -> Reals:
    """Return tan δi of the ray that reaches `depth` at a level `distance`, in ground of refractive index `index` ≥ 1.

    Snell's law makes the distance a rising, concave function of the tangent, so Newton's steps climb to the root.
    """
    tangent = distance / (height + depth / index)
    for _ in range(_MOST_STEPS):
        inverse = 1 / np.sqrt(index**2 + (index**2 - 1) * tangent**2)
        step = (distance - tangent * (height + depth * inverse)) / (height + index**2 * depth * inverse**3)
        tangent = tangent + step
        if np.all(step <= _TOLERANCE * tangent):
            break
    return np.asarray(tangent)


def ray_field(
    x: Reals, y: Reals, height: Reals, depth: Reals, index: float, direction: Reals
) -> tuple[list[Reals], Reals]:
    """Return 4π times a unit dipole's three field components in 1/m (eq. 21), and the optical path in m.

    The point lies `x` and `y` m beside the dipole. The field's phase, exp(−jk·path), is left out.
    """
    distance = np.hypot(x, y)
    nadir = distance == 0  # any plane of incidence serves there
    cos = (x + nadir) / (distance + nadir)
    sin = y / (distance + nadir)
    tangent = incidence_tangent(distance, height, depth, index)
    cos_i = 1 / np.sqrt(1 + tangent**2)
    sin_i = tangent * cos_i
    cos_t = np.sqrt(index**2 - 1 + cos_i**2) / index
    in_air, in_ground = height / cos_i, depth / cos_t
    spread = 2 * cos_i / (in_air + in_ground)
    along_x, along_y, along_z = direction.tolist()
    parallel = spread * (cos_i * (along_x * cos + along_y * sin) + along_z * sin_i) / (cos_t + index * cos_i)
    normal = spread * (along_y * cos - along_x * sin) / (cos_i + index * cos_t)
    level = parallel * cos_t
    field = [level * cos - normal * sin, level * sin + normal * cos, parallel * sin_i / index]
    return field, in_air + index * in_ground


@dataclass(frozen=True)
class RayModel:
    """A survey as the rays see it: what a unit scatterer gives at each position and frequency."""

    positions: Reals  # m
    antenna: Antenna
    index: float  # the ground's wave number over the air's
    wavenumbers: Reals  # in the air, rad/m
    weights: Reals  # of each frequency

    def echo(self, x: Reals, y: Reals, height: Reals, depth: Reals) -> tuple[Reals, Reals]:
        """Return the strength in 1/m² and the optical path in m of the echo from points beside the pair's middle."""
        x, y, height, depth = (np.asarray(values, dtype=np.float32) for values in (x, y, height, depth))
        transmit, receive = self.antenna.directions()
        dx, dy, dz = (part / 2 for part in self.antenna.baseline)
        sent, out = ray_field(x + dx, y + dy, height - dz, depth, self.index, transmit)
        heard, back = sent, out
        if any(self.antenna.baseline) or not np.array_equal(transmit, receive):
            heard, back = ray_field(x - dx, y - dy, height + dz, depth, self.index, receive)
        return sent[0] * heard[0] + sent[1] * heard[1] + sent[2] * heard[2], out + back

    def echoes(self, voxels: Voxels) -> tuple[Reals, Reals]:
        """Return `echo` by position and voxel. On a regular grid each offset is traced once."""
        x, y = (np.round(axis - self.positions[:, [n]], 9) for n, axis in enumerate((voxels.x, voxels.y)))
        heights = self.positions[:, 2]
        depths = -voxels.z[:, None, None]
        (xs, x_of), (ys, y_of), (hs, h_of) = (np.unique(values, return_inverse=True) for values in (x, y, heights))
        strength, path = (np.empty((len(heights), *voxels.shape), dtype=np.float32) for _ in range(2))
        if _TABLE_SAVING * len(xs) * len(ys) * len(hs) * len(depths) < strength.size:
            tables = self.echo(xs, ys[:, None], hs[:, None, None, None], depths)
            for n, (columns, rows) in enumerate(zip(x_of.reshape(x.shape), y_of.reshape(y.shape), strict=True)):
                strength[n], path[n] = (table[h_of[n]].take(rows, 1).take(columns, 2) for table in tables)
        else:
            for block in _blocks(len(heights), voxels.count):
                beside = x[block, None, None], y[block, None, :, None]
                strength[block], path[block] = self.echo(*beside, heights[block, None, None, None], depths)
        return strength.reshape(len(heights), -1), path.reshape(len(heights), -1)

    def kernels(self, voxels: Voxels) -> Iterator[Complexes]:
        """Yield the operator's rows by position and voxel, one frequency after another."""
        strength, path = self.echoes(voxels)
        for wavenumber, weight in zip(self.wavenumbers.tolist(), self.weights.tolist(), strict=True):
            yield _wave(strength, path, wavenumber, weight)

    def point_data(self, point: Reals) -> Complexes:
        """Return the data of a unit scatterer at `point` in m, by frequency and position."""
        return np.array(list(self.kernels(Voxels.at(point))))[..., 0]

    def focus(self, data: Complexes, voxels: Voxels) -> Complexes:
        """Return the adjoint operator times `data`, which run by frequency and position."""
        return np.sum([row.conj() @ kernel for row, kernel in zip(data, self.kernels(voxels), strict=True)], 0).conj()


def _blocks(rows: int, columns: int) -> Iterator[slice]:
    """Yield runs of rows that fit the processor's cache."""
    step = max(1, _RAYS_AT_ONCE // columns)
    return (slice(first, first + step) for first in range(0, rows, step))


def _wave(strength: Reals, path: Reals, wavenumber: float, weight: float) -> Complexes:
    values = np.empty(strength.shape, dtype=np.complex64)
    for block in _blocks(*strength.shape):
        phase = -wavenumber * path[block]
        size = weight * strength[block]
        values.real[block] = size * np.cos(phase)
        values.imag[block] = size * np.sin(phase)
    return values
