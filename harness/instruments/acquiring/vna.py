"""What `acquire` asks of any VNA."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes, InstrumentError, Reals, warn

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


class UnusableSweep(InstrumentError):
    """The VNA answers, but its sweep has failed."""


class Vna(ABC):
    def __init__(self, link: Link) -> None:
        self.link = link
        self._setup: tuple[Reals, int, SweepSettings] | None = None
        self._applied = -1  # the link's count of failures when the set-up was sent
        self._seconds = 0.0
        self._own: Mapping[str, str] = {}  # its settings as they read when the set-up was sent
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
    def _remember(self) -> None:
        """Note all that `_apply` changes."""

    @abstractmethod
    def _restore(self) -> None:
        """Put that back."""

    @abstractmethod
    def _apply(self, frequencies: Reals, ports: int, settings: SweepSettings) -> None:
        """Set the sweep, check that it was taken, and note in `_own` how the settings then read."""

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
            return self.link.retrying(lambda: self._operate("BENCh:ID?"))
        return self._serial_number()

    def _operate(self, line: str) -> str:
        return self.link.query(line)

    def catalogue(self) -> list[str]:
        """Return what gprbed's own VNA can put in place."""
        return self.link.retrying(lambda: self._operate("BENCh:CATalog?")).strip('"').split(",")

    def put_in_place(self, name: str) -> None:
        """Ask gprbed's own VNA to change the scene or the standard, and see that it does."""
        command = f"BENCh:CONNect {quoted(name)}"
        if is_error(entry := self.link.retrying(lambda: self._operate(f"*CLS;{command};:SYST:ERR?"))):
            raise InstrumentError(f"the VNA refused {command}: {entry}")
        self._in_place = name

    @contextmanager
    def left_as_found(self) -> Iterator[None]:
        self.link.retrying(self._remember)
        try:
            yield
        finally:
            try:
                if self._setup:
                    self.link.start_afresh()  # a reply may be under way
                    self.link.retrying(self._restore)
            except InstrumentError as error:
                warn(f"the VNA's own settings could not all be put back: {error}")

    def configure(self, frequencies: Reals, ports: int, settings: SweepSettings) -> None:
        self._setup, self._applied, self._own = (frequencies, ports, settings), -1, {}
        self.link.retrying(self._prepared)

    def _prepared(self) -> None:
        """Send the set-up, and send it anew after a link error, which may have cut a sweep short."""
        assert self._setup is not None, "configure comes first"
        if self._applied == self.link.failures:
            return
        self._end_partial_command()
        if self._own:
            self._check_settings()  # another's change, or a restart, may be what broke the link
        self._own = {}
        self._apply(*self._setup)
        self._applied = self.link.failures

    def _compare_settings(self, found: Mapping[str, str]) -> None:
        for name, own in self._own.items():
            if found[name] != own:
                raise InstrumentError(
                    f"the VNA's {name} is now {_shown(found[name])}, not {_shown(own)}: something else has changed it"
                )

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

    def _measured(self, parameters: list[str], check_bench: Callable[[], None] | None) -> Complexes:
        def attempt() -> Complexes:
            self._prepared()
            self._check_unchanged()
            try:
                values = self._sweep(parameters)
            except UnusableSweep:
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
        ports = self._setup[1]
        return self._measured(parameter_names(ports), check_bench).T.reshape(-1, ports, ports)

    def measure_one(self, parameter: str, check_bench: Callable[[], None] | None = None) -> Complexes:
        """Sweep as `measure` does, and return one raw S-parameter, such as S21, by frequency."""
        return np.asarray(self._measured([parameter], check_bench)[0])


def _shown(reply: str) -> str:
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
    return [f"S{heard}{'_' * (max(heard, driven) > 9)}{driven}" for heard in numbers for driven in numbers]
