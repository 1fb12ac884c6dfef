"""Driving a gantry that runs GRBL 1.1, virtual or real, in its work coordinates. It never unlocks or resumes one."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import InputError, InstrumentError, Reals, warn

from .grbl_port import GrblPort, GrblReport
from .grbl_travel import GrblSettings
from .link import Link, LinkError
from .stage import FIRST_POLL_INTERVAL, WATCH_INTERVAL, Motion, Point, Stage

DEFAULT_SPEED = 0.02  # m/s, unless a speed is given
_HOMING_TIMEOUT = 600.0  # s for which a homing cycle is awaited
_SPEED_SLACK = 1e-6  # relative; a speed that equals the top speed but for rounding draws no warning
_OFFSET_DECIMALS = 6  # of the work offset in m, as the journal keeps it: 1 µm
_MM_PER_MINUTE = 6e4  # in 1 m/s
_START_DELAY = 0.5  # s for which a controller may still say Idle after it has taken a move
_MAX_REPORTS_PER_OFFSET = 256  # the firmware's count between two reports of the work offset is one byte
_AT_ZERO = 2e-6  # m; what is left of 0 when a work position and its offset, both rounded, are added
_STATES = {
    "Alarm": "is locked by an alarm",
    "Hold": "was stopped by a feed hold",
    "Door": "has its safety door open",
    "Run": "is being moved by something else",
    "Jog": "is being moved by something else",
}


@dataclass(frozen=True)
class _Status:
    state: str
    place: dict[int, float]  # in work coordinates, m


def _check_state(state: str, *allowed: str) -> None:
    if state not in allowed:
        description = _STATES.get(state.partition(":")[0], f"is busy ({state})")
        raise InstrumentError(f"the gantry {description}")


class GrblClient(Stage):
    zero_name = "work offsets"

    def __init__(self, link: Link, axes: Sequence[int], motion: Motion) -> None:
        super().__init__(axes, motion)
        self.link = link
        self._port = GrblPort(link)
        self._settings = GrblSettings({}, None)
        self._offset = np.zeros(3)  # m: the machine coordinates of the work's zero
        self._readings = np.zeros((0, 3))  # those that the scan needs
        self._modes: list[str] | None = None  # the parser's, as the scan's own moves leave them
        self._restarted = self._homing = self._moving = self._has_feed = False

    def connect(self, homing: bool) -> str | None:
        self._port.wake(may_reset=homing)
        _check_state(self._port.report().state, "Idle", "Alarm")
        build = self._port.ask("$I")
        self.is_virtual = any("gprbed" in line for line in build)
        self._settings = GrblSettings.parse(build, self._port.ask("$$"))
        if not self.is_virtual:
            return None
        return self._port.ask("$ID")[-1].removeprefix("[ID:").removesuffix("]")

    def _in_work_coordinates(self, report: GrblReport) -> _Status:
        place = self._settings.report_unit * report.position
        if not report.is_work_position:
            place = place - self._offset
        return _Status(report.state, dict(enumerate(place.tolist(), start=1)))

    def _learn_offset(self) -> _Status:
        """Ask until a report has the work offset, and return that status."""
        for _ in range(_MAX_REPORTS_PER_OFFSET):
            report = self._port.report()
            if report.offset is not None:
                self._offset = self._settings.report_unit * report.offset
                return self._in_work_coordinates(report)
        raise InstrumentError("the gantry does not report its work offset (WCO), so its travel cannot be checked")

    def _status(self, *allowed: str) -> _Status:
        report = self._port.report()
        _check_state(report.state, *allowed)
        if report.offset is not None and not np.array_equal(self._settings.report_unit * report.offset, self._offset):
            raise InstrumentError("the gantry's work offset was changed during the scan")
        return self._in_work_coordinates(report)

    def _machine_position(self, status: _Status) -> Reals:
        return np.asarray(np.array(list(status.place.values())) + self._offset)

    def inspect(self, readings: Reals, homing: bool) -> Point:
        status = self._learn_offset()
        _check_state(status.state, "Idle", "Alarm")
        if status.state == "Alarm" and not homing:
            raise InstrumentError("the gantry is locked by an alarm; see to its cause, then add --home or unlock it")
        if max(self.axes) > len(status.place):
            raise InputError(f"the scan needs axis {max(self.axes)}, but the gantry has {len(status.place)}")
        self._readings = readings
        self._restarted = bool(np.abs(self._machine_position(status)).max() < _AT_ZERO)
        if homing:
            self._check_before_homing()
        elif self._settings.can_home:
            self._check_as_homed(status)
        else:
            self._check_without_homing(status)
        self._warn_of_speed()
        return {axis: status.place[axis] for axis in self.axes}

    def _check_reach(self, axis: int, builds: Sequence[bool]) -> None:
        """Refuse the scan's readings unless they fit with one of `builds`, the possible values of `origin_at_home`."""
        self._settings.check_reach(axis, self._readings[:, axis - 1], self._offset[axis - 1], builds)

    def _check_before_homing(self) -> None:
        if not self._settings.can_home:
            raise InputError("the gantry's homing is off ($22=0); switch it on, or leave out --home")
        origin_at_home = self._settings.origin_at_home
        for axis in self.axes:
            self._check_reach(axis, (False, True) if origin_at_home is None else (origin_at_home,))

    def _check_as_homed(self, status: _Status) -> None:
        """Check the travel of a gantry that should have been homed earlier."""
        settings = self._settings
        machine = self._machine_position(status)
        looks_homed = not self._restarted or bool(settings.origin_at_home and settings.starts_locked)
        for axis in self.axes:
            origin_at_home = settings.origin_at_home
            if origin_at_home is None:
                origin_at_home = bool(machine[axis - 1] > _AT_ZERO)
            is_plausible = looks_homed and settings.could_be_homed(axis, machine[axis - 1], origin_at_home)
            if not (is_plausible or self.motion.trusts_position):
                raise InputError(
                    f"the gantry has not been homed since it started (axis {axis} is at {machine[axis - 1]:.6g} m in"
                    " machine coordinates), so the ends of its travel are unknown; add --home"
                )
            self._check_reach(axis, (origin_at_home,))

    def _check_without_homing(self, status: _Status) -> None:
        for axis in self.axes:
            self._settings.check_span(axis, self._readings[:, axis - 1], status.place[axis])
        warn("the gantry's homing is off ($22=0), so the ends of its travel are unknown; see that the scan fits")

    def _warn_of_speed(self) -> None:
        for axis in self.axes:
            top = self._settings.top_speed(axis)
            if self.motion.speed and self.motion.speed > top * (1 + _SPEED_SLACK):
                warn(f"--speed is above the {top:.3g} m/s to which the gantry holds axis {axis}")

    def may_have_restarted(self) -> bool:
        return self._restarted

    def zero(self) -> list[float]:
        return np.round(self._offset, _OFFSET_DECIMALS).tolist()

    def home(self) -> None:
        self._status("Idle", "Alarm")  # the board may have been reset while the operator was asked
        self._homing = True
        try:
            self._port.command("$H", _HOMING_TIMEOUT)
        except LinkError as error:
            raise InstrumentError(f"the gantry did not end its homing: {error}") from None
        self._homing = False
        self.last_targets.clear()
        status = self._learn_offset()  # a startup line, which runs after homing, may have changed it
        _check_state(status.state, "Idle")
        machine = self._machine_position(status)
        for axis in self.axes:
            origin_at_home = self._settings.origin_at_home or abs(machine[axis - 1]) < _AT_ZERO
            self._check_reach(axis, (bool(origin_at_home),))

    def _height(self) -> float | None:
        vertical = self.motion.vertical or 0
        if vertical in self.last_targets:
            return self.last_targets[vertical]
        return self._status("Idle").place.get(vertical)

    def _position(self) -> Point:
        """Also compare the G-code modes, which reveal a reset, and another program's move even if it has moved back."""
        place = self._status("Idle").place
        if self.last_targets:
            modes = [line for line in self._port.ask("$G") if line.startswith("[GC:")]
            if self._modes is not None and modes != self._modes:
                raise InstrumentError("something else has moved or reset the gantry, as its G-code modes have changed")
            self._modes = modes
        return place

    def _send_move(self, targets: Point) -> None:
        """Send a move that a board which is reset at the last moment cannot carry out.

        The line has no feed rate, and a reset clears the one that was set before. G1 follows the coordinates, so what
        is left of a line whose start the reset has swallowed cannot be taken for a rapid move, which needs none.
        """
        if not self._has_feed:
            feed = _MM_PER_MINUTE * (self.motion.speed or DEFAULT_SPEED)
            self._port.ask(f"G21 G94 F{feed:.3f}")
            self._has_feed = True
        words = " ".join(f"{'XYZ'[axis - 1]}{1000 * target:.4f}" for axis, target in targets.items())
        self._moving = True
        with suppress(LinkError):  # the status shows whether it arrived
            self._port.command(f"{words} G1 G21 G90 G94")

    def _move_axes(self, targets: Point) -> None:
        if not targets:
            return
        self._send_move(targets)
        last_place = None
        last_change = time.monotonic()
        pause = FIRST_POLL_INTERVAL
        while True:
            status = self._status("Idle", "Run")
            now = time.monotonic()
            if status.place != last_place:
                last_place = status.place
                last_change = now
            is_idle = status.state == "Idle"
            arrived = all(abs(status.place[axis] - at) <= self.motion.tolerance for axis, at in targets.items())
            longest_standstill = _START_DELAY if is_idle else self.link.timeout
            if (is_idle and arrived) or now - last_change > longest_standstill:
                break
            pause = min(2 * pause, WATCH_INTERVAL)
            time.sleep(pause)
        self._check_place(status.place, targets)
        self._moving = False

    def halt(self) -> None:
        self._port.stop(self._moving, self._homing)
