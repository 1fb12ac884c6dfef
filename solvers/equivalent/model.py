"""An antenna's equivalent: dipoles in its body, which its ports drive and which the returning field excites.

The dipoles are driven in a few patterns. The scene's reactions G between those are the field that it returns, less that
of the reference in which the antenna was fitted. The ports then read own + receiveᵀ G (I − feedback G)⁻¹ transmit,
which is the near-field model of Lambot and André (2014) with a full matrix for the feedback.
"""

from dataclasses import dataclass, field, replace
from math import factorial
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from gprbed.geometries import Material
from gprbed.geometries.base import Complexes, InputError, Reals

_WEAKEST_FEEDBACK = 0.01  # of its whole norm; a pattern with less is left out
_SPLINE_DEGREE = 5
_BAND_SLACK = 1e-6  # relative, for rounding at the band's ends


@dataclass(frozen=True)
class Currents:
    """An equivalent at the frequencies of one sweep, in the few patterns that matter at each."""

    points: Reals
    directions: Reals
    frequencies: Reals | Complexes  # Hz; a negative imaginary part damps
    patterns: Complexes  # by frequency, dipole and pattern
    own: Complexes
    transmit: Complexes
    receive: Complexes
    feedback: Complexes
    ground: Material | None = None

    def ports(self, reactions: Complexes) -> Complexes:
        """Return the waves by receiving and transmitting port. The last three axes start with the frequency."""
        return np.asarray(self.own + self.receive.swapaxes(1, 2) @ reactions @ self.driven(reactions, self.transmit))

    def driven(self, reactions: Complexes, patterns: Complexes) -> Complexes:
        """Return what flows after all bounces, where these patterns flow in the reference."""
        return np.linalg.solve(np.eye(self.feedback.shape[-1]) - self.feedback @ reactions, patterns)


def _unit_columns(vectors: Complexes) -> Complexes:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), np.finfo(float).tiny))


def _needed_patterns(ports: Complexes, feedback: Complexes) -> Complexes:
    """Return by frequency orthonormal columns that span the ports' currents, and all but the weakest feedback."""
    whole = np.maximum(np.linalg.norm(feedback, axis=(1, 2), keepdims=True), np.finfo(float).tiny)
    wanted = np.concatenate([_unit_columns(ports) / _WEAKEST_FEEDBACK, feedback / whole], axis=2)
    vectors, sizes, _ = np.linalg.svd(wanted, full_matrices=False)
    return np.asarray(vectors[..., : np.count_nonzero(sizes > _WEAKEST_FEEDBACK, axis=1).max()])


@dataclass(frozen=True)
class Equivalent:
    """Port 0 transmits and the last one receives. Patterns of equal norm should radiate about equally."""

    points: Reals  # of the dipoles, m from the antenna's position
    directions: Reals  # their unit vectors
    patterns: Reals  # their moments in A·m, by dipole and pattern
    frequencies: Reals  # Hz, rising
    own: Complexes  # what the ports read in the reference, by frequency, receiving and transmitting port
    transmit: Complexes  # the patterns that an incident wave of 1 drives, by frequency, pattern and port
    receive: Complexes  # the outgoing wave for a reaction of 1, likewise
    feedback: Complexes  # the patterns that a reaction of 1 excites; symmetric at each frequency
    ground: Material | None = None  # the reference is a half-space of it, or else free space
    heights: tuple[float, float] = (0.0, np.inf)  # m over the ground, between which it holds
    clearance: float = 0.0  # m from its underside, within which nothing may differ from the reference
    error: float = 0.0  # an estimate of an echo's relative error
    is_network: bool = True  # whether all of the ports' matrix are S-parameters, and not only the response
    notes: dict[str, Any] = field(default_factory=dict)  # JSON values that say where it came from

    @property
    def band(self) -> tuple[float, float]:
        return float(self.frequencies[0]), float(self.frequencies[-1])

    def covers(self, frequencies: Reals) -> bool:
        lowest, highest = self.band
        return bool(
            frequencies.min() >= lowest * (1 - _BAND_SLACK) and frequencies.max() <= highest * (1 + _BAND_SLACK)
        )

    def scaled(self, factor: float) -> "Equivalent":
        """Return that of an antenna in free space whose lengths are all so many times as great."""
        lowest, highest = self.heights
        return replace(
            self,
            points=self.points * factor,
            patterns=self.patterns * factor,
            frequencies=self.frequencies / factor,
            heights=(lowest * factor, highest * factor),
            clearance=self.clearance * factor,
        )

    def _interpolated(self, values: Complexes, wanted: Reals | Complexes) -> Complexes:
        """Return values between the stored frequencies. The spline's Taylor series continues them to damped ones."""
        frequencies = wanted.real
        if not self.covers(frequencies):
            lowest, highest = self.band
            raise InputError(
                f"the antenna's equivalent holds from {lowest / 1e6:.5g} to {highest / 1e6:.5g} MHz, but the sweep runs"
                f" from {frequencies.min() / 1e6:.5g} to {frequencies.max() / 1e6:.5g} MHz"
            )
        degree = min(_SPLINE_DEGREE, len(self.frequencies) - 1)
        spline = make_interp_spline(self.frequencies, values.astype(complex), k=degree)
        aside = (wanted - frequencies)[:, None, None]
        powers = range(degree + 1 if aside.any() else 1)
        return np.asarray(sum(spline(frequencies, power) * aside**power / factorial(power) for power in powers))

    def own_at(self, frequencies: Reals) -> Complexes:
        return self._interpolated(self.own, frequencies)

    def at(self, frequencies: Reals | Complexes) -> Currents:
        stored = self.own, self.transmit, self.receive, self.feedback
        own, transmit, receive, feedback = (self._interpolated(values, frequencies) for values in stored)
        basis = _needed_patterns(np.concatenate([transmit, receive], axis=2), feedback)
        project = basis.conj().swapaxes(1, 2)
        reduced = project @ transmit, project @ receive, project @ feedback @ basis.conj()
        return Currents(self.points, self.directions, frequencies, self.patterns @ basis, own, *reduced, self.ground)
