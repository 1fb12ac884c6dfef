"""VXI-11's core channel (revision 1.0, over the RPC of RFC 5531), in which a message marks its own end."""

import struct
import time
from dataclasses import dataclass
from typing import Any

from ..scpi.errors import ScpiError
from .connection import LONGEST_LINE, Connection

_PROGRAM, _LAST_FRAGMENT = 0x0607AF, 1 << 31
_CREATE, _WRITE, _READ, _STATUS, _TRIGGER, _CLEAR = range(10, 16)
_WITHOUT_EFFECT = (16, 17, 18, 19, 20, 23)  # remote, local, lock, unlock, service requests, and a link's end
_NOT_SUPPORTED, _NO_ROOM, _TIMEOUT = 8, 9, 15
_END_FLAG, _CHARACTER_FLAG = 8, 128
_COUNT_REACHED, _CHARACTER_SEEN, _MESSAGE_ENDED = 1, 2, 4  # bits of the reason why a read has ended
_MESSAGE_AVAILABLE = 16  # the bit of the status byte
_LONGEST_RECORD = LONGEST_LINE + 1024  # bytes: a line, and room for its call's header
_LONGEST_READ = 1 << 20  # bytes in one reply; a client reads again for the rest
_LONGEST_TIMEOUT = 86400  # s, a day, to which a read's timeout is cut


def _words(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def _opaque(data: bytes) -> bytes:
    return _words(len(data)) + data + bytes(-len(data) % 4)


@dataclass(frozen=True)
class _Read:
    """A client that waits for a reply."""

    call: int
    size: int
    until: float  # by time.monotonic
    character: bytes


class Vxi11Connection(Connection):
    """`inbox` and `outbox` hold the messages, and two more buffers the calls that carry them."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.faithful = True
        self._calls, self._record, self._replies = bytearray(), bytearray(), bytearray()
        self._read: _Read | None = None

    @property
    def unsent(self) -> bytearray:
        return self._replies

    @property
    def wants_input(self) -> bool:
        return not self._ended and len(self._calls) <= _LONGEST_RECORD + 4

    @property
    def finished(self) -> bool:
        return self._ended and not self.has_work

    @property
    def due(self) -> float | None:
        times = [super().due, self._read.until if self._read else None]
        if not (self._read or self._replies) and self._fragment() is not None:
            times.append(0.0)
        return min((each for each in times if each is not None), default=None)

    def _take(self, data: bytes) -> None:
        self._calls += data
        self._serve_calls()

    def _fragment(self) -> int | None:
        """Return the length of the next fragment once it is whole, or too long to wait for."""
        if len(self._calls) < 4:
            return None
        size = int.from_bytes(self._calls[:4]) & ~_LAST_FRAGMENT
        is_whole = len(self._calls) >= 4 + size
        return size if is_whole or size > _LONGEST_RECORD else None

    def _serve_calls(self) -> None:
        while not (self._read or self._replies) and (size := self._fragment()) is not None:
            is_last = int.from_bytes(self._calls[:4]) & _LAST_FRAGMENT
            self._record += self._calls[4 : 4 + size]
            del self._calls[: 4 + size]
            try:
                if max(size, len(self._record)) > _LONGEST_RECORD:
                    raise struct.error
                if is_last:
                    record, self._record = bytes(self._record), bytearray()
                    self._call(record)
            except struct.error:  # this is no RPC
                self._calls.clear()
                self._hang_up()

    def _reply(self, call: int, results: bytes, status: int = 0) -> None:
        body = _words(call, 1, 0, 0, 0, status) + results
        self._replies += _words(_LAST_FRAGMENT | len(body)) + body

    def _call(self, record: bytes) -> None:
        call, kind, _, program, _, procedure = struct.unpack_from(">6I", record)
        start = 24
        for _ in range(2):  # the credentials and their verifier
            _, length = struct.unpack_from(">2I", record, start)
            padding = -length % 4
            start += 8 + length + padding
        if kind or program != _PROGRAM:
            self._reply(call, b"", status=1)
        elif procedure == _READ:
            _, size, timeout, _, flags, character = struct.unpack_from(">6I", record, start)
            ending = bytes([character & 255]) if flags & _CHARACTER_FLAG else b""
            until = time.monotonic() + min(timeout / 1000, _LONGEST_TIMEOUT)
            self._read = _Read(call, min(size, _LONGEST_READ), until, ending)
        elif procedure == _WRITE:
            *_, flags, size = struct.unpack_from(">5I", record, start)
            self._reply(call, self._device_write(record[start + 20 : start + 20 + size], bool(flags & _END_FLAG)))
        else:
            self._reply(call, self._device_control(procedure))

    def _device_write(self, data: bytes, ends: bool) -> bytes:
        if len(self.inbox) > LONGEST_LINE:
            return _words(_NO_ROOM, 0)
        if self.outbox:
            self.outbox.clear()
            self._running = None
            self.instrument.report(ScpiError(-410, "a new message came before the last reply was read"))
        needs_line_end = ends and not data.endswith(b"\n")
        super()._take(data + b"\n" if needs_line_end else data)
        return _words(0, len(data))

    def _device_control(self, procedure: int) -> bytes:
        if procedure == 0:  # RPC's null procedure, which has no results
            return b""
        if procedure == _CREATE:
            return _words(0, 1, 0, LONGEST_LINE)
        if procedure == _STATUS:
            self.instrument.catch_up()
            status = self.instrument.status_byte()
            if self.outbox:
                status |= _MESSAGE_AVAILABLE
            return _words(0, status)
        if procedure == _TRIGGER:
            self._device_write(b"*TRG", True)
        if procedure == _CLEAR:
            self.inbox.clear()
            self.outbox.clear()
            self._running = None
            self._overrun = False
            self.wakes = 0.0
        return _words(0 if procedure in (_TRIGGER, _CLEAR, *_WITHOUT_EFFECT) else _NOT_SUPPORTED)

    def _answer_read(self, read: _Read, is_whole: bool) -> None:
        """Reply with as much of the outbox as was asked for. `is_whole` tells that no more will be added to it."""
        at = self.outbox.find(read.character, 0, read.size) if read.character else -1
        end = at + 1 if at >= 0 else read.size
        data = bytes(self.outbox[:end])
        del self.outbox[: len(data)]
        reason = 0
        if len(data) == read.size:
            reason |= _COUNT_REACHED
        if at >= 0:
            reason |= _CHARACTER_SEEN
        if is_whole and not self.outbox:
            reason |= _MESSAGE_ENDED
        self._reply(read.call, _words(0, reason) + _opaque(data))

    def work(self) -> None:
        self._serve_calls()
        super().work()
        if read := self._read:
            whole = self._running is None and not self.has_work
            if self.outbox and (whole or len(self.outbox) > read.size or not self.has_work):
                self._answer_read(read, whole)
                self._read = None
            elif time.monotonic() >= read.until:
                if whole:
                    self.instrument.report(ScpiError(-420, "a reply was awaited, but nothing was asked"))
                self._reply(read.call, _words(_TIMEOUT, 0, 0))
                self._read = None
        if self._replies:
            self.send()
