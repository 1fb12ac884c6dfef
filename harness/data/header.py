"""What travels with a survey's values. Files keep it as attributes and provenance; steps read it as these types."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

PROCESSING_STEPS = ("dewow", "filter", "align", "time_zero", "background", "stack", "gate", "gain")
_STEPS_THAT_KEEP_VALUES = ("read", "parameter")


@dataclass(frozen=True)
class Header:
    """The radar that recorded a survey, in SI units. A zero stands for what is not known."""

    antenna_hz: float = 0.0  # nominal frequency
    offset_m: float = 0.0  # from transmitter to receiver, along the line
    offset_y_m: float = 0.0  # the same across it
    eps_r: float = 0.0  # the ground's permittivity, as the operator entered it
    time_zero_s: float | None = None  # as the instrument found it
    marker_samples: float = 0.0  # at the start of each trace, which are not signal
    zero_level: float = 0.0  # the stored value that stands for no signal
    topography_m: tuple[float, ...] = ()  # places along the line, then the surface's elevation at each
    reference_ohm: tuple[float, ...] = (50.0,)  # of each port, or one for all

    @classmethod
    def of(cls, attrs: Mapping[Any, Any]) -> Self:
        known = {field.name: np.ravel(attrs[field.name]).tolist() for field in fields(cls) if field.name in attrs}
        lists = ("reference_ohm", "topography_m")
        facts: dict[str, Any] = {name: tuple(values) if name in lists else values[0] for name, values in known.items()}
        return cls(**facts)


@dataclass(frozen=True)
class History:
    """The state in which earlier steps have left a survey."""

    ideal: bool  # straight from a solver
    measured: bool  # a bench has added its errors
    raw: bool  # and nothing has been done since
    from_sweep: bool  # traces that were computed from frequencies, with no wow and a true time zero
    processing: frozenset[str]  # those of PROCESSING_STEPS that were applied

    @classmethod
    def of(cls, provenance: Sequence[Mapping[str, Any]]) -> Self:
        names = [step["step"] for step in provenance if step["step"] not in _STEPS_THAT_KEEP_VALUES]
        return cls(
            ideal=names[-1:] == ["simulate"],
            measured="acquire" in names,
            raw=names[-1:] == ["acquire"],
            from_sweep="traces" in names,
            processing=frozenset(names).intersection(PROCESSING_STEPS),
        )
