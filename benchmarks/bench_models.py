"""B-scans from gprMax input files, against plain `gprMax -n` on all cores."""

import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np
from measuring import SAMPLED, Row, Usage, gprbed, plain_gprmax

EXAMPLES = Path(__file__).parent.parent / "examples" / "gprmax"
TRACES = {"rebar": 80, "soil": 85, "utilities": 100}
_MANY = 12


def _simulate(source: Path, traces: int) -> Usage:
    return gprbed("simulate", source, "-n", traces, "--no-cache", "-o", f"{source}.out")


def _varied(text: str, number: int) -> str:
    """Return the model with another fractal seed, and its cylinders deeper."""
    text = text.replace("ground 42", f"ground {42 + number}")
    return re.sub(
        r"(#cylinder: \S+) (\S+) (\S+ \S+) \S+",
        lambda found: "{0} {1:.3f} {2} {1:.3f}".format(found[1], float(found[2]) - 0.002 * number, found[3]),
        text,
    )


def _longer(text: str, times: int) -> str:
    """Return `utilities` with its objects repeated along a line that is this many times as long."""
    lines = []
    for line in text.splitlines():
        name, *words = line.split()
        if name not in ("#box:", "#cylinder:") or words[0] == "0":
            lines.append(line.replace(" 2.0 ", f" {2.0 * times} "))
            continue
        for copy in range(times):
            lines.append(
                " ".join([name, *(f"{float(w) + 2 * copy:g}" if n in (0, 3) else w for n, w in enumerate(words))])
            )
    return "\n".join(lines)


def _larger(folder: Path) -> Iterator[Row]:
    text, path = (EXAMPLES / "utilities.in").read_text(encoding="utf-8"), folder / "larger.in"
    for label, changed, traces in (
        ("traces 2 mm apart", text.replace("0.016", "0.002"), 800),
        ("20 m long", _longer(text, 10), 1225),
    ):
        path.write_text(changed, encoding="utf-8")
        yield _simulate(path, traces).row(f"simulate utilities.in -n {traces}, {label}")


def _boxes(folder: Path) -> Row:
    """Time 5,000 boxes of one cell against the geometry file that holds the same cells."""
    head = (EXAMPLES / "rebar.in").read_text(encoding="utf-8").partition("#cylinder")[0]
    cells = np.full((400, 100, 1), -1, dtype=np.int16)
    cells.flat[np.random.default_rng(0).choice(cells.size, 5000, replace=False)] = 0
    with h5py.File(folder / "cells.h5", "w") as file:
        file["data"], file.attrs["dx_dy_dz"] = cells, (0.002,) * 3
    (folder / "cells.txt").write_text("#material: 3 0 1 0 grain\n", encoding="utf-8")
    (folder / "map.in").write_text(head + "#geometry_objects_read: 0.1 0.08 0 cells.h5 cells.txt y\n", encoding="utf-8")
    corners = np.array([0.1, 0.08]) + 0.002 * np.argwhere(cells[..., 0] == 0)
    boxes = (f"#box: {x:.3f} {y:.3f} 0 {x + 0.002:.3f} {y + 0.002:.3f} 0.002 pvc\n" for x, y in corners)
    (folder / "boxes.in").write_text(head + "".join(boxes), encoding="utf-8")
    as_map = _simulate(folder / "map.in", 80).seconds
    return _simulate(folder / "boxes.in", 80).row("simulate 5,000 boxes of one cell, -n 80", "their map", as_map)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, plain = Path(scratch), {}
        for name, traces in TRACES.items():
            text = (EXAMPLES / f"{name}.in").read_text(encoding="utf-8")
            (folder / name).mkdir()
            for number in range(_MANY):
                (folder / name / f"{number}.in").write_text(_varied(text, number), encoding="utf-8")
            (folder / f"{name}.in").write_text(text, encoding="utf-8")
            baseline = f"gprMax -n {traces} ({SAMPLED} traces sampled, scaled)"
            plain[name] = baseline, plain_gprmax(folder / f"{name}.in", traces)
            usage = _simulate(folder / name, traces)
            yield Row(f"{name}.in, one of {_MANY} made together", usage.seconds / _MANY, usage.megabytes, *plain[name])
        for state, changes in (("", {}), (", compiling first", {"NUMBA_CACHE_DIR": str(folder / "compiled")})):
            with patch.dict(os.environ, changes):
                usage = _simulate(folder / "utilities.in", 100)
            yield usage.row(f"simulate utilities.in -n 100{state}", *plain["utilities"])
        yield from _larger(folder)
        yield _boxes(folder)
