"""The compiled residual of a point, and its Jacobian."""

from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import Complexes, Reals
from gprbed.solvers.layered.kernel import Workspace, differentiate, reflect, workspace
from gprbed.solvers.numerics.compiled import in_place, inverse, power, scaled

from .observation import Observation
from .space import CompiledBounds

_TINY = 1e-30  # stands for a value of 0, so that a product's derivative is the product over the value


class Scratch(NamedTuple):
    """What an evaluation fills in. `residual` is the model less the data."""

    values: Reals
    sections: Reals
    work: Workspace
    residual: Complexes
    slope: Complexes  # derivative of each modelled value by its echo
    weights: Complexes
    slopes: Complexes
    jacobian: Complexes  # by free parameter and value
    evaluations: Reals  # one number, which counts them


def scratch(data: Observation, box: CompiledBounds) -> Scratch:
    layers = len(box.lower) // len(box.shift)
    count = len(data.values)
    waves = len(data.weights)
    shapes = (count, count, waves, (layers, 3, waves), (len(box.free), count))
    residual, slope, weights, slopes, jacobian = (np.zeros(shape, dtype=complex) for shape in shapes)
    values = np.zeros((layers, len(box.shift)))
    sections = np.zeros((layers, len(box.factors)))
    return Scratch(values, sections, workspace(layers, waves), residual, slope, weights, slopes, jacobian, np.zeros(1))


@in_place
def _unpack(point: Reals, box: CompiledBounds, values: Reals, sections: Reals) -> None:
    layers, quantities = values.shape
    for layer in range(layers):
        for column in range(len(box.factors)):
            sections[layer, column] = box.factors[column]
        for quantity in range(quantities):
            value = max(np.exp(point[layer * quantities + quantity]) - box.shift[quantity], _TINY)
            values[layer, quantity] = value
            for column in range(len(box.factors)):
                exponent = box.exponents[column, quantity]
                if exponent != 0:
                    factor = value if exponent == 1 else value**exponent
                    sections[layer, column] *= factor


@in_place
def _take_off(row: Complexes, shapes: Complexes, is_real: bool) -> None:
    """The rows of `shapes` are orthogonal, so they can act one after the other."""
    for number in range(len(shapes)):
        shape, share = shapes[number], 0j
        for n in range(len(row)):
            share += shape[n].conjugate() * row[n]
        if is_real:
            share = complex(share.real, 0)
        for n in range(len(row)):
            row[n] -= share * shape[n]


@in_place
def _discount(row: Complexes, discounts: Complexes, shifts: Complexes) -> None:
    _take_off(row, discounts, False)
    _take_off(row, shifts, True)


@in_place
def evaluate(point: Reals, data: Observation, box: CompiledBounds, out: Scratch) -> float:
    """Return the sum of the squared residuals."""
    _unpack(point, box, out.values, out.sections)
    reflect(out.sections, data.waves, out.work)
    out.evaluations[0] += 1
    count, residual, slope = len(data.values), out.residual, out.slope
    for n in range(count):
        residual[n] = data.offset[n]
    for start in range(0, len(data.weights), count):
        weights, seen = data.weights[start : start + count], out.work.seen[0, start : start + count]
        for n in range(count):
            residual[n] += weights[n] * seen[n]
    values, gain, feedback, total = data.values, data.gain, data.feedback, 0.0
    for n in range(count):
        loop = inverse(1 - feedback[n] * residual[n])
        slope[n] = gain[n] * loop * loop
        residual[n] = gain[n] * residual[n] * loop - values[n]
    _discount(residual, data.discounts, data.shifts)
    for n in range(count):
        total += power(residual[n])
    return total if total < np.inf else np.inf


@in_place
def _fill_row(row: Complexes, slopes: Complexes, omega: Reals, rates: tuple[float, ...], tau: float) -> None:
    """Sum over each value's waves the derivative along a direction in which the coefficients change at `rates`."""
    resistance, skin, inductance, conductance, capacitance, length, strength, lag = rates
    count = len(row)
    for n in range(count):
        row[n] = 0
    for start in range(0, len(omega), count):
        if resistance != 0 or skin != 0 or inductance != 0:
            by_series = slopes[0, start : start + count]
            for n in range(count):
                row[n] += by_series[n] * complex(resistance + skin * np.sqrt(omega[n]), inductance * omega[n])
        by_shunt, by_length = slopes[1, start : start + count], slopes[2, start : start + count]
        for n in range(count):
            row[n] += by_shunt[n] * complex(conductance, capacitance * omega[n]) + scaled(by_length[n], length)
        if strength != 0 or lag != 0:
            for n in range(count):
                pole = inverse(complex(1, omega[n] * tau))
                row[n] += (
                    by_shunt[n]
                    * complex(0, omega[n])
                    * (scaled(pole - 0.5, strength) - scaled(pole - pole * pole, lag))
                )


@in_place
def linearise(data: Observation, box: CompiledBounds, out: Scratch) -> None:
    """Fill in the Jacobian at the point that was evaluated last."""
    count, slope = len(data.values), out.slope
    for start in range(0, len(data.weights), count):
        given, weights = data.weights[start : start + count], out.weights[start : start + count]
        for n in range(count):
            weights[n] = given[n] * slope[n]
    differentiate(out.sections, data.waves, out.work, out.weights, out.slopes)
    for row in range(len(box.free)):
        layer, quantity = divmod(box.free[row], len(box.shift))
        c, e = out.sections[layer], box.exponents[:, quantity]
        rate = 1 + box.shift[quantity] / out.values[layer, quantity]
        rates = (
            rate * c[0] * e[0],
            rate * c[1] * e[1],
            rate * c[2] * e[2],
            rate * c[3] * e[3],
            rate * c[4] * e[4],
            rate * c[5] * e[5],
            rate * c[6] * e[6],
            rate * c[6] * e[7],
        )
        _fill_row(out.jacobian[row], out.slopes[layer], data.waves.omega, rates, c[7])
        _discount(out.jacobian[row], data.discounts, data.shifts)
