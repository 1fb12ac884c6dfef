"""From a 2-D model's geometry commands to items. Each is cut through the middle of the one layer of cells."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gprbed.geometries import Material
from gprbed.geometries.base import Reals
from gprbed.scenarios.imports.gprmax.commands import HashCommand, commands_named
from gprbed.scenarios.imports.gprmax.domain import Domain, round_to_cells
from gprbed.scenarios.imports.gprmax.materials import Palette, palette_of
from gprbed.scenarios.imports.gprmax.shapes import NUMBER_COUNTS, material_words

from ..jobs.job import Job
from .items import Item, Kind
from .voxels import CellBlock, fractal_voxels, read_voxels

_ARC_STEPS = np.radians([3, 15])  # the least and the largest angle that a side of a polygon may stand for
# A polygon of an arc's own area has its corners radius·step²/12 outside it. This is 12 times a tenth of a cell.
_ARC_TOLERANCE = 1.2
_UNSUPPORTED_MATERIAL = "of an anisotropic, lossy magnetic, Lorentz, Drude or database material"

Outline = tuple[Kind, Reals, float]  # an item's kind, its points and its radius


def arc(radii: Reals, start: float, sweep: float, cell: Reals) -> Reals:
    """Return corners around the origin that stay within a tenth of a cell of an arc, and enclose its area."""
    step = np.clip(np.sqrt(_ARC_TOLERANCE * cell.min() / radii.max()), *_ARC_STEPS)
    angles = np.linspace(start, start + sweep, int(np.ceil(sweep / step - 1e-9)) + 1)
    step = angles[1] - angles[0]
    return np.sqrt(step / np.sin(step)) * radii * np.column_stack([np.cos(angles), np.sin(angles)])


def _corners(command: HashCommand, domain: Domain) -> Reals:
    return domain.in_plane(np.array([domain.node(command, 0), domain.node(command, 3, upper=True)]) * domain.cell)


def _off_plane(node: Reals, domain: Domain) -> float:
    """Return a node's distance in m from the middle of the layer."""
    return float(abs(node[domain.flat] - 0.5) * domain.cell[domain.flat])


def _box(command: HashCommand, domain: Domain) -> Outline | None:
    return "box", _corners(command, domain), 0.0


def _plate(command: HashCommand, domain: Domain) -> Outline | None:
    """Take a plate or an edge that runs through the layer."""
    through = domain.node(command, 3, upper=True)[domain.flat] > domain.node(command, 0)[domain.flat]
    corners = _corners(command, domain)
    sides = np.count_nonzero(corners[0] != corners[1])
    needed_sides = 1 if command.name == "plate" else 0
    return ("plate", corners, 0.0) if through and sides == needed_sides else None


def _sphere(command: HashCommand, domain: Domain) -> Outline | None:
    centre = domain.node(command, 0)
    radius = command.numbers(3, 1)[0]
    apart = _off_plane(centre, domain)
    if radius <= apart:
        return None
    return "cylinder", domain.in_plane(centre * domain.cell)[None], float(np.sqrt(radius**2 - apart**2))


def _ellipsoid(command: HashCommand, domain: Domain) -> Outline | None:
    centre, radii = domain.node(command, 0), command.numbers(3, 3)
    apart = _off_plane(centre, domain)
    if radii.min() <= 0 or radii[domain.flat] <= apart:
        return None
    cut = domain.in_plane(radii) * np.sqrt(1 - (apart / radii[domain.flat]) ** 2)
    rim = arc(cut, 0, 2 * np.pi, domain.in_plane(domain.cell))[:-1]
    return "polygon", domain.in_plane(centre * domain.cell) + rim, 0.0


def _cylinder(command: HashCommand, domain: Domain) -> Outline | None:
    """Take a cylinder that runs through the layer, or that lies along it."""
    ends = _corners(command, domain)
    radius = float(command.words[6])
    nodes = np.array([domain.node(command, 0), domain.node(command, 3, upper=True)])
    levels = nodes[:, domain.flat]
    if np.all(ends[0] == ends[1]):
        return ("cylinder", ends[:1], radius) if levels.min() <= 0 < levels.max() else None
    apart = _off_plane(nodes[0], domain)
    if levels[0] != levels[1] or radius <= apart:
        return None
    along = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
    half = np.sqrt(radius**2 - apart**2) * np.array([-along[1], along[0]])
    return "polygon", np.vstack([ends - half, ends[::-1] + half]), 0.0


def _fills_layer(lower: float, thickness: float, domain: Domain) -> bool:
    """Tell whether a prism starts at the layer's bottom and is thick enough for gprMax to make it a solid."""
    first, cells = round_to_cells(np.array([lower, thickness]) / domain.cell[domain.flat])
    return bool(first == 0 and cells > 0)


def _triangle(command: HashCommand, domain: Domain) -> Outline | None:
    nodes = np.array([domain.node(command, first) for first in (0, 3, 6)])
    (a, b), (c, d) = domain.in_plane(nodes[1:] - nodes[0])
    is_degenerate = a * d == b * c
    if nodes[:, domain.flat].any() or is_degenerate or not _fills_layer(0, float(command.words[9]), domain):
        return None
    return "polygon", domain.in_plane(nodes * domain.cell), 0.0


