"""The VNA's commands for frequencies, power, averaging and triggering."""

from collections.abc import Callable

from ..bench.recording import BAND_SLACK
from ..scpi.tree import Call, Commands, ScpiError
from .channel import MAX_POINTS, Channel
from .state import LONGEST_TIME, PnaState

STIMULUS = Commands()
SENSE = "[SENSe<channel>]"
_POWER = "SOURce<channel>:POWer<port>[:LEVel][:IMMediate][:AMPLitude]"
_POWER_RANGE = (-90, 20)  # dBm
_LEAST_STEP = 1e-3  # Hz between points, so that a step is never 0
_STEP_SLACK = 1e-9  # steps; a span that is a whole number of them but for rounding keeps its last point
_TRACES_PER_REGISTER, _AVERAGING_REGISTERS = 14, 42  # of STATus:OPERation:AVERaging


def _frequency(vna: PnaState, call: Call) -> float:
    return call.number(*vna.bench.band, "HZ", BAND_SLACK)


def _setting(
    pattern: str, name: str, read: Callable[[PnaState, Call], object], changed: Callable[[Channel], None] | None = None
) -> None:
    STIMULUS.setting(pattern, PnaState.channel, name, read, changed)


def _start_changed(channel: Channel) -> None:
    channel.stop = max(channel.start, channel.stop)
    channel.retune()


def _stop_changed(channel: Channel) -> None:
    channel.start = min(channel.start, channel.stop)
    channel.retune()


def _centre_on(vna: PnaState, channel: Channel, centre: float, span: float) -> None:
    low, high = vna.bench.band
    channel.start = max(centre - span / 2, low)
    channel.stop = min(centre + span / 2, high)
    channel.retune()


@STIMULUS.on(f"{SENSE}:FREQuency:CENTer")
def _set_centre(vna: PnaState, call: Call) -> None:
    """The span narrows to what fits, so that the centre may be sent first."""
    channel = vna.channel(call)
    centre = _frequency(vna, call)
    low, high = vna.bench.band
    span = min(channel.stop - channel.start, 2 * (centre - low), 2 * (high - centre))
    _centre_on(vna, channel, centre, span)


@STIMULUS.on(f"{SENSE}:FREQuency:SPAN")
def _set_span(vna: PnaState, call: Call) -> None:
    """The centre moves as far as need be, so that the span may be sent first."""
    channel = vna.channel(call)
    low, high = vna.bench.band
    span = call.number(0, high - low, "HZ", BAND_SLACK)
    centre = min(max(_centre(vna, call), low + span / 2), high - span / 2)
    _centre_on(vna, channel, centre, span)


@STIMULUS.on(f"{SENSE}:FREQuency:CENTer?")
def _centre(vna: PnaState, call: Call) -> float:
    return (vna.channel(call).start + vna.channel(call).stop) / 2


@STIMULUS.on(f"{SENSE}:FREQuency:SPAN?")
def _span(vna: PnaState, call: Call) -> float:
    return vna.channel(call).stop - vna.channel(call).start


@STIMULUS.on(f"{SENSE}:SWEep:STEP")
def _set_step(vna: PnaState, call: Call) -> None:
    channel = vna.channel(call)
    span = _span(vna, call)
    step = call.number(max(span / (MAX_POINTS - 1), _LEAST_STEP), span, "HZ")
    channel.points = int(span / step + _STEP_SLACK) + 1
    channel.stop = min(channel.stop, channel.start + step * (channel.points - 1))
    channel.retune()


@STIMULUS.on(f"{SENSE}:SWEep:TIME")
def _set_time(vna: PnaState, call: Call) -> None:
    vna.channel(call).least_time = call.number(0, LONGEST_TIME, "S")


@STIMULUS.on(f"{SENSE}:SWEep:TIME:AUTO")
def _set_automatic_time(vna: PnaState, call: Call) -> None:
    vna.channel(call).least_time = 0.0 if call.boolean() else vna.channel(call).duration


@STIMULUS.on(f"{SENSE}:AVERage:CLEar", max_parameters=0)
def _restart_average(vna: PnaState, call: Call) -> None:
    vna.channel(call).restart_average()


