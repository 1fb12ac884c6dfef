"""The elements' matrices on a grid of rectangles, and their derivatives by each cell's permittivity.

The field in the plane, e, has edge elements, and that along the axis, j·u, has nodal ones. With the wave number β along
the axis, the complex symmetric form is the integral of (curl e)² + (∇u + βe)² − k0²εr(e² + u²). TM waves have only u,
and TE waves only e.

Along its own direction a component of e jumps where εr does, and εr·e does not. So in that direction 1/εr is integrated
and the matrix inverted, which is Li's inverse rule. It lets an interface lie anywhere inside an element.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Reals

from .axis import ORDER, AxisElements, locate, modal, nodal

Waves = Literal["TM", "TE", "2.5-D"]
ACROSS, UP, AXIAL = range(3)  # the components; the first two are also the axes
COMPONENTS = {"TM": (AXIAL,), "TE": (ACROSS, UP), "2.5-D": (ACROSS, UP, AXIAL)}
_FUNCTIONS = {ACROSS: (ORDER, ORDER + 1), UP: (ORDER + 1, ORDER), AXIAL: (ORDER + 1, ORDER + 1)}  # along each axis


def slots_of(waves: Waves) -> dict[int, slice]:
    """Return each component's slots in an element."""
    slots, start = {}, 0
    for component in COMPONENTS[waves]:
        across, up = _FUNCTIONS[component]
        slots[component] = slice(start, start + across * up)
        start += across * up
    return slots


def slot_count(waves: Waves) -> int:
    return max(slots.stop for slots in slots_of(waves).values())


def number_unknowns(waves: Waves, shape: tuple[int, int]) -> Integers:
    """Return the unknowns by element along x, element along y and slot."""
    blocks, start = [], 0
    for component in COMPONENTS[waves]:
        across, up = (
            ORDER * np.arange(count)[:, None] + np.arange(functions)
            for count, functions in zip(shape, _FUNCTIONS[component], strict=True)
        )
        numbers = start + across[:, None, :, None] * (up.max() + 1) + up[:, None]
        blocks.append(numbers.reshape(*shape, -1))
        start = numbers.max() + 1
    return np.concatenate(blocks, axis=2)


def point_loads(waves: Waves, lines: Sequence[Reals], points: Reals, directions: Reals) -> tuple[Integers, Reals]:
    """Return the element and the values by slot of currents at these points, with directions by component."""
    (column, across), (row, up) = map(locate, lines, points.T)
    values = []
    for component in COMPONENTS[waves]:
        first = modal(across) if component == ACROSS else nodal(across)
        second = modal(up) if component == UP else nodal(up)
        values.append(directions[:, [component]] * (first[:, :, None] * second[:, None]).reshape(len(points), -1))
    return column * (len(lines[UP]) + 1) + row, np.hstack(values)


