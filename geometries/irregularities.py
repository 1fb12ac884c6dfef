"""Seeded departures from the ideal: heterogeneous soil and rough surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from .base import Number, Positive, Reals, Table

_WAVES = 256  # plane waves in a field: more bring its statistics nearer the stated ones, and take longer to sum
_FRACTAL_WAVES = 2048  # the same for a fractal field, whose waves spread over many scales
_MAX_SCALED_WAVENUMBER = 30.0  # of a fractal field, times its correlation length: features down to a fifth of that
_MIN_CHI_SQUARE = 1e-30  # keeps a draw that underflows from dividing by zero
_MAX_HEIGHT_IN_RMS = 4  # a rough surface is clipped there, which 6 in 100,000 of a Gaussian's values exceed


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
            chi_square = generator.chisquare(2 * hurst, (_FRACTAL_WAVES, 1))
            more /= np.sqrt(np.maximum(chi_square, _MIN_CHI_SQUARE))
            is_kept = np.linalg.norm(more, axis=1) <= _MAX_SCALED_WAVENUMBER
            scaled = np.vstack([scaled, more[is_kept]])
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
        if self.hurst is None:
            return self.correlation_length
        return self.correlation_length * (2 * np.pi / _MAX_SCALED_WAVENUMBER)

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
        return _MAX_HEIGHT_IN_RMS * self.rms

    def height(self, field: Reals) -> Reals:
        """Return the added height in m for values of a `RandomField`."""
        return np.clip(self.rms * field, -self.reach, self.reach)
