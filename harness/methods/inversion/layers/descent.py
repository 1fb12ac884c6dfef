"""Compiled Levenberg-Marquardt descent within bounds."""

from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import Reals
from gprbed.solvers.numerics.compiled import in_place

from .misfit import Scratch, evaluate, linearise
from .observation import Observation
from .space import CompiledBounds

_FIRST_DAMPING = 0.3  # over the misfit; it limits a step's length to 1/(2·√damping)
_TRIALS = 8  # how often a step is tried, with more damping each time, before the descent gives up


class Equations(NamedTuple):
    """The normal equations, and room to solve them."""

    jacobian: Reals  # the scratch's, with real and imaginary parts side by side
    residual: Reals
    normal: Reals
    gradient: Reals
    factor: Reals
    step: Reals
    trial: Reals


def equations(box: CompiledBounds, out: Scratch) -> Equations:
    size = len(box.free)
    normal, factor = np.zeros((2, size, size))
    gradient, step = np.zeros((2, size))
    return Equations(
        out.jacobian.view(float), out.residual.view(float), normal, gradient, factor, step, box.lower.copy()
    )


@in_place
def _dot(left: Reals, right: Reals, count: int) -> float:
    total = 0.0
    for n in range(count):
        total += left[n] * right[n]
    return total


@in_place
def _assemble(point: Reals, box: CompiledBounds, system: Equations) -> None:
    """Form the lower triangle, holding still each parameter that presses against its bound."""
    jacobian, count = system.jacobian, len(system.residual)
    for row in range(len(box.free)):
        index, slope = box.free[row], _dot(jacobian[row], system.residual, count)
        if (point[index] <= box.lower[index] and slope > 0) or (point[index] >= box.upper[index] and slope < 0):
            slope = 0.0
            for n in range(count):
                jacobian[row, n] = 0
        system.gradient[row] = slope
        for column in range(row + 1):
            system.normal[row, column] = _dot(jacobian[row], jacobian[column], count)


@in_place
def _solve(system: Equations, damping: float) -> None:
    """Find the step by Cholesky's method. LAPACK would cost more to load than a whole search takes."""
    normal, factor, step = system.normal, system.factor, system.step
    for row in range(len(step)):
        for column in range(row):
            rest = normal[row, column] - _dot(factor[row], factor[column], column)
            factor[row, column] = rest / factor[column, column]
        pivot = max(normal[row, row] - _dot(factor[row], factor[row], row), 1e-15 * normal[row, row])
        factor[row, row] = np.sqrt(pivot + damping + 1e-300)
        step[row] = (-system.gradient[row] - _dot(factor[row], step, row)) / factor[row, row]
    for row in range(len(step) - 1, -1, -1):
        step[row] /= factor[row, row]
        for above in range(row):
            step[above] -= factor[row, above] * step[row]


@in_place
def _descend(
    point: Reals, steps: int, tolerance: float, data: Observation, box: CompiledBounds, out: Scratch, system: Equations
) -> float:
    cost, damping, trial, slow = evaluate(point, data, box, out), _FIRST_DAMPING, system.trial, 0
    for _ in range(steps):
        linearise(data, box, out)
        _assemble(point, box, system)
        for _ in range(_TRIALS):
            _solve(system, damping * cost)
            for index in range(len(point)):
                trial[index] = point[index]
            for row, index in enumerate(box.free):
                trial[index] = min(max(point[index] + system.step[row], box.lower[index]), box.upper[index])
            lower = evaluate(trial, data, box, out)
            if lower < cost:
                break
            damping *= 5  # a shorter step, nearer to the gradient
        else:
            break
        for index in range(len(point)):
            point[index] = trial[index]
        slow = slow + 1 if cost - lower < tolerance * cost else 0
        cost, damping = lower, damping / 3  # after a success, a longer one
        if slow == 2:
            break
    return cost


@in_place
def descend(
    points: Reals,
    costs: Reals,
    steps: int,
    tolerance: float,
    data: Observation,
    box: CompiledBounds,
    out: Scratch,
    system: Equations,
) -> None:
    """Move each point downhill for `steps`, or until two running gain less than the share `tolerance`."""
    for number in range(len(points)):
        costs[number] = _descend(points[number], steps, tolerance, data, box, out, system)
