"""A model's cells and time steps. Points and steps are rounded to the cells, as gprMax rounds them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from gprbed.geometries.base import C0, InputError, Integers, Reals

from ...limits import check_limit
from .commands import SINGLE_COMMANDS, HashCommand, commands_named

Values = TypeVar("Values", Reals, Integers)
_MOST_CELLS = 1e15  # keeps a number of cells within an integer
_DEFAULT_ABSORBER = 10  # cells, as in gprMax


def _nearest(cells: float) -> int:
    """Return the nearest whole number; a half goes towards zero."""
    return int(math.copysign(math.ceil(min(abs(cells), _MOST_CELLS) - 0.5), cells))


def round_to_cells(cells: Reals) -> Integers:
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
        """The axes along which the model changes."""
        return [axis for axis in range(3) if axis != self.flat]

    @cached_property
    def _indices(self) -> dict[tuple[int, str, bool], int]:
        """The coordinates met so far as indices, by axis, word and end. Thousands of boxes share a few hundred."""
        return {}

    @property
    def flat_name(self) -> str:
        return "" if self.flat is None else "xyz"[self.flat]

    @property
    def is_te(self) -> bool:
        """Whether it is 2-D with the electric field in its plane, for which gprMax makes it two cells thick."""
        return self.flat is not None and bool(self.shape[self.flat] == 2)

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

    def check_inside(self, command: HashCommand, node: Integers, what: str) -> Integers:
        """Return a command's node, or raise an InputError if it lies outside."""
        for axis, (index, size) in enumerate(zip(node.tolist(), self.shape.tolist(), strict=True)):
            if not 0 <= index <= size:
                name = "xyz"[axis]
                at, end = index * self.cell[axis], size * self.cell[axis]
                raise command.error(
                    f"{what} lies outside the domain, at {name} = {at:g} m; the domain runs from 0 to {end:g} m"
                )
        return node


def _required_command(commands: Sequence[HashCommand], name: str, count: int) -> HashCommand:
    found = commands_named(commands, name)
    if not found:
        raise InputError(f"{commands[0].path}: it has no #{name}, which every gprMax model needs")
    found[0].expect(count)
    return found[0]


def _step_count(window: HashCommand, step: float) -> int:
    (length,) = window.numbers()
    if length <= 0:
        raise window.error("it must be above 0")
    is_count = window.words[0].lstrip("+").isdecimal()  # gprMax takes a whole number as steps, and any other as s
    steps = length if is_count else np.ceil(length / step) + 1
    try:
        check_limit("samples", steps, "a trace")
    except InputError as error:
        raise window.error(f"it is in seconds, and {error}") from None
    return int(steps)


def domain_of(commands: Sequence[HashCommand]) -> Domain:
    for name in SINGLE_COMMANDS:
        found = commands_named(commands, name)
        if len(found) > 1:
            raise found[1].error("a model has it only once")
    size, spacing = _required_command(commands, "domain", 3), _required_command(commands, "dx_dy_dz", 3)
    lengths, cell = size.numbers(endless=True), spacing.numbers()
    if cell.min() <= 0:
        raise spacing.error("each size must be above 0")
    is_te = any(word.upper() == "TE" for command in commands_named(commands, "domain_mode") for word in command.words)
    shape = np.where(np.isinf(lengths), 2 if is_te else 1, round_to_cells(lengths / cell))
    if shape.min() < 1 or np.count_nonzero(shape == 1) > 1:
        raise size.error(
            f"it is {' × '.join(map(str, shape))} cells; two axes need several, and the third at least one"
        )
    flat = next((axis for axis in range(3) if shape[axis] == 1 or np.isinf(lengths[axis])), None)
    sides = cell if flat is None else np.delete(cell, flat)
    step = 1 / (C0 * np.linalg.norm(1 / sides))  # Courant's limit
    for command in commands_named(commands, "time_step_stability_factor"):
        factor = command.numbers(0, 1)[0]
        if not 0 < factor <= 1:
            raise command.error("it must lie above 0, and be at most 1")
        step *= factor
    absorber = np.full((2, 3), _DEFAULT_ABSORBER)
    for command in commands_named(commands, "pml_cells"):
        command.expect(1, 6)
        absorber = np.resize(round_to_cells(command.numbers()), (2, 3))
        if absorber.min() < 0:
            raise command.error("it must not be negative")
    if flat is not None:
        absorber[:, flat] = 0
    steps = _step_count(_required_command(commands, "time_window", 1), float(step))
    return Domain(cell, shape, flat, absorber, float(step), steps)
