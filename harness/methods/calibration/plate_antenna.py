"""An antenna's equivalent over level ground, as it is and as a bench has changed it."""

import io
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from gprbed.geometries.base import Complexes, Reals
from gprbed.geometries.base.packing import pack, unpack
from gprbed.solvers.equivalent.files import as_arrays, from_arrays
from gprbed.solvers.equivalent.model import Currents, Equivalent
from gprbed.solvers.equivalent.plane_waves import LevelResponse, level_response
from gprbed.solvers.jobs.archive import read_archive, write_archive

_FACTORS = ("gain", "feedback", "mismatch")
_SIZES = ("errors", "departures")
_MOST_LOWERED = 0.9  # of the height for which the plane waves were chosen; they serve greater heights better


@dataclass(frozen=True, eq=False)
class LevelAntenna:
    """An equivalent at the frequencies of a sweep. Heights within a factor of two share their plane waves."""

    equivalent: Equivalent
    frequencies: Reals
    _responses: dict[float, LevelResponse] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def currents(self) -> Currents:
        return self.equivalent.at(self.frequencies)

    def response(self, height: float) -> LevelResponse:
        nearest = float(2.0 ** np.floor(np.log2(height / _MOST_LOWERED)))
        if nearest not in self._responses:
            self._responses[nearest] = level_response(self.currents, nearest)
        return self._responses[nearest].raised(height - nearest)

    def as_text(self) -> str:
        content = io.BytesIO()
        write_archive(content, as_arrays(self.equivalent))
        return pack(np.frombuffer(content.getvalue(), np.uint8))

    @classmethod
    def from_text(cls, text: str, frequencies: Reals) -> Self:
        arrays = read_archive(io.BytesIO(unpack(text).tobytes()))
        return cls(from_arrays(arrays, "the stored antenna"), frequencies)


@dataclass(frozen=True, eq=False)
class BenchAntenna:
    """The equivalent at one height, with what the plates show of the real antenna and its cables, by frequency."""

    nominal: LevelAntenna
    height: float  # m, as the plates correct it
    gain: Complexes  # factor on the signal
    feedback: Complexes  # factor on the antenna's feedback
    mismatch: Complexes  # the share of the received wave that the bench sends out again
    errors: Reals  # relative, of the signal from a usual ground, as far as the plates show them
    departures: Reals  # relative: how much the gain changes over a factor e in height, which it should not

    @cached_property
    def response(self) -> LevelResponse:
        nominal = self.nominal.response(self.height)
        through_ports = nominal.transmit[:, :, None] * nominal.receive[:, None, :]
        feedback = self.feedback[:, None, None] * nominal.feedback + self.mismatch[:, None, None] * through_ports
        return replace(nominal, receive=self.gain[:, None] * nominal.receive, feedback=feedback)

    def as_json(self) -> dict[str, Any]:
        """Return all but the equivalent, which the heights share."""
        factors = {name: np.ascontiguousarray(getattr(self, name)).view(float).tolist() for name in _FACTORS}
        return {"height": self.height, **factors} | {name: getattr(self, name).tolist() for name in _SIZES}

    @classmethod
    def from_json(cls, stored: dict[str, Any], nominal: LevelAntenna) -> Self:
        shape = nominal.frequencies.shape
        gain, feedback, mismatch = (np.array(stored[name], float).view(complex).reshape(shape) for name in _FACTORS)
        errors, departures = (np.array(stored[name], float).reshape(shape) for name in _SIZES)
        return cls(nominal, float(stored["height"]), gain, feedback, mismatch, errors, departures)
