"""gprMax's absorber (PML), which damps the echo of a face within it. The fast solver keeps it whole or not at all.

Its conductivity rises with the fourth power of the depth, to 0.8·5/(Z₀·cell·n̄), where n̄ is the mean refractive index
along its inner face. An echo from d of its N cells therefore returns as exp(−1.6·N·(d/N)⁵·n·cos θ / n̄).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from gprbed.geometries.base import Integers, Mask, Reals

from .differences import CONSTANT, FALLING, RISING, Cause, Differences
from .domain import Domain, Values
from .staircase import Staircase

_LOSS = 1.6  # nepers there and back, for each cell of the absorber
_USUAL_COSINE = 0.8  # of the angle at which waves meet it
_LEAST = 0.003  # a reflection that is worth a point
_LEAST_FROM_THE_WALL = 0.02
_LEAST_STANDING = 0.2  # of the arriving field, where the faces that are kept all but cancel it
_STAND_OFF = 2  # cells before a metal face at which its field is read


def _loss(depths: Integers, thickness: Integers | int) -> Reals:
    """Return the nepers that the usual echo from these depths in cells loses."""
    return np.asarray(_USUAL_COSINE * _LOSS * thickness * (depths / thickness) ** 5)


def seen_depths(domain: Domain) -> Integers:
    """Return by side and axis the cells of the absorber from within which at least half of an echo returns."""
    thickness = np.maximum(domain.absorber, 1)
    return np.minimum(np.rint(thickness * (np.log(2) / (_LOSS * thickness)) ** 0.2).astype(int), domain.absorber)


@dataclass(frozen=True)
class _Side:
    """One side of the absorber, as lines of cells that lead outwards. Arrays are by depth and line.

    Face d lies behind cell d. The last face is the metal wall that ends the absorber.
    """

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
    def _lines(self) -> Integers:
        return np.arange(*self.edges[:, 1 - self.axis])

    def _places(self, depths: Values, lines: Values) -> Values:
        """Return the points, in cells, at these depths from the inner face and on these lines."""
        points = np.stack(np.broadcast_arrays(self._inner_face + self._outwards * depths, lines), axis=-1)
        return points[..., ::-1] if self.axis else points

    def _at_cells(self, values: Integers) -> Integers:
        depths = np.arange(self.thickness)[:, None] + (0 if self.high else 1)
        return values[tuple(np.moveaxis(self._places(depths, self._lines), -1, 0))]

    def _metal_faces(self) -> tuple[Mask, Integers]:
        """Return which faces are metal at both of their ends, and the item at each."""
        cells, lines = self.staircase.cells, np.append(self._lines, self._lines[-1] + 1)
        nodes = self._places(np.arange(1, self.thickness + 1)[:, None], lines).reshape(-1, 2)
        metal = cells.is_any_at(nodes, self.staircase.opaque).reshape(self.thickness, -1)
        metal[-1] = True
        return metal[:, 1:] & metal[:, :-1], cells.owners_at(nodes).reshape(self.thickness, -1)[:, 1:]

    def differences(self) -> Iterator[Differences]:
        cells = self.staircase.cells
        numbers = self._at_cells(cells.material)
        rows = [[m.eps_r, m.permittivity(self.staircase.frequency).real, m.mu_r] for m in cells.materials]
        eps_r, permittivity, permeability = np.transpose(rows)[:, numbers]
        index, admittance = np.sqrt(permittivity * permeability), np.sqrt(permittivity / permeability)
        mean_index = np.sqrt(eps_r[0].mean() * permeability[0].mean())

        metal, owners = self._metal_faces()
        blocked = np.vstack([self.staircase.opaque[numbers[:1]], metal[:-1]])
        reached = ~np.logical_or.accumulate(blocked, axis=0)
        behind = np.vstack([admittance[1:], admittance[-1:]])
        reflections = reached * np.where(metal, -1, (admittance - behind) / (admittance + behind))
        depths = np.arange(1, self.thickness + 1)[:, None]
        losses = np.diff(_loss(depths, self.thickness), axis=0, prepend=0) * index / mean_index
        kept = depths < self._seen
        changes = (np.exp(-losses.cumsum(axis=0)) - kept) * reflections
        changes[-1, np.abs(changes[-1]) < _LEAST_FROM_THE_WALL] = 0

        strongest = np.abs(changes).argmax(axis=0)
        owner = np.where(strongest == self.thickness - 1, -1, owners[strongest, np.arange(len(strongest))])
        metal_depth = reached.sum(axis=0)
        before_metal = metal_depth < self._seen
        depth = np.where(before_metal, metal_depth - _STAND_OFF, self._seen - 0.5)
        points = self._places(depth, self._lines + 0.5) * cells.cell
        # A plane face of reflection Γ adds 2jk·Γ·u₁·u₂ for each length of it, where u is the field that arrives there.
        # The field at the points is that times 1 + Γ of the faces that are kept, or times 2jk·distance before metal.
        amounts = 2 * index[0] * changes.sum(axis=0) * cells.cell[1 - self.axis]
        standing = np.maximum(1 + (kept * reflections).sum(axis=0), _LEAST_STANDING)
        standing[before_metal] = 2 * index[0, before_metal] * _STAND_OFF * cells.cell[self.axis]
        for column, lines in ((RISING, ~before_metal), (FALLING, before_metal)):
            chosen = lines & (np.abs(changes.sum(axis=0)) > _LEAST)
            yield Differences.of(points[chosen], column, (amounts / standing**2)[chosen], Cause.ABSORBER, owner[chosen])


def _thin_metal(staircase: Staircase, absorber: Integers, edges: Integers) -> Iterator[Differences]:
    """Yield the differences for wires, and for the ends of plates, that lie in the absorber."""
    cells = staircase.cells
    for item in staircase.solved:
        if item.command.name not in ("plate", "edge"):
            continue
        nodes = np.rint(item.points / cells.cell).astype(int)
        depths = np.maximum([absorber[0] - nodes, nodes - (cells.shape - absorber[1])], 0)
        seen = np.all((nodes > edges[0]) & (nodes < edges[1]), axis=1)
        changes = np.exp(-_loss(depths, absorber[:, None]).sum(axis=(0, 2))) - seen
        if item.kind == "plate":  # an end's echo is its effect by length, over 2jk
            column, beside = FALLING, np.sign(nodes - nodes[::-1])
            amounts = seen * changes * -np.pi / 4 / cells.cell.min()
        else:  # a wire's echo is about −u₁·u₂ of the field that arrives, 0.3 of which is left at the next diagonal node
            column, beside = CONSTANT, np.array([1, 1])
            amounts = -changes * np.where(seen, 1 / 0.3**2, 1)
        points = np.clip(nodes + beside, edges[0] + 0.5, edges[1] - 0.5) * cells.cell
        chosen = (np.abs(changes) > _LEAST) & (amounts != 0)
        yield Differences.of(points[chosen], column, amounts[chosen], Cause.ABSORBER, cells.owners_at(nodes)[chosen])


def absorber_differences(staircase: Staircase, absorber: Integers, edges: Integers) -> list[Differences]:
    """Return them for an absorber of these thicknesses, and a scene that ends at these nodes, by side and axis."""
    found = list(_thin_metal(staircase, absorber, edges))
    for side, axis in product(range(2), repeat=2):
        found += _Side(staircase, axis, bool(side), int(absorber[side, axis]), edges).differences()
    return found


def grazing_echoes(domain: Domain, sources: Integers, receivers: Integers) -> Reals:
    """Return by pair of nodes how much of the direct wave the walls behind the absorber return, relative to it."""
    cell, shape, absorber = map(domain.in_plane, (domain.cell, domain.shape, domain.absorber))
    direct = np.linalg.norm((sources - receivers) * cell, axis=1)
    total = np.zeros(len(direct))
    for side, axis in product(range(2), repeat=2):
        images = sources.copy()
        images[:, axis] = 2 * side * shape[axis] - sources[:, axis]
        paths = np.abs(images - receivers) * cell
        length = np.maximum(np.linalg.norm(paths, axis=1), cell.min())
        total += np.sqrt(direct / length) * np.exp(-_LOSS * absorber[side, axis] * paths[:, axis] / length)
    return total
