"""How well a least-squares fit determines its unknowns: the linearised covariance, and intervals from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from gprbed.geometries.base import Complexes, Reals

LEVEL = 0.95  # the share of cases in which a reported interval is to hold the truth
_UNBOUNDED = 1e8  # no prior counts as one this many times wider than the data's own spread; 1/√ε of a double
_TINY = 1e-100  # stands for zero in a divisor


@dataclass(frozen=True, eq=False)
class FitCovariance:
    """The covariance as `root @ root.T`, which keeps its precision where unknowns nearly stand in for each other."""

    root: Reals  # one row for each unknown

    @property
    def matrix(self) -> Reals:
        return self.root @ self.root.T

    def deviations(self, slopes: Reals | None = None) -> Reals:
        """Return the unknowns' standard deviations, or those of derived values with `slopes` by value and unknown."""
        rows = self.root if slopes is None else slopes @ self.root
        return np.asarray(np.linalg.norm(rows, axis=-1))


def fit_covariance(slopes: Reals | Complexes, variance: float = 1.0, spreads: ArrayLike = np.inf) -> FitCovariance:
    """Return (S·Sᵀ/variance + diag(spreads⁻²))⁻¹ for the residual's slopes S, by unknown and datum.

    `variance` is that of one real datum; a complex datum counts as two. `spreads` are the unknowns' standard deviations
    before the data, or the spans between their bounds: 0 holds an unknown fixed, and infinity leaves it free. What the
    data miss keeps its spread, and is huge if it has none.
    """
    rows = np.hstack([slopes.real, slopes.imag]) if np.iscomplexobj(slopes) else np.asarray(slopes, dtype=float)
    rows = rows / max(np.sqrt(variance), _TINY)
    count = len(rows)
    unbounded = _UNBOUNDED / np.maximum(np.linalg.norm(rows, axis=1), _TINY)
    scales = np.where(np.isinf(spreads), unbounded, spreads)[:, None]
    padding = np.zeros((count, max(count - rows.shape[1], 0)))  # with too few data, the rest has no strength
    directions, strengths, _ = np.linalg.svd(np.hstack([rows * scales, padding]), full_matrices=False)
    return FitCovariance(scales * directions / np.hypot(strengths, 1))


def coverage_factor(level: float = LEVEL, freedom: float | None = None) -> float:
    """Return how many standard deviations an interval reaches to each side.

    It is Student's quantile where the variance was estimated with these degrees of `freedom`, and else the normal one.
    """
    upper = (1 + level) / 2
    return float(ndtri(upper) if freedom is None else stdtrit(freedom, upper))


def interval(
    value: ArrayLike,
    deviation: ArrayLike,
    level: float = LEVEL,
    freedom: float | None = None,
    bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
) -> Reals:
    """Return the lower and the upper end, on a first axis, for values of these standard deviations within `bounds`."""
    reach = coverage_factor(level, freedom) * np.asarray(deviation)
    return np.asarray(np.clip([np.subtract(value, reach), np.add(value, reach)], *bounds), dtype=float)
