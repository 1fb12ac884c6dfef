"""What an operator would do by hand, as commands that the virtual VNA takes besides a real one's."""

from gprbed.scenarios import Fault

from ..scpi.call import quoted
from ..scpi.tree import Call, Commands, ScpiError
from .state import LONGEST_TIME, PnaState
from .traces import catalogue

BENCH = Commands()
_KINDS = {"SLOW": "slow", "MISS": "missing", "DROP": "drop", "STAL": "stall"}
_INSTRUMENTS = {"VNA": "vna", "POS": "positioner", "SWIT": "switch"}
_MAX_FAULTS = 1000  # that may wait at one time, which bounds the memory that a client can take


@BENCH.on("BENCh:FAULt", max_parameters=4)
def _script_fault(vna: PnaState, call: Call) -> None:
    kind = _KINDS[call.choice("SLOW", "MISSing", "DROP", "STALl")]
    instrument = _INSTRUMENTS[call.choice("VNA", "POSitioner", "SWITch")] if call.has_more else "vna"
    at = call.integer(1, 10**9) if call.has_more else 1
    seconds = call.number(0, 1e6, "S") if call.has_more else 1.0
    if len(vna.bench.faults.waiting) >= _MAX_FAULTS:
        raise ScpiError(-225, f"{_MAX_FAULTS} faults are waiting already")
    vna.bench.faults.add(Fault.model_validate({"kind": kind, "instrument": instrument, "at": at, "seconds": seconds}))


@BENCH.on("BENCh<channel>:TERM?", max_parameters=3)
def _true_term(vna: PnaState, call: Call) -> bytes:
    terms = vna.bench.errors.at(vna.channel(call).frequencies())
    box, antenna = terms.box, terms.antenna
    by_name = {"LEAK": box.leakage, "TRAC": box.tracking, "MATC": box.match}
    by_name |= {"HI": antenna.leakage, "H": antenna.tracking, "HF": antenna.match}
    values = by_name[call.choice("LEAKage", "TRACking", "MATCh", "HI", "H", "HF")]
    receiving, driving = (call.integer(1, values.shape[-1]) if call.has_more else 1 for _ in range(2))
    return vna.numbers(values[:, receiving - 1, driving - 1])


@BENCH.on("BENCh:WAIT")
def _wait(vna: PnaState, call: Call) -> None:
    vna.bench.clock.skip(call.number(0, LONGEST_TIME, "S"))
    vna.note_wait()


BENCH.on("BENCh:CONNect")(lambda vna, call: vna.bench.connect(call.text()))
BENCH.on("BENCh:CONNect?")(lambda vna, call: quoted(vna.bench.connected))
BENCH.on("BENCh:CATalog?")(lambda vna, call: catalogue(vna.bench.catalogue))
BENCH.on("BENCh:ID?")(lambda vna, call: vna.bench.name)
BENCH.on("BENCh:TIME?")(lambda vna, call: float(vna.bench.clock.now()))
BENCH.on("BENCh:POSition?")(lambda vna, call: ",".join(f"{value:+.14E}" for value in vna.bench.true_point()))
BENCH.on("BENCh:INTerpolation?")(lambda vna, call: float(vna.bench.interpolation_error))
