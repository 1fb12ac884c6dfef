"""Line sources, rings of them and Hertzian dipoles."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy import sparse

from gprbed.geometries import Antenna, Geometry, Material, Part, Slab, Tank
from gprbed.geometries.base import Complexes, InputError, Reals, lattice

from ..layered.sources import as_response, dipole_field, line_source_field
from ..layered.stack import Stack
from .domain import GridLayout
from .grid import Grid
from .model import GprmaxModel
from .shot import Shot
from .symmetry import mirror_wall
from .terminals import Stencil, receivers, source_commands, stencil

ALONG_LINE = np.array([1.0, 0.0, 0.0])
_NEAR_CELLS = {2: 4, 3: 12}  # nearer than this, the grid's direct field is replaced by the exact one
_CELLS_TO_METAL = 3  # from a feed, so that its stencil stays out of the metal
_UNIFORM_CELLS = 1.45  # around a dipole, within which the medium must be uniform for its direct field to be known
_DOUBLE_PRECISION_CELLS = 3  # nearer than this in 3-D, single precision loses the echo in the source's own field


@dataclass(frozen=True)
class Terminal:
    point: Reals
    direction: Reals  # by the grid's components


def _directions(antenna: Antenna) -> tuple[Reals, Reals]:
    """Return the transmitter's and the receiver's direction, by the grid's components."""
    return antenna.directions() if antenna.currents == "point" else (ALONG_LINE, ALONG_LINE)


def terminals(antenna: Antenna, position: Reals) -> tuple[list[Terminal], list[Terminal]]:
    """Return the transmitters and the receivers."""
    if antenna.ports > 1:
        ring = [Terminal(point, ALONG_LINE) for point in antenna.sources()]
        return ring, ring
    source, receiver = map(Terminal, np.round(antenna.feeds(position), 12), _directions(antenna))
    return [source], [receiver]


def widest_offset(antenna: Antenna) -> float:
    """Return a bound on the distance from a source to a receiver, in m. The position lies amid them."""
    return 2 * float(np.linalg.norm(antenna.sources(), axis=1).max())


def probes(points: Reals) -> list[Terminal]:
    """Return a receiver for each component that exists at each point."""
    return [Terminal(point, unit) for point in points for unit in (np.eye(3) if len(point) == 3 else [ALONG_LINE])]


def _clearance(part: Part, points: Reals) -> float:
    """Return no more than the least distance from the points to a part."""
    if isinstance(part.shape, Tank):
        return float(part.shape.radius - np.linalg.norm(points, axis=1).max())
    return float(np.linalg.norm(points - np.clip(points, *part.shape.bounds()), axis=1).min())


def cell_for_feeds(antenna: Antenna, scene: Geometry, positions: Reals) -> float:
    """Return the cell size that keeps stencils out of metal, and resolves the near field of a dipole's image."""
    feeds = antenna.sources() if antenna.ports > 1 else np.vstack(antenna.feeds(positions))
    wanted = [np.inf, *(_clearance(part, feeds) / _CELLS_TO_METAL for part in scene.parts if part.material.metal)]
    if antenna.currents == "point":
        slabs = [part.shape for part in scene.parts if isinstance(part.shape, Slab)]
        faces = [face(feeds[:, 0]) for slab in slabs for face in (slab.top_at, slab.bottom_at)]
        to_image = 2 * min((float(np.abs(face - feeds[:, 2]).min()) for face in faces), default=np.inf)
        wanted.append(float(np.hypot(to_image, np.linalg.norm(antenna.baseline))) / _NEAR_CELLS[3])
    return min(wanted)


def _just_above(points: Reals) -> Reals:
    """A point on a surface belongs to the medium above it."""
    return points + 1e-9 * np.eye(points.shape[-1])[-1]


def _surrounding_medium(layout: GridLayout, source: Reals) -> Material | None:
    """Return the medium around a source, if the grid's field there is that of a uniform one."""
    scene = layout.scene
    reach = _UNIFORM_CELLS if scene.dimensions == 3 else 0
    around = _just_above(source) + lattice([np.array([-reach, 0, reach]) * step for step in layout.cell])
    media = {scene.material_at(point) for point in around.reshape(-1, scene.dimensions)}
    if len(media) > 1:
        return None
    medium = media.pop()
    if medium.heterogeneity and reach:
        return None
    return medium.replace(heterogeneity=None)


def _direct_field(medium: Material, source: Terminal, receiver: Terminal, frequencies: Reals) -> Complexes:
    """Return the field of a unit source in a uniform medium; at the source itself, none."""
    space = Stack.of([medium], [], frequencies)
    if len(source.point) == 2:
        return line_source_field(space, source.point, receiver.point)
    return dipole_field(space, source.point, receiver.point) @ source.direction @ receiver.direction


