"""The data to be fitted, with all that turns a medium's reflection into them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from gprbed.geometries.base import EPS0, MU0, Complexes, Reals
from gprbed.harness.numerics.noise import noise_rms, rms
from gprbed.harness.numerics.three_term import ThreeTerm
from gprbed.solvers.layered.kernel import Waves
from gprbed.solvers.layered.recursion import vertical_constant

from ...calibration.illumination import Illumination
from ...calibration.plate_errors import feedback_covariance

_LEAST_NOISE = 3e-3  # of the data: a floor for all that the calibration's model of its errors leaves out
_NEGLIGIBLE = 0.05  # of the noise's power


class Observation(NamedTuple):
    """Values modelled as gain·echo / (1 − feedback·echo), which is eq. 5.2.3 of Nakhkash (1999).

    Each echo is a weighted sum over plane waves. `waves` and `weights` list the first wave of every value, then the
    second, and so on.

    Where the calibration has errors of its own, each row u of `discounts` takes u·(uᴴ·residual) from the residual. What
    is left of those errors is then white, and as large as `noise`.
    """

    values: Complexes
    gain: Complexes
    feedback: Complexes
    waves: Waves
    weights: Complexes
    discounts: Complexes = np.zeros((0, 0), dtype=complex)
    noise: float = 0.0  # RMS
    errors: Complexes = np.zeros((0, 0), dtype=complex)  # the covariance of the gain's relative error

    @property
    def frequencies(self) -> Reals:
        return self.waves.omega[: len(self.values)] / (2 * np.pi)

    @property
    def _terms(self) -> ThreeTerm:
        return ThreeTerm(np.zeros_like(self.gain), self.gain, self.feedback)

    @property
    def echoes(self) -> Complexes:
        """What the values say of the medium alone."""
        return self._terms.correct(self.values)

    def unweighted(self) -> "Observation":
        return Observation(*self[:5])

    def with_echoes(self, echoes: Complexes) -> "Observation":
        """Return the observation of a medium with these echoes, with the discounts that they call for."""
        values = self._terms.embed(echoes)
        if not (self.errors.size and values.any()):
            return self._replace(values=values)
        relative = self.errors + feedback_covariance(self.frequencies, self.feedback * values / self.gain)
        noise = max(noise_rms(values), _LEAST_NOISE * rms(values))
        powers, shapes = np.linalg.eigh(relative * np.outer(values, values.conj()) / noise**2)
        kept = powers > _NEGLIGIBLE
        discounts = shapes[:, kept] * np.sqrt(1 - 1 / np.sqrt(1 + powers[kept]))
        return self._replace(values=values, discounts=np.ascontiguousarray(discounts.T), noise=noise)

    def every(self, stride: int) -> "Observation":
        """Return one value in each `stride`, unweighted."""

        def thinned(array: Complexes) -> Complexes:
            return array.reshape(-1, len(self.values))[:, ::stride].flatten()

        values, gain, feedback = map(thinned, self[:3])
        return Observation(values, gain, feedback, Waves(*map(thinned, self.waves)), thinned(self.weights))


def _flat_complex(values: Complexes | complex, shape: tuple[int, ...]) -> Complexes:
    return np.array(np.broadcast_to(values, shape), dtype=complex, order="C").ravel()


def observe_ground(
    frequencies: Reals,
    values: Complexes,
    illumination: Illumination | None = None,
    gain: Complexes | complex = 1.0,
    feedback: Complexes | complex = 0.0,
) -> Observation:
    """Return the observation of layers from the air; by default, of their reflection at normal incidence."""
    illumination = illumination or Illumination.plane_wave(frequencies)
    omega, tm = np.broadcast_arrays(2 * np.pi * np.asarray(frequencies, dtype=float), illumination.tm[:, None])
    series, shunt = 1j * omega * MU0, 1j * omega * EPS0
    vertical = vertical_constant(series, shunt, illumination.transverse)
    admittance = np.where(tm, shunt / vertical, vertical / series)
    waves = Waves(
        omega.flatten(),
        _flat_complex(illumination.transverse, tm.shape),
        tm.flatten().astype(float),
        admittance.flatten(),
    )
    values, gain, feedback = (_flat_complex(term, np.shape(frequencies)) for term in (values, gain, feedback))
    return Observation(values, gain, feedback, waves, _flat_complex(illumination.weights, tm.shape))


def observe_line(frequencies: Reals, values: Complexes, reference: float = 50.0) -> Observation:
    """Return the observation of a line's S11 against a reference resistance in Ω."""
    plain = observe_ground(frequencies, values)
    return plain._replace(waves=plain.waves._replace(admittance=_flat_complex(1 / reference, np.shape(frequencies))))


def join_observations(parts: Sequence[Observation]) -> Observation:
    """Return one observation of all of these, which must have equally many waves a value."""

    def joined(arrays: Sequence[Complexes]) -> Complexes:
        return np.hstack([a.reshape(-1, len(part.values)) for a, part in zip(arrays, parts, strict=True)]).ravel()

    values, gain, feedback, waves, weights, discounts, noise, _ = zip(*parts, strict=True)
    blocks = (rows.reshape(len(rows), len(own)) for rows, own in zip(discounts, values, strict=True))
    return Observation(
        joined(values),
        joined(gain),
        joined(feedback),
        Waves(*map(joined, zip(*waves, strict=True))),
        joined(weights),
        scipy.linalg.block_diag(*blocks),
        max(noise),
    )
