"""gprMax's absorber (PML), which damps the echo of a face within it. The fast solver keeps it whole or not at all.

Its conductivity rises with the fourth power of the depth, to 0.8·5/(Z₀·cell·n̄), where n̄ is the mean refractive index
along its inner face. An echo from d of its N cells therefore returns as exp(−1.6·N·(d/N)⁵·n·cos θ / n̄).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from gprbed.geometries.base import Integers, Mask, Reals

from .differences import CONSTANT, OVER_JK, TIMES_JK, Cause, Differences
from .domain import Domain, Values
from .staircase import Staircase

DEEPEST_LOSS = 4.0  # σ·Z₀·cell·n̄ at the wall
GRADING = 4  # the power of the depth with which σ rises
_LOSS = 2 * DEEPEST_LOSS / (GRADING + 1)  # nepers there and back, for each cell of the absorber
_COSINES = 0.4, 0.9  # the range of the cosine of the angle at which an echo meets it
_LEAST_REFLECTION = 0.003  # a smaller change in a reflection gets no point, as each point costs time
_LEAST_FROM_THE_WALL = 0.02  # the same for the metal wall that ends the absorber
_LEAST_STANDING = 0.2  # of the arriving field, where the faces that are kept all but cancel it
_END_FACTOR = 0.5  # on the rough formula for an end's echo, by gprMax's traces of a metal box that ends at each depth
_FIELD_BESIDE_A_WIRE = 0.3  # of the arriving field, at the next diagonal node
_STAND_OFF = 2  # cells before a metal face at which its field is read


def _loss(depths: Integers, thickness: Integers | int) -> Reals:
    """Return the nepers that an echo from these depths in cells loses, if it meets the absorber squarely."""
    return np.asarray(_LOSS * thickness * (depths / thickness) ** (GRADING + 1))


def seen_depths(domain: Domain) -> Integers:
    """Return by side and axis the cells of the absorber that hold the faces from which half of an echo returns."""
    thickness = np.maximum(domain.absorber, 1)
    share = (np.log(2) / (_LOSS * thickness)) ** (1 / (GRADING + 1))
    return np.minimum(np.ceil(thickness * share).astype(int), domain.absorber)


@dataclass(frozen=True)
class _AbsorberSide:
    """One side of the absorber, as lines of cells that lead outwards. Arrays are by depth and line.

    Face d lies behind cell d. The last face is the metal wall that ends the absorber.
    """

    staircase: Staircase
    axis: int  # across the side
    high: bool  # whether it lies at the axis's upper end
    thickness: int
    edges: Integers  # by side and axis, the nodes at which the scenario ends
    antennas: Integers  # the corners of the box around them

    @property
    def _outwards(self) -> int:
        return 1 if self.high else -1

    @property
    def _inner_face(self) -> int:
        return int(self.staircase.cells.shape[self.axis] - self.thickness if self.high else self.thickness)

    @property
    def _seen_cells(self) -> int:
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

    @cached_property
    def _metal_nodes(self) -> tuple[Mask, Integers]:
        """Which ends of the faces are metal, and the item at each."""
        cells = self.staircase.cells
        lines = np.append(self._lines, self._lines[-1] + 1)
        nodes = self._places(np.arange(1, self.thickness + 1)[:, None], lines).reshape(-1, 2)
        metal = cells.is_any_at(nodes, self.staircase.opaque).reshape(self.thickness, -1)
        metal[-1] = True
        return metal, cells.owners_at(nodes).reshape(self.thickness, -1)

    def metal_ends(self) -> Iterator[Differences]:
        """Yield the differences for metal that runs into the absorber and ends there."""
        metal, owners = self._metal_nodes
        cell = self.staircase.cells.cell
        depths = np.logical_and.accumulate(metal, axis=0).sum(axis=0)
        changes = (np.exp(-_loss(depths, self.thickness)) - (depths < self._seen_cells)) * metal[0]
        for aside in (-1, 1):
            is_exposed = ~np.roll(metal[0], -aside)
            lines = np.flatnonzero((np.abs(changes) > _LEAST_REFLECTION) & is_exposed)
            points = self._places(np.array(0), self._lines[0] + lines + aside * _STAND_OFF) * cell
            # The end's echo is about that of a length of 1/(2k) of the face, moved by 1/(2k).
            amounts = changes[lines] / (2 * self.staircase.wavenumbers[0] * _STAND_OFF * cell[1 - self.axis]) ** 2
            yield Differences.of(points, CONSTANT, _END_FACTOR * amounts, Cause.ABSORBER, owners[0, lines])

    def _cosines(self) -> Reals:
        """Return by line the cosine of the angle at which waves come from the nearest antenna."""
        points = self._places(np.array(0), self._lines)
        paths = np.abs(points - np.clip(points, *self.antennas)) * self.staircase.cells.cell
        return np.clip(paths[:, self.axis] / np.maximum(np.linalg.norm(paths, axis=1), 1e-12), *_COSINES)

    def faces(self) -> Iterator[Differences]:
        """Yield the differences for the faces between materials that lie across the lines."""
        cells = self.staircase.cells
        numbers = self._at_cells(cells.material)
        frequency = self.staircase.frequency
        rows = np.array([[m.eps_r, m.permittivity(frequency).real, m.mu_r] for m in cells.materials])
        eps_r, permittivity, permeability = (column.take(numbers) for column in rows.T)
        index, admittance = np.sqrt(permittivity * permeability), np.sqrt(permittivity / permeability)
        mean_index = np.sqrt(eps_r[0].mean() * permeability[0].mean())

        ends, owners = self._metal_nodes
        metal = ends[:, 1:] & ends[:, :-1]
        blocked = np.vstack([self.staircase.opaque[numbers[:1]], metal[:-1]])
        reached = ~np.logical_or.accumulate(blocked, axis=0)
        behind = np.vstack([admittance[1:], admittance[-1:]])
        reflections = reached * np.where(metal, -1, (admittance - behind) / (admittance + behind))
        depths = np.arange(1, self.thickness + 1)[:, None]
        kept = depths < self._seen_cells
        # A slow body guides waves, which then meet its end aslant and lose no more than those beside it.
        slowness = np.where(kept, index / mean_index, np.minimum(index / mean_index, 1))
        losses = np.diff(_loss(depths, self.thickness), axis=0, prepend=0) * slowness
        cosines = self._cosines()
        losses = losses.cumsum(axis=0)
        losses[:-1] *= cosines
        changes = (np.exp(-losses) - kept) * reflections / np.where(metal, 1, cosines)
        changes[-1, np.abs(changes[-1]) < _LEAST_FROM_THE_WALL] = 0

        strongest = np.abs(changes).argmax(axis=0)
        owner = np.where(strongest == self.thickness - 1, -1, owners[strongest, 1 + np.arange(len(strongest))])
        metal_depth = reached.sum(axis=0)
        before_metal = metal_depth < self._seen_cells
        depth = np.where(before_metal, metal_depth - _STAND_OFF, self._seen_cells - 0.5)
        points = self._places(depth, self._lines + 0.5) * cells.cell
        # A plane face of reflection Γ adds 2jk·Γ·u₁·u₂ for each length of it, where u is the field that arrives there.
        # The field at the points is that times 1 + Γ of the faces that are kept, or times 2jk·distance before metal.
        amounts = 2 * index[0] * changes.sum(axis=0) * cells.cell[1 - self.axis]
        standing = np.maximum(1 + (kept * reflections).sum(axis=0), _LEAST_STANDING)
        standing[before_metal] = 2 * index[0, before_metal] * _STAND_OFF * cells.cell[self.axis]
        for column, lines in ((TIMES_JK, ~before_metal), (OVER_JK, before_metal)):
            chosen = lines & (np.abs(changes.sum(axis=0)) > _LEAST_REFLECTION)
            yield Differences.of(points[chosen], column, (amounts / standing**2)[chosen], Cause.ABSORBER, owner[chosen])


def _wire_echo_change(depths: Integers, absorber: Integers, phases: Reals) -> Reals:
    """Return the share by which the absorber changes each wire's echo, as it stretches the cells around the wire.

    A thin wire's echo follows ln(radius)/2π, and its radius the mean of its cells' sides. `depths` is by side, wire and
    axis, and `phases` holds k·cell by wire and axis.
    """
    thickness = np.maximum(absorber, 1)[:, None]
    graded = [(np.maximum(depths + half, 0) / thickness) ** GRADING for half in (-0.5, 0.5)]
    stretches = 1 - 1j * DEEPEST_LOSS * np.mean(graded, axis=0).sum(axis=0) / phases
    return np.asarray(np.abs(np.log(stretches.mean(axis=1))) / (2 * np.pi))


def _wire_differences(staircase: Staircase, absorber: Integers, edges: Integers) -> Differences:
    """Return the differences for wires in the absorber."""
    cells = staircase.cells
    wires = [item for item in staircase.solved if item.kind == "cylinder" and item.command.name in ("plate", "edge")]
    nodes = np.rint(np.reshape([wire.points for wire in wires], (-1, 2)) / cells.cell).astype(int)
    depths = np.maximum([absorber[0] - nodes, nodes - (cells.shape - absorber[1])], 0)  # by side, wire and axis
    seen = np.all((nodes > edges[0]) & (nodes < edges[1]), axis=1)
    changes = np.exp(-_loss(depths, absorber[:, None]).sum(axis=(0, 2))) - seen
    around = cells.material[tuple(np.minimum(nodes, cells.shape - 1).T)]
    wavenumbers = np.where(staircase.opaque, staircase.wavenumbers[0], staircase.wavenumbers)[around]
    changes -= seen * _wire_echo_change(depths, absorber, np.outer(wavenumbers, cells.cell))
    # A wire's echo is about −u₁·u₂ of the field that arrives.
    amounts = -changes / np.where(seen, _FIELD_BESIDE_A_WIRE, 1) ** 2
    points = np.clip(nodes + 1, edges[0] + 0.5, edges[1] - 0.5) * cells.cell
    chosen = np.abs(changes) > _LEAST_REFLECTION
    return Differences.of(points[chosen], CONSTANT, amounts[chosen], Cause.ABSORBER, cells.owners_at(nodes)[chosen])


def absorber_differences(
    staircase: Staircase, absorber: Integers, edges: Integers, antennas: Integers
) -> list[Differences]:
    """Return the differences for an absorber's thicknesses and a scene's end nodes, both by side and axis."""
    found = [_wire_differences(staircase, absorber, edges)]
    for side, axis in product(range(2), repeat=2):
        each = _AbsorberSide(staircase, axis, bool(side), int(absorber[side, axis]), edges, antennas)
        found += [*each.faces(), *each.metal_ends()]
    return found
