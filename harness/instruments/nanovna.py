"""The virtual NanoVNA V2, which has registers and a queue of records in place of commands."""

from collections.abc import Iterator

import numpy as np

from gprbed.geometries.base import Reals

from .bench.errors import noise_factor
from .bench.state import VirtualBench
from .bench.timing import sweep_time
from .pna.bench_commands import BENCH
from .pna.state import PnaState
from .scpi.errors import ScpiError
from .scpi.ieee488 import COMMON, ScpiInstrument

INDICATE, READ, READ_QUEUE, WRITE, WRITE_QUEUE = 0x0D, 0x10, 0x18, 0x20, 0x28  # a read or a write adds log₂ of its size
START, STEP, POINTS, REPEATS, QUEUE, VERSIONS = 0x00, 0x10, 0x20, 0x22, 0x30, 0xF0
MODE, AVERAGES, POWER = 0x26, 0x40, 0x42
MEASURE_MODE, LEAVE_USB_MODE = 0, 2  # values of MODE
MOST_POINTS = 1024  # of a V2's or a V2 Plus's sweep (the firmware's USB_POINTS_MAX)
OPERATOR, SIGNATURE = 0xD0, b"gprb"  # only the virtual one has this register, which takes a line of BENCh commands
RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("spare", "V6")])  # outgoing, reflected, transmitted
_LENGTHS = {READ: 2, READ + 1: 2, READ + 2: 2, READ_QUEUE: 3, WRITE: 3, WRITE + 1: 4, WRITE + 2: 6, WRITE + 3: 10}


class _Operator(PnaState):
    commands = COMMON + BENCH


class NanoVna(ScpiInstrument):
    """It runs free, so records that are read after a move are of the place before, unless the queue was emptied."""

    is_binary = True

    def __init__(self, bench: VirtualBench) -> None:
        super().__init__()
        self.bench, self.registers, self._operator = bench, bytearray(256 + 8), _Operator(bench)
        own = bench.scenes["scene"].frequencies
        step, count = (own[-1] - own[0]) // max(len(own) - 1, 1), min(len(own), MOST_POINTS)
        for address, size, value in ((START, 8, own[0]), (STEP, 8, step), (POINTS, 2, count), (REPEATS, 2, 1)):
            self.registers[address : address + size] = int(value).to_bytes(size, "little")
        self.registers[VERSIONS : VERSIONS + 5], self.registers[OPERATOR : OPERATOR + 4] = [2, 1, 2, 1, 3], SIGNATURE
        self._queue, self._last, self._changes = bytearray(), b"", 0
        self.in_usb_mode = False  # in which a real one's screen shows no sweep

    def message_end(self, inbox: bytearray) -> tuple[int, int] | None:
        size = 3 + sum(inbox[2:3]) if inbox[:1] == bytes([WRITE_QUEUE]) else _LENGTHS.get(sum(inbox[:1]), 1)
        return (size, size) if len(inbox) >= size else None

    def _value(self, address: int, size: int) -> int:
        return int.from_bytes(self.registers[address : address + size], "little")

    def _frequencies(self) -> Reals:
        """Return the sweep. A step in whole hertz may carry its end a little past the data's band.

        As in the firmware, a sweep that is too long is cut, and the register stays as it was written.
        """
        points = min(max(self._value(POINTS, 2), 1), MOST_POINTS)
        asked = float(self._value(START, 8)) + float(self._value(STEP, 8)) * np.arange(points)
        within = np.clip(asked, *self.bench.band)
        return np.where(np.abs(within - asked) <= len(asked), within, asked)

    def _sweep(self) -> Iterator[float]:
        bench, frequencies = self.bench, self._frequencies()
        records, duration = (
            np.zeros(len(frequencies), RECORD),
            sweep_time(len(frequencies), bench.settings.if_bandwidth, 1),
        )
        records["index"], began = np.arange(len(frequencies)), bench.clock.now()
        while left := bench.clock.reach(began + duration):
            yield min(left, 0.1)
        try:
            noise = noise_factor(bench.settings.if_bandwidth, bench.settings.power_dbm, 1)
            heard = bench.sweep(frequencies, began, duration, noise)[:, :2, 0]
            waves = (
                np.column_stack([np.ones(len(heard)), heard, 0 * heard])[:, :3] * np.exp(1e-8j * frequencies)[:, None]
            )
            records["waves"] = np.rint(np.stack([waves.real, waves.imag], axis=-1) * 2**30 / np.abs(waves).max())
        except ScpiError as error:  # with no error queue to tell of it, there is no outgoing wave to divide by
            self.record(str(error))
        self._last, self._changes = records.tobytes(), bench.changes

    def _read_queue(self, count: int) -> Iterator[bytes | float]:
        self.bench.catch_up()
        self.in_usb_mode = True
        if self._value(POINTS, 2) > MOST_POINTS:
            self.bench.record_misuse(f"the NanoVNA cut a sweep to its {MOST_POINTS} points; sweep in segments")
        if self._last and self._changes != self.bench.changes:
            self.bench.record_misuse(
                "records were read that the NanoVNA took before the last move or change; empty its queue"
            )
            self._queue += self._last * (len(self._queue) < len(self._last))
            self._changes = self.bench.changes
        while len(self._queue) < count * RECORD.itemsize:
            yield from self._sweep()
            self._queue += self._last
        records, self._queue = self._queue[: count * RECORD.itemsize], self._queue[count * RECORD.itemsize :]
        yield bytes(records)

    def respond(self, line: str) -> Iterator[bytes | float]:
        code, address, data = ord(line[0]), sum(line[1:2].encode("latin-1")), line[2:].encode("latin-1")
        if code == INDICATE:
            yield b"2"
        elif READ <= code <= READ + 2:
            yield bytes(self.registers[address : address + 2 ** (code - READ)])
        elif code == READ_QUEUE and address == QUEUE:
            yield from self._read_queue(data[0])
        elif WRITE <= code <= WRITE + 3 and address <= QUEUE:
            self.registers[address : address + len(data)] = data
            self._queue, self._last = bytearray(), b""
            self.in_usb_mode = not (address == MODE and data[0] == LEAVE_USB_MODE)
        elif code == WRITE and address in (AVERAGES, POWER):  # they are remembered, and change no data
            self.registers[address] = data[0]
        elif code == WRITE_QUEUE and address == OPERATOR:
            reply = b"".join(each for each in self._operator.respond(line[3:]) if isinstance(each, bytes))[:65535]
            yield len(reply).to_bytes(2, "little") + reply
