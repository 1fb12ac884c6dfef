"""Asking before a real stage moves, and stopping it on every way out."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gprbed.geometries.base import InputError, InstrumentError, Reals, warn

from .stage import Point, Stage

_ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def travel_lines(stage: Stage, readings: Reals, standing: Point, homing: bool) -> list[str]:
    """Return what will move, in the stage's own readings."""
    lines = ["the axes go home first"] * homing
    for axis in stage.axes:
        needed, now = 1000 * readings[:, axis - 1], f", and stands at {1000 * standing.get(axis, 0):g} mm"
        height = f" (the height; up is {'+' if stage.motion.up > 0 else '-'})" * (axis == stage.motion.vertical)
        lines.append(f"axis {axis}{height} goes from {needed.min():g} to {needed.max():g} mm{now * (axis in standing)}")
    return lines


def confirm(lines: list[str]) -> None:
    print(*lines, "Is the way clear? Type yes to start: ", sep="\n", end="", file=sys.stderr, flush=True)
    if (sys.stdin.readline() if sys.stdin else "").strip().lower() not in ("y", "yes"):
        print(file=sys.stderr)
        raise InputError("the travel was not confirmed, so nothing has moved; answer yes, or add --yes")


@contextmanager
def _handling(numbers: list[Any], handler: Callable[[int, Any], None] | signal.Handlers) -> Iterator[None]:
    """Handle these signals within the block, unless they are ignored, as under nohup."""
    is_main = threading.current_thread() is threading.main_thread()
    before = {n: old for n in numbers if is_main and (old := signal.getsignal(n)) not in (None, signal.SIG_IGN)}
    try:
        for number in before:
            signal.signal(number, handler)
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


def _exit(number: int, frame: Any) -> None:
    raise SystemExit(128 + number)


def orderly_signals() -> Any:
    """Let a kill or a closed terminal unwind the program, as Ctrl-C does."""
    return _handling(_ENDING, _exit)


@contextmanager
def stopping(stage: Stage | None) -> Iterator[None]:
    """Stop the axes if the block does not end well. A second Ctrl-C cannot cut that short."""
    try:
        yield
    except BaseException:
        with _handling([signal.SIGINT, *_ENDING], signal.SIG_IGN):
            try:
                if stage:
                    stage.halt()
            except InstrumentError as error:
                with suppress(OSError):
                    warn(f"THE AXES MAY STILL MOVE, as they could not be stopped: {error}")
        raise
