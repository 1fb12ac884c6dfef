"""Reasons not to believe an answer. Any step may raise one, and the estimate that is being made takes it up."""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from gprbed.geometries.base import warn

from .results import Estimate
from .survey import Survey

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_STORED = "calibration_doubts"  # the attribute of a survey that holds them, one a line
_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("doubts", default=())


def doubt(reason: str) -> None:
    """Warn of it, and let no estimate that rests on this step be trusted."""
    warn(reason)
    for reasons in _collectors.get():
        if reason not in reasons:
            reasons.append(reason)


def with_doubts(work: Callable[[], Result]) -> tuple[Result, tuple[str, ...]]:
    """Return a result with the doubts that arose while it was made."""
    reasons: list[str] = []
    token = _collectors.set((*_collectors.get(), reasons))
    try:
        return work(), tuple(reasons)
    finally:
        _collectors.reset(token)


def calibration_doubts(survey: Survey) -> list[str]:
    """Return the doubts of the calibration that made these data."""
    return str(survey.data.attrs.get(_STORED, "")).splitlines()


def with_calibration_doubts(survey: Survey, reasons: Sequence[str]) -> Survey:
    """Return the data with more such doubts, which stay with them in a dataset."""
    if not reasons:
        return survey
    every = dict.fromkeys([*calibration_doubts(survey), *reasons])
    return survey.with_header(**{_STORED: "\n".join(every)})


def heeding_doubts(method: Callable[Arguments, Estimate]) -> Callable[Arguments, Estimate]:
    """Make a method's estimate take up the doubts that arise while it runs, and warn of those that the judge gave it.

    Only the judge gives trust: an estimate that it has not seen, and that nothing doubts, keeps `trusted` None.
    """

    @wraps(method)
    def heeding(*arguments: Arguments.args, **named: Arguments.kwargs) -> Estimate:
        estimate, reasons = with_doubts(lambda: method(*arguments, **named))
        for reason in estimate.doubts:
            if reason not in reasons:
                doubt(reason)
        return estimate.doubted(reasons)

    return heeding
