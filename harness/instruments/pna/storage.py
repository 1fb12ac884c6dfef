"""The VNA's disk. It lives in memory, so no command can touch a file of the machine that serves it."""

import copy
import io
import re

import numpy as np

from gprbed.geometries.base import Complexes, Reals

from ..scpi.call import quoted
from ..scpi.tree import Call, Commands, ScpiError
from .readout import port_list, snp_columns
from .state import PnaState, block
from .traces import catalogue

STORAGE = Commands()
_CAPACITY = 32_000_000  # bytes
_MAX_FILES = 4096  # with the capacity, this bounds the memory that a client can take
_LONGEST_PATH = 255  # characters
_PAIRS_PER_LINE = 4  # in a Touchstone file
_TINY = 1e-300  # added to a magnitude, so that 0 has a finite level in dB
_STATE_SIZE = 100_000  # bytes of the capacity that a state takes, besides its calibrations
_STATE = ("channels", "traces", "active_channel", "trigger_source", "output", "windows")


def _read_path(vna: PnaState, call: Call) -> str:
    """Return a path as Windows would see it: without regard to case or to the kind of slash."""
    name = call.text().replace("\\", "/").lower()
    if not 0 < len(name) <= _LONGEST_PATH or not name.isprintable() or ".." in name.split("/"):
        raise ScpiError(-257, name[:60])
    is_absolute = re.match("/|[a-z]:", name)
    if is_absolute or not vna.folder:
        return name
    return f"{vna.folder}/{name}"[-_LONGEST_PATH:]


def _existing_path(vna: PnaState, call: Call) -> str:
    name = _read_path(vna, call)
    if name not in vna.files:
        raise ScpiError(-256, name[:60])
    return name


def _write(vna: PnaState, name: str, data: bytes) -> None:
    others = [len(content) for other, content in vna.files.items() if other != name]
    if sum(others) + len(data) > _CAPACITY or len(others) >= _MAX_FILES:
        raise ScpiError(-254, "delete files with MMEMory:DELete")
    vna.files[name] = data
    vna.saved.pop(name, None)


def _write_touchstone(vna: PnaState, call: Call, name: str, ports: list[int]) -> None:
    form, columns = snp_columns(vna, call, ports)
    count = len(ports)
    pairs_by_line = [min(_PAIRS_PER_LINE, count - start) for start in range(0, count, _PAIRS_PER_LINE)]
    row = "\n".join(" %.16e %.16e" * pairs for pairs in pairs_by_line)
    row_separator = "" if count <= 2 else "\n"
    layout = "%.16g" + row_separator.join([row] * count)
    text = io.StringIO()
    np.savetxt(text, columns.T, layout, header=f"! {vna.identity}\n# Hz S {form} R 50", comments="")
    _write(vna, name, text.getvalue().encode())


@STORAGE.on("CALCulate<channel>[:MEASure<measurement>]:DATA:SNP:PORTs:SAVE", max_parameters=3)
def _save_ports(vna: PnaState, call: Call) -> None:
    ports = port_list(vna, call.text())
    _write_touchstone(vna, call, _read_path(vna, call), ports)


def _copy_state(vna: PnaState, state: dict[str, object]) -> dict[str, object]:
    """Copy settings, but neither the bench nor the channels' data."""
    skipped: dict[int, object] = {id(vna.bench): vna.bench}
    for channel in vna.channels.values():
        skipped |= {id(part): None for part in (channel.data, channel.failure, channel.run)}
        skipped[id(channel.collected)] = {}
    return copy.deepcopy(state, skipped)


def _csv_columns(values: Complexes, form: str) -> dict[str, Reals]:
    """Return a measurement's two columns by their titles."""
    if form == "RI":
        return {"REAL": values.real, "IMAG": values.imag}
    phase = np.angle(values, deg=True)
    if form == "MA":
        return {"MAG": np.abs(values), "DEG": phase}
    return {"DB": 20 * np.log10(np.abs(values) + _TINY), "DEG": phase}


@STORAGE.on("MMEMory:STORe:DATA", max_parameters=5)
def _store_data(vna: PnaState, call: Call) -> None:
    """Write the active channel as Touchstone or, by any other name, its measurements as a table."""
    name = _read_path(vna, call)
    active = Call({"channel": vna.active_channel}, "")
    _, scope, form = (call.text().upper() if call.has_more else "" for _ in range(3))
    if touchstone := re.search(r"\.s([0-9])p$", name):
        ports = port_list(vna, " ".join(str(port + 1) for port in range(int(touchstone[1]))))
        return _write_touchstone(vna, active, name, ports)
    channel = vna.channel(active)
    titles = ["Freq(Hz)"]
    columns = [channel.frequencies()]
    matrices = vna.matrices(channel)
    traces = [vna.trace(active)] if scope == "TRACE" else vna.traces_of(vna.active_channel)
    for trace in traces:
        values = matrices[:, trace.ports[0] - 1, trace.ports[1] - 1]
        for part, column in _csv_columns(values, form).items():
            titles.append(f"{trace.parameter}({part})")
            columns.append(column)
    text = io.StringIO()
    header = f"!CSV A.01.01\n!{vna.identity}\n\nBEGIN CH{vna.active_channel}_DATA\n{','.join(titles)}"
    np.savetxt(text, np.transpose(columns), "%.16g", ",", header=header, footer="END", comments="")
    _write(vna, name, text.getvalue().encode())


@STORAGE.on("MMEMory:STORe[:STATe|CSARchive]")
def _store(vna: PnaState, call: Call) -> None:
    name = _read_path(vna, call)
    if touchstone := re.search(r"\.s([0-9]{1,2})p$", name):
        ports = port_list(vna, " ".join(str(port + 1) for port in range(int(touchstone[1]))))
        return _write_touchstone(vna, Call({"channel": vna.active_channel}, ""), name, ports)
    if not name.endswith((".sta", ".cst", ".csa")):
        raise ScpiError(-257, "name a Touchstone file such as .s1p or a state such as .csa")
    calibration_size = sum(
        terms.nbytes for channel in vna.channels.values() for _, terms in channel.calibrations.values()
    )
    _write(vna, name, bytes(_STATE_SIZE + calibration_size))
    vna.saved[name] = _copy_state(vna, {part: getattr(vna, part) for part in _STATE})


@STORAGE.on("MMEMory:LOAD[:FILE|STATe|CSARchive]")
def _load(vna: PnaState, call: Call) -> None:
    name = _existing_path(vna, call)
    if name not in vna.saved:
        raise ScpiError(-257, f"{name[:60]} holds no state")
    vars(vna).update(_copy_state(vna, vna.saved[name]))


@STORAGE.on("MMEMory:DELete")
def _delete(vna: PnaState, call: Call) -> None:
    name = _existing_path(vna, call)
    del vna.files[name]
    vna.saved.pop(name, None)


STORAGE.on("MMEMory:TRANsfer|DATA?", max_parameters=1)(lambda vna, call: block(vna.files[_existing_path(vna, call)]))
STORAGE.on("MMEMory:CATalog[:FILE]?", max_parameters=1)(lambda vna, call: catalogue(sorted(vna.files), "NO CATALOG"))
STORAGE.on("MMEMory:CDIRectory")(lambda vna, call: setattr(vna, "folder", _read_path(vna, call).rstrip("/")))
STORAGE.on("MMEMory:CDIRectory?")(lambda vna, call: quoted(vna.folder))
