"""The VNA's disk. It lives in memory, so no command can touch a file of the machine that serves it."""

import copy
import io
import re

import numpy as np

from ..scpi.call import quoted
from ..scpi.tree import Call, Commands, ScpiError
from .readout import port_list, snp_columns
from .state import PnaState, block
from .traces import catalogue

STORAGE = Commands()
_CAPACITY = 32_000_000  # bytes
_MOST_FILES = 4096
_STATE_SIZE = 100_000  # what a state is charged, besides its calibrations
_STATE = ("channels", "traces", "active_channel", "trigger_source", "output", "windows")


def _name(vna: PnaState, call: Call) -> str:
    """Return a path as Windows would see it: without regard to case or to the kind of slash."""
    name = call.text().replace("\\", "/").lower()
    if not 0 < len(name) <= 255 or not name.isprintable() or ".." in name.split("/"):
        raise ScpiError(-257, name[:60])
    return name if re.match("/|[a-z]:", name) or not vna.folder else f"{vna.folder}/{name}"[-255:]


def _existing(vna: PnaState, call: Call) -> str:
    if (name := _name(vna, call)) not in vna.files:
        raise ScpiError(-256, name[:60])
    return name


def _write(vna: PnaState, name: str, data: bytes) -> None:
    others = [len(content) for other, content in vna.files.items() if other != name]
    if sum(others) + len(data) > _CAPACITY or len(others) >= _MOST_FILES:
        raise ScpiError(-254, "delete files with MMEMory:DELete")
    vna.files[name] = data
    vna.saved.pop(name, None)


def _write_touchstone(vna: PnaState, call: Call, name: str, ports: list[int]) -> None:
    form, columns = snp_columns(vna, call, ports)
    count, text = len(ports), io.StringIO()
    row = "\n".join(" %.16e %.16e" * min(4, count - start) for start in range(0, count, 4))
    layout = "%.16g" + ("" if count <= 2 else "\n").join([row] * count)
    np.savetxt(text, columns.T, layout, header=f"! {vna.identity}\n# Hz S {form} R 50", comments="")
    _write(vna, name, text.getvalue().encode())


@STORAGE.on("CALCulate<channel>[:MEASure<measurement>]:DATA:SNP:PORTs:SAVE", most=3)
def _save_ports(vna: PnaState, call: Call) -> None:
    ports = port_list(vna, call.text())
    _write_touchstone(vna, call, _name(vna, call), ports)


def _copied(vna: PnaState, state: dict[str, object]) -> dict[str, object]:
    """Copy settings, but neither the bench nor the channels' data."""
    skipped: dict[int, object] = {id(vna.bench): vna.bench}
    for channel in vna.channels.values():
        skipped |= {id(part): None for part in (channel.data, channel.failure, channel.run)}
        skipped[id(channel.collected)] = {}
    return copy.deepcopy(state, skipped)


@STORAGE.on("MMEMory:STORe:DATA", most=5)
def _store_data(vna: PnaState, call: Call) -> None:
    """Write the active channel as Touchstone or, by any other name, its measurements as a table."""
    name, own = _name(vna, call), Call({"channel": vna.active_channel}, "")
    _, scope, form = (call.text().upper() if call.more else "" for _ in range(3))
    if touchstone := re.search(r"\.s([0-9])p$", name):
        return _write_touchstone(vna, own, name, port_list(vna, " ".join("123456789"[: int(touchstone[1])])))
    channel, text = vna.channel(own), io.StringIO()
    titles, columns, matrices = ["Freq(Hz)"], [channel.frequencies()], vna.matrices(channel)
    for trace in [vna.trace(own)] if scope == "TRACE" else vna.traces_of(vna.active_channel):
        values = matrices[:, trace.ports[0] - 1, trace.ports[1] - 1]
        size = {"MAG": np.abs(values)} if form == "MA" else {"DB": 20 * np.log10(np.abs(values) + 1e-300)}
        parts = {"REAL": values.real, "IMAG": values.imag} if form == "RI" else size | {"DEG": np.angle(values, True)}
        titles, columns = titles + [f"{trace.parameter}({part})" for part in parts], [*columns, *parts.values()]
    header = f"!CSV A.01.01\n!{vna.identity}\n\nBEGIN CH{vna.active_channel}_DATA\n{','.join(titles)}"
    np.savetxt(text, np.transpose(columns), "%.16g", ",", header=header, footer="END", comments="")
    _write(vna, name, text.getvalue().encode())


@STORAGE.on("MMEMory:STORe[:STATe|CSARchive]")
def _store(vna: PnaState, call: Call) -> None:
    name = _name(vna, call)
    if touchstone := re.search(r"\.s([0-9]{1,2})p$", name):
        ports = port_list(vna, " ".join(str(port + 1) for port in range(int(touchstone[1]))))
        return _write_touchstone(vna, Call({"channel": vna.active_channel}, ""), name, ports)
    if not name.endswith((".sta", ".cst", ".csa")):
        raise ScpiError(-257, "name a Touchstone file such as .s1p or a state such as .csa")
    terms = sum(terms.nbytes for channel in vna.channels.values() for _, terms in channel.calibrations.values())
    _write(vna, name, bytes(_STATE_SIZE + terms))
    vna.saved[name] = _copied(vna, {part: getattr(vna, part) for part in _STATE})


@STORAGE.on("MMEMory:LOAD[:FILE|STATe|CSARchive]")
def _load(vna: PnaState, call: Call) -> None:
    if (name := _existing(vna, call)) not in vna.saved:
        raise ScpiError(-257, f"{name[:60]} holds no state")
    vars(vna).update(_copied(vna, vna.saved[name]))


@STORAGE.on("MMEMory:DELete")
def _delete(vna: PnaState, call: Call) -> None:
    del vna.files[name := _existing(vna, call)]
    vna.saved.pop(name, None)


STORAGE.on("MMEMory:TRANsfer|DATA?", most=1)(lambda vna, call: block(vna.files[_existing(vna, call)]))
STORAGE.on("MMEMory:CATalog[:FILE]?", most=1)(lambda vna, call: catalogue(sorted(vna.files), "NO CATALOG"))
STORAGE.on("MMEMory:CDIRectory")(lambda vna, call: setattr(vna, "folder", _name(vna, call).rstrip("/")))
STORAGE.on("MMEMory:CDIRectory?")(lambda vna, call: quoted(vna.folder))
