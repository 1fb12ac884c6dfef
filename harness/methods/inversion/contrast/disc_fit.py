"""Least-squares fits of cylinders to scattered fields, through their exact series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from math import dist

import numpy as np
from scipy.optimize import least_squares

from gprbed.geometries import AIR, Material
from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.numerics.intervals import fit_covariance, interval
from gprbed.harness.numerics.noise import effective_variance
from gprbed.solvers.exact.discs import Disc, Expansion, scattered_response

from .cells import siemens
from .surroundings import Scattering

_MARGIN = 3  # orders of the series beyond those that radiate
_MOST_LOSS = 1e3
_MOST_GROWTH = 2.5  # of a radius within one fit
_STEP = 1e-5  # of the finite differences, in the unknowns' units


@dataclass(frozen=True)
class DiscFit:
    """Discs, and the squared weighted residual that they leave at each frequency."""

    discs: tuple[Disc, ...]
    misfits: Reals

    @property
    def misfit(self) -> float:
        return float(self.misfits.sum())


class DiscModel:
    """The data that discs give in known surroundings."""

    def __init__(self, data: Scattering, max_eps_r: float) -> None:
        self.data, self.max_eps_r, around = data, max_eps_r, data.surroundings
        self.length = 1 / float(np.abs(around.k).mean())
        self._permittivity = float(np.abs(around.host.permittivity(around.frequencies)).mean())
        self._conductivity = self._permittivity * siemens(around.frequencies.mean())
        self._about = lru_cache(maxsize=32)(lambda centre, order: around.expand(Disc(centre, 0, AIR), order))

    def _expand(self, disc: Disc, order: int) -> Expansion:
        return self._about(disc.centre, order)

    def scattered(self, discs: Sequence[Disc]) -> Complexes:
        around = self.data.surroundings
        with np.errstate(all="ignore"):
            values = scattered_response(discs, around.host, around.frequencies, self._expand, _MARGIN, around.is_te)
        return np.nan_to_num(values, posinf=0, neginf=0)

    def residual(self, discs: Sequence[Disc]) -> Complexes:
        modelled, measured = self.data.weights * self.scattered(discs), self.data.weights * self.data.values
        if self.data.gain_slack:
            power = np.sum(np.abs(modelled) ** 2, axis=(1, 2), keepdims=True)
            gain = np.sum(modelled.conj() * measured, axis=(1, 2), keepdims=True) / (power + 1e-30)
            modelled = modelled * (1 + self.data.gain_slack * (gain - 1))
        return np.asarray(modelled - measured)

    def evaluate(self, discs: Sequence[Disc]) -> DiscFit:
        return DiscFit(tuple(discs), np.sum(np.abs(self.residual(discs)) ** 2, axis=(1, 2)))

    def _violations(self, discs: Sequence[Disc]) -> list[float]:
        """Return how far discs cross each other or leave the region, where the series does not hold."""
        region = self.data.surroundings.region
        depths = [disc.radius - float(region.clearance(np.array(disc.centre))) - region.overhang for disc in discs]
        for one, other in combinations(discs, 2):
            gap = dist(one.centre, other.centre)
            depths.append(min(one.radius + other.radius - gap, gap - abs(one.radius - other.radius)))
        return [max(depth, 0) / self.length for depth in depths]

    def _minimise(self, build: Callable[[Reals], list[Disc]], rows: Reals, tolerance: float) -> DiscFit:
        """Fit the unknowns that `build` turns into discs. Each row holds one's start, lower and upper bound."""
        measured = self.data.weights > 0

        def residuals(unknowns: Reals) -> Reals:
            discs = build(unknowns)
            return np.concatenate([self.residual(discs)[measured].view(float), self._violations(discs)])

        start, lower, upper = np.transpose(rows)
        inside = np.clip(start, lower + 1e-3, upper - 1e-3)
        found = least_squares(residuals, inside, bounds=(lower, upper), ftol=tolerance, xtol=1e-4, max_nfev=25)
        return self.evaluate(build(found.x))

    def _outline_rows(self, disc: Disc) -> Reals:
        """Return the rows for `_minimise` of a disc's x, y and radius, in units of `length`."""
        region = self.data.surroundings.region
        centre = np.column_stack([disc.centre, region.lower, region.upper])
        return np.asarray(np.vstack([centre, disc.radius * np.array([1, 0.05, _MOST_GROWTH])]) / self.length)

    def _rows(self, disc: Disc) -> Reals:
        if disc.material.metal:
            return self._outline_rows(disc)
        eps_r = np.array([disc.material.eps_r, 1, self.max_eps_r]) / self._permittivity
        return np.vstack([self._outline_rows(disc), eps_r, [disc.material.sigma / self._conductivity, 0, _MOST_LOSS]])

    def _builder(self, start: Sequence[Disc]) -> Callable[[Reals], list[Disc]]:
        ends = np.cumsum([len(self._rows(disc)) for disc in start])[:-1]

        def disc_of(values: Reals, material: Material) -> Disc:
            x, y, radius = map(float, values[:3] * self.length)
            if not material.metal:
                eps_r, sigma = map(float, values[3:] * [self._permittivity, self._conductivity])
                material = Material(eps_r=max(eps_r, 1.0), sigma=sigma)
            return Disc((x, y), radius, material)

        return lambda unknowns: [
            disc_of(p, old.material) for p, old in zip(np.split(unknowns, ends), start, strict=True)
        ]

    def fit(self, start: Sequence[Disc], tolerance: float = 2e-3) -> DiscFit:
        """Return the best discs near these. Metal stays metal."""
        return self._minimise(self._builder(start), np.vstack([self._rows(disc) for disc in start]), tolerance)

    def intervals(self, fit: DiscFit, noise: float) -> list[dict[str, tuple[float, float]]]:
        """Return each disc's linearised 95% intervals. `noise` is its share of the data's RMS."""
        build, rows = self._builder(fit.discs), [self._rows(disc) for disc in fit.discs]
        values, lower, upper = np.vstack(rows).T
        here = self.residual(build(values)).ravel()
        slopes = np.array([self.residual(build(values + step)).ravel() - here for step in _STEP * np.eye(len(values))])
        variance = effective_variance(fit.misfit, noise**2, 2 * int(np.count_nonzero(self.data.weights)))
        deviations = fit_covariance(slopes / _STEP, variance, upper - lower).deviations()
        ends = np.split(interval(values, deviations, bounds=(lower, upper)).T, np.cumsum(list(map(len, rows)))[:-1])
        units = {
            "x": self.length,
            "y": self.length,
            "radius": self.length,
            "eps_r": self._permittivity,
            "sigma": self._conductivity,
        }
        return [
            {name: tuple((unit * pair).tolist()) for (name, unit), pair in zip(units.items(), own, strict=False)}
            for own in ends
        ]
