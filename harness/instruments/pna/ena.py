"""The same virtual VNA in the dialect of a Keysight ENA, whose traces have numbers."""

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from ..scpi.ieee488 import COMMON
from ..scpi.tree import Call, Commands, ScpiError
from .bench_commands import BENCH
from .readout import READOUT, trace_values
from .state import PnaState, Trace
from .stimulus import SENSE, STIMULUS, enter_mode, set_source, trigger_waiting
from .traces import CALCULATE, add_inert_setting, parameter_ports

_ENA = Commands()
_PARAMETER, _SELECTED = f"{CALCULATE}:PARameter<trace>", f"{CALCULATE}[:SELected]"
_MAX_TRACES = 16  # of a channel
_REFERENCE_IMPEDANCE = 50  # ohm
_ONLY_PNA = ("SWEep:MODE", "GROups", "AVERage:MODE", ":X[", "INITiate", "TRIGger", "CAPability")
_RECTANGULAR_FORMATS = ("MLOGarithmic", "MLINear", "PHASe", "UPHase", "PPHase", "REAL", "IMAGinary", "SWR", "GDELay")
_COMPLEX_FORMATS = ("SLINear", "SLOGarithmic", "SCOMplex", "SMITh", "SADMittance", "PLINear", "PLOGarithmic", "POLar")


def _numbered_trace(vna: "Ena", call: Call) -> Trace:
    traces = vna.traces_of(vna.channel_number(call))
    number = call.suffix("trace", _MAX_TRACES)
    if number > len(traces):
        raise ScpiError(-221, f"the channel has {len(traces)} trace(s); raise CALCulate:PARameter:COUNt")
    return traces[number - 1]


