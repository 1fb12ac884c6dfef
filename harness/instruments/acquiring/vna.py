"""What `acquire` asks of any VNA."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes, InstrumentError, Reals, warn

from .link import Link, LinkError


@dataclass(frozen=True)
class SweepSettings:
    """IF bandwidth in Hz and power in dBm, which stay as the VNA has them if None, and sweeps to average."""

    if_bandwidth: float | None = None
    power_dbm: float | None = None
    averages: int = 1


class Vna(ABC):
    def __init__(self, link: Link) -> None:
        self.link = link
        self._setup: tuple[Reals, int, SweepSettings] | None = None
        self._applied = -1  # the link's count of failures when the set-up was sent
        self._seconds = 0.0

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
        """Set the sweep, and check that it was taken."""

    @abstractmethod
    def _sweep(self, parameters: list[str]) -> Complexes:
        """Return these raw S-parameters by frequency, averaged."""

    def _operate(self, line: str) -> str:
        return self.link.query(line)

    def catalogue(self) -> list[str]:
        """Return what gprbed's own VNA can put in place."""
        return self.link.retrying(lambda: self._operate("BENCh:CATalog?")).strip('"').split(",")

    def order(self, command: str) -> None:
        """Send gprbed's own VNA a command, and see that it was taken."""
        if is_error(entry := self.link.retrying(lambda: self._operate(f"*CLS;{command};:SYST:ERR?"))):
            raise InstrumentError(f"the VNA refused {command}: {entry}")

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
        self._setup, self._applied = (frequencies, ports, settings), -1
        self.link.retrying(self._prepared)

    def _prepared(self) -> None:
        assert self._setup is not None, "configure comes first"
        if self._applied != self.link.failures:  # after one, the VNA may have restarted
            self._apply(*self._setup)
            self._applied = self.link.failures

    def _measured(self, parameters: list[str]) -> Complexes:
        def attempt() -> Complexes:
            self._prepared()
            return self._sweep(parameters)

        return self.link.retrying(attempt)

    def measure(self) -> Complexes:
        """Sweep, and return the raw S-matrices by frequency, receiver and transmitter."""
        assert self._setup is not None, "configure comes first"
        ports = self._setup[1]
        return self._measured(parameter_names(ports)).T.reshape(-1, ports, ports)

    def measure_one(self, parameter: str) -> Complexes:
        """Sweep, and return one raw S-parameter, such as S21, by frequency."""
        return np.asarray(self._measured([parameter])[0])


def is_error(entry: str) -> bool:
    code = entry.partition(",")[0].lstrip("+-")
    if not code.isdigit():
        raise LinkError(f"SYST:ERR? was answered with {entry[:40]!r}")
    return int(code) != 0


def parameter_names(ports: int) -> list[str]:
    numbers = range(1, ports + 1)
    return [f"S{heard}{'_' * (max(heard, driven) > 9)}{driven}" for heard in numbers for driven in numbers]
