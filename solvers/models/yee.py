"""A 2-D model as gprMax builds it: a material in each cell, and one at each node, where the electric field lies.

A node takes the mean of its four cells, unless one of them pins it. Cells that are not smoothed pin their corners, and
write their own material there; so does a plate with the nodes along it. A later smoothed cell lets go of its corners.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import Integers, Mask, Reals

from .items import Item

# A cell's corners, in the order in which gprMax's loop over the cells leaves them: the last one written wins.
_CORNERS = ((1, 1), (1, 0), (0, 1), (0, 0))
_ALL_PINS = 0b1111

Window = tuple[slice, slice]


def _shifted(window: Window, corner: tuple[int, int]) -> Window:
    (across, up), (i, j) = window, corner
    return slice(across.start + i, across.stop + i), slice(up.start + j, up.stop + j)


class YeeCells:
    """Arrays are by the model's two axes. Materials are numbers into `materials`, and owners numbers into `items`."""

    def __init__(self, items: Sequence[Item], shape: Integers, cell: Reals) -> None:
        self.items, self.shape, self.cell = items, shape, cell
        self._nearly_whole: list[float] = ((shape - 0.5) * cell).tolist()
        self._numbers = {AIR: 0}
        self.material = np.zeros(shape, dtype=np.int32)
        self.owner = np.full(shape, -1, dtype=np.int32)
        self._pins = np.zeros(shape, dtype=np.uint8)  # a bit for each of `_CORNERS`
        self.node_material = np.zeros(shape + 1, dtype=np.int32)  # these two count only where a node is pinned
        self.node_owner = np.zeros(shape + 1, dtype=np.int32)
        for owner, item in enumerate(items):
            self._draw(item, owner)

    @property
    def materials(self) -> list[Material]:
        return list(self._numbers)

    def number_of(self, material: Material) -> int:
        return self._numbers.setdefault(material, len(self._numbers))

    def window(self, item: Item) -> Window:
        """Return the cells that an item's bounds meet. A plate has none, and these are then its nodes but the last."""
        if item.is_stepped:
            lower, upper = item.bounds() / self.cell
            corners = np.clip([np.floor(lower), np.ceil(upper)], 0, self.shape)
        else:
            corners = np.rint(item.points / self.cell)
        (left, bottom), (right, top) = corners.astype(int).tolist()
        return slice(left, right), slice(bottom, top)

    def is_layer(self, item: Item) -> bool:
        """Tell whether an item is a box from one side of the domain to the other."""
        if item.kind != "box":
            return False
        (left, bottom), (right, top) = item.points.tolist()
        return right - left > self._nearly_whole[0] or top - bottom > self._nearly_whole[1]

    def _draw(self, item: Item, owner: int) -> None:
        window = self.window(item)
        if item.kind == "plate":
            self._draw_plate(window, self.number_of(item.material), owner)
        elif item.kind == "box":
            self._draw_box(window, self.number_of(item.material), bool(item.smoothed), owner)
        elif item.numbers is None:
            x, y = (
                (np.arange(part.start, part.stop) + 0.5) * size for part, size in zip(window, self.cell, strict=True)
            )
            numbers = np.where(item.contains(x[:, None], y), self.number_of(item.material), -1)
            self._draw_cells(window, numbers, item.smoothed, owner)
        else:
            own = np.array([*(self.number_of(material) for _, material in item.materials), -1], dtype=np.int32)
            self._draw_cells(window, own[item.numbers], item.smoothed, owner)
            if item.nodes is not None:
                np.copyto(self.node_material[self.nodes_of(window)], own[item.nodes], where=item.nodes >= 0)

    @staticmethod
    def nodes_of(window: Window) -> Window:
        return slice(window[0].start, window[0].stop + 1), slice(window[1].start, window[1].stop + 1)

    def _draw_plate(self, window: Window, number: int, owner: int) -> None:
        nodes = self.nodes_of(window)
        self.node_material[nodes], self.node_owner[nodes] = number, owner
        for bit, (i, j) in enumerate(_CORNERS):
            across, up = _shifted(nodes, (-i, -j))
            self._pins[max(across.start, 0) : across.stop, max(up.start, 0) : up.stop] |= 1 << bit

    def _draw_box(self, window: Window, number: int, smoothed: bool, owner: int) -> None:
        self.material[window], self.owner[window] = number, owner
        self._pins[window] = 0 if smoothed else _ALL_PINS
        if not smoothed:
            nodes = self.nodes_of(window)
            self.node_material[nodes], self.node_owner[nodes] = number, owner

    def _draw_cells(self, window: Window, numbers: Integers, smoothed: bool | Mask, owner: int) -> None:
        drawn = numbers >= 0
        pinning = drawn & np.logical_not(smoothed)
        np.copyto(self.material[window], numbers, where=drawn)
        np.copyto(self.owner[window], owner, where=drawn)
        np.copyto(self._pins[window], pinning * np.uint8(_ALL_PINS), where=drawn)
        if pinning.any():
            for corner in _CORNERS:
                np.copyto(self.node_material[_shifted(window, corner)], numbers, where=pinning)
                np.copyto(self.node_owner[_shifted(window, corner)], owner, where=pinning)

    @cached_property
    def pinned(self) -> Mask:
        """By node."""
        pinned = np.zeros(self.shape + 1, dtype=bool)
        everywhere = slice(0, self.shape[0]), slice(0, self.shape[1])
        for bit, corner in enumerate(_CORNERS):
            pinned[_shifted(everywhere, corner)] |= self._pins & (1 << bit) > 0
        return pinned

    def around(self, nodes: Integers) -> Integers:
        """Return the flat indices of the four cells at each of these nodes, by corner and node."""
        columns, rows = self.shape.tolist()
        across = [np.clip(nodes[:, 0] - back, 0, columns - 1) * rows for back in range(2)]
        up = [np.clip(nodes[:, 1] - back, 0, rows - 1) for back in range(2)]
        return np.array([across[i] + up[j] for i, j in _CORNERS])

    def cell_materials_at(self, nodes: Integers) -> Integers:
        """Return the materials of the four cells at each node, by corner and node."""
        return self.material.take(self.around(nodes))

    def materials_at(self, nodes: Integers) -> Integers:
        """Return the four materials whose mean each node has, by corner and node."""
        own = nodes[:, 0], nodes[:, 1]
        materials = np.tile(self.node_material[own], (4, 1))
        free = ~self.pinned[own]
        materials[:, free] = self.cell_materials_at(nodes[free])
        return materials

    def owners_at(self, nodes: Integers) -> Integers:
        """Return for each node the item that pins it, or else the latest around it."""
        own = nodes[:, 0], nodes[:, 1]
        owners = self.node_owner[own]
        free = ~self.pinned[own]
        owners[free] = self.owner.take(self.around(nodes[free])).max(axis=0)
        return owners

    def is_any_at(self, nodes: Integers, chosen: Mask) -> Mask:
        """Tell at which nodes one of the `chosen` materials has a share."""
        return np.asarray(chosen[self.materials_at(nodes)].any(axis=0))

    def is_metal_at(self, nodes: Integers) -> Mask:
        return self.is_any_at(nodes, np.array([material.metal for material in self.materials]))
