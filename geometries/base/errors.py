"""The failures that users are told about in one line, each with its exit code."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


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


@contextmanager
def collecting_warnings(pass_on: bool = False, known: Sequence[str] = ()) -> Iterator[list[str]]:
    """Give a list that holds gprbed's warnings of the block, each once, when it ends.

    They show only if they are passed on, and are not among the `known` ones with which the list begins.
    """
    messages = list(known)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GprbedWarning)
            yield messages
    finally:
        for message, warning in {str(w.message): w for w in caught if str(w.message) not in known}.items():
            messages += [message] if issubclass(warning.category, GprbedWarning) else []
            if pass_on:
                warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


def warn_unread(typed: Iterable[str], reason: str) -> None:
    """Name the keys or flags that the user set and nothing reads."""
    if names := sorted(typed):
        warn(f"{', '.join(names)} {'has' if len(names) == 1 else 'have'} no effect, as {reason}")
