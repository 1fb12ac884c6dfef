"""What the benchmarks share. Each `bench_*.py` has a function `rows()` that yields `Row`s."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import psutil

from gprbed.solvers.jobs.job import cores

SAMPLED = 3  # traces of gprMax that are timed


@dataclass(frozen=True)
class Row:
    """One measurement. A baseline is what a user would pick instead, timed in the same run."""

    name: str
    seconds: float
    megabytes: float | None = None
    baseline: str = ""
    baseline_seconds: float = 0.0


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float  # the peak resident memory of the process and its children together
    output: str

    def row(self, name: str, baseline: str = "", baseline_seconds: float = 0.0) -> Row:
        return Row(name, self.seconds, self.megabytes, baseline, baseline_seconds)


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _resident(process: psutil.Process) -> int:
    try:
        return sum(member.memory_info().rss for member in [process, *process.children(recursive=True)])
    except psutil.Error:
        return 0


def command(*arguments: object, cache: Path | None = None) -> Usage:
    """Run a whole command, start-up included, with this cache or an empty one."""
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+", encoding="utf-8") as output:
        environment = os.environ | {"GPRBED_CACHE": str(cache or scratch)}
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([str(argument) for argument in arguments], env=environment, stdout=output)
        while process.poll() is None:
            peak = max(peak, _resident(process))
            time.sleep(min(0.2, 0.005 + (time.perf_counter() - start) / 50))
        seconds = time.perf_counter() - start
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, process.args)
        output.seek(0)
        return Usage(seconds, peak / 1e6, output.read())


def gprbed(*arguments: object, cache: Path | None = None) -> Usage:
    return command(Path(sys.executable).with_name("gprbed"), *arguments, cache=cache)


def plain_gprmax(path: Path, traces: int, *flags: str) -> float:
    """Return gprMax's time for all traces: its start-up once, and each trace as long as those sampled."""
    with patch.dict(os.environ, OMP_NUM_THREADS=str(cores())):
        one, more = (
            command(sys.executable, "-m", "gprMax", path, "-n", count, "--hide-progress-bars", *flags).seconds
            for count in (1, 1 + SAMPLED)
        )
    return one + (traces - 1) * (more - one) / SAMPLED
