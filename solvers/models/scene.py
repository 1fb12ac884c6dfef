"""A 2-D model's drawing as a scenario's tables: turned so that up is up, with its surface at 0 and its layers found."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from gprbed.geometries import AIR, METAL, Material
from gprbed.geometries.base import Integers, Reals
from gprbed.geometries.base.packing import pack
from gprbed.scenarios import Document
from gprbed.scenarios.imports.gprmax.domain import Domain

from .absorber import seen_depths
from .items import Item

_LONGEST_NAME = 70  # characters, which leaves room for a number after it
_LEAST_AREA = 1e-12  # m² that a plate weighs in the ground's centroid
_AT_THE_SURFACE = 1e-10  # m by which a target may reach above the surface, for rounding


@dataclass(frozen=True)
class CoordinateMap:
    """The map from the model's nodes to the scenario's points."""

    axes: list[int]  # the model's axes that become x and the height
    scale: Reals
    edges: Integers  # by side and axis, the nodes between which the model is seen
    surface: float = 0.0

    def points(self, nodes: Integers) -> Reals:
        """Return the scenario's points for the model's nodes. Adding zero turns −0 into 0."""
        return np.round(nodes[..., self.axes] * self.scale - [0, self.surface], 12) + 0.0

    def from_plane(self, points: Reals) -> Reals:
        """Return the scenario's points for points in m in the model's own plane."""
        return points[:, np.argsort(self.axes)] * np.sign(self.scale) - [0, self.surface]


def _spans(item: Item, edges: Reals, axis: int) -> bool:
    lower, upper = item.bounds()[:, axis]
    return item.kind in ("box", "map") and bool(lower <= edges[0, axis] and upper >= edges[1, axis])


def seen_nodes(domain: Domain, feeds: Integers) -> Integers:
    """Return by side and axis the nodes between which the model is seen by antennas at these nodes."""
    hidden = domain.absorber - seen_depths(domain)
    # The antennas are always seen, and so are the nodes beside them, from which a magnetic field is taken.
    first = np.minimum(hidden[0], feeds.min(axis=0) - 1)
    last = np.maximum(domain.shape - hidden[1], feeds.max(axis=0) + 2)
    return np.asarray(np.clip([first, last], 0, domain.shape))


def _turn_upright(items: list[Item], domain: Domain, feeds: Integers) -> tuple[list[Item], CoordinateMap, Reals]:
    """Return the items with their layers level and their ground under the antennas, and the edges of what is seen."""
    axes = domain.axes
    ends = seen_nodes(domain, feeds)
    edges = domain.in_plane(ends * domain.cell)

    # The level axis is that along which more layers lie, or in a tie, that along which the antennas spread.
    layers = [
        sum(_spans(item, edges, axis) and not _spans(item, edges, 1 - axis) for item in items) for axis in range(2)
    ]
    spreads = np.ptp(feeds[:, axes], axis=0)
    if layers[1] > layers[0] or (layers[1] == layers[0] and spreads[1] > spreads[0]):
        items = [item.transposed() for item in items]
        axes = axes[::-1]
        edges = edges[:, ::-1]

    scale = domain.cell[axes]
    all_bounds = [item.solid_bounds() for item in items]
    solids = [bounds for bounds in all_bounds if bounds is not None]
    if solids:
        lower, upper = np.clip(np.transpose(solids, (1, 0, 2)), *edges)
        centroid = np.average((lower + upper)[:, 1] / 2, weights=(upper - lower).prod(axis=1) + _LEAST_AREA)
        air_above = edges[1, 1] - upper[:, 1].max()
        air_below = lower[:, 1].min() - edges[0, 1]
        is_over_antennas = centroid > scale[1] * feeds[:, axes[1]].mean()
        if is_over_antennas and (air_above <= air_below or air_below > 0):
            items = [item.flipped() for item in items]
            scale = scale * [1, -1]
            edges = np.sort(edges * [1, -1], axis=0)
    return items, CoordinateMap(axes, scale, ends), edges


def _split_layers(items: Sequence[Item], edges: Reals) -> tuple[list[tuple[float, tuple[str, Material]]], list[Item]]:
    """Return the top and the material of each layer from the top down, and the items that are no layers."""
    boxes: list[Item] = []
    rest: list[Item] = []
    for item in items:
        if item.kind == "box" and _spans(item, edges, 0) and not any(map(item.overlaps, rest)):
            boxes.append(item)
        else:
            rest.append(item)
    lowest, highest = edges[:, 1]
    faces = [y for box in boxes for y in box.points[:, 1]]
    heights = np.unique(np.round(np.clip([lowest, highest, *faces], lowest, highest), 12))
    layers: list[tuple[float, tuple[str, Material]]] = []
    above = None
    for top, bottom in pairwise(heights[::-1].tolist()):
        covering = [box for box in boxes if box.bounds()[0, 1] < (top + bottom) / 2 < box.bounds()[1, 1]]
        name, material = covering[-1].materials[0] if covering else ("free_space", AIR)
        if material != above:
            layers.append((top, (name, material)))
        above = material
    return layers, rest


def unique_name(name: str, taken: Container[str]) -> str:
    """Return a name that a scenario can hold, with a number after it if it is taken."""
    stem = re.sub(r"[\x00-\x1f\x7f]", "_", name)[:_LONGEST_NAME]
    unique = stem
    count = 1
    while unique in taken:
        count += 1
        unique = f"{stem}-{count}"
    return unique


@dataclass
class MaterialNames:
    """The scenario's names for the model's materials."""

    known: dict[tuple[str, Material], str] = field(default_factory=dict)

    def __call__(self, entry: tuple[str, Material]) -> str:
        name, material = entry
        if material == METAL:
            return "metal"
        if material == AIR and name in ("free_space", "air"):
            return "air"
        if entry not in self.known:
            self.known[entry] = unique_name(name, {"air", "metal", *self.known.values()})
        return self.known[entry]

    def table(self) -> Document:
        return {name: material.model_dump(mode="json", exclude_none=True) for (_, material), name in self.known.items()}


def _shape_table(item: Item, surface: float, name: MaterialNames) -> Document:
    points = item.points - [0, surface]
    material = name(item.materials[0])
    centre = np.round(points.mean(axis=0), 12).tolist()
    size = np.round(np.ptp(points, axis=0), 12).tolist()
    if item.numbers is not None:
        corner = np.round([points[:, 0].min(), points[:, 1].max()], 12).tolist()
        cell = np.round(np.divide(size, item.numbers.shape), 12).tolist()
        data = pack(item.numbers.T[::-1].astype(np.int16))
        materials = [name(each) for each in item.materials]
        return {"shape": "map", "corner": corner, "cell": cell, "materials": materials, "data": data}
    values = {
        "box": {"centre": centre, "size": size},
        "cylinder": {"centre": centre, "radius": item.radius},
        "plate": {"centre": centre, "width": max(size), "tilt": 90.0 if size[1] > size[0] else 0.0},
        "polygon": {"vertices": np.round(points, 12).tolist()},
    }
    return {"shape": item.kind, "material": material, **values[item.kind]}


def _object_tables(items: Sequence[Item], room: Reals, feeds: Reals, surface: float, name: MaterialNames) -> Document:
    """Return the structures, and the targets: what lies in `room`, clear of the antennas and of later structures."""
    structures: list[Item] = []
    for item in reversed(items):
        lower, upper = item.bounds()
        holds_antenna = np.all((feeds >= lower) & (feeds <= upper), axis=1).any()
        is_in_room = np.all(lower > room[0]) and np.all(upper < room[1])
        if item.kind == "map" or holds_antenna or not is_in_room or any(map(item.overlaps, structures)):
            structures.append(item)
    tables: dict[str, Document] = {"structures": {}, "targets": {}}
    for item in items:
        is_structure = any(item is other for other in structures)
        table = tables["structures" if is_structure else "targets"]
        shape = _shape_table(item, surface, name)
        outer: Document = next(reversed(table.values()), {})
        is_concentric = outer.get("shape") == shape["shape"] == "cylinder" and outer["centre"] == shape["centre"]
        if is_concentric and outer["radius"] > item.radius:
            outer |= {"shape": "pipe", "wall": round(outer["radius"] - item.radius, 12), "fill": shape["material"]}
        else:
            label = item.command.words[12] if item.command.name == "fractal_box" else shape["shape"]
            table[unique_name(label, table)] = shape
    return tables


def surface_of(items: Sequence[Item], edges: Reals, points: Reals) -> float:
    """Return the top of the layers, or of what is wide enough to be the ground, or else the first antenna's height."""
    (_, *layers), rest = _split_layers(items, edges)
    if layers:
        return float(layers[0][0])
    all_bounds = [item.solid_bounds() for item in rest]
    half_width = np.ptp(edges[:, 0]) / 2
    tops = [bounds[1, 1] for bounds in all_bounds if bounds is not None and np.ptp(bounds[:, 0]) > half_width]
    return float(max(tops, default=points[0, 1]))


