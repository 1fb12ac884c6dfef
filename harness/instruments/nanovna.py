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
from .scpi.ieee488 import COMMON, LONGEST_WAIT, ScpiInstrument

INDICATE, READ, READ_QUEUE, WRITE, WRITE_QUEUE = 0x0D, 0x10, 0x18, 0x20, 0x28  # a read or a write adds log₂ of its size
START, STEP, POINTS, REPEATS, QUEUE, VERSIONS = 0x00, 0x10, 0x20, 0x22, 0x30, 0xF0
MODE, AVERAGES, POWER = 0x26, 0x40, 0x42
MEASURE_MODE, LEAVE_USB_MODE = 0, 2  # values of MODE
MAX_POINTS = 1024  # of a V2's or a V2 Plus's sweep (the firmware's USB_POINTS_MAX)
OPERATOR, SIGNATURE = 0xD0, b"gprb"  # only the virtual one has this register, which takes a line of BENCh commands
RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("spare", "V6")])  # outgoing, reflected, transmitted
_LENGTHS = {READ: 2, READ + 1: 2, READ + 2: 2, READ_QUEUE: 3, WRITE: 3, WRITE + 1: 4, WRITE + 2: 6, WRITE + 3: 10}
_FULL_SCALE = 2**30  # counts of a sweep's largest wave, which leaves a bit to spare in a signed 32-bit number
_SOURCE_PHASE = 1e-8  # rad/Hz, common to all waves, so that a client must divide by the outgoing one
_LONGEST_REPLY = 65535  # bytes from the OPERATOR register, as two bytes give the length


class _Operator(PnaState):
    commands = COMMON + BENCH


class NanoVna(ScpiInstrument):
    """It runs free, so records that are read after a move are of the place before, unless the queue was emptied."""

    is_binary = True

    def __init__(self, bench: VirtualBench) -> None:
        super().__init__()
        self.bench = bench
        self.registers = bytearray(256 + 8)  # with room for the widest write to the last address
        self._operator = _Operator(bench)
        frequencies = bench.scenes["scene"].frequencies
        step = (frequencies[-1] - frequencies[0]) // max(len(frequencies) - 1, 1)
        count = min(len(frequencies), MAX_POINTS)
        for address, size, value in ((START, 8, frequencies[0]), (STEP, 8, step), (POINTS, 2, count), (REPEATS, 2, 1)):
            self.registers[address : address + size] = int(value).to_bytes(size, "little")
        self.registers[VERSIONS : VERSIONS + 5] = [2, 1, 2, 1, 3]
        self.registers[OPERATOR : OPERATOR + 4] = SIGNATURE
        self._queue = bytearray()
        self._last_records = b""  # the latest sweep's records
        self._changes = 0  # the bench's count of moves and changes at that sweep
        self.in_usb_mode = False  # in which a real one's screen shows no sweep

    def message_end(self, inbox: bytearray) -> tuple[int, int] | None:
        if not inbox:
            return None
        if inbox[0] == WRITE_QUEUE:
            payload = inbox[2] if len(inbox) > 2 else 0
            size = 3 + payload
        else:
            size = _LENGTHS.get(inbox[0], 1)
        return (size, size) if len(inbox) >= size else None

    def _value(self, address: int, size: int) -> int:
        return int.from_bytes(self.registers[address : address + size], "little")

    def _frequencies(self) -> Reals:
        """Return the sweep. A step in whole hertz may carry its end a little past the data's band.

        As in the firmware, a sweep that is too long is cut, and the register stays as it was written.
        """
        points = min(max(self._value(POINTS, 2), 1), MAX_POINTS)
        asked = float(self._value(START, 8)) + float(self._value(STEP, 8)) * np.arange(points)
        within = np.clip(asked, *self.bench.band)
        return np.where(np.abs(within - asked) <= len(asked), within, asked)

    def _sweep(self) -> Iterator[float]:
        bench = self.bench
        frequencies = self._frequencies()
        records = np.zeros(len(frequencies), RECORD)
        records["index"] = np.arange(len(frequencies))
        duration = sweep_time(len(frequencies), bench.settings.if_bandwidth, 1)
        began = bench.clock.now()
        while left := bench.clock.reach(began + duration):
            yield min(left, LONGEST_WAIT)
        try:
            noise = noise_factor(bench.settings.if_bandwidth, bench.settings.power_dbm, 1)
            received = bench.sweep(frequencies, began, duration, noise)[:, :2, 0]
            # The outgoing wave, S11 and S21, which is 0 on a bench with one port.
            ratios = np.column_stack([np.ones(len(received)), received, 0 * received])[:, :3]
            waves = ratios * np.exp(1j * _SOURCE_PHASE * frequencies)[:, None]
            parts = np.stack([waves.real, waves.imag], axis=-1)
            records["waves"] = np.rint(parts * _FULL_SCALE / np.abs(waves).max())
        except ScpiError as error:  # with no error queue to tell of it, there is no outgoing wave to divide by
            self.record(str(error))
        self._last_records = records.tobytes()
        self._changes = bench.changes

    def _read_queue(self, count: int) -> Iterator[bytes | float]:
        self.bench.catch_up()
        self.in_usb_mode = True
        if self._value(POINTS, 2) > MAX_POINTS:
            self.bench.record_misuse(f"the NanoVNA cut a sweep to its {MAX_POINTS} points; sweep in segments")
        if self._last_records and self._changes != self.bench.changes:
            self.bench.record_misuse(
                "records were read that the NanoVNA took before the last move or change; empty its queue"
            )
            if len(self._queue) < len(self._last_records):
                self._queue += self._last_records
            self._changes = self.bench.changes
        size = count * RECORD.itemsize
        while len(self._queue) < size:
            yield from self._sweep()
            self._queue += self._last_records
        records, self._queue = self._queue[:size], self._queue[size:]
        yield bytes(records)

    def respond(self, line: str) -> Iterator[bytes | float]:
        code = ord(line[0])
        address = ord(line[1]) if len(line) > 1 else 0
        data = line[2:].encode("latin-1")
        if code == INDICATE:
            yield b"2"
        elif READ <= code <= READ + 2:
            yield bytes(self.registers[address : address + 2 ** (code - READ)])
        elif code == READ_QUEUE and address == QUEUE:
            yield from self._read_queue(data[0])
        elif WRITE <= code <= WRITE + 3 and address <= QUEUE:
            self.registers[address : address + len(data)] = data
            self._queue, self._last_records = bytearray(), b""
            self.in_usb_mode = not (address == MODE and data[0] == LEAVE_USB_MODE)
        elif code == WRITE and address in (AVERAGES, POWER):  # they are remembered, and change no data
            self.registers[address] = data[0]
        elif code == WRITE_QUEUE and address == OPERATOR:
            pieces = [piece for piece in self._operator.respond(line[3:]) if isinstance(piece, bytes)]
            reply = b"".join(pieces)[:_LONGEST_REPLY]
            yield len(reply).to_bytes(2, "little") + reply
