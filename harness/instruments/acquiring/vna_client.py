"""Driving the VNAs that speak SCPI, virtual or real: Keysight's PNA and ENA."""

import time
from abc import abstractmethod
from collections.abc import Iterable

import numpy as np

from gprbed.geometries.base import Complexes, InputError, InstrumentError, Reals, warn

from ..pna.channel import sweep_kind
from ..pna.state import SWEEP_COMPLETED
from ..scpi.call import split
from .link import Link, LinkError
from .vna import IN_PLACE, SweepSettings, UnusableSweep, Vna, is_error, parameter_names

_STIMULUS = ("SENS1:SWE:POIN", "SENS1:FREQ:STAR", "SENS1:FREQ:STOP", "SENS1:SWE:TYPE", "SENS1:BAND")
_FORMAT = ("SENS1:AVER:COUN", "SENS1:AVER", "FORM:BORD")
_OPERATION_COMPLETE = 1  # the bit of *ESR?
_POLL_INTERVAL = 0.005  # s between questions whether a sweep has ended, which is the most that asking adds to it
# Two events that a PNA latches (Keysight's help, "Status Register Commands"). Asking for one clears it.
_CHANGE_EVENT, _SWEEP_EVENT = "STAT:QUES:INT:MEAS1?", "STAT:OPER:DEV?"
_CHANNEL_1 = 1  # its bit in the first of them
_SHORTEST_SWEEP = 0.8  # of the stated sweep time; a whole sweep takes that time and more, so this leaves a margin
_ABORTED = "the VNA's sweep was not completed: something else has aborted it"


def _line(commands: Iterable[str]) -> str:
    """Join commands into one message, which the VNA carries out with no other client's between them."""
    return ";".join(command if command.startswith("*") else f":{command}" for command in commands).removeprefix(":")


def _integer(reply: str) -> int:
    if not reply.lstrip("+").isdigit():
        raise LinkError(f"a status register was answered with {reply[:40]!r}")
    return int(reply)


