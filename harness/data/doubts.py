"""Reasons not to believe an answer. Any step may raise one, and the estimate that is being made takes it up."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from gprbed.geometries.base import warn

from .results import Estimate

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_open: ContextVar[tuple[list[str], ...]] = ContextVar("doubts", default=())


def doubt(reason: str) -> None:
    """Warn of it, and let no estimate that rests on this step be trusted."""
    warn(reason)
    for reasons in _open.get():
        reasons += [] if reason in reasons else [reason]


def with_doubts(work: Callable[[], Result]) -> tuple[Result, tuple[str, ...]]:
    """Return a result with the doubts that arose while it was made."""
    reasons: list[str] = []
    token = _open.set((*_open.get(), reasons))
    try:
        return work(), tuple(reasons)
    finally:
        _open.reset(token)


def judging(method: Callable[Arguments, Estimate]) -> Callable[Arguments, Estimate]:
    """Make a method stand by its estimate unless a doubt arises."""

    @wraps(method)
    def judged(*arguments: Arguments.args, **named: Arguments.kwargs) -> Estimate:
        estimate, reasons = with_doubts(lambda: method(*arguments, **named))
        return estimate.doubted(reasons, otherwise=True)

    return judged
