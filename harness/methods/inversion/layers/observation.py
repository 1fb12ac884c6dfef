"""The data to be fitted, with all that turns a medium's reflection into them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import EPS0, MU0, Complexes, Reals
from gprbed.harness.numerics.three_term import ThreeTerm
from gprbed.solvers.layered.kernel import Waves
from gprbed.solvers.layered.recursion import vertical_constant

from ...calibration.illumination import Illumination


class Observation(NamedTuple):
    """Values modelled as gain·echo / (1 − feedback·echo), which is eq. 5.2.3 of Nakhkash (1999).

    Each echo is a weighted sum over plane waves. `waves` and `weights` list the first wave of every value, then the
    second, and so on.
    """

    values: Complexes
    gain: Complexes
    feedback: Complexes
    waves: Waves
    weights: Complexes

    @property
    def frequencies(self) -> Reals:
        return self.waves.omega[: len(self.values)] / (2 * np.pi)

    @property
    def echoes(self) -> Complexes:
        """What the values say of the medium alone."""
        return ThreeTerm(np.zeros_like(self.gain), self.gain, self.feedback).correct(self.values)

    def every(self, stride: int) -> "Observation":
        """Return one value in each `stride`."""

        def thinned(array: Complexes) -> Complexes:
            return array.reshape(-1, len(self.values))[:, ::stride].flatten()

        values, gain, feedback = map(thinned, self[:3])
        return Observation(values, gain, feedback, Waves(*map(thinned, self.waves)), thinned(self.weights))


def _complex(values: Complexes | complex, shape: tuple[int, ...]) -> Complexes:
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
        omega.flatten(), _complex(illumination.transverse, tm.shape), tm.flatten().astype(float), admittance.flatten()
    )
    values, gain, feedback = (_complex(term, np.shape(frequencies)) for term in (values, gain, feedback))
    return Observation(values, gain, feedback, waves, _complex(illumination.weights, tm.shape))


def observe_line(frequencies: Reals, values: Complexes, reference: float = 50.0) -> Observation:
    """Return the observation of a line's S11 against a reference resistance in Ω."""
    plain = observe_ground(frequencies, values)
    return plain._replace(waves=plain.waves._replace(admittance=_complex(1 / reference, np.shape(frequencies))))


def together(parts: Sequence[Observation]) -> Observation:
    """Return one observation of all of these, which must have equally many waves a value."""

    def joined(arrays: Sequence[Complexes]) -> Complexes:
        return np.hstack([a.reshape(-1, len(part.values)) for a, part in zip(arrays, parts, strict=True)]).ravel()

    values, gain, feedback, waves, weights = zip(*parts, strict=True)
    return Observation(
        joined(values), joined(gain), joined(feedback), Waves(*map(joined, zip(*waves, strict=True))), joined(weights)
    )
