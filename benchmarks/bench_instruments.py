"""The pytest fixture's start, and the pace of `acquire`."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measuring import Row, command, gprbed

from gprbed.harness import Survey
from gprbed.harness.files.formats.netcdf import write_netcdf
from gprbed.harness.verification.instruments import echoes

POSITIONS, POINTS = 2000, 201
_TEST = """
import time

def test_ready(request):
    start = time.perf_counter()
    request.getfixturevalue("virtual_lab")
    print("\\nready", time.perf_counter() - start)
"""


def _fixture(folder: Path) -> Iterator[Row]:
    """Time the first fixture of a new pytest process, imports included."""
    (folder / "test_ready.py").write_text(_TEST, encoding="utf-8")
    arguments = (sys.executable, "-m", "pytest", "-qs", "-p", "no:cacheprovider", folder / "test_ready.py")
    for state in ("an empty cache", "the cached sandbox"):
        seconds = float(command(*arguments, cache=folder).output.split("ready ")[1].split()[0])
        yield Row(f"the virtual_lab fixture, on {state}", seconds)


def _acquire(folder: Path) -> Row:
    """Time the whole command, from its start to the finished dataset, on the laboratory preset."""
    x, frequencies = np.arange(POSITIONS) / 1000, np.linspace(1e9, 2e9, POINTS)
    write_netcdf(Survey.from_spectra(echoes(x, frequencies), x, frequencies), folder / "ideal" / "survey.nc")
    serve = [
        "serve",
        folder / "ideal",
        "--json",
        "--set=bench.preset=laboratory",
        "--vna-port=0",
        "--positioner-port=0",
    ]
    with subprocess.Popen([Path(sys.executable).with_name("gprbed"), *serve], stdout=subprocess.PIPE) as server:
        try:
            assert server.stdout is not None
            lab = json.loads(server.stdout.readline())
            addresses = ("--vna", lab["vna"], "--positioner", lab["positioner"])
            usage = gprbed("acquire", *addresses, "--x", f"0:{x[-1]}:0.001", "-o", folder / "raw")
        finally:
            server.terminate()
    return usage.row(f"acquire, {POSITIONS:,} positions of {POINTS} points")


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        yield from _fixture(Path(scratch))
        yield _acquire(Path(scratch))