class _ScpiVna(Vna):
    """It uses channel 1, with the VNA's own correction off."""

    changed: tuple[str, ...]  # the headers of its settings, in the order in which they are put back
    frequencies_query: str

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._found: dict[str, str] = {}
        self._powers: dict[str, float] = {}
        self._events: list[str] = []  # the queries of those latched events that it has
        self._sweep_time = 0.0  # s, as the VNA states it

    def identity(self) -> str:
        return self.link.retrying(lambda: self.link.query("*IDN?"))

    def _serial_number(self) -> str | None:
        fields = [field.strip() for field in self.identity().split(",")]  # maker, model, serial number, firmware
        has_number = len(fields) > 2 and fields[2].strip("0") != ""  # IEEE 488.2 puts 0 where there is none
        return ",".join(fields[:3]) if has_number else None

    def _power_headers(self, ports: int) -> list[str]:
        return ["SOUR1:POW"]

    @abstractmethod
    def _watched_headers(self, ports: int) -> list[str]:
        """Return the dialect's own headers of the settings that the data depend on."""

    def _replies(self, commands: list[str], patience: float = 0.0) -> dict[str, str]:
        """Send commands as one message, and return the replies by query."""
        queries = [command for command in commands if command.endswith("?")]
        replies = list(split(self.link.query(_line(commands), patience), ";"))
        if len(replies) != len(queries):
            raise LinkError(f"{len(queries)} queries got {len(replies)} replies")
        return dict(zip(queries, replies, strict=True))

    def _all_watched_headers(self) -> list[str]:
        assert self._setup is not None
        ports = self._setup[1]
        return [*_STIMULUS, *_FORMAT, "OUTP", "TRIG:SOUR", *self._power_headers(ports), *self._watched_headers(ports)]

    def _if_known(self, query: str) -> list[str]:
        return [query] if query in self._events else []

    def _check_settings(self) -> None:
        queries = [*self._if_known(_CHANGE_EVENT), *(f"{header}?" for header in self._own)]
        if self._in_place is not None:
            queries.append(IN_PLACE)
        replies = self._replies(queries, self._patience)
        self._compare_settings({header: replies[f"{header}?"] for header in self._own})
        self._compare_in_place(replies.get(IN_PLACE, ""))
        if _integer(replies.get(_CHANGE_EVENT, "0")) & _CHANNEL_1:
            raise InstrumentError("something else has changed a setting of the VNA's channel 1, if only for a moment")

    @property
    def _patience(self) -> float:
        """The s by which a reply may be late, as a VNA may answer nothing until its sweep has ended."""
        return 2 * self._seconds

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
            powers = [f"{header} {float(power)!r}" for header in self._power_headers(ports)]
            self._send(powers, "the power")
            commands += powers
        self._send(["OUTP ON"], "to switch its source on")
        queries = [f"{header}?" for header in self._all_watched_headers()]
        replies = self._replies([*commands, "OUTP ON", *queries])  # sent again, lest another's change pass for our own
        self._own = {query.removesuffix("?"): reply for query, reply in replies.items()}
        taken = link.doubles(self.frequencies_query)
        if taken.shape != frequencies.shape or not np.allclose(taken, frequencies, rtol=1e-9, atol=1.0):
            raise InstrumentError(
                f"the VNA sweeps {len(taken)} points from {taken[0]:.10g} to {taken[-1]:.10g} Hz,"
                f" not {len(frequencies)} from {start:.10g} to {stop:.10g} Hz"
            )
        self._sweep_time = link.number("SENS1:SWE:TIME?")
        self._seconds = self._sweep_time * settings.averages * ports

    def _await_sweep(self, start: list[str]) -> bool:
        """Start a sweep, watch the bench while it runs, and tell whether there was any waiting."""
        deadline = time.monotonic() + self._patience
        events = self._replies([*start, "*OPC", "*ESR?"], self._patience)["*ESR?"]
        had_to_wait = not _integer(events) & _OPERATION_COMPLETE
        while not _integer(events) & _OPERATION_COMPLETE and time.monotonic() < deadline:
            self._check_if_due()
            time.sleep(_POLL_INTERVAL)
            events = self.link.query("*ESR?", self._patience)
        return had_to_wait

    def _end_sweep(self, queries: list[str]) -> dict[str, str]:
        """Wait for what is left of the sweep, see that it caused no error, and return the replies to more queries."""
        replies = self._replies(["*OPC?", "SYST:ERR?", *queries], self._patience)
        if replies["*OPC?"].lstrip("+") != "1":
            raise LinkError(f"*OPC? was answered with {replies['*OPC?'][:40]!r}")
        if is_error(replies["SYST:ERR?"]):
            raise UnusableSweep(f"the VNA reports {replies['SYST:ERR?']}")
        return replies

    def _read_traces(self, queries: Iterable[str]) -> Complexes:
        assert self._setup is not None
        traces = [self.link.doubles(query) for query in queries]
        if any(len(trace) != 2 * len(self._setup[0]) or not (np.abs(trace) < 9e37).all() for trace in traces):
            raise UnusableSweep("a trace has the wrong length, or holds values that are no numbers")
        return np.stack(traces).view(complex)


