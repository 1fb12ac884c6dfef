"""B-scans of 60 traces through an antenna's equivalent once it is known, against gprMax with the whole antenna.

gprMax runs the middle trace on all cores, and its time is scaled. The GSSI is fitted first, which takes 20 minutes of
one core unless build/antennas holds it from an earlier run. That folder's copy is the timed command's only cache.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np
from gprMax.toolboxes.GPRAntennaModels.GSSI import antenna_like_GSSI_1500
from measuring import Row, command, gprbed

from gprbed.solvers.gprmax.commercial import NUDGE, toolbox_command
from gprbed.solvers.jobs.job import cores

ROOT = Path(__file__).parents[1]
MODEL = ROOT / "examples" / "gprmax" / "antennas" / "gssi-over-bars.in"
FITTED = ROOT / "build" / "antennas"
TRACES = 60
_FIELD = "rxs/rx1/Ey"
_MIDDLE_PLACE = 0.292, 0.08, 0.17  # of the antenna in the model's trace 31
_LINE = "scan.x={start=-0.295, stop=0.295, step=0.01}"
_SETTLED_CELLS = "solver.gprmax.cell=[0.002578125, 0.0025, 0.0025]"


def _whole_antenna(path: Path) -> float:
    """Return gprMax's time for all traces: its start-up once, and each trace as long as this one."""
    with patch.dict(os.environ, OMP_NUM_THREADS=str(cores())):
        start = command(sys.executable, "-m", "gprMax", "--help").seconds
        one = command(sys.executable, "-m", "gprMax", path, "--hide-progress-bars").seconds
    return start + TRACES * (one - start)


def _gssi(scratch: Path) -> Row:
    flags = "--solver", "fem", "--allow-code"
    gprbed("simulate", MODEL, *flags, "-o", scratch / "first", cache=FITTED)
    cache = Path(shutil.copytree(FITTED, scratch / "cache"))
    ours = gprbed("simulate", MODEL, "-n", TRACES, *flags, "-o", scratch / "scan", cache=cache)
    scene, _ = MODEL.read_text(encoding="utf-8").split("#python:")
    antenna = antenna_like_GSSI_1500(*np.subtract(_MIDDLE_PLACE, NUDGE).tolist(), resolution=0.002)
    plain = scratch / "plain.in"
    plain.write_text("\n".join([scene, *map(toolbox_command, antenna), ""]), encoding="utf-8")
    seconds = _whole_antenna(plain)
    with h5py.File(scratch / "scan" / "gprmax.h5") as fast, h5py.File(next(scratch.glob("plain*.h5"))) as whole:
        reference = whole[_FIELD][()]
        error = np.linalg.norm(fast[_FIELD][:, TRACES // 2] - reference) / np.linalg.norm(reference)
    name = f"simulate {MODEL.name} -n {TRACES}, whose trace is {error:.1%} off gprMax's"
    return ours.row(name, f"gprMax -n {TRACES} (1 trace, scaled)", seconds)


def _bowtie(scratch: Path) -> Row:
    ours = gprbed("simulate", "bowtie-bscan", "--set", _LINE, "--no-cache", "-o", scratch / "road")
    one_trace = "--solver", "gprmax", "--set", "scan.x=[0.0]", "--set", _SETTLED_CELLS
    gprbed("export", "bowtie-bscan", *one_trace, "-o", scratch / "input")
    seconds = _whole_antenna(next((scratch / "input").rglob("total-*.in")))
    baseline = "gprMax on the equivalent's cells, in half a domain around each position (1 trace, scaled)"
    return ours.row(f"simulate bowtie-bscan at {TRACES} positions", baseline, seconds)


def rows() -> Iterator[Row]:
    for measure in (_gssi, _bowtie):
        with tempfile.TemporaryDirectory() as scratch:
            yield measure(Path(scratch))