def _sector(command: HashCommand, domain: Domain) -> Outline | None:
    first, second, lower, upper, radius, start, sweep = command.numbers(1, 7, endless=True)
    lower = 0.0 if np.isinf(lower) else lower
    if command.words[0].lower() != domain.flat_name or not _fills_layer(lower, upper - lower, domain):
        return None
    if not (np.isfinite([first, second, radius]).all() and radius > 0 and 0 <= start < 360 and 0 < sweep < 360):
        raise command.error("its radius must be above 0, and its two angles under 360 degrees")
    cell = domain.in_plane(domain.cell)
    centre = round_to_cells(np.array([first, second]) / cell) * cell
    rim = arc(np.full(2, radius), np.radians(start), np.radians(sweep), cell)
    return "polygon", centre + np.vstack([np.zeros(2), rim]), 0.0


_SHAPES: dict[str, Callable[[HashCommand, Domain], Outline | None]] = {
    "box": _box,
    "plate": _plate,
    "edge": _plate,
    "sphere": _sphere,
    "ellipsoid": _ellipsoid,
    "cylinder": _cylinder,
    "triangle": _triangle,
    "cylindrical_sector": _sector,
}
GEOMETRY_COMMANDS = (*_SHAPES, "fractal_box", "geometry_objects_read")


def _can_be_smoothed(material: Material, smooths_debye: bool) -> bool:
    return not material.metal and (smooths_debye or not material.debye)


def is_debye_smoothed(commands: Sequence[HashCommand]) -> bool:
    switches = commands_named(commands, "dispersive_averaging")
    return any(word.lower() == "y" for command in switches for word in command.words)


def material_of(command: HashCommand, palette: Palette) -> tuple[str, Material]:
    """Return the name and the material of a shape, or raise NeedsGprmaxError."""
    name = command.words[NUMBER_COUNTS[command.name]]
    material = palette.get(name)
    if material is None or any(command.words[number] != name for number in material_words(command)):
        raise command.needs_gprmax(_UNSUPPORTED_MATERIAL)
    return name, material


def is_smoothed(command: HashCommand, material: Material, smooths_debye: bool) -> bool:
    """Tell whether gprMax averages a shape's material with its neighbours."""
    words = material_words(command)
    switched_off = [word.lower() for word in command.words[words.stop : words.stop + 1]] == ["n"]
    return len(words) == 1 and not switched_off and _can_be_smoothed(material, smooths_debye)


def _shape_item(command: HashCommand, domain: Domain, material: tuple[str, Material], smooths_debye: bool) -> Item:
    outline = _SHAPES[command.name](command, domain)
    if outline is None or (outline[0] == "plate" and not material[1].metal):
        raise command.needs_gprmax("in this place or of this material")
    kind, points, radius = outline
    return Item(command, kind, points, [material], is_smoothed(command, material[1], smooths_debye), radius)


def map_items(command: HashCommand, block: CellBlock, domain: Domain, smooths_debye: bool) -> Iterator[Item]:
    """Yield the part of a block of cells that is drawn, and lies in the domain."""
    first, shape = domain.in_plane(block.first), domain.in_plane(domain.shape)
    places = [first[axis] + np.arange(block.numbers.shape[axis]) for axis in range(2)]
    within = [(places[axis] >= 0) & (places[axis] < shape[axis]) for axis in range(2)]
    drawn = (block.numbers >= 0) & np.outer(*within)
    if not drawn.any():
        return
    columns, rows = np.flatnonzero(drawn.any(axis=1)), np.flatnonzero(drawn.any(axis=0))
    lower, upper = np.array([columns[0], rows[0]]), np.array([columns[-1], rows[-1]]) + 1
    cells = np.s_[lower[0] : upper[0], lower[1] : upper[1]]
    numbers = block.numbers[cells]
    nodes = None if block.nodes is None else block.nodes[lower[0] : upper[0] + 1, lower[1] : upper[1] + 1]
    used = np.flatnonzero(np.bincount(numbers[numbers >= 0]))
    if nodes is not None:
        used = np.union1d(used, nodes[nodes >= 0])
    listed = [block.materials[number] for number in used]
    materials = [(name, material) for name, material in listed if material]
    if len(materials) < len(used):
        raise command.needs_gprmax("with anisotropic, lossy magnetic, Lorentz or Drude materials")
    renumbered = np.full(len(block.materials) + 1, -1, dtype=np.int32)
    renumbered[used] = np.arange(len(used))
    numbers = renumbered[numbers]
    if isinstance(block.smoothed, bool):
        smoothed = np.array([block.smoothed and _can_be_smoothed(each, smooths_debye) for _, each in materials])[
            numbers
        ]
    else:
        smoothed = block.smoothed[cells]
    corners = (first + np.array([lower, upper])) * domain.in_plane(domain.cell)
    nodes = None if nodes is None else renumbered[nodes]
    yield Item(command, "map", corners, materials, smoothed, numbers=numbers, nodes=nodes)


def items_of(commands: Sequence[HashCommand], domain: Domain, seed: int, job: Job) -> Iterator[Item]:
    """Yield what the commands draw, in their order, or raise NeedsGprmaxError."""
    palette = palette_of(commands)
    smooths_debye = is_debye_smoothed(commands)
    for command in commands_named(commands, *GEOMETRY_COMMANDS):
        if command.name == "fractal_box":
            yield from map_items(command, fractal_voxels(command, commands, domain, seed, job), domain, smooths_debye)
        elif command.name == "geometry_objects_read":
            yield from map_items(command, read_voxels(command, domain), domain, smooths_debye)
        else:
            yield _shape_item(command, domain, material_of(command, palette), smooths_debye)