class VnaClient(_ScpiVna):
    """A PNA. It gets measurements named gprbed_S11 and so on."""

    changed = (*_STIMULUS, *_FORMAT, "FORM", "SENS1:AVER:MODE", "SENS1:SWE:GRO:COUN", "TRIG:SOUR", "SENS1:SWE:MODE")
    frequencies_query = "CALC1:X?"
    _selected = ""
    _corrected: bool | None = None
    _probed = False  # whether it has been asked which events it has
    _flags_sweeps = False  # whether it has been seen to latch the end of a sweep

    def _power_headers(self, ports: int) -> list[str]:
        return [f"SOUR1:POW{port}" for port in range(1, ports + 1)]  # they may be uncoupled

    def _watched_headers(self, ports: int) -> list[str]:
        return ["FORM", "SENS1:AVER:MODE", "SENS1:SWE:GRO:COUN", "SENS1:CORR", "CALC1:PAR:CAT:EXT"]

    def _knows(self, query: str) -> bool:
        """Tell whether it has a query. With *OPC? in front, there is a reply even if it has not."""
        known = ";" in self.link.query(f"*OPC?;:{query}", self._patience)
        self.link.write("*CLS")
        return known

    def _apply(self, frequencies: Reals, ports: int, settings: SweepSettings) -> None:
        super()._apply(frequencies, ports, settings)
        if not self._probed:
            self._events = [query for query in (_CHANGE_EVENT, _SWEEP_EVENT) if self._knows(query)]
            self._probed = True
        if _CHANGE_EVENT in self._events:
            self.link.query(_CHANGE_EVENT)  # these changes were our own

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
        start = ["SENS1:AVER:CLE", "SENS1:SWE:MODE GRO"] if self._setup[2].averages > 1 else ["SENS1:SWE:MODE SING"]
        # The first query forgets earlier sweeps. The last is in case the VNA counts the trigger itself as a change.
        self._await_sweep([*self._if_known(_SWEEP_EVENT), *start, *self._if_known(_CHANGE_EVENT)])
        replies = self._end_sweep(self._if_known(_SWEEP_EVENT))
        if _integer(replies.get(_SWEEP_EVENT, "0")) & SWEEP_COMPLETED:
            self._flags_sweeps = True
        elif self._flags_sweeps:
            raise UnusableSweep(_ABORTED)
        return self._read_traces(f"CALC1:PAR:SEL 'gprbed_{name}';:CALC1:DATA? SDATA" for name in parameters)


class EnaClient(_ScpiVna):
    """An ENA. Its first traces become S11 and so on."""

    changed = (*_STIMULUS, *_FORMAT, "FORM:DATA", "SENS1:CORR:STAT", "INIT1:CONT", "TRIG:SOUR")
    frequencies_query = "SENS1:FREQ:DATA?"
    _keeps_time = False  # whether a sweep has been seen to take its stated time

    def _remember(self) -> None:
        super()._remember()
        count = int(self.link.number("CALC1:PAR:COUN?"))
        self._traces = [self.link.query(f"CALC1:PAR{number}:DEF?") for number in range(1, count + 1)]
        self._active = int(self.link.number("SERV:CHAN1:TRAC:ACT?"))

    def _watched_headers(self, ports: int) -> list[str]:
        traces = [f"CALC1:PAR{number}:DEF" for number in range(1, ports**2 + 1)]
        return ["FORM:DATA", "SENS1:CORR:STAT", "INIT1:CONT", "CALC1:PAR:COUN", *traces]

    @staticmethod
    def _defined(traces: list[str]) -> list[str]:
        return [f"CALC1:PAR:COUN {len(traces)}", *(f"CALC1:PAR{n}:DEF {s}" for n, s in enumerate(traces, start=1))]

    def _traces_as_found(self) -> list[str]:
        return [*self._defined(self._traces), f"CALC1:PAR{self._active}:SEL"]

    def _own_settings(self, ports: int, settings: SweepSettings) -> list[str]:
        own = parameter_names(ports)
        rest = "TRIG:SOUR BUS;:INIT1:CONT ON;:SENS1:CORR:STAT OFF;:SENS1:AVER OFF;:FORM:DATA REAL;:FORM:BORD SWAP"
        return [*self._defined(own + self._traces[len(own) :]), rest]

    def _run_whole_sweep(self) -> None:
        """An ENA does not tell of an aborted sweep, but one that ends too soon was."""
        began = time.monotonic()
        had_to_wait = self._await_sweep(["TRIG:SING"])
        self._end_sweep([])
        if not had_to_wait:
            return
        if time.monotonic() - began >= _SHORTEST_SWEEP * self._sweep_time:
            self._keeps_time = True
        elif self._keeps_time:
            raise UnusableSweep(_ABORTED)

    def _sweep(self, parameters: list[str]) -> Complexes:
        assert self._setup is not None
        numbers = [parameter_names(self._setup[1]).index(name) + 1 for name in parameters]
        queries = [f"CALC1:PAR{number}:SEL;:CALC1:DATA:SDAT?" for number in numbers]
        sweeps = []
        for _ in range(self._setup[2].averages):
            self._check_if_due()
            self._run_whole_sweep()
            sweeps.append(self._read_traces(queries))
        return np.asarray(np.mean(sweeps, axis=0))
