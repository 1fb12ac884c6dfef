"""The velocity, fitted to the clearest echoes together with all else that shapes them and that nobody has stated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gprbed.geometries.base import Reals
from gprbed.harness.numerics.intervals import FitCovariance, fit_covariance

from .least_squares import NUDGE, EchoProblem
from .model import EchoModel
from .scatterer import MISFIT_FREEDOM, Scatterer
from .search import EchoSearch
from .unknowns import Known, Shared

_HEIGHTS = (0.02, 0.15)  # from which a fit starts
_FIRST_STEPS, _LAST_STEPS = 3, 7
_BY_RAYS = (0.3, 0.45)  # rays must lower the cost by this much, and by this share of the waves' misfit
# The model's own error in the index, as it takes antennas and targets for points that lie far apart.
_NEAR_SURFACE = 0.064  # over the square of the echo's time: shallow targets act on the surface and on each other
_NEAR_ANTENNA = 0.28  # times offset² over the echo's time


@dataclass(frozen=True)
class ModelFit:
    problem: EchoProblem
    values: Reals
    covariance: FitCovariance

    @cached_property
    def model(self) -> EchoModel:
        return self.problem.model(self.values)

    @property
    def scatterers(self) -> list[Scatterer]:
        return self.problem.scatterers(self.values)

    @property
    def _model_error(self) -> float:
        time = np.mean([max(each.time - self.model.zero, 1) for each in self.problem.starts])
        return float(np.hypot(_NEAR_ANTENNA * self.model.offset**2 / time, _NEAR_SURFACE / time**2))

    @property
    def index_deviation(self) -> float:
        """It is relative."""
        return float(np.hypot(self.covariance.deviations()[Shared.LOG_INDEX], self._model_error))

    def depth_deviation(self, time: float) -> float:
        """Return that of a depth which answers at this time."""
        depth = self.model.depth(time)
        slopes = np.zeros(len(self.values))
        for unknown, step in zip(Shared, NUDGE * np.eye(len(self.values)), strict=False):
            slopes[unknown] = (self.problem.model(self.values + step).depth(time) - depth) / NUDGE
        return float(np.hypot(self.covariance.deviations(slopes), self._model_error * depth))

    def radius_near(self, scatterer: Scatterer) -> tuple[float, float] | None:
        """Return the radius that was fitted at this scatterer's place, and its deviation, in wavelengths."""
        deviations = self.covariance.deviations()[len(Shared) + 1 :: 3].tolist()
        for each, deviation in zip(self.scatterers, deviations, strict=True):
            if abs(each.x - scatterer.x) < self.model.wavelength / 4 and abs(each.time - scatterer.time) < 0.5:
                return each.radius, deviation
        return None


def _starts(problem: EchoProblem, search: EchoSearch, earlier: ModelFit | None) -> list[Reals]:
    """Return values for antennas at several heights, each with the echoes' curvature, and those of an earlier fit."""
    widths = [search.model.apparent_index(each.time) * np.exp(-each.stretch) for each in problem.starts]
    is_free = problem.known.height is None and not problem.by_rays
    found = []
    for height in _HEIGHTS if is_free else [problem.expected[Shared.HEIGHT]]:
        values = problem.expected.copy()
        values[Shared.HEIGHT] = height
        for _ in range(3):
            model = problem.model(values)
            own = [model.apparent_index(each.time) for each in problem.starts]
            values[Shared.LOG_INDEX] += np.median(np.log(widths) - np.log(own))
        found.append(np.clip(values, problem.lower, problem.upper))
    if earlier and earlier.problem.by_rays == problem.by_rays:
        found.append(np.append(earlier.values[: len(Shared)], problem.expected[len(Shared) :]))
    return found


def _solved(problem: EchoProblem, starts: Sequence[Reals]) -> ModelFit:
    problem.weigh(min(starts, key=problem.cost))
    values = min((problem.descend(start, _FIRST_STEPS)[0] for start in starts), key=problem.cost)
    problem.weigh(values)
    values, _ = problem.descend(values, _LAST_STEPS)
    if problem.free_oblique(values):
        values, _ = problem.descend(values, _LAST_STEPS)
    problem.weigh(values)
    values, information = problem.descend(values, _LAST_STEPS)
    strengths, directions = np.linalg.eigh(information)
    slopes = directions * np.sqrt(np.maximum(strengths, 0)) / problem.spreads[:, None]
    return ModelFit(problem, values, fit_covariance(slopes, 1.0, problem.spreads))


def _rays_fit_better(waves: ModelFit, rays: ModelFit) -> bool:
    """No antenna sends rays, but users' test data and processed lines may hold them."""
    _, left = waves.problem.misfits(waves.values)
    variances = waves.problem.variances
    of_misfit = np.sum(np.minimum(left / (2 * variances), MISFIT_FREEDOM))
    gain = waves.problem.cost(waves.values) - rays.problem.cost(rays.values, variances)
    return bool(gain > _BY_RAYS[0] + _BY_RAYS[1] * of_misfit)


def fit_model(search: EchoSearch, numbers: Sequence[int], known: Known, earlier: ModelFit | None) -> ModelFit:
    """Return the model that fits these scatterers' echoes best."""
    problems = (EchoProblem(search, numbers, known, by_rays) for by_rays in (False, True))
    waves, rays = (_solved(problem, _starts(problem, search, earlier)) for problem in problems)
    return rays if _rays_fit_better(waves, rays) else waves
