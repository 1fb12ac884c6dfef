"""Driving the VNAs that speak SCPI, virtual or real: Keysight's PNA and ENA."""

from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from gprbed.geometries.base import Complexes, InputError, InstrumentError, Reals, warn

from ..pna.channel import sweep_kind
from .link import Link, LinkError
from .vna import SweepSettings, Vna, is_error, parameter_names

_STIMULUS = ("SENS1:SWE:POIN", "SENS1:FREQ:STAR", "SENS1:FREQ:STOP", "SENS1:SWE:TYPE", "SENS1:BAND")
_FORMAT = ("SENS1:AVER:COUN", "SENS1:AVER", "FORM:BORD")


class _ScpiVna(Vna):
    """It uses channel 1, with the VNA's own correction off."""

    changed: tuple[str, ...]  # the headers of its settings, in the order in which they are put back
    frequencies_query: str

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._found: dict[str, str] = {}
        self._powers: dict[str, float] = {}

    def identity(self) -> str:
        return self.link.retrying(lambda: self.link.query("*IDN?"))

    def _power_headers(self, ports: int) -> list[str]:
        return ["SOUR1:POW"]

    def current_frequencies(self) -> Reals:
        def ask() -> Reals:
            if (kind := self.link.query("SENS1:SWE:TYPE?")) not in ("LIN", "LOG"):
                raise InputError(
                    f"the VNA's sweep is of type {kind}; give a linear one with --start, --stop and --points"
                )
            start, stop, points = (self.link.number(f"SENS1:{q}?") for q in ("FREQ:STAR", "FREQ:STOP", "SWE:POIN"))
            return np.asarray((np.geomspace if kind == "LOG" else np.linspace)(start, stop, int(points)))

        return self.link.retrying(ask)

    def current_settings(self, ports: int) -> SweepSettings:
        def ask() -> SweepSettings:
            self._powers = {header: self.link.number(f"{header}?") for header in self._power_headers(ports)}
            return SweepSettings(self.link.number("SENS1:BAND?"), min(self._powers.values()))

        return self.link.retrying(ask)

    def _remember(self) -> None:
        self._found = {header: self.link.query(f"{header}?") for header in (*self.changed, "OUTP")}

    def _send(self, commands: Iterable[str], what: str) -> None:
        for command in commands:
            self.link.write(command)
        if is_error(entry := self.link.query("SYST:ERR?")):
            raise InstrumentError(f"the VNA refused {what}: {entry}")

    @abstractmethod
    def _traces_as_found(self) -> list[str]:
        """Return the commands that undo `_own_settings`'s changes to the traces."""

    def _restore(self) -> None:
        found = [f"{header} {value}" for header, value in self._found.items()]
        powers = [f"{header} {value!r}" for header, value in self._powers.items()]
        off = ["OUTP OFF"] * (self._found["OUTP"].lstrip("+") == "0")
        self._send(["*CLS", *off, *powers, *self._traces_as_found(), *found], "a setting")

    @abstractmethod
    def _own_settings(self, ports: int, settings: SweepSettings) -> list[str]:
        """Return the dialect's commands for the traces, the trigger and the data's format."""

    def _apply(self, frequencies: Reals, ports: int, settings: SweepSettings) -> None:
        link, start, stop = self.link, float(frequencies[0]), float(frequencies[-1])
        if (kind := sweep_kind(frequencies)) is None:
            raise InputError("a VNA sweeps linearly or logarithmically, but these frequencies are spaced otherwise")
        if (found := self._found.get("SENS1:SWE:TYPE", kind)) != kind:
            warn(f"the VNA's sweep of type {found} becomes {kind} for this scan, and is put back afterwards")
        link.write("*CLS")
        commands = [
            *self._own_settings(ports, settings),
            f"SENS1:SWE:TYPE {kind};POIN {len(frequencies)}",
            f"SENS1:FREQ:STAR {start!r};STOP {stop!r}",
            *([] if settings.if_bandwidth is None else [f"SENS1:BAND {float(settings.if_bandwidth)!r}"]),
        ]
        self._send(commands, "its settings")
        if (power := settings.power_dbm) is not None:
            self._send([f"{header} {float(power)!r}" for header in self._power_headers(ports)], "the power")
        self._send(["OUTP ON"], "to switch its source on")
        taken = link.doubles(self.frequencies_query)
        if taken.shape != frequencies.shape or not np.allclose(taken, frequencies, rtol=1e-9, atol=1.0):
            raise InstrumentError(
                f"the VNA sweeps {len(taken)} points from {taken[0]:.10g} to {taken[-1]:.10g} Hz,"
                f" not {len(frequencies)} from {start:.10g} to {stop:.10g} Hz"
            )
        self._seconds = link.number("SENS1:SWE:TIME?") * settings.averages * ports

    def _triggered(self, start: str, queries: Iterable[str]) -> Complexes:
        assert self._setup is not None
        complete, _, entry = self.link.query(f"{start};*OPC?;:SYST:ERR?", 2 * self._seconds).partition(";")
        if complete.lstrip("+") != "1":
            raise LinkError(f"*OPC? was answered with {complete[:40]!r}")
        if is_error(entry):
            raise InstrumentError(f"the VNA reports {entry}")
        traces = [self.link.doubles(query) for query in queries]
        if any(len(trace) != 2 * len(self._setup[0]) or not (np.abs(trace) < 9e37).all() for trace in traces):
            raise InstrumentError("a trace has the wrong length, or holds values that are no numbers")
        return np.stack(traces).view(complex)


