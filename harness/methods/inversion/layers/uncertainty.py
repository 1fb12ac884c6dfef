"""How well a minimum is determined, and which other minima fit as well."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Reals
from gprbed.harness.numerics.intervals import FitCovariance, coverage_factor, fit_covariance, interval

from ...judge import RIVAL_LOG_ODDS
from .problem import LayerProblem, Minimum
from .space import SearchSpace

RIVAL_CHI_SQUARED = 2 * RIVAL_LOG_ODDS  # the excess χ² that sets another minimum aside
_MOST_RIVALS = 5  # that are reported
_FEWEST_INDEPENDENT = 12  # real data that count as independent, however correlated the residual is
_FLOOR = 1e3  # times the cost of rounding, below which no noise is believed
_STEP = 1e-5  # of the delays' central differences, in log coordinates
_RIVAL_GAP = 1e-3  # in log coordinates: the least by which a rival differs, even for exact data


@dataclass(frozen=True, eq=False)
class SmoothProfile:
    """Values by depth in m."""

    depth: Reals
    eps_r: Reals
    ends: Reals  # of its 95% band
    sigma: Reals  # S/m
    transitions: Reals  # the width of each interface, m
    departure: float  # the RMS by which the penalty let log eps_r leave the layers and their ramps


@dataclass(frozen=True)
class Gap:
    """Air that a fit may lack."""

    under: int  # the layer above it, from 0
    thickness: float  # m
    log_odds: float  # of the fit without it


@dataclass(frozen=True, eq=False)
class LayerFit:
    """The best values by layer and quantity with their 95% intervals, and the rivals."""

    space: SearchSpace
    values: Reals
    lower: Reals
    upper: Reals
    delays: Reals  # one way, in s, by layer and then in all: the value, and the two ends of its interval
    misfit: float  # RMS residual over RMS data
    mse: float  # eq. 3.4.2 of Nakhkash (1999)
    correlation: float  # of neighbouring residuals; 0 where they pass for noise
    rivals: tuple[tuple[Reals, float], ...]  # values and misfit
    evaluations: int
    rise: tuple[float, float] | None = None  # by how much the antenna is higher than believed, and the bound on it, m
    relaxations: tuple[tuple[int, float, float], ...] = ()  # each one's layer from 1, its strength, and its time in s
    smooth: SmoothProfile | None = None
    discounted: bool = False  # whether the intervals allow for a calibration's errors
    gaps: tuple[Gap, ...] = ()

    @property
    def excess(self) -> float:
        """The part of the misfit that is not noise."""
        return self.misfit * self.correlation**0.5


def noise_variance(problem: LayerProblem, found: Minimum) -> float:
    """Return the variance of a real datum, enlarged as far as neighbouring residuals repeat each other."""
    count = 2 * len(problem.data.values)
    correlation = problem.correlation(found)
    repeats = min((1 + correlation) / max(1 - correlation, 1e-9), max(count / _FEWEST_INDEPENDENT, 1))
    seen = repeats * max(found.cost, _FLOOR * problem.exact) / max(count - len(problem.space.box.free), 1)
    return float(max(seen, problem.data.noise**2 / 2))


def _covariance(problem: LayerProblem, best: Minimum, variance: float) -> FitCovariance:
    """Return that of all coordinates, the fixed ones included. What the data miss spans its bounds."""
    box = problem.space.box
    slopes = np.zeros((len(box.lower), len(problem.data.values)), dtype=complex)
    slopes[box.free] = problem.jacobian(best.values)
    return fit_covariance(slopes, variance, box.upper - box.lower)


def _delays(space: SearchSpace, point: Reals) -> Reals:
    values = np.exp(point.reshape(*point.shape[:-1], *space.lowest.shape)) - space.box.shift
    each = space.family.slowness(np.abs(values)) * values[..., -1]
    return np.concatenate([each[..., :-1], each[..., :-1].sum(axis=-1, keepdims=True)], axis=-1)


def _distinct_rivals(space: SearchSpace, near: Sequence[Minimum], reach: Reals) -> list[Minimum]:
    """Return those after the first that lie well outside its intervals and each other's."""
    distinct = [near[0]]
    for found in near[1:]:
        gaps = np.abs(space.points(np.array([other.values for other in distinct])) - space.points(found.values))
        if np.all(np.any(gaps > 2 * reach + _RIVAL_GAP, axis=1)):
            distinct.append(found)
    return distinct[1 : _MOST_RIVALS + 1]


def assess_fit(problem: LayerProblem, minima: Sequence[Minimum]) -> LayerFit:
    """Return the fit of the first minimum. The intervals also take in every other that the data cannot reject."""
    space = problem.space
    best = minima[0]
    count = len(problem.data.values)
    variance = noise_variance(problem, best)
    freedom = max(2 * count - len(space.box.free), 1)
    quantile = coverage_factor(freedom=freedom)
    covariance = _covariance(problem, best, variance)
    point = space.points(best.values)[0]
    reach = quantile * covariance.deviations()
    accepted = np.array([found.values for found in minima if found.cost <= best.cost + quantile**2 * variance])
    ends = np.concatenate([space.values(np.clip([point - reach, point + reach], -200, 200)), accepted])
    nudges = _STEP * np.eye(len(point))
    slopes = (_delays(space, point + nudges) - _delays(space, point - nudges)) / (2 * _STEP)
    delay = _delays(space, point)
    delay_ends = interval(delay, covariance.deviations(slopes.T), freedom=freedom)
    delays = np.vstack([delay_ends, _delays(space, space.points(accepted))]).clip(0)
    power = float(np.sum(np.abs(problem.data.values) ** 2)) or 1.0
    near_best = [found for found in minima if found.cost <= best.cost + RIVAL_CHI_SQUARED * variance]
    rivals = _distinct_rivals(space, near_best, reach)
    return LayerFit(
        space=space,
        values=best.values,
        lower=ends.min(axis=0),
        upper=ends.max(axis=0),
        delays=np.column_stack([delay, delays.min(axis=0), delays.max(axis=0)]),
        misfit=float(np.sqrt(problem.squares(best) / power)),
        mse=problem.squares(best) / (2 * count),
        correlation=problem.correlation(best),
        rivals=tuple((found.values, float(np.sqrt(problem.squares(found) / power))) for found in rivals),
        evaluations=problem.evaluations,
        discounted=bool(problem.data.noise),
    )
