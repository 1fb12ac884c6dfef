"""The virtual gantry, which speaks GRBL 1.1. Its `ok` means that a move is queued, not that it has ended.

Its machine space is negative, with 0 at the upper end of each axis. A stored G54 offset makes the work coordinates the
bench's readings. Moves are planned in readings; machine coordinates are only for the G-code and the reports.
"""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gprbed.geometries.base import Reals

from ..bench.state import VirtualBench
from ..scpi.errors import ScpiError
from ..scpi.ieee488 import ScpiInstrument
from .axis import ControllerError, LinearStage
from .frame import DECIMALS
from .gcode import MM_PER_MINUTE, Block, Interpreter

_LINE_BUFFER = 80  # characters
_PLANNER_BLOCKS = 15  # moves that can be queued
_POLL_INTERVAL = 0.02  # s that a waiting line sleeps before it looks again, as a hold or a reset may come
_INVALID_STATEMENT, _NOT_IDLE, _LOCKED, _LINE_TOO_LONG, _TRAVEL_EXCEEDED = 3, 8, 9, 11, 15  # GRBL's errors
_HARD_LIMIT, _SOFT_LIMIT, _RESET_IN_MOTION, _RESET_IN_HOMING = 1, 2, 3, 6
_MAX_STATUS_BYTES = 2048  # of replies to one packet, so that a flood of ? costs little
_REAL_TIME_BYTES = re.compile(rb"[?!~\x18\x80-\xff]")


def _format_mm(lengths: Reals) -> str:
    return ",".join(f"{round(1000 * value, 3) + 0.0:.3f}" for value in lengths)


