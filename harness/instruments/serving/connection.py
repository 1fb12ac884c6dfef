"""One client of one instrument: bytes in, lines carried out in order, bytes out. All of its buffers are bounded."""

import re
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from ..scpi.errors import ScpiError
from ..scpi.ieee488 import ScpiInstrument
from .faults import Faults

LONGEST_LINE = 65536  # bytes
_BACKLOG = 262144  # bytes of replies that may lie unread before the client's next command has to wait
_BLOCK = re.compile(rb"#[1-9]\d")  # the start of a binary block
_TIME_SLICE = 0.02  # s for which one client may keep the others waiting
_LOGGED_BYTES = 160  # of a message; the log gives only the length of the rest
_LOGGED_BINARY_BYTES = 16  # likewise, of a binary instrument's


def _format_for_log(data: bytes) -> str:
    """Return the start of a message, fit for one line of a log."""
    if _BLOCK.match(data):
        return f"a binary block, {len(data)} bytes"
    text = repr(data[:_LOGGED_BYTES].rstrip(b"\r\n"))[2:-1].replace("\\'", "'")
    return f"{text}... ({len(data)} bytes)" if len(data) > _LOGGED_BYTES else text


class Connection:
    """`link` is a socket that does not block, or has the methods of one."""

    def __init__(
        self,
        link: Any,
        name: str,
        instrument: ScpiInstrument,
        faults: Faults,
        log: Callable[[str], None] | None,
        faithful: bool = False,
    ) -> None:
        self.faithful = faithful
        self.link = link
        self.name = name
        self.instrument = instrument
        self.faults = faults
        self.log = log
        self.inbox, self.outbox = bytearray(), bytearray()
        self.last_received = time.monotonic()
        self.wakes = 0.0  # by time.monotonic
        self._running: Iterator[bytes | float] | None = None
        self._overrun = False  # the rest of an overlong line is still to come
        self._ended = False  # no more will be read
        instrument.listeners.append(self)

    def send_unsolicited(self, message: bytes) -> None:
        if len(self.outbox) < _BACKLOG:
            self.outbox += message

    def drop_input(self) -> None:
        self.inbox.clear()
        self._overrun = False

    @property
    def has_work(self) -> bool:
        waiting = self._running is not None or self.instrument.message_end(self.inbox) is not None
        return waiting and len(self.outbox) < _BACKLOG

    @property
    def due(self) -> float | None:
        """When it next has something to do, by time.monotonic."""
        return self.wakes if self.has_work else None

    @property
    def unsent(self) -> bytearray:
        return self.outbox

    @property
    def wants_input(self) -> bool:
        return not self._ended and len(self.inbox) <= LONGEST_LINE

    @property
    def finished(self) -> bool:
        return self._ended and not self.outbox and not self.has_work

    def receive(self) -> None:
        try:
            data = self.link.recv(LONGEST_LINE)
            if hasattr(socket, "TCP_QUICKACK"):  # clients leave Nagle on, and a delayed ACK would cost them 40 ms
                self.link.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        self.last_received = time.monotonic()
        self._ended = not data
        self._take(data)

    def _take(self, data: bytes) -> None:
        rest, reply = self.instrument.handle_real_time(data)
        if len(rest) < len(data) and data.strip(b"?"):
            self._note(">", data)
        if len(self.outbox) < _BACKLOG:
            self.outbox += reply
        data = rest
        if self._overrun:
            end = self.instrument.message_end(bytearray(data))
            self._overrun = end is None
            data = b"" if end is None else data[end[1] :]
        self.inbox += data
        self._drop_overlong_line()

    def _drop_overlong_line(self) -> None:
        """Drop a line that is too long before its end has come. One that is whole is refused when its turn comes."""
        if len(self.inbox) > LONGEST_LINE and not self.instrument.message_end(self.inbox):
            self._refuse_overlong_line()
            self.inbox.clear()
            self._overrun = True

    def _refuse_overlong_line(self) -> None:
        self.instrument.report(ScpiError(-363, f"a line is longer than {LONGEST_LINE} bytes"))

    def send(self) -> None:
        try:
            sent = self.link.send(self.unsent, getattr(socket, "MSG_NOSIGNAL", 0))
            del self.unsent[:sent]
        except BlockingIOError:
            pass
        except OSError:
            self.unsent.clear()
            self._hang_up()

    def _hang_up(self) -> None:
        self.inbox.clear()
        self._running = None
        self._ended = True

    def work(self) -> None:
        """Carry out commands until one has to wait, or this client's turn is over."""
        deadline = time.monotonic() + _TIME_SLICE
        self.instrument.faithful = self.faithful
        while self.has_work:
            now = time.monotonic()
            if not self.wakes <= now < deadline:
                break
            if self._running is None:
                self._running = self._answer(self._take_line())
            piece = next(self._running, None)
            if piece is None:
                self._running = None
            elif isinstance(piece, bytes):
                self.outbox += piece
            elif piece:
                self.wakes = now + piece
        if self.unsent:
            self.send()

    def _take_line(self) -> bytes:
        end = self.instrument.message_end(self.inbox)
        assert end is not None
        line = bytes(self.inbox[: end[0]])
        del self.inbox[: end[1]]
        self._drop_overlong_line()
        return line

    def _answer(self, line: bytes) -> Iterator[bytes | float]:
        if len(line) > LONGEST_LINE:
            self._refuse_overlong_line()
            return
        text = line.decode("latin-1")
        fault = None
        counted = False
        if line.strip():
            self._note(">", line)
        try:
            for piece in self.instrument.respond(text):
                if isinstance(piece, bytes) and not counted:
                    fault = self.faults.on_reply(self.name, text)
                    counted = True
                    if fault:
                        self._note("!", f"scripted fault: {fault.kind}".encode())
                    if fault and fault.kind == "slow":
                        yield float(fault.seconds)
                    if fault and fault.kind == "drop":
                        self.outbox += piece[: len(piece) // 2]
                        return self._hang_up()
                if not isinstance(piece, bytes):
                    yield piece
                elif not (fault and fault.kind == "missing"):
                    if piece != b"\n":
                        self._note("<", piece.removeprefix(b";"))
                    yield piece
        except Exception as error:  # whatever one command does, the instrument goes on answering
            self.instrument.report(ScpiError(-310, f"{type(error).__name__}: {error}"))

    def _note(self, mark: str, data: bytes) -> None:
        if self.log:
            is_binary = self.instrument.is_binary and mark != "!"
            text = data[:_LOGGED_BINARY_BYTES].hex(" ") if is_binary else _format_for_log(data)
            self.log(f"{mark} {text}")

    def close(self) -> None:
        self.instrument.listeners.remove(self)
        with suppress(OSError):
            self.link.close()
