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
from .stage import Motion, Point, Stage

_STOPS = (4, 8)  # the emergency stop and the cable interlock
_QUEUED = 20


class PositionerClient(Stage):
    """Only questions are repeated after a broken link."""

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
        while len(codes) < _QUEUED and (code := int(self._ask("TE?"))):
            codes.append(code)
        return codes

    def _check(self, motors: Sequence[int]) -> None:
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
        for code in (codes := self._errors()):
            warn(f"the positioner had error {code} from before: {describe(code)}")
        if stops := [code for code in codes if code in _STOPS]:
            raise InstrumentError(f"the positioner reports {describe(stops[0])}; see to it, and start again")
        for axis in self.axes:
            if (code := int(self._ask(f"{axis}SN?"))) not in UNITS:
                raise InstrumentError(f"the positioner's axis {axis} counts in unit {code} of SN, which is no length")
            self._scales[axis] = UNITS[code]
        self._readings = readings
        self._check_limits()
        for axis in self.axes:
            if self.motion.speed and self.motion.speed > (top := self._read(axis, "VU?")) * (1 + 1e-9):
                raise InputError(f"--speed is above the {top:g} m/s that axis {axis} allows")
            if not self._ask(f"{axis}MD?"):
                raise InstrumentError(f"axis {axis} is moving; is another program driving it?")
        self._find_other_axes()
        standing = {axis: self._read(axis, "TP") for axis in self.axes}
        powered = [axis for axis in self.axes if self._ask(f"{axis}MO?")]
        self._restarted = not powered and not any(standing.values())
        return standing

    def _check_limits(self) -> None:
        for axis in self.axes:
            low, high, needed = self._read(axis, "SL?"), self._read(axis, "SR?"), self._readings[:, axis - 1]
            if needed.min() < low - 1e-9 or needed.max() > high + 1e-9:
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
        self._check(())
        speed = self.motion.speed
        self._send([f"{a}VA{speed / self._scales[a]:.9f}" for a in self.axes if speed] + [f"{a}MO" for a in self.axes])
        self._check(self.axes)

    def home(self) -> None:
        vertical, height = self.motion.vertical, self._height()
        rises = height is not None and self.motion.up * (self._read(vertical or 0, "SH?") - height) >= 0
        for axis in sorted(self.axes, key=lambda axis: (axis == vertical) != rises):
            self._check(self.axes)
            self._send([f"{axis}OR"])
            self._await(axis)
            self._check(self.axes)
            self._check_place({axis: self._read(axis, "TP")}, {axis: self._read(axis, "SH?")})
        self.standing.clear()
        self._check_limits()  # homing defines the zero anew

    def _height(self) -> float | None:
        vertical = self.motion.vertical
        return None if vertical not in self.axes else self.standing.get(vertical or 0, self._read(vertical or 0, "TP"))

    def _go(self, targets: Point) -> None:
        self._check(self.axes)
        for axis in targets:
            if UNITS.get(int(self._ask(f"{axis}SN?"))) != self._scales[axis]:
                raise InstrumentError(f"the unit of axis {axis} was changed during the scan")
        if targets:
            self._send([f"{axis}PA{target / self._scales[axis]:.9f}" for axis, target in targets.items()])
            for axis in targets:
                self._await(axis)
            found = {axis: self._read(axis, "TP") for axis in targets}
            self._check([axis for axis in targets if abs(found[axis] - targets[axis]) > self.motion.tolerance])
            self._check_place(found, targets)

    def _await(self, axis: int) -> None:
        """Wait for as long as the axis makes headway, and the controller has no error."""
        last, since, pause = None, time.monotonic(), 0.001
        while not self._ask(f"{axis}MD?"):
            self._check(())
            here = self._read(axis, "TP")
            if last is None or abs(here - last) > self.motion.tolerance / 10:
                last, since = here, time.monotonic()
            elif time.monotonic() - since > self.link.timeout:
                raise InstrumentError(f"axis {axis} has jammed at {here:.6g} m")
            time.sleep(pause := min(2 * pause, 0.02))

    def halt(self) -> None:
        """Stop at once, and again on a fresh connection, where no late reply is taken for the proof of it."""
        stop = ";".join(f"{axis}ST" for axis in self.axes)
        self._send([stop])
        self.link.start_afresh()
        self.link.retrying(lambda: self.link.number(f"{stop};{self.axes[0]}MD?"))