class Grbl(ScpiInstrument):
    line_ends = b"\r\n"
    greeting = b"\r\nGrbl 1.1h ['$' for help]\r\n"

    def __init__(self, bench: VirtualBench) -> None:
        super().__init__()
        self.bench = bench
        self.state = "Idle"
        self._machine_zero = np.array([axis.travel[1] for axis in bench.axes])  # as readings, in m
        self.code = Interpreter(g54_offset=-self._machine_zero)
        self.stages = [
            LinearStage(
                number,
                axis,
                bench.faults,
                lambda _: self._alarm(_HARD_LIMIT),
                list(axis.travel),
                axis.speed,
                powered=True,
            )
            for number, axis in enumerate(bench.axes, start=1)
        ]
        self._planned: deque[Block] = deque()  # the first is under way once it has `_begun`
        self._begun = False
        self._homed = False
        self._resets = 0
        self._silent = False  # from a limit alarm until a reset
        bench.watchers.append(self._advance)

    def _here(self) -> Reals:
        return np.array([stage.axis.here for stage in self.stages])

    def _moving(self) -> bool:
        return any(stage.axis.moving or stage.stalled_until is not None for stage in self.stages)

    def _stop(self) -> None:
        self._begun = False
        for stage in self.stages:
            stage.stop()

    def _announce(self, message: bytes) -> None:
        """Tell every client, as a real board has only one line."""
        for listener in self.listeners:
            listener.send_unsolicited(message)

    def _alarm(self, code: int) -> None:
        self._stop()
        self._planned.clear()
        self.state = "Alarm"
        self.record(f"ALARM:{code}")
        self._announce(f"ALARM:{code}\r\n".encode())
        if code in (_HARD_LIMIT, _SOFT_LIMIT):
            self._silent = True
            self._announce(b"[MSG:Reset to continue]\r\n")

    def _advance(self) -> None:
        """Start the next move of the queue if the one before has ended."""
        for stage in self.stages:
            stage.catch_up()
            stage.powered = True
        while self._planned and self.state != "Hold:0" and not self._moving():
            if self._begun:
                self._planned.popleft()
                self._begun = False
                continue
            block = self._planned[0]
            self._begun = True
            target = block.target
            assert target is not None
            distances = np.abs(target - self._here())
            at_top_speed = distances.max() / self.stages[0].top_speed
            at_feed = float(np.linalg.norm(distances)) / (block.feed or np.inf)
            seconds = max(at_top_speed, at_feed)
            for stage, place, distance in zip(self.stages, target, distances, strict=True):
                if distance:
                    stage.axis.speed = distance / seconds
                    stage.go(1000 * place)
        if not self._planned and self.state in ("Run", "Jog", "Home"):
            self.state = "Idle"

    def _wait_for_queue(self, planned: int) -> Iterator[float]:
        """Wait until no more moves than this are queued."""
        while len(self._planned) > planned:
            left = max(stage.time_left() for stage in self.stages)
            self._advance()
            yield _POLL_INTERVAL if self.state == "Hold:0" else min(left, _POLL_INTERVAL)

    def _status(self) -> bytes:
        self.bench.catch_up()
        for _ in range(len(self._planned)):  # a script that asks is waiting for the end
            for stage in self.stages:
                stage.axis.note_poll()
            self._advance()
        if self._silent:
            return b""
        machine = self._here() - self._machine_zero
        return f"<{self.state}|MPos:{_format_mm(machine)}|FS:0,0|WCO:{_format_mm(self.code.offset)}>\r\n".encode()

    def _reset(self) -> None:
        if self._moving():
            self._alarm(_RESET_IN_HOMING if self.state == "Home" else _RESET_IN_MOTION)
        self._stop()
        self._planned.clear()
        self.code = Interpreter(g54_offset=self.code.g54_offset, has_zero=self.code.has_zero)
        self._resets += 1
        if self.state != "Alarm":
            self.state = "Idle"
        self._silent = False
        for listener in self.listeners:
            listener.drop_input()
        self._announce(self.greeting)
        if self.state == "Alarm":
            self._announce(b"[MSG:'$H'|'$X' to unlock]\r\n")

    def handle_real_time(self, data: bytes) -> tuple[bytes, bytes]:
        reply = b""
        for byte in (found[0] for found in _REAL_TIME_BYTES.finditer(data)):
            if byte in (b"\x85", b"!") and self.state == "Jog":
                self._stop()
                self._planned.clear()
            elif byte == b"!" and self.state in ("Idle", "Run"):
                self._stop()
                self.state = "Hold:0"
            elif byte == b"~" and self.state == "Hold:0":
                self.state = "Run"
            elif byte == b"?" and len(reply) < _MAX_STATUS_BYTES:
                reply += self._status()
            elif byte == b"\x18":
                reply = b""  # a reset drops the status reports that are still due
                self._reset()
            self._advance()
        since_reset = data.rpartition(b"\x18")[2]
        return _REAL_TIME_BYTES.sub(b"", since_reset), reply

    def report(self, error: ScpiError) -> None:
        self.record(str(error))

    def _queue(self, block: Block, state: str) -> Iterator[float]:
        assert block.target is not None
        if not all(stage.within_limits(at) for stage, at in zip(self.stages, block.target, strict=True)):
            if state == "Jog":
                raise ControllerError(_TRAVEL_EXCEEDED)
            return self._alarm(_SOFT_LIMIT)
        resets = self._resets
        yield from self._wait_for_queue(_PLANNER_BLOCKS - 1)
        if resets == self._resets and self.state != "Alarm":
            self._planned.append(block)
            if self.state == "Idle":
                self.state = state
            self._advance()

    def _planned_end(self) -> Reals:
        return np.asarray(self._planned[-1].target) if self._planned else self._here()

    def _read(self, code: Interpreter, text: str) -> Block:
        """Return what a line of G-code asks for, with its target as readings."""
        block = code.read(text, self._planned_end() - self._machine_zero)
        if block.target is None:
            return block
        return replace(block, target=np.round(block.target + self._machine_zero, DECIMALS))

    def _settings(self) -> list[str]:
        values = {10: "1", 13: "0", 20: "1", 21: "1", 22: "1", 23: "0", 27: "0.000"}
        for number, stage in enumerate(self.stages):
            values[100 + number] = "1000.000"  # steps a mm
            values[110 + number] = f"{MM_PER_MINUTE * stage.top_speed:.3f}"
            values[130 + number] = _format_mm(np.diff(stage.limits))
        return [f"${key}={value}" for key, value in sorted(values.items())]

    def _system_command(self, text: str) -> Iterator[bytes | float]:
        replies = {
            "$": ["[HLP:$$ $# $G $I $J=line $X $H ~ ! ? ctrl-x]"],
            "$$": self._settings(),
            "$#": [f"[G54:{_format_mm(self.code.g54_offset)}]", f"[G92:{_format_mm(self.code.g92_offset)}]"],
            "$G": [self.code.modes()],
            "$I": ["[VER:1.1h.20190825:gprbed simulator]", f"[OPT:V,{_PLANNER_BLOCKS},128]"],
            "$ID": [f"[ID:{self.bench.name}]"],  # a real board has no such command
            "$X": ["[MSG:Caution: Unlocked]"] if self.state == "Alarm" else [],
        }
        if text.startswith("$J=") and self.state in ("Idle", "Jog"):
            block = self._read(replace(self.code, rapid=False, feed=0.0), text[3:])
            if block.target is not None:
                yield from self._queue(block, "Jog")
        elif text not in ("$", "$G", "$ID", "$X") and self.state not in ("Idle", "Alarm"):
            raise ControllerError(_NOT_IDLE)
        elif text == "$H":
            self.state = "Idle"
            homes = np.array([stage.axis.home for stage in self.stages])
            z_home = np.append(self._here()[:2], homes[2])  # Z goes first
            for target in (z_home, homes):
                yield from self._queue(Block(target), "Home")
            yield from self._wait_for_queue(0)
            self._homed = self.state == "Idle"
        elif text in replies:
            if text == "$X" and self.state == "Alarm":
                self.state = "Idle"
            yield "".join(f"{line}\r\n" for line in replies[text]).encode()
        elif not re.fullmatch(r"\$\d{1,3}=[-.\d]+", text):  # a setting is taken, and changes nothing
            raise ControllerError(_INVALID_STATEMENT)

    def _gcode(self, text: str) -> Iterator[float]:
        if self.state in ("Alarm", "Jog", "Home"):
            raise ControllerError(_LOCKED)
        block = self._read(self.code, text)
        if block.target is not None:
            if not (self._homed or self.code.has_zero or self.code.relative):
                self.bench.record_misuse("the gantry was sent to a position before $H or G92 had given it a zero")
            yield from self._queue(block, "Run")
        if block.dwell is not None:
            yield from self._wait_for_queue(0)
            yield self.bench.clock.reach(self.bench.clock.now() + block.dwell)

    def respond(self, line: str) -> Iterator[bytes | float]:
        text = re.sub(r"\([^)]*\)?|;.*|[\s%/]", "", line).upper()  # without comments and spaces
        resets = self._resets
        answer = "ok"
        self.bench.catch_up()
        if self._silent:
            return
        try:
            if len(text) >= _LINE_BUFFER:
                raise ControllerError(_LINE_TOO_LONG)
            if text.startswith("$"):
                yield from self._system_command(text)
            elif text:
                yield from self._gcode(text)
        except ControllerError as error:
            answer = f"error:{error.code}"
            self.record(answer)
        if resets == self._resets and not self._silent:
            yield f"{answer}\r\n".encode()
