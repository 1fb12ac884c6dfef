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
from .vna import IN_PLACE, SweepError, SweepSettings, Vna, is_error, parameter_names

_STIMULUS = ("SENS1:SWE:POIN", "SENS1:FREQ:STAR", "SENS1:FREQ:STOP", "SENS1:SWE:TYPE", "SENS1:BAND")
_FORMAT = ("SENS1:AVER:COUN", "SENS1:AVER", "FORM:BORD")
_OPERATION_COMPLETE = 1  # the bit of *ESR?
_POLL_INTERVAL = 0.005  # s between questions whether a sweep has ended, which is the most that asking adds to it
# Two events that a PNA latches (Keysight's help, "Status Register Commands"). Asking for one clears it.
_CHANGE_EVENT, _SWEEP_EVENT = "STAT:QUES:INT:MEAS1?", "STAT:OPER:DEV?"
_CHANNEL_1 = 1  # its bit in the first of them
_SHORTEST_SWEEP = 0.8  # of the stated sweep time; a whole sweep takes that time and more, so this leaves a margin
_LATE_REPLY_FACTOR = 2  # times the measurement's stated duration, by which a reply may be later than the timeout
_FREQUENCY_RTOL, _FREQUENCY_ATOL = 1e-9, 1.0  # relative, and Hz: how far the VNA may round a frequency
_NOT_A_NUMBER = 9e37  # SCPI sends 9.9e37 for infinity and 9.91e37 for NaN
_ABORTED = "the VNA's sweep was not completed: something else has aborted it"


def _join_commands(commands: Iterable[str]) -> str:
    """Join commands into one message, which the VNA carries out with no other client's between them."""
    rooted = [command if command.startswith("*") else f":{command}" for command in commands]
    return ";".join(rooted).removeprefix(":")


def _parse_register(reply: str) -> int:
    if not reply.lstrip("+").isdigit():
        raise LinkError(f"a status register was answered with {reply[:40]!r}")
    return int(reply)


