"""Where gprMax's cells do not hold the true shapes: at curves and slopes, and at faces that it does not smooth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
import shapely

from gprbed.geometries import electric_table, pixel_outlines
from gprbed.geometries.base import Integers, Mask, Reals

from .differences import CONSTANT, PERMITTIVITY, Cause, Differences
from .items import Item
from .yee import YeeCells

_SAMPLES = (np.outer(np.arange(21), [1, 13]) % 21 + 0.5) / 21  # points in a cell, on a Fibonacci lattice
_STEPS = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
_OPAQUE_PHASE = 1.5  # |k|·cell, from which a material acts as metal on the grid
_POINTS_PER_CELL = 3  # along an outline, to find the cells that it cuts
_ON_A_BORDER = 1e-6  # cells by which an item may reach into a cell through rounding
_LEAST_EXCESS = 1e-9  # in a node's permittivity or conductivity; anything less is rounding
_SLIVER = 1e-3  # cells: metal that is thinner than twice this is left over from subtracting shapes
_LEAST_MOVE = 0.01  # cells by which a metal face must have moved to count
_CLEAR_OF_METAL = 0.4  # cells from the true metal, from which the field gives its slope well
_SLOPE_STEPS = 3  # nodes outwards from a face among which such a point is sought
_LOST_DISTANCE = 1.6  # cells; a face that has only moved has a metal node nearer than this
_MOST_POINTS = 3000  # beyond these, neighbours are lumped together and the weakest are left out
_LUMPS_PER_WAVELENGTH = 10  # at the least, so that the field changes little across one
_WEAKEST = 0.03  # the share of the sum of squares that the points which are left out may have
# A row of metal nodes acts as a plate that is √2/4 cells longer at each end. With u = c√r ahead of the end, moving it
# by one cell changes the field by (π/2)·c²·cell.
_AT_A_PLATES_END = -np.pi / 2 * np.sqrt(2) / 4
_AT_A_CORNER = -0.18  # on the node diagonally off it; from the grid's error in the lowest mode of an L-shaped guide


@dataclass(frozen=True)
class Staircase:
    """gprMax's `cells` beside the `solved` items, for a pulse around `frequency` in Hz."""

    cells: YeeCells
    solved: Sequence[Item]
    frequency: float

    @cached_property
    def taus(self) -> list[float]:
        return sorted({pole.tau for material in self.cells.materials for pole in material.debye})

    @cached_property
    def wavenumbers(self) -> Reals:
        """By material, |k| in rad/m."""
        return np.abs([material.wavenumber(self.frequency) for material in self.cells.materials])

    @cached_property
    def opaque(self) -> Mask:
        """By material, whether it acts as metal, as the field dies within a cell."""
        metal = np.array([material.metal for material in self.cells.materials])
        return metal | (self.wavenumbers * self.cells.cell.max() > _OPAQUE_PHASE)

    @cached_property
    def _table(self) -> Reals:
        """By material, its row of `electric_table` times μr; NaN if it is opaque."""
        materials = self.cells.materials
        rows = electric_table(materials, self.taus) * [[material.mu_r] for material in materials]
        return np.where(self.opaque[:, None], np.nan, rows)

    @cached_property
    def _solids(self) -> list[Item]:
        return [item for item in self.solved if item.command.name not in ("plate", "edge")]

    def _numbers(self, item: Item) -> Integers:
        """Return the numbers of an item's materials, and then −1. One that no cell has counts as none."""
        known = {material: number for number, material in enumerate(self.cells.materials)}
        return np.array([*(known.get(material, -1) for _, material in item.materials), -1])

    def true_materials_at(self, points: Reals) -> Integers:
        """Return the number of the material that the true shapes have at each of these points in m."""
        numbers = np.zeros(len(points), dtype=int)
        for item in self.solved:
            lower, upper = item.bounds()
            near = np.flatnonzero(np.all((points > lower) & (points < upper), axis=1))
            if item.numbers is None:
                own = np.where(item.contains(*points[near].T), self._numbers(item)[0], -1)
            else:
                pixel = ((points[near] - lower) // self.cells.cell).astype(int)
                own = self._numbers(item)[item.numbers[tuple(pixel.T)]]
            numbers[near] = np.where(own >= 0, own, numbers[near])
        return numbers

    @cached_property
    def _cut_cells(self) -> Integers:
        """The flat indices of the cells through which a curved or sloping outline passes."""
        cells = self.cells
        rims = [item.outline().exterior for item in self._solids if item.is_stepped]
        points = np.zeros((0, 2))
        if rims:
            points = shapely.get_coordinates(shapely.segmentize(rims, cells.cell.min() / _POINTS_PER_CELL))
        index = (points // cells.cell).astype(int)
        index = index[np.all((index >= 0) & (index < cells.shape), axis=1)]
        return np.unique(np.ravel_multi_index(tuple(index.T), tuple(cells.shape)))

    def _cut_rows(self) -> Reals:
        """Return the true mean of `_table` over each cut cell."""
        cell = self.cells.cell
        index = np.column_stack(np.unravel_index(self._cut_cells, tuple(self.cells.shape)))
        numbers = np.zeros((len(index), len(_SAMPLES)), dtype=int)
        for item in self._solids:
            lower, upper = item.bounds() / cell
            near = np.flatnonzero(np.all((index + 1 > lower + _ON_A_BORDER) & (index < upper - _ON_A_BORDER), axis=1))
            if item.numbers is None:
                x, y = np.moveaxis((index[near, None] + _SAMPLES) * cell, -1, 0)
                own = np.where(item.contains(x, y), self._numbers(item)[0], -1)
            else:
                pixel = index[near] - np.rint(lower).astype(int)
                own = self._numbers(item)[item.numbers[tuple(pixel.T)]][:, None]
            numbers[near] = np.where(own >= 0, own, numbers[near])
        return np.asarray(self._table[numbers].mean(axis=1))

    @cached_property
    def _changing_nodes(self) -> Integers:
        """The inner nodes at which a material changes or an outline passes."""
        cells = self.cells
        cut = np.zeros(cells.shape, dtype=bool)
        cut.flat[self._cut_cells] = True
        own = cells.material[1:, 1:]
        pinned_to_other = cells.pinned[1:-1, 1:-1] & (cells.node_material[1:-1, 1:-1] != own)
        changing = cut[1:, 1:] | pinned_to_other
        for other in (np.s_[:-1, 1:], np.s_[1:, :-1], np.s_[:-1, :-1]):
            changing |= cut[other] | (cells.material[other] != own)
        return np.column_stack(np.divmod(np.flatnonzero(changing), changing.shape[1])) + 1

    def _causes(self, owners: Integers) -> Integers:
        """Return the staircase as the cause for what is curved and smoothed or metal, else the lack of smoothing."""
        stepped = [item.is_stepped and (item.smoothed is True or item.material.metal) for item in self.cells.items]
        return np.where(np.array([*stepped, True])[owners], Cause.STAIRCASE, Cause.SMOOTHING)

    def _dielectrics(self) -> Differences:
        cells, nodes, cut = self.cells, self._changing_nodes, self._cut_cells
        around = cells.around(nodes)
        rows = cells.material.take(around)
        is_cut = np.isin(around, cut, kind="table") if len(cut) else np.zeros(around.shape, dtype=bool)
        rows[is_cut] = len(self._table) + np.searchsorted(cut, around[is_cut])
        table = np.vstack([self._table, self._cut_rows()])
        built = cells.materials_at(nodes)
        excess = np.array([(column.take(built) - column.take(rows)).mean(axis=0) for column in table.T])
        differing = np.flatnonzero(np.abs(excess).sum(axis=0) > _LEAST_EXCESS)  # NaN at metal is left out too
        owners = cells.owners_at(nodes[differing])
        amounts = excess.T[differing] * cells.cell.prod()
        found = Differences.of(nodes[differing] * cells.cell, PERMITTIVITY, amounts, self._causes(owners), owners)
        wavelength = 2 * np.pi / self.wavenumbers[~self.opaque].max()
        return _lump_differences(found, cells.cell, wavelength / _LUMPS_PER_WAVELENGTH)

    def _region(self, item: Item, chosen: Mask) -> shapely.Geometry:
        """Return where an item has one of the `chosen` materials."""
        own = np.append(chosen, False)[self._numbers(item)]
        if item.numbers is None:
            return item.outline() if own[0] else shapely.Polygon()
        corners = (item.points[0] + each * self.cells.cell for each in pixel_outlines(own[item.numbers]))
        return shapely.union_all([shapely.Polygon(each) for each in corners])

    @cached_property
    def _true_metal(self) -> shapely.Geometry:
        """All that is opaque, but for plates and wires."""
        region = shapely.Polygon()
        for item in self._solids:
            if region.intersects(shapely.box(*item.bounds().ravel())):
                region = region.difference(self._region(item, ~self.opaque))
            if self.opaque[self._numbers(item)[:-1]].any():
                region = region.union(self._region(item, self.opaque))
        sliver = _SLIVER * self.cells.cell.min()
        return region.buffer(-sliver, join_style="mitre").buffer(sliver, join_style="mitre")

    def _clearance(self, points: Reals) -> Reals:
        """Return each point's distance in m from the true metal: negative within it."""
        rim = self._true_metal.boundary
        shapely.prepare(rim)
        apart = shapely.length(shapely.shortest_line(rim, shapely.points(points)))
        return np.where(shapely.contains_xy(self._true_metal, points[..., 0], points[..., 1]), -apart, apart)

    @cached_property
    def _metal_nodes(self) -> Integers:
        """The metal nodes of gprMax's grid that lie near a surface."""
        cells, changing = self.cells, self._changing_nodes
        by_metal = changing[self.opaque[cells.cell_materials_at(changing)].any(axis=0)]
        nodes = np.unique(np.vstack([by_metal, *(by_metal + step for step in _STEPS)]), axis=0)
        nodes = nodes[np.all((nodes > 0) & (nodes < cells.shape), axis=1)]
        return nodes[cells.is_any_at(nodes, self.opaque)]

    def _moved_faces(self) -> Differences:
        """Return a term for each edge from a metal node to a free one, for how far that metal is from the true."""
        cells = self.cells
        of_plates = np.array([*(item.kind == "plate" for item in cells.items), False])
        nodes = self._metal_nodes[~of_plates[cells.owners_at(self._metal_nodes)]]
        inner = np.repeat(nodes, len(_STEPS), axis=0)
        steps = np.tile(_STEPS, (len(nodes), 1))
        free = ~cells.is_any_at(inner + steps, self.opaque)
        inner, steps = inner[free], steps[free]
        moved = self._clearance(inner * cells.cell)
        displaced = np.abs(moved) > _LEAST_MOVE * cells.cell.min()
        inner, steps, moved = inner[displaced], steps[displaced], moved[displaced]
        outwards = (inner + np.arange(1, _SLOPE_STEPS + 1)[:, None, None] * steps) * cells.cell
        clearances = self._clearance(outwards)
        # The field's slope is read at the first point that is well clear of the true metal.
        clear = clearances > _CLEAR_OF_METAL * cells.cell.min()
        first = clear.argmax(axis=0), np.arange(len(inner))
        aspect = cells.cell.prod() / (np.abs(steps) @ cells.cell) ** 2
        distances = np.where(clear[first], clearances[first], np.inf)
        amounts = -moved * (clearances[0] - moved) * aspect / distances**2
        owners = cells.owners_at(inner)
        return Differences.of(outwards[first], CONSTANT, amounts, self._causes(owners), owners)

    def _lost_metal(self) -> Differences:
        """Return the whole echo of true metal near which gprMax has none, as of a wall that is thinner than a cell."""
        cells, size = self.cells, self.cells.cell.max()
        points = shapely.get_coordinates(shapely.segmentize(self._true_metal.boundary, size))
        points = points[np.all((points > cells.cell) & (points < (cells.shape - 1) * cells.cell), axis=1)]
        gaps = scipy.spatial.KDTree(self._metal_nodes * cells.cell).query(points)[0]
        is_lost = gaps > _LOST_DISTANCE * size
        points, gaps = points[is_lost], gaps[is_lost]
        outwards = points + _STEPS[:, None] * size
        clearances = self._clearance(outwards)
        best = clearances.argmax(axis=0), np.arange(len(points))
        # A face that moves by 1/(2k) changes its echo by that echo's own size. A lost tip has moved less.
        moved = np.minimum(gaps - _LOST_DISTANCE * size, 1 / (2 * self.wavenumbers[~self.opaque].max()))
        amounts = size * moved / np.maximum(clearances[best], size / 2) ** 2
        owners = np.full(len(points), -1)
        for number, item in enumerate(cells.items):
            if len(points) and any(self.opaque[self._numbers(item)[:-1]]):
                lower, upper = item.bounds()
                owners[np.all((points > lower - size) & (points < upper + size), axis=1)] = number
        return Differences.of(outwards[best], CONSTANT, amounts, Cause.STAIRCASE, owners)

    def _plate_ends(self) -> Iterator[Differences]:
        cells = self.cells
        for plate in (item for item in self.solved if item.kind == "plate"):
            ends = np.rint(plate.points / cells.cell).astype(int)
            beyond = np.clip(ends + np.sign(ends - ends[::-1]), 0, cells.shape)
            free = ~cells.is_any_at(beyond, self.opaque)
            amounts = np.full(free.sum(), _AT_A_PLATES_END)
            owners = cells.owners_at(ends[free])
            yield Differences.of(beyond[free] * cells.cell, CONSTANT, amounts, Cause.STAIRCASE, owners)

    def _square_corners(self) -> Iterator[Differences]:
        """Yield a term for each corner of a metal box, whose singular field the grid does not resolve."""
        cells = self.cells
        blocky = np.array([*(item.kind in ("box", "map") for item in cells.items), False])
        nodes = self._metal_nodes[blocky[cells.owners_at(self._metal_nodes)]]
        for diagonal in np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]):
            beside = (nodes + diagonal * step for step in ([1, 0], [0, 1], [1, 1]))
            corners = nodes[~np.any([cells.is_any_at(each, self.opaque) for each in beside], axis=0)]
            points = (corners + diagonal) * cells.cell
            amounts = np.full(len(corners), _AT_A_CORNER)
            yield Differences.of(points, CONSTANT, amounts, Cause.STAIRCASE, cells.owners_at(corners))

    def differences(self) -> list[Differences]:
        found = [self._dielectrics(), *self._plate_ends()]
        if self.opaque.any() and not self._true_metal.is_empty:
            found += [self._moved_faces(), self._lost_metal(), *self._square_corners()]
        return found


