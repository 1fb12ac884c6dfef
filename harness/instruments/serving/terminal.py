"""A serial device as a pseudo-terminal, which clients open by name. POSIX only."""

import errno
import os
import time
from collections.abc import Callable
from contextlib import suppress

from ..scpi.ieee488 import ScpiInstrument
from .connection import Connection
from .faults import Faults

_GLANCE = 0.02  # s between looks for a client, as nothing tells of one
_BOOT = 0.1  # s from the opening to the greeting; a client empties its buffer meanwhile


class _Master:
    """Our end, with the methods of a socket."""

    def __init__(self) -> None:
        import tty

        self.end, other = os.openpty()
        tty.setraw(other)
        self.name = os.ttyname(other)
        os.close(other)
        os.set_blocking(self.end, False)

    def fileno(self) -> int:
        return self.end

    def send(self, data: bytes, flags: int) -> int:
        return os.write(self.end, data)

    def close(self) -> None:
        os.close(self.end)


class SerialPort(Connection):
    """It lasts while clients come and go. What one leaves unsaid or unread does not reach the next."""

    def __init__(
        self, name: str, instrument: ScpiInstrument, faults: Faults, log: Callable[[str], None] | None
    ) -> None:
        super().__init__(master := _Master(), name, instrument, faults, log, faithful=True)
        self.device, self._open, self._greets = master.name, False, 0.0
        self._looked = 0.0

    @property
    def listens(self) -> bool:
        return self._open and super().listens

    @property
    def finished(self) -> bool:
        return False

    @property
    def due(self) -> float | None:
        times = [super().due, self._greets or None, None if self.listens else time.monotonic() + _GLANCE]
        return min((each for each in times if each is not None), default=None)

    def hear(self, message: bytes) -> None:
        if self._open:
            super().hear(message)

    def _has_client(self) -> bool:
        import select

        (poller := select.poll()).register(self.link, select.POLLIN)
        return not any(events & select.POLLHUP for _, events in poller.poll(0))

    def receive(self) -> None:
        try:
            self._take(os.read(self.link.fileno(), 4096))
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EIO):
                raise

    def work(self) -> None:
        import termios

        if not self._open and time.monotonic() < self._looked + _GLANCE / 2:
            return
        self._looked = time.monotonic()
        was_open, self._open = self._open, self._has_client()
        if self._open and not was_open:
            self._greets = time.monotonic() + _BOOT
        if not self._open:
            self.receive()  # it may have written and gone at once
        if self._open and 0 < self._greets <= time.monotonic():
            self.outbox += self.instrument.greeting
            self._greets = 0.0
        super().work()
        if not self._open and (was_open or self.inbox or self.outbox):
            self._hang_up()
            self.outbox.clear()
            self._greets, self._overrun = 0.0, False
            with suppress(OSError, termios.error):
                termios.tcflush(self.link, termios.TCIOFLUSH)
                other = os.open(self.device, os.O_RDWR | os.O_NOCTTY)
                termios.tcflush(other, termios.TCIFLUSH)
                os.close(other)

    def _hang_up(self) -> None:
        super()._hang_up()
        self._ended = False
