"""Driving a NanoVNA V2, virtual or real. It measures S11 and S21, at a power and a bandwidth of its own."""

import math

import numpy as np

from gprbed.geometries.base import Complexes, InputError, InstrumentError, Reals, warn

from .. import nanovna as device
from ..pna.channel import sweep_kind
from .link import LinkError
from .vna import IN_PLACE, SweepError, SweepSettings, Vna

_SWEEP = (device.START, device.STEP, device.POINTS, device.REPEATS)
_SIZES = {  # in bytes, of the registers that the data depend on
    device.START: 8,
    device.STEP: 8,
    device.POINTS: 2,
    device.REPEATS: 2,
    device.MODE: 1,
    device.AVERAGES: 1,
    device.POWER: 1,
}
_NAMES = {
    device.START: "start frequency",
    device.STEP: "frequency step",
    device.POINTS: "number of points",
    device.REPEATS: "number of values a frequency",
    device.MODE: "data mode",
    device.AVERAGES: "averaging",
    device.POWER: "power",
}
_NO_OPERATIONS = bytes(10)  # as many as the longest command has bytes
_WIDEST_READ = 4  # bytes that one command reads
_LONGEST_LINE = 255  # bytes of a command to the virtual bench, as one byte gives its length
_SECONDS_PER_POINT = 0.02  # at the slowest
_RECORDS_PER_READ = 32  # so that the bench is watched at least every 0.64 s


def _read_commands(address: int, size: int) -> bytes:
    width = min(size, _WIDEST_READ)
    opcode = device.READ + width.bit_length() - 1
    return b"".join(bytes([opcode, at]) for at in range(address, address + size, width))


def _by_name(registers: dict[int, int]) -> dict[str, str]:
    return {_NAMES[address]: str(value) for address, value in registers.items()}


class NanoVnaClient(Vna):
    """A sweep of more points than the firmware takes is made in segments."""

    def _read(self, address: int, size: int) -> bytes:
        return self.link.exchange(_read_commands(address, size), size)

    def _registers(self) -> dict[int, int]:
        commands = b"".join(_read_commands(address, size) for address, size in _SIZES.items())
        reply = self.link.exchange(commands, sum(_SIZES.values()))
        values = {}
        for address, size in _SIZES.items():
            values[address] = int.from_bytes(reply[:size], "little")
            reply = reply[size:]
        return values

    def _write(self, values: dict[int, int]) -> dict[int, int]:
        """Write registers, see that they hold their values, and return how all of them then read."""
        for address, value in values.items():
            size = _SIZES[address]
            opcode = device.WRITE + size.bit_length() - 1
            self.link.send(bytes([opcode, address]) + value.to_bytes(size, "little"))
        found = self._registers()
        if any(found[address] != value for address, value in values.items()):
            raise InstrumentError("the NanoVNA did not take its sweep")
        return found

    def identity(self) -> str:
        def ask() -> str:
            if self.link.exchange(_NO_OPERATIONS + bytes([device.INDICATE]), 1) != b"2":
                raise InstrumentError(f"{self.link.resource} is no NanoVNA V2; those with a text shell are not driven")
            maker = "gprbed simulator" if self._read(device.OPERATOR, 4) == device.SIGNATURE else "NanoVNA"
            return f"{maker},V2,{self._read(device.VERSIONS, 4).hex()}"

        return self.link.retrying(ask)

    def _query_bench(self, line: str) -> str:
        text = line.encode("latin-1", "replace")[:_LONGEST_LINE]
        size = self.link.exchange(bytes([device.WRITE_QUEUE, device.OPERATOR, len(text)]) + text, 2)
        return self.link.exchange(b"", int.from_bytes(size, "little")).decode("latin-1").strip()

    def current_frequencies(self) -> Reals:
        found = self.link.retrying(self._registers)
        if not (found[device.START] and found[device.POINTS]):
            raise InputError("the NanoVNA has no sweep of its own yet; give --start, --stop and --points")
        return np.asarray(found[device.START] + float(found[device.STEP]) * np.arange(found[device.POINTS]))

    def current_settings(self, ports: int) -> SweepSettings:
        if ports > 2:
            raise InputError("a NanoVNA has two ports")
        if ports == 2:
            warn("a NanoVNA drives port 1 alone, so S12 and S22 are stored as 0")
        return SweepSettings()

    def _save_settings(self) -> None:
        self._original_settings = self._registers()

    def _restore_settings(self) -> None:
        self._end_partial_command()
        try:
            self._write({address: self._original_settings[address] for address in _SWEEP})
        finally:
            self._write({device.MODE: device.LEAVE_USB_MODE})  # last, as any other write enters that mode again

    def _end_partial_command(self) -> None:
        self.link.send(_NO_OPERATIONS)

    def _apply_setup(self, frequencies: Reals, ports: int, settings: SweepSettings) -> None:
        if sweep_kind(frequencies) != "LIN":
            raise InputError("a NanoVNA sweeps linearly, but these frequencies are spaced otherwise")
        self._segments = np.array_split(frequencies, math.ceil(len(frequencies) / device.MAX_POINTS))
        self._set_segment(self._segments[0])

    def _set_segment(self, segment: Reals) -> None:
        step = round(float(np.ptp(segment)) / max(len(segment) - 1, 1))
        sweep = {device.START: round(segment[0]), device.STEP: step, device.POINTS: len(segment), device.REPEATS: 1}
        self._expected_settings = {}  # in case the link breaks meanwhile
        self._expected_settings = _by_name(self._write({device.MODE: device.MEASURE_MODE, **sweep}))

    def _check_settings(self) -> None:
        self._compare_settings(_by_name(self._registers()))
        if self._in_place is not None:
            self._compare_in_place(self._query_bench(IN_PLACE))

    def _sweep_once(self, count: int) -> Complexes:
        """Empty the queue of what was measured before, and return one sweep's S11 and S21."""
        self.link.send(bytes([device.WRITE, device.QUEUE, 0]))
        data = b""
        for first in range(0, count, _RECORDS_PER_READ):
            self._check_if_due()
            batch = min(_RECORDS_PER_READ, count - first)
            command = bytes([device.READ_QUEUE, device.QUEUE, batch])
            data += self.link.exchange(command, batch * device.RECORD.itemsize, _SECONDS_PER_POINT * count)
        records = np.frombuffer(data, device.RECORD)
        if not np.array_equal(np.sort(records["index"]), np.arange(count)):
            self._check_settings()  # a write to a register starts the sweep anew
            raise LinkError("the records do not hold each frequency once")
        waves = records["waves"] @ [1, 1j]
        outgoing, *received = waves[np.argsort(records["index"])].T
        if not outgoing.all():
            raise SweepError("the NanoVNA has no outgoing wave; is the sweep outside its band, or the scan's?")
        return np.asarray(np.array(received) / outgoing)

    def _sweep(self, parameters: list[str]) -> Complexes:
        assert self._setup is not None
        averages = self._setup.settings.averages
        parts = []
        for segment in self._segments:
            if len(self._segments) > 1:
                self._check_settings()  # before they are overwritten
                self._set_segment(segment)
            sweeps = [self._sweep_once(len(segment)) for _ in range(averages)]
            parts.append(np.mean(sweeps, axis=0))
        s11, s21 = np.concatenate(parts, axis=1)
        measured = {"S11": s11, "S21": s21}
        return np.array([measured.get(name, 0 * s11) for name in parameters])
