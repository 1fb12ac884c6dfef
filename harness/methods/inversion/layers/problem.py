"""An observation and a space together: what every search method works on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from .descent import descend, equations
from .misfit import evaluate, linearise, scratch
from .observation import Observation
from .space import SearchSpace

_ROUNDING = 3e-15  # the model's own relative error
_WITHIN_ERRORS = 2.0  # the residual's power over what noise and the calibration's errors lead one to expect
CALIBRATION_ERROR = 2e-3  # of the data's RMS: the errors of a good calibration
_CALIBRATION_MARGIN = 1.5  # times that error, up to which a correlated residual still counts as explained
_MISSED_ECHO = 0.9  # a correlation of neighbouring residuals that no calibration error excuses
_SIGNIFICANT = 2.5  # standard deviations of the correlation that white noise shows
_MOST_TANGENTS = 8  # that are taken on the way to a minimum of the whole model; two or three suffice near a good fit
_SETTLED = 1e-5  # of the data: the change of the model from one tangent to the next, at which that way ends
_FOLLOWING_STEPS = 10  # of descent, by which the other minima follow the best one's tangent
_REFIT_STEPS = 150  # the most steps of a descent into changed bounds
_REFIT_TOLERANCE = 1e-7  # and the relative gain at which it ends


@dataclass(frozen=True, eq=False)
class Minimum:
    """Values by layer and quantity, and their sum of squared residuals."""

    values: Reals
    cost: float


class LayerProblem:
    """The misfit as a function of values by layer and quantity. It owns work arrays, so each thread needs its own."""

    def __init__(self, data: Observation, space: SearchSpace) -> None:
        self.data, self.space = data, space
        self.arrays = data._replace(antennas=None)  # as compiled code takes them
        self.scratch = scratch(data, space.box)
        self._system = equations(space.box, self.scratch)
        self.exact = float(np.sum(np.abs(_ROUNDING * data.values) ** 2)) + 1e-300  # costs below this are alike

    @property
    def evaluations(self) -> int:
        return int(self.scratch.evaluations[0])

    def descend(self, starts: Reals, steps: int, tolerance: float = 1e-4) -> tuple[Reals, Reals]:
        """Return where a descent leads from each of the values `starts`, and the costs there."""
        points = self.space.points(starts)
        costs = np.empty(len(points))
        descend(points, costs, steps, tolerance, self.arrays, self.space.box, self.scratch, self._system)
        return self.space.values(points), costs

    def costs(self, candidates: Reals) -> Reals:
        return self.descend(candidates, 0)[1]

    def minimum_from(self, start: Reals, steps: int = 500, tolerance: float = 1e-9) -> Minimum:
        values, costs = self.descend(start, steps, tolerance)
        return Minimum(values[0], float(costs[0]))

    def about(self, values: Reals) -> "LayerProblem":
        """Return the problem whose misfit and Jacobian at these values are those of the antenna's whole model."""
        self.costs(values)
        moved = LayerProblem(self.data.about(self.scratch.work.seen[0]), self.space)
        moved.scratch.evaluations[0] = self.evaluations
        return moved

    def residual(self, values: Reals) -> Complexes:
        """Return the model less the data."""
        self.costs(values)
        return self.scratch.residual.copy()

    def jacobian(self, values: Reals) -> Complexes:
        """Return the derivatives of the model by free coordinate of the space, and by datum."""
        evaluate(self.space.points(values)[0], self.arrays, self.space.box, self.scratch)
        linearise(self.arrays, self.space.box, self.scratch)
        return self.scratch.jacobian.copy()

    def jacobian_by_fraction(self, values: Reals) -> Complexes:
        """Return the same by each free value's fraction of the way between its bounds."""
        space = self.space
        rates = (space.highest - space.lowest) / (values + space.box.shift)
        return self.jacobian(values) * rates.ravel()[space.box.free, None]

    def squares(self, found: Minimum) -> float:
        """Return the sum of the squared residuals, without the discounts for the calibration's errors."""
        if not self.data.noise:
            return found.cost
        return float(LayerProblem(self.data.unweighted(), self.space).costs(found.values)[0])

    def is_explained(self, found: Minimum) -> bool:
        """Tell whether the residual is noise, or noise with no more than a calibration's errors."""
        alike = self.correlation(found)
        allowed = np.sum(np.abs(_CALIBRATION_MARGIN * CALIBRATION_ERROR * self.data.values) ** 2)
        within_calibration = bool(not self.data.noise and alike < _MISSED_ECHO and alike * found.cost < allowed)
        return not alike or within_calibration

    def correlation(self, found: Minimum) -> float:
        """Return how alike neighbouring residuals are: 0 for noise, and near 1 where the model misses an echo."""
        if found.cost < _WITHIN_ERRORS * len(self.data.values) * self.data.noise**2:
            return 0.0
        residual = self.residual(found.values)
        alike = abs(np.vdot(residual[:-1], residual[1:])) / max(found.cost, self.exact)
        above_rounding = found.cost > 100 * self.exact
        significant = alike > _SIGNIFICANT / np.sqrt(len(residual) + 6)
        return float(alike) if above_rounding and significant else 0.0


Solution = tuple[LayerProblem, list[Minimum]]


def settled(problem: LayerProblem, minima: Sequence[Minimum], descends: bool = True) -> Solution:
    """Return the minima, best first, with the best one moved to that of the antenna's whole model, if there is one."""
    best, *others = sorted(minima, key=lambda found: found.cost)
    if problem.data.antennas is None:
        return problem, [best, *others]
    for _ in range(_MOST_TANGENTS):
        before = problem.residual(best.values)
        problem = problem.about(best.values)
        change = np.linalg.norm(problem.residual(best.values) - before)
        if not descends or change < _SETTLED * np.linalg.norm(problem.data.values):
            break
        best = problem.minimum_from(best.values)
    followed = [problem.minimum_from(found.values, descends * _FOLLOWING_STEPS) for found in (best, *others)]
    return problem, sorted(followed, key=lambda found: found.cost)


def refit_within(problem: LayerProblem, lowest: Reals, highest: Reals, starts: Sequence[Reals]) -> Solution:
    """Return the minima that these starts lead to within other bounds."""
    narrowed = LayerProblem(problem.data, replace(problem.space, lowest=lowest, highest=highest))
    narrowed.scratch.evaluations[0] = problem.evaluations
    minima = [narrowed.minimum_from(start, _REFIT_STEPS, _REFIT_TOLERANCE) for start in starts]
    return settled(narrowed, minima)
