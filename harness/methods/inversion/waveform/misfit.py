"""The weighted misfit of modelled fields, with the unknown pulse fitted anew at each frequency (Pratt 1999)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gprbed.geometries.base import Complexes, Integers, Reals

from .signals import Spectra

# The share of a trace that no map is expected to explain. It keeps strong, near traces from outweighing the rest.
# Above the centre frequency it grows as the frequency's square, as a time-stepping solver's errors do.
_MODEL_ERROR = 0.05
_INDEPENDENT_ERRORS = 1000  # real values in the model's errors at most, as they are alike in neighbouring traces
_LEAST_ERROR = 0.02  # of the data, which the model's errors are taken to reach
_LASTING = 0.3  # the share of a band's first misfit beyond the noise, that is taken to stay
_TINY = 1e-300


@dataclass(frozen=True)
class WaveformMisfit:
    """The weights give the data a norm of 1, so the misfit is the square of the share that is left."""

    spectra: Spectra
    weights: Reals  # by pair and frequency
    groups: Integers | None  # by pair, the number from 0 of its pulse; None if the data are calibrated to the model

    @classmethod
    def of(cls, spectra: Spectra, groups: Integers | None, centre: float) -> Self:
        power = np.abs(spectra.values) ** 2
        by_frequency = (power / np.maximum(power.sum(axis=1, keepdims=True), _TINY)).mean(axis=0)
        expected = np.outer((power / by_frequency).mean(axis=1), by_frequency)
        if groups is None:  # of an echo alone, whose errors are as large where it is weak
            expected = np.broadcast_to(power.mean(axis=0), power.shape)
        model_errors = _MODEL_ERROR * np.maximum(1, spectra.frequencies.real / centre) ** 2
        variances = spectra.noise**2 + (model_errors**2 + spectra.cut_off[:, None] ** 2) * expected
        weights = np.divide(1, np.sqrt(variances), where=power > 0, out=np.zeros_like(power))
        return cls(spectra, weights / np.linalg.norm(weights * spectra.values), groups)

    def _factors(self, weights: Reals, fields: Complexes, values: Complexes) -> Complexes:
        """Return by pair the factor of its group that brings the fields nearest to the values."""
        assert self.groups is not None
        weighted = weights**2 * fields.conj()
        products = weighted * values
        sums = np.bincount(self.groups, products.real) + 1j * np.bincount(self.groups, products.imag)
        norms = np.bincount(self.groups, (weighted * fields).real)
        return np.asarray((sums / np.maximum(norms, _TINY))[self.groups])

    def pulse(self, number: int, fields: Complexes) -> Complexes:
        """Return by pair the pulse's spectrum that fits best at one frequency."""
        if self.groups is None:
            return np.ones(len(fields), dtype=complex)
        return self._factors(self.weights[:, number], fields, self.spectra.values[:, number])

    def __call__(self, number: int, fields: Complexes) -> tuple[float, Complexes]:
        """Return one frequency's misfit and its derivative by the fields. The pulse's own change adds nothing to it."""
        pulse, weights = self.pulse(number, fields), self.weights[:, number]
        left = weights * (pulse * fields - self.spectra.values[:, number])
        return float(np.vdot(left, left).real), 2 * pulse.conj() * weights * left

    def of_noise(self, noise: Complexes, number: int, fields: Complexes) -> tuple[float, Complexes]:
        """Return the same for weighted residuals that are `noise`, less what another pulse would explain of them."""
        weights, pulse = self.weights[:, number], self.pulse(number, fields)
        values = noise[:, number] / np.where(weights > 0, weights, np.inf)
        if self.groups is not None:
            values = values - self._factors(weights, fields, values) * fields
        left = weights * values
        return float(np.vdot(left, left).real), 2 * pulse.conj() * weights * left

    def pulses(self, fields: Complexes) -> Complexes:
        """Return the factors by pair and frequency."""
        return np.column_stack([self.pulse(number, each) for number, each in enumerate(fields.T)])

    def residuals(self, fields: Complexes) -> Complexes:
        return np.asarray(self.weights * (self.pulses(fields) * fields - self.spectra.values))

    def share_left(self, fields: Complexes) -> float:
        return float(np.linalg.norm(self.residuals(fields)))

    @property
    def noise_share(self) -> float:
        return float(np.linalg.norm(self.weights * self.spectra.noise))

    def datum_error(self, share_left: float, is_final: bool = False) -> float:
        """Return the error that independent real values would need, to mislead a fit as much as these data's errors."""
        count = 2 * int(np.count_nonzero(self.weights))
        white = min(self.noise_share, share_left) ** 2
        excess = (share_left**2 - white) * (1.0 if is_final else _LASTING**2)
        independent = min(count, _INDEPENDENT_ERRORS)
        return float(np.sqrt(white / min(count, 4 * independent) + (excess + _LEAST_ERROR**2) / independent))

    def weighted_slopes(self, number: int, fields: Complexes, slopes: Complexes) -> Complexes:
        """Return the weighted residuals' slopes from the fields', by unknown and pair, less what the pulse takes up."""
        weights = self.weights[:, number]
        if self.groups is not None:
            slopes = slopes - np.array([self._factors(weights, fields, row) for row in slopes]) * fields
        return weights * self.pulse(number, fields) * slopes
