"""Gaps of air that a fit of the layers may lack.

To first order a thin gap only shifts its interface, so the choice of a model drops it unless the data are very clear.
"""

from collections.abc import Iterator

import numpy as np

from ...judge import RIVAL_LOG_ODDS
from .problem import Solution, refit_within
from .uncertainty import Gap, noise_variance

_AIR = {"eps_r": 1.0, "sigma": 0.0, "mu_r": 1.0, "delta_eps": 0.0}
# The log odds against a gap before the data: those that set a rival aside, and Akaike's 1 for its unknown thickness.
_PRIOR_LOG_ODDS = RIVAL_LOG_ODDS + 1
_STARTS = (1, 4)  # times the thinnest gap


def possible_gaps(solved: Solution, thinnest: float, first: int = 0) -> Iterator[Gap]:
    """Yield the best gap under each layer whose bounds allow air. Row `first` of the values is the ground's top."""
    problem, (best, *_) = solved
    space = problem.space
    variance = noise_variance(problem, best)
    for above in range(first, space.layers - 1):
        air = np.array([_AIR.get(*pair) for pair in zip(space.family.names, best.values[above], strict=True)])
        if np.any(space.lowest[above, :-1] > air[:-1]):
            continue
        thickest = max(space.highest[above, -1], thinnest)
        lowest = np.insert(space.lowest, above + 1, [*air[:-1], thinnest], axis=0)
        highest = np.insert(space.highest, above + 1, [*air[:-1], thickest], axis=0)
        starts = [np.insert(best.values, above + 1, [*air[:-1], times * thinnest], axis=0) for times in _STARTS]
        found = refit_within(problem, lowest, highest, starts)[1][0]
        log_odds = _PRIOR_LOG_ODDS + (found.cost - best.cost) / (2 * variance)
        yield Gap(above - first, float(found.values[above + 1, -1]), log_odds)
