"""Sources and receivers at any point and in any direction, as weighted sums over the grid's edges."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
from scipy import sparse

from gprbed.geometries import Geometry
from gprbed.geometries.base import Reals

from ..numerics.lagrange import lagrange_weights
from .grid import Grid, Node

Edge = tuple[int, Node]  # a component and its node
Stencil = Mapping[Edge, float]

_PULSE_PERIODS = 4  # of the highest frequency, after which the source is switched off
_LEAST_WEIGHT = 1e-9  # a smaller interpolation weight is rounding, and gets no source or receiver
_ROW_SPAN = (0.01, 2.99)  # cells above the first of four rows: just inside, so that they may end on an interface
_ROW_SAMPLES = 7  # along that span, every half cell, at which the material must be the same


def pulse_duration(highest: float) -> float:
    """Return the length in s of the source pulse for a sweep that ends at `highest` Hz."""
    return _PULSE_PERIODS / highest


def _taps(place: float, nodes: Sequence[int]) -> list[tuple[int, float]]:
    weights = lagrange_weights(np.array(nodes), place)
    return [(node, float(weight)) for node, weight in zip(nodes, weights, strict=True) if abs(weight) > _LEAST_WEIGHT]


def _vertical_nodes(grid: Grid, scene: Geometry, point: Reals, place: float, normal: bool) -> range:
    """Return the rows to interpolate between: four on the point's own side of any interface, else the nearest two."""
    below = int(np.floor(place))
    starts = [below - 1, below, below - 2]
    if normal:  # this component jumps at an interface, so it is rather extrapolated than taken across one
        starts += [below + 1, below - 3]
    for first in starts:
        ends = np.linspace(first + _ROW_SPAN[0], first + _ROW_SPAN[1], _ROW_SAMPLES) - place
        column = point + np.outer([0, *ends], np.eye(grid.dimensions)[-1] * grid.cell)
        if len({scene.materials[number] for number in scene.part_at(column)}) == 1:
            return range(first, first + 4)
    return range(below, below + 2)


def stencil(grid: Grid, scene: Geometry, point: Reals, direction: Reals) -> Stencil:
    """Return the weights that give the field's part along `direction` at a point, by cubic interpolation.

    Nodes may lie beyond a mirror.
    """
    weights = {}
    for component in grid.electric:
        if not direction[component]:
            continue
        *across, up = grid.in_cells(point) - grid.stagger(component)
        rows = _vertical_nodes(grid, scene, point, up, normal=component == 2)
        along = [_taps(place, range(int(np.floor(place)) - 1, int(np.floor(place)) + 3)) for place in across]
        for picks in product(*along, _taps(up, rows)):
            nodes, factors = zip(*picks, strict=True)
            weights[component, nodes] = float(direction[component] * np.prod(factors))
    return weights


def source_commands(grid: Grid, currents: Stencil, highest: float) -> Iterator[str]:
    """Yield sources of these currents in A. Those beyond a mirror are the images of the others."""
    kept = {edge: f"{current:.7g}" for edge, current in currents.items() if min(edge[1]) >= 0}
    names = {amplitude: f"pulse_{number}" for number, amplitude in enumerate(dict.fromkeys(kept.values()))}
    for amplitude, name in names.items():
        yield f"#waveform: gaussiandotnorm {amplitude} {highest / 2:.9g} {name}"
    for (component, node), amplitude in kept.items():
        timing = f"0 {pulse_duration(highest):.6g}"
        yield f"#hertzian_dipole: {'xyz'[component]} {grid.text(node)} {names[amplitude]} {timing}"


def _mirror_edge(grid: Grid, edge: Edge) -> tuple[Edge, int]:
    """Return the edge inside the grid that mirrors this one, and the sign between their fields."""
    component = edge[0]
    node = list(edge[1])
    sign = 1
    for axis, wall in enumerate(grid.mirrors):
        if wall and node[axis] < 0:
            normal = component == axis
            node[axis] = -node[axis] - normal
            sign *= 1 if normal == (wall == "pec") else -1
    return (component, tuple(node)), sign


def receivers(grid: Grid, stencils: Sequence[Stencil]) -> tuple[list[str], sparse.csr_array]:
    """Return the commands that record these stencils' edges, and the matrix that takes the records to the sums."""
    columns: dict[Edge, int] = {}
    entries: dict[tuple[int, int], float] = defaultdict(float)
    for row, weights in enumerate(stencils):
        for edge, weight in weights.items():
            inside, sign = _mirror_edge(grid, edge)
            entries[row, columns.setdefault(inside, len(columns))] += sign * weight
    commands = [f"#rx: {grid.text(node)} rx_{n} E{'xyz'[component]}" for (component, node), n in columns.items()]
    places = tuple(np.transpose(list(entries)))
    return commands, sparse.csr_array((list(entries.values()), places), shape=(len(stencils), len(columns)))
