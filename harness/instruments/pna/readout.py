"""The VNA's commands that format data and read it out."""

import re
from collections.abc import Callable

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from ..bench.recording import BAND_SLACK
from ..scpi.call import short_form
from ..scpi.tree import Call, Commands, ScpiError
from .state import Marker, PnaState, Trace
from .traces import CALCULATE, MEASURE

READOUT = Commands()
_ANY_MEASUREMENT = f"{CALCULATE}[:MEASure<measurement>]"
_MARKER = f"{_ANY_MEASUREMENT}:MARKer<marker>"
_MAX_MARKERS = 16  # of a measurement
_FLOOR = 1e-10  # the least magnitude in a logarithm or a divisor, which keeps dB and SWR finite


def _decibels(values: Complexes) -> Reals:
    return 20 * np.log10(np.maximum(np.abs(values), _FLOOR))


def _group_delay(values: Complexes, frequencies: Reals) -> Reals:
    if frequencies[0] == frequencies[-1]:
        return np.zeros(len(values))
    return np.asarray(-np.gradient(np.unwrap(np.angle(values)), frequencies) / (2 * np.pi))


# Each format's unit, and its values from the complex ones and the frequencies.
_FORMATS: dict[str, tuple[str, Callable[[Complexes, Reals], Reals | Complexes]]] = {
    "MLOGarithmic": ("DB", lambda s, f: _decibels(s)),
    "MLINear": ("UNIT", lambda s, f: np.abs(s)),
    "PHASe": ("DEG", lambda s, f: np.angle(s, deg=True)),
    "UPHase": ("DEG", lambda s, f: np.degrees(np.unwrap(np.angle(s)))),
    "PPHase": ("DEG", lambda s, f: np.angle(s, deg=True) % 360),
    "REAL": ("UNIT", lambda s, f: s.real),
    "IMAGinary": ("UNIT", lambda s, f: s.imag),
    "POLar": ("UNIT", lambda s, f: s),
    "SMITh": ("UNIT", lambda s, f: s),
    "SADMittance": ("UNIT", lambda s, f: s),
    "SWR": ("UNIT", lambda s, f: (1 + np.abs(s)) / np.maximum(1 - np.abs(s), _FLOOR)),
    "GDELay": ("SEC", _group_delay),
}
_BY_SHORT_FORM = {short_form(name): entry for name, entry in _FORMATS.items()}


def _frequencies(vna: PnaState, trace: Trace) -> Reals:
    return vna.channels[trace.channel].frequencies()


def trace_values(vna: PnaState, trace: Trace, kind: str) -> Reals | Complexes:
    matrices = vna.matrices(vna.channels[trace.channel], raw=kind == "RDATA")
    receiving, driving = trace.ports
    values = matrices[:, receiving - 1, driving - 1]
    if kind != "FDATA":
        return values
    frequencies = _frequencies(vna, trace)
    _, convert = _BY_SHORT_FORM[trace.format]
    return convert(values * np.exp(2j * np.pi * frequencies * trace.delay), frequencies)


@READOUT.on(f"{CALCULATE}:DATA?", max_parameters=1)
def _read(vna: PnaState, call: Call) -> bytes:
    return vna.numbers(trace_values(vna, vna.trace(call), call.choice("SDATA", "FDATA", "RDATA")))


def _reader(kind: str) -> Callable[[PnaState, Call], bytes]:
    return lambda vna, call: vna.numbers(trace_values(vna, vna.trace(call), kind))


def port_list(vna: PnaState, text: str) -> list[int]:
    """Return the ports of a list such as "1,2", counted from 0."""
    words = re.split(r"[,\s]+", text.strip())
    ports = [int(word) - 1 if re.fullmatch("[0-9]{1,3}", word) else -1 for word in words]
    if len(set(ports)) < len(ports) or not all(0 <= port < vna.ports for port in ports):
        raise ScpiError(-224, f"{text[:40]} are no ports of a VNA with {vna.ports}")
    return ports


def snp_columns(vna: PnaState, call: Call, ports: list[int]) -> tuple[str, Reals]:
    """Return the format's name, and the frequencies followed by two rows a parameter in Touchstone's order."""
    channel = vna.channel(call)
    values = vna.matrices(channel)[:, ports][:, :, ports]
    if len(ports) == 2:  # Touchstone lists a two-port by columns
        values = values.swapaxes(1, 2)
    values = values.reshape(channel.points, -1).T
    displayed = vna.traces[channel.selected].format if channel.selected else ""
    form = vna.snp_format
    if form == "AUTO":
        form = {"MLOG": "DB", "MLIN": "MA"}.get(displayed, "RI")
    if form == "RI":
        pairs = np.stack([values.real, values.imag], axis=1)
    else:
        magnitude = np.abs(values) if form == "MA" else _decibels(values)
        pairs = np.stack([magnitude, np.angle(values, deg=True)], axis=1)
    return form, np.vstack([channel.frequencies(), pairs.reshape(-1, channel.points)])


