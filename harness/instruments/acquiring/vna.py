"""What `acquire` asks of any VNA."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gprbed.geometries.base import Complexes, InstrumentError, Reals, warn

from ..pna.state import parameter_name
from ..scpi.call import quoted
from .link import Link, LinkError
from .stage import WATCH_INTERVAL

IN_PLACE = "BENCh:CONNect?"


@dataclass(frozen=True)
class SweepSettings:
    """IF bandwidth in Hz and power in dBm, which stay as the VNA has them if None, and sweeps to average."""

    if_bandwidth: float | None = None
    power_dbm: float | None = None
    averages: int = 1


class _Setup(NamedTuple):
    """What `Vna.configure` was given."""

    frequencies: Reals
    ports: int
    settings: SweepSettings


class SweepError(InstrumentError):
    """The VNA answers, but its sweep has failed."""


class Vna(ABC):
    def __init__(self, link: Link) -> None:
        self.link = link
        self._setup: _Setup | None = None
        self._failures_at_setup = -1  # the link's count of failures when the set-up was sent; -1 until then
        self._measurement_time = 0.0  # s, with all averages and ports
        self._expected_settings: Mapping[str, str] = {}  # its settings as they read when the set-up was sent
        self._in_place: str | None = None  # what a virtual bench was told to put in place
        self._check_bench: Callable[[], None] | None = None  # of the measurement under way
        self._checked_at = 0.0  # by time.monotonic

    @abstractmethod
    def identity(self) -> str:
        """Return its name, which begins with gprbed if it is virtual."""

    @abstractmethod
    def current_frequencies(self) -> Reals:
        """Return the frequencies that it is set to, in Hz. Refuse a kind of sweep that cannot be kept."""

    @abstractmethod
    def current_settings(self, ports: int) -> SweepSettings:
        """Return its IF bandwidth, and the lowest power of these ports; None for what it cannot change."""

    @abstractmethod
    def _save_settings(self) -> None:
        """Note all that `_apply_setup` changes."""

    @abstractmethod
    def _restore_settings(self) -> None:
        """Put back what `_save_settings` has noted."""

    @abstractmethod
    def _apply_setup(self, frequencies: Reals, ports: int, settings: SweepSettings) -> None:
        """Set the sweep, check that it was taken, and note in `_expected_settings` how the settings then read."""

    @abstractmethod
    def _check_settings(self) -> None:
        """Refuse to go on if a setting that the data depend on has changed, or what a virtual bench has in place."""

    @abstractmethod
    def _sweep(self, parameters: list[str]) -> Complexes:
        """Return these raw S-parameters by frequency, averaged. Call `_check_if_due` while waiting for them."""

    def _end_partial_command(self) -> None:  # noqa: B027, as a new connection does it for most
        """See that the VNA does not take the next command for the rest of one that was cut short."""

    def _serial_number(self) -> str | None:
        """Return what tells a real one from all others, if it has that."""
        return None

    def unique_name(self) -> str | None:
        """Return a name that is the same at each of its addresses. A virtual one has that of its whole bench."""
        if self.identity().startswith("gprbed"):
            return self.link.retrying(lambda: self._query_bench("BENCh:ID?"))
        return self._serial_number()

    def _query_bench(self, line: str) -> str:
        return self.link.query(line)

    def catalogue(self) -> list[str]:
        """Return what gprbed's own VNA can put in place."""
        return self.link.retrying(lambda: self._query_bench("BENCh:CATalog?")).strip('"').split(",")

    def put_in_place(self, name: str) -> None:
        """Ask gprbed's own VNA to change the scene or the standard, and see that it does."""
        command = f"BENCh:CONNect {quoted(name)}"
        entry = self.link.retrying(lambda: self._query_bench(f"*CLS;{command};:SYST:ERR?"))
        if is_error(entry):
            raise InstrumentError(f"the VNA refused {command}: {entry}")
        self._in_place = name

    @contextmanager
    def restoring_settings(self) -> Iterator[None]:
        self.link.retrying(self._save_settings)
        try:
            yield
        finally:
            try:
                if self._setup:
                    self.link.discard_late_replies()  # a reply may be under way
                    self.link.retrying(self._restore_settings)
            except InstrumentError as error:
                warn(f"the VNA's own settings could not all be put back: {error}")

    def configure(self, frequencies: Reals, ports: int, settings: SweepSettings) -> None:
        self._setup = _Setup(frequencies, ports, settings)
        self._failures_at_setup = -1
        self._expected_settings = {}
        self.link.retrying(self._ensure_configured)

    def _ensure_configured(self) -> None:
        """Send the set-up, and send it anew after a link error, which may have cut a sweep short."""
        assert self._setup is not None, "configure comes first"
        if self._failures_at_setup == self.link.failures:
            return
        self._end_partial_command()
        if self._expected_settings:
            self._check_settings()  # another's change, or a restart, may be what broke the link
        self._expected_settings = {}
        self._apply_setup(*self._setup)
        self._failures_at_setup = self.link.failures

    def _compare_settings(self, found: Mapping[str, str]) -> None:
        for name, expected in self._expected_settings.items():
            if found[name] != expected:
                now, before = _format_reply(found[name]), _format_reply(expected)
                raise InstrumentError(f"the VNA's {name} is now {now}, not {before}: something else has changed it")

    def _compare_in_place(self, reply: str) -> None:
        """Check a virtual bench's reply to IN_PLACE."""
        found = reply.strip('"')
        if self._in_place is not None and found.lower() != self._in_place.lower():
            raise InstrumentError(f"something else has put {found!r} in place of {self._in_place!r}")

    def _check_unchanged(self) -> None:
        self._check_settings()
        self._checked_at = time.monotonic()

    def _check_all(self) -> None:
        if self._check_bench:
            self._check_bench()
        self._check_unchanged()

    def _check_if_due(self) -> None:
        if time.monotonic() >= self._checked_at + WATCH_INTERVAL:
            self._check_all()

    def _measure_parameters(self, parameters: list[str], check_bench: Callable[[], None] | None) -> Complexes:
        def attempt() -> Complexes:
            self._ensure_configured()
            self._check_unchanged()
            try:
                values = self._sweep(parameters)
            except SweepError:
                self._check_all()  # a change to the bench would be the cause, and is the better thing to tell
                raise
            self._check_all()
            return values

        self._check_bench = check_bench
        return self.link.retrying(attempt)

    def measure(self, check_bench: Callable[[], None] | None = None) -> Complexes:
        """Sweep, and return the raw S-matrices by frequency, receiver and transmitter.

        The settings are checked before, during and after the sweep. `check_bench` is called during and after it, and
        raises an InstrumentError if the rest of the bench has changed.
        """
        assert self._setup is not None, "configure comes first"
        ports = self._setup.ports
        return self._measure_parameters(parameter_names(ports), check_bench).T.reshape(-1, ports, ports)

    def measure_one(self, parameter: str, check_bench: Callable[[], None] | None = None) -> Complexes:
        """Sweep as `measure` does, and return one raw S-parameter, such as S21, by frequency."""
        return np.asarray(self._measure_parameters([parameter], check_bench)[0])


def _format_reply(reply: str) -> str:
    try:
        return f"{float(reply):.12g}"
    except ValueError:
        return reply[:80]


def is_error(entry: str) -> bool:
    code = entry.partition(",")[0].lstrip("+-")
    if not code.isdigit():
        raise LinkError(f"SYST:ERR? was answered with {entry[:40]!r}")
    return int(code) != 0


def parameter_names(ports: int) -> list[str]:
    numbers = range(1, ports + 1)
    return [parameter_name(receiving, driving) for receiving in numbers for driving in numbers]
