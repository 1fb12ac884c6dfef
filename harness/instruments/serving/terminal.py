"""A serial device as a pseudo-terminal, which clients open by name. POSIX only."""

import errno
import os
import time
from collections.abc import Callable
from contextlib import suppress

from ..scpi.ieee488 import ScpiInstrument
from .connection import Connection
from .faults import Faults

_CLIENT_POLL_INTERVAL = 0.02  # s between looks for a client, as nothing tells of one
_BOOT_TIME = 0.1  # s from the opening to the greeting; a client empties its buffer meanwhile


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
        master = _Master()
        super().__init__(master, name, instrument, faults, log, faithful=True)
        self.device = master.name
        self._open = False
        self._greeting_due = 0.0  # by time.monotonic; 0 if no greeting is due
        self._last_poll = 0.0

    @property
    def wants_input(self) -> bool:
        return self._open and super().wants_input

    @property
    def finished(self) -> bool:
        return False

    @property
    def due(self) -> float | None:
        times = [
            super().due,
            self._greeting_due or None,
            None if self.wants_input else time.monotonic() + _CLIENT_POLL_INTERVAL,
        ]
        return min((each for each in times if each is not None), default=None)

    def send_unsolicited(self, message: bytes) -> None:
        if self._open:
            super().send_unsolicited(message)

    def _has_client(self) -> bool:
        import select

        poller = select.poll()
        poller.register(self.link, select.POLLIN)
        return not any(events & select.POLLHUP for _, events in poller.poll(0))

    def receive(self) -> None:
        try:
            self._take(os.read(self.link.fileno(), 4096))
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EIO):
                raise

    def work(self) -> None:
        import termios

        if not self._open and time.monotonic() < self._last_poll + _CLIENT_POLL_INTERVAL / 2:
            return
        self._last_poll = time.monotonic()
        was_open = self._open
        self._open = self._has_client()
        if self._open and not was_open:
            self._greeting_due = time.monotonic() + _BOOT_TIME
        if not self._open:
            self.receive()  # it may have written and gone at once
        if self._open and 0 < self._greeting_due <= time.monotonic():
            self.outbox += self.instrument.greeting
            self._greeting_due = 0.0
        super().work()
        if not self._open and (was_open or self.inbox or self.outbox):
            self._hang_up()
            self.outbox.clear()
            self._greeting_due = 0.0
            self._overrun = False
            with suppress(OSError, termios.error):
                termios.tcflush(self.link, termios.TCIOFLUSH)
                other = os.open(self.device, os.O_RDWR | os.O_NOCTTY)
                termios.tcflush(other, termios.TCIFLUSH)
                os.close(other)

    def _hang_up(self) -> None:
        super()._hang_up()
        self._ended = False
