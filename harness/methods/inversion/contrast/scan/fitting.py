"""Least-squares fits of bodies to a scan, in which small changes of the ground are free."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from math import dist
from typing import Self

import numpy as np
from scipy.optimize import least_squares

from gprbed.geometries.base import Complexes, Reals
from gprbed.harness.numerics.intervals import coverage_factor
from gprbed.scenarios import ContrastInversion

from ..cells import siemens
from .bodies import Body
from .series import Series

_WATER = (60.0, 90.0)
_BEYOND_USUAL = np.array([0.25, 1.5])  # factors from a wall's usual range to the bounds of the search


@dataclass(frozen=True)
class LogNormal:
    """A prior: the median, and the standard deviation of the logarithm."""

    median: float
    spread: float

    @classmethod
    def over(cls, usual: Sequence[float]) -> Self:
        """Return the one whose 95% interval is this range."""
        lower, upper = usual
        return cls(float(np.sqrt(lower * upper)), float(np.log(upper / lower)) / (2 * coverage_factor(0.95)))

    def deviations(self, value: float) -> float:
        """Return by how many standard deviations a value lies above the median."""
        return float(np.log(value / self.median) / self.spread)


@dataclass(frozen=True)
class BodyFit:
    """Bodies, and the squared weighted residual that they leave."""

    bodies: tuple[Body, ...]
    cost: float


class Fitter:
    """`data` is what the bodies must explain, by frequency and position, but for multiples of the `ground`'s slopes.

    What all positions share weighs `common`, as most errors of calibration lie there.
    """

    def __init__(
        self, series: Series, data: Complexes, ground: Complexes, common: float, settings: ContrastInversion
    ) -> None:
        self.series, self.data, self.common, self.settings = series, data, common, settings
        self.region, self.length = series.around.region, 1 / float(np.abs(series.k).mean())
        self.ground = self.weighted(ground)
        _, sizes, directions = np.linalg.svd(self.ground, full_matrices=False)
        self.nuisance = directions[sizes > 1e-9 * sizes[0]]
        middle = series.around.frequencies.mean()
        self.host = abs(complex(series.around.host.permittivity(middle)))
        self._sigma = self.host * siemens(middle)
        # The data give little more than the product of a thin wall's thickness and contrast, so both need a prior.
        self.wall = LogNormal.over(settings.usual_wall)
        self.wall_eps_r = LogNormal.over(settings.usual_wall_eps_r)

    def weighted(self, values: Complexes) -> Reals:
        """Return values whose last axes are frequency and position as real rows."""
        values = np.ascontiguousarray(values - (1 - self.common) * values.mean(axis=-1, keepdims=True))
        return values.reshape(*values.shape[:-2], -1).view(float)

    def projected(self, values: Complexes) -> Reals:
        rows = self.weighted(values)
        return np.asarray(rows - (rows @ self.nuisance.T) @ self.nuisance)

    def residual(self, bodies: Sequence[Body]) -> Reals:
        return self.projected(self.data - self.series.solve(bodies)[0])

    def evaluate(self, bodies: Sequence[Body]) -> BodyFit:
        return BodyFit(tuple(bodies), float(np.sum(self.residual(bodies) ** 2)))

    def ground_change(self, bodies: Sequence[Body]) -> Reals:
        return np.linalg.lstsq(self.ground.T, self.weighted(self.data - self.series.solve(bodies)[0]))[0]

    def limits(self, body: Body) -> dict[str, tuple[float, float, float]]:
        """Return the least, the greatest and the typical change of each unknown."""
        (left, bottom), (right, top), length = self.region.lower, self.region.upper, self.length
        eps_r = _WATER if body.kind == "water" else (1.0, self.settings.max_eps_r)
        given = self.settings.wall_eps_r
        thinnest, thickest = _BEYOND_USUAL * self.settings.usual_wall
        lightest, densest = np.maximum(_BEYOND_USUAL * self.settings.usual_wall_eps_r, 1.0)
        every = {
            "x": (left, right, length),
            "y": (bottom, top, length),
            "radius": (
                0.08 * length,
                min((right - left) / 2, (top - bottom) / 2, max(3 * length, 1.3 * body.radius)),
                length / 2,
            ),
            "eps_r": (*eps_r, max(body.eps_r, self.host) / (1 + body.eps_r / self.host) ** 0.5),
            "sigma": (0.0, 10 * self._sigma, self._sigma),
            "wall": (thinnest, thickest, self.wall.median),
            "wall_eps_r": (given, given + 1e-6, 1e-6) if given else (lightest, densest, 2.0),
        }
        return {name: every[name] for name in body.unknowns}

    def overlaps(self, bodies: Sequence[Body]) -> Reals:
        """Return how far bodies leave the region or cross each other, in radians. The series fails there."""
        (left, bottom), (right, top) = self.region.lower, self.region.upper
        room = [min(b.x - left, right - b.x, b.y - bottom, top - b.y) + 0.9 * self.region.overhang for b in bodies]
        depths = [body.radius - free for body, free in zip(bodies, room, strict=True)]
        depths += [one.radius + other.radius - dist(one.centre, other.centre) for one, other in combinations(bodies, 2)]
        return np.maximum(depths, 0) / self.length

    def _priors(self, bodies: Sequence[Body]) -> Reals:
        pipes = [body for body in bodies if body.wall]
        priors = [self.wall.deviations(pipe.wall) for pipe in pipes if not pipe.holds_wall]
        if not self.settings.wall_eps_r:
            priors += [self.wall_eps_r.deviations(pipe.wall_eps_r) for pipe in pipes]
        return np.array(priors)

    def _penalties(self, bodies: Sequence[Body], deviation: float) -> Reals:
        return np.append(3 * np.linalg.norm(self.data) * self.overlaps(bodies), deviation * self._priors(bodies))

    def jacobian(self, bodies: Sequence[Body], deviation: float) -> Reals:
        """Return by unknown the derivatives of the residual, and of the penalties under data of this deviation."""
        rows, penalties = (
            -self.projected(np.array(self.series.solve(bodies)[1])),
            self._penalties(bodies, deviation),
        )
        more = np.zeros((len(rows), len(penalties)))
        unknowns = [(number, name) for number, body in enumerate(bodies) for name in body.unknowns]
        for row, (number, name) in enumerate(unknowns if penalties.any() else ()):
            moved = [
                *bodies[:number],
                bodies[number].changed(**{name: getattr(bodies[number], name) + 1e-8}),
                *bodies[number + 1 :],
            ]
            more[row] = (self._penalties(moved, deviation) - penalties) / 1e-8
        return np.hstack([rows, more])

    def fit(self, start: Sequence[Body], steps: int = 25, deviation: float = 0.0) -> BodyFit:
        """Return the best bodies near these, each of its own kind. The cost includes the penalties."""
        if not start:
            return self.evaluate(start)
        lower, upper, scale = np.transpose([limit for body in start for limit in self.limits(body).values()])
        first = np.array([getattr(body, name) for body in start for name in body.unknowns])
        first = np.clip(first, lower + 1e-3 * scale, upper - 1e-3 * scale)

        def build(change: Reals) -> list[Body]:
            values = iter((first + (change - 1) * scale).tolist())
            return [body.changed(**{name: next(values) for name in body.unknowns}) for body in start]

        def residuals(change: Reals) -> Reals:
            bodies = build(change)
            return np.nan_to_num(np.append(self.residual(bodies), self._penalties(bodies, deviation)), nan=1e3)

        with np.errstate(all="ignore"):
            found = least_squares(
                residuals,
                np.ones(len(first)),
                lambda change: np.nan_to_num(self.jacobian(build(change), deviation).T * scale),
                (1 + (lower - first) / scale, 1 + (upper - first) / scale),
                ftol=1e-3 if steps < 30 else 1e-5,
                xtol=1e-5,
                gtol=None,
                max_nfev=steps,
            )
        return BodyFit(tuple(build(found.x)), 2 * float(found.cost))