def _lump_differences(differences: Differences, cell: Reals, coarsest: float) -> Differences:
    """Return many differences as fewer, each shared among the corners of a coarser cell of at most `coarsest` m."""
    wanted_factor = int(np.ceil(np.sqrt(len(differences.points) / _MOST_POINTS)))
    factor = min(wanted_factor, int(coarsest / cell.max()))
    if factor < 2:
        return differences
    places = np.ascontiguousarray((differences.points / (factor * cell)).T)
    lower = np.floor(places + 1e-9).astype(int)
    shares = [1 - (places - lower), places - lower]
    shape = lower.max(axis=1) + 2
    amounts = np.ascontiguousarray(differences.amounts.T)
    sums = np.zeros((differences.amounts.shape[1], shape.prod()))
    origins = np.zeros(shape.prod(), dtype=int)
    for i, j in np.ndindex(2, 2):
        index = (lower[0] + i) * shape[1] + lower[1] + j
        share = shares[i][0] * shares[j][1]
        origins[index] = np.arange(len(index))
        for column in range(PERMITTIVITY, len(sums)):
            sums[column] += np.bincount(index, share * amounts[column], shape.prod())
    static_permittivity = sums[PERMITTIVITY] + sums[PERMITTIVITY + 2 :].sum(axis=0)
    conductivity = sums[PERMITTIVITY + 1]
    powers = static_permittivity**2 + conductivity**2
    order = np.argsort(powers)
    weak = min(np.searchsorted(np.cumsum(powers[order]), _WEAKEST * powers.sum()), len(order) - _MOST_POINTS)
    kept = order[max(weak, np.count_nonzero(powers == 0)) :]
    points = np.column_stack(np.divmod(kept, shape[1])) * factor * cell
    return Differences(points, sums[:, kept].T, differences.causes[origins[kept]], differences.owners[origins[kept]])
