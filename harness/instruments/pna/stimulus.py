"""The VNA's commands for frequencies, power, averaging and triggering."""

from collections.abc import Callable

from ..bench.recording import BAND_SLACK
from ..scpi.tree import Call, Commands, ScpiError
from .channel import MOST_POINTS, Channel
from .state import PnaState

STIMULUS = Commands()
SENSE = "[SENSe<channel>]"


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


def _enter(vna: PnaState, channel: Channel, mode: str) -> None:
    if mode == "HOLD" or (mode != "CONT" and vna.trigger_source != "IMM"):
        vna.freeze(channel)
    channel.mode, channel.run = mode, None
    channel.armed = {"SING": 1, "GRO": channel.groups}.get(mode, 0)
    if channel.armed and vna.trigger_source == "IMM":
        vna.trigger(channel, channel.armed)


@STIMULUS.on(f"{SENSE}:SWEep:MODE")
def _set_mode(vna: PnaState, call: Call) -> None:
    _enter(vna, vna.channel(call), call.choice("HOLD", "CONTinuous", "GROups", "SINGle"))


@STIMULUS.on("INITiate<channel>:CONTinuous")
def _set_continuous(vna: PnaState, call: Call) -> None:
    mode = "CONT" if call.boolean() else "HOLD"
    for channel in [vna.channel(call)] if call.suffixes else vna.channels.values():
        _enter(vna, channel, mode)


@STIMULUS.on("INITiate<channel>[:IMMediate]", most=0)
def _initiate(vna: PnaState, call: Call) -> None:
    vna.trigger(vna.channel(call))


@STIMULUS.on("*TRG", most=0)
def _trigger(vna: PnaState, call: Call) -> None:
    waiting = [channel for channel in vna.channels.values() if channel.mode != "HOLD" and not channel.run]
    if vna.trigger_source == "IMM" or not waiting:
        raise ScpiError(-211, "no channel waits for a trigger")
    for channel in waiting:
        vna.trigger(channel)


@STIMULUS.on("TRIGger[:SEQuence]:SOURce")
def _set_source(vna: PnaState, call: Call) -> None:
    source = call.choice("IMMediate", "MANual", "EXTernal")
    for channel in vna.channels.values():
        if source != "IMM":
            vna.freeze(channel)
        elif channel.armed:
            vna.trigger(channel, channel.armed)
    vna.trigger_source = source


@STIMULUS.on("ABORt", most=0)
def _abort(vna: PnaState, call: Call) -> None:
    for channel in vna.channels.values():
        channel.run, channel.armed, channel.mode = None, 0, "CONT" if channel.mode == "CONT" else "HOLD"


def _power(vna: PnaState, call: Call) -> float:
    return call.number(-90, 20, "DBM")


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
_setting("SOURce<channel>:POWer<port>[:LEVel][:IMMediate][:AMPLitude]", "power", _power, _restart)
STIMULUS.setting("OUTPut[:STATe]", lambda vna, _: vna, "output", lambda _, call: call.boolean())
STIMULUS.on(f"{SENSE}:SWEep:STEP?")(lambda vna, call: _span(vna, call) / max(1, vna.channel(call).points - 1))
STIMULUS.on(f"{SENSE}:SWEep:TIME?")(lambda vna, call: vna.channel(call).duration)
STIMULUS.on(f"{SENSE}:SWEep:TIME:AUTO?")(lambda vna, call: not vna.channel(call).least_time)
STIMULUS.on(f"{SENSE}:SWEep:MODE?")(lambda vna, call: vna.channel(call).mode)
STIMULUS.on(f"{SENSE}:X[:VALues]?")(lambda vna, call: vna.numbers(vna.channel(call).frequencies()))
STIMULUS.on("INITiate<channel>:CONTinuous?")(lambda vna, call: vna.channel(call).mode == "CONT")
STIMULUS.on("TRIGger[:SEQuence]:SOURce?")(lambda vna, call: vna.trigger_source)
STIMULUS.on("SYSTem:CAPability:FREQuency:MINimum?")(lambda vna, call: float(vna.bench.band[0]))
STIMULUS.on("SYSTem:CAPability:FREQuency:MAXimum?")(lambda vna, call: float(vna.bench.band[1]))
STIMULUS.on("SYSTem:CAPability:HARDware:PORTs[:INTernal]:COUNt?")(lambda vna, call: vna.ports)