def enter_mode(vna: PnaState, channel: Channel, mode: str) -> None:
    if mode == "HOLD" or (mode != "CONT" and vna.trigger_source != "IMM"):
        vna.freeze(channel)
    channel.mode = mode
    channel.run = None
    channel.armed = {"SING": 1, "GRO": channel.groups}.get(mode, 0)
    if channel.armed and vna.trigger_source == "IMM":
        vna.trigger(channel, channel.armed)


@STIMULUS.on(f"{SENSE}:SWEep:MODE")
def _set_mode(vna: PnaState, call: Call) -> None:
    mode = call.choice("HOLD", "CONTinuous", "GROups", "SINGle")
    is_manual = vna.channel(call).initiated_by_hand or vna.trigger_source == "MAN"
    enter_mode(vna, vna.channel(call), mode)
    vna.channel(call).awaits_init = is_manual and mode in ("SING", "GRO")


@STIMULUS.on(f"{SENSE}:SWEep:MODE?")
def _mode(vna: PnaState, call: Call) -> str:
    vna.note_wait()
    return vna.channel(call).mode


@STIMULUS.on("INITiate<channel>:CONTinuous")
def _set_continuous(vna: PnaState, call: Call) -> None:
    """A real PNA takes this for the trigger source: internal, or manual."""
    on = call.boolean()
    if vna.faithful:
        return set_source(vna, "IMM" if on else "MAN")
    channels = [vna.channel(call)] if call.suffixes else list(vna.channels.values())
    for channel in channels:
        enter_mode(vna, channel, "CONT" if on else "HOLD")
        channel.initiated_by_hand = not on


@STIMULUS.on("INITiate<channel>:CONTinuous?")
def _is_continuous(vna: PnaState, call: Call) -> bool:
    return vna.trigger_source == "IMM" if vna.faithful else vna.channel(call).mode == "CONT"


@STIMULUS.on("INITiate<channel>[:IMMediate]", max_parameters=0)
def _initiate(vna: PnaState, call: Call) -> None:
    if vna.trigger_source != "MAN" and not vna.channel(call).initiated_by_hand:
        vna.note_misuse(-213, "INIT needs the manual trigger source; send INIT:CONT OFF or TRIG:SOUR MAN first")
    vna.trigger(vna.channel(call))


@STIMULUS.on("*TRG", max_parameters=0)
def trigger_waiting(vna: PnaState, call: Call) -> None:
    waiting = [channel for channel in vna.channels.values() if channel.mode != "HOLD" and not channel.run]
    if vna.trigger_source == "IMM" or not waiting:
        raise ScpiError(-211, "no channel waits for a trigger")
    for channel in waiting:
        vna.trigger(channel)


@STIMULUS.on("TRIGger[:SEQuence]:SOURce")
def _set_source(vna: PnaState, call: Call) -> None:
    set_source(vna, call.choice("IMMediate", "MANual", "EXTernal"))


def set_source(vna: PnaState, source: str) -> None:
    for channel in vna.channels.values():
        channel.initiated_by_hand = False
        if source != "IMM":
            vna.freeze(channel)
        elif channel.armed:
            vna.trigger(channel, channel.armed)
    vna.trigger_source = source


@STIMULUS.on("ABORt", max_parameters=0)
def _abort(vna: PnaState, call: Call) -> None:
    for channel in vna.channels.values():
        channel.run = None
        channel.armed = 0
        if channel.mode != "CONT":
            channel.mode = "HOLD"


def _uncoupled_powers(vna: PnaState, call: Call) -> dict[int, float]:
    """Return the uncoupled ports' powers if the header names such a port and the client is faithful; else none."""
    powers = vna.channel(call).powers or {}
    return powers if vna.faithful and call.suffixes.get("port") in powers else {}


@STIMULUS.on(_POWER)
def _set_power(vna: PnaState, call: Call) -> None:
    channel = vna.channel(call)
    power = call.number(*_POWER_RANGE, "DBM")
    if uncoupled := _uncoupled_powers(vna, call):
        uncoupled[call.suffixes["port"]] = power
    elif power != channel.power:
        channel.power = power
        channel.restart_average()


