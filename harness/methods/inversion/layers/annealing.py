"""Standard and adaptive simulated annealing (Nakhkash 1999, section 4.3), on the unit cube between the bounds."""

import numpy as np

from gprbed.geometries.base import Reals
from gprbed.solvers.numerics.compiled import in_place

from .misfit import Scratch, evaluate
from .observation import Observation
from .problem import LayerProblem, Minimum
from .space import CompiledBounds

_TRANSITIONS = 500  # at each temperature
_COOLING = 0.99  # at the thesis's 500,000 evaluations
_EVALUATIONS = 500_000
_NARROWEST = 0.002  # the smallest neighbourhood
_COLDEST_STEP = 1e-6  # the generating temperature at the end
_REANNEAL_EVERY = 20  # temperatures
_FIRST_SAMPLE = 100  # random points, whose highest cost is the starting temperature


@in_place
def _metropolis(
    state: Reals,
    costs: Reals,
    moves: Reals,
    slack: Reals,
    width: float,
    data: Observation,
    box: CompiledBounds,
    out: Scratch,
) -> None:
    """Walk on. The rows of `state` are the current, the best and the trial fractions, and room for a point.

    A move starts from the corner of a neighbourhood of this width (eq. 4.3.5), and is mirrored at the bounds.
    """
    current, best, trial, point = state[0], state[1], state[2], state[3]
    for move in range(len(moves)):
        for row, index in enumerate(box.free):
            corner = min(max(current[row] - width / 2, 0.0), 1 - width)
            trial[row] = 1 - abs(1 - abs(corner + moves[move, row]))
            lowest = np.exp(box.lower[index])
            point[index] = np.log(lowest + trial[row] * (np.exp(box.upper[index]) - lowest))
        cost = evaluate(point, data, box, out)
        for kept, values in enumerate((current, best)):
            if cost < costs[kept] + slack[move] * (kept == 0):
                costs[kept] = cost
                for row in range(len(box.free)):
                    values[row] = trial[row]


class _Chain:
    """A Metropolis chain that cools as in eq. 4.3.10, from the highest cost of a first sample."""

    def __init__(self, problem: LayerProblem, rng: np.random.Generator, effort: float) -> None:
        self.problem = problem
        self.rng = rng
        self.size = len(problem.space.box.free)
        self.stages = max(1, round(effort * _EVALUATIONS / _TRANSITIONS))
        self.cooling = _COOLING ** (_EVALUATIONS / _TRANSITIONS / self.stages)
        sample = rng.random((_FIRST_SAMPLE, self.size))
        costs = problem.costs(problem.space.at_fractions(sample))
        self.temperature = costs.max()
        self.costs = np.full(2, costs[-1])
        self.state = np.tile(problem.space.box.lower, (4, 1))
        self.state[:2, : self.size] = sample[-1]

    def walk(self, moves: Reals, width: float = 0.0) -> None:
        slack = self.temperature * self.rng.exponential(size=len(moves))
        problem = self.problem
        _metropolis(self.state, self.costs, moves, slack, width, problem.arrays, problem.space.box, problem.scratch)
        self.temperature *= self.cooling

    @property
    def best(self) -> Minimum:
        return Minimum(self.problem.space.at_fractions(self.state[1, : self.size]), float(self.costs[1]))


def anneal(problem: LayerProblem, rng: np.random.Generator, effort: float = 1.0) -> list[Minimum]:
    """Draw uniformly from a neighbourhood that shrinks with the temperature (eq. 4.3.11)."""
    chain = _Chain(problem, rng, effort)
    for stage in range(chain.stages):
        width = max(chain.cooling**stage, _NARROWEST)
        chain.walk(width * rng.random((_TRANSITIONS, chain.size)), width)
    return [chain.best]


def anneal_adaptively(problem: LayerProblem, rng: np.random.Generator, effort: float = 1.0) -> list[Minimum]:
    """Draw from Ingber's distribution (eqs. 4.3.16 and 4.3.17), hotter where the model is less sensitive (4.3.19)."""
    chain = _Chain(problem, rng, effort)
    stretch = np.ones(chain.size)
    for stage in range(chain.stages):
        if stage and stage % _REANNEAL_EVERY == 0:
            sensitivity = np.linalg.norm(problem.jacobian_by_fraction(chain.best.values), axis=1) + 1e-100
            stretch = sensitivity.max() / sensitivity
        temperature = np.minimum(stretch * _COLDEST_STEP ** (((stage + 1) / chain.stages) ** (1 / chain.size)), 1)
        draws = rng.uniform(-1, 1, (_TRANSITIONS, chain.size))
        chain.walk(np.sign(draws) * temperature * ((1 + 1 / temperature) ** np.abs(draws) - 1))
    return [chain.best]
