"""An antenna as gprMax's shapes on its cells. It holds only numbers and fixed words, so gprMax can be given it."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..base import Integers, NonNegative, Positive, Reals, Table
from ..materials import AIR, Material

_FARTHEST_NODE = 1_000_000
Index = Annotated[int, Field(ge=-_FARTHEST_NODE, le=_FARTHEST_NODE)]
GridNode = tuple[Index, Index, Index]
Axis = Annotated[int, Field(ge=0, le=2)]
# By command, how many nodes and how many other values it has.
COUNTS = {
    **dict.fromkeys(["box", "plate", "edge"], (2, 0)),
    **dict.fromkeys(["thin_wire", "cylinder"], (2, 1)),
    "cone": (2, 2),
    "sphere": (1, 1),
    "ellipsoid": (1, 3),
    "triangle": (4, 0),
    "cylindrical_sector": (2, 3),
}
_FULL_TURN = 360.0  # degrees
_QUARTERS = np.arange(0, 2 * _FULL_TURN, _FULL_TURN / 4)


def _across(axis: int) -> list[int]:
    return [other for other in range(3) if other != axis]


def _turned_axis(axis: int, rotation: Integers) -> int:
    return int(np.abs(rotation[:, axis]).argmax())


def _unit_vectors(degrees: Reals) -> Reals:
    return np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


class DrawnShape(Table):
    """One of gprMax's shapes. A triangle's fourth node is its first one on the prism's other face."""

    command: str
    nodes: tuple[GridNode, ...]
    values: tuple[NonNegative, ...] = ()  # radii in m; of a sector, then its start and its sweep in degrees
    axis: Axis = 2  # of a sector, or across a triangle
    materials: tuple[Material, ...]  # one, or one for each axis
    smoothed: bool = True

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        if COUNTS.get(self.command) != (len(self.nodes), len(self.values)) or len(self.materials) not in (1, 3):
            raise ValueError("it is none of gprMax's shapes")
        return self

    @property
    def is_air(self) -> bool:
        return set(self.materials) == {AIR}

    def _sector_reach(self) -> Reals:
        """Return the two corners of a sector's base from its centre, m."""
        radius, start, sweep = self.values
        passed = _QUARTERS[(start < _QUARTERS) & (start + sweep > _QUARTERS)]
        outline = np.vstack([np.zeros(2), radius * _unit_vectors(np.array([start, start + sweep, *passed]))])
        return np.insert([outline.min(axis=0), outline.max(axis=0)], self.axis, 0, axis=1)

    def bounds(self, cell: Reals) -> Integers:
        """Return the two corners of the cells that it fills, as nodes."""
        nodes = np.array(self.nodes, dtype=float)
        if self.command == "triangle":
            points = np.vstack([nodes[:3], nodes[:3] + nodes[3] - nodes[0]])
        elif self.command == "cylindrical_sector":
            points = np.vstack([nodes + corner / cell for corner in self._sector_reach()])
        elif self.command in ("sphere", "ellipsoid"):
            points = nodes + np.outer([-1, 1], self.values / cell)
        elif self.command in ("cylinder", "cone"):
            span = (nodes[1] - nodes[0]) * cell
            rims = np.outer(np.resize(self.values, 2), np.sqrt(np.abs(1 - span**2 / (span @ span))) / cell)
            points = np.vstack([nodes - rims, nodes + rims])
        else:
            points = nodes
        return np.rint([points.min(axis=0), points.max(axis=0)]).astype(int)

    def _turned_values(self, rotation: Integers) -> tuple[float, ...]:
        if self.command == "ellipsoid":
            return tuple((np.abs(rotation) @ self.values).tolist())
        if self.command != "cylindrical_sector":
            return self.values
        radius, start, sweep = self.values
        in_plane = rotation[np.ix_(_across(_turned_axis(self.axis, rotation)), _across(self.axis))]
        first = start if np.linalg.det(in_plane) > 0 else start + sweep  # seen from behind, it sweeps the other way
        cosine, sine = in_plane @ _unit_vectors(np.array([first]))[0]
        return radius, round(float(np.degrees(np.arctan2(sine, cosine))), 9) % _FULL_TURN, sweep

    def moved(self, rotation: Integers, shift: Integers) -> "DrawnShape":
        """Return it turned about the origin, and then shifted by so many cells."""
        order = np.abs(rotation).argmax(axis=1).tolist()
        changes = {
            "nodes": tuple(map(tuple, (self.nodes @ rotation.T + shift).tolist())),
            "values": self._turned_values(rotation),
            "axis": _turned_axis(self.axis, rotation),
            "materials": tuple(self.materials[axis] for axis in order) if self.materials[1:] else self.materials,
        }
        return self.model_copy(update=changes)


class DrawnPort(Table):
    """The edge from a node along an axis. With a resistance it is a feed, and without one a receiver."""

    node: GridNode
    axis: Axis
    sign: Literal[-1, 1] = 1  # −1 if its voltage counts against the axis
    resistance: Positive | None = None
    is_line: bool = False  # whether it is the end of a #transmission_line

    @property
    def direction(self) -> Integers:
        return self.sign * np.eye(3, dtype=int)[self.axis]

    @property
    def ends(self) -> Integers:
        return np.array([self.node, self.node + np.abs(self.direction)])

    def moved(self, rotation: Integers, shift: Integers) -> "DrawnPort":
        """Return it turned about the origin, and then shifted by so many cells."""
        node = (self.ends @ rotation.T + shift).min(axis=0)
        sign = int((rotation @ self.direction).sum())
        changes = {"node": tuple(node.tolist()), "axis": _turned_axis(self.axis, rotation), "sign": sign}
        return self.model_copy(update=changes)


class Drawing(Table):
    """Shapes in the order in which they are drawn. The first port transmits, and the last one receives."""

    cell: tuple[Positive, Positive, Positive]
    shapes: Annotated[tuple[DrawnShape, ...], Field(min_length=1)]
    ports: Annotated[tuple[DrawnPort, ...], Field(min_length=1, max_length=2)]

    @model_validator(mode="after")
    def _check_transmitter(self) -> Self:
        if self.ports[0].resistance is None:
            raise ValueError("its first port needs a resistance")
        return self

    @cached_property
    def bounds(self) -> tuple[GridNode, GridNode]:
        """The two corners of its ports and of all that is not air."""
        solid = [shape.bounds(np.array(self.cell)) for shape in self.shapes if not shape.is_air]
        corners = np.vstack([*solid, *(port.ends for port in self.ports)])
        return tuple(corners.min(axis=0).tolist()), tuple(corners.max(axis=0).tolist())

    @property
    def underside(self) -> Reals:
        """The middle of its lowest face, in cells."""
        lower, upper = self.bounds
        return np.array([(lower[0] + upper[0]) / 2, (lower[1] + upper[1]) / 2, lower[2]])

    def moved(self, rotation: Integers, shift: Integers) -> "Drawing":
        """Return it turned by a matrix that takes axes to axes, and then shifted by so many cells."""
        return Drawing(
            cell=tuple((np.abs(rotation) @ self.cell).tolist()),
            shapes=tuple(shape.moved(rotation, shift) for shape in self.shapes),
            ports=tuple(port.moved(rotation, shift) for port in self.ports),
        )

    def at_origin(self) -> "Drawing":
        """Return it with its lower corner at the origin, so that its place in a file does not matter."""
        return self.moved(np.eye(3, dtype=int), -np.array(self.bounds[0]))
