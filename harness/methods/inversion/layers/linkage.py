"""Multi-level single linkage, alone and with adaptive random search (Nakhkash 1999, sections 4.4 and 4.5).

Both work on the unit cube between the bounds. The local method is Levenberg-Marquardt, not the thesis's Newton method.
"""

import math

import numpy as np

from gprbed.geometries.base import Reals

from .problem import LayerProblem, Minimum

# By number of layers: points an iteration, the share of them that is kept (Table 4.5), and evaluations in all.
_SETTINGS = {1: (100, 0.2, 10_000), 2: (100, 0.2, 10_000), 3: (100, 0.05, 50_000), 4: (1000, 0.005, 200_000)}
_MANY_LAYERS = (2000, 0.002, 400_000)
_DENSITY = 4  # ρ of eq. 4.4.1
_STAGES = (0.75, 0.95, 0.999)  # coverage at which ARS joins in, at which it goes on alone, and at which MLSL stops
_SCALING = {"sigma": 0.4, "thickness": 0.5}  # eq. 4.5.8
_NARROWEST = 0.02  # the shortest side of the random search's neighbourhood, on the unit cube
_SAME_COST = 1e-4  # the relative difference under which two minima lie on one plateau
_DESCENT_STEPS = 200  # the most steps of a local descent
_DESCENT_TOLERANCE = 1e-6  # and the relative gain at which it ends
_OTHER_SCALING = 0.25  # eq. 4.5.8, for the quantities that `_SCALING` does not list


def _same_cost(problem: LayerProblem, one: Minimum, other: Minimum) -> bool:
    return abs(one.cost - other.cost) <= _SAME_COST * one.cost + 100 * problem.exact


class _Linkage:
    """The state of MLSL: the best sample points, each one's distance to a better one, and the minima found."""

    def __init__(self, problem: LayerProblem, rng: np.random.Generator, effort: float) -> None:
        self.problem = problem
        self.rng = rng
        self.size = len(problem.space.box.free)
        self.batch, self.share, budget = _SETTINGS.get(problem.space.layers, _MANY_LAYERS)
        self.budget = effort * budget
        self.drawn = 0
        self.points = np.zeros((0, self.size))
        self.costs = np.zeros(0)
        self.gaps = np.zeros(0)
        self.minima: list[Minimum] = []

    def descend(self, fractions: Reals) -> Minimum:
        found = self.problem.minimum_from(
            self.problem.space.at_fractions(fractions), _DESCENT_STEPS, _DESCENT_TOLERANCE
        )
        if not any(_same_cost(self.problem, found, known) for known in self.minima):
            self.minima = sorted([*self.minima, found], key=lambda minimum: minimum.cost)
        return found

    def _sample(self) -> None:
        new = self.rng.random((self.batch, self.size))
        costs = self.problem.costs(self.problem.space.at_fractions(new))
        room = int(self.share * self.budget) + 1
        self.drawn += self.batch
        points = np.vstack([self.points, new])
        costs = np.append(self.costs, costs)
        order = np.argsort(costs)[:room]
        fresh = np.flatnonzero(order >= len(self.points))
        self.points, self.costs = points[order], costs[order]
        self.gaps = np.append(self.gaps, np.full(self.batch, np.inf))[order]
        for rank in fresh:
            distances = np.linalg.norm(self.points - self.points[rank], axis=1)
            self.gaps[rank] = distances[:rank].min(initial=np.inf)
            self.gaps[rank + 1 :] = np.minimum(self.gaps[rank + 1 :], distances[rank + 1 :])

    def step(self) -> None:
        self._sample()
        volume = math.gamma(1 + self.size / 2) * _DENSITY * math.log(self.drawn) / self.drawn
        critical = volume ** (1 / self.size) / math.sqrt(math.pi)
        for rank in np.flatnonzero(self.gaps[: math.ceil(self.share * self.drawn)] > critical):
            self.descend(self.points[rank])
            self.gaps[rank] = 0  # it has had its turn

    @property
    def coverage(self) -> float:
        """The Bayesian estimate of how much of the space drains into the minima found (eq. 4.4.3)."""
        kept = self.share * self.drawn
        found = len(self.minima)
        return (kept - found - 1) * (kept + found) / (kept * (kept - 1)) if found and kept > found + 2 else 0.0

    @property
    def is_finished(self) -> bool:
        return bool(self.minima) and (
            self.problem.evaluations >= self.budget or self.minima[0].cost < self.problem.exact
        )


