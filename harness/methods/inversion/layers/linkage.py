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
_SCALING = {"sigma": 0.4, "thickness": 0.5}  # eq. 4.5.8; 0.25 for the others
_NARROWEST = 0.02


def _level(problem: LayerProblem, one: Minimum, other: Minimum) -> bool:
    return abs(one.cost - other.cost) <= 1e-4 * one.cost + 100 * problem.exact


class _Linkage:
    """The state of MLSL: the best sample points, each one's distance to a better one, and the minima found."""

    def __init__(self, problem: LayerProblem, rng: np.random.Generator, effort: float) -> None:
        self.problem, self.rng, self.size = problem, rng, len(problem.space.box.free)
        self.batch, self.share, budget = _SETTINGS.get(problem.space.layers, _MANY_LAYERS)
        self.budget, self.drawn = effort * budget, 0
        self.points, self.costs, self.gaps = np.zeros((0, self.size)), np.zeros(0), np.zeros(0)
        self.minima: list[Minimum] = []

    def descend(self, fractions: Reals) -> Minimum:
        found = self.problem.minimum_from(self.problem.space.at_fractions(fractions), 200, 1e-6)
        if not any(_level(self.problem, found, known) for known in self.minima):
            self.minima = sorted([*self.minima, found], key=lambda minimum: minimum.cost)
        return found

    def _sample(self) -> None:
        new = self.rng.random((self.batch, self.size))
        costs, room = self.problem.costs(self.problem.space.at_fractions(new)), int(self.share * self.budget) + 1
        self.drawn += self.batch
        points, costs = np.vstack([self.points, new]), np.append(self.costs, costs)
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
        kept, found = self.share * self.drawn, len(self.minima)
        return (kept - found - 1) * (kept + found) / (kept * (kept - 1)) if found and kept > found + 2 else 0.0

    @property
    def spent(self) -> bool:
        return bool(self.minima) and (
            self.problem.evaluations >= self.budget or self.minima[0].cost < self.problem.exact
        )


class _RandomSearch:
    """Adaptive random search over the plateaus of the misfit after descent (section 4.5.1)."""

    def __init__(self, linkage: _Linkage) -> None:
        self.linkage = linkage
        self._settle(linkage.minima[0])

    def _settle(self, found: Minimum) -> None:
        """Centre the neighbourhood on a minimum, longest where the model is least sensitive (eqs. 4.5.6 to 4.5.8)."""
        problem, space = self.linkage.problem, self.linkage.problem.space
        self.plateau, self.point = found, space.fractions(found.values)
        self.centre, self.eligible = self.point, np.ones(len(self.point), dtype=bool)
        extent = 1 / (np.linalg.norm(problem.jacobian_by_fraction(found.values), axis=1) + 1e-100)
        widest = space.box.free[extent.argmax()]
        scaling = _SCALING.get(space.family.names[widest % len(space.family.names)], 0.25)
        longest = scaling * (found.values / np.maximum(space.highest - space.lowest, 1e-300)).ravel()[widest]
        self.sides = np.clip(longest * extent / extent.max(), _NARROWEST, 1)

    def step(self) -> None:
        corner = np.clip(self.centre - self.sides / 2, 0, 1 - self.sides)
        trial = corner + self.sides * self.linkage.rng.random(len(corner))
        found, move = self.linkage.descend(trial), trial - self.point + 1e-12
        reach = np.abs(move) * self.eligible
        if _level(self.linkage.problem, found, self.plateau):  # eq. 4.5.2
            self.sides = np.minimum(self.sides * (1 + reach / np.linalg.norm(reach)), 1)
            self.point = self.centre = trial
        elif found.cost < self.plateau.cost:
            self._settle(found)
        else:  # eqs. 4.5.3 to 4.5.5
            self.eligible[reach.argmax()] = False
            self.eligible |= not self.eligible.any()
            self.centre = np.clip(self.centre - move * np.min((corner + self.sides * (move > 0) - trial) / move), 0, 1)


def link(problem: LayerProblem, rng: np.random.Generator, effort: float = 1.0) -> list[Minimum]:
    """Return the minima that MLSL finds, best first."""
    linkage = _Linkage(problem, rng, effort)
    while not linkage.spent:
        linkage.step()
        kept, found = linkage.share * linkage.drawn, len(linkage.minima)
        if linkage.coverage > _STAGES[2] and found * (kept - 1) / (kept - found - 2) < found + 0.5:  # eq. 4.4.2
            break
    return linkage.minima


def link_and_search(problem: LayerProblem, rng: np.random.Generator, effort: float = 1.0) -> list[Minimum]:
    """Return the minima that the hybrid of section 4.5.2 finds, best first."""
    linkage = _Linkage(problem, rng, effort)
    while not linkage.spent and linkage.coverage < _STAGES[0]:
        linkage.step()
    search, linking = _RandomSearch(linkage), True
    while not linkage.spent:
        search.step()
        if linking := linking and linkage.coverage < _STAGES[1]:
            linkage.step()
            if not _level(problem, linkage.minima[0], search.plateau):
                search = _RandomSearch(linkage)
    return linkage.minima
