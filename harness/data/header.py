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
    line_sources: float = 0.0  # 1 if the antennas are those of a 2-D model
    eps_r: float = 0.0  # the ground's permittivity, as the operator entered it
    surface_eps_r: float = 0.0  # the same as the first arrival shows it
    surface_height_m: float = 0.0  # the antenna's height, likewise
    layered: float = 0.0  # 1 if flat echoes follow it, so that the surface says little of the ground below
    direct_wave: float = 0.0  # the height of that arrival, before any background was removed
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
    time_zero: str  # "known", from the "direct wave", or "unknown" where none was found
    measured_background: bool  # a scan without the targets was taken off, and with it the clutter
    averaged_traces: int  # the fewest traces whose mean or median was taken off; 0 if none was, or something else too

    @classmethod
    def of(cls, provenance: Sequence[Mapping[str, Any]]) -> Self:
        names = [step["step"] for step in provenance if step["step"] not in _STEPS_THAT_KEEP_VALUES]
        removals = [step for step in provenance if step["step"] == "background"]
        strips = [step.get("strip", 0) if step.get("method") in ("mean", "median") else 0 for step in removals]
        time_zeros = [step.get("source", "known") for step in provenance if step["step"] == "time_zero"]
        return cls(
            ideal=names[-1:] == ["simulate"],
            measured="acquire" in names,
            raw=names[-1:] == ["acquire"],
            from_sweep="traces" in names,
            processing=frozenset(names).intersection(PROCESSING_STEPS),
            time_zero=time_zeros[-1] if time_zeros else "known",
            measured_background=any(step.get("method") == "measured" for step in removals),
            averaged_traces=min(strips, default=0),
        )
