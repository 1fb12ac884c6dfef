"""B-scans in a program's own loop, against the command that a script would otherwise start for each."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
from measuring import Row, gprbed

import gprbed as gb

_SCANS = 200
_WARM = 20  # scans after which the memory is first read
_TIMED_IMPORT = "import time; start = time.perf_counter(); import {}; print(time.perf_counter() - start)"


def _import_seconds(module: str) -> float:
    command = [sys.executable, "-c", _TIMED_IMPORT.format(module)]
    return min(float(subprocess.check_output(command)) for _ in range(3))


def rows() -> Iterator[Row]:
    yield Row("import gprbed", _import_seconds("gprbed"), None, "import numpy", _import_seconds("numpy"))
    sand = gb.Material(eps_r=6.0, sigma=0.005)
    radar = gb.Radar(gb.LineSource(height=0.01, offset=0.06), gb.Ricker(1e9), window=8e-9)
    line = np.linspace(-0.4, 0.4, 81)
    seconds, megabytes = [], []
    with tempfile.TemporaryDirectory() as scratch:
        job = gb.Job(cache=Path(scratch, "cache"))
        for depth in np.linspace(0.1, 0.4, _SCANS):
            start = time.perf_counter()
            scene = gb.Scene(sand, [gb.Cylinder(centre=(0.0, -depth), radius=0.02, material=gb.METAL)])
            radar.scan(scene, x=line, job=job)
            seconds.append(time.perf_counter() - start)
            megabytes.append(psutil.Process().memory_info().rss / 1e6)
        path = gb.write_scenario(radar.scenario(scene, x=line), Path(scratch, "bar.toml"))
        command = gprbed("simulate", path, "--no-cache", "-o", Path(scratch, "bar")).seconds
    label = (
        f"one of {_SCANS} scans in a loop, memory {megabytes[-1] - megabytes[_WARM]:+.0f} MB after the first {_WARM}"
    )
    yield Row(label, float(np.median(seconds)), max(megabytes), "gprbed simulate", command)
    yield Row("the slowest of them but the first", max(seconds[1:]), max(megabytes), "gprbed simulate", command)
