"""The virtual VNA, which speaks the SCPI of a Keysight PNA."""

from ..scpi.ieee488 import COMMON, add_register
from ..scpi.tree import Commands
from .bench_commands import BENCH
from .correction import CORRECTION
from .readout import READOUT
from .state import PnaState
from .stimulus import STIMULUS
from .storage import STORAGE
from .traces import TRACES

_STATUS = Commands()
add_register(_STATUS, "OPERation:DEVice", "device")
add_register(_STATUS, "QUEStionable:INTegrity:MEASurement|MEASurement1", "integrity")


class Pna(PnaState):
    identity = "gprbed simulator,N5227B,virtual,1.0"  # drivers choose their dialect by the model
    options = '"200"'
    commands = COMMON + _STATUS + STIMULUS + TRACES + READOUT + CORRECTION + STORAGE + BENCH
