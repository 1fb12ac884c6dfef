"""Scatterers are added while an echo stands out of the clutter, and dropped where the others explain it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gprbed.geometries.base import C0, Complexes, Reals
from gprbed.scenarios import SLOWEST

from .fitting import Echoes, Scatterer, VelocityPrior
from .matching import USUAL_RADIUS, Matcher
from .section import STEP, EchoSection, Soil

MOST = 10
KEPT = 12.0  # the energy that an echo explains over what chance does; the best of a usual section's clutter reaches 7
_MODEL_ERROR = 0.05  # of an echo: what a point misses of a pipe
_RINGING = 4.0  # periods over which that error fades
# Strengths, where a metal pipe has about 1, up to which echoes count as the ground's own: in it, and at its surface.
_UNEVEN, _ROUGH = 0.17, 0.5
_ALONE = 60.0  # a support that no such echo has
_FAINT = 0.1  # of the strongest scatterer near by: what may be a wave that has passed between others
_MULTIPLE = 0.55  # the same far under two or more, where their multiples arrive
_SAME_CURVE = 0.05  # the share of an echo that the curvature of one above it may leave unexplained
_FIRST = 0.3  # of a signature's peak: its first echo


def _whitening_weights(values: Complexes, error: Reals | float = 0.0) -> Reals:
    """Return the weights by time under which the values, and an error of this power, are equally strong throughout."""
    level = gaussian_filter1d(np.mean(np.abs(values) ** 2, axis=0), 2.5) + error
    return np.asarray(1 / np.sqrt(level + 3e-3 * level.max() + 1e-300))


@dataclass(frozen=True)
class Evidence:
    """For one scatterer: the energy that only it explains over that of chance, its signature's height, and its top."""

    support: float
    height: float
    top: float


@dataclass(frozen=True)
class SearchState:
    """`unit` is the height of a scatterer of strength 1, or 0 where there is no clutter to set against it."""

    echoes: Echoes
    matcher: Matcher
    gains: Reals  # of one more scatterer, by x and top
    clutter_energy: Reals  # by top
    unit: float

    @classmethod
    def of(cls, echoes: Echoes, matcher: Matcher | None, unit: float) -> Self:
        """Weigh each time by the clutter and the model's error there, and look for what is left."""
        section = echoes.section
        if matcher is None or abs(matcher.wavelength / echoes.wavelength - 1) > 0.03:
            matcher = Matcher(section, echoes.soil)
        error = _MODEL_ERROR**2 * np.mean(np.abs(section.values - echoes.residual) ** 2, axis=0)
        rise = np.exp(np.minimum(STEP / _RINGING * np.arange(len(error)), 600))
        error = gaussian_filter1d(np.maximum.accumulate(error * rise) / rise, 1.5)
        weights = _whitening_weights(echoes.residual, error)
        gains, apexes = (
            matcher.gains(echoes.residual, weights),
            2 * (matcher.tops / echoes.soil.velocity + section.height / C0),
        )
        mistaken = min(len(section.along), 40) * np.interp(apexes, section.times, error * weights**2)
        return cls(replace(echoes, weights=weights), matcher, gains, matcher.clutter_energy(gains) + mistaken, unit)

    @property
    def usual_clutter_energy(self) -> float:
        tops = [each.top for each in self.echoes.scatterers] or [0]
        return float(np.interp(tops, self.matcher.tops, self.clutter_energy).mean())

    def least_height(self, xs: Reals, tops: Reals, support: Reals | float = 0.0) -> Reals:
        """Return the height that a target needs at these places. One that stands far out needs less."""
        wavelength = self.echoes.wavelength
        least = (
            self.unit
            * (_UNEVEN / np.clip(support / _ALONE, 1, 5) + (_ROUGH - _UNEVEN) * np.exp(-((3 * tops / wavelength) ** 2)))
            + 0 * xs
        )
        for each, found in zip(self.echoes.scatterers, self.evidence, strict=True):
            least = np.maximum(least, _FAINT * found.height * (np.abs(xs - each.x) < 6 * wavelength))
        above = np.array([each.top < tops - wavelength / 2 for each in self.echoes.scatterers]).reshape(
            len(self.evidence), len(tops)
        )
        lowest = np.max(above * np.reshape([each.top for each in self.echoes.scatterers], (-1, 1)), axis=0, initial=0)
        multiples = (above.sum(axis=0) > 1) & (tops > lowest + 1.3 * wavelength)
        return (
            np.where(multiples, np.maximum(least, _MULTIPLE * max((e.height for e in self.evidence), default=0)), least)
            + 1e-300
        )

    @cached_property
    def evidence(self) -> list[Evidence]:
        found = []
        for number in range(len(self.echoes.scatterers)):
            depths, heights, gains = self.echoes.signature(number)
            support = gains / np.interp(depths, self.matcher.tops, self.clutter_energy)
            heights = heights * (support > min(KEPT / 2, support.max() / 2))
            peaks = np.flatnonzero((heights >= _FIRST * heights.max()) & (heights >= np.append(heights[1:], 0)))
            early = np.abs(depths - depths[peaks[0]]) < self.echoes.wavelength / 4
            found.append(Evidence(float(support[early].max()), float(heights[early].max()), float(depths[peaks[0]])))
        return found

    @cached_property
    def margins(self) -> Reals:
        """By what factor in height each scatterer passes its weaker test."""
        xs, tops = np.reshape([(each.x, each.top) for each in self.echoes.scatterers], (-1, 2)).T
        support, heights = np.reshape([(each.support, each.height) for each in self.evidence], (-1, 2)).T
        return np.minimum(np.sqrt(support / KEPT), heights / self.least_height(xs, tops, support))

    @cached_property
    def leftovers(self) -> tuple[Reals, Reals]:
        """The same two factors for one more scatterer, by x and top."""
        heights = np.sqrt(self.gains / self.matcher.energies(self.echoes.weights))
        return np.sqrt(self.gains / self.clutter_energy / KEPT), heights / self.least_height(
            self.matcher.x[:, None], self.matcher.tops
        )

    def with_scatterers(self, scatterers: tuple[Scatterer, ...], prior: VelocityPrior, steps: int = 6) -> Self:
        """Fit these scatterers, and move each one's top to the first echo of its signature."""
        state = replace(self, echoes=replace(self.echoes, scatterers=scatterers))
        state = self.of(state.echoes.fitted(prior, state.usual_clutter_energy, steps), self.matcher, self.unit)
        tops = [max(found.top, state.echoes.wavelength / 50) for found in state.evidence]
        moved = (
            replace(each, depth=max(each.depth, top), top=top)
            for each, top in zip(state.echoes.scatterers, tops, strict=True)
        )
        return replace(state, echoes=replace(state.echoes, scatterers=tuple(moved)))

    def merged(self, prior: VelocityPrior) -> Self:
        """Take a scatterer for a later echo of one above it, where it has the same curvature."""
        echoes, wavelength = self.echoes, self.echoes.wavelength
        for upper, lower in permutations(echoes.scatterers, 2):
            if abs(upper.x - lower.x) < 0.4 * wavelength and lower.top > upper.top + 0.3 * wavelength:
                rest = [each for each in echoes.scatterers if each not in (upper, lower)]
                alone, ringing = (
                    replace(echoes, scatterers=(*rest, replace(upper, rings=r))) for r in (upper.rings, True)
                )
                lost = ringing.fitted(prior, self.usual_clutter_energy, 3).cost - echoes.cost
                if lost < _SAME_CURVE * (alone.cost - echoes.cost):
                    return self.with_scatterers(ringing.scatterers, prior).merged(prior)
        return self

    def pruned(self, prior: VelocityPrior, least: float) -> Self:
        if not self.echoes.scatterers or self.margins.min() >= least:
            return self
        kept = tuple(each for number, each in enumerate(self.echoes.scatterers) if number != self.margins.argmin())
        return self.with_scatterers(kept, prior, 4).pruned(prior, least)


