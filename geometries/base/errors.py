"""The failures that users are told about in one line, each with its exit code."""

import warnings


class GprbedError(Exception):
    """A failure whose message says what is wrong, where, and what to do."""

    exit_code = 2


class InputError(GprbedError, ValueError):
    """A file, scenario or argument that cannot be used."""


class SolverError(GprbedError):
    """A solver crashed, hung or gave unusable output."""

    exit_code = 3


class InstrumentError(GprbedError):
    """An instrument, virtual or real, failed or could not be reached."""

    exit_code = 3


class GprbedWarning(UserWarning):
    """A result that stands, but that its user should not trust blindly."""


def warn(message: str) -> None:
    """Tell the user; the command line prints the message and `run` puts it in the report."""
    warnings.warn(message, GprbedWarning, stacklevel=3)