class _ScpiVna(Vna):
    """It uses channel 1, with the VNA's own correction off."""

    saved_headers: tuple[str, ...]  # the headers of its settings, in the order in which they are put back
    frequencies_query: str

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._original_settings: dict[str, str] = {}  # by header, as they were before the scan
        self._original_powers: dict[str, float] = {}  # likewise, in dBm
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

    def _query_all(self, commands: list[str], extra_timeout: float = 0.0) -> dict[str, str]:
        """Send commands as one message, and return the replies by query."""
        queries = [command for command in commands if command.endswith("?")]
        replies = list(split(self.link.query(_join_commands(commands), extra_timeout), ";"))
        if len(replies) != len(queries):
            raise LinkError(f"{len(queries)} queries got {len(replies)} replies")
        return dict(zip(queries, replies, strict=True))

    def _all_watched_headers(self) -> list[str]:
        assert self._setup is not None
        ports = self._setup.ports
        return [*_STIMULUS, *_FORMAT, "OUTP", "TRIG:SOUR", *self._power_headers(ports), *self._watched_headers(ports)]

    def _if_supported(self, query: str) -> list[str]:
        return [query] if query in self._events else []

    def _check_settings(self) -> None:
        queries = [*self._if_supported(_CHANGE_EVENT), *(f"{header}?" for header in self._expected_settings)]
        if self._in_place is not None:
            queries.append(IN_PLACE)
        replies = self._query_all(queries, self._extra_timeout)
        self._compare_settings({header: replies[f"{header}?"] for header in self._expected_settings})
        self._compare_in_place(replies.get(IN_PLACE, ""))
        if _parse_register(replies.get(_CHANGE_EVENT, "0")) & _CHANNEL_1:
            raise InstrumentError("something else has changed a setting of the VNA's channel 1, if only for a moment")

    @property
    def _extra_timeout(self) -> float:
        """The s by which a reply may be late, as a VNA may answer nothing until its sweep has ended."""
        return _LATE_REPLY_FACTOR * self._measurement_time

    def current_frequencies(self) -> Reals:
        def ask() -> Reals:
            kind = self.link.query("SENS1:SWE:TYPE?")
            if kind not in ("LIN", "LOG"):
                raise InputError(
                    f"the VNA's sweep is of type {kind}; give a linear one with --start, --stop and --points"
                )
            start = self.link.number("SENS1:FREQ:STAR?")
            stop = self.link.number("SENS1:FREQ:STOP?")
            points = int(self.link.number("SENS1:SWE:POIN?"))
            if kind == "LOG":
                return np.asarray(np.geomspace(start, stop, points))
            return np.asarray(np.linspace(start, stop, points))

        return self.link.retrying(ask)

    def current_settings(self, ports: int) -> SweepSettings:
        def ask() -> SweepSettings:
            self._original_powers = {header: self.link.number(f"{header}?") for header in self._power_headers(ports)}
            return SweepSettings(self.link.number("SENS1:BAND?"), min(self._original_powers.values()))

        return self.link.retrying(ask)

    def _save_settings(self) -> None:
        self._original_settings = {header: self.link.query(f"{header}?") for header in (*self.saved_headers, "OUTP")}

    def _send(self, commands: Iterable[str], what: str) -> None:
        for command in commands:
            self.link.write(command)
        entry = self.link.query("SYST:ERR?")
        if is_error(entry):
            raise InstrumentError(f"the VNA refused {what}: {entry}")

    @abstractmethod
    def _restore_trace_commands(self) -> list[str]:
        """Return the commands that undo `_setup_commands`'s changes to the traces."""

    def _restore_settings(self) -> None:
        found = [f"{header} {value}" for header, value in self._original_settings.items()]
        powers = [f"{header} {value!r}" for header, value in self._original_powers.items()]
        source_was_off = self._original_settings["OUTP"].lstrip("+") == "0"
        off = ["OUTP OFF"] if source_was_off else []
        self._send(["*CLS", *off, *powers, *self._restore_trace_commands(), *found], "a setting")

    @abstractmethod
    def _setup_commands(self, ports: int, settings: SweepSettings) -> list[str]:
        """Return the dialect's commands for the traces, the trigger and the data's format."""

    def _apply_setup(self, frequencies: Reals, ports: int, settings: SweepSettings) -> None:
        link = self.link
        start, stop = float(frequencies[0]), float(frequencies[-1])
        kind = sweep_kind(frequencies)
        if kind is None:
            raise InputError("a VNA sweeps linearly or logarithmically, but these frequencies are spaced otherwise")
        found = self._original_settings.get("SENS1:SWE:TYPE", kind)
        if found != kind:
            warn(f"the VNA's sweep of type {found} becomes {kind} for this scan, and is put back afterwards")
        link.write("*CLS")
        commands = [
            *self._setup_commands(ports, settings),
            f"SENS1:SWE:TYPE {kind};POIN {len(frequencies)}",
            f"SENS1:FREQ:STAR {start!r};STOP {stop!r}",
        ]
        if settings.if_bandwidth is not None:
            commands.append(f"SENS1:BAND {float(settings.if_bandwidth)!r}")
        self._send(commands, "its settings")
        if settings.power_dbm is not None:
            powers = [f"{header} {float(settings.power_dbm)!r}" for header in self._power_headers(ports)]
            self._send(powers, "the power")
            commands += powers
        self._send(["OUTP ON"], "to switch its source on")
        queries = [f"{header}?" for header in self._all_watched_headers()]
        # The commands go again, in one message with the queries, so that another's change cannot pass for our own.
        replies = self._query_all([*commands, "OUTP ON", *queries])
        self._expected_settings = {query.removesuffix("?"): reply for query, reply in replies.items()}
        taken = link.doubles(self.frequencies_query)
        same_count = taken.shape == frequencies.shape
        if not (same_count and np.allclose(taken, frequencies, rtol=_FREQUENCY_RTOL, atol=_FREQUENCY_ATOL)):
            raise InstrumentError(
                f"the VNA sweeps {len(taken)} points from {taken[0]:.10g} to {taken[-1]:.10g} Hz,"
                f" not {len(frequencies)} from {start:.10g} to {stop:.10g} Hz"
            )
        self._sweep_time = link.number("SENS1:SWE:TIME?")
        self._measurement_time = self._sweep_time * settings.averages * ports

    def _await_sweep(self, start: list[str]) -> bool:
        """Start a sweep, watch the bench while it runs, and tell whether there was any waiting."""
        deadline = time.monotonic() + self._extra_timeout
        events = self._query_all([*start, "*OPC", "*ESR?"], self._extra_timeout)["*ESR?"]
        had_to_wait = not _parse_register(events) & _OPERATION_COMPLETE
        while not _parse_register(events) & _OPERATION_COMPLETE and time.monotonic() < deadline:
            self._check_if_due()
            time.sleep(_POLL_INTERVAL)
            events = self.link.query("*ESR?", self._extra_timeout)
        return had_to_wait

    def _end_sweep(self, queries: list[str]) -> dict[str, str]:
        """Wait for what is left of the sweep, see that it caused no error, and return the replies to more queries."""
        replies = self._query_all(["*OPC?", "SYST:ERR?", *queries], self._extra_timeout)
        if replies["*OPC?"].lstrip("+") != "1":
            raise LinkError(f"*OPC? was answered with {replies['*OPC?'][:40]!r}")
        if is_error(replies["SYST:ERR?"]):
            raise SweepError(f"the VNA reports {replies['SYST:ERR?']}")
        return replies

    def _read_traces(self, queries: Iterable[str]) -> Complexes:
        assert self._setup is not None
        traces = [self.link.doubles(query) for query in queries]
        length = 2 * len(self._setup.frequencies)  # real and imaginary parts
        for trace in traces:
            if len(trace) != length or not (np.abs(trace) < _NOT_A_NUMBER).all():
                raise SweepError("a trace has the wrong length, or holds values that are no numbers")
        return np.stack(traces).view(complex)


