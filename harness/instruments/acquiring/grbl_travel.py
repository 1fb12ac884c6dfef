"""Where a gantry that runs GRBL 1.1 can go, by its settings and its build (the firmware's limits.c and system.c)."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import InputError, Reals

_INCHES, _HOMING, _HOMING_DIRECTIONS, _PULL_OFF = 13, 22, 23, 27  # the numbers of the settings
_TOP_RATE_X, _TRAVEL_X = 110, 130  # those of Y and Z follow
_MILLIMETRE, _INCH = 1e-3, 0.0254  # m
_SLACK = 5e-6  # m; a report in inches is rounded to 2.5 µm


@dataclass(frozen=True)
class GrblSettings:
    """What a board says of itself. Methods give lengths in m, and count axes from 1."""

    values: Mapping[int, float]  # by number, in mm and minutes even on a board that reports in inches
    options: str | None  # the letters of its build, which boards before 1.1f do not list

    @classmethod
    def parse(cls, build: Sequence[str], settings: Sequence[str]) -> "GrblSettings":
        """Read the replies to $I and $$."""
        listed = re.findall(r"\$(\d+)=(\d+\.?\d*)", " ".join(settings))
        options = re.search(r"\[OPT:([^,\]]*)", " ".join(build))
        return cls({int(number): float(value) for number, value in listed}, options[1] if options else None)

    @property
    def report_unit(self) -> float:
        return _INCH if self.values.get(_INCHES) else _MILLIMETRE

    @property
    def can_home(self) -> bool:
        return bool(self.values.get(_HOMING, 1))

    @property
    def origin_at_home(self) -> bool | None:
        """Whether it was built with HOMING_FORCE_SET_ORIGIN, if it tells."""
        return None if self.options is None else "Z" in self.options

    @property
    def starts_locked(self) -> bool:
        """Whether it was built with HOMING_INIT_LOCK, so that it does not move after a restart until it is homed."""
        return "L" not in (self.options or "")

    def top_speed(self, axis: int) -> float:
        """Return it in m/s."""
        return self.values.get(_TOP_RATE_X + axis - 1, np.inf) * _MILLIMETRE / 60

    def travel(self, axis: int) -> float:
        return self.values.get(_TRAVEL_X + axis - 1, np.inf) * _MILLIMETRE

    def machine_space(self, axis: int, origin_at_home: bool) -> tuple[float, float]:
        """Return the lowest and highest machine coordinate of a homed axis that keep clear of its home switch."""
        travel = self.travel(axis)
        pull_off = self.values.get(_PULL_OFF, 0.0) * _MILLIMETRE
        direction_mask = int(self.values.get(_HOMING_DIRECTIONS, 0))
        homes_downwards = (direction_mask >> (axis - 1)) & 1
        if origin_at_home:
            return (0.0, travel - pull_off) if homes_downwards else (pull_off - travel, 0.0)
        return (pull_off - travel, 0.0) if homes_downwards else (-travel, -pull_off)

    def could_be_homed(self, axis: int, machine: float, origin_at_home: bool) -> bool:
        """Tell whether a homed axis can have this machine coordinate, if need be on its switch."""
        low, high = self.machine_space(axis, origin_at_home)
        margin = self.values.get(_PULL_OFF, 0.0) * _MILLIMETRE + _SLACK
        return low - margin <= machine <= high + margin

    def check_reach(self, axis: int, needed: Reals, offset: float, builds: Sequence[bool]) -> None:
        """Refuse work coordinates unless they fit a homed axis with one of `builds`, the values of `origin_at_home`."""
        spaces = [np.subtract(self.machine_space(axis, origin_at_home), offset) for origin_at_home in builds]
        if not any(low - _SLACK <= needed.min() and needed.max() <= high + _SLACK for low, high in spaces):
            low, high = np.round(spaces[0], 6) + 0.0  # to 1 µm, and with no -0
            raise InputError(
                f"the scan needs axis {axis} from {needed.min():g} to {needed.max():g} m, past the limits {low:g} and"
                f" {high:g} m of its travel in work coordinates; move the scan, or the gantry's work offset"
            )

    def check_span(self, axis: int, needed: Reals, start: float) -> None:
        """Refuse work coordinates that, with the axis's start, cannot fit its travel wherever that lies."""
        span = float(np.ptp(np.append(needed, start)))
        if span > self.travel(axis) + _SLACK:
            raise InputError(
                f"the scan takes axis {axis} over {span:g} m, past the limits of its travel of {self.travel(axis):g} m"
                f" (${_TRAVEL_X + axis - 1})"
            )
