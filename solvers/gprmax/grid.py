"""A Yee grid in the scene's coordinates.

Field components are numbered as gprMax's axes. Its z points up in every model: a 2-D scene lies in its y-z plane,
with the electric field along x, because its innermost loop runs along z.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gprbed.geometries.base import C0, Reals

Wall = Literal["pec", "pmc"]
Node = tuple[int, ...]


@dataclass(frozen=True)
class Grid:
    """Cells, absorbing layers included. Each tuple has one entry for each axis of the scene."""

    origin: tuple[float, ...]
    cell: tuple[float, ...]
    shape: tuple[int, ...]
    pml: tuple[tuple[int, int], ...]  # cells at the low and the high face; a face with none is metal or a mirror
    mirrors: tuple[Wall | None, ...]  # a plane of symmetry at the low face

    @property
    def dimensions(self) -> int:
        return len(self.shape)

    @property
    def cells(self) -> float:
        return float(np.prod(self.shape, dtype=float))

    @property
    def time_step(self) -> float:
        """gprMax's time step in s, which is the Courant limit."""
        return float(1 / (C0 * np.linalg.norm(np.reciprocal(self.cell))))

    @property
    def electric(self) -> tuple[int, ...]:
        """The electric components that exist."""
        return (0, 1, 2) if self.dimensions == 3 else (0,)

    @property
    def magnetic(self) -> tuple[int, ...]:
        return (0, 1, 2) if self.dimensions == 3 else (1, 2)

    def component(self, axis: int) -> int:
        """Return the component that points along an axis of the scene."""
        return axis + 3 - self.dimensions

    def length(self, component: int) -> float:
        """Return the length of an edge in m."""
        return (self.cell[0], *self.cell)[-3:][component]

    def stagger(self, component: int, magnetic: bool = False) -> Reals:
        """Return how many cells a component lies beyond its node, along each axis."""
        return np.array([0.5 * ((self.component(axis) == component) != magnetic) for axis in range(self.dimensions)])

    def axes(self, component: int, magnetic: bool = False) -> list[Reals]:
        """Return the coordinates of a component's samples along each axis."""
        shifts = self.stagger(component, magnetic)
        along = zip(self.origin, self.cell, self.shape, shifts, strict=True)
        return [np.round(start + step * (np.arange(count + 1) + shift), 12) for start, step, count, shift in along]

    def in_cells(self, point: Reals | Sequence[float]) -> Reals:
        """Return a point's distance from the origin in cells."""
        return np.round((np.asarray(point) - self.origin) / self.cell, 6)

    def node(self, point: Reals | Sequence[float]) -> Node:
        """Return the nearest node of the grid."""
        return tuple(np.clip(np.rint(self.in_cells(point)), 0, self.shape).astype(int).tolist())

    def window(self, lower: Reals, upper: Reals, spare: int) -> tuple[slice, ...]:
        """Return the indices of the samples between two corners, and `spare` more on each side."""
        first = np.clip(np.floor(self.in_cells(lower)) - spare, 0, np.add(self.shape, 1))
        last = np.clip(np.ceil(self.in_cells(upper)) + spare + 1, 0, np.add(self.shape, 1))
        return tuple(slice(int(start), int(stop)) for start, stop in zip(first, last, strict=True))

    def text(self, cells: Reals | Sequence[float], endless: str = "inf") -> str:
        """Return gprMax's three coordinates of a point given in cells; `endless` is its x in 2-D."""
        values = [f"{value + 0.0:.9g}" for value in np.multiply(cells, self.cell)]
        return " ".join([endless, *values][-3:])

    def span(self, lower: Reals | Sequence[float], upper: Reals | Sequence[float]) -> str:
        """Return gprMax's six coordinates of two corners given in cells."""
        return f"{self.text(lower, '0')} {self.text(upper)}"
