"""Driving a gantry that runs GRBL 1.1, virtual or real, in its work coordinates. It never unlocks or resumes one."""

import re
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import InputError, InstrumentError, Reals

from .link import Link, LinkError
from .stage import Motion, Point, Stage

USUAL_SPEED = 0.02  # m/s
_HOMING = 600.0  # s at most
_STARTING = 0.5  # s for which a controller may still say Idle after it has taken a move
_ALARMS = {1: "a hard limit", 2: "a soft limit", 3: "a reset in motion", 6: "a reset in homing"}
_STATES = {"Alarm": "is locked by an alarm", "Hold": "was stopped by a feed hold", "Door": "has its safety door open"}


@dataclass(frozen=True)
class _Status:
    state: str
    place: dict[int, float]


class GrblClient(Stage):
    def __init__(self, link: Link, axes: Sequence[int], motion: Motion) -> None:
        super().__init__(axes, motion)
        self.link = link
        self._unit, self._offset = 1e-3, np.zeros(3)
        self._openings: int | None = None  # the link's, once the controller has answered
        self._homing = False

    def _line(self, patience: float = 0.0) -> str:
        line = self.link.read(patience)
        if self._openings is not None and line.startswith("Grbl "):
            raise InstrumentError("the gantry's controller was reset")
        if alarm := re.match(r"ALARM:(\d+)", line):
            raise InstrumentError(
                f"the gantry reports {line}: {_ALARMS.get(int(alarm[1]), 'a failed homing or probe')}"
            )
        if line.startswith("error:"):
            raise InstrumentError(f"the gantry refused a command with {line}")
        return line

    def _raw_status(self) -> str:
        self.link.send(b"?")
        deadline = time.monotonic() + self.link.timeout
        while not (line := self._line()).startswith("<"):
            if time.monotonic() > deadline:
                raise LinkError(f"? was answered with {line[:40]!r}")
        return line

    def _status(self) -> _Status:
        state, *rest = self.link.retrying(self._raw_status).strip("<>").split("|")
        if self._openings not in (None, self.link.openings) and self.link.is_serial:
            raise InstrumentError("the gantry's port was opened anew, which may have reset it and its position")
        fields = {name: values.split(",")[:3] for name, _, values in (each.partition(":") for each in rest)}
        try:
            self._offset = self._unit * np.array(fields["WCO"], float) if "WCO" in fields else self._offset
            place = self._unit * np.array(fields.get("WPos") or fields["MPos"], float)
            return _Status(state, dict(enumerate((place - self._offset * ("WPos" not in fields)).tolist(), start=1)))
        except (KeyError, ValueError):
            raise InstrumentError(f"the gantry's status {state[:40]!r} is not that of GRBL 1.1") from None

    def _checked(self, *allowed: str) -> _Status:
        if (status := self._status()).state not in allowed:
            raise InstrumentError(
                f"the gantry {_STATES.get(status.state.partition(':')[0], f'is busy ({status.state})')}"
            )
        return status

    def _said(self, command: str, patience: float = 0.0) -> list[str]:
        self.link.write(command)
        lines: list[str] = []
        while (line := self._line(patience)) != "ok" and len(lines) < 500:
            lines.append(line)
        return lines

    def _wake(self) -> None:
        """Wait for a board that starts anew when its port is opened, and hears nothing meanwhile."""
        for _ in range(int(self.link.timeout / 0.5) + 1):
            with suppress(LinkError):
                self.link.send(b"?")
                while not self.link.read(0.5 - self.link.timeout).startswith("<"):
                    pass
                break
        time.sleep(0.15 * self.link.is_serial)  # for its greeting
        self._status()
        self._openings = self.link.openings

    def inspect(self, readings: Reals, homing: bool) -> Point:
        self._wake()
        if self._checked("Idle", "Alarm").state == "Alarm" and not homing:
            raise InstrumentError("the gantry is locked by an alarm; see to its cause, then add --home or unlock it")
        self.is_virtual = any("gprbed" in line for line in self.link.retrying(lambda: self._said("$I")))
        listed = re.findall(r"\$(\d+)=(\d+\.?\d*)", " ".join(self.link.retrying(lambda: self._said("$$"))))
        settings = {int(key): float(value) for key, value in listed}
        self._unit = 0.0254 if settings.get(13) else 1e-3
        status = [self._status() for _ in range(31)][-1]  # one in thirty at least has the work's offset
        for axis in self.axes:
            needed, travel = readings[:, axis - 1] + self._offset[axis - 1], settings.get(129 + axis, np.inf) / 1000
            is_bound = settings.get(20) and not self.is_virtual and status.place[axis] + self._offset[axis - 1] < 0
            if np.ptp(needed) > travel + 1e-9 or (is_bound and not -travel <= needed.min() <= needed.max() <= 0):
                raise InputError(f"the scan takes axis {axis} past the limits of its travel of {travel:g} m")
        return {axis: status.place[axis] for axis in self.axes}

    def zero(self) -> list[float]:
        return np.round(self._offset, 6).tolist()

    def home(self) -> None:
        self._homing = True
        try:
            self._said("$H", _HOMING)
        except LinkError as error:
            raise InstrumentError(f"the gantry did not end its homing: {error}") from None
        self._homing = False
        self._checked("Idle")
        self.standing.clear()

    def _height(self) -> float | None:
        vertical = self.motion.vertical or 0
        return self.standing[vertical] if vertical in self.standing else self._status().place.get(vertical)

    def _go(self, targets: Point) -> None:
        self._check_place(self._checked("Idle").place, self.standing)
        if not targets:
            return
        words = " ".join(f"{'XYZ'[axis - 1]}{1000 * target:.4f}" for axis, target in targets.items())
        with suppress(LinkError):  # the status shows whether it arrived
            self._said(f"G21 G90 G94 G1 {words} F{6e4 * (self.motion.speed or USUAL_SPEED):.3f}")
        last, since, pause = None, time.monotonic(), 0.001
        while True:
            status, now = self._checked("Idle", "Run"), time.monotonic()
            last, since = status.place, now if status.place != last else since
            arrived = all(abs(status.place[axis] - at) <= self.motion.tolerance for axis, at in targets.items())
            if (status.state == "Idle" and arrived) or now - since > (
                _STARTING if status.state == "Idle" else self.link.timeout
            ):
                return self._check_place(status.place, targets)
            time.sleep(pause := min(2 * pause, 0.05))

    def halt(self) -> None:
        """Hold, and then reset, which drops the rest of the move. After a hold has ended, that keeps the position."""
        self._openings = None
        if not self._homing:  # which only a reset stops
            self.link.retrying(lambda: self.link.send(b"!"))
            deadline = time.monotonic() + self.link.timeout
            with suppress(InstrumentError):
                while self._status().state in ("Run", "Hold:1", "Door:2") and time.monotonic() < deadline:
                    time.sleep(0.02)
        self.link.retrying(lambda: self.link.send(b"\x18"))
        with suppress(InstrumentError):
            self._raw_status()  # so that the port is not closed before it is sent
