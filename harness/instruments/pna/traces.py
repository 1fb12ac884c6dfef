"""The VNA's commands that create, select, list and display measurements."""

import re
from collections.abc import Callable, Iterable

from ..scpi.call import quoted
from ..scpi.tree import Call, Commands, ScpiError
from .state import MAX_CHANNELS, MAX_TRACES, PnaState, Trace

TRACES = Commands()
CALCULATE = "CALCulate<channel>"
MEASURE = f"{CALCULATE}:MEASure<measurement>"
_WINDOW = "DISPlay:WINDow<window>"
_MAX_WINDOWS = 32
_LONGEST_NAME = 100  # characters, of a measurement
_ARRANGEMENTS = ("TILE", "CASCade", "OVERlay", "STACk", "SPLit", "QUAD", "MEASure", "CHANnel")


def parameter_ports(vna: PnaState, call: Call) -> tuple[int, int]:
    text = call.text().partition(":")[0]  # a measurement class may follow
    found = re.fullmatch(r"S(?:(\d)(\d)|(\d{1,3})_(\d{1,3}))", text, re.IGNORECASE | re.ASCII)
    ports = [int(port) for port in found.groups() if port] if found else [0]
    if not all(1 <= port <= vna.ports for port in ports):
        raise ScpiError(-224, f"{text[:40]} is no S-parameter of a VNA with {vna.ports} port(s)")
    return ports[0], ports[1]


def catalogue(items: Iterable[object], empty: str = "EMPTY") -> str:
    return quoted(",".join(map(str, items)) or empty)


@TRACES.on(f"{CALCULATE}:PARameter[:DEFine]", f"{CALCULATE}:PARameter[:DEFine]:EXTended", max_parameters=3)
def _define(vna: PnaState, call: Call) -> None:
    name = call.text()
    if len(name) > _LONGEST_NAME or "," in name:
        raise ScpiError(-224, f"a name has no comma and at most {_LONGEST_NAME} characters")
    vna.add_trace(vna.channel_number(call), parameter_ports(vna, call), name)


@TRACES.on(f"{MEASURE}:DEFine")
def _define_numbered(vna: PnaState, call: Call) -> None:
    vna.add_trace(vna.channel_number(call), parameter_ports(vna, call), number=call.suffix("measurement", MAX_TRACES))


@TRACES.on(f"{CALCULATE}:PARameter:MODify[:EXTended]", f"{MEASURE}:PARameter")
def _modify(vna: PnaState, call: Call) -> None:
    vna.trace(call).ports = parameter_ports(vna, call)


def _select(vna: PnaState, call: Call, trace: Trace | None) -> None:
    if trace is None or trace.channel != vna.channel_number(call):
        raise ScpiError(-224, f"channel {vna.channel_number(call)} has no such measurement")
    channel = vna.channel(call)
    channel.selected = trace.number
    channel.selected_by_client = True
    vna.active_channel = trace.channel


@TRACES.on(f"{CALCULATE}:PARameter:SELect", max_parameters=2)
def _select_by_name(vna: PnaState, call: Call) -> None:
    _select(vna, call, vna.trace_named(call.text()))


@TRACES.on(f"{CALCULATE}:PARameter:MNUMber[:SELect]", max_parameters=2)
def _select_by_number(vna: PnaState, call: Call) -> None:
    _select(vna, call, vna.traces.get(call.integer(1, MAX_TRACES)))


def _selected_name(vna: PnaState, channel: int) -> str:
    number = vna.channels[channel].selected if channel in vna.channels else None
    return quoted(vna.traces[number].name if number else "")


@TRACES.on(f"{CALCULATE}:PARameter:CATalog[:EXTended]?", max_parameters=1)
def _list(vna: PnaState, call: Call) -> str:
    return catalogue((f"{t.name},{t.parameter}" for t in vna.traces_of(vna.channel_number(call))), "NO CATALOG")


@TRACES.on("SYSTem:MEASurement:CATalog?", max_parameters=1)
def _list_numbers(vna: PnaState, call: Call) -> str:
    traces = vna.traces_of(call.integer(1, MAX_CHANNELS)) if call.has_more else vna.traces.values()
    return catalogue(sorted(trace.number for trace in traces), "")


@TRACES.on(f"{CALCULATE}:PARameter:DELete:ALL", f"{MEASURE}:DELete:ALL", max_parameters=0)
def _delete_all(vna: PnaState, call: Call) -> None:
    for trace in list(vna.traces.values()):
        vna.delete_trace(trace)


@TRACES.on("SYSTem:FPReset", max_parameters=0)
def _bare_preset(vna: PnaState, call: Call) -> None:
    vna.reset()
    vna.windows.clear()
    _delete_all(vna, call)


@TRACES.on("SYSTem:CHANnels:DELete")
def _delete_channel(vna: PnaState, call: Call) -> None:
    number = call.integer(1, MAX_CHANNELS)
    if number not in vna.channels or len(vna.channels) == 1:
        raise ScpiError(-221, f"channel {number} does not exist or is the only one")
    for trace in vna.traces_of(number):
        vna.delete_trace(trace)
    del vna.channels[number]
    if vna.active_channel not in vna.channels:
        vna.active_channel = min(vna.channels)


def _window(call: Call) -> int:
    return call.suffix("window", _MAX_WINDOWS)


def _slots(vna: PnaState, window: int) -> list[int]:
    occupied = [trace.display_slot for trace in vna.traces.values() if trace.display_slot]
    return sorted({slot for in_window, slot in occupied if in_window == window})


