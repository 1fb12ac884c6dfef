"""One axis of the ESP300: its motor, units, limits and zero, around the mechanics."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from ..serving.faults import Faults
from .frame import DECIMALS
from .motion import Axis

UNITS = {2: 1e-3, 3: 1e-6, 4: 0.0254, 5: 2.54e-5, 6: 2.54e-8}  # m, by the code of SN
MESSAGES = {
    0: "NO ERROR DETECTED",
    4: "EMERGENCY STOP ACTIVATED",
    6: "COMMAND DOES NOT EXIST",
    7: "PARAMETER OUT OF RANGE",
    8: "CABLE INTERLOCK ERROR",
    9: "AXIS NUMBER OUT OF RANGE",
    37: "AXIS NUMBER MISSING",
    38: "COMMAND PARAMETER MISSING",
    101: "PARAMETER OUT OF RANGE",
    103: "FOLLOWING ERROR THRESHOLD EXCEEDED",
    104: "POSITIVE HARDWARE LIMIT DETECTED",
    105: "NEGATIVE HARDWARE LIMIT DETECTED",
    106: "POSITIVE SOFTWARE LIMIT DETECTED",
    107: "NEGATIVE SOFTWARE LIMIT DETECTED",
    110: "MAXIMUM VELOCITY EXCEEDED",
    113: "MOTOR NOT ENABLED",
}
# The last two digits of an axis's errors, as in MESSAGES.
_OUT_OF_RANGE, _FOLLOWING_ERROR, _TOO_FAST, _MOTOR_OFF = 1, 3, 10, 13
_POSITIVE_HARD_LIMIT, _NEGATIVE_HARD_LIMIT, _POSITIVE_SOFT_LIMIT, _NEGATIVE_SOFT_LIMIT = 4, 5, 6, 7
_LIMIT_SLACK = 1e-9  # m by which rounding may put a target past a limit
_SPEED_SLACK = 1e-9  # relative; rounding may put a speed this far above the top speed
LEAST_RATE = 1e-9  # m/s or m/s²; less counts as 0, at which a move would never end
_LEAST_STALL = 1e-3  # s; a stalled move never has 0 left, which would mean that it is complete


def describe(code: int) -> str:
    """Return the meaning of a code from TE?, whose hundreds are the axis."""
    return MESSAGES.get(code if code < 100 else 100 + code % 100, "UNKNOWN ERROR")


class ControllerError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


@dataclass
class LinearStage:
    """Methods take and give lengths in the axis's units, from its defined zero; attributes are in m."""

    number: int
    axis: Axis
    faults: Faults
    report: Callable[[int], None]
    limits: list[float]  # the software's; they stay in place when the zero is defined anew
    top_speed: float
    acceleration: float = 1.0  # remembered, but moves run at a constant speed
    powered: bool = False
    units: int = 2
    zero: float = 0.0
    has_zero: bool = False  # whether it has been homed, or told where it is
    stalled_until: float | None = None  # by time.monotonic

    @property
    def scale(self) -> float:
        return UNITS[self.units]

    def error(self, code: int) -> ControllerError:
        return ControllerError(100 * self.number + code)

    def to_user_units(self, reading: float) -> float:
        return (reading - self.zero) / self.scale

    def position(self) -> float:
        return self.to_user_units(self.axis.here)

    def catch_up(self) -> None:
        if self.stalled_until is not None and time.monotonic() >= self.stalled_until:
            self.axis.clock.reach(self.axis.ends)
            if not self.axis.moving:
                self.stalled_until = None
                self.powered = False
                self.report(self.error(_FOLLOWING_ERROR).code)

    def time_left(self) -> float:
        """Wait for the move as far as virtual time allows; return the real seconds that remain."""
        left = self.axis.clock.reach(self.axis.ends)
        if self.stalled_until is None:
            return left
        return max(left, self.stalled_until - time.monotonic(), _LEAST_STALL)

    def done(self) -> bool:
        self.axis.note_poll()
        return not self.axis.moving and self.stalled_until is None

    def within_limits(self, reading: float) -> bool:
        """Tell whether a reading in m lies within the software's limits."""
        return self.limits[0] - _LIMIT_SLACK <= reading <= self.limits[1] + _LIMIT_SLACK

    def go(self, position: float) -> None:
        wanted = round(position * self.scale + self.zero, DECIMALS)
        if self.powered and not self.within_limits(wanted):
            raise self.error(_NEGATIVE_SOFT_LIMIT if wanted < self.limits[0] else _POSITIVE_SOFT_LIMIT)
        self._drive(wanted)

    def home(self) -> None:
        self._drive(self.axis.home)
        self.zero, self.has_zero = 0.0, True

    def _drive(self, target: float) -> None:
        if not self.powered:
            raise self.error(_MOTOR_OFF)
        if self.stalled_until is not None:
            return
        here = self.axis.here
        low, high = self.axis.travel
        reachable = min(max(target, low), high)
        if target != here and (stall := self.faults.on_move()):
            self.stalled_until = time.monotonic() + stall.seconds
            self.axis.move((here + reachable) / 2)
            return
        self.axis.move(reachable)
        if abs(reachable - target) > _LIMIT_SLACK:
            raise self.error(_NEGATIVE_HARD_LIMIT if target < low else _POSITIVE_HARD_LIMIT)

    def stop(self) -> None:
        self.stalled_until = None
        self.axis.stop()

    def power(self, on: bool) -> None:
        if not on:
            self.stop()
        self.powered = on

    def define_position(self, position: float) -> None:
        self.zero += (self.position() - position) * self.scale
        self.has_zero = True

    def rate(self, value: float) -> float:
        """Return a speed or an acceleration in SI units."""
        if value * self.scale < LEAST_RATE:
            raise self.error(_OUT_OF_RANGE)
        return value * self.scale

    def set_speed(self, speed: float) -> None:
        if self.rate(speed) > self.top_speed * (1 + _SPEED_SLACK):
            raise self.error(_TOO_FAST)
        self.axis.speed = self.rate(speed)

    def set_units(self, code: float) -> None:
        if code not in UNITS:
            raise self.error(_OUT_OF_RANGE)
        self.units = int(code)
