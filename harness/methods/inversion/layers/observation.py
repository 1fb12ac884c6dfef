"""The data to be fitted, with all that turns a medium's reflection into them."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import scipy

from gprbed.geometries.base import EPS0, ETA0, MU0, Complexes, Reals, wavenumber
from gprbed.harness.numerics.noise import noise_rms, rms
from gprbed.harness.numerics.three_term import ThreeTerm
from gprbed.solvers.equivalent.plane_waves import LevelResponse
from gprbed.solvers.layered.kernel import Waves
from gprbed.solvers.layered.recursion import vertical_constant

from ...calibration.illumination import Illumination
from ...calibration.plate_errors import feedback_covariance

_LEAST_NOISE = 3e-3  # of the data: a floor for all that the calibration's model of its errors leaves out
_NEGLIGIBLE = 0.05  # of the noise's power


class Observation(NamedTuple):
    """Values modelled as gain·echo / (1 − feedback·echo), which is eq. 5.2.3 of Nakhkash (1999).

    Each echo is `offset` plus a weighted sum over plane waves. `waves` and `weights` list the first wave of every
    value, then the second, and so on.

    Under an antenna's equivalent the echo is not linear in the waves' reflections. The sum is then the tangent to the
    whole model, at the ground that `about` was last given. Searches take that, at a thirtieth of the cost.

    Where the calibration has errors of its own, each row u of `discounts` takes u·(uᴴ·residual) from the residual. What
    is left of those errors is then white, and as large as `noise`. Each row of `shifts` then does the same for an error
    of the antenna's height, with the real part of uᴴ·residual.
    """

    values: Complexes
    gain: Complexes
    feedback: Complexes
    waves: Waves
    weights: Complexes
    offset: Complexes
    discounts: Complexes = np.zeros((0, 0), dtype=complex)
    shifts: Complexes = np.zeros((0, 0), dtype=complex)
    noise: float = 0.0  # RMS
    errors: Complexes = np.zeros((0, 0), dtype=complex)  # the covariance of the gain's relative error
    feedback_error: float = 0.0  # relative
    height_error: float = 0.0  # m
    antennas: tuple[LevelResponse, ...] | None = None  # the whole model of each sweep, which compiled code cannot take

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
        return Observation(*self[:6])

    def about(self, reflections: Complexes) -> "Observation":
        """Return it with the echo and the derivatives that the whole model has where the waves are reflected so."""
        if self.antennas is None:
            return self
        reflections = reflections.reshape(-1, len(self.values))
        signals = np.zeros_like(self.values)
        slopes = np.zeros_like(reflections)
        start = 0
        for antenna in self.antennas:
            waves, count = antenna.vertical.shape
            own = np.s_[:waves, start : start + count]
            signals[own[1]], slopes[own] = antenna.tangent(reflections[own])
            start += count
        echoes = self._terms.correct(signals)
        weights = slopes * (1 - self.feedback * echoes) ** 2 / self.gain
        return self._replace(weights=weights.ravel(), offset=echoes - np.sum(weights * reflections, axis=0))

    def _surface_reflections(self, echoes: Complexes) -> Complexes:
        """Return the waves' reflections from a surface whose impedance gives a vertical wave these echoes."""
        passive = echoes / np.maximum(np.abs(echoes), 1)
        above = ETA0 * self.waves.admittance.reshape(-1, len(echoes)) * (1 + passive)
        return np.asarray((above - 1 + passive) / (above + 1 - passive))

    def with_echoes(self, echoes: Complexes) -> "Observation":
        """Return the observation of a medium with these echoes, with the discounts that they call for."""
        values = self._terms.embed(echoes)
        seen = self._replace(values=values).about(self._surface_reflections(echoes))
        if not (self.errors.size and values.any()):
            return seen
        loop = self.feedback * values / self.gain
        relative = self.errors + self.feedback_error**2 * feedback_covariance(self.frequencies, loop)
        noise = max(noise_rms(values), _LEAST_NOISE * rms(values))
        powers, shapes = np.linalg.eigh(relative * np.outer(values, values.conj()) / noise**2)
        kept = powers > _NEGLIGIBLE
        discounts = shapes[:, kept] * np.sqrt(1 - 1 / np.sqrt(1 + powers[kept]))
        seen = seen._replace(discounts=np.ascontiguousarray(discounts.T), noise=noise)
        return seen._with_shift(values * (1 + loop)) if self.height_error else seen

    def _with_shift(self, by_phase: Complexes) -> "Observation":
        """Return it with the discount for the height, given the values' derivative by the phase of the echo."""
        change = 2j * wavenumber(self.frequencies) * self.height_error * by_phase
        change -= self.discounts.T @ (self.discounts.conj() @ change)
        size = np.linalg.norm(change)
        power = 2 * (size / self.noise) ** 2  # the noise has half of its power along any real direction
        return self._replace(shifts=change[None] / size * np.sqrt(1 - 1 / np.sqrt(1 + power)))

    def every(self, stride: int) -> "Observation":
        """Return one value in each `stride`, unweighted."""

        def thinned(array: Complexes) -> Complexes:
            return array.reshape(-1, len(self.values))[:, ::stride].flatten()

        values, gain, feedback = map(thinned, self[:3])
        waves = Waves(*map(thinned, self.waves))
        return Observation(values, gain, feedback, waves, thinned(self.weights), thinned(self.offset))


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
    weights = _flat_complex(illumination.weights, tm.shape)
    return Observation(values, gain, feedback, waves, weights, np.zeros_like(values))


def observe_line(frequencies: Reals, values: Complexes, reference: float = 50.0) -> Observation:
    """Return the observation of a line's S11 against a reference resistance in Ω."""
    plain = observe_ground(frequencies, values)
    return plain._replace(waves=plain.waves._replace(admittance=_flat_complex(1 / reference, np.shape(frequencies))))


def join_observations(parts: Sequence[Observation]) -> Observation:
    """Return one observation of all of these. Those with fewer waves a value repeat their last one, with no weight."""

    def joined(arrays: Sequence[Complexes], filling: Literal["edge", "constant"] = "edge") -> Complexes:
        tables = [array.reshape(-1, len(part.values)) for array, part in zip(arrays, parts, strict=True)]
        most = max(map(len, tables))
        return np.hstack([np.pad(table, [(0, most - len(table)), (0, 0)], filling) for table in tables]).ravel()

    def in_blocks(arrays: Sequence[Complexes]) -> Complexes:
        blocks = (rows.reshape(len(rows), len(part.values)) for rows, part in zip(arrays, parts, strict=True))
        return np.asarray(scipy.linalg.block_diag(*blocks))

    values, gain, feedback, waves, weights, offset = zip(*(part[:6] for part in parts), strict=True)
    return Observation(
        joined(values),
        joined(gain),
        joined(feedback),
        Waves(*map(joined, zip(*waves, strict=True))),
        joined(weights, "constant"),
        joined(offset),
        in_blocks([part.discounts for part in parts]),
        in_blocks([part.shifts for part in parts]),
        max(part.noise for part in parts),
        antennas=tuple(antenna for part in parts for antenna in part.antennas or ()) or None,
    )
