"""A 2-D model's drawing as a scenario's tables: turned so that up is up, with its surface at 0 and its layers found."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from gprbed.geometries import AIR, METAL, Material
from gprbed.geometries.base import Integers, Reals
from gprbed.geometries.base.packing import pack
from gprbed.scenarios import Document

from .absorber import seen_depths
from .domain import Domain
from .items import Item


@dataclass(frozen=True)
class View:
    """The map from the model's nodes to the scenario's points."""

    axes: list[int]  # the model's axes that become x and the height
    scale: Reals
    edges: Integers  # by side and axis, the nodes between which the model is seen
    surface: float = 0.0

    def points(self, nodes: Integers) -> Reals:
        return np.round(nodes[..., self.axes] * self.scale - [0, self.surface], 12) + 0.0

    def placed(self, points: Reals) -> Reals:
        """Return the scenario's points for points in m in the model's own plane."""
        return points[:, np.argsort(self.axes)] * np.sign(self.scale) - [0, self.surface]


def _spans(item: Item, edges: Reals, axis: int) -> bool:
    lower, upper = item.bounds()[:, axis]
    return item.kind in ("box", "map") and bool(lower <= edges[0, axis] and upper >= edges[1, axis])


def _upright(items: list[Item], domain: Domain, feeds: Integers) -> tuple[list[Item], View, Reals]:
    """Return the items with their layers level and their ground under the antennas, and the edges of what is seen."""
    axes, hidden = domain.axes, domain.absorber - seen_depths(domain)
    # The antennas are always seen, and so are the nodes beside them, from which a magnetic field is taken.
    first = np.minimum(hidden[0], feeds.min(axis=0) - 1)
    last = np.maximum(domain.shape - hidden[1], feeds.max(axis=0) + 2)
    ends = np.clip([first, last], 0, domain.shape)
    edges = domain.in_plane(ends * domain.cell)
    along = [
        sum(_spans(item, edges, axis) and not _spans(item, edges, 1 - axis) for item in items) for axis in range(2)
    ]
    if (along[1], np.ptp(feeds[:, axes[1]])) > (along[0], np.ptp(feeds[:, axes[0]])) and (along[1] or along[0] == 0):
        items, axes, edges = [item.transposed() for item in items], axes[::-1], edges[:, ::-1]
    scale = domain.cell[axes]
    if solids := [bounds for item in items if (bounds := item.solid_bounds()) is not None]:
        lower, upper = np.clip(np.transpose(solids, (1, 0, 2)), *edges)
        middle = np.average((lower + upper)[:, 1] / 2, weights=(upper - lower).prod(axis=1) + 1e-12)
        above, below = edges[1, 1] - upper[:, 1].max(), lower[:, 1].min() - edges[0, 1]
        if middle > scale[1] * feeds[:, axes[1]].mean() and (above <= below or below > 0):
            items, scale, edges = [item.flipped() for item in items], scale * [1, -1], np.sort(edges * [1, -1], axis=0)
    return items, View(axes, scale, ends), edges


def _layers(items: Sequence[Item], edges: Reals) -> tuple[list[tuple[float, tuple[str, Material]]], list[Item]]:
    """Return the top and the material of each layer from the top down, and the items that are no layers."""
    boxes, rest = list[Item](), list[Item]()
    for item in items:
        is_layer = item.kind == "box" and _spans(item, edges, 0) and not any(map(item.overlaps, rest))
        (boxes if is_layer else rest).append(item)
    heights = np.unique(
        np.round(np.clip([*edges[:, 1], *(y for box in boxes for y in box.points[:, 1])], *edges[:, 1]), 12)
    )
    layers: list[tuple[float, tuple[str, Material]]] = []
    for top, bottom in pairwise(heights[::-1].tolist()):
        covering = [box for box in boxes if box.bounds()[0, 1] < (top + bottom) / 2 < box.bounds()[1, 1]]
        material = covering[-1].materials[0] if covering else ("free_space", AIR)
        layers += [] if layers and layers[-1][1][1] == material[1] else [(top, material)]
    return layers, rest


def _unused(name: str, taken: Any) -> str:
    name = re.sub(r"[\x00-\x1f\x7f]", "_", name)[:70]
    return next(each for count in range(1, 10**6) if (each := name + f"-{count}" * (count > 1)) not in taken)


@dataclass
class _Names:
    """The scenario's names for the model's materials."""

    known: dict[tuple[str, Material], str] = field(default_factory=dict)

    def __call__(self, named: tuple[str, Material]) -> str:
        if named[1] == METAL or named in (("free_space", AIR), ("air", AIR)):
            return "metal" if named[1].metal else "air"
        if named not in self.known:
            self.known[named] = _unused(named[0], {"air", "metal", *self.known.values()})
        return self.known[named]

    def table(self) -> Document:
        return {name: material.model_dump(mode="json", exclude_none=True) for (_, material), name in self.known.items()}


def _shape(item: Item, surface: float, name: _Names) -> Document:
    points, material = item.points - [0, surface], name(item.materials[0])
    centre, size = (np.round(values, 12).tolist() for values in (points.mean(axis=0), np.ptp(points, axis=0)))
    if item.numbers is not None:
        corner, cell = np.round(
            [[points[:, 0].min(), points[:, 1].max()], np.divide(size, item.numbers.shape)], 12
        ).tolist()
        data, materials = pack(item.numbers.T[::-1].astype(np.int16)), list(map(name, item.materials))
        return {"shape": "map", "corner": corner, "cell": cell, "materials": materials, "data": data}
    values = {
        "box": {"centre": centre, "size": size},
        "cylinder": {"centre": centre, "radius": item.radius},
        "plate": {"centre": centre, "width": max(size), "tilt": 90.0 * (size[1] > size[0])},
        "polygon": {"vertices": np.round(points, 12).tolist()},
    }
    return {"shape": item.kind, "material": material, **values[item.kind]}


def _objects(items: Sequence[Item], room: Reals, feeds: Reals, surface: float, name: _Names) -> Document:
    """Return the structures, and the targets: what lies in `room`, clear of the antennas and of later structures."""
    structures: list[Item] = []
    for item in reversed(items):
        lower, upper = item.bounds()
        clear = not np.all((feeds >= lower) & (feeds <= upper), axis=1).any() and not any(
            map(item.overlaps, structures)
        )
        structures += (
            [] if clear and item.kind != "map" and np.all(lower > room[0]) and np.all(upper < room[1]) else [item]
        )
    tables: dict[str, Document] = {"structures": {}, "targets": {}}
    for item in items:
        table, shape = (
            tables["structures" if any(item is other for other in structures) else "targets"],
            _shape(item, surface, name),
        )
        outer: Document = next(reversed(table.values()), {})
        if (
            outer.get("shape") == shape["shape"] == "cylinder"
            and outer["centre"] == shape["centre"]
            and outer["radius"] > item.radius
        ):
            outer |= {"shape": "pipe", "wall": round(outer["radius"] - item.radius, 12), "fill": shape["material"]}
        else:
            label = item.command.words[12] if item.command.name == "fractal_box" else shape["shape"]
            table[_unused(label, table)] = shape
    return tables


def scene_tables(items: list[Item], domain: Domain, feeds: Integers) -> tuple[Document, View]:
    """Return the tables of the materials, the layers and the objects, for antennas at these nodes."""
    items, view, edges = _upright(items, domain, feeds)
    ((_, medium), *layers), rest = _layers(items, edges)
    points, name = view.points(feeds), _Names()
    wide = [
        b[1, 1] for item in rest if (b := item.solid_bounds()) is not None and np.ptp(b[:, 0]) > np.ptp(edges[:, 0]) / 2
    ]
    surface = float(layers[0][0] if layers else max(wide, default=points[0, 1]))
    tables: Document = {"scene": {"medium": name(medium)}, "layers": {}}
    for (top, material), (bottom, _) in zip(layers, [*layers[1:], (None, None)], strict=False):
        thickness = {} if bottom is None else {"thickness": round(top - bottom, 12)}
        tables["layers"][_unused(name(material), tables["layers"])] = {"material": name(material), **thickness}
    if any(
        item.kind == "map" or np.any(item.bounds()[0] <= edges[0]) or np.any(item.bounds()[1] >= edges[1])
        for item in rest
    ):
        corners = np.round(edges - [0, surface], 12).ravel().tolist()
        tables["scene"]["edges"] = dict(zip(("left", "bottom", "right", "top"), corners, strict=True))
    room = np.array([edges[0], [edges[1, 0], surface + 1e-10 if layers else edges[1, 1]]])
    tables |= _objects(rest, room, points, surface, name)
    return tables | {"materials": name.table()}, replace(view, surface=surface)