class VnaClient(_ScpiVna):
    """A PNA. It gets measurements named gprbed_S11 and so on."""

    saved_headers = (
        *_STIMULUS,
        *_FORMAT,
        "FORM",
        "SENS1:AVER:MODE",
        "SENS1:SWE:GRO:COUN",
        "TRIG:SOUR",
        "SENS1:SWE:MODE",
    )
    frequencies_query = "CALC1:X?"
    _selected = ""
    _corrected: bool | None = None
    _probed = False  # whether it has been asked which events it has
    _flags_sweeps = False  # whether it has been seen to latch the end of a sweep

    def _power_headers(self, ports: int) -> list[str]:
        return [f"SOUR1:POW{port}" for port in range(1, ports + 1)]  # they may be uncoupled

    def _watched_headers(self, ports: int) -> list[str]:
        return ["FORM", "SENS1:AVER:MODE", "SENS1:SWE:GRO:COUN", "SENS1:CORR", "CALC1:PAR:CAT:EXT"]

    def _supports(self, query: str) -> bool:
        """Tell whether it has a query. With *OPC? in front, there is a reply even if it has not."""
        known = ";" in self.link.query(f"*OPC?;:{query}", self._extra_timeout)
        self.link.write("*CLS")
        return known

    def _apply_setup(self, frequencies: Reals, ports: int, settings: SweepSettings) -> None:
        super()._apply_setup(frequencies, ports, settings)
        if not self._probed:
            self._events = [query for query in (_CHANGE_EVENT, _SWEEP_EVENT) if self._supports(query)]
            self._probed = True
        if _CHANGE_EVENT in self._events:
            self.link.query(_CHANGE_EVENT)  # these changes were our own

    def _measurement_names(self) -> list[str]:
        return self.link.query("CALC1:PAR:CAT:EXT?").strip('"').split(",")

    def _save_settings(self) -> None:
        super()._save_settings()
        by_point = self._original_settings["SENS1:AVER:MODE"].startswith("POIN")
        self._original_settings["SENS1:AVER:MODE"] = "POIN" if by_point else "SWEEP"
        self._selected = self.link.query("CALC1:PAR:SEL?").strip('"')

    def _restore_trace_commands(self) -> list[str]:
        """The correction goes on once its sweep is back, and while a measurement is still selected."""
        added = [name for name in self._measurement_names() if name.startswith("gprbed_") and name != self._selected]
        commands = []
        if self._corrected:
            commands += [f"{header} {self._original_settings[header]}" for header in _STIMULUS]
            commands.append("SENS1:CORR ON")
        if self._selected:
            commands.append(f"CALC1:PAR:SEL '{self._selected}'")
        return commands + [f"CALC1:PAR:DEL '{name}'" for name in added]

    def _setup_commands(self, ports: int, settings: SweepSettings) -> list[str]:
        existing = self._measurement_names()
        missing = [name for name in parameter_names(ports) if f"gprbed_{name}" not in existing]
        new = [f"CALC1:PAR:DEF:EXT 'gprbed_{name}','{name}'" for name in missing]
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
        is_averaged = self._setup.settings.averages > 1
        start = ["SENS1:AVER:CLE", "SENS1:SWE:MODE GRO"] if is_averaged else ["SENS1:SWE:MODE SING"]
        # The first query forgets earlier sweeps. The last is in case the VNA counts the trigger itself as a change.
        self._await_sweep([*self._if_supported(_SWEEP_EVENT), *start, *self._if_supported(_CHANGE_EVENT)])
        replies = self._end_sweep(self._if_supported(_SWEEP_EVENT))
        if _parse_register(replies.get(_SWEEP_EVENT, "0")) & SWEEP_COMPLETED:
            self._flags_sweeps = True
        elif self._flags_sweeps:
            raise SweepError(_ABORTED)
        return self._read_traces(f"CALC1:PAR:SEL 'gprbed_{name}';:CALC1:DATA? SDATA" for name in parameters)


