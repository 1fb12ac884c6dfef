"""The VNA's own short-open-load correction, by Keysight's unguided commands. It takes its kit for ideal."""

import numpy as np

from gprbed.harness.data import KIT
from gprbed.harness.numerics.three_term import fit_linear

from ..scpi.tree import Call, Commands, ScpiError
from .state import PnaState
from .stimulus import SENSE

CORRECTION = Commands()
_HEADER = f"{SENSE}:CORRection"
_CLASSES = {"STAN1": "open", "STAN2": "short", "STAN3": "load"}
_IDEAL = {"open": 1, "short": -1, "load": 0}
_MAX_CONDITION = 1e10  # of the fit; above it the three standards are too alike to give three terms


def _port(vna: PnaState, call: Call) -> int:
    receiving, driving = vna.trace(call).ports
    if receiving != driving or vna.channel(call).method != "REFL3":
        raise ScpiError(-221, "select a reflection such as S11 and send CORRection:COLLect:METHod REFL3 first")
    return driving


@CORRECTION.on(f"{_HEADER}:COLLect[:ACQuire]", max_parameters=3)
def _acquire(vna: PnaState, call: Call) -> None:
    """Measure the standard that is connected; if none is, the bench plays the operator and brings the right one."""
    channel, bench = vna.channel(call), vna.bench
    name = _CLASSES[call.choice(*_CLASSES)]
    port = _port(vna, call) - 1
    raw = channel.averaged_sweep(bench.clock.now(), channel.duration, kit="" if bench.connected in KIT else name)
    channel.collected[f"{name} on port {port + 1}"] = raw[:, port, port]
    bench.clock.skip(channel.duration)


@CORRECTION.on(f"{_HEADER}:COLLect:SAVE", max_parameters=0)
def _save(vna: PnaState, call: Call) -> None:
    channel = vna.channel(call)
    port = _port(vna, call)
    names = [f"{name} on port {port}" for name in _IDEAL]
    if missing := [name for name in names if name not in channel.collected]:
        raise ScpiError(-200, f"the {missing[0]} has not been measured")
    measured = np.array([channel.collected[name] for name in names])
    ideal = np.array([*_IDEAL.values()])[:, None] + 0 * measured  # at each frequency
    terms, condition = fit_linear(ideal, measured)
    if condition.max() > _MAX_CONDITION:
        raise ScpiError(-200, "the standards measure alike; was each one connected?")
    frequencies, first = np.unique(channel.frequencies(), return_index=True)
    channel.calibrations = {
        other: calibration
        for other, calibration in channel.calibrations.items()
        if np.array_equal(calibration[0], frequencies)
    }
    channel.calibrations[port] = frequencies, np.column_stack([terms.reflection, terms.gain, terms.feedback])[first]
    channel.corrected = True


def _read_correction_state(vna: PnaState, call: Call) -> bool:
    if not (vna.channel(call).selected_by_client or call.suffixes.get("measurement")):
        vna.note_misuse(-221, "the correction was switched before CALC:PAR:SEL had selected a measurement")
    on = call.boolean()
    if on and not vna.channel(call).can_correct():
        raise ScpiError(-221, "no calibration covers this sweep")
    return on


@CORRECTION.on(f"{_HEADER}:CSET:DATA?", max_parameters=3)
def _read_term(vna: PnaState, call: Call) -> bytes:
    channel = vna.channel(call)
    term = call.choice("EDIR", "ERFT", "ESRM")
    port = call.integer(1, vna.ports) if call.has_more else 1
    if port not in channel.calibrations or not channel.can_correct():
        raise ScpiError(-221, f"no calibration of port {port} covers this sweep")
    terms = channel.terms(port)
    return vna.numbers({"EDIR": terms.reflection, "ERFT": terms.gain, "ESRM": terms.feedback}[term])


CORRECTION.setting(
    (f"{_HEADER}[:STATe]", "CALCulate<channel>[:MEASure<measurement>]:CORRection[:STATe]"),
    PnaState.channel,
    "corrected",
    _read_correction_state,
)
CORRECTION.setting(
    f"{_HEADER}:COLLect:METHod", PnaState.channel, "method", lambda _, call: call.choice("NONE", "REFL3")
)
