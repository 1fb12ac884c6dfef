"""Driving a positioner that speaks the language of a Newport ESP300, virtual or real."""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from gprbed.geometries.base import InputError, InstrumentError, Reals, warn

from ..positioner.axis import UNITS, describe
from ..positioner.frame import AXES
from .link import Link, LinkError
from .stage import FIRST_POLL_INTERVAL, Motion, Point, Stage

_STOP_CODES = (4, 8)  # the errors of the emergency stop and the cable interlock
_MAX_ERRORS = 20  # read from the queue at one time, so that a controller that never reports 0 cannot hold the scan
_LIMIT_SLACK = 1e-9  # m by which rounding may put a reading past a limit
_SPEED_SLACK = 1e-9  # relative; rounding may put a speed this far above the top speed
_LONGEST_POLL_INTERVAL = 0.02  # s between questions whether a move has ended, which is the most that asking adds to it
_PROGRESS_DIVISOR = 10  # an axis counts as advancing once it has moved by the tolerance divided by this


class PositionerClient(Stage):
    """An ESP300. After a broken link, queries are sent again, and moves never."""

    zero_name = "software limits, which shift with its zero,"

    def __init__(self, link: Link, axes: Sequence[int], motion: Motion | None = None) -> None:
        super().__init__(axes, motion or Motion())
        self.link = link
        self._scales: dict[int, float] = {}  # m per unit, of each axis that counts a length
        self._readings = np.zeros((0, AXES))  # those that the scan needs
        self._restarted = False

    def _ask(self, query: str) -> float:
        return self.link.retrying(partial(self.link.number, query))

    def _read(self, axis: int, query: str) -> float:
        return self._ask(f"{axis}{query}") * self._scales[axis]

    def _errors(self) -> list[int]:
        codes: list[int] = []
        while len(codes) < _MAX_ERRORS:
            code = int(self._ask("TE?"))
            if not code:
                break
            codes.append(code)
        return codes

    def _check_controller(self, motors: Sequence[int]) -> None:
        """Refuse to go on if the controller has an error, or the motor of one of these axes is off."""
        if codes := self._errors():
            raise InstrumentError(f"the positioner reports error {codes[0]}: {describe(codes[0])}")
        for axis in motors:
            if not self._ask(f"{axis}MO?"):
                raise InstrumentError(
                    f"the motor of axis {axis} is off: an emergency stop, a jam, or it was switched off"
                )

    def connect(self, homing: bool) -> str | None:
        self.is_virtual = "gprbed" in self.link.retrying(partial(self.link.query, "VE?"))
        return self.link.retrying(partial(self.link.query, "BENCh:ID?")) if self.is_virtual else None

    def inspect(self, readings: Reals, homing: bool) -> Point:
        codes = self._errors()
        for code in codes:
            warn(f"the positioner had error {code} from before: {describe(code)}")
        if stops := [code for code in codes if code in _STOP_CODES]:
            raise InstrumentError(f"the positioner reports {describe(stops[0])}; see to it, and start again")
        for axis in self.axes:
            code = int(self._ask(f"{axis}SN?"))
            if code not in UNITS:
                raise InstrumentError(f"the positioner's axis {axis} counts in unit {code} of SN, which is no length")
            self._scales[axis] = UNITS[code]
        self._readings = readings
        self._check_limits()
        for axis in self.axes:
            if self.motion.speed:
                top_speed = self._read(axis, "VU?")
                if self.motion.speed > top_speed * (1 + _SPEED_SLACK):
                    raise InputError(f"--speed is above the {top_speed:g} m/s that axis {axis} allows")
            if not self._ask(f"{axis}MD?"):
                raise InstrumentError(f"axis {axis} is moving; is another program driving it?")
        self._find_other_axes()
        current = {axis: self._read(axis, "TP") for axis in self.axes}
        powered = [axis for axis in self.axes if self._ask(f"{axis}MO?")]
        self._restarted = not powered and not any(current.values())
        return current

    def _check_limits(self) -> None:
        for axis in self.axes:
            low = self._read(axis, "SL?")
            high = self._read(axis, "SR?")
            needed = self._readings[:, axis - 1]
            if needed.min() < low - _LIMIT_SLACK or needed.max() > high + _LIMIT_SLACK:
                raise InputError(
                    f"the scan needs axis {axis} from {needed.min():g} to {needed.max():g} m,"
                    f" past the limits {low:g} and {high:g} m"
                )

    def _unit_if_fitted(self, axis: int) -> int | None:
        """Return the code of an axis's unit. One that is not fitted gives no reply, so the version's comes first."""
        self.link.write(f"{axis}SN?")
        reply = self.link.query("VE?")
        if not reply.isdigit():
            self.link.number("TE?")  # the error that the question has caused
            return None
        self.link.read()
        return int(reply)

    def _find_other_axes(self) -> None:
        """Note the linear axes that the scan does not drive, so that they are watched too."""
        for axis in range(1, AXES + 1):
            if axis not in self.axes:
                code = self.link.retrying(partial(self._unit_if_fitted, axis))
                if code in UNITS:
                    self._scales[axis] = UNITS[code]

    def may_have_restarted(self) -> bool:
        return self._restarted

    def zero(self) -> list[float]:
        """Return the software limits, which shift when a zero is defined anew."""
        return [self._read(axis, limit) for axis in self.axes for limit in ("SL?", "SR?")]

    def _position(self) -> Point:
        found = self.link.retrying(partial(self.link.numbers, [f"{axis}TP" for axis in self._scales]))
        return {axis: reading * scale for (axis, scale), reading in zip(self._scales.items(), found, strict=True)}

    def _send(self, commands: Sequence[str]) -> None:
        """Send once. If the link breaks, what follows shows whether they arrived."""
        with suppress(LinkError):
            self.link.write(";".join(commands))

    def power_on(self) -> None:
        self._check_controller(())
        speed = self.motion.speed
        commands = []
        if speed:
            commands += [f"{axis}VA{speed / self._scales[axis]:.9f}" for axis in self.axes]
        commands += [f"{axis}MO" for axis in self.axes]
        self._send(commands)
        self._check_controller(self.axes)

    def _homing_order(self) -> list[int]:
        """Return the axes with the vertical one first if its home lies above the antenna, and else last."""
        height = self._height()
        vertical = self.motion.vertical
        if height is None or vertical is None:
            return list(self.axes)
        others = [axis for axis in self.axes if axis != vertical]
        rise = self.motion.up * (self._read(vertical, "SH?") - height)
        return [vertical, *others] if rise >= 0 else [*others, vertical]

    def home(self) -> None:
        for axis in self._homing_order():
            self._check_controller(self.axes)
            self._send([f"{axis}OR"])
            self._wait_for_move(axis)
            self._check_controller(self.axes)
            self._check_place({axis: self._read(axis, "TP")}, {axis: self._read(axis, "SH?")})
        self.last_targets.clear()
        self._check_limits()  # homing defines the zero anew

    def _height(self) -> float | None:
        vertical = self.motion.vertical
        if vertical is None or vertical not in self.axes:
            return None
        reading = self._read(vertical, "TP")
        return self.last_targets.get(vertical, reading)

    def _move_axes(self, targets: Point) -> None:
        self._check_controller(self.axes)
        for axis in targets:
            if UNITS.get(int(self._ask(f"{axis}SN?"))) != self._scales[axis]:
                raise InstrumentError(f"the unit of axis {axis} was changed during the scan")
        if targets:
            self._send([f"{axis}PA{target / self._scales[axis]:.9f}" for axis, target in targets.items()])
            for axis in targets:
                self._wait_for_move(axis)
            found = {axis: self._read(axis, "TP") for axis in targets}
            off_target = [axis for axis in targets if abs(found[axis] - targets[axis]) > self.motion.tolerance]
            self._check_controller(off_target)
            self._check_place(found, targets)

    def _wait_for_move(self, axis: int) -> None:
        """Wait for as long as the axis makes headway, and the controller has no error."""
        last_reading = None
        last_change = time.monotonic()
        pause = FIRST_POLL_INTERVAL
        while not self._ask(f"{axis}MD?"):
            self._check_controller(())
            here = self._read(axis, "TP")
            if last_reading is None or abs(here - last_reading) > self.motion.tolerance / _PROGRESS_DIVISOR:
                last_reading = here
                last_change = time.monotonic()
            elif time.monotonic() - last_change > self.link.timeout:
                raise InstrumentError(f"axis {axis} has jammed at {here:.6g} m")
            pause = min(2 * pause, _LONGEST_POLL_INTERVAL)
            time.sleep(pause)

    def halt(self) -> None:
        """Stop at once, and again on a fresh connection, where a late reply cannot pass for the confirmation."""
        stop = ";".join(f"{axis}ST" for axis in self.axes)
        self._send([stop])
        self.link.discard_late_replies()
        self.link.retrying(lambda: self.link.number(f"{stop};{self.axes[0]}MD?"))
