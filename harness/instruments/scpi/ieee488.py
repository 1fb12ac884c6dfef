"""What every SCPI instrument has: the common commands, the status registers and the error queue."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from .errors import Busy, ScpiError
from .tree import Call, Command, Commands, Reply

Result = TypeVar("Result")
QUEUE_LENGTH = 100  # entries of the error queue
LONGEST_WAIT = 0.1  # s that a waiting command sleeps before it looks again, as another client may end its wait
COMMON = Commands()
_EVENT_BITS = {1: 32, 2: 16, 3: 8, 4: 4}  # by the code's hundreds: command, execution, device and query errors
_OPERATION_COMPLETE, _POWER_ON = 1, 128  # more bits of the standard event register
_ERROR_QUEUED, _QUESTIONABLE, _STANDARD, _SERVICE_REQUEST, _OPERATION = 4, 8, 32, 64, 128  # bits of the status byte


@dataclass
class Register:
    """A condition, the events that it has latched, and which of them reach the status byte."""

    condition: int = 0
    event: int = 0
    enable: int = 0

    def update(self, bit: int, on: bool) -> None:
        if on:
            self.event |= bit & ~self.condition  # only a rising edge is latched
            self.condition |= bit
        else:
            self.condition &= ~bit

    def take(self) -> int:
        event, self.event = self.event, 0
        return event


@dataclass
class Status:
    errors: deque[str] = field(default_factory=deque)
    standard: Register = field(default_factory=lambda: Register(event=_POWER_ON))
    operation: Register = field(default_factory=Register)
    questionable: Register = field(default_factory=Register)
    device: Register = field(default_factory=Register)  # this and the next are a PNA's
    integrity: Register = field(default_factory=Register)
    service_enable: int = 0
    awaits_completion: bool = False

    def byte(self) -> int:
        summaries = {_QUESTIONABLE: self.questionable, _STANDARD: self.standard, _OPERATION: self.operation}
        byte = sum(bit for bit, register in summaries.items() if register.event & register.enable)
        if self.errors:
            byte |= _ERROR_QUEUED
        if byte & self.service_enable:
            byte |= _SERVICE_REQUEST
        return byte


class Listener(Protocol):
    """A client's connection, as an instrument sees it."""

    def send_unsolicited(self, message: bytes) -> None:
        """Pass on a message that the client did not ask for."""

    def drop_input(self) -> None:
        """Forget what the client has sent and the instrument has not yet begun."""


def retry_while_busy(action: Callable[[], Result]) -> Generator[float, None, Result]:
    """Try the action until it is no longer Busy, yielding the seconds to wait in between."""
    while True:
        try:
            return action()
        except Busy as busy:
            yield float(busy.seconds)


def _encode_reply(reply: str | bytes | float) -> bytes:
    if isinstance(reply, bytes):
        return reply
    if isinstance(reply, str):
        text = reply
    elif isinstance(reply, float):
        text = f"{reply:+.14E}"
    else:
        text = str(int(reply))
    return text.encode("ascii", "replace")


