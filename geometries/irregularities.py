"""Seeded departures from the ideal: heterogeneous soil and rough surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from .base import Positive, Reals, Table

_WAVES = 256


@dataclass(frozen=True)
class RandomField:
    """A field of mean 0, variance 1 and correlation exp(−r²/L²), as a sum of plane waves.

    It is a function of the point alone, so every antenna position and every cell size meets the same ground.
    """

    wavevectors: Reals
    phases: Reals

    @classmethod
    def draw(cls, generator: np.random.Generator, correlation_length: float, dimensions: int) -> "RandomField":
        wavevectors = generator.normal(scale=np.sqrt(2) / correlation_length, size=(_WAVES, dimensions))
        return cls(wavevectors, generator.uniform(0, 2 * np.pi, _WAVES))

    def on_grid(self, axes: Sequence[Reals]) -> Reals:
        """Return its values at all combinations of these coordinates, in m."""
        *leading, last = (np.exp(1j * np.outer(axis, k)) for axis, k in zip(axes, self.wavevectors.T, strict=True))
        waves = np.exp(1j * self.phases)
        for factor in leading:
            waves = waves[..., None, :] * factor
        return np.sqrt(2 / _WAVES) * (waves.real @ last.real.T - waves.imag @ last.imag.T)


class Heterogeneity(Table):
    """A random field that scales a material's permittivity and conductivity."""

    spread: Annotated[Positive, Field(le=1)]
    """Standard deviation, as a fraction of the material's value."""
    correlation_length: Positive
    """Distance over which the correlation falls to 1/e, m."""

    def factor(self, field: Reals) -> Reals:
        """Return the log-normal scale, of mean 1 and this spread, for values of a `RandomField`."""
        variance = np.log1p(self.spread**2)
        return np.exp(np.sqrt(variance) * field - variance / 2)


class Roughness(Table):
    """A random height added to the top of a layer."""

    rms: Positive
    """Root-mean-square height, m."""
    correlation_length: Positive
    """Distance over which the correlation falls to 1/e, m."""

    @property
    def reach(self) -> float:
        """The largest departure from the smooth surface, m."""
        return 4 * self.rms

    def height(self, field: Reals) -> Reals:
        """Return the added height in m for values of a `RandomField`."""
        return np.clip(self.rms * field, -self.reach, self.reach)