@_ENA.on(f"{CALCULATE}:PARameter:COUNt")
def _set_count(vna: "Ena", call: Call) -> None:
    count = call.integer(1, _MAX_TRACES)
    channel = vna.channel_number(call)
    for trace in vna.traces_of(channel)[count:]:
        vna.delete_trace(trace)
    while (number := len(vna.traces_of(channel))) < count:
        vna.add_trace(channel, (1 + number % vna.ports, 1 + number // vna.ports % vna.ports))


@_ENA.on(f"{_PARAMETER}:SELect", max_parameters=0)
def _select(vna: "Ena", call: Call) -> None:
    vna.channel(call).selected = _numbered_trace(vna, call).number


@_ENA.on(f"{_SELECTED}:DATA:FDATa?")
def _read_formatted(vna: "Ena", call: Call) -> bytes:
    """Every point has two numbers, of which the second is 0 in a rectangular format."""
    trace = vna.trace(call)
    is_rectangular = trace.format[0] not in "SP" or trace.format in ("SWR", "PHAS", "PPH")
    if is_rectangular:
        return vna.numbers(trace_values(vna, trace, "FDATA") + 0j)
    values = trace_values(vna, trace, "SDATA")
    with np.errstate(all="ignore"):
        impedance = _REFERENCE_IMPEDANCE * (1 + values) / (1 - values)
        phase = 1j * np.angle(values, deg=True)
        pairs = {  # by the short form less its first letter, which is S for a Smith chart and P for a polar one
            "LIN": np.abs(values) + phase,
            "LOG": 20 * np.log10(np.abs(values)) + phase,
            "MIT": impedance,
            "ADM": 1 / impedance,
        }
        return vna.numbers(pairs.get(trace.format[1:], values))


@_ENA.on("TRIGger[:SEQuence]:SOURce")
def _set_source(vna: "Ena", call: Call) -> None:
    source = call.choice("INTernal", "EXTernal", "MANual", "BUS")
    set_source(vna, "IMM" if source == "INT" else source)


@_ENA.on("INITiate<channel>:CONTinuous")
def _set_continuous(vna: "Ena", call: Call) -> None:
    enter_mode(vna, vna.channel(call), "CONT" if call.boolean() else "HOLD")


@_ENA.on("INITiate<channel>[:IMMediate]", max_parameters=0)
def _initiate(vna: "Ena", call: Call) -> None:
    if vna.channel(call).mode == "CONT":
        raise ScpiError(-213, "the channel is initiated continuously")
    enter_mode(vna, vna.channel(call), "SING")


@_ENA.on("FORMat:DATA")
def _set_format(vna: "Ena", call: Call) -> None:
    vna.bits = {"ASC": 0, "REAL": 64, "REAL32": 32}[call.choice("ASCii", "REAL", "REAL32")]


_ENA.on(f"{_PARAMETER}:DEFine")(
    lambda vna, call: setattr(_numbered_trace(vna, call), "ports", parameter_ports(vna, call))
)
_ENA.on(f"{_PARAMETER}:DEFine?")(lambda vna, call: _numbered_trace(vna, call).parameter)
_ENA.on(f"{CALCULATE}:PARameter:COUNt?")(lambda vna, call: len(vna.traces_of(vna.channel_number(call))))
_ENA.on("SERVice:CHANnel<channel>:TRACe:ACTive?")(
    lambda vna, call: vna.traces_of(vna.channel_number(call)).index(vna.trace(call)) + 1
)
_ENA.on(f"{_SELECTED}:DATA:SDATa?")(lambda vna, call: vna.numbers(trace_values(vna, vna.trace(call), "SDATA")))
_ENA.on(f"{SENSE}:FREQuency:DATA?")(lambda vna, call: vna.numbers(vna.channel(call).frequencies()))
_ENA.on("TRIGger[:SEQuence][:IMMediate]", "TRIGger[:SEQuence]:SINGle", max_parameters=0)(trigger_waiting)
_ENA.on("TRIGger[:SEQuence]:SOURce?")(lambda vna, call: vna.trigger_source.replace("IMM", "INT"))
_ENA.on("INITiate<channel>:CONTinuous?")(lambda vna, call: vna.channel(call).mode == "CONT")
_ENA.on("FORMat:DATA?")(lambda vna, call: {0: "ASC", 64: "REAL", 32: "REAL32"}[vna.bits])
_ENA.on("DISPlay:WINDow<window>:ACTivate", "DISPlay:WINDow<window>:TRACe<slot>:Y[:SCALe]:AUTO", max_parameters=0)(
    lambda vna, call: None
)
_ENA.setting(
    f"{_SELECTED}:FORMat",
    PnaState.trace,
    "format",
    lambda _, call: call.choice(*_RECTANGULAR_FORMATS, *_COMPLEX_FORMATS),
)
_ENA.setting("FORMat:BORDer", lambda vna, _: vna, "byte_order", lambda _, call: call.choice("NORMal", "SWAPped"))
for _pattern in ("DISPlay:SPLit", "DISPlay:WINDow<window>:SPLit"):
    add_inert_setting(_ENA, _pattern, "D1", lambda call: call.text()[:20].upper())
add_inert_setting(_ENA, "DISPlay:ENABle", True, Call.boolean)
add_inert_setting(_ENA, f"{SENSE}:CORRection:STATe", False, Call.boolean)
add_inert_setting(_ENA, "SOURce<channel>:POWer<port>:ATTenuation[:DATA]", 0.0, lambda call: call.number(0, 40, "DB"))
_SHARED = [command for command in STIMULUS.commands if not any(word in command.pattern for word in _ONLY_PNA)]
_MARKERS = [command for command in READOUT.commands if "MARKer" in command.pattern]


class Ena(PnaState):
    identity = "gprbed simulator,E5062A,virtual,1.0"
    commands = COMMON + Commands(*_SHARED, *_MARKERS) + _ENA + BENCH
    selects_by_itself = True

    def numbers(self, values: Reals | Complexes) -> bytes:
        """Return the array with a header of six digits, on which drivers rely."""
        reply = super().numbers(values)
        if not self.bits:
            return reply
        header_length = 2 + int(reply[1:2])
        data = reply[header_length:]
        if 0 < len(data) < 10**6:
            return b"#6%06d" % len(data) + data
        return reply
