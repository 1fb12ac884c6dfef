"""Bounded Gauss-Newton steps on a map, under an edge-preserving penalty whose weight follows the misfit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from gprbed.geometries.base import Complexes, Reals

from .cells import ContrastMap, MapCells, siemens
from .moments import Fields, Moments
from .moments_te import MomentsTE
from .surroundings import Scattering

_PENALTY = 0.8  # the penalty's weight per unit of misfit; more gives a smoother map that fits less well
_CONDUCTOR_PENALTY = 0.04  # the same for a conductor's map, which may be ragged
_EDGE = 0.1  # steps below this share of the typical contrast are smoothed; larger ones count as edges
_MODEL_MISFIT = 5e-4  # what the cells themselves get wrong, which the map must not try to explain
_SETTLED = 0.02  # the relative gain of a step below which the map is final
_MOST_STEPS = 12  # of Gauss-Newton, for one map
_MOST_LOSS = 1e3  # the contrast's largest imaginary part
_CONDUCTOR_LOSS = 25.0  # with more, single cells turn into wires and the outline into beads
_CG_STEPS = 25  # the most conjugate-gradient iterations for one step
_CG_TOLERANCE = 0.02  # their relative residual: a rough step is enough, as the next corrects it
_EDGE_PER_MISFIT = 0.3  # the least edge per unit of misfit, which keeps a poorly fitting map smooth
_LEAST_EDGE = 1e-4  # it keeps the weights finite on an empty map
_STEP_LENGTHS = (1, 0.4, 0.12)  # the shares of a step that the line search tries


@dataclass(frozen=True)
class Prior:
    """What is asked of a map besides a good fit. That of a conductor has loss only, and may be far more ragged."""

    smoothing: float
    max_eps_r: float
    conductor: bool = False

    @property
    def weight(self) -> float:
        return self.smoothing * (_CONDUCTOR_PENALTY if self.conductor else _PENALTY)


@dataclass(frozen=True)
class State:
    """Unknowns by part (permittivity, loss) and cell, in units of the host's permittivity, and what they give."""

    unknowns: Reals
    fields: list[Fields]
    residual: Complexes

    @property
    def misfit(self) -> float:
        """The squared weighted residual: 1 for an empty map."""
        return float(np.vdot(self.residual, self.residual).real)


class MapModel:
    """The weighted residual as a function of the real unknowns, with its derivative and adjoint."""

    def __init__(self, data: Scattering, cells: MapCells, precision: Any = np.complex64) -> None:
        frequencies = data.surroundings.frequencies
        host = data.surroundings.host
        self.data, self.cells = data, cells
        equation = MomentsTE if data.surroundings.is_te else Moments
        self.moments = [equation.on(cells, data.surroundings, step, precision) for step in range(len(frequencies))]
        middle = float(frequencies.mean())
        self.host = complex(host.permittivity(middle))
        self.units = abs(self.host) * np.array([[1.0], [siemens(middle)]])
        self.mixing = abs(self.host) * np.column_stack([np.ones_like(frequencies), -1j * middle / frequencies])

    def bounds(self, prior: Prior) -> tuple[Reals, Reals]:
        eps_r = (0, 0) if prior.conductor else (1 - self.host.real, max(prior.max_eps_r - self.host.real, 0))
        lower = np.array([[eps_r[0]], [self.host.imag]]) / abs(self.host)
        return lower, np.array([[eps_r[1] / abs(self.host)], [_CONDUCTOR_LOSS if prior.conductor else _MOST_LOSS]])

    def state(self, unknowns: Reals) -> State:
        fields = [each.solve(contrast) for each, contrast in zip(self.moments, self.mixing @ unknowns, strict=True)]
        return State(unknowns, fields, self.data.weights * ([each.scattered for each in fields] - self.data.values))

    def derivative(self, state: State, change: Reals) -> Complexes:
        pairs = zip(state.fields, self.mixing @ change, strict=True)
        return np.asarray(self.data.weights * [fields.derivative(contrast) for fields, contrast in pairs])

    def adjoint(self, state: State, residual: Complexes) -> Reals:
        pairs = zip(state.fields, self.data.weights * residual, strict=True)
        return np.asarray((self.mixing.conj().T @ [fields.adjoint(part) for fields, part in pairs]).real)

    def sensitivity(self, state: State) -> Reals:
        pairs = zip(state.fields, self.data.weights, strict=True)
        return np.asarray(np.abs(self.mixing.T) ** 2 @ [fields.sensitivity(weights) for fields, weights in pairs])