class ElementForms:
    """The matrices of one grid. Their layout is by element along x, element along y, slot and slot."""

    def __init__(self, waves: Waves, axes: Sequence[AxisElements]) -> None:
        self.axes = axes
        self.slots = slots_of(waves)
        self.shape = axes[0].count, axes[1].count, slot_count(waves), slot_count(waves)

    def _block(self, matrices: Complexes, first: int, second: int) -> Complexes:
        """Return a view of two components' block, by element and two functions along x, and then the same along y."""
        block = matrices.reshape(self.shape)[:, :, self.slots[first], self.slots[second]]
        return block.reshape(*self.shape[:2], *_FUNCTIONS[first], *_FUNCTIONS[second]).transpose(0, 2, 4, 1, 3, 5)

    def add_curls(self, matrices: Complexes, axial: complex) -> None:
        """Add all terms that hold no permittivity, for the wave number β = `axial`."""
        x, y = self.axes
        across, up = (axis.stiffness + axial**2 * axis.mass for axis in self.axes)
        terms = {
            (ACROSS, ACROSS): [(x.modal_mass, up)],
            (UP, UP): [(across, y.modal_mass)],
            (AXIAL, AXIAL): [(x.stiffness, y.mass), (x.mass, y.stiffness)],
            (ACROSS, UP): [(-x.mixed, y.mixed.mT)],
            (ACROSS, AXIAL): [(axial * x.mixed, y.mass)],
            (UP, AXIAL): [(x.mass, axial * y.mixed)],
        }
        for (first, second), products in terms.items():
            if first in self.slots and second in self.slots:
                left, right = (np.array(factors) for factors in zip(*products, strict=True))
                block = np.tensordot(left, right, (0, 0))
                self._block(matrices, first, second)[:] += block
                if first != second:
                    self._block(matrices, second, first)[:] += block.transpose(0, 2, 1, 3, 5, 4)

    def _along(self, component: int) -> tuple[AxisElements, AxisElements]:
        """Return the axis that is integrated first, and the other."""
        x, y = self.axes
        return (y, x) if component == UP else (x, y)

    def _mass_block(self, matrices: Complexes, component: int) -> Complexes:
        """Return a component's own block, with the axis that is integrated first in front."""
        block = self._block(matrices, component, component)
        return block.transpose(3, 4, 5, 0, 1, 2) if component == UP else block

    def _means(self, values: Complexes, component: int) -> Complexes:
        """Return the means of values by cell with two modal functions, by element and cell of the other axis."""
        axis, _ = self._along(component)
        means = axis.cell_means.of(values.T if component == UP else values)
        return means.reshape(axis.count, ORDER, ORDER, -1).transpose(0, 3, 1, 2)

    def inverses(self, permittivity: Complexes) -> dict[int, Complexes]:
        """Return for each component in the plane what stands for εr along its direction, laid out as `_means`."""
        return {each: np.linalg.inv(self._means(1 / permittivity, each)) for each in self.slots if each != AXIAL}

    def masses(self, values: Complexes, modal_values: dict[int, Complexes]) -> Complexes:
        """Return the mass matrices of values by cell. In the plane, `modal_values` stand for them."""
        matrices = np.zeros(self.shape, dtype=complex)
        for component in self.slots:
            first, second = self._along(component)
            if component == AXIAL:
                partial = first.cell_masses.of(values).reshape(-1, values.shape[1])
            else:
                scaled = first.lengths[:, None, :, None] * modal_values[component]
                partial = scaled.transpose(0, 2, 3, 1).reshape(first.count * ORDER**2, -1)
            block = self._mass_block(matrices, component)
            turned = block.transpose(3, 4, 5, 0, 1, 2)
            turned[:] = second.cell_masses.of(partial.T).reshape(turned.shape)
        return matrices

    def mass_changes(self, permittivity: Complexes, inverses: dict[int, Complexes], change: Complexes) -> Complexes:
        """Return the mass matrices' change for a small change of the permittivity by cell."""
        relative = change / permittivity**2
        modal_changes = {each: inverse @ self._means(relative, each) @ inverse for each, inverse in inverses.items()}
        return self.masses(change, modal_changes)

    def cell_weights(self, permittivity: Complexes, inverses: dict[int, Complexes], weights: Complexes) -> Complexes:
        """Return the transpose of `mass_changes`, applied to weights on the matrices."""
        total = np.zeros(permittivity.shape, dtype=complex)
        for component in self.slots:
            first, second = self._along(component)
            block = self._mass_block(weights, component).transpose(3, 4, 5, 0, 1, 2)
            partial = second.cell_masses.transposed(block).T
            if component == AXIAL:
                total += first.cell_masses.transposed(partial)
                continue
            by_cell = partial.reshape(first.count, ORDER, ORDER, -1).transpose(0, 3, 1, 2)
            inverse = inverses[component]
            means = inverse @ (first.lengths[:, None, :, None] * by_cell) @ inverse
            relative = first.cell_means.transposed(means.transpose(0, 2, 3, 1))
            total += (relative.T if component == UP else relative) / permittivity**2
        return total

    def sampled(self, solutions: Complexes) -> Complexes:
        """Return solutions by element, slot and load at the axes' samples: by load, component, x and y."""
        (_, x_nodes, x_modes), (_, y_nodes, y_modes) = (axis.samples() for axis in self.axes)
        loads = solutions.shape[-1]
        fields = np.empty((loads, len(self.slots), x_nodes.shape[0], y_nodes.shape[0]), dtype=complex)
        for number, (component, slots) in enumerate(self.slots.items()):
            across = x_modes if component == ACROSS else x_nodes
            up = y_modes if component == UP else y_nodes
            values = solutions[:, slots].reshape(*self.shape[:2], *_FUNCTIONS[component], loads)
            partial = across @ values.transpose(0, 2, 1, 3, 4).reshape(across.shape[1], -1)
            turned = partial.reshape(across.shape[0], up.shape[1], loads).swapaxes(0, 1)
            fields[:, number] = (up @ turned.reshape(up.shape[1], -1)).reshape(up.shape[0], -1, loads).T
        return fields
