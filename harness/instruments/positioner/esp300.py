"""The virtual positioner, which speaks the language of a Newport ESP300."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

from ..bench.state import VirtualBench
from ..scpi.errors import Busy, ScpiError
from ..scpi.ieee488 import COMMON, ScpiInstrument, retry_while_busy
from ..scpi.tree import Commands
from .axis import ControllerError, LinearStage, describe

_COMMAND = re.compile(
    r"([0-9]{0,3})([A-Z]{2})(\?|[-+]|[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:E[-+]?[0-9]{1,3})?|[0-9A-F]{1,8}H|)"
)
_QUEUE_LENGTH = 10  # errors
_TOP_SPEED = 1.0  # m/s
_EMERGENCY_STOP, _UNKNOWN_COMMAND, _OUT_OF_RANGE, _NO_SUCH_AXIS, _AXIS_MISSING, _PARAMETER_MISSING = 4, 6, 7, 9, 37, 38
_STATUS_BASE, _MOTOR_ON = 64, 16  # bits of the reply to TS; its lowest bits tell which axes move
_TICK = 4e-4  # s, the unit of TB's time stamp
_LONGEST_DELAY = 60_000  # ms, of WS and WT
_LARGEST_NUMBER = 1e12  # in a command, in any unit; it keeps the arithmetic finite
_LONGEST_WAIT = 0.05  # s that WS sleeps before it looks again, as another client may stop the axis


def _position(stage: LinearStage) -> float:
    stage.axis.note_poll()
    return stage.position()


def _velocity(stage: LinearStage) -> float:
    axis = stage.axis
    if not axis.moving:
        return 0.0
    return (axis.end - axis.start) / (axis.ends - axis.began) / stage.scale


def _set_limit(side: int, stage: LinearStage, value: float) -> None:
    stage.limits[side] = value * stage.scale + stage.zero


_QUERIES: dict[str, Callable[[LinearStage], float | str]] = {
    "TP": _position,
    "PA": _position,
    "DP": lambda stage: stage.to_user_units(stage.axis.end),
    "TV": _velocity,
    "MD": LinearStage.done,
    "MO": lambda stage: stage.powered,
    "MF": lambda stage: stage.powered,
    "SL": lambda stage: stage.to_user_units(stage.limits[0]),
    "SR": lambda stage: stage.to_user_units(stage.limits[1]),
    "SH": lambda stage: stage.axis.home / stage.scale,
    "SN": lambda stage: stage.units,
    "VA": lambda stage: stage.axis.speed / stage.scale,
    "VU": lambda stage: stage.top_speed / stage.scale,
    "AC": lambda stage: stage.acceleration / stage.scale,
    "AG": lambda stage: stage.acceleration / stage.scale,
    "ID": lambda stage: "gprbed virtual stage",
}
_SETTERS: dict[str, Callable[[LinearStage, float], None]] = {
    "PA": LinearStage.go,
    "PR": lambda stage, distance: stage.go(stage.to_user_units(stage.axis.end) + distance),
    "SL": partial(_set_limit, 0),
    "SR": partial(_set_limit, 1),
    "SN": LinearStage.set_units,
    "VA": LinearStage.set_speed,
    "VU": lambda stage, speed: setattr(stage, "top_speed", stage.rate(speed)),
    "AC": lambda stage, value: setattr(stage, "acceleration", stage.rate(value)),
    "AG": lambda stage, value: setattr(stage, "acceleration", stage.rate(value)),
}
_ACTIONS: dict[str, Callable[[LinearStage, float], None]] = {  # their number may be left out
    "MO": lambda stage, _: stage.power(True),
    "MF": lambda stage, _: stage.power(False),
    "ST": lambda stage, _: stage.stop(),
    "OR": lambda stage, _: stage.home(),
    "DH": LinearStage.define_position,
}
_REMEMBERED = {"AU": "1000.000000", "VB": "0.000000", "FR": "0.005000", "SU": "0.000100", "ZH": "25H", "ZB": "0H"}
_ON_EVERY_AXIS = ("TP", "MO", "MF", "ST", "WS")  # when none is named
_BENCH = Commands()
_BENCH.on("BENCh:ID?")(lambda positioner, call: positioner.bench.name)


def _format_value(value: float | str) -> str:
    if isinstance(value, float):
        return f"{round(value, 6) + 0.0:.6f}"
    return value if isinstance(value, str) else str(int(value))


class Esp300(ScpiInstrument):
    """It also answers the common SCPI commands, because PyMeasure's driver sends them."""

    identity = "gprbed simulator,ESP300,virtual,1.0"
    commands = COMMON + _BENCH
    line_ends = b"\r\n"

    def __init__(self, bench: VirtualBench) -> None:
        super().__init__()
        self.bench = bench
        self.codes: deque[int] = deque()
        self.reset()

    def reset(self) -> None:
        speed = self.bench.settings.positioner.speed
        self._remembered: dict[tuple[int, str], str] = {}
        self.stages = [
            LinearStage(number, axis, self.bench.faults, self._fail, list(axis.travel), max(_TOP_SPEED, speed))
            for number, axis in enumerate(self.bench.axes, start=1)
        ]
        for axis in self.bench.axes:
            axis.stop()
            axis.speed = speed

    def catch_up(self) -> None:
        self.bench.catch_up(axes=())  # else the timeline would depend on the gaps between commands to different axes
        for stage in self.stages:
            stage.catch_up()

    def pending(self) -> float:
        return max(stage.time_left() for stage in self.stages)

    def _fail(self, code: int) -> None:
        self.record(f"{code}, {describe(code)}")
        if len(self.codes) < _QUEUE_LENGTH:
            self.codes.append(code)

    def report(self, error: ScpiError) -> None:
        super().report(error)
        if len(self.codes) < _QUEUE_LENGTH:
            self.codes.append(_UNKNOWN_COMMAND)

    def respond(self, line: str) -> Iterator[bytes | float]:
        if line.lstrip().upper().startswith(("*", "SYST", ":SYST", "BENC")):
            for piece in super().respond(line):
                yield b"\r\n" if self.faithful and piece == b"\n" else piece
            return
        commands = "".join(line.upper().split()).split(";")
        for text in filter(None, commands):
            try:
                found = _COMMAND.fullmatch(text)
                if not found:
                    raise ControllerError(_UNKNOWN_COMMAND)
                axis, name, argument = found.groups()
                reply = yield from retry_while_busy(partial(self._execute, axis, name, argument))
                line_end = b"\r\n" if self.faithful else b"\n"
                yield 0.0 if reply is None else reply.encode() + line_end
                if name in ("WS", "WT"):  # a delay in ms may follow
                    delay = self._parse_number(argument or "0", 0, _LONGEST_DELAY) / 1000
                    yield self.bench.clock.reach(self.bench.clock.now() + delay)
            except ControllerError as error:
                self._fail(error.code)

    @staticmethod
    def _parse_number(text: str, low: float = -_LARGEST_NUMBER, high: float = _LARGEST_NUMBER) -> float:
        if text in ("", "?", "+", "-"):
            raise ControllerError(_PARAMETER_MISSING)
        if text.endswith("H") or not low <= float(text) <= high:
            raise ControllerError(_OUT_OF_RANGE)
        return float(text)

    def _execute(self, axis: str, name: str, argument: str) -> str | None:
        self.catch_up()
        if name in ("TE", "TB", "TS", "VE", "AB", "RS", "WT", "PH"):
            return self._execute_controller_command(name)
        if name not in {*_QUERIES, *_SETTERS, *_ACTIONS, *_REMEMBERED, "WS", "MV", "MT"}:
            raise ControllerError(_UNKNOWN_COMMAND)
        if not axis and name not in _ON_EVERY_AXIS:
            raise ControllerError(_AXIS_MISSING)
        if axis and not 1 <= int(axis) <= len(self.stages):
            raise ControllerError(_NO_SUCH_AXIS)
        stages = [self.stages[int(axis) - 1]] if axis else self.stages
        self.bench.catch_up([stage.axis for stage in stages])
        if name in _REMEMBERED:
            return self._remember(stages[0].number, name, argument)
        if name == "ID" and self.faithful:
            return f"GPRBED-STAGE, SN{stages[0].number:06d}"
        if name == "PA" and argument != "?" and not stages[0].has_zero:
            self.bench.record_misuse(
                f"axis {stages[0].number} was sent to a position before OR or DH had given it a zero"
            )
        if name in _QUERIES and (argument == "?" or name not in {*_SETTERS, *_ACTIONS}):
            return ",".join(_format_value(_QUERIES[name](stage)) for stage in stages)
        for stage in stages:
            self._execute_axis_command(stage, name, argument)
        return None

    def _remember(self, axis: int, name: str, argument: str) -> str | None:
        """Keep or give a setting that changes no move."""
        if argument == "?":
            return self._remembered.get((axis, name), _REMEMBERED[name])
        if name in ("ZH", "ZB") and argument:  # flags, in hexadecimal
            self._remembered[axis, name] = f"{argument.removesuffix('H')}H"
        else:
            self._remembered[axis, name] = _format_value(self._parse_number(argument))
        return None

    def _execute_axis_command(self, stage: LinearStage, name: str, argument: str) -> None:
        if name == "WS":
            if seconds := stage.time_left():
                raise Busy(min(seconds, _LONGEST_WAIT))
        elif name in ("MV", "MT"):
            limit = stage.limits[0] if argument == "-" else stage.limits[1]
            stage.go(stage.to_user_units(limit))
        elif name in _SETTERS:
            _SETTERS[name](stage, self._parse_number(argument))
        else:
            _ACTIONS[name](stage, self._parse_number(argument or "0"))

    def _execute_controller_command(self, name: str) -> str | None:
        if name in ("TE", "TB"):
            code = self.codes.popleft() if self.codes else 0
            if name == "TE":
                return str(code)
            return f"{code}, {round(self.bench.clock.now() / _TICK)}, {describe(code)}"
        if name == "TS":
            moving = sum(1 << index for index, stage in enumerate(self.stages) if not stage.done())
            powered = _MOTOR_ON if any(stage.powered for stage in self.stages) else 0
            return chr(_STATUS_BASE + moving + powered)
        if name == "VE":
            return "ESP300 Version 3.08 (gprbed simulator)"
        if name == "PH":
            return "0H, 0H"
        if name == "AB":
            if self.faithful:
                self._fail(_EMERGENCY_STOP)
            for stage in self.stages:
                stage.power(False)
        if name == "RS":
            self.reset()
        return None
