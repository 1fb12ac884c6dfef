"""The state of the virtual VNA, which its commands change."""

import time
from dataclasses import dataclass, field

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from ..bench.state import COARSE, VirtualBench
from ..scpi.errors import Busy, ScpiError
from ..scpi.ieee488 import LONGEST_WAIT, ScpiInstrument
from ..scpi.tree import Call
from .channel import Channel, Run

MAX_CHANNELS = 16
MAX_TRACES = 200
LONGEST_TIME = 86400  # s, a day: the longest sweep or wait that a command may ask for
_LEAST_PENDING = 1e-4  # s; a sweep under way never has 0 left, which would mean that it is complete
_SWEEPING, _COARSE = 8, 512  # bits of STATus:OPERation and STATus:QUEStionable
SWEEP_COMPLETED = 16  # the bit of STATus:OPERation:DEVice
_FLAGGED_CHANNELS = 14  # so many have a bit in the first register of STATus:QUEStionable:INTegrity:MEASurement


def parameter_name(receiving: int, driving: int) -> str:
    """Return an S-parameter's name, such as S21, or S10_1 where a port's number has two digits."""
    separator = "_" if max(receiving, driving) > 9 else ""
    return f"S{receiving}{separator}{driving}"


@dataclass
class Marker:
    on: bool = False
    discrete: bool = False
    x: float | None = None  # Hz; the middle of the sweep until it is set


@dataclass
class Trace:
    """What Keysight calls a measurement: one S-parameter of one channel."""

    number: int
    name: str
    channel: int
    ports: tuple[int, int]  # receiving and driving, from 1
    format: str = "MLOG"
    delay: float = 0.0
    display_slot: tuple[int, int] | None = None  # the window, and the trace's number in it
    markers: dict[int, Marker] = field(default_factory=dict)

    @property
    def parameter(self) -> str:
        return parameter_name(*self.ports)


