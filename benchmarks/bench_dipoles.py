"""B-scans from 3-D gprMax input files, against plain `gprMax -n` on all cores and against line sources.

gprMax runs the middle trace, and its time is scaled. It does so on the whole domain, and on the thinnest slice across y
that keeps its answer. That slice holds the antennas and all bodies that are not endless, and the least margin
before the absorber that keeps the trace within 1% of the whole domain's.
"""

import os
import sys
import tempfile
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np
from measuring import Row, Usage, command, gprbed

from gprbed.geometries.base import Reals
from gprbed.solvers.jobs.job import cores

EXAMPLES = Path(__file__).parent.parent / "examples" / "gprmax"
TRACES = 60
_FIELD = "rxs/rx1/Ey"
_TOLERANCE = 0.01  # relative L2, of the whole trace
_MARGINS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)  # cells
_ABSORBER = 10  # cells, as in gprMax
# By command, the words that hold a y, with the command's name as word 0.
_Y_WORDS = {"#domain:": (2,), "#hertzian_dipole:": (3,), "#rx:": (2,), "#box:": (2, 5), "#cylinder:": (2, 5)}


def _commands(text: str) -> list[list[str]]:
    return [line.split() for line in text.splitlines() if line.strip()]


def _y_of(text: str, name: str) -> float:
    return next(float(words[2]) for words in _commands(text) if words[0] == name)


def _moved(text: str, place: Callable[[float], float]) -> str:
    """Return the model with each y in another place."""
    commands = _commands(text)
    for words in commands:
        for number in _Y_WORDS.get(words[0], ()):
            words[number] = f"{place(float(words[number])):.6g}"
    return "".join(" ".join(words) + "\n" for words in commands)


def _as_section(text: str) -> str:
    """Return the 2-D model of the plane through the bodies' axis, in which the dipoles are line sources."""
    width, cell = _y_of(text, "#domain:"), _y_of(text, "#dx_dy_dz:")
    return _moved(text, lambda y: cell if y == width else 0.0)


def _sliced(text: str, margin: int) -> str:
    """Return the model with this many cells between the absorber and all that is not endless along y."""
    width, cell = _y_of(text, "#domain:"), _y_of(text, "#dx_dy_dz:")
    kept = []
    for words in _commands(text):
        radius = float(words[7]) if words[0] == "#cylinder:" else 0.0
        places = [float(words[number]) for number in _Y_WORDS.get(words[0], ())]
        kept += [y + side * radius for y in places if 0 < y < width for side in (-1, 1)]
    room = margin + _ABSORBER
    low = max(0.0, (round(min(kept) / cell) - room) * cell)
    high = min(width, (round(max(kept) / cell) + 1 + room) * cell)  # a dipole along y is one cell long
    return _moved(text, lambda y: min(max(y, low), high) - low)


def _gprmax(text: str, traces: int) -> tuple[Usage, Reals]:
    """Return gprMax's usage for all traces, with its start-up once, and the middle trace."""
    with tempfile.TemporaryDirectory() as scratch, patch.dict(os.environ, OMP_NUM_THREADS=str(cores())):
        path = Path(scratch, "model.in")
        path.write_text(text, encoding="utf-8")
        start = command(sys.executable, "-m", "gprMax", "--help").seconds
        one = command(sys.executable, "-m", "gprMax", path, "-i", traces // 2 + 1, "--hide-progress-bars")
        with h5py.File(next(path.parent.glob("model*.h5"))) as file:
            return Usage(start + traces * (one.seconds - start), one.megabytes, ""), file[_FIELD][()]


def _difference(trace: Reals, reference: Reals) -> float:
    return float(np.linalg.norm(trace - reference) / np.linalg.norm(reference))


def _thinnest_slice(text: str, traces: int, reference: Reals) -> tuple[str, Usage]:
    @cache
    def tried(margin: int) -> tuple[Usage, float]:
        usage, trace = _gprmax(_sliced(text, margin), traces)
        return usage, _difference(trace, reference)

    first = bisect_left(_MARGINS, True, key=lambda margin: tried(margin)[1] < _TOLERANCE)
    if first == len(_MARGINS):
        raise RuntimeError(f"no margin up to {_MARGINS[-1]} cells keeps the trace within {_TOLERANCE:.0%}")
    usage, difference = tried(_MARGINS[first])
    cells = round(_y_of(_sliced(text, _MARGINS[first]), "#domain:") / _y_of(text, "#dx_dy_dz:"))
    return f"gprMax on a slice of {cells} cells, whose trace is {difference:.1%} off", usage


def _simulate(text: str, traces: int) -> tuple[Usage, Reals]:
    """Return the usage of one uncached command, and the middle trace."""
    with tempfile.TemporaryDirectory() as scratch:
        path, output = Path(scratch, "model.in"), Path(scratch, "out")
        path.write_text(text, encoding="utf-8")
        usage = gprbed("simulate", path, "-n", traces, "--solver", "fem", "--no-cache", "-o", output)
        with h5py.File(output / "gprmax.h5") as file:
            return usage, file[_FIELD][:, traces // 2]


def model_rows(path: Path, traces: int) -> Iterator[Row]:
    text = path.read_text(encoding="utf-8")
    name = f"simulate {path.name} -n {traces}"
    ours, trace = _simulate(text, traces)
    lines, _ = _simulate(_as_section(text), traces)
    yield ours.row(name, "our line sources over its section", lines.seconds)
    plain, reference = _gprmax(text, traces)
    baseline = f"gprMax -n {traces} (1 trace, scaled; {plain.megabytes:,.0f} MB)"
    yield ours.row(f"{name}, whose trace is {_difference(trace, reference):.1%} off gprMax's", baseline, plain.seconds)
    baseline, thin = _thinnest_slice(text, traces, reference)
    yield ours.row(name, baseline, thin.seconds)


def rows() -> Iterator[Row]:
    for name in ("rebar-3d", "mine-3d"):
        yield from model_rows(EXAMPLES / f"{name}.in", TRACES)
