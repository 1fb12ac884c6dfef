"""One band's descent by L-BFGS: smooth changes of the ground, within bounds and under a penalty on its slopes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from gprbed.geometries.base import Reals

from .changes import MapChanges
from .penalty import Penalty

Objective = Callable[[Reals], tuple[float, Reals]]

_SOFTNESS = 0.004  # in the unknowns, over which a bound takes hold
_MEMORY = 12  # steps that L-BFGS keeps


@dataclass(frozen=True)
class Unknowns:
    """The unknowns are ln εr, and σ in a unit that makes its usual changes as large as those."""

    sigma_unit: float  # S/m
    bounds: Reals  # of εr and σ, by parameter and end

    def of(self, ground: Reals) -> Reals:
        return np.array([np.log(ground[0]), ground[1] / self.sigma_unit])

    @property
    def are_free(self) -> Reals:
        return np.asarray(self.bounds[:, 0] < self.bounds[:, 1], dtype=float)

    def within_bounds(self, unknowns: Reals) -> Reals:
        """Return them moved back onto any bound that they have passed, beyond which the data cannot reach them."""
        return np.asarray(np.clip(unknowns, *self.of(self.bounds).T[..., None, None]))

    def ground(self, unknowns: Reals) -> tuple[Reals, Reals]:
        """Return the ground within its bounds, and its derivative by the unknowns."""
        values, slopes = unknowns.copy(), np.ones_like(unknowns)
        for own, slope, (lowest, highest) in zip(values, slopes, self.of(self.bounds), strict=True):
            near = (own < lowest + 10 * _SOFTNESS) | (own > highest - 10 * _SOFTNESS)
            above, beyond = (own[near] - lowest) / _SOFTNESS, (own[near] - highest) / _SOFTNESS
            own[near] = lowest + _SOFTNESS * (np.logaddexp(0, above) - np.logaddexp(0, beyond))
            slope[near] = expit(above) - expit(beyond)
        eps_r = np.exp(values[0])
        return np.array([eps_r, values[1] * self.sigma_unit]), np.array(
            [slopes[0] * eps_r, slopes[1] * self.sigma_unit]
        )


def descend(
    misfit: Objective,
    start: Reals,
    at_start: tuple[float, Reals],
    unknowns: Unknowns,
    penalty: Penalty,
    changes: MapChanges,
    steps: int,
    stepped: Callable[[], None],
) -> tuple[Reals, list[float]]:
    """Return the unknowns after this many gradients from `start`, and the misfit after each step."""
    tried = [at_start[0]]
    unit = np.sqrt(at_start[0]) + 1e-6  # of the amplitudes, as L-BFGS begins with a step of length 1

    def objective(amplitudes: Reals) -> tuple[float, Reals]:
        values = start + changes.on_pixels(unit * amplitudes)
        ground, slopes = unknowns.ground(values)
        left, gradient = at_start
        if amplitudes.any():
            left, gradient = misfit(ground)
            tried.append(left)
            stepped()
        roughness, smoothing = penalty(values)
        return (left + roughness) / unit**2, changes.transposed(gradient * slopes + smoothing) / unit

    origin, history = np.zeros(changes.count), [at_start[0]]
    options = {"maxfun": steps, "maxiter": steps, "maxcor": _MEMORY, "gtol": 0, "ftol": 1e-7, "maxls": 8}
    found = minimize(
        objective, origin, jac=True, method="L-BFGS-B", options=options, callback=lambda _: history.append(tried[-1])
    )
    return unknowns.within_bounds(start + changes.on_pixels(unit * found.x)), history