def _show(vna: PnaState, trace: Trace, window: int, slot: int = 0) -> None:
    vna.windows.add(window)
    if not slot:
        slot = max(_slots(vna, window), default=0) + 1
    trace.display_slot = window, slot


@TRACES.on(f"{_WINDOW}:TRACe<slot>:FEED")
def _feed(vna: PnaState, call: Call) -> None:
    if _window(call) not in vna.windows:
        vna.note_misuse(-221, "a trace was fed to a window before DISP:WIND:STAT ON had made that")
    _show(vna, vna.trace_named(call.text()), _window(call), call.suffix("slot", 10_000))


@TRACES.on(f"{_WINDOW}:TRACe<slot>:DELete", max_parameters=0)
def _hide(vna: PnaState, call: Call) -> None:
    for trace in vna.traces.values():
        if trace.display_slot == (_window(call), call.suffixes.get("slot", 1)):
            trace.display_slot = None


@TRACES.on(f"{_WINDOW}[:STATe]")
def _open_window(vna: PnaState, call: Call) -> None:
    if call.boolean():
        vna.windows.add(_window(call))
    else:
        vna.windows.discard(_window(call))


@TRACES.on("DISPlay:TRACe<measurement>:NEW")
def _new_trace(vna: PnaState, call: Call) -> None:
    trace = vna.add_trace(vna.active_channel, (1, 1))
    _show(vna, trace, 1)
    vna.traces = {trace.number: trace} | vna.traces  # QCoDeS finds it only ahead of an older one


@TRACES.on("DISPlay:TRACe<measurement>[:STATe]")
def _switch_trace(vna: PnaState, call: Call) -> None:
    number = call.suffix("measurement", MAX_TRACES)
    on = call.boolean()
    if on and number not in vna.traces:
        _show(vna, vna.add_trace(vna.active_channel, (1, 1), number=number), 1)
    elif not on and number in vna.traces:
        vna.delete_trace(vna.traces[number])


@TRACES.on("DISPlay:ARRange")
def _arrange(vna: PnaState, call: Call) -> None:
    call.choice(*_ARRANGEMENTS)  # it is checked, and changes nothing


def add_inert_setting(commands: Commands, pattern: str, preset: str | float, read: Callable[[Call], object]) -> None:
    """Register a setting that is remembered, but changes no data."""

    def key(call: Call) -> tuple[object, ...]:
        return pattern, _window(call), call.suffix("slot", MAX_TRACES), call.suffix("channel", MAX_CHANNELS)

    commands.on(pattern)(lambda vna, call: vna.inert.update({key(call): read(call)}))
    commands.on(f"{pattern}?")(lambda vna, call: vna.inert.get(key(call), preset))


for _pattern in ("DISPlay:ENABle", "DISPlay:VISible", "DISPlay:UPDate[:STATe]"):
    add_inert_setting(TRACES, _pattern, True, Call.boolean)
for _node, _preset in (("PDIVision", 10.0), ("RLEVel", 0.0), ("RPOSition", 5.0)):
    add_inert_setting(
        TRACES, f"{_WINDOW}:TRACe<slot>:Y[:SCALe]:{_node}", _preset, lambda call: call.number(-1e9, 1e9, "DB")
    )
add_inert_setting(TRACES, "[SENSe<channel>]:SWEep:GENeration:POINtsweep", False, Call.boolean)
add_inert_setting(TRACES, "TRIGger[:SEQuence]:SCOPe", "ALL", lambda call: call.choice("ALL", "CURRent"))
add_inert_setting(TRACES, "[SENSe<channel>]:SWEep:GENeration", "ANAL", lambda call: call.choice("ANALog", "STEPped"))
TRACES.on(f"{_WINDOW}[:TRACe<slot>]:Y[:SCALe]:AUTO", f"{_WINDOW}:TRACe<slot>:SELect", max_parameters=0)(
    lambda vna, call: None
)
TRACES.on(f"{_WINDOW}[:STATe]?")(lambda vna, call: _window(call) in vna.windows)
TRACES.on(f"{_WINDOW}:CATalog?")(lambda vna, call: catalogue(_slots(vna, _window(call))))
TRACES.on("DISPlay:CATalog?")(lambda vna, call: catalogue(sorted(vna.windows)))
TRACES.on("DISPlay:MEASure<measurement>:FEED")(
    lambda vna, call: _show(vna, vna.trace(call), call.integer(1, _MAX_WINDOWS))
)
TRACES.on(f"{CALCULATE}:PARameter:DELete[:NAME]")(lambda vna, call: vna.delete_trace(vna.trace_named(call.text())))
TRACES.on(f"{MEASURE}:DELete", max_parameters=0)(lambda vna, call: vna.delete_trace(vna.trace(call)))
TRACES.on(f"{MEASURE}:PARameter?")(lambda vna, call: quoted(vna.trace(call).parameter))
TRACES.on(f"{CALCULATE}:PARameter:SELect?")(lambda vna, call: _selected_name(vna, vna.channel_number(call)))
TRACES.on(f"{CALCULATE}:PARameter:MNUMber[:SELect]?")(lambda vna, call: vna.channel(call).selected or 0)
TRACES.on(f"{CALCULATE}:PARameter:COUNt?")(lambda vna, call: len(vna.traces_of(vna.channel_number(call))))
TRACES.on("SYSTem:ACTive:CHANnel?")(lambda vna, call: vna.active_channel)
TRACES.on("SYSTem:ACTive:MEASurement?")(lambda vna, call: _selected_name(vna, vna.active_channel))
TRACES.on("SYSTem:CHANnels:CATalog?")(lambda vna, call: catalogue(sorted(vna.channels)))
