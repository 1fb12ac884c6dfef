"""A VISA connection that recovers from timeouts without ever taking a late reply for a new one."""

import re
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from gprbed.geometries.base import GprbedError, InputError, InstrumentError, Reals, warn

Result = TypeVar("Result")


class LinkError(InstrumentError):
    """A broken link: the one failure after which a step is tried again."""


@dataclass(frozen=True)
class SerialLine:
    """A serial port's settings, with 8 bits, no parity and one stop bit. `flow` is none, rts_cts or xon_xoff."""

    baud: int = 115200
    flow: str = "none"


def _is_timeout(error: Exception) -> bool:
    return "VI_ERROR_TMO" in str(error)


class Link:
    """`timeout` is in s. `backend` is PyVISA's: "@py" for pyvisa-py, "@ivi" or a path for a vendor's library."""

    def __init__(
        self,
        resource: str,
        name: str,
        timeout: float = 10.0,
        retries: int = 3,
        backend: str = "@py",
        end: str = "\n",
        line: SerialLine | None = None,
    ) -> None:
        is_port = re.fullmatch(r"/.+|COM\d+", resource, re.IGNORECASE)
        resource = (
            f"ASRL{resource.upper().removeprefix('COM') if resource[0] != '/' else resource}::INSTR"
            if is_port
            else resource
        )
        self.resource, self.name, self.timeout, self.retries = resource, name, timeout, retries
        self.failures = self.openings = 0
        self.is_serial, self._line = resource.upper().startswith("ASRL"), line or SerialLine()
        self.backend, self._end = backend, end
        self._session: Any = None
        self._patience = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def _open(self) -> Any:
        import pyvisa

        try:
            manager = pyvisa.ResourceManager(self.backend)
        except (OSError, ValueError) as error:
            raise InputError(f"the VISA library {self.backend} cannot be loaded: {error}") from None
        if "::" in self.resource or self.backend == "@py":  # a vendor's library also knows aliases
            try:
                pyvisa.rname.parse_resource_name(self.resource)
            except ValueError:
                example = "TCPIP0::127.0.0.1::5025::SOCKET"
                raise InputError(f"{self.resource!r} is no VISA address; write one such as {example}") from None
        session: Any = manager.open_resource(self.resource, open_timeout=round(1000 * self.timeout))
        session.read_termination, session.write_termination = "\n", self._end
        session.timeout, session.encoding = 1000 * self.timeout, "latin-1"
        if session.resource_class == "SOCKET":
            with suppress(AttributeError, KeyError, OSError):  # pyvisa-py cannot set VI_ATTR_TCPIP_NODELAY
                raw = session.visalib.sessions[session.session].interface
                raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif isinstance(session, pyvisa.resources.SerialInstrument):
            session.baud_rate, session.flow_control = self._line.baud, pyvisa.constants.ControlFlow[self._line.flow]
            self.is_serial = True
        else:
            session.clear()
        self.openings, self._patience = self.openings + 1, 0.0
        return session

    def start_afresh(self, wait: float = 0.05) -> None:
        """See that no late reply is read. A serial port stays open, as opening it resets many boards."""
        if not (self.is_serial and self._session):
            return self.close()
        with suppress(LinkError), self._talking("emptying the port") as session:
            time.sleep(wait)
            while count := session.bytes_in_buffer:
                session.read_bytes(count)
                time.sleep(0.05 * (count < 4000))
                if (wait := wait + 0.05) > 2 * self.timeout + 1:
                    break

    @contextmanager
    def _talking(self, command: str, patience: float = 0.0) -> Iterator[Any]:
        try:
            self._session = self._session or self._open()
            if patience != self._patience:
                self._session.timeout, self._patience = 1000 * (self.timeout + patience), patience
            yield self._session
        except GprbedError:
            raise
        except Exception as error:  # PyVISA's backends raise anything, down to a plain Exception
            late = _is_timeout(error)
            if not (self.is_serial and (late or isinstance(error, ValueError))):
                self.close()
            reason = f"no reply within {self.timeout + patience:.3g} s" if late else getattr(error, "strerror", None)
            raise LinkError(f"{command[:40]}: {reason or ' '.join(str(error).split())}") from error

    def write(self, command: str) -> None:
        with self._talking(command) as session:
            session.write(command)

    def query(self, command: str, patience: float = 0.0) -> str:
        """Return the reply, waiting `patience` s longer than usual."""
        with self._talking(command, patience) as session:
            return str(session.query(command)).strip()

    def read(self, patience: float = 0.0) -> str:
        with self._talking("reading", patience) as session:
            return str(session.read()).strip()

    def poll(self, seconds: float) -> str | None:
        """Return the next line, or None if none comes within so many s. Silence is no failure, and keeps the link."""
        with self._talking("reading", seconds - self.timeout) as session:
            try:
                return str(session.read()).strip()
            except Exception as error:
                if _is_timeout(error):
                    return None
                raise

    def send(self, data: bytes) -> None:
        with self._talking("writing") as session:
            session.write_raw(data)

    def exchange(self, data: bytes, count: int, patience: float = 0.0) -> bytes:
        """Send bytes, and return a reply of so many."""
        with self._talking(data[:8].hex(" "), patience) as session:
            if data:
                session.write_raw(data)
            return bytes(session.read_bytes(count))

    def number(self, command: str) -> float:
        with self._talking(command) as session:
            return float(session.query(command))

    def numbers(self, commands: Sequence[str]) -> list[float]:
        """Send queries together, each on its own line, and return their replies."""
        with self._talking(" ".join(commands)) as session:
            session.write(self._end.join(commands))
            return [float(session.read()) for _ in commands]

    def doubles(self, command: str) -> Reals:
        """Return a block of little-endian 64-bit numbers."""
        with self._talking(command) as session:
            return np.array(session.query_binary_values(command, datatype="d", container=np.array))

    def retrying(self, step: Callable[[], Result]) -> Result:
        """Do a step that can be repeated, afresh after each link error, a bounded number of times."""
        attempt = 1
        while True:
            try:
                return step()
            except LinkError as error:
                self.failures += 1
                if attempt > self.retries:
                    tries = f"{attempt} times" if attempt > 1 else "once"
                    raise InstrumentError(f"the {self.name} at {self.resource} failed {tries}: {error}") from None
                if attempt == 1:
                    warn(f"the {self.name} failed ({error}); trying again")
                self.start_afresh(self.timeout)
                time.sleep(min(0.1 * (2 ** (attempt - 1) - 1), self.timeout))
                attempt += 1

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            with suppress(Exception):
                session.close()