class ScpiInstrument:
    """An instrument that answers lines of SCPI. A subclass gives its `identity`, `commands` and `reset`."""

    identity = "gprbed,instrument,simulator,1"
    options = "0"
    commands = COMMON
    line_ends = b"\n"
    greeting = b""  # what it says when its serial port is opened
    is_binary = False

    def __init__(self) -> None:
        self.faithful = False  # whether the present client gets a real device's replies and refusals
        self.status = Status()
        self.reported: deque[str] = deque(maxlen=QUEUE_LENGTH)  # the latest errors, whether read or not
        self.on_error: Callable[[str], None] | None = None
        self.listeners: list[Listener] = []

    def reset(self) -> None:
        """Return to the settings of power-on."""

    def catch_up(self) -> None:
        """Finish what has come due since the last command."""

    def pending(self) -> float:
        """Return the real seconds until the operations under way are complete."""
        return 0.0

    def note_wait(self) -> None:
        """Note that the client has waited for the operations under way, or has asked about them."""

    def status_byte(self) -> int:
        self.note_wait()
        return self.status.byte()

    def message_end(self, inbox: bytearray) -> tuple[int, int] | None:
        """Return where the first whole message ends, and where the next begins."""
        ends = [at for at in map(inbox.find, self.line_ends) if at >= 0]
        return (min(ends), min(ends) + 1) if ends else None

    def handle_real_time(self, data: bytes) -> tuple[bytes, bytes]:
        """Act on the real-time commands, which are single bytes that skip the queue. Return the rest, and the reply."""
        return data, b""

    def preset(self) -> None:
        self.reset()

    def record(self, entry: str) -> None:
        self.reported.append(entry)
        if self.on_error:
            self.on_error(entry)

    def report(self, error: ScpiError) -> None:
        """Queue an error. The last place in a full queue tells of the overflow."""
        self.record(str(error))
        self.status.standard.event |= _EVENT_BITS[-error.code // 100]
        if len(self.status.errors) < QUEUE_LENGTH:
            self.status.errors.append(str(error))
        else:
            self.status.errors[-1] = str(ScpiError(-350))

    def respond(self, line: str) -> Iterator[bytes | float]:
        """Carry out a line. Yield the reply piece by piece, and real seconds wherever others may have a turn."""
        replied = False
        try:
            for command, suffixes, parameters in self.commands.parse(line):
                reply = yield from self._execute_command(command, suffixes, parameters)
                if reply is None:
                    yield 0.0
                else:
                    separator = b";" if replied else b""
                    yield separator + _encode_reply(reply)
                    replied = True
        except ScpiError as error:
            self.report(error)
        if replied:
            yield b"\n"

    def _execute_command(
        self, command: Command, suffixes: dict[str, int], parameters: str
    ) -> Generator[float, None, Reply]:
        def attempt() -> Reply:
            self.catch_up()
            if self.status.awaits_completion and not self.pending():
                self.status.awaits_completion = False
                self.status.standard.event |= _OPERATION_COMPLETE
            call = Call(suffixes, parameters)
            call.check_count(command.max_parameters)
            return command.handler(self, call)

        try:
            return (yield from retry_while_busy(attempt))
        except ScpiError as error:
            if error.code > -200:  # a command error ends the line
                raise
            self.report(error)
            return None


@COMMON.on("SYSTem:PRESet", max_parameters=0)
def _preset(instrument: ScpiInstrument, call: Call) -> None:
    instrument.status.awaits_completion = False
    instrument.preset()


@COMMON.on("*RST", max_parameters=0)
def _reset(instrument: ScpiInstrument, call: Call) -> None:
    instrument.status.awaits_completion = False
    instrument.reset()


@COMMON.on("*CLS", max_parameters=0)
def _clear(instrument: ScpiInstrument, call: Call) -> None:
    status = instrument.status
    status.errors.clear()
    for register in (status.standard, status.operation, status.questionable, status.device, status.integrity):
        register.event = 0
    status.awaits_completion = False


@COMMON.on("*WAI", max_parameters=0)
def wait(instrument: ScpiInstrument, call: Call) -> None:
    if seconds := instrument.pending():
        raise Busy(min(seconds, LONGEST_WAIT))
    instrument.note_wait()


@COMMON.on("*OPC?")
def _complete(instrument: ScpiInstrument, call: Call) -> str:
    wait(instrument, call)
    return "+1" if instrument.faithful else "1"


@COMMON.on("*OPC", max_parameters=0)
def _flag_completion(instrument: ScpiInstrument, call: Call) -> None:
    instrument.status.awaits_completion = True


@COMMON.on("SYSTem:ERRor[:NEXT]?")
def _next_error(instrument: ScpiInstrument, call: Call) -> str:
    return instrument.status.errors.popleft() if instrument.status.errors else str(ScpiError(0))


@COMMON.on("SYSTem:ERRor:ALL?")
def _all_errors(instrument: ScpiInstrument, call: Call) -> str:
    return ",".join(_next_error(instrument, call) for _ in range(max(1, len(instrument.status.errors))))


@COMMON.on("STATus:PRESet", max_parameters=0)
def _preset_status(instrument: ScpiInstrument, call: Call) -> None:
    instrument.status.operation.enable = instrument.status.questionable.enable = 0


@COMMON.on("*ESR?")
def _events(instrument: ScpiInstrument, call: Call) -> int:
    instrument.note_wait()
    return instrument.status.standard.take()


def add_register(commands: Commands, header: str, name: str) -> None:
    """Add the commands of the status register that is the attribute `name` of an instrument's Status."""

    def register(instrument: ScpiInstrument, call: Call) -> Register:
        instrument.note_wait()
        found: Register = getattr(instrument.status, name)
        return found

    commands.on(f"STATus:{header}[:EVENt]?")(lambda instrument, call: register(instrument, call).take())
    commands.on(f"STATus:{header}:CONDition?")(lambda instrument, call: register(instrument, call).condition)
    commands.setting(f"STATus:{header}:ENABle", register, "enable", lambda _, call: call.integer(0, 65535))


add_register(COMMON, "OPERation", "operation")
add_register(COMMON, "QUEStionable", "questionable")
COMMON.on("*IDN?")(lambda instrument, call: instrument.identity)
COMMON.on("*OPT?")(lambda instrument, call: instrument.options)
COMMON.on("*TST?")(lambda instrument, call: 0)
COMMON.on("*STB?")(lambda instrument, call: instrument.status_byte())
COMMON.on("SYSTem:ERRor:COUNt?")(lambda instrument, call: len(instrument.status.errors))
COMMON.on("SYSTem:VERSion?")(lambda instrument, call: "1999.0")
COMMON.setting("*ESE", lambda instrument, _: instrument.status.standard, "enable", lambda _, call: call.integer(0, 255))
COMMON.setting(
    "*SRE",
    lambda instrument, _: instrument.status,
    "service_enable",
    lambda _, call: call.integer(0, 255) & ~_SERVICE_REQUEST,
)
