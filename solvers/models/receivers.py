"""What a 2-D model's receivers record, from the electric field at the nodes of gprMax's grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from gprbed.geometries.base import MU0, Complexes, Integers, Reals
from gprbed.scenarios.imports.gprmax.domain import Domain

from .antennas import PlacedAntenna
from .simplification import wire_radius

SELF_OFFSET = 2e-6  # m: where the field is solved for a receiver on its source's node
_NEAR = 6  # cells, beyond which the grid's field of a source is the true one to 0.1%
_GAUSS_POINTS = 200  # for the integral over the grid's wave numbers


@cache
def _grid_potential(across: int, up: int, aspect: float) -> float:
    """Return by how much the grid's static field of a unit source is lower at an offset in cells than at the source."""
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    angle = np.pi * (nodes + 1) / 2
    decay = np.arccosh(1 + aspect**2 * (1 - np.cos(angle)))
    integrand = aspect * (1 - np.exp(-up * decay) * np.cos(across * angle)) / np.sinh(decay)
    return float(weights @ integrand / 4)


def near_field_excess(offsets: Integers, cell: Reals) -> Reals:
    """Return by how much u on the grid exceeds the true one, at these offsets in cells from a source in vacuum."""
    excess = np.zeros(len(offsets))
    for pair in np.flatnonzero(np.abs(offsets).max(axis=1) <= _NEAR):
        across, up = np.abs(offsets[pair]).tolist()
        distance = max(float(np.linalg.norm(offsets[pair] * cell)), SELF_OFFSET)
        true = np.log(distance / wire_radius(cell)) / (2 * np.pi)
        excess[pair] = true - _grid_potential(across, up, float(cell[1] / cell[0]))
    return excess


def outputs_of(receiver: PlacedAntenna, domain: Domain) -> tuple[str, ...]:
    """Return the components that a receiver lists, or else the electric field along the sources."""
    listed = receiver.command.words[4:] if receiver.command.name == "rx" else ()
    return tuple(dict.fromkeys(listed)) or (f"E{domain.flat_name}",)


def largest_change(before: Sequence[dict[str, Reals]], after: Sequence[dict[str, Reals]]) -> float:
    """Return the relative L2 change of the receivers' electric fields or of their magnetic ones, whichever is more."""
    sizes, changes = {"E": 0.0, "H": 0.0}, {"E": 0.0, "H": 0.0}
    for old, new in zip(before, after, strict=True):
        for name, values in old.items():
            sizes[name[0]] += np.sum(values**2)
            changes[name[0]] += np.sum((new[name] - values) ** 2)
    relative = [float(np.sqrt(changes[kind] / size)) for kind, size in sizes.items() if size]
    return max(relative, default=0.0)


@dataclass(frozen=True)
class ReceiverPoints:
    """The points at which the field is needed: the receivers, and for a magnetic field the node after one."""

    receivers: Sequence[PlacedAntenna]
    domain: Domain

    def _across(self, component: str) -> int | None:
        """Return the axis along which a magnetic component is the electric field's difference, if it is one."""
        axis = "xyz".index(component[1])
        if component[0] != "H" or axis not in self.domain.axes:
            return None
        return sum(self.domain.axes) - axis

    @cached_property
    def _points(self) -> list[tuple[int, int | None]]:
        """Each one's receiver, and the axis along which it lies one cell further."""
        points: list[tuple[int, int | None]] = [(number, None) for number in range(len(self.receivers))]
        for number, receiver in enumerate(self.receivers):
            axes = map(self._across, outputs_of(receiver, self.domain))
            points += [(number, axis) for axis in axes if axis is not None]
        return points

    @property
    def needs_slopes(self) -> bool:
        return len(self._points) > len(self.receivers)

    def points_of_every(self, stride: int) -> list[int]:
        """Return the numbers of the points that serve the receivers 0, stride, 2·stride and so on."""
        return [point for point, (number, _) in enumerate(self._points) if number % stride == 0]

    def nodes(self, receivers: Integers) -> Integers:
        """Return the points' nodes by run, from those of the receivers."""
        nodes = receivers[:, [number for number, _ in self._points]]
        for point, (_, axis) in enumerate(self._points):
            if axis is not None:
                nodes[:, point, axis] += 1
        return nodes

    def spectra(self, fields: Complexes, frequencies: Complexes, permeability: Reals) -> list[dict[str, Complexes]]:
        """Return each receiver's components by run and frequency, from E and μr by run and point."""
        domain = self.domain
        found = []
        rate = 2j * np.pi * frequencies
        for number, receiver in enumerate(self.receivers):
            components = {}
            for name in outputs_of(receiver, domain):
                axis = self._across(name)
                if axis is None:
                    components[name] = fields[:, number] * (name == f"E{domain.flat_name}")
                    continue
                point = self._points.index((number, axis))
                slope = (fields[:, point] - fields[:, number]) / domain.cell[axis]
                sign = 1 if (axis - 1) % 3 == domain.flat else -1  # of Faraday's law
                mu = MU0 * (permeability[:, point] + permeability[:, number])[:, None] / 2
                components[name] = sign * slope / (rate * mu) * np.exp(-rate * domain.step / 2)  # half a step early
            found.append(components)
        return found
