"""Talking to GRBL 1.1: its lines, its status reports, its alarms and its reset (the firmware's protocol.c)."""

import re
import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import InstrumentError, Reals

from .link import Link, LinkError

_STATUS, _HOLD, _RESET = b"?", b"!", b"\x18"
_ALARMS = {1: "a hard limit", 2: "a soft limit", 3: "a reset in motion", 6: "a reset in homing"}
_LIMIT_ALARMS = (1, 2)  # after these it answers nothing until it is reset
_MOVING = ("Run", "Jog", "Home", "Hold:1", "Door:2", "Door:3")
_BRIEF_WAIT = 0.3  # s for a reply that a live board gives within milliseconds
_BOOT_TIME = 3.0  # s; an Arduino's bootloader takes up to 2 s after its port is opened
_GREETING_DELAY = 0.15  # s after which the greeting has come, if opening the port causes one
_RESET_TRIES = 4  # each a brief wait apart, to outlast the 0.5 s after an alarm in which a reset is lost
_BRAKING_POLL = 0.02  # s between status queries while it brakes
_MAX_LINES = 500  # of one reply; the longest, to $$, has some 35


@dataclass(frozen=True)
class GrblReport:
    """A status report, in the board's unit of length. Only one in 10 to 30 has the work offset."""

    state: str
    position: Reals
    is_work_position: bool
    offset: Reals | None


def _parse_report(line: str) -> GrblReport:
    state, *rest = line.strip("<>").split("|")
    fields = {}
    for entry in rest:
        name, _, values = entry.partition(":")
        fields[name] = values.split(",")[:3]
    try:
        position = np.array(fields.get("WPos") or fields["MPos"], float)
        offset = np.array(fields["WCO"], float) if "WCO" in fields else None
    except (KeyError, ValueError):
        raise InstrumentError(f"the gantry's status {state[:40]!r} is not that of GRBL 1.1") from None
    return GrblReport(state, position, "WPos" in fields, offset)


def _is_greeting(line: str) -> bool:
    return line.startswith("Grbl ")


class GrblPort:
    """Once the board is awake, its greeting, an alarm or an error raises an InstrumentError wherever it is read."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self._openings: int | None = None  # how often the link had been opened when the board first answered
        self._alarm: int | None = None  # the last alarm that the board has announced

    def _note_alarm(self, line: str) -> bool:
        alarm = re.match(r"ALARM:(\d+)", line)
        if alarm:
            self._alarm = int(alarm[1])
        return alarm is not None

    def _read_line(self, extra_timeout: float = 0.0) -> str:
        line = self.link.read(extra_timeout)
        if self._openings is not None and _is_greeting(line):
            raise InstrumentError("the gantry's controller was reset")
        if self._note_alarm(line):
            cause = _ALARMS.get(self._alarm or 0, "a failed homing or probe")
            raise InstrumentError(f"the gantry reports {line}: {cause}")
        if line.startswith("error:"):
            raise InstrumentError(f"the gantry refused a command with {line}")
        return line

    def _status_line(self) -> str:
        self.link.send(_STATUS)
        deadline = time.monotonic() + self.link.timeout
        while not (line := self._read_line()).startswith("<"):
            if time.monotonic() > deadline:
                raise LinkError(f"? was answered with {line[:40]!r}")
        return line

    def report(self) -> GrblReport:
        line = self.link.retrying(self._status_line)
        if self._openings not in (None, self.link.openings) and self.link.is_serial:
            raise InstrumentError("the gantry's port was opened anew, which may have reset it and its position")
        return _parse_report(line)

    def command(self, text: str, extra_timeout: float = 0.0) -> list[str]:
        """Send a line once, and return the lines before its `ok`."""
        self.link.write(text)
        lines: list[str] = []
        while (line := self._read_line(extra_timeout)) != "ok" and len(lines) < _MAX_LINES:
            lines.append(line)
        return lines

    def ask(self, text: str) -> list[str]:
        """Send a line that moves nothing, again if the link breaks."""
        return self.link.retrying(lambda: self.command(text))

    def _state_if_it_answers(self) -> str | None:
        """Ask for the state once and briefly, whatever else the board has to say."""
        self.link.send(_STATUS)
        for _ in range(_MAX_LINES):
            line = self.link.poll(_BRIEF_WAIT)
            if line is None or self._note_alarm(line):
                break
            if line.startswith("<"):
                return line.strip("<>").partition("|")[0]
        return None

    def _answers_within(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while self._state_if_it_answers() is None:
            if time.monotonic() > deadline:
                return False
        return True

    def wake(self, may_reset: bool) -> None:
        """Wait for a board that starts anew when its port is opened, or reset one that a limit alarm has silenced."""

        def attempt() -> bool:
            if may_reset and not self._answers_within(min(_BOOT_TIME, self.link.timeout)):
                self.link.send(_RESET)
            return self._answers_within(self.link.timeout)

        if not self.link.retrying(attempt):
            raise InstrumentError(
                f"the gantry at {self.link.resource} does not answer; check the port and --baud."
                " After a limit alarm GRBL is silent until it is reset, which --home does"
            )
        if self.link.is_serial:
            time.sleep(_GREETING_DELAY)
        self.ask("")  # its ok comes after the greeting, and after any status reports that are still due
        self._openings = self.link.openings
        self._alarm = None

    def _reset(self) -> None:
        """Reset the board, and wait for its greeting as the proof."""
        for _ in range(_RESET_TRIES):
            self.link.send(_RESET)
            for _ in range(_MAX_LINES):
                line = self.link.poll(_BRIEF_WAIT)
                if line is None or "Reset to continue" in line:
                    break
                if _is_greeting(line):
                    return
        raise LinkError("a reset was not answered")

    def _brake(self) -> None:
        """Hold, and wait until the axes stand. A reset before that would lose the position."""
        self.link.send(_HOLD)
        deadline = time.monotonic() + self.link.timeout
        while self._state_if_it_answers() in _MOVING and time.monotonic() < deadline:
            time.sleep(_BRAKING_POLL)

    def stop(self, expects_motion: bool, homing: bool) -> None:
        """Leave the board standing, with no move queued. One that stands already is not reset, and keeps its G92."""
        if self._alarm in _LIMIT_ALARMS:
            with suppress(InstrumentError):  # the alarm has stopped the axes
                self._reset()
        if self._alarm is not None:
            return

        def attempt() -> None:
            if not (expects_motion or homing) and self._state_if_it_answers() in ("Idle", "Alarm"):
                return
            if not homing:  # which only a reset stops
                self._brake()
            self._reset()

        self.link.retrying(attempt)
