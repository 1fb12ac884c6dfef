"""The noise in data, and what a fit leaves beside it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gprbed.geometries.base import Complexes

_SHORTEST = 8  # samples along an axis that is transformed
_QUANTILE = 0.3
_INDEPENDENT = 12  # real values in a residual that is not noise: clutter comes from few places
NORMAL_95 = 1.959964


def noise_rms(values: Complexes) -> float:
    """Return the RMS of the white noise in evenly sampled values.

    Echoes come at few delays and from few directions, so most of the values' tapered spectrum holds noise alone.
    """
    values = np.nan_to_num(values)
    for axis in np.flatnonzero(np.array(values.shape) >= _SHORTEST):
        taper = np.kaiser(values.shape[axis] + 2, min(9, 0.4 * values.shape[axis]))[1:-1]
        values = np.moveaxis(np.fft.fft(np.moveaxis(values, axis, -1) * taper) / np.linalg.norm(taper), -1, axis)
    return float(np.sqrt(np.quantile(np.abs(values) ** 2, _QUANTILE) / -np.log1p(-_QUANTILE)))


def effective_variance(cost: float, white: float, count: int) -> float:
    """Return the variance that `count` independent real errors would need, to mislead a fit as its residual may.

    `cost` is the sum of the residual's squares, and `white` the part of it that is noise.
    """
    return float(min(white, cost) / count + max(cost - white, 0) / min(_INDEPENDENT, count))


def rms(values: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2))) if np.size(values) else 0.0


@dataclass(frozen=True)
class Misfit:
    """RMS values of what a fit leaves, of the noise, and of the echoes that were to be explained."""

    residual: float
    noise: float
    signal: float

    @property
    def excess(self) -> float:
        """The part of the residual that noise does not explain."""
        return float(np.sqrt(max(self.residual**2 - self.noise**2, 0)))

    def is_within(self, share: float, floor: float = 0.0) -> bool:
        """Tell whether the excess is lost in the noise, or under this share of the signal, or under `floor`."""
        return self.excess <= max(self.noise, share * self.signal, floor)

    def text(self) -> str:
        share = f"{self.residual / max(self.signal, 1e-300):.1%} of the echoes"
        return (
            f"{share}, {self.residual / self.noise:.3g} times the noise" if self.noise > 1e-9 * self.residual else share
        )

    def as_json(self) -> dict[str, float]:
        return {"residual_rms": self.residual, "noise_rms": self.noise}
