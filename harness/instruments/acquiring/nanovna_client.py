"""Driving a NanoVNA V2, virtual or real. It measures S11 and S21, at a power and a bandwidth of its own."""

import numpy as np

from gprbed.geometries.base import Complexes, InputError, InstrumentError, Reals, warn

from .. import nanovna as device
from ..pna.channel import sweep_kind
from .link import LinkError
from .vna import SweepSettings, Vna

_SIZES = {device.START: 8, device.STEP: 8, device.POINTS: 2, device.REPEATS: 2}
_SECONDS_A_POINT, _AT_A_TIME = 0.02, 255


class NanoVnaClient(Vna):
    def _read(self, address: int, size: int) -> bytes:
        some = min(size, 4)
        asked = (bytes([device.READ + some.bit_length() - 1, at]) for at in range(address, address + size, some))
        return self.link.exchange(b"".join(asked), size)

    def _registers(self) -> dict[int, int]:
        return {address: int.from_bytes(self._read(address, size), "little") for address, size in _SIZES.items()}

    def _write(self, values: dict[int, int]) -> None:
        for address, value in values.items():
            size = _SIZES[address]
            self.link.send(bytes([device.WRITE + size.bit_length() - 1, address]) + value.to_bytes(size, "little"))
        if self._registers() != values:
            raise InstrumentError("the NanoVNA did not take its sweep")

    def identity(self) -> str:
        def ask() -> str:
            if self.link.exchange(bytes([0] * 10 + [device.INDICATE]), 1) != b"2":
                raise InstrumentError(f"{self.link.resource} is no NanoVNA V2; those with a text shell are not driven")
            maker = "gprbed simulator" if self._read(device.OPERATOR, 4) == device.SIGNATURE else "NanoVNA"
            return f"{maker},V2,{self._read(device.VERSIONS, 4).hex()}"

        return self.link.retrying(ask)

    def _operate(self, line: str) -> str:
        text = line.encode("latin-1", "replace")[:255]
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

    def _remember(self) -> None:
        self._found = self._registers()

    def _restore(self) -> None:
        self._write(self._found)

    def _apply(self, frequencies: Reals, ports: int, settings: SweepSettings) -> None:
        if sweep_kind(frequencies) != "LIN" or len(frequencies) > 65535:
            raise InputError("a NanoVNA sweeps linearly, over at most 65,535 points")
        step = round(float(np.ptp(frequencies)) / max(len(frequencies) - 1, 1))
        self.link.send(bytes(10))  # these end any command that was cut short
        self._write(dict(zip(_SIZES, (round(frequencies[0]), step, len(frequencies), 1), strict=True)))

    def _once(self, count: int) -> Complexes:
        """Empty the queue of what was measured before, and return one sweep's S11 and S21."""
        self.link.send(bytes([device.WRITE, device.QUEUE, 0]))
        sizes = [min(_AT_A_TIME, count - first) for first in range(0, count, _AT_A_TIME)]
        asked = [(bytes([device.READ_QUEUE, device.QUEUE, n]), n * device.RECORD.itemsize) for n in sizes]
        records = np.frombuffer(
            b"".join(self.link.exchange(*a, _SECONDS_A_POINT * count) for a in asked), device.RECORD
        )
        if not np.array_equal(np.sort(records["index"]), np.arange(count)):
            raise LinkError("the records do not hold each frequency once")
        outgoing, *heard = (records["waves"] @ [1, 1j])[np.argsort(records["index"])].T
        if not outgoing.all():
            raise InstrumentError("the NanoVNA has no outgoing wave; is the sweep outside its band, or the scan's?")
        return np.asarray(np.array(heard) / outgoing)

    def _sweep(self, parameters: list[str]) -> Complexes:
        assert self._setup is not None
        frequencies, _, settings = self._setup
        s11, s21 = np.mean([self._once(len(frequencies)) for _ in range(settings.averages)], axis=0)
        return np.array([{"S11": s11, "S21": s21}.get(name, 0 * s11) for name in parameters])