class VnaClient(_ScpiVna):
    """A PNA. It gets measurements named gprbed_S11 and so on."""

    changed = (*_STIMULUS, *_FORMAT, "FORM", "SENS1:AVER:MODE", "SENS1:SWE:GRO:COUN", "TRIG:SOUR", "SENS1:SWE:MODE")
    frequencies_query = "CALC1:X?"
    _selected = ""
    _corrected: bool | None = None

    def _power_headers(self, ports: int) -> list[str]:
        return [f"SOUR1:POW{port}" for port in range(1, ports + 1)]  # they may be uncoupled

    def _names(self) -> list[str]:
        return self.link.query("CALC1:PAR:CAT:EXT?").strip('"').split(",")

    def _remember(self) -> None:
        super()._remember()
        self._found["SENS1:AVER:MODE"] = "POIN" if self._found["SENS1:AVER:MODE"].startswith("POIN") else "SWEEP"
        self._selected = self.link.query("CALC1:PAR:SEL?").strip('"')

    def _traces_as_found(self) -> list[str]:
        """The correction goes on once its sweep is back, and while a measurement is still selected."""
        sweep = [f"{header} {self._found[header]}" for header in _STIMULUS] + ["SENS1:CORR ON"]
        own = [name for name in self._names() if name.startswith("gprbed_") and name != self._selected]
        selection = [f"CALC1:PAR:SEL '{self._selected}'"] * bool(self._selected)
        return sweep * bool(self._corrected) + selection + [f"CALC1:PAR:DEL '{name}'" for name in own]

    def _own_settings(self, ports: int, settings: SweepSettings) -> list[str]:
        existing = self._names()
        new = [f"CALC1:PAR:DEF:EXT 'gprbed_{s}','{s}'" for s in parameter_names(ports) if f"gprbed_{s}" not in existing]
        self._send([*new, "CALC1:PAR:SEL 'gprbed_S11'"], "its settings")
        if self._corrected is None:  # a real one tells this only while a measurement is selected
            self._corrected = bool(self.link.number("SENS1:CORR?"))
        return [
            "SENS1:SWE:MODE HOLD;:TRIG:SOUR IMM;:SENS1:CORR OFF;:FORM:DATA REAL,64;:FORM:BORD SWAP",
            f"SENS1:SWE:GRO:COUN {settings.averages}",
            f"SENS1:AVER:MODE SWEEP;COUN {settings.averages};STAT {int(settings.averages > 1)}",
        ]

    def _sweep(self, parameters: list[str]) -> Complexes:
        assert self._setup is not None
        start = "SENS1:AVER:CLE;:SENS1:SWE:MODE GRO" if self._setup[2].averages > 1 else "SENS1:SWE:MODE SING"
        return self._triggered(start, (f"CALC1:PAR:SEL 'gprbed_{name}';:CALC1:DATA? SDATA" for name in parameters))


class EnaClient(_ScpiVna):
    """An ENA. Its first traces become S11 and so on."""

    changed = (*_STIMULUS, *_FORMAT, "FORM:DATA", "SENS1:CORR:STAT", "INIT1:CONT", "TRIG:SOUR")
    frequencies_query = "SENS1:FREQ:DATA?"

    def _remember(self) -> None:
        super()._remember()
        count = int(self.link.number("CALC1:PAR:COUN?"))
        self._traces = [self.link.query(f"CALC1:PAR{number}:DEF?") for number in range(1, count + 1)]
        self._active = int(self.link.number("SERV:CHAN1:TRAC:ACT?"))

    @staticmethod
    def _defined(traces: list[str]) -> list[str]:
        return [f"CALC1:PAR:COUN {len(traces)}", *(f"CALC1:PAR{n}:DEF {s}" for n, s in enumerate(traces, start=1))]

    def _traces_as_found(self) -> list[str]:
        return [*self._defined(self._traces), f"CALC1:PAR{self._active}:SEL"]

    def _own_settings(self, ports: int, settings: SweepSettings) -> list[str]:
        own = parameter_names(ports)
        rest = "TRIG:SOUR BUS;:INIT1:CONT ON;:SENS1:CORR:STAT OFF;:SENS1:AVER OFF;:FORM:DATA REAL;:FORM:BORD SWAP"
        return [*self._defined(own + self._traces[len(own) :]), rest]

    def _sweep(self, parameters: list[str]) -> Complexes:
        assert self._setup is not None
        numbers = [parameter_names(self._setup[1]).index(name) + 1 for name in parameters]
        queries = [f"CALC1:PAR{number}:SEL;:CALC1:DATA:SDAT?" for number in numbers]
        return np.asarray(np.mean([self._triggered("TRIG:SING", queries) for _ in range(self._setup[2].averages)], 0))
