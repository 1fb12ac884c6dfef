"""The same virtual VNA in the dialect of a Keysight ENA, whose traces have numbers."""

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from ..scpi.ieee488 import COMMON
from ..scpi.tree import Call, Commands, ScpiError
from .bench_commands import BENCH
from .readout import READOUT, trace_values
from .state import PnaState, Trace
from .stimulus import SENSE, STIMULUS, enter_mode, set_source, trigger_waiting
from .traces import CALCULATE, parameter_ports, remembered

_OWN = Commands()
_PARAMETER, _SELECTED = f"{CALCULATE}:PARameter<trace>", f"{CALCULATE}[:SELected]"
_MOST_TRACES = 16
_ONLY_PNA = ("SWEep:MODE", "GROups", "AVERage:MODE", ":X[", "INITiate", "TRIGger", "CAPability")
_PLAIN = ("MLOGarithmic", "MLINear", "PHASe", "UPHase", "PPHase", "REAL", "IMAGinary", "SWR", "GDELay")
_PAIRS = ("SLINear", "SLOGarithmic", "SCOMplex", "SMITh", "SADMittance", "PLINear", "PLOGarithmic", "POLar")


def _numbered(vna: "Ena", call: Call) -> Trace:
    traces, number = vna.traces_of(vna.channel_number(call)), call.suffix("trace", _MOST_TRACES)
    if number > len(traces):
        raise ScpiError(-221, f"the channel has {len(traces)} trace(s); raise CALCulate:PARameter:COUNt")
    return traces[number - 1]


@_OWN.on(f"{CALCULATE}:PARameter:COUNt")
def _set_count(vna: "Ena", call: Call) -> None:
    count, channel = call.integer(1, _MOST_TRACES), vna.channel_number(call)
    for trace in vna.traces_of(channel)[count:]:
        vna.delete_trace(trace)
    while (number := len(vna.traces_of(channel))) < count:
        vna.add_trace(channel, (1 + number % vna.ports, 1 + number // vna.ports % vna.ports))


@_OWN.on(f"{_PARAMETER}:SELect", most=0)
def _select(vna: "Ena", call: Call) -> None:
    vna.channel(call).selected = _numbered(vna, call).number


@_OWN.on(f"{_SELECTED}:DATA:FDATa?")
def _formatted(vna: "Ena", call: Call) -> bytes:
    """Every point has two numbers, of which the second is 0 in a rectangular format."""
    trace = vna.trace(call)
    if trace.format[0] not in "SP" or trace.format in ("SWR", "PHAS", "PPH"):
        return vna.numbers(trace_values(vna, trace, "FDATA") + 0j)
    values = trace_values(vna, trace, "SDATA")
    with np.errstate(all="ignore"):
        ohms, degrees = 50 * (1 + values) / (1 - values), 1j * np.angle(values, deg=True)
        polar = {"LIN": np.abs(values) + degrees, "LOG": 20 * np.log10(np.abs(values)) + degrees}
        return vna.numbers((polar | {"MIT": ohms, "ADM": 1 / ohms}).get(trace.format[1:], values))


@_OWN.on("TRIGger[:SEQuence]:SOURce")
def _set_source(vna: "Ena", call: Call) -> None:
    source = call.choice("INTernal", "EXTernal", "MANual", "BUS")
    set_source(vna, "IMM" if source == "INT" else source)


@_OWN.on("INITiate<channel>:CONTinuous")
def _set_continuous(vna: "Ena", call: Call) -> None:
    enter_mode(vna, vna.channel(call), "CONT" if call.boolean() else "HOLD")


@_OWN.on("INITiate<channel>[:IMMediate]", most=0)
def _initiate(vna: "Ena", call: Call) -> None:
    if vna.channel(call).mode == "CONT":
        raise ScpiError(-213, "the channel is initiated continuously")
    enter_mode(vna, vna.channel(call), "SING")


@_OWN.on("FORMat:DATA")
def _set_format(vna: "Ena", call: Call) -> None:
    vna.bits = {"ASC": 0, "REAL": 64, "REAL32": 32}[call.choice("ASCii", "REAL", "REAL32")]


_OWN.on(f"{_PARAMETER}:DEFine")(lambda vna, call: setattr(_numbered(vna, call), "ports", parameter_ports(vna, call)))
_OWN.on(f"{_PARAMETER}:DEFine?")(lambda vna, call: _numbered(vna, call).parameter)
_OWN.on(f"{CALCULATE}:PARameter:COUNt?")(lambda vna, call: len(vna.traces_of(vna.channel_number(call))))
_OWN.on("SERVice:CHANnel<channel>:TRACe:ACTive?")(
    lambda vna, call: vna.traces_of(vna.channel_number(call)).index(vna.trace(call)) + 1
)
_OWN.on(f"{_SELECTED}:DATA:SDATa?")(lambda vna, call: vna.numbers(trace_values(vna, vna.trace(call), "SDATA")))
_OWN.on(f"{SENSE}:FREQuency:DATA?")(lambda vna, call: vna.numbers(vna.channel(call).frequencies()))
_OWN.on("TRIGger[:SEQuence][:IMMediate]", "TRIGger[:SEQuence]:SINGle", most=0)(trigger_waiting)
_OWN.on("TRIGger[:SEQuence]:SOURce?")(lambda vna, call: vna.trigger_source.replace("IMM", "INT"))
_OWN.on("INITiate<channel>:CONTinuous?")(lambda vna, call: vna.channel(call).mode == "CONT")
_OWN.on("FORMat:DATA?")(lambda vna, call: {0: "ASC", 64: "REAL", 32: "REAL32"}[vna.bits])
_OWN.on("DISPlay:WINDow<window>:ACTivate", "DISPlay:WINDow<window>:TRACe<slot>:Y[:SCALe]:AUTO", most=0)(
    lambda vna, call: None
)
_OWN.setting(f"{_SELECTED}:FORMat", PnaState.trace, "format", lambda _, call: call.choice(*_PLAIN, *_PAIRS))
_OWN.setting("FORMat:BORDer", lambda vna, _: vna, "byte_order", lambda _, call: call.choice("NORMal", "SWAPped"))
for _pattern in ("DISPlay:SPLit", "DISPlay:WINDow<window>:SPLit"):
    remembered(_OWN, _pattern, "D1", lambda call: call.text()[:20].upper())
remembered(_OWN, "DISPlay:ENABle", True, Call.boolean)
remembered(_OWN, f"{SENSE}:CORRection:STATe", False, Call.boolean)
remembered(_OWN, "SOURce<channel>:POWer<port>:ATTenuation[:DATA]", 0.0, lambda call: call.number(0, 40, "DB"))
_SHARED = [command for command in STIMULUS.commands if not any(word in command.pattern for word in _ONLY_PNA)]
_MARKERS = [command for command in READOUT.commands if "MARKer" in command.pattern]


class Ena(PnaState):
    identity = "gprbed simulator,E5062A,virtual,1.0"
    commands = COMMON + Commands(*_SHARED, *_MARKERS) + _OWN + BENCH
    selects_by_itself = True

    def numbers(self, values: Reals | Complexes) -> bytes:
        """Return the array with a header of six digits, on which drivers rely."""
        reply = super().numbers(values)
        data = reply[2 + int(reply[1:2]) :] if self.bits else b""
        return b"#6%06d" % len(data) + data if 0 < len(data) < 1e6 else reply
