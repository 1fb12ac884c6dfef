"""The virtual VNA, which speaks the SCPI of a Keysight PNA."""

from .bench_commands import BENCH
from .ieee488 import COMMON
from .pna_correction import CORRECTION
from .pna_readout import READOUT
from .pna_state import PnaState
from .pna_stimulus import STIMULUS
from .pna_storage import STORAGE
from .pna_traces import TRACES


class Pna(PnaState):
    identity = "gprbed simulator,N5227B,virtual,1.0"  # drivers choose their dialect by the model
    options = '"200"'
    commands = COMMON + STIMULUS + TRACES + READOUT + CORRECTION + STORAGE + BENCH
