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
_DRAIN_PAUSE = 0.05  # s between reads that empty a serial port, in which more of a late reply can arrive
_FULL_READ = 4000  # bytes; after a read this large more is likely to be waiting, so the next follows with no pause
_DRAIN_MARGIN = 1.0  # s beyond two timeouts, after which a port that keeps talking is emptied no further
_BACKOFF = 0.1  # s; the pauses before further attempts are 0, 1, 3, 7... times this, up to the timeout


class LinkError(InstrumentError):
    """A broken link: the one failure after which a step is tried again."""


@dataclass(frozen=True)
class SerialLine:
    """A serial port's settings, with 8 bits, no parity and one stop bit. `flow` is none, rts_cts or xon_xoff."""

    baud: int = 115200
    flow: str = "none"


def _is_timeout(error: Exception) -> bool:
    return "VI_ERROR_TMO" in str(error)


def _visa_address(resource: str) -> str:
    """Return the VISA address of a serial port's name, such as /dev/ttyUSB0 or COM3, and any other as it is."""
    if not re.fullmatch(r"/.+|COM\d+", resource, re.IGNORECASE):
        return resource
    port = resource if resource.startswith("/") else resource.upper().removeprefix("COM")
    return f"ASRL{port}::INSTR"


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
        self.resource = _visa_address(resource)
        self.name = name
        self.timeout = timeout
        self.retries = retries
        self.backend = backend
        self.failures = self.openings = 0
        self.is_serial = self.resource.upper().startswith("ASRL")
        self._line = line or SerialLine()
        self._end = end
        self._session: Any = None
        self._extra_timeout = 0.0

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
        session.read_termination = "\n"
        session.write_termination = self._end
        session.timeout = 1000 * self.timeout
        session.encoding = "latin-1"
        if session.resource_class == "SOCKET":
            with suppress(AttributeError, KeyError, OSError):  # pyvisa-py cannot set VI_ATTR_TCPIP_NODELAY
                raw = session.visalib.sessions[session.session].interface
                raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        elif isinstance(session, pyvisa.resources.SerialInstrument):
            flow_control = pyvisa.constants.ControlFlow[self._line.flow]
            session.baud_rate = self._line.baud
            session.flow_control = flow_control
            self.is_serial = True
        else:
            session.clear()
        self.openings += 1
        self._extra_timeout = 0.0
        return session

    def discard_late_replies(self, wait: float = _DRAIN_PAUSE) -> None:
        """See that no late reply is read. A serial port stays open, as opening it resets many boards."""
        if not (self.is_serial and self._session):
            return self.close()
        with suppress(LinkError), self._use_session("emptying the port") as session:
            time.sleep(wait)
            while count := session.bytes_in_buffer:
                session.read_bytes(count)
                time.sleep(_DRAIN_PAUSE if count < _FULL_READ else 0.0)
                wait += _DRAIN_PAUSE
                if wait > 2 * self.timeout + _DRAIN_MARGIN:
                    break

    @contextmanager
    def _use_session(self, command: str, extra_timeout: float = 0.0) -> Iterator[Any]:
        """Yield the session, opened if need be, and turn a failure in the block into a LinkError about `command`."""
        try:
            self._session = self._session or self._open()
            if extra_timeout != self._extra_timeout:
                self._session.timeout = 1000 * (self.timeout + extra_timeout)
                self._extra_timeout = extra_timeout
            yield self._session
        except GprbedError:
            raise
        except Exception as error:  # PyVISA's backends raise anything, down to a plain Exception
            timed_out = _is_timeout(error)
            stays_open = self.is_serial and (timed_out or isinstance(error, ValueError))
            if not stays_open:
                self.close()
            if timed_out:
                reason = f"no reply within {self.timeout + extra_timeout:.3g} s"
            else:
                reason = getattr(error, "strerror", None) or " ".join(str(error).split())
            raise LinkError(f"{command[:40]}: {reason}") from error

    def write(self, command: str) -> None:
        with self._use_session(command) as session:
            session.write(command)

    def query(self, command: str, extra_timeout: float = 0.0) -> str:
        """Return the reply, waiting `extra_timeout` s longer than usual."""
        with self._use_session(command, extra_timeout) as session:
            return str(session.query(command)).strip()

    def read(self, extra_timeout: float = 0.0) -> str:
        with self._use_session("reading", extra_timeout) as session:
            return str(session.read()).strip()

    def poll(self, seconds: float) -> str | None:
        """Return the next line, or None if none comes within so many s. Silence is no failure, and keeps the link."""
        with self._use_session("reading", seconds - self.timeout) as session:
            try:
                return str(session.read()).strip()
            except Exception as error:
                if _is_timeout(error):
                    return None
                raise

    def send(self, data: bytes) -> None:
        with self._use_session("writing") as session:
            session.write_raw(data)

    def exchange(self, data: bytes, count: int, extra_timeout: float = 0.0) -> bytes:
        """Send bytes, and return a reply of `count` bytes."""
        with self._use_session(data[:8].hex(" "), extra_timeout) as session:
            if data:
                session.write_raw(data)
            return bytes(session.read_bytes(count))

    def number(self, command: str) -> float:
        with self._use_session(command) as session:
            return float(session.query(command))

    def numbers(self, commands: Sequence[str]) -> list[float]:
        """Send queries together, each on its own line, and return their replies."""
        with self._use_session(" ".join(commands)) as session:
            session.write(self._end.join(commands))
            return [float(session.read()) for _ in commands]

    def doubles(self, command: str) -> Reals:
        """Return a block of little-endian 64-bit numbers."""
        with self._use_session(command) as session:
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
                self.discard_late_replies(self.timeout)
                backoff = _BACKOFF * (2 ** (attempt - 1) - 1)
                time.sleep(min(backoff, self.timeout))
                attempt += 1

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            with suppress(Exception):
                session.close()
