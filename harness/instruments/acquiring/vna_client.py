"""Driving a VNA that speaks the SCPI of a Keysight PNA, virtual or real."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.base import Complexes, InputError, InstrumentError, Reals

from ..pna.channel import sweep_kind
from .link import Link, Mishap


@dataclass(frozen=True)
class SweepSettings:
    """IF bandwidth in Hz and power in dBm, which stay as the VNA has them if None, and sweeps to average."""

    if_bandwidth: float | None = None
    power_dbm: float | None = None
    averages: int = 1


class VnaClient:
    """It uses channel 1, adds measurements named gprbed_S11 and so on, and switches the VNA's own correction off."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self._setup: tuple[Reals, int, SweepSettings] | None = None
        self._applied = -1  # the link's count of mishaps when the set-up was sent
        self._seconds = 0.0

    def identity(self) -> str:
        return self.link.retrying(lambda: self.link.query("*IDN?"))

    def catalogue(self) -> list[str]:
        """Return what gprbed's own VNA can put in place."""
        return self.link.retrying(lambda: self.link.query("BENCh:CATalog?")).strip('"').split(",")

    def current_frequencies(self) -> Reals:
        """Return the frequencies that the VNA is set to, in Hz."""

        def ask() -> Reals:
            start, stop, points = (self.link.number(f"SENS1:{q}?") for q in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN"))
            spacing = np.geomspace if self.link.query("SENS1:SWE:TYPE?") == "LOG" else np.linspace
            return np.asarray(spacing(start, stop, int(points)))

        return self.link.retrying(ask)

    def current_settings(self, wanted: SweepSettings) -> SweepSettings:
        """Return the settings with the VNA's own values in place of None."""

        def ask(given: float | None, query: str) -> float:
            return self.link.retrying(lambda: self.link.number(query)) if given is None else given

        return SweepSettings(
            ask(wanted.if_bandwidth, "SENS1:BWID?"), ask(wanted.power_dbm, "SOUR1:POW?"), wanted.averages
        )

    def order(self, command: str) -> None:
        """Send a command, and see that it was taken."""

        def send() -> None:
            self.link.write("*CLS")
            self.link.write(command)
            self._check(command)

        self.link.retrying(send)

    def _check(self, what: str) -> None:
        if _is_error(entry := self.link.query("SYST:ERR?")):
            raise InstrumentError(f"the VNA refused {what}: {entry}")

    def configure(self, frequencies: Reals, ports: int, settings: SweepSettings) -> None:
        """Set the sweep, which must be linear or logarithmic, and check that the VNA took it."""
        if sweep_kind(frequencies) is None:
            raise InputError("a VNA sweeps linearly or logarithmically, but these frequencies are spaced otherwise")
        self._setup = frequencies, ports, settings
        self.link.retrying(lambda: self._apply(frequencies, ports, settings))

    def _apply(self, frequencies: Reals, ports: int, settings: SweepSettings) -> None:
        link, start, stop = self.link, float(frequencies[0]), float(frequencies[-1])
        link.write("*CLS")
        existing = link.query("CALC1:PAR:CAT:EXT?").strip('"').split(",")
        commands = [
            f"CALC1:PAR:DEF:EXT 'gprbed_{s}','{s}'" for s in _parameters(ports) if f"gprbed_{s}" not in existing
        ]
        commands += [
            "SENS1:SWE:MODE HOLD;:TRIG:SOUR IMM;:OUTP ON;:SENS1:CORR OFF;:FORM:DATA REAL,64;:FORM:BORD SWAP",
            f"SENS1:SWE:TYPE {sweep_kind(frequencies)};POIN {len(frequencies)};GRO:COUN {settings.averages}",
            f"SENS1:FREQ:STAR {start!r};STOP {stop!r}",
            f"SENS1:AVER:MODE SWE;COUN {settings.averages};STAT {int(settings.averages > 1)}",
            *([] if settings.if_bandwidth is None else [f"SENS1:BWID {float(settings.if_bandwidth)!r}"]),
            *([] if settings.power_dbm is None else [f"SOUR1:POW {float(settings.power_dbm)!r}"]),
            "CALC1:PAR:SEL 'gprbed_S11'",
        ]
        for command in commands:
            link.write(command)
        self._check("its settings")
        taken = link.doubles("CALC1:X?")
        if taken.shape != frequencies.shape or not np.allclose(taken, frequencies, rtol=1e-9, atol=1.0):
            raise InstrumentError(
                f"the VNA sweeps {len(taken)} points from {taken[0]:.10g} to {taken[-1]:.10g} Hz,"
                f" not {len(frequencies)} from {start:.10g} to {stop:.10g} Hz"
            )
        self._seconds = link.number("SENS1:SWE:TIME?") * settings.averages * ports
        self._applied = link.mishaps

    def measure(self) -> Complexes:
        """Sweep, and return the raw S-matrices by frequency, receiver and transmitter."""
        assert self._setup is not None, "configure comes first"
        ports = self._setup[1]
        return self.link.retrying(lambda: self._sweep(_parameters(ports))).T.reshape(-1, ports, ports)

    def measure_one(self, parameter: str) -> Complexes:
        """Sweep, and return one raw S-parameter, such as S21, by frequency."""
        return np.asarray(self.link.retrying(lambda: self._sweep([parameter]))[0])

    def _sweep(self, parameters: list[str]) -> Complexes:
        assert self._setup is not None, "configure comes first"
        link, (frequencies, _, settings) = self.link, self._setup
        if self._applied != link.mishaps:  # the VNA may have restarted
            self._apply(*self._setup)
        start = "SENS1:AVER:CLE;:SENS1:SWE:MODE GRO" if settings.averages > 1 else "SENS1:SWE:MODE SING"
        complete, _, entry = link.query(f"{start};*OPC?;:SYST:ERR?", 2 * self._seconds).partition(";")
        if complete.lstrip("+") != "1" or _is_error(entry):
            raise Mishap(f"the sweep: {entry}")
        traces = [link.doubles(f"CALC1:PAR:SEL 'gprbed_{name}';:CALC1:DATA? SDATA") for name in parameters]
        if any(len(trace) != 2 * len(frequencies) or not (np.abs(trace) < 9e37).all() for trace in traces):
            raise Mishap("a trace has the wrong length, or holds values that are no numbers")
        return np.stack(traces).view(complex)


def _is_error(entry: str) -> bool:
    code = entry.partition(",")[0].lstrip("+-")
    if not code.isdigit():
        raise Mishap(f"SYST:ERR? was answered with {entry[:40]!r}")
    return int(code) != 0


def _parameters(ports: int) -> list[str]:
    numbers = range(1, ports + 1)
    return [
        f"S{receiving}{'_' * (max(receiving, driving) > 9)}{driving}" for receiving in numbers for driving in numbers
    ]
