"""The penalty on the map's slopes, per wavelength. It takes both unknowns together, so their edges tend to meet."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gprbed.geometries.base import Reals

_ROUNDING = 0.03  # the slope under which the total variation is a square
_USUAL_SLOPE = 0.07  # at which its curvature is taken
_SMOOTH_SLOPE = 0.3  # at which the two kinds pull alike


@dataclass(frozen=True)
class Penalty:
    """Total variation, or the squared slopes."""

    kind: Literal["tv", "smooth"]
    weights: Reals  # by pixel
    wavelength: float  # in pixels
    prior: Reals | float  # the unknowns whose slopes cost nothing
    edge: float = np.inf  # the slope from which a steeper edge costs ever less more

    @property
    def curvatures(self) -> Reals:
        """About its second derivative by the step from each pixel to the next."""
        return self.weights * self.wavelength**2 / (_USUAL_SLOPE if self.kind == "tv" else _SMOOTH_SLOPE)

    def __call__(self, unknowns: Reals) -> tuple[float, Reals]:
        """Return its value and its gradient."""
        unknowns = unknowns - self.prior
        across, up = np.zeros_like(unknowns), np.zeros_like(unknowns)
        across[:, :-1] = np.diff(unknowns, axis=1)
        up[:, :, :-1] = np.diff(unknowns, axis=2)
        squares = (across**2 + up**2).sum(axis=0) * self.wavelength**2
        if self.kind == "tv":
            terms = np.sqrt(squares + _ROUNDING**2)
            pull = self.weights / terms / (1 + terms / self.edge)
            if np.isfinite(self.edge):
                terms = self.edge * np.log1p(terms / self.edge)
        else:
            terms = squares / (2 * _SMOOTH_SLOPE)
            pull = self.weights / _SMOOTH_SLOPE
        divergence = np.diff(pull * across, axis=1, prepend=0) + np.diff(pull * up, axis=2, prepend=0)
        return float(np.sum(self.weights * terms)), -(self.wavelength**2) * divergence
