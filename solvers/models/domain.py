"""A model's cells and time steps. Points and steps are rounded to the cells, as gprMax rounds them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import C0, InputError, Integers, Reals
from gprbed.scenarios import check_limit

from .commands import ONCE, HashCommand, named


def rounded(cells: Reals) -> Integers:
    """Return the nearest whole numbers; a half goes towards zero."""
    return (np.sign(cells) * np.ceil(np.minimum(np.abs(cells), 1e15) - 0.5)).astype(int)


@dataclass(frozen=True)
class Domain:
    cell: Reals  # m, along x, y and z
    shape: Integers
    flat: int | None  # the axis along which a 2-D model does not change
    absorber: Integers  # cells, by side (low, high) and axis
    step: float  # s
    steps: int

    def node(self, command: HashCommand, first: int, upper: bool = False) -> Integers:
        """Return the node of the point that begins at this word. `inf` stands for the domain's lower or upper end."""
        point = command.numbers(first, 3, endless=True)
        return np.where(np.isinf(point), self.shape * upper, rounded(point / self.cell))

    def inside(self, command: HashCommand, node: Integers, what: str) -> Integers:
        for axis in np.flatnonzero((node < 0) | (node > self.shape)):
            name, at, end = "xyz"[axis], node[axis] * self.cell[axis], self.shape[axis] * self.cell[axis]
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
    shape = np.where(np.isinf(lengths), 1, rounded(lengths / cell))
    if shape.min() < 1 or np.count_nonzero(shape == 1) > 1:
        raise size.fault(
            f"it is {' × '.join(map(str, shape))} cells; two axes need several, and the third at least one"
        )
    flat = int(shape.argmin()) if shape.min() == 1 else None
    step = 1 / (C0 * np.linalg.norm(1 / (cell if flat is None else np.delete(cell, flat))))
    for command in named(commands, "time_step_stability_factor"):
        if not 0 < (factor := command.numbers(0, 1)[0]) <= 1:
            raise command.fault("it must lie above 0, and be at most 1")
        step *= factor
    absorber = np.full((2, 3), 10)
    for command in named(commands, "pml_cells"):
        command.expect(1, 6)
        absorber = np.broadcast_to(rounded(command.numbers()), 6).reshape(2, 3)
    return Domain(cell, shape, flat, absorber, float(step), _steps(_only(commands, "time_window", 1), float(step)))
