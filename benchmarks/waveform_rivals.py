"""TIDE and DeepGPR on the crosshole survey, each under the Python that TIDE_PYTHON or DEEPGPR_PYTHON names.

    python benchmarks/waveform_rivals.py FOLDER_OF_GPRMAX_OUTPUTS

Each runs the whole inversion of `time_stepping_baseline.py`, so no time is scaled.
"""

import json
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from measuring import command

from gprbed.solvers.jobs.job import cores

_PACKAGES = {"TIDE": "tide-gpr", "DeepGPR": "deepgpr"}


@dataclass(frozen=True)
class RivalRun:
    """One rival's inversion, which ends as soon as its map is good enough."""

    name: str
    seconds: float  # of the whole process, start-up included
    megabytes: float
    inversion_seconds: float
    gradients: int
    map_error: float
    is_reached: bool


def rival_runs(folder: Path, noise: float = 0.01, threads: int | None = None) -> Iterator[RivalRun]:
    """Run each installed rival on gprMax's outputs, to which it adds `noise` as a share of their peak."""
    for name, package in _PACKAGES.items():
        variable = f"{name.upper()}_PYTHON"
        if not (python := os.environ.get(variable)):
            print(f"{name} is skipped: set {variable} to a Python that has {package}, SciPy and h5py", file=sys.stderr)
            continue
        script = Path(__file__).with_name("time_stepping_baseline.py")
        usage = command(python, script, name, folder, "--noise", noise, "--threads", threads or cores())
        found = json.loads(usage.output.splitlines()[-1])
        results = (found[key] for key in ("seconds", "gradients", "map_error", "is_reached"))
        yield RivalRun(name, usage.seconds, usage.megabytes, *results)


if __name__ == "__main__":
    for run in rival_runs(Path(sys.argv[1])):
        print(run)