def upright_tables(items: Sequence[Item], edges: Reals, points: Reals, surface: float, name: MaterialNames) -> Document:
    """Return the tables of the materials, the layers and the objects, for upright items and antennas at `points`."""
    all_layers, rest = _split_layers(items, edges)
    (_, medium), *layers = all_layers
    tables: Document = {"scene": {"medium": name(medium)}, "layers": {}}
    for number, (top, material) in enumerate(layers):
        layer: Document = {"material": name(material)}
        if number + 1 < len(layers):
            bottom, _ = layers[number + 1]
            layer["thickness"] = round(top - bottom, 12)
        tables["layers"][unique_name(name(material), tables["layers"])] = layer
    has_map = any(item.kind == "map" for item in rest)
    reaches_edges = any(np.any(item.bounds()[0] <= edges[0]) or np.any(item.bounds()[1] >= edges[1]) for item in rest)
    if has_map or reaches_edges:
        corners = np.round(edges - [0, surface], 12).ravel().tolist()
        tables["scene"]["edges"] = dict(zip(("left", "bottom", "right", "top"), corners, strict=True))
    ceiling = surface + _AT_THE_SURFACE if layers else edges[1, 1]
    room = np.array([edges[0], [edges[1, 0], ceiling]])
    tables |= _object_tables(rest, room, points, surface, name)
    return tables | {"materials": name.table()}


def scene_tables(items: list[Item], domain: Domain, feeds: Integers) -> tuple[Document, CoordinateMap]:
    """Return the tables of a 2-D model's items, for antennas at these nodes, and the map to their coordinates."""
    items, coordinates, edges = _turn_upright(items, domain, feeds)
    points = coordinates.points(feeds)
    surface = surface_of(items, edges, points)
    return upright_tables(items, edges, points, surface, MaterialNames()), replace(coordinates, surface=surface)