def _penalty_matrix(differences: tuple[Any, Any], state: State) -> Any:
    """Return the matrix of the quadratic that touches the mean of log(step² + edge²) at this state."""
    size = np.hypot(*state.unknowns)
    strength = size / (1 + size)
    typical = float(np.sum(strength**2) / np.sum(strength)) if size.any() else 0.0
    edge = max(_EDGE * typical / (1 - typical), _EDGE_PER_MISFIT * state.misfit, _LEAST_EDGE)
    steps = sum(np.sum((along @ state.unknowns.T) ** 2, axis=1) for along in differences)
    weights = sparse.diags(1 / (steps + edge**2) / len(size))
    return sum(along.T @ weights @ along for along in differences)


def _gauss_newton_step(model: MapModel, state: State, penalty: Any, bounds: tuple[Reals, Reals]) -> Reals:
    """Return the Gauss-Newton step of those unknowns that no bound holds."""
    unknowns = state.unknowns
    gradient = model.adjoint(state, state.residual) + (penalty @ unknowns.T).T
    held_below = (unknowns <= bounds[0]) & (gradient >= 0)
    held_above = (unknowns >= bounds[1]) & (gradient < 0)
    free = ~(held_below | held_above)
    chosen = np.flatnonzero(free)
    step = np.zeros_like(unknowns)
    if not len(chosen):
        return step
    stiffness = sparse.block_diag([penalty, penalty], format="csr")[chosen][:, chosen]

    def curvature(values: Reals) -> Reals:
        step[free] = values
        return np.asarray(model.adjoint(state, model.derivative(state, step))[free] + stiffness @ values)

    approximate = splu((stiffness + sparse.diags(model.sensitivity(state)[free])).tocsc())
    operator, inverse = (LinearOperator(stiffness.shape, act, dtype=float) for act in (curvature, approximate.solve))
    step[free] = cg(operator, -gradient[free], rtol=_CG_TOLERANCE, maxiter=_CG_STEPS, M=inverse)[0]
    return step


def _cost(state: State, penalty: Any) -> float:
    return state.misfit + float(np.sum(state.unknowns.T * (penalty @ state.unknowns.T)))


def refine_map(
    data: Scattering, start: ContrastMap, prior: Prior, expected: float = 1.0
) -> tuple[ContrastMap, list[float]]:
    """Return the map that explains the data best near `start`, and the misfit before and after each step.

    A misfit above `expected` adds no more to the penalty's weight, or a poor start would be smoothed away.
    """
    model = MapModel(data, start.cells)
    differences = start.cells.differences()
    bounds = model.bounds(prior)
    state = model.state(np.clip([start.eps_r, start.sigma] / model.units, *bounds))
    misfits = [state.misfit]
    for _ in range(_MOST_STEPS):
        weight = prior.weight * (min(state.misfit, expected) + _MODEL_MISFIT)
        penalty = weight * _penalty_matrix(differences, state)
        step = _gauss_newton_step(model, state, penalty, bounds)
        before = _cost(state, penalty)
        trials = (model.state(np.clip(state.unknowns + length * step, *bounds)) for length in _STEP_LENGTHS)
        better = next((trial for trial in trials if _cost(trial, penalty) < before), None)
        if better is None:
            break
        state = better
        misfits.append(state.misfit)
        if before - _cost(state, penalty) < _SETTLED * (state.misfit + _MODEL_MISFIT):
            break
    return ContrastMap(start.cells, *(state.unknowns * model.units)), misfits