@READOUT.on(f"{_ANY_MEASUREMENT}:DATA:SNP:PORTs?", max_parameters=2)
def _read_ports(vna: PnaState, call: Call) -> bytes:
    return vna.numbers(snp_columns(vna, call, port_list(vna, call.text()))[1])


@READOUT.on(f"{_ANY_MEASUREMENT}:DATA:SNP?", max_parameters=1)
def _read_first_ports(vna: PnaState, call: Call) -> bytes:
    count = call.integer(1, vna.ports) if call.has_more else min(2, vna.ports)
    return vna.numbers(snp_columns(vna, call, list(range(count)))[1])


@READOUT.on("FORMat[:DATA]", max_parameters=2)
def _set_format(vna: PnaState, call: Call) -> None:
    binary = call.choice("ASCii", "REAL") == "REAL"
    bits = call.integer(0, 64) if call.has_more else 32
    if binary and bits not in (32, 64):
        raise ScpiError(-224, "REAL has 32 or 64 bits")
    vna.bits = bits if binary else 0


def _marker(vna: PnaState, call: Call) -> Marker:
    return vna.trace(call).markers.setdefault(call.suffix("marker", _MAX_MARKERS), Marker())


@READOUT.on(f"{_MARKER}:X")
def _move_marker(vna: PnaState, call: Call) -> None:
    frequencies = _frequencies(vna, vna.trace(call))
    _marker(vna, call).x = call.number(frequencies[0], frequencies[-1], "HZ", BAND_SLACK)


@READOUT.on(f"{_MARKER}:X?")
def _marker_x(vna: PnaState, call: Call) -> float:
    marker = _marker(vna, call)
    frequencies = _frequencies(vna, vna.trace(call))
    wanted = frequencies[[0, -1]].mean() if marker.x is None else marker.x
    x = np.clip(wanted, frequencies[0], frequencies[-1])
    return float(frequencies[np.abs(frequencies - x).argmin()] if marker.discrete else x)


@READOUT.on(f"{_MARKER}:Y?")
def _marker_y(vna: PnaState, call: Call) -> str:
    trace = vna.trace(call)
    value = complex(np.interp(_marker_x(vna, call), _frequencies(vna, trace), trace_values(vna, trace, "FDATA")))
    return f"{value.real:+.14E},{value.imag:+.14E}"


@READOUT.on(f"{_MARKER}:FUNCtion:EXECute")
def _search(vna: PnaState, call: Call) -> None:
    trace = vna.trace(call)
    sign = 1 if call.choice("MAXimum", "MINimum") == "MAX" else -1
    values = trace_values(vna, trace, "FDATA")
    heights = np.abs(values) if np.iscomplexobj(values) else values
    _marker(vna, call).x = float(_frequencies(vna, trace)[np.argmax(sign * heights)])


for _kind in ("SDATA", "FDATA"):
    READOUT.on(f"{MEASURE}:DATA:{_kind}?")(_reader(_kind))
READOUT.on(f"{_ANY_MEASUREMENT}:X[:VALues]?")(lambda vna, call: vna.numbers(_frequencies(vna, vna.trace(call))))
READOUT.on(f"{MEASURE}:X:AXIS:UNIT?")(lambda vna, call: "FREQ")
READOUT.on(f"{MEASURE}:Y:AXIS:UNIT?")(lambda vna, call: _BY_SHORT_FORM[vna.trace(call).format][0])
READOUT.on("FORMat[:DATA]?")(lambda vna, call: f"REAL,{vna.bits}" if vna.bits else "ASC,0")
READOUT.setting("FORMat:BORDer", lambda vna, _: vna, "byte_order", lambda _, call: call.choice("NORMal", "SWAPped"))
READOUT.setting(
    "MMEMory:STORe:TRACe:FORMat:SNP",
    lambda vna, _: vna,
    "snp_format",
    lambda _, call: call.choice("RI", "MA", "DB", "AUTO"),
)
READOUT.setting(f"{_ANY_MEASUREMENT}:FORMat", PnaState.trace, "format", lambda _, call: call.choice(*_FORMATS))
READOUT.setting(
    f"{_ANY_MEASUREMENT}:CORRection:EDELay[:TIME]", PnaState.trace, "delay", lambda _, call: call.number(-10, 10, "S")
)
READOUT.setting(f"{_MARKER}[:STATe]", _marker, "on", lambda _, call: call.boolean())
READOUT.setting(f"{_MARKER}:DISCrete", _marker, "discrete", lambda _, call: call.boolean())