@STIMULUS.on(f"{_POWER}?", max_parameters=1)
def _power(vna: PnaState, call: Call) -> float:
    if call.has_more:
        return call.number(*_POWER_RANGE, "DBM")
    return _uncoupled_powers(vna, call).get(call.suffixes.get("port", 1), vna.channel(call).power)


@STIMULUS.on("SOURce<channel>:POWer<port>:COUPle")
def _couple(vna: PnaState, call: Call) -> None:
    channel = vna.channel(call)
    if call.boolean():
        channel.powers = None
    elif not channel.powers:
        channel.powers = dict.fromkeys(range(2, vna.ports + 1), channel.power)


@STIMULUS.on("STATus:OPERation:AVERaging<register>:CONDition?")
def _averaging_condition(vna: PnaState, call: Call) -> int:
    """Bit n tells that measurement n has its whole average. A free-running channel has, when it is asked."""
    vna.note_wait()
    done = {n for n, each in vna.channels.items() if vna.runs_free(each) or each.averaged >= each.averages}
    first = _TRACES_PER_REGISTER * (call.suffix("register", _AVERAGING_REGISTERS) - 1)
    condition = 0
    for number, trace in vna.traces.items():
        bit = number - first
        if 0 < bit <= _TRACES_PER_REGISTER and trace.channel in done:
            condition |= 1 << bit
    return condition


_setting(f"{SENSE}:FREQuency:STARt", "start", _frequency, _start_changed)
_setting(f"{SENSE}:FREQuency:STOP", "stop", _frequency, _stop_changed)
_setting(f"{SENSE}:FREQuency[:CW|FIXed]", "cw", _frequency, Channel.retune)
_setting(f"{SENSE}:SWEep:POINts", "points", lambda _, call: call.integer(1, MAX_POINTS), Channel.retune)
_setting(f"{SENSE}:SWEep:TYPE", "kind", lambda _, call: call.choice("LINear", "LOGarithmic", "CW"), Channel.retune)
_setting(f"{SENSE}:SWEep:GROups:COUNt", "groups", lambda _, call: call.integer(1, 2_000_000))
_restart = Channel.restart_average
_setting(f"{SENSE}:BANDwidth|BWIDth[:RESolution]", "if_bandwidth", lambda _, call: call.number(1, 15e6, "HZ"), _restart)
_setting(f"{SENSE}:AVERage[:STATe]", "averaging", lambda _, call: call.boolean(), _restart)
_setting(f"{SENSE}:AVERage:COUNt", "averages", lambda _, call: call.integer(1, 65536), _restart)
_setting(f"{SENSE}:AVERage:MODE", "average_mode", lambda _, call: call.choice("POINt", "SWEep"), _restart)
STIMULUS.setting("OUTPut[:STATe]", lambda vna, _: vna, "output", lambda _, call: call.boolean())
STIMULUS.on(f"{SENSE}:SWEep:STEP?")(lambda vna, call: _span(vna, call) / max(1, vna.channel(call).points - 1))
STIMULUS.on(f"{SENSE}:SWEep:TIME?")(lambda vna, call: vna.channel(call).duration)
STIMULUS.on(f"{SENSE}:SWEep:TIME:AUTO?")(lambda vna, call: not vna.channel(call).least_time)
STIMULUS.on(f"{SENSE}:X[:VALues]?")(lambda vna, call: vna.numbers(vna.channel(call).frequencies()))
STIMULUS.on("SOURce<channel>:POWer<port>:COUPle?")(lambda vna, call: vna.channel(call).powers is None)
STIMULUS.on("TRIGger[:SEQuence]:SOURce?")(lambda vna, call: vna.trigger_source)
STIMULUS.on("SYSTem:CAPability:FREQuency:MINimum?")(lambda vna, call: float(vna.bench.band[0]))
STIMULUS.on("SYSTem:CAPability:FREQuency:MAXimum?")(lambda vna, call: float(vna.bench.band[1]))
STIMULUS.on("SYSTem:CAPability:HARDware:PORTs[:INTernal]:COUNt?")(lambda vna, call: vna.ports)
