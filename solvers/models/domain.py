"""A model's cells and time steps. Points and steps are rounded to the cells, as gprMax rounds them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from gprbed.geometries.base import C0, InputError, Integers, Reals
from gprbed.scenarios import check_limit

from .commands import ONCE, HashCommand, named

Values = TypeVar("Values", Reals, Integers)
_MOST_CELLS = 1e15  # keeps a number of cells within an integer


def _nearest(cells: float) -> int:
    """Return the nearest whole number; a half goes towards zero."""
    return int(math.copysign(math.ceil(min(abs(cells), _MOST_CELLS) - 0.5), cells))


def rounded(cells: Reals) -> Integers:
    return np.array([_nearest(value) for value in cells.tolist()])


@dataclass(frozen=True)
class Domain:
    cell: Reals  # m, along x, y and z
    shape: Integers
    flat: int | None  # the axis along which a 2-D model does not change
    absorber: Integers  # cells, by side (low, high) and axis
    step: float  # s
    steps: int

    @cached_property
    def axes(self) -> list[int]:
        """Those along which the model changes."""
        return [axis for axis in range(3) if axis != self.flat]

    @cached_property
    def _indices(self) -> dict[tuple[int, str, bool], int]:
        """Those of the coordinates met so far, by axis, word and end, as thousands of boxes share a few hundred."""
        return {}

    @property
    def flat_name(self) -> str:
        return "" if self.flat is None else "xyz"[self.flat]

    def in_plane(self, values: Values) -> Values:
        """Return values by x, y and z (last axis) without the flat axis's."""
        return values.take(self.axes, axis=-1)

    def node(self, command: HashCommand, first: int, upper: bool = False) -> Integers:
        """Return the node of the corner that begins at this word. `inf` stands for the domain's lower or upper end."""
        words = command.words[first : first + 3]
        known = self._indices
        try:
            return np.array([known[axis, words[axis], upper] for axis in range(3)])
        except (KeyError, IndexError):
            for axis, value in enumerate(command.values(first, 3, endless=True)):
                index = self.shape[axis] * upper if math.isinf(value) else _nearest(value / self.cell[axis])
                known[axis, words[axis], upper] = int(index)
        return self.node(command, first, upper)

    def antenna_node(self, command: HashCommand, first: int) -> Integers:
        """Return the node of a source or receiver. Along the flat axis, `inf` stands for the plane of the fields."""
        node = self.node(command, first, upper=True)
        if self.flat is not None and math.isinf(command.values(first, 3, endless=True)[self.flat]):
            node[self.flat] = self.shape[self.flat] - 1
        return node

    def inside(self, command: HashCommand, node: Integers, what: str) -> Integers:
        for axis, (index, size) in enumerate(zip(node.tolist(), self.shape.tolist(), strict=True)):
            if not 0 <= index <= size:
                name, at, end = "xyz"[axis], index * self.cell[axis], size * self.cell[axis]
                raise command.fault(
                    f"{what} lies outside the domain, at {name} = {at:g} m; the domain runs from 0 to {end:g} m"
                )
        return node


def _only(commands: Sequence[HashCommand], name: str, count: int) -> HashCommand:
    if not (found := named(commands, name)):
        raise InputError(f"{commands[0].path}: it has no #{name}, which every gprMax model needs")
    found[0].expect(count)
    return found[0]


def _steps(window: HashCommand, step: float) -> int:
    (length,) = window.numbers()
    if length <= 0:
        raise window.fault("it must be above 0")
    steps = length if window.words[0].lstrip("+").isdecimal() else np.ceil(length / step) + 1
    try:
        check_limit("samples", steps, "a trace")
    except InputError as error:
        raise window.fault(f"it is in seconds, and {error}") from None
    return int(steps)


def domain_of(commands: Sequence[HashCommand]) -> Domain:
    for again in (command for name in ONCE for command in named(commands, name)[1:]):
        raise again.fault("a model has it only once")
    size, spacing = _only(commands, "domain", 3), _only(commands, "dx_dy_dz", 3)
    lengths, cell = size.numbers(endless=True), spacing.numbers()
    if cell.min() <= 0:
        raise spacing.fault("each size must be above 0")
    is_te = any(word.upper() == "TE" for command in named(commands, "domain_mode") for word in command.words)
    shape = np.where(np.isinf(lengths), 2 if is_te else 1, rounded(lengths / cell))
    if shape.min() < 1 or np.count_nonzero(shape == 1) > 1:
        raise size.fault(
            f"it is {' × '.join(map(str, shape))} cells; two axes need several, and the third at least one"
        )
    flat = next((axis for axis in range(3) if shape[axis] == 1 or np.isinf(lengths[axis])), None)
    step = 1 / (C0 * np.linalg.norm(1 / (cell if flat is None else np.delete(cell, flat))))
    for command in named(commands, "time_step_stability_factor"):
        if not 0 < (factor := command.numbers(0, 1)[0]) <= 1:
            raise command.fault("it must lie above 0, and be at most 1")
        step *= factor
    absorber = np.full((2, 3), 10)
    for command in named(commands, "pml_cells"):
        command.expect(1, 6)
        absorber = np.resize(rounded(command.numbers()), (2, 3))
        if absorber.min() < 0:
            raise command.fault("it must not be negative")
    if flat is not None:
        absorber[:, flat] = 0
    return Domain(cell, shape, flat, absorber, float(step), _steps(_only(commands, "time_window", 1), float(step)))
