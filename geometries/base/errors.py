"""The failures that users are told about in one line, each with its exit code."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_REWORD: ContextVar[Callable[[str], str]] = ContextVar("reword", default=str)


class GprbedError(Exception):
    """A failure whose message says what is wrong, where, and what to do.

    It is the base of gprbed's errors. Its `exit_code` is the one with which a command ends: 2 for bad input, and 3 for
    a failed solver or instrument.

    Examples
    --------
    >>> from gprbed.harness import GprbedError, load_scenario
    >>> try:
    ...     load_scenario("no-such-file.toml")
    ... except GprbedError as error:
    ...     print(type(error).__name__, error.exit_code)
    InputError 2
    """

    exit_code = 2


class InputError(GprbedError, ValueError):
    """A file, scenario or argument that cannot be used. It is also a `ValueError`.

    Examples
    --------
    >>> from gprbed.harness import InputError, load_scenario
    >>> try:
    ...     load_scenario("waveguide", {"sweep.pionts": 11})
    ... except InputError as error:
    ...     print(error)
    waveguide: unknown key sweep.pionts; did you mean 'points'?
    """


class SolverError(GprbedError):
    """A solver crashed, hung or gave unusable output. Your own solver may raise it too.

    Examples
    --------
    >>> from gprbed.harness import SolverError, load_scenario, simulate
    >>> command = ["{python}", "-c", "raise SystemExit('no licence')"]
    >>> scenario = load_scenario("layered-pavement", {"solver.name": "external", "solver.external.command": command})
    >>> try:
    ...     simulate(scenario, allow_code=True)
    ... except SolverError as error:
    ...     print(error.exit_code, "no licence" in str(error))
    3 True
    """

    exit_code = 3


class InstrumentError(GprbedError):
    """An instrument, virtual or real, failed or could not be reached.

    Examples
    --------
    Here the virtual positioner sticks in mid-move.

    >>> from gprbed.harness import InstrumentError, load_scenario, run
    >>> stall = {"kind": "stall", "every": 1, "seconds": 0}
    >>> try:
    ...     run(load_scenario("layered-pavement", {"bench.faults.belt": stall}))
    ... except InstrumentError as error:
    ...     print(error)
    plate, position 1: the positioner reports error 203: FOLLOWING ERROR THRESHOLD EXCEEDED
    """

    exit_code = 3


class GprbedWarning(UserWarning):
    """A result that stands, but that its user should not trust blindly.

    Examples
    --------
    Turn such warnings into errors. Here the frequencies were given in GHz by mistake.

    >>> import warnings
    >>> from gprbed.harness import GprbedWarning, Survey
    >>> with warnings.catch_warnings(action="error", category=GprbedWarning):
    ...     try:
    ...         Survey.from_spectra([[0.1, 0.2]], positions=[0.0], frequencies=[1.0, 2.0])
    ...     except GprbedWarning as warning:
    ...         print(warning)
    the last frequency is 2 Hz, far from any radar's; the units are SI, so did you mean 2 GHz?
    """


def _depth_of_caller() -> int:
    """Return the stack level, as `warn` counts it, of the user's line that called gprbed."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("gprbed.", "pydantic.", "contextlib")):
        frame, level = frame.f_back, level + 1
    return level


def warn(message: str) -> None:
    """Tell the user; the command line prints the message and `run` puts it in the report."""
    warnings.warn(_REWORD.get()(message), GprbedWarning, stacklevel=_depth_of_caller())


@contextmanager
def rewording_warnings(reword: Callable[[str], str]) -> Iterator[None]:
    token = _REWORD.set(reword)
    try:
        yield
    finally:
        _REWORD.reset(token)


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
