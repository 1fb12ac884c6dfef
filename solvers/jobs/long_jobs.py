"""Telling the user before a job that takes hours."""

from gprbed.geometries.base import InputError, warn

from .job import Job

_HOUR = 3600.0  # s


class JobDeclinedError(InputError):
    """The user was asked before a long job, and said no."""


def _hours(seconds: float) -> str:
    """Return the seconds in hours, to two significant digits and without an exponent."""
    hours = float(f"{seconds / _HOUR:.2g}")
    return f"{hours:,.0f}" if hours >= 10 else f"{hours:g}"


def announce_cost(subject: str, core_seconds: float, job: Job) -> None:
    """Give the cost of more than a core-hour of gprMax. If the user will wait over an hour, let the job ask first."""
    if core_seconds <= _HOUR:
        return
    waiting = core_seconds / job.jobs
    cost = f"gprMax needs about {_hours(core_seconds)} core-hours for {subject}"
    if job.jobs > 1 and not job.scheduler:
        cost += f", which is {_hours(waiting)} hours on {job.jobs} cores"
    if job.confirm is None or waiting <= _HOUR:
        warn(cost)
    elif not job.confirm(cost):
        raise JobDeclinedError(f"{cost}; it was not started")