def _next(state: SearchState, barred: list[Scatterer]) -> Scatterer | None:
    """Return the most promising place. Among many strong echoes none stands far out, so little support is asked."""
    matcher, wavelength, (support, height) = state.matcher, state.echoes.wavelength, state.leftovers
    promise = state.gains / np.sqrt(matcher.energies(state.echoes.weights)) ** 0.5 * (support > 0.35) * (height > 0.25)
    for each in barred:
        promise[np.hypot(matcher.x[:, None] - each.x, 2 * (matcher.tops - each.top)) < wavelength / 3] = 0
    column, row = np.unravel_index(promise.argmax(), promise.shape)
    top = float(matcher.tops[row])
    return Scatterer(float(matcher.x[column]), top + USUAL_RADIUS * wavelength, top) if promise.any() else None


def focusing_velocity(section: EchoSection) -> float:
    """Return the velocity in m/s at which one scatterer explains most.

    The times are levelled, or else a bump of the surface would decide, whose strong echo tells nothing of the soil.
    """
    velocities, even = np.geomspace(1.1 * SLOWEST, 0.9 * C0, 18), _whitening_weights(section.values)
    gains = [Matcher(section, Soil(float(v)), coarse=True).gains(section.values, even).max() for v in velocities]
    return float(velocities[np.argmax(gains)])


def pursue(section: EchoSection, prior: VelocityPrior, unit: float) -> SearchState:
    """Return the scatterers that the section supports, and the soil that they show."""
    state = SearchState.of(Echoes(section, Soil(prior.velocity), (), np.ones(len(section.times))), None, unit)
    tried, idle = list[Scatterer](), 0
    while len(known := state.echoes.scatterers) < MOST and len(tried) < 2 * MOST and idle < 3:
        if (new := _next(state, [*tried, *known])) is None:
            break
        tried.append(new)
        more = state.with_scatterers((*known, new), prior).merged(prior).pruned(prior, 0.6)
        counts = [np.sum(s.margins > 0.9) + sum(each.rings for each in s.echoes.scatterers) for s in (state, more)]
        state, idle = more, 0 if counts[1] > counts[0] else idle + 1
    state = state.pruned(prior, 1.0)
    return state.with_scatterers(state.echoes.scatterers, prior, 12).pruned(prior, 1.0)
