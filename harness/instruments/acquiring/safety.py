"""Asking before a real stage moves, and stopping it on every way out."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gprbed.geometries.base import InputError, InstrumentError, Reals, warn

from .stage import Point, Stage

_TERMINATION_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def travel_lines(stage: Stage, readings: Reals, current: Point, homing: bool) -> list[str]:
    """Return what will move, in the stage's own readings."""
    lines = ["the axes go home first"] if homing else []
    for axis in stage.axes:
        line = f"axis {axis}"
        if axis == stage.motion.vertical:
            up = "+" if stage.motion.up > 0 else "-"
            line += f" (the height; up is {up})"
        needed_mm = 1000 * readings[:, axis - 1]
        line += f" goes from {needed_mm.min():g} to {needed_mm.max():g} mm"
        if axis in current:
            line += f", and stands at {1000 * current[axis]:g} mm"
        lines.append(line)
    return lines


def confirm(lines: list[str]) -> None:
    print(*lines, "Is the way clear? Type yes to start: ", sep="\n", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline() if sys.stdin else ""
    if answer.strip().lower() not in ("y", "yes"):
        print(file=sys.stderr)
        raise InputError("the travel was not confirmed, so nothing has moved; answer yes, or add --yes")


@contextmanager
def _handle_signals(numbers: list[Any], handler: Callable[[int, Any], None] | signal.Handlers) -> Iterator[None]:
    """Handle these signals within the block, unless they are ignored, as under nohup."""
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in numbers:
            old = signal.getsignal(number)
            if old not in (None, signal.SIG_IGN):
                before[number] = old
    try:
        for number in before:
            signal.signal(number, handler)
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


def _exit(number: int, frame: Any) -> None:
    raise SystemExit(128 + number)


def exit_on_signals() -> Any:
    """Let a kill or a closed terminal unwind the program, as Ctrl-C does."""
    return _handle_signals(_TERMINATION_SIGNALS, _exit)


@contextmanager
def halt_on_failure(stage: Stage | None) -> Iterator[None]:
    """Stop the axes if the block does not end well. A second Ctrl-C cannot cut that short."""
    try:
        yield
    except BaseException:
        with _handle_signals([signal.SIGINT, *_TERMINATION_SIGNALS], signal.SIG_IGN):
            try:
                if stage:
                    stage.halt()
            except InstrumentError as error:
                with suppress(OSError):
                    warn(f"THE AXES MAY STILL MOVE, as they could not be stopped: {error}")
        raise