def _commands(grid: Grid, source: Stencil, sums: Sequence[Stencil], top: float) -> tuple[list[str], sparse.csr_array]:
    """Return the commands for a line current of 1 A or a dipole of 1 A·m, and for the receivers."""
    currents = {edge: w / (grid.length(edge[0]) if grid.dimensions == 3 else 1) for edge, w in source.items()}
    records, matrix = receivers(grid, sums)
    return [*source_commands(grid, currents, top), *records], matrix


def _direct_wave_model(
    layout: GridLayout, grid: Grid, medium: Material, stencils: list[Stencil]
) -> tuple[GprmaxModel, sparse.csr_array]:
    """Return the model of the same source and receivers in a uniform medium, on a small grid of the same cells."""
    empty = replace(layout, scene=Geometry(grid.dimensions, medium, ()))
    nodes = np.array([node for each in stencils for _, node in each])
    mirrored = np.array([wall is not None for wall in grid.mirrors])
    start = np.where(mirrored, 0, nodes.min(axis=0))
    box = (nodes.min(axis=0) - start) * grid.cell, (nodes.max(axis=0) - start) * grid.cell
    small = empty.grid(box, np.zeros(grid.dimensions), grid.mirrors)
    shift = np.array(small.node(np.zeros(grid.dimensions))) - start
    source, *sums = (
        {(component, tuple((node + shift).tolist())): weight for (component, node), weight in each.items()}
        for each in stencils
    )
    commands, matrix = _commands(small, source, sums, layout.highest)
    return empty.model(small, commands, empty.duration(box, [box[0]])), matrix


def point_shot(layout: GridLayout, source: Terminal, sinks: Sequence[Terminal]) -> Shot:
    """Return the shot that gives each receiver's mutual impedance over the radiation resistance in free space."""
    scene, dimensions = layout.scene, layout.scene.dimensions
    points = np.array([source.point, *(sink.point for sink in sinks)])
    box = points.min(axis=0), points.max(axis=0)
    mirrors = []
    if dimensions == 3 and layout.settings.symmetry:
        mirrors = [mirror_wall(scene, source.point, source.direction, axis) for axis in range(2)]
    grid = layout.grid(box, np.append(source.point[:-1], 0), mirrors)
    driven, *sums = (stencil(grid, scene, each.point, each.direction) for each in (source, *sinks))
    commands, matrix = _commands(grid, driven, sums, layout.highest)
    ends = [source.point, *(points[1:] if len(sinks) == 1 else box)]
    models = [layout.model(grid, commands, layout.duration(box, ends))]

    medium = _surrounding_medium(layout, source.point)
    apart = np.linalg.norm(points[1:] - source.point, axis=1)
    if medium is None and not apart.all():
        raise InputError(
            f"the dipole at {source.point.tolist()} also receives, so it needs uniform material for 1.5 cells"
            f" ({1500 * max(grid.cell):.3g} mm) around it; move it, set antenna.offset or reduce solver.gprmax.cell"
        )
    alike = [scene.material_at(point).replace(heterogeneity=None) == medium for point in _just_above(points[1:])]
    near = np.flatnonzero(alike & (apart < _NEAR_CELLS[dimensions] * max(grid.cell))).tolist()
    if medium and near:
        alone, alone_matrix = _direct_wave_model(layout, grid, medium, [driven, *(sums[row] for row in near)])
        exact = np.array([_direct_field(medium, source, sinks[row], layout.frequencies) for row in near])
        models.append(alone)
    if dimensions == 3 and apart.min() < _DOUBLE_PRECISION_CELLS * max(grid.cell):
        models = [replace(model, double=True) for model in models]
    if all(abs(sink.direction @ source.direction) < 1e-9 for sink in sinks):
        models = [replace(model, crossed=True) for model in models]

    def read(records: Complexes, records_alone: Complexes | None = None) -> Complexes:
        field = matrix @ records
        if records_alone is not None:  # near the source, the exact direct field takes the place of the grid's
            field[near] += exact - alone_matrix @ records_alone
        return as_response(field, layout.frequencies, dimensions)

    return Shot(tuple(models), read)


def gather_shot(layout: GridLayout, antenna: Antenna, sources: Reals, receivers: Reals) -> Shot:
    """Return the shot of a gather's pairs of points: one run where they share the transmitter, else one each."""
    pairs = np.arange(len(sources))
    share_transmitter = not np.ptp(sources, axis=0).any()
    groups = pairs[None] if share_transmitter else pairs[:, None]
    transmit, receive = _directions(antenna)
    shots = []
    for group in groups:
        sinks = [Terminal(point, receive) for point in receivers[group]]
        shots.append(point_shot(layout, Terminal(sources[group[0]], transmit), sinks))

    def read(*records: Complexes) -> Complexes:
        remaining = iter(records)
        return np.concatenate([shot.read(*islice(remaining, len(shot.models))) for shot in shots])

    return Shot(tuple(model for shot in shots for model in shot.models), read)
