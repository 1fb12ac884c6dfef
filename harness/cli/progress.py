"""Progress on standard error: one moving line on a terminal, a few lines in a log."""

import shutil
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from .terminal import printable

_BAR = 20  # characters
_MANY = 500  # pieces of a job, beyond which the wait for the first is left out of the rate
_BRIEF_SECONDS = 0.5  # a stage that ends sooner leaves no line on a terminal
_REDRAW_SECONDS = 0.1  # between the updates of a terminal's line
_LOG_SECONDS = (2.0, 300.0)  # the least and the most between the lines of a log
_LOG_SHARE = 0.25  # of the time spent so far, which passes between those lines


def duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.1f} s" if seconds < 9.95 else f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest:02d} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60:02d} min"


@dataclass
class _Stage:
    began: float
    resumed_at: int  # what was done before does not count towards the rate
    shown: float
    done: int
    first_result: float | None = None

    def seconds_left(self, now: float, total: int) -> float | None:
        """In a job of many pieces, the wait for the first, which is mostly the workers' start, is left out."""
        made, since = self.done - self.resumed_at, self.began
        if total - self.resumed_at > _MANY and self.first_result is not None:
            made, since = made - 1, self.first_result
        return (now - since) * (total - self.done) / made if made > 0 else None


@dataclass
class ProgressLines:
    """A job's `progress`. In a log the lines grow sparser, from one in 2 s to one in 5 min."""

    clock: Callable[[], float] = time.monotonic
    _stages: dict[str, _Stage] = field(default_factory=dict)

    def __call__(self, label: str, done: int, total: int) -> None:
        now = self.clock()
        terminal = sys.stderr.isatty()
        fresh = label not in self._stages or done < self._stages[label].done
        if fresh:
            self._stages[label] = _Stage(now, done, now, done)
        stage = self._stages[label]
        stage.done = done
        spent = now - stage.began
        if stage.first_result is None and done > stage.resumed_at:
            stage.first_result = now
        if done >= total:
            del self._stages[label]
            if spent >= _BRIEF_SECONDS or not terminal:
                _show(f"{label}: {done:,}/{total:,} in {duration(spent)}", "\n")
            else:
                _show("", "\r")
        elif (fresh and terminal) or now - stage.shown >= _seconds_between_lines(spent, terminal):
            stage.shown = now
            seconds = stage.seconds_left(now, total)
            left = "" if seconds is None else f", about {duration(seconds)} left"
            bar = f" [{'#' * (_BAR * done // total):.<{_BAR}}]" if terminal else ""
            _show(f"{label}:{bar} {done:,}/{total:,}{left}", "\r" if terminal else "\n")


def _seconds_between_lines(spent: float, terminal: bool) -> float:
    if terminal:
        return _REDRAW_SECONDS
    least, most = _LOG_SECONDS
    return min(max(least, _LOG_SHARE * spent), most)


def _show(line: str, end: str) -> None:
    line = printable(" ".join(line.split("\n")))  # before its width is counted
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns - 1
        line = f"{line[-width:]:<{width}}"
    print(line, end=end, file=sys.stderr, flush=True)
