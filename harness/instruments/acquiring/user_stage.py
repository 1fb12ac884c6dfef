"""A home-made stage, which a function of the user's moves."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from gprbed.geometries.base import InputError, InstrumentError, Reals

from .stage import Motion, Point, Stage


class UserStage(Stage):
    """The function gets the whole point in m, and returns when the stage stands.

    Its file may also have `stop`, and `current_point`, which returns the point where the stage stands.
    """

    def __init__(self, function: Callable[..., Any], axes: Sequence[int], motion: Motion, start: Reals) -> None:
        vertical = motion.vertical if motion.vertical in axes else None
        super().__init__(axes, replace(motion, vertical=vertical))
        self._function = function
        self._point = dict(enumerate(start.tolist(), start=1))
        file_globals = getattr(function, "__globals__", {})
        self._stop = file_globals.get("stop")
        self._current_point = file_globals.get("current_point")
        signature = inspect.signature(function)
        self._takes_separate_readings = _accepts_arguments(signature, len(start))
        if not (self._takes_separate_readings or _accepts_arguments(signature, 1)):
            raise InputError(f"--move: {function.__name__} must take the point's {len(start)} readings, or one tuple")

    def inspect(self, readings: Reals, homing: bool) -> Point:
        return {}

    def home(self) -> None:
        raise InputError("--home cannot be used with --move; let your own file home the stage")

    def _height(self) -> float | None:
        return self.last_targets.get(self.motion.vertical or 0)

    def _plan_moves(self, point: Point) -> list[Point]:
        return super()._plan_moves(point) if self.last_targets else [point]  # where it starts is not known

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            answer = function(*arguments)
        except (Exception, SystemExit) as error:
            raise InstrumentError(f"your {function.__name__}() failed: {type(error).__name__}: {error}") from error
        if answer is False:
            raise InstrumentError(f"your {function.__name__}() returned False")
        return answer

    def _position(self) -> Point:
        if not callable(self._current_point):
            return {}
        answer = self._call(self._current_point)
        try:
            return dict(zip(self._point, map(float, answer), strict=True))
        except (TypeError, ValueError):
            raise InputError(
                f"your current_point() must return the point's {len(self._point)} readings in m, not {answer!r:.40}"
            ) from None

    def _move_axes(self, targets: Point) -> None:
        if targets:
            self._point |= targets
            point = tuple(self._point.values())
            if self._takes_separate_readings:
                self._call(self._function, *point)
            else:
                self._call(self._function, point)

    def halt(self) -> None:
        if callable(self._stop):
            self._call(self._stop)


def _accepts_arguments(signature: inspect.Signature, count: int) -> bool:
    try:
        return bool(signature.bind(*range(count)))
    except TypeError:
        return False