class EnaClient(_ScpiVna):
    """An ENA. Its first traces become S11 and so on."""

    saved_headers = (*_STIMULUS, *_FORMAT, "FORM:DATA", "SENS1:CORR:STAT", "INIT1:CONT", "TRIG:SOUR")
    frequencies_query = "SENS1:FREQ:DATA?"
    _keeps_time = False  # whether a sweep has been seen to take its stated time

    def _save_settings(self) -> None:
        super()._save_settings()
        count = int(self.link.number("CALC1:PAR:COUN?"))
        self._traces = [self.link.query(f"CALC1:PAR{number}:DEF?") for number in range(1, count + 1)]
        self._active = int(self.link.number("SERV:CHAN1:TRAC:ACT?"))

    def _watched_headers(self, ports: int) -> list[str]:
        traces = [f"CALC1:PAR{number}:DEF" for number in range(1, ports**2 + 1)]
        return ["FORM:DATA", "SENS1:CORR:STAT", "INIT1:CONT", "CALC1:PAR:COUN", *traces]

    @staticmethod
    def _define_commands(traces: list[str]) -> list[str]:
        definitions = [f"CALC1:PAR{number}:DEF {name}" for number, name in enumerate(traces, start=1)]
        return [f"CALC1:PAR:COUN {len(traces)}", *definitions]

    def _restore_trace_commands(self) -> list[str]:
        return [*self._define_commands(self._traces), f"CALC1:PAR{self._active}:SEL"]

    def _setup_commands(self, ports: int, settings: SweepSettings) -> list[str]:
        needed = parameter_names(ports)
        rest = "TRIG:SOUR BUS;:INIT1:CONT ON;:SENS1:CORR:STAT OFF;:SENS1:AVER OFF;:FORM:DATA REAL;:FORM:BORD SWAP"
        return [*self._define_commands(needed + self._traces[len(needed) :]), rest]

    def _run_whole_sweep(self) -> None:
        """Sweep once. An ENA does not report an aborted sweep, so one that ends too soon is taken for aborted."""
        began = time.monotonic()
        had_to_wait = self._await_sweep(["TRIG:SING"])
        self._end_sweep([])
        if not had_to_wait:
            return
        if time.monotonic() - began >= _SHORTEST_SWEEP * self._sweep_time:
            self._keeps_time = True
        elif self._keeps_time:
            raise SweepError(_ABORTED)

    def _sweep(self, parameters: list[str]) -> Complexes:
        assert self._setup is not None
        numbers = [parameter_names(self._setup.ports).index(name) + 1 for name in parameters]
        queries = [f"CALC1:PAR{number}:SEL;:CALC1:DATA:SDAT?" for number in numbers]
        sweeps = []
        for _ in range(self._setup.settings.averages):
            self._check_if_due()
            self._run_whole_sweep()
            sweeps.append(self._read_traces(queries))
        return np.asarray(np.mean(sweeps, axis=0))
