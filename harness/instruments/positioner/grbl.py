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
from .gcode import Block, Interpreter

_LONGEST, _PLANNED = 80, 15
_HARD_LIMIT, _SOFT_LIMIT, _RESET_IN_MOTION, _RESET_IN_HOMING = 1, 2, 3, 6
_MOST_STATUS_BYTES = 2048  # of replies to one packet, so that a flood of ? costs little
_AT_ONCE = re.compile(rb"[?!~\x18\x80-\xff]")


def _listed(lengths: Reals) -> str:
    return ",".join(f"{round(1000 * value, 3) + 0.0:.3f}" for value in lengths)


class Grbl(ScpiInstrument):
    line_ends = b"\r\n"
    greeting = b"\r\nGrbl 1.1h ['$' for help]\r\n"

    def __init__(self, bench: VirtualBench) -> None:
        super().__init__()
        self.bench, self.state = bench, "Idle"
        self._machine_zero = np.array([axis.travel[1] for axis in bench.axes])  # as readings, in m
        self.code = Interpreter(stored=-self._machine_zero)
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
        self._begun, self._homed, self._resets = False, False, 0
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
            listener.hear(message)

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
            target, feed, self._begun = self._planned[0].target, self._planned[0].feed, True
            assert target is not None
            distances = np.abs(target - self._here())
            seconds = max(
                distances.max() / self.stages[0].top_speed, float(np.linalg.norm(distances)) / (feed or np.inf)
            )
            for stage, place, distance in zip(self.stages, target, distances, strict=True):
                if distance:
                    stage.axis.speed = distance / seconds
                    stage.go(1000 * place)
        if not self._planned and self.state in ("Run", "Jog", "Home"):
            self.state = "Idle"

    def _until(self, planned: int) -> Iterator[float]:
        """Wait until no more moves than this are queued."""
        while len(self._planned) > planned:
            left = max(stage.time_left() for stage in self.stages)
            self._advance()
            yield 0.02 if self.state == "Hold:0" else min(left, 0.02)

    def _status(self) -> bytes:
        self.bench.catch_up()
        for _ in range(len(self._planned)):  # a script that asks is waiting for the end
            for stage in self.stages:
                stage.axis.polled()
            self._advance()
        if self._silent:
            return b""
        machine = self._here() - self._machine_zero
        return f"<{self.state}|MPos:{_listed(machine)}|FS:0,0|WCO:{_listed(self.code.offset)}>\r\n".encode()

    def _reset(self) -> None:
        if self._moving():
            self._alarm(_RESET_IN_HOMING if self.state == "Home" else _RESET_IN_MOTION)
        self._stop()
        self._planned.clear()
        self.code, self._resets = Interpreter(stored=self.code.stored, has_zero=self.code.has_zero), self._resets + 1
        self.state = "Alarm" if self.state == "Alarm" else "Idle"
        self._silent = False
        for listener in self.listeners:
            listener.drop_input()
        self._announce(self.greeting)
        if self.state == "Alarm":
            self._announce(b"[MSG:'$H'|'$X' to unlock]\r\n")

    def at_once(self, data: bytes) -> tuple[bytes, bytes]:
        reply = b""
        for byte in (found[0] for found in _AT_ONCE.finditer(data)):
            if byte in (b"\x85", b"!") and self.state == "Jog":
                self._stop()
                self._planned.clear()
            elif byte == b"!" and self.state in ("Idle", "Run"):
                self._stop()
                self.state = "Hold:0"
            elif byte == b"~" and self.state == "Hold:0":
                self.state = "Run"
            elif byte == b"?" and len(reply) < _MOST_STATUS_BYTES:
                reply += self._status()
            elif byte == b"\x18":
                reply = b""  # a reset drops the status reports that are still due
                self._reset()
            self._advance()
        return _AT_ONCE.sub(b"", data.rpartition(b"\x18")[2]), reply

    def report(self, error: ScpiError) -> None:
        self.record(str(error))

    def _queue(self, block: Block, state: str) -> Iterator[float]:
        assert block.target is not None
        if not all(
            s.limits[0] - 1e-9 <= at <= s.limits[1] + 1e-9 for s, at in zip(self.stages, block.target, strict=True)
        ):
            if state == "Jog":
                raise ControllerError(15)
            return self._alarm(_SOFT_LIMIT)
        resets = self._resets
        yield from self._until(_PLANNED - 1)
        if resets == self._resets and self.state != "Alarm":
            self._planned.append(block)
            self.state = state if self.state == "Idle" else self.state
            self._advance()

    def _end(self) -> Reals:
        return np.asarray(self._planned[-1].target) if self._planned else self._here()

    def _read(self, code: Interpreter, text: str) -> Block:
        """Return what a line of G-code asks for, with its target as readings."""
        block = code.read(text, self._end() - self._machine_zero)
        if block.target is None:
            return block
        return replace(block, target=np.round(block.target + self._machine_zero, 12))

    def _settings(self) -> list[str]:
        values = {10: "1", 13: "0", 20: "1", 21: "1", 22: "1", 23: "0", 27: "0.000"}
        for number, stage in enumerate(self.stages):
            values |= {100 + number: "1000.000", 110 + number: f"{6e4 * stage.top_speed:.3f}"}
            values[130 + number] = _listed(np.diff(stage.limits))
        return [f"${key}={value}" for key, value in sorted(values.items())]

    def _system(self, text: str) -> Iterator[bytes | float]:
        said = {
            "$": ["[HLP:$$ $# $G $I $J=line $X $H ~ ! ? ctrl-x]"],
            "$$": self._settings(),
            "$#": [f"[G54:{_listed(self.code.stored)}]", f"[G92:{_listed(self.code.passing)}]"],
            "$G": [self.code.modes()],
            "$I": ["[VER:1.1h.20190825:gprbed simulator]", f"[OPT:V,{_PLANNED},128]"],
            "$ID": [f"[ID:{self.bench.name}]"],  # a real board has no such command
            "$X": ["[MSG:Caution: Unlocked]"] * (self.state == "Alarm"),
        }
        if text.startswith("$J=") and self.state in ("Idle", "Jog"):
            block = self._read(replace(self.code, rapid=False, feed=0.0), text[3:])
            if block.target is not None:
                yield from self._queue(block, "Jog")
        elif text not in ("$", "$G", "$ID", "$X") and self.state not in ("Idle", "Alarm"):
            raise ControllerError(8)
        elif text == "$H":
            self.state, homes = "Idle", np.array([stage.axis.home for stage in self.stages])
            for target in (np.append(self._here()[:2], homes[2]), homes):
                yield from self._queue(Block(target), "Home")
            yield from self._until(0)
            self._homed = self.state == "Idle"
        elif text in said:
            self.state = "Idle" if text == "$X" and self.state == "Alarm" else self.state
            yield "".join(f"{line}\r\n" for line in said[text]).encode()
        elif not re.fullmatch(r"\$\d{1,3}=[-.\d]+", text):  # a setting is taken, and changes nothing
            raise ControllerError(3)

    def _gcode(self, text: str) -> Iterator[float]:
        if self.state in ("Alarm", "Jog", "Home"):
            raise ControllerError(9)
        block = self._read(self.code, text)
        if block.target is not None:
            if not (self._homed or self.code.has_zero or self.code.relative):
                self.bench.record_misuse("the gantry was sent to a position before $H or G92 had given it a zero")
            yield from self._queue(block, "Run")
        if block.dwell is not None:
            yield from self._until(0)
            yield self.bench.clock.reach(self.bench.clock.now() + block.dwell)

    def respond(self, line: str) -> Iterator[bytes | float]:
        text, resets, answer = re.sub(r"\([^)]*\)?|;.*|[\s%/]", "", line).upper(), self._resets, "ok"
        self.bench.catch_up()
        if self._silent:
            return
        try:
            if len(text) >= _LONGEST:
                raise ControllerError(11)
            if text:
                yield from self._system(text) if text.startswith("$") else self._gcode(text)
        except ControllerError as error:
            self.record(answer := f"error:{error.code}")
        if resets == self._resets and not self._silent:
            yield f"{answer}\r\n".encode()
