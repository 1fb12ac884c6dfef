"""What a radar records, as a linear map from the fields by pair and frequency. Each map comes with its adjoint."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes, Reals


@dataclass(frozen=True)
class TraceRecording:
    """Real traces by pair and time."""

    synthesis: Complexes  # by frequency and time: a trace is the real part of the fields times this
    times: Reals

    def record(self, fields: Complexes) -> Reals:
        return np.ascontiguousarray((fields @ self.synthesis).real)

    def adjoint(self, values: Reals) -> Complexes:
        """Return the residuals on the fields for weights on the values, which may be flattened."""
        return np.asarray(values.reshape(-1, len(self.times)) @ self.synthesis.conj().T)


@dataclass(frozen=True)
class SweepRecording:
    """Complex values by position, frequency, receiver and transmitter."""

    factors: Complexes  # by frequency
    shape: tuple[int, int, int, int]
    times = None

    def record(self, fields: Complexes) -> Complexes:
        positions, count, receivers, transmitters = self.shape
        values = (fields * self.factors).reshape(positions, transmitters, receivers, count)
        return np.ascontiguousarray(values.swapaxes(1, 3))

    def adjoint(self, values: Complexes) -> Complexes:
        """Return the residuals on the fields for weights on the values, which may be flattened."""
        return values.reshape(self.shape).swapaxes(1, 3).reshape(-1, len(self.factors)) * self.factors.conj()
