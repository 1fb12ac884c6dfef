"""Watching a solver's process, and telling the user how it failed."""

import re
import signal
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from gprbed.geometries.base import SolverError

# How much of a log's end an error shows.
_TAIL_LINES = 15
_TAIL_BYTES = 20_000
_LINE_CHARACTERS = 300
_LONGEST_GAP = 2.0  # s between looks that count as idle; a longer gap means that this process was stopped too
_LEAST_ACTIVITY = 0.05  # s of CPU time that show a process to be at work, and not just waking to wait again
_CONTROL = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f]")


@dataclass(frozen=True)
class Timeouts:
    """When a process counts as hung. Limits on CPU time hold however busy the machine is."""

    wall: float = float("inf")  # s in all
    cpu: float = float("inf")  # s in all
    idle: float = float("inf")  # s of wall time in which it uses no CPU


class Watchdog:
    """Times a process and its children, from now on."""

    def __init__(self, pid: int, timeouts: Timeouts) -> None:
        self._pid, self._timeouts = pid, timeouts
        self._start = self._last_check = time.monotonic()
        self._idle = 0.0
        self._cpu_at_start = self._cpu = self._cpu_seconds()

    def _cpu_seconds(self) -> float:
        with suppress(psutil.Error):
            process = psutil.Process(self._pid)
            return sum(sum(member.cpu_times()[:4]) for member in [process, *process.children(recursive=True)])
        return 0.0

    def expired(self) -> str | None:
        """Return why the process counts as hung, if it does."""
        now = time.monotonic()
        cpu = self._cpu_seconds()
        timeouts = self._timeouts
        self._idle += min(now - self._last_check, _LONGEST_GAP)
        self._last_check = now
        if abs(cpu - self._cpu) > _LEAST_ACTIVITY:
            self._cpu, self._idle = cpu, 0.0
        if now - self._start > timeouts.wall:
            return f"did not finish within {timeouts.wall:g} s"
        if self._idle > timeouts.idle:
            return f"did nothing for {timeouts.idle:g} s"
        if cpu - self._cpu_at_start > timeouts.cpu:
            return f"did not finish within {timeouts.cpu:.0f} s of CPU time"
        return None


def describe_exit(code: int) -> str:
    """Return in words how a process ended."""
    if code >= 0:
        return f"stopped with exit code {code}"
    memory = ", perhaps for lack of memory" if code == -9 else ""
    return f"was ended by signal {-code} ({signal.strsignal(-code)}){memory}"


def error_with_log(what: str, log: Path) -> SolverError:
    """Return the error that says `what` happened, with the end of the solver's log."""
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - _TAIL_BYTES))
        text = file.read().decode(errors="replace")
    lines = [_CONTROL.sub("", line).rstrip()[:_LINE_CHARACTERS] for line in text.splitlines()]
    tail = [f"  {line}" for line in lines if line][-_TAIL_LINES:]
    return SolverError("\n".join([f"{what}. Its log ends:", *tail]) if tail else f"{what}. Its log is empty.")
