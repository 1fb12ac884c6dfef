"""Seeded departures from the ideal: heterogeneous soil and rough surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from .base import Number, Positive, Reals, Table

_WAVES = 256
_FRACTAL_WAVES = 2048
_FINEST = 30.0  # the largest wave number of a fractal field, times its correlation length


@dataclass(frozen=True)
class RandomField:
    """A field of mean 0 and variance 1, as a sum of plane waves.

    It is a function of the point alone, so every antenna position and every cell size meets the same ground.
    """

    wavevectors: Reals
    phases: Reals

    @classmethod
    def draw(cls, generator: np.random.Generator, correlation_length: float, dimensions: int) -> "RandomField":
        """Draw one of correlation exp(−r²/L²)."""
        wavevectors = generator.normal(scale=np.sqrt(2) / correlation_length, size=(_WAVES, dimensions))
        return cls(wavevectors, generator.uniform(0, 2 * np.pi, _WAVES))

    @classmethod
    def fractal(
        cls, generator: np.random.Generator, correlation_length: float, dimensions: int, hurst: float
    ) -> "RandomField":
        """Draw one of von Kármán's spectrum (1 + k²L²)^−(H + dimensions/2), which is Student's distribution."""
        scaled = np.zeros((0, dimensions))
        while len(scaled) < _FRACTAL_WAVES:
            more = generator.normal(size=(_FRACTAL_WAVES, dimensions))
            more /= np.sqrt(np.maximum(generator.chisquare(2 * hurst, (_FRACTAL_WAVES, 1)), 1e-30))
            scaled = np.vstack([scaled, more[np.linalg.norm(more, axis=1) <= _FINEST]])
        return cls(scaled[:_FRACTAL_WAVES] / correlation_length, generator.uniform(0, 2 * np.pi, _FRACTAL_WAVES))

    def on_grid(self, axes: Sequence[Reals]) -> Reals:
        """Return its values at all combinations of these coordinates, in m."""
        *leading, last = (np.exp(1j * np.outer(axis, k)) for axis, k in zip(axes, self.wavevectors.T, strict=True))
        waves = np.exp(1j * self.phases)
        for factor in leading:
            waves = waves[..., None, :] * factor
        return np.sqrt(2 / len(self.phases)) * (waves.real @ last.real.T - waves.imag @ last.imag.T)


class Heterogeneity(Table):
    """A random field that scales a material's permittivity and conductivity.

    Examples
    --------
    >>> import gprbed as gb
    >>> soil = gb.Material(eps_r=6.0, heterogeneity=gb.Heterogeneity(spread=0.1, correlation_length=0.05))
    >>> gb.Scene(ground=soil, seed=3).seed
    3
    """

    spread: Annotated[Positive, Field(le=1)]
    """Standard deviation, as a fraction of the material's value."""
    correlation_length: Positive
    """Distance over which the correlation falls to 1/e, m; of a fractal field, the size of its largest features."""
    hurst: Annotated[Number, Field(ge=0.05, le=1)] | None = None
    """Makes the field fractal, down to a fifth of the correlation length. Soils have 0.1 to 0.5; lower is rougher."""

    @property
    def finest(self) -> float:
        """The size in m of its smallest features."""
        return self.correlation_length * (1 if self.hurst is None else 2 * np.pi / _FINEST)

    def field(self, generator: np.random.Generator, dimensions: int) -> RandomField:
        """Draw its random field."""
        if self.hurst is None:
            return RandomField.draw(generator, self.correlation_length, dimensions)
        return RandomField.fractal(generator, self.correlation_length, dimensions, self.hurst)

    def factor(self, field: Reals) -> Reals:
        """Return the log-normal scale, of mean 1 and this spread, for values of a `RandomField`."""
        variance = np.log1p(self.spread**2)
        return np.exp(np.sqrt(variance) * field - variance / 2)


class Roughness(Table):
    """A random height added to the top of a layer.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.Layer("sand", roughness=gb.Roughness(rms=0.005, correlation_length=0.1)).roughness.reach
    0.02
    """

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