class PnaState(ScpiInstrument):
    selects_by_itself = False  # whether a real one has a measurement selected without being told

    def __init__(self, bench: VirtualBench) -> None:
        super().__init__()
        self.bench, self.ports = bench, bench.errors.ports
        self.files: dict[str, bytes] = {}  # its whole disk
        self.saved: dict[str, dict[str, object]] = {}  # the settings in its state files
        self.folder = ""
        self._unawaited_until = 0.0  # by time.monotonic: when a real sweep that nobody has waited for would end
        self._changes = bench.changes  # as at the last sweep
        self.reset()
        bench.watchers.append(self._finish_due_sweeps)

    def reset(self) -> None:
        self.channels = {1: Channel.preset(self.bench)}
        self.traces: dict[int, Trace] = {}
        self.active_channel = 1
        self.trigger_source = "IMM"
        self.output = True
        self.bits = 0  # of each number in a reply; 0 is ASCII
        self.byte_order = "NORM"
        self.snp_format = "AUTO"
        self.windows = {1}
        self.inert: dict[tuple[object, ...], object] = {}  # settings of the display, which change no data
        first_trace = self.add_trace(1, (1, 1))
        first_trace.display_slot = (1, 1)
        self.channels[1].selected_by_client = True

    def preset(self) -> None:
        kept = self.bits, self.byte_order
        self.reset()
        if self.faithful:
            self.bits, self.byte_order = kept

    def note_misuse(self, code: int, rule: str) -> None:
        """Note what a real VNA would refuse, and refuse it for a client that wants it so."""
        self.bench.record_misuse(rule)
        if self.faithful:
            raise ScpiError(code, rule)

    def note_wait(self) -> None:
        self._unawaited_until = 0.0

    def channel_number(self, call: Call) -> int:
        return call.suffix("channel", MAX_CHANNELS)

    def channel(self, call: Call) -> Channel:
        """Return the header's channel, which comes into being if need be."""
        return self._channel(self.channel_number(call))

    def _channel(self, number: int) -> Channel:
        if number not in self.channels:
            self.channels[number] = Channel.preset(self.bench)
        return self.channels[number]

    def trace(self, call: Call) -> Trace:
        """Return the measurement that the header numbers, or else its channel's selected one."""
        number = call.suffixes.get("measurement") or self.channel(call).selected
        if number not in self.traces:
            raise ScpiError(-221, f"there is no measurement {number}" if number else "no measurement is selected")
        if not (call.suffixes.get("measurement") or self.channel(call).selected_by_client or self.selects_by_itself):
            self.note_misuse(-221, "a measurement was used before CALC:PAR:SEL had selected it")
        return self.traces[number]

    def trace_named(self, name: str) -> Trace:
        for trace in self.traces.values():
            if trace.name == name:
                return trace
        raise ScpiError(-224, f"no measurement is named {name}")

    def add_trace(self, channel: int, ports: tuple[int, int], name: str = "", number: int = 0) -> Trace:
        number = number or min(set(range(1, MAX_TRACES + 2)) - set(self.traces))
        if number > MAX_TRACES:
            raise ScpiError(-225, f"{MAX_TRACES} measurements exist already")
        trace = Trace(number, name, channel, ports)
        trace.name = name or f"CH{channel}_{trace.parameter}_{number}"
        if number in self.traces or any(other.name == trace.name for other in self.traces.values()):
            raise ScpiError(-221, f"measurement {name or number} exists already")
        self.traces[number] = trace
        self._channel(channel).selected = self._channel(channel).selected or number
        return trace

    def delete_trace(self, trace: Trace) -> None:
        del self.traces[trace.number]
        if self.channels[trace.channel].selected == trace.number:
            others = self.traces_of(trace.channel)
            self.channels[trace.channel].selected = others[0].number if others else None
            self.channels[trace.channel].selected_by_client = False

    def traces_of(self, channel: int) -> list[Trace]:
        return [trace for trace in self.traces.values() if trace.channel == channel]

    def catch_up(self) -> None:
        self.bench.catch_up()
        for number, channel in self.channels.items():
            settings = channel.settings()
            if settings != channel.known_settings:
                channel.known_settings = settings
                self._flag_outdated(number, True)
            if self.runs_free(channel):
                self._flag_outdated(number, False)

    def _flag_outdated(self, channel_number: int, outdated: bool) -> None:
        """Note whether a channel's data are older than its settings."""
        if channel_number <= _FLAGGED_CHANNELS:
            self.status.integrity.update(1 << (channel_number - 1), outdated)

    def pending(self) -> float:
        runs = [channel.run for channel in self.channels.values() if channel.run]
        return max((max(run.ends - self.bench.clock.now(), _LEAST_PENDING) for run in runs), default=0.0)

    def runs_free(self, channel: Channel) -> bool:
        return channel.mode == "CONT" and self.trigger_source == "IMM" and channel.run is None

    def freeze(self, channel: Channel) -> None:
        """Keep what a free-running channel shows as it stops. This takes no time, and none of the scan's noise."""
        if self.runs_free(channel) and self.output:
            channel.latch(self.bench.clock.now(), 0.0, stream="held")

    def trigger(self, channel: Channel, sweeps: int = 1) -> None:
        now = self.bench.clock.now()
        channel.armed = max(0, channel.armed - sweeps)
        channel.awaits_init = False
        channel.run = Run(now, now + sweeps * channel.duration, sweeps)
        self._unawaited_until = time.monotonic() + sweeps * channel.duration
        self._changes = self.bench.changes
        self.status.operation.update(_SWEEPING, True)
        self.status.device.update(SWEEP_COMPLETED, False)
        self.bench.clock.reach(channel.run.ends)
        self._finish_due_sweeps()

    def _finish_due_sweeps(self) -> None:
        for number, channel in self.channels.items():
            if channel.run and channel.run.ends <= self.bench.clock.now():
                channel.finish(channel.run)
                self._flag_outdated(number, False)
                self.status.device.update(SWEEP_COMPLETED, True)
                if channel.mode != "CONT" and not channel.armed:
                    channel.mode = "HOLD"
                self._check_sweep(channel)
                if channel.failure:
                    self.report(channel.failure)
        self.status.operation.update(_SWEEPING, any(channel.run for channel in self.channels.values()))

    def _check_sweep(self, channel: Channel) -> None:
        self.status.questionable.update(_COARSE, self.bench.interpolation_error > COARSE)
        if not self.output:
            channel.data = None
            channel.failure = ScpiError(-221, "the source is off; send OUTPut ON")

    def matrices(self, channel: Channel, raw: bool = False) -> Complexes:
        """Return the S-matrices to read out. Without valid data, queue why and return NaN, lest a client hang."""
        clock = self.bench.clock
        if channel.awaits_init:
            self.bench.record_misuse(
                "data were read of a sweep that still waits for INIT, as the trigger source is manual"
            )
        if time.monotonic() < self._unawaited_until:
            self.bench.record_misuse(
                "data were read before the sweep was known to have ended; send *OPC? or *WAI first"
            )
        if self.runs_free(channel):
            last_move_began = max(axis.really_ends - (axis.ends - axis.began) for axis in self.bench.axes)
            if self._changes != self.bench.changes and time.monotonic() < last_move_began + channel.duration:
                self.bench.record_misuse(
                    "data were read after a move without a whole new sweep; trigger one and wait for it"
                )
            clock.reach(clock.now() + channel.duration)
            channel.latch(max(0.0, clock.now() - channel.duration), channel.duration)
            self._check_sweep(channel)
        if channel.data is None and channel.run:
            raise Busy(min(self.pending(), LONGEST_WAIT))
        if channel.data is None:
            self.report(channel.failure or ScpiError(-230, "no sweep has been made with these settings"))
            return np.full((channel.points, self.ports, self.ports), complex(np.nan, np.nan))
        if raw or not channel.corrected:
            return channel.data
        values = channel.data.copy()
        for port in channel.calibrations:
            values[:, port - 1, port - 1] = channel.terms(port).correct(values[:, port - 1, port - 1])
        return values

    def numbers(self, values: Reals | Complexes) -> bytes:
        """Return an array in the current format; complex values become pairs."""
        flat = np.ascontiguousarray(values).view(float).ravel()
        if not self.bits:
            return (",".join(["%+.16E"] * len(flat)) % tuple(flat.tolist())).encode()
        byte_order = ">" if self.byte_order == "NORM" else "<"
        return block(flat.astype(f"{byte_order}f{self.bits // 8}").tobytes())


def block(data: bytes) -> bytes:
    """Return a definite-length block."""
    return f"#{len(str(len(data)))}{len(data)}".encode() + data
