"""Any set of cells of a square grid, and a map of contrast on them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage, sparse

from gprbed.geometries import Material
from gprbed.geometries.base import EPS0, Complexes, Integers, Mask, Reals, lattice

from .surroundings import Region

_BORDER = 2  # empty pixels around the cells in `picture`


@dataclass(frozen=True)
class MapCells:
    """Square cells of side `size`, in m, centred at `indices` times that size."""

    size: float
    indices: Integers

    @classmethod
    def covering(cls, region: Region, size: float) -> "MapCells":
        axes = [
            np.arange(np.ceil(low / size), high / size) for low, high in zip(region.lower, region.upper, strict=True)
        ]
        indices = lattice(axes).reshape(-1, 2).astype(int)
        return cls(size, indices[region.clearance(indices * size) >= 0])

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def points(self) -> Reals:
        return self.indices * self.size

    def only(self, chosen: Mask | Integers) -> "MapCells":
        return MapCells(self.size, self.indices[chosen])

    @cached_property
    def corner(self) -> Integers:
        """The index of the first pixel of `picture`."""
        return np.asarray(self.indices.min(axis=0) - _BORDER)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `picture`."""
        return tuple(np.ptp(self.indices, axis=0) + 1 + 2 * _BORDER)

    @cached_property
    def pixels(self) -> tuple[Integers, ...]:
        """Where the cells lie in `picture`."""
        return tuple((self.indices - self.corner).T)

    def picture(self, values: Any, empty: float = 0) -> Any:
        """Return the cells' values in a rectangular array by x and y, with an empty border."""
        picture = np.full(self.shape, empty, dtype=np.asarray(values).dtype)
        picture[self.pixels] = values
        return picture

    def sample(self, values: Reals, points: Reals) -> Reals:
        """Interpolate the cells' values, which are 0 elsewhere."""
        return np.asarray(ndimage.map_coordinates(self.picture(values), (points / self.size - self.corner).T, order=1))

    def differences(self) -> tuple[Any, Any]:
        """Return the matrices of the step to the next cell along x and along y, with 0 beyond the cells."""
        numbers = self.picture(np.arange(len(self)), -1)
        here = numbers[:-1, :-1]
        ahead = (numbers[1:, :-1], numbers[:-1, 1:])
        touched = np.maximum(here, np.maximum(*ahead)) >= 0
        pick = sparse.eye(len(self) + 1, len(self), format="csr")  # its last row, number −1, is empty
        along_x, along_y = (pick[step[touched]] - pick[here[touched]] for step in ahead)
        return along_x, along_y


@dataclass(frozen=True)
class ContrastMap:
    """What each cell has more than the host: relative permittivity, and conductivity in S/m."""

    cells: MapCells
    eps_r: Reals
    sigma: Reals

    @classmethod
    def empty(cls, cells: MapCells) -> "ContrastMap":
        return cls(cells, np.zeros(len(cells)), np.zeros(len(cells)))

    def on(self, cells: MapCells) -> "ContrastMap":
        return ContrastMap(cells, *(self.cells.sample(values, cells.points) for values in (self.eps_r, self.sigma)))

    def contrast(self, host: Material, frequency: float) -> Complexes:
        """Return (ε − ε_host) / |ε_host| of each cell."""
        return np.asarray((self.eps_r - 1j * self.sigma / siemens(frequency)) / abs(host.permittivity(frequency)))

    def strength(self, host: Material, frequency: float) -> Complexes:
        """Return the contrast, compressed to below 1 in size so that metal does not hide a weak neighbour."""
        contrast = self.contrast(host, frequency)
        return np.asarray(contrast / (1 + np.abs(contrast)))


def siemens(frequency: Any) -> Any:
    """Return the conductivity in S/m that makes the relative permittivity's imaginary part −1."""
    return 2 * np.pi * frequency * EPS0
