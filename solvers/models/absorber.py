"""gprMax's absorber (PML), which damps the echo of a face within it. The fast solver keeps it whole or not at all.

Its conductivity rises with the fourth power of the depth, to 0.8·5/(Z₀·cell·n̄), where n̄ is the mean refractive index
along its inner face. An echo from d of its N cells therefore returns as exp(−1.6·N·(d/N)⁵·n·cos θ / n̄).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import scipy

from gprbed.geometries import electric_table
from gprbed.geometries.base import C0, Integers, Mask, Reals, wavenumber
from gprbed.scenarios.imports.gprmax.domain import Domain, Values

from .staircase import Staircase
from .strips import DEEPEST_LOSS, GRADING, Strip

_LOSS = 2 * DEEPEST_LOSS / (GRADING + 1)  # nepers there and back, for each cell of the absorber
_LEAST_REFLECTION = 0.003  # a side whose faces all reflect less is left out, as each side costs time
_LEAST_FROM_THE_WALL = 0.02  # the same for the metal wall that ends the absorber
_INSIDE = 1e-4  # cells within the scenario's edge, where its materials are read
_EDGE_SAMPLES = 8  # in each cell along that edge
_LINES_PER_WAVELENGTH = 12  # in the side's slowest material, at the least
_GROWTH = 0.4  # of the gap between lines, with their distance from an antenna or a corner of metal
_MARGIN = 1.0  # wavelengths in the side's fastest material, by which a strip is longer at each end than what changes


def seen_depths(domain: Domain) -> Integers:
    """Return by side and axis the cells of the absorber that hold the faces from which half of an echo returns."""
    thickness = np.maximum(domain.absorber, 1)
    share = (np.log(2) / (_LOSS * thickness)) ** (1 / (GRADING + 1))
    return np.minimum(np.ceil(thickness * share).astype(int), domain.absorber)


@dataclass(frozen=True)
class AbsorberSide:
    """A side of the absorber in which something changes with the depth. Arrays are by the lines of its strips."""

    points: Reals  # m in the model's own plane, on the inner face
    strip: Strip
    level_strip: Strip | None  # the level layers alone, if they change with the depth too
    echoes: Reals  # m: the reflection of what changes, times the length that has it
    owners: Integers  # the number of the nearest item that changes, or −1 for the wall
    at_layer_ends: Mask  # whether that item is a level layer that ends in this side
    has_metal: bool  # whether metal changes, before which the field says little of what arrives

    @property
    def changes_levels(self) -> bool:
        """Whether the level layers alone would change in this side too."""
        return self.level_strip is not None or bool(self.at_layer_ends.any())


def _hats(lines: Integers, count: int) -> scipy.sparse.csr_array:
    """Return the share that each of these lines has in each of `count` nodes."""
    nodes = np.arange(lines[0], lines[-1] + 1)
    place = np.interp(nodes, lines, np.arange(len(lines)))
    before = np.minimum(place.astype(int), len(lines) - 2)
    shares = np.append(1 - (place - before), place - before)
    return scipy.sparse.csr_array((shares, (np.append(before, before + 1), np.tile(nodes, 2))), (len(lines), count))


def _at_nodes(cells: Reals) -> Reals:
    """Return at each node the mean of the cells (first axis) on its two sides."""
    padded = np.concatenate([cells[:1], cells, cells[-1:]])
    return (padded[1:] + padded[:-1]) / 2


@dataclass(frozen=True)
class _SideCells:
    """gprMax's cells in one side of the absorber. Arrays are by place along it and by depth, as in a `Strip`."""

    staircase: Staircase
    axis: int  # across the side
    high: bool  # whether it lies at the axis's upper end
    thickness: int
    edges: Integers  # by side and axis, the nodes at which the scenario ends

    @property
    def _outwards(self) -> int:
        return 1 if self.high else -1

    @property
    def _inner_face(self) -> int:
        return int(self.staircase.cells.shape[self.axis] - self.thickness if self.high else self.thickness)

    @property
    def _seen(self) -> int:
        """The cells of it that the scenario holds."""
        return int(self._outwards * (self.edges[int(self.high), self.axis] - self._inner_face))

    @property
    def _length(self) -> int:
        """The cells along it that the scenario holds."""
        return int(np.ptp(self.edges[:, 1 - self.axis]))

    def _places(self, along: Values, depths: Values) -> Values:
        """Return the points in cells, by these distances from the side's start and these depths."""
        across = self._inner_face + self._outwards * depths
        points = np.stack(np.broadcast_arrays(across, self.edges[0, 1 - self.axis] + along[:, None]), axis=-1)
        return points[..., ::-1] if self.axis else points

    @cached_property
    def _nodes(self) -> Integers:
        return self._places(np.arange(self._length + 1), np.arange(self.thickness))

    @cached_property
    def _node_materials(self) -> Integers:
        """The four materials whose mean each node has, on a first axis."""
        return self.staircase.cells.materials_at(self._nodes.reshape(-1, 2)).reshape(4, -1, self.thickness)

    @cached_property
    def _cell_materials(self) -> Integers:
        corners = self._places(np.arange(self._length), np.arange(self.thickness) + (not self.high))
        return self.staircase.cells.material[corners[..., 0], corners[..., 1]]

    @cached_property
    def _is_changing(self) -> Mask:
        """By node of the inner face, whether any material changes behind it. If none does, both solvers carry it on."""
        return np.asarray(np.any(self._node_materials != self._node_materials[..., :1], axis=(0, 2)))

    def _true_materials(self, along: Reals) -> Integers:
        """Return the materials of the true shapes on the scenario's edge."""
        points = self._places(along, np.array([self._seen - _INSIDE]))[:, 0]
        return self.staircase.true_materials_at(points * self.staircase.cells.cell)

    @cached_property
    def _edge_materials(self) -> Integers:
        """By cell and sample, the materials that the scenario carries on outwards."""
        along = (np.arange(self._length * _EDGE_SAMPLES) + 0.5) / _EDGE_SAMPLES
        return self._true_materials(along).reshape(-1, _EDGE_SAMPLES)

    @cached_property
    def _built_metal(self) -> Mask:
        return np.asarray(self.staircase.opaque[self._node_materials].any(axis=0))

    @cached_property
    def _metal(self) -> Mask:
        """By node, with the scenario's edge as the last depth."""
        opaque, cells, built = self.staircase.opaque, self.staircase.cells, self._built_metal
        nodes = np.arange(self._length + 1)
        solid = np.any([opaque[self._true_materials(nodes + aside)] for aside in (-_INSIDE, _INSIDE)], axis=0)
        of_plates = np.array([*(item.command.name in ("plate", "edge") for item in cells.items), False])
        on_edge = self._places(nodes, np.array([self._seen]))[:, 0]
        plates = cells.is_metal_at(on_edge) & of_plates[cells.owners_at(on_edge)] & built[:, self._seen - 1]
        return np.column_stack([built, np.where(self._is_changing, solid | plates, built[:, 0])])

    def _node_means(self, values: Reals) -> Reals:
        """Return by node the means of values by material, with the scenario's edge as the last depth."""
        built = values[self._node_materials].mean(axis=0)
        edge = _at_nodes(values[self._edge_materials].mean(axis=1))
        edge = np.where(self._is_changing[:, None], edge, built[:, 0])
        return np.concatenate([built, edge[:, None]], axis=1)

    def _mean_index(self, along: slice = slice(None)) -> float:
        """Return gprMax's n̄, if the inner face had only these cells."""
        constants = np.array([[each.eps_r, each.mu_r] for each in self.staircase.cells.materials])
        return float(np.sqrt(constants[self._cell_materials[along, 0]].mean(axis=0).prod()))

    @cached_property
    def _indices(self) -> tuple[float, float]:
        """The least and the largest refractive index in it."""
        staircase = self.staircase
        present = np.flatnonzero(np.bincount(self._node_materials.ravel()))
        indices = staircase.wavenumbers[present[~staircase.opaque[present]]] / wavenumber(staircase.frequency)
        return (float(indices.min()), float(indices.max())) if len(indices) else (1.0, 1.0)

    @cached_property
    def _changes(self) -> tuple[Reals, Integers]:
        """By node of the inner face, Born's reflection of what differs most behind it, and the item that does."""
        staircase = self.staircase
        cells = staircase.cells
        squares = np.array([each.permittivity(staircase.frequency) * each.mu_r for each in cells.materials])
        squares = np.where(staircase.opaque, 1, squares)[self._node_materials].mean(axis=0)
        sizes = np.abs(squares)
        metal = self._built_metal
        contrasts = np.abs(squares - squares[:, :1]) / (4 * sizes.min(axis=1, keepdims=True))
        contrasts = np.where(metal == metal[:, :1], contrasts, 1)
        strongest = contrasts.argmax(axis=1)
        places = np.arange(len(strongest))
        faces = contrasts[places, strongest]
        owners = np.maximum(*(cells.owners_at(self._nodes[places, depth]) for depth in (0, strongest)))
        wall = np.exp(-_LOSS * self.thickness * np.sqrt(sizes[:, -1]) / self._mean_index())
        wall[metal.any(axis=1) | (wall < _LEAST_FROM_THE_WALL)] = 0
        return np.maximum(faces, wall), np.where(wall > faces, -1, owners)

    def _lines(self, antennas: Integers) -> Integers:
        """Return the nodes at which the strip has lines: closest near antennas and at the corners of metal."""
        cell = self.staircase.cells.cell
        longest, shortest = C0 / (self.staircase.frequency * cell[1 - self.axis] * np.array(self._indices))
        changing = np.flatnonzero(self._changes[0] > _LEAST_REFLECTION)
        margin = int(_MARGIN * longest) + 1
        nodes = np.arange(max(changing[0] - margin, 0), min(changing[-1] + margin, self._length) + 1)

        steps = np.any(np.diff(self._metal[nodes], axis=0), axis=1)
        is_corner = np.append(steps, False) | np.append(False, steps)
        points = self._nodes[nodes, 0]
        distances = np.linalg.norm((points - np.clip(points, *antennas)) * cell, axis=1) / cell[1 - self.axis]
        if is_corner.any():
            distances = np.minimum(distances, scipy.ndimage.distance_transform_edt(~is_corner))
        gaps = np.maximum(np.minimum(_GROWTH * distances, shortest / _LINES_PER_WAVELENGTH), 1)
        is_line = is_corner | (np.diff(np.floor(np.cumsum(1 / gaps)), prepend=-1) > 0)
        is_line[-1] = True
        return nodes[is_line]

    def _strip(self, lines: Integers) -> Strip:
        cells = self.staircase.cells
        hats = _hats(lines, self._length + 1)
        means = scipy.sparse.diags_array(1 / hats.sum(axis=1)) @ hats
        table = np.where(self.staircase.opaque[:, None], 0, electric_table(cells.materials, self.staircase.taus))
        electric = self._node_means(table)
        electric = (means @ electric.reshape(len(electric), -1)).reshape(len(lines), *electric.shape[1:])
        reluctivity = 1 / np.array([each.mu_r for each in cells.materials])
        in_cells, at_edge = reluctivity[self._cell_materials], reluctivity[self._edge_materials].mean(axis=1)
        across = means @ _at_nodes(np.column_stack([in_cells, at_edge]))
        in_rows = np.column_stack([_at_nodes(in_cells.T)[:-1].T, at_edge])
        along = np.add.reduceat(in_rows[: lines[-1]], lines[:-1]) / np.diff(lines)[:, None]
        return Strip(
            places=lines * cells.cell[1 - self.axis],
            cell=float(cells.cell[self.axis]),
            seen=self._seen,
            mean_index=self._mean_index(),
            indices=self._indices,
            electric=electric.swapaxes(0, 1),
            across=across.T,
            along=along.T,
            metal=self._metal[lines].T,
        )

    def _level_strip(self, places: Reals) -> Strip | None:
        """Return the strip whose lines at these places in m are all the usual one, if most are and it changes."""
        changing = np.flatnonzero(self._changes[0][:-1] > _LEAST_REFLECTION)
        if not len(changing):
            return None
        behind = np.hstack(list(self._node_materials[:, changing]))
        _, firsts, counts = np.unique(behind, axis=0, return_index=True, return_counts=True)
        if counts.max() <= self._length / 2:
            return None
        usual = changing[firsts[counts.argmax()]]
        strip = self._strip(np.array([usual, usual + 1]))
        return replace(strip.first_line_at(places), mean_index=self._mean_index(slice(usual, usual + 1)))

    def _is_ending_layer(self, owner: int) -> bool:
        """Tell whether an item is a box that spans the scenario across this side, but not the whole domain."""
        cells = self.staircase.cells
        if owner < 0 or cells.items[owner].kind != "box":
            return False
        span = cells.window(cells.items[owner])[self.axis]
        first, last = self.edges[:, self.axis]
        return bool(span.start <= first and span.stop >= last and not cells.is_layer(cells.items[owner]))

    @property
    def has_changes(self) -> bool:
        return bool(self._changes[0].max() > _LEAST_REFLECTION)

    def side(self, antennas: Integers, is_level: bool) -> AbsorberSide:
        cell = self.staircase.cells.cell
        lines = self._lines(antennas)
        strip = self._strip(lines)
        reflections, owners = self._changes
        changing = np.flatnonzero(reflections > _LEAST_REFLECTION)
        nearest = changing[np.rint(np.interp(lines, changing, np.arange(len(changing)))).astype(int)]
        along = np.clip(lines, _INSIDE, self._length - _INSIDE)
        ending = [owner for owner in np.unique(owners[nearest]) if not is_level and self._is_ending_layer(owner)]
        return AbsorberSide(
            points=self._places(along, np.array([0.0]))[:, 0] * cell,
            strip=strip,
            level_strip=self._level_strip(strip.places) if is_level else None,
            echoes=_hats(lines, len(reflections)) @ reflections * cell[1 - self.axis],
            owners=owners[nearest],
            at_layer_ends=np.isin(owners[nearest], ending),
            has_metal=bool(np.any(self._metal != self._metal[:, :1])),
        )


def absorber_sides(
    staircase: Staircase, absorber: Integers, edges: Integers, antennas: Integers, upright: int
) -> list[AbsorberSide]:
    """Return the sides in which something changes with the depth.

    The absorber's thicknesses and the scenario's end nodes are by side and axis. `antennas` holds the corners of the
    box around them, and the level layers lie across the `upright` axis.
    """
    sides = (
        _SideCells(staircase, axis, bool(side), int(absorber[side, axis]), edges)
        for side, axis in product(range(2), repeat=2)
    )
    return [side.side(antennas, side.axis == upright) for side in sides if side.has_changes]