class _RandomSearch:
    """Adaptive random search over the plateaus of the misfit after descent (section 4.5.1)."""

    def __init__(self, linkage: _Linkage) -> None:
        self.linkage = linkage
        self._centre_on(linkage.minima[0])

    def _centre_on(self, found: Minimum) -> None:
        """Centre the neighbourhood on a minimum, longest where the model is least sensitive (eqs. 4.5.6 to 4.5.8)."""
        problem = self.linkage.problem
        space = self.linkage.problem.space
        self.plateau = found
        self.point = space.fractions(found.values)
        self.centre = self.point
        self.eligible = np.ones(len(self.point), dtype=bool)
        extent = 1 / (np.linalg.norm(problem.jacobian_by_fraction(found.values), axis=1) + 1e-100)
        widest = space.box.free[extent.argmax()]
        scaling = _SCALING.get(space.family.names[widest % len(space.family.names)], _OTHER_SCALING)
        longest = scaling * (found.values / np.maximum(space.highest - space.lowest, 1e-300)).ravel()[widest]
        self.sides = np.clip(longest * extent / extent.max(), _NARROWEST, 1)

    def step(self) -> None:
        corner = np.clip(self.centre - self.sides / 2, 0, 1 - self.sides)
        trial = corner + self.sides * self.linkage.rng.random(len(corner))
        found = self.linkage.descend(trial)
        move = trial - self.point + 1e-12
        reach = np.abs(move) * self.eligible
        if _same_cost(self.linkage.problem, found, self.plateau):  # eq. 4.5.2
            self.sides = np.minimum(self.sides * (1 + reach / np.linalg.norm(reach)), 1)
            self.point = self.centre = trial
        elif found.cost < self.plateau.cost:
            self._centre_on(found)
        else:  # eqs. 4.5.3 to 4.5.5
            self.eligible[reach.argmax()] = False
            if not self.eligible.any():
                self.eligible[:] = True
            to_edge = np.min((corner + self.sides * (move > 0) - trial) / move)
            self.centre = np.clip(self.centre - move * to_edge, 0, 1)


def single_linkage(problem: LayerProblem, rng: np.random.Generator, effort: float = 1.0) -> list[Minimum]:
    """Return the minima that MLSL finds, best first."""
    linkage = _Linkage(problem, rng, effort)
    while not linkage.is_finished:
        linkage.step()
        kept = linkage.share * linkage.drawn
        found = len(linkage.minima)
        if linkage.coverage > _STAGES[2] and found * (kept - 1) / (kept - found - 2) < found + 0.5:  # eq. 4.4.2
            break
    return linkage.minima


def linkage_with_random_search(problem: LayerProblem, rng: np.random.Generator, effort: float = 1.0) -> list[Minimum]:
    """Return the minima that the hybrid of section 4.5.2 finds, best first."""
    linkage = _Linkage(problem, rng, effort)
    while not linkage.is_finished and linkage.coverage < _STAGES[0]:
        linkage.step()
    search = _RandomSearch(linkage)
    linking = True
    while not linkage.is_finished:
        search.step()
        linking = linking and linkage.coverage < _STAGES[1]
        if linking:
            linkage.step()
            if not _same_cost(problem, linkage.minima[0], search.plateau):
                search = _RandomSearch(linkage)
    return linkage.minima
