"""What lies around a model's antennas, where gprMax's cells would decide what they record."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries import Material
from gprbed.geometries.base import Complexes, Integers, Mask, Reals
from gprbed.geometries.sections import SceneSection

from .near_field import electric_excess, magnetic_excess
from .reduction import Reduction
from .yee_pairs import YeePairs

# Cells from a source. Within the first, a receiver gets the grid's direct field, where no face is near. Within the
# second it must, as the true one is a fifth or more off.
_NEAR, _VERY_NEAR = 6, 4
TOUCHING, CLEAR = 0.5, 2.0  # cells from an antenna. Behind a face that is clear, its image is not very near.
_CONDUCTOR = 1e3  # |εr| from which a wave dies away within about a cell


def is_conductor(material: Material, frequency: float) -> bool:
    """Tell whether a material acts as metal on gprMax's cells, at a frequency in Hz."""
    return material.metal or bool(abs(material.permittivity(frequency)) > _CONDUCTOR)


@dataclass(frozen=True)
class AntennaSurroundings:
    pairs: YeePairs
    reduction: Reduction
    sections: Sequence[SceneSection]
    frequency: float  # Hz, around which the pulse lies

    @cached_property
    def _stencil(self) -> Reals:
        """Offsets in cells, by halves along each axis, that reach nearly to what is clear of an antenna."""
        steps = np.append(np.arange(TOUCHING, CLEAR, TOUCHING), CLEAR - 1e-3)
        directions = np.eye(3)[self.pairs.domain.axes]
        return np.vstack([np.zeros(3), *(way * step * directions for step in steps for way in (-1, 1))])

    @cached_property
    def _materials(self) -> list[Material]:
        return list(dict.fromkeys(material for section in self.sections for material in section.scene.materials))

    @cached_property
    def _numbers(self) -> Integers:
        """Each section's material as a number into `_materials`, by section, offset, end and pair. −1 in a map."""
        distinct, which = np.unique(self.pairs.points.reshape(-1, 3), axis=0, return_inverse=True)
        around = distinct + self._stencil[:, None] * self.pairs.domain.cell
        points = self.reduction.points(around.reshape(-1, 3))
        found = []
        for section in self.sections:
            scene = section.scene
            numbers = np.array([self._materials.index(material) for material in scene.materials])
            numbers[1:][[part.is_irregular for part in scene.parts]] = -1
            found.append(numbers[scene.part_at(section.axis.coordinates(points)[:, [0, 2]])])
        by_point = np.reshape(found, (len(found), len(around), -1))
        return by_point[:, :, which.reshape(2, -1)]

    def _is_within(self, cells: float, chosen: list[bool]) -> Mask:
        """Tell by end and pair whether one of the chosen materials lies so near."""
        is_near = np.abs(self._stencil).max(axis=1) <= cells
        return np.asarray(np.array([*chosen, False])[self._numbers[:, is_near]].any(axis=(0, 1)))

    def has_metal_within(self, cells: float) -> Mask:
        return self._is_within(cells, [is_conductor(material, self.frequency) for material in self._materials])

    @cached_property
    def gets_grid_field(self) -> Mask:
        """By pair, whether the two are near to each other in one material, in 3-D."""
        is_uniform = np.all((self._numbers == self._numbers[0, 0, 0]) & (self._numbers >= 0), axis=(0, 1, 2))
        return (self.pairs.cells_apart <= _NEAR) & is_uniform & (not self.pairs.domain.is_te)

    def _faults(self) -> dict[str, Mask]:
        pairs, domain = self.pairs, self.pairs.domain
        nodes = domain.in_plane(pairs.nodes)
        is_magnetic = [material.mu_r != 1 for material in self._materials]
        touches_magnetic = self._is_within(TOUCHING, is_magnetic)
        touches_other = self._is_within(TOUCHING, [not each for each in is_magnetic])
        is_too_near = (pairs.cells_apart < _VERY_NEAR) & ~self.gets_grid_field
        where = "in a TE model" if domain.is_te else f"and {CLEAR:g} of a face"
        return {
            "on metal": self.has_metal_within(TOUCHING),
            "on the wall that ends the absorber": np.any((nodes == 0) | (nodes == domain.in_plane(domain.shape)), -1),
            "on the face of a magnetic material": touches_magnetic & touches_other,
            f"within {_VERY_NEAR} cells of a source {where}": np.outer([False, True], is_too_near),
        }

    def check(self) -> None:
        """Hand over a model with an antenna whose record depends on how gprMax's cells meet what is around it."""
        for where, is_there in self._faults().items():
            if is_there.any():
                pair, end = np.argwhere(is_there.T)[0]
                command, trace = self.pairs.command_of(end, pair)
                raise command.needs_gprmax(f"{where}, as in trace {trace}")

    def grid_fields(self, frequencies: Complexes) -> Complexes:
        """Return by pair and frequency what the grid adds to the field of 1 A·m at the receivers that are near it."""
        pairs, cell = self.pairs, self.pairs.domain.cell
        added = np.zeros((len(pairs.magnetic), len(frequencies)), dtype=complex)
        near = np.flatnonzero(self.gets_grid_field)
        cases = np.column_stack([pairs.nodes[1] - pairs.nodes[0], *pairs.axes, pairs.magnetic, self._numbers[0, 0, 0]])
        for case in np.unique(cases[near], axis=0):
            offset = case[:3]
            sent, read, is_magnetic, number = case[3:].tolist()
            alike = np.all(cases == case, axis=1) & self.gets_grid_field
            if is_magnetic:
                added[alike] = magnetic_excess(offset, sent, read, cell)
            else:
                added[alike] = electric_excess(offset, sent, read, cell, self._materials[number], frequencies)
        return added
