"""The noise in data, and what a fit leaves beside it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gprbed.geometries.base import Complexes

_MIN_AXIS_SAMPLES = 8  # a shorter axis is not transformed, as its spectrum cannot separate echoes from noise
_NOISE_QUANTILE = 0.3  # of the spectrum's power: low enough to lie among the bins that hold no echo
_KAISER_BETA = 9  # keeps the side lobes of strong echoes out of those bins
_KAISER_BETA_PER_SAMPLE = 0.4  # a short axis gets a smaller β, as the main lobe would else fill its spectrum
_CLUTTER_FREEDOM = 12  # independent real values in a residual that is not noise: clutter comes from few places
_NEGLIGIBLE_NOISE = 1e-9  # share of the residual under which the noise is not worth quoting


def noise_rms(values: Complexes) -> float:
    """Return the RMS of the white noise in evenly sampled values.

    Echoes come at few delays and from few directions, so most of the values' tapered spectrum holds noise alone.
    """
    values = np.nan_to_num(values)
    for axis in np.flatnonzero(np.array(values.shape) >= _MIN_AXIS_SAMPLES):
        count = values.shape[axis]
        taper = np.kaiser(count + 2, min(_KAISER_BETA, _KAISER_BETA_PER_SAMPLE * count))[1:-1]
        spectrum = np.fft.fft(np.moveaxis(values, axis, -1) * taper) / np.linalg.norm(taper)
        values = np.moveaxis(spectrum, -1, axis)
    power = np.quantile(np.abs(values) ** 2, _NOISE_QUANTILE)
    return float(np.sqrt(power / -np.log1p(-_NOISE_QUANTILE)))  # the power of complex noise is exponential


def effective_variance(cost: float, white: float, count: int) -> float:
    """Return the variance that `count` independent real errors would need, to mislead a fit as its residual may.

    `cost` is the sum of the residual's squares, and `white` the part of it that is noise.
    """
    return float(min(white, cost) / count + max(cost - white, 0) / min(_CLUTTER_FREEDOM, count))


def log_likelihood_ratio(support: float) -> float:
    """Return that of a fit against one whose cost is greater by `support` times the cost of the clutter.

    The clutter's strength is unknown and follows from its few independent values, as in an F-test.
    """
    return float(_CLUTTER_FREEDOM / 2 * np.log1p(max(support, 0.0)))


def target_log_odds(support: float) -> float:
    """Return the log odds of a target whose echo has `support` times the energy at which the odds are even."""
    return log_likelihood_ratio(support) - log_likelihood_ratio(1.0)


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
        if self.noise > _NEGLIGIBLE_NOISE * self.residual:
            return f"{share}, {self.residual / self.noise:.3g} times the noise"
        return share

    def as_json(self) -> dict[str, float]:
        return {"residual_rms": self.residual, "noise_rms": self.noise}
