"""Adding wave numbers or modes until their sum has settled.

Each round solves the next terms of each group of frequencies whose sum still changes. Then the sum over every other
wave number tells whether they lie close enough. If they do not, those between them are solved too.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from gprbed.geometries.base import Complexes, Mask, Reals

from .axial import Modes, Wavenumbers, trapezoid_weights
from .groups import FrequencyGroup, join_groups

TOLERANCE = 6e-3  # of each echo, for the sum's estimated error at the usual refinement
MOST_TERMS = 120  # of one group
_TAIL_SHARE = 0.15  # of the tolerance, for the terms that each group leaves out
_SLOWEST_FALL = 0.9  # from one term to the next, that the estimate of the rest assumes
_WEAKEST_ECHO = 0.03  # of the strongest: a weaker one is judged as if it were this strong
_NEIGHBOURS = 5  # frequencies over which an echo's strength is taken, so that a notch in its spectrum does not count


class Term(NamedTuple):
    """The integrand at one node, by scene, pair and frequency."""

    values: Complexes
    bounds: Reals  # of the first pairs, which are judged: the magnitude where no axial offset happens to cancel it


Request = tuple[int, float]  # a group's number, and a node


class AxialSum(NamedTuple):
    values: Complexes  # by scene, pair and frequency
    terms: int  # of the group that has most
    # Estimated errors, relative to the echo of the pair for which they are largest.
    sampling: float = 0.0  # from the step between wave numbers
    rest: float = 0.0  # from the terms that are left out


@dataclass
class _GroupSum:
    """The sums over one group's nodes so far."""

    count: int = 0
    total: Complexes = field(default_factory=lambda: np.zeros((), complex))
    alternating: Complexes = field(default_factory=lambda: np.zeros((), complex))  # the rule of twice the step, less it
    bound: Reals = field(default_factory=lambda: np.zeros(()))
    last_bounds: tuple[Reals, ...] = ()  # of the two outermost terms

    def add(self, term: Term, node: float, step: float) -> None:
        weight = trapezoid_weights(np.array(node), step)
        number = round(node / step)
        self.total = self.total + weight * term.values
        self.alternating = self.alternating + (-1) ** number * weight * term.values
        self.bound = self.bound + weight * term.bounds
        if number >= self.count:
            self.count = number + 1
            self.last_bounds = *self.last_bounds[-1:], weight * term.bounds

    def halve_step(self) -> None:
        """Keep the terms as the even ones of a rule with half the step."""
        self.count = 2 * self.count - 1
        self.total = self.alternating = self.total / 2
        self.bound = self.bound / 2


@dataclass(frozen=True)
class Judge:
    """How the errors of all pairs and frequencies make one figure."""

    weights: Reals  # by frequency
    magnetic: Mask  # by pair: electric and magnetic fields are judged apart
    floor: Reals  # by pair and frequency: an echo that counts as none
    tolerance: float

    def scales(self, total: Complexes, bound: Reals) -> Reals:
        """Return what errors are divided by, so that their norm over the frequencies is relative to the echo's."""
        sizes = np.abs(total) + _WEAKEST_ECHO * bound + self.floor
        scales = np.empty_like(sizes)
        for chosen in filter(np.any, (self.magnetic, ~self.magnetic)):
            own = sizes[:, chosen]
            spectrum = maximum_filter1d(own.max(axis=(0, 1)), _NEIGHBOURS) / self.weights
            norms = np.linalg.norm(own / spectrum, axis=2, keepdims=True)
            scales[:, chosen] = spectrum * np.maximum(norms, _WEAKEST_ECHO * norms.max())
        return scales


def _largest(errors: Complexes | Reals, scales: Reals) -> float:
    return float(np.linalg.norm(errors / scales, axis=2).max())


def _rest(sums: _GroupSum, scales: Reals) -> float:
    """Return the size of the terms that a group has left out, if they fall as its last two do."""
    before, last = (_largest(bounds, scales) for bounds in sums.last_bounds)
    fall = min(last / before, _SLOWEST_FALL) if before else _SLOWEST_FALL
    return last * fall / (1 - fall)


def axial_sum(
    rule: Modes | Wavenumbers,
    groups: list[FrequencyGroup],
    solve: Callable[[list[Request]], list[Term]],
    can_matter: Callable[[Request], bool],
    judge: Judge,
) -> AxialSum:
    """Return the sum over as many nodes as the judge asks for, or as are allowed."""
    sums = [_GroupSum() for _ in groups]
    judged = np.s_[:, : len(judge.magnetic)]
    step = rule.step
    requests = [(number, step * place) for number in range(len(groups)) for place in range(rule.fewest)]
    while True:
        for (number, node), term in zip(requests, solve(requests), strict=True):
            sums[number].add(term, node, step)
        total = join_groups(groups, [each.total[judged] for each in sums])
        scales = judge.scales(total, np.abs(join_groups(groups, [each.bound for each in sums])))
        rests = [_rest(each, scales[..., group.frequencies]) for each, group in zip(sums, groups, strict=True)]
        # The trapezoidal rule errs by 2·exp(−a/step), so halving the step leaves half the error's square.
        coarse = _largest(join_groups(groups, [each.alternating[judged] for each in sums]), scales)
        sampling = min(coarse**2 / 2, coarse) if rule.is_sampled else 0.0
        most = max(each.count for each in sums)
        requests = [
            (number, step * each.count)
            for number, (each, rest) in enumerate(zip(sums, rests, strict=True))
            if rest > _TAIL_SHARE * judge.tolerance and each.count < MOST_TERMS
        ]
        requests = list(filter(can_matter, requests))
        if requests:
            continue
        if sampling <= judge.tolerance or 2 * most > MOST_TERMS:
            return AxialSum(
                join_groups(groups, [each.total for each in sums]), most, sampling, float(np.linalg.norm(rests))
            )
        requests = [
            (number, step * (place + 0.5)) for number, each in enumerate(sums) for place in range(each.count - 1)
        ]
        step /= 2
        for each in sums:
            each.halve_step()
