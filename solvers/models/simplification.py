"""A model's items in the form that the fast solver is best at: few shapes, and maps of mild dielectrics."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gprbed.geometries import METAL, Material, pixel_outlines
from gprbed.geometries.base import Reals

from .items import Item
from .yee import YeeCells

# Meshing takes longer than a map costs from about these numbers of shapes on.
_MOST_BOXES, _MOST_LAYERS, _MOST_STEPPED = 24, 20, 60
_MOST_OUTLINED_MATERIALS, _MOST_CORNERS = 12, 1000  # of a map that becomes shapes; each corner needs its own elements
_STRONGEST_IN_A_MAP = 15.0  # refractive index. The mesh grows no finer beyond it, so it must follow the pixels


def wire_radius(cell: Reals) -> float:
    """Return the radius of the wire that one node stands for: at this distance, a line source has its node's field."""
    return float(np.exp(-np.euler_gamma) * np.linalg.norm(cell) / 4)


def _plate_remnants(plate: Item, owner: int, cells: YeeCells) -> Iterator[Item]:
    """Yield what later commands have left of a plate: shorter plates, and wires where one node is left."""
    window = cells.nodes_of(cells.window(plate))
    nodes = np.mgrid[window].reshape(2, -1).T
    metal = cells.is_metal_at(nodes)
    own = metal & (cells.owners_at(nodes) == owner)
    # An end that touches other metal stays joined to it.
    beside_own = np.append(own[1:], False) | np.append(False, own[:-1])
    kept = own | (metal & beside_own)
    steps = np.diff(kept.astype(int), prepend=0, append=0)
    for first, last in zip(np.flatnonzero(steps > 0), np.flatnonzero(steps < 0) - 1, strict=True):
        if first < last:
            yield replace(plate, points=nodes[[first, last]] * cells.cell)
        else:
            yield replace(plate, kind="cylinder", points=nodes[[first]] * cells.cell, radius=wire_radius(cells.cell))


def _shapes_to_merge(cells: YeeCells) -> list[int]:
    """Return the numbers of the shapes that are too many to mesh."""
    boxes, layers, stepped = list[int](), list[int](), list[int]()
    for number, item in enumerate(cells.items):
        if cells.is_layer(item):
            layers.append(number)
        elif item.kind == "box":
            boxes.append(number)
        elif item.is_stepped and not item.material.metal:
            stepped.append(number)
    to_merge = []
    for group, most in ((boxes, _MOST_BOXES), (layers, _MOST_LAYERS), (stepped, _MOST_STEPPED)):
        if len(group) > most:
            to_merge += group
    return sorted(to_merge)


def _merge_into_map(numbers: list[int], cells: YeeCells) -> Iterator[Item]:
    """Yield a map of the cells in which these shapes are on top."""
    names = {cells.number_of(cells.items[n].material): cells.items[n].materials[0] for n in numbers}
    is_chosen = np.zeros(len(cells.items) + 1, dtype=bool)
    is_chosen[numbers] = True
    drawn = is_chosen[cells.owner]
    if not drawn.any():
        return
    columns, rows = np.flatnonzero(drawn.any(axis=1)), np.flatnonzero(drawn.any(axis=0))
    window = np.s_[columns[0] : columns[-1] + 1, rows[0] : rows[-1] + 1]
    renumbered = np.full(len(cells.materials), -1)
    renumbered[list(names)] = np.arange(len(names))
    pixels = np.where(drawn[window], renumbered[cells.material[window]], -1)
    corners = np.array([[columns[0], rows[0]], [columns[-1] + 1, rows[-1] + 1]]) * cells.cell
    yield Item(cells.items[numbers[0]].command, "map", corners, list(names.values()), numbers=pixels)


def _needs_an_outline(material: Material, frequency: float) -> bool:
    strong = abs(material.permittivity(frequency)) > _STRONGEST_IN_A_MAP**2
    return bool(not material.metal and (strong or material.mu_r != 1))


def _with_outlines(item: Item, cell: Reals, frequency: float) -> Iterator[Item]:
    """Yield an item, and in place of a map's magnetic or conducting pixels, polygons."""
    outlined = [n for n, (_, material) in enumerate(item.materials) if _needs_an_outline(material, frequency)]
    if item.numbers is None or not outlined:
        yield item
        return
    rest = np.where(np.isin(item.numbers, outlined), -1, item.numbers)
    if (rest >= 0).any():
        unused = ("metal", METAL)
        materials = [unused if number in outlined else each for number, each in enumerate(item.materials)]
        yield replace(item, numbers=rest, materials=materials)
    for number in outlined:
        for outline in pixel_outlines(item.numbers == number):
            yield Item(item.command, "polygon", item.points[0] + outline * cell, [item.materials[number]])


def _as_shapes(item: Item, cell: Reals) -> list[Item]:
    """Return a map of a few plain regions as bands of each row's usual material, and polygons of the other pixels."""
    numbers = item.numbers
    if numbers is None or len(item.materials) > _MOST_OUTLINED_MATERIALS:
        return [item]
    if np.count_nonzero(np.diff(np.diff(np.pad(numbers + 1, 1), axis=0), axis=1)) > _MOST_CORNERS:
        return [item]
    usual = np.array([np.bincount(row).argmax() if row.min() >= 0 else -1 for row in numbers.T])
    smoothed = bool(np.all(item.smoothed))
    shapes = []
    for first, last in pairwise([0, *(np.flatnonzero(np.diff(usual)) + 1), len(usual)]):
        if usual[first] >= 0:
            corners = item.points[0] + np.array([[0, first], [len(numbers), last]]) * cell
            shapes.append(Item(item.command, "box", corners, [item.materials[usual[first]]], smoothed))
    for number, material in enumerate(item.materials):
        for outline in pixel_outlines((numbers == number) & (numbers != usual)):
            shapes.append(Item(item.command, "polygon", item.points[0] + outline * cell, [material], smoothed))
    return shapes


def simplify_items(cells: YeeCells, frequency: float, meshed: bool = False) -> list[Item]:
    """Return the items to solve, for a pulse around this frequency in Hz.

    An electric field in the plane jumps at each face, so for it shapes stay shapes, and plain maps are `meshed` too.
    """
    to_merge = [] if meshed else _shapes_to_merge(cells)
    merged = set(to_merge)
    solids, plates = list[Item](), list[Item]()
    for number, item in enumerate(cells.items):
        if item.kind == "plate":
            plates += _plate_remnants(item, number, cells)
        elif number not in merged:
            solids += _as_shapes(item, cells.cell) if meshed else [item]
        elif number == to_merge[-1]:
            solids += _merge_into_map(to_merge, cells)
    return [part for item in solids for part in _with_outlines(item, cells.cell, frequency)] + plates
