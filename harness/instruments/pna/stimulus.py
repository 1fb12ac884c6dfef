"""The VNA's commands for frequencies, power, averaging and triggering."""

from collections.abc import Callable

from ..bench.recording import BAND_SLACK
from ..scpi.tree import Call, Commands, ScpiError
from .channel import MOST_POINTS, Channel
from .state import PnaState

STIMULUS = Commands()
SENSE = "[SENSe<channel>]"
_POWER = "SOURce<channel>:POWer<port>[:LEVel][:IMMediate][:AMPLitude]"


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
    channel.start, channel.stop = max(centre - span / 2, vna.bench.band[0]), min(centre + span / 2, vna.bench.band[1])
    channel.retune()


@STIMULUS.on(f"{SENSE}:FREQuency:CENTer")
def _set_centre(vna: PnaState, call: Call) -> None:
    """The span narrows to what fits, so that the centre may be sent first."""
    channel, centre, (low, high) = vna.channel(call), _frequency(vna, call), vna.bench.band
    _centre_on(vna, channel, centre, min(channel.stop - channel.start, 2 * (centre - low), 2 * (high - centre)))


@STIMULUS.on(f"{SENSE}:FREQuency:SPAN")
def _set_span(vna: PnaState, call: Call) -> None:
    """The centre moves as far as need be, so that the span may be sent first."""
    channel, (low, high) = vna.channel(call), vna.bench.band
    span = call.number(0, high - low, "HZ", BAND_SLACK)
    _centre_on(vna, channel, min(max(_centre(vna, call), low + span / 2), high - span / 2), span)


@STIMULUS.on(f"{SENSE}:FREQuency:CENTer?")
def _centre(vna: PnaState, call: Call) -> float:
    return (vna.channel(call).start + vna.channel(call).stop) / 2


@STIMULUS.on(f"{SENSE}:FREQuency:SPAN?")
def _span(vna: PnaState, call: Call) -> float:
    return vna.channel(call).stop - vna.channel(call).start


@STIMULUS.on(f"{SENSE}:SWEep:STEP")
def _set_step(vna: PnaState, call: Call) -> None:
    channel, span = vna.channel(call), _span(vna, call)
    step = call.number(max(span / (MOST_POINTS - 1), 1e-3), span, "HZ")
    channel.points = int(span / step + 1e-9) + 1
    channel.stop = min(channel.stop, channel.start + step * (channel.points - 1))
    channel.retune()


@STIMULUS.on(f"{SENSE}:SWEep:TIME")
def _set_time(vna: PnaState, call: Call) -> None:
    vna.channel(call).least_time = call.number(0, 86400, "S")


@STIMULUS.on(f"{SENSE}:SWEep:TIME:AUTO")
def _set_automatic_time(vna: PnaState, call: Call) -> None:
    vna.channel(call).least_time = 0.0 if call.boolean() else vna.channel(call).duration


@STIMULUS.on(f"{SENSE}:AVERage:CLEar", most=0)
def _restart_average(vna: PnaState, call: Call) -> None:
    vna.channel(call).restart_average()


def enter_mode(vna: PnaState, channel: Channel, mode: str) -> None:
    if mode == "HOLD" or (mode != "CONT" and vna.trigger_source != "IMM"):
        vna.freeze(channel)
    channel.mode, channel.run = mode, None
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
    vna.waited()
    return vna.channel(call).mode


@STIMULUS.on("INITiate<channel>:CONTinuous")
def _set_continuous(vna: PnaState, call: Call) -> None:
    """A real PNA takes this for the trigger source: internal, or manual."""
    on = call.boolean()
    if vna.faithful:
        return set_source(vna, "IMM" if on else "MAN")
    for channel in [vna.channel(call)] if call.suffixes else vna.channels.values():
        enter_mode(vna, channel, "CONT" if on else "HOLD")
        channel.initiated_by_hand = not on


@STIMULUS.on("INITiate<channel>:CONTinuous?")
def _is_continuous(vna: PnaState, call: Call) -> bool:
    return vna.trigger_source == "IMM" if vna.faithful else vna.channel(call).mode == "CONT"


@STIMULUS.on("INITiate<channel>[:IMMediate]", most=0)
def _initiate(vna: PnaState, call: Call) -> None:
    if vna.trigger_source != "MAN" and not vna.channel(call).initiated_by_hand:
        vna.breach(-213, "INIT needs the manual trigger source; send INIT:CONT OFF or TRIG:SOUR MAN first")
    vna.trigger(vna.channel(call))


@STIMULUS.on("*TRG", most=0)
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


@STIMULUS.on("ABORt", most=0)
def _abort(vna: PnaState, call: Call) -> None:
    for channel in vna.channels.values():
        channel.run, channel.armed, channel.mode = None, 0, "CONT" if channel.mode == "CONT" else "HOLD"


def _own_power(vna: PnaState, call: Call) -> dict[int, float]:
    """Return the ports' own powers if the header's has one, which only a faithful client sees."""
    powers = vna.channel(call).powers or {}
    return powers if vna.faithful and call.suffixes.get("port") in powers else {}


@STIMULUS.on(_POWER)
def _set_power(vna: PnaState, call: Call) -> None:
    channel, power = vna.channel(call), call.number(-90, 20, "DBM")
    if own := _own_power(vna, call):
        own[call.suffixes["port"]] = power
    elif power != channel.power:
        channel.power, channel.averaged = power, 0


@STIMULUS.on(f"{_POWER}?", most=1)
def _power(vna: PnaState, call: Call) -> float:
    if call.more:
        return call.number(-90, 20, "DBM")
    return _own_power(vna, call).get(call.suffixes.get("port", 1), vna.channel(call).power)


@STIMULUS.on("SOURce<channel>:POWer<port>:COUPle")
def _couple(vna: PnaState, call: Call) -> None:
    channel = vna.channel(call)
    channel.powers = None if call.boolean() else channel.powers or dict.fromkeys(range(2, vna.ports + 1), channel.power)


@STIMULUS.on("STATus:OPERation:AVERaging<register>:CONDition?")
def _averaged(vna: PnaState, call: Call) -> int:
    """Bit n tells that measurement n has its whole average. A free-running channel has, when it is asked."""
    vna.waited()
    done = {n for n, each in vna.channels.items() if vna.runs_free(each) or each.averaged >= each.averages}
    first = 14 * (call.suffix("register", 42) - 1)
    return sum(1 << n - first for n, trace in vna.traces.items() if 0 < n - first <= 14 and trace.channel in done)


_setting(f"{SENSE}:FREQuency:STARt", "start", _frequency, _start_changed)
_setting(f"{SENSE}:FREQuency:STOP", "stop", _frequency, _stop_changed)
_setting(f"{SENSE}:FREQuency[:CW|FIXed]", "cw", _frequency, Channel.retune)
_setting(f"{SENSE}:SWEep:POINts", "points", lambda _, call: call.integer(1, MOST_POINTS), Channel.retune)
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
