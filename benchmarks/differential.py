"""The fast solver against plain gprMax on random files: python benchmarks/differential.py FIRST_SEED COUNT [FOLDER]

Each file is run whole and with its layers alone; the echo is the difference. A file passes if the whole traces and the
echoes are within 3% of gprMax's, if a warning of either run names the cause, or if gprbed hands it over. FOLDER keeps
the files and gprMax's outputs, so that a repeat runs only gprbed.
"""

import os
import re
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from random_models import random_model

from gprbed import Job, simulate

TOLERANCE = 0.03
FAINTEST_ECHO = 3e-3  # of the whole trace. A weaker one is judged as if it were this strong
CAUSES = "staircase|smoothing|absorber"
Traces = dict[tuple[str, str], np.ndarray]  # by component and receiver: gprbed's trace, then gprMax's


@dataclass(frozen=True)
class Comparison:
    seed: int
    whole: float  # relative L2 differences, of the electric or the magnetic fields, whichever is worse
    echo: float
    solver: str
    warnings: list[str]

    @property
    def verdict(self) -> str:
        within = max(self.whole, self.echo) <= TOLERANCE
        if self.solver == "gprmax":
            return "handed over"
        if any(re.search(CAUSES, message) for message in self.warnings):
            return "warned of, though within 3%" if within else "warned of, and beyond 3%"
        return "within 3%" if within else "WRONG IN SILENCE"


def plain_gprmax(path: Path, text: str, trace: int) -> Path:
    """Return gprMax's own output for one trace of this file."""
    output = path.with_name(f"{path.stem}-gprmax.h5")
    if not (output.exists() and path.read_text(encoding="utf-8") == text):
        path.write_text(text, encoding="utf-8")
        options = ["-i", str(trace), "--allow-underresolved", "--hide-progress-bars"]
        environment = os.environ | {"OMP_NUM_THREADS": "1"}
        finished = subprocess.run(
            [sys.executable, "-m", "gprMax", path, *options], capture_output=True, env=environment
        )
        if finished.returncode:
            raise RuntimeError(f"gprMax refuses {path}: {finished.stderr.decode()[-300:]}")
        path.with_suffix(".h5").replace(output)
    return output


def both_solvers(path: Path, text: str, traces: int) -> tuple[Traces, str, list[str]]:
    """Return the last trace of each receiver by both solvers, and gprbed's solver and warnings."""
    output, folder = plain_gprmax(path, text, traces), path.with_suffix("")
    with warnings.catch_warnings(record=True, action="always") as caught:
        survey = simulate(path, folder, job=Job(jobs=1), allow_code=True, traces=traces, overwrite=True)
    fields: Traces = {}
    with h5py.File(folder / "gprmax.h5") as ours, h5py.File(output) as theirs:
        for name, receiver in ours["rxs"].items():
            for component, values in receiver.items():
                fields[component, name] = np.array([values[:, -1], theirs["rxs"][name][component][()]], dtype=float)
    return fields, survey.provenance[-1]["solver"], [str(each.message) for each in caught]


def compare(seed: int, parent: Path) -> Comparison:
    folder = parent / str(seed)
    folder.mkdir(parents=True, exist_ok=True)
    model = random_model(seed, folder)
    whole, solver, said = both_solvers(folder / "whole.in", model.text(model.layers, model.objects), model.traces)
    layers, _, said_of_layers = both_solvers(folder / "layers.in", model.text(model.layers), model.traces)
    errors = []
    shared = [key for key in whole if key in layers]  # a file that is handed over has more components
    for kind in {component[0] for component, _ in shared}:
        keys = [key for key in shared if key[0].startswith(kind)]
        ours, theirs = np.hstack([whole[key] for key in keys])
        our_echo, their_echo = np.hstack([whole[key] - layers[key] for key in keys])
        size = max(np.linalg.norm(theirs), 1e-30)
        echo_size = max(np.linalg.norm(their_echo), FAINTEST_ECHO * size)
        errors.append([np.linalg.norm(ours - theirs) / size, np.linalg.norm(our_echo - their_echo) / echo_size])
    return Comparison(seed, *np.max(errors, axis=0).tolist(), solver, said + said_of_layers)


def main(first: int, count: int, parent: Path) -> bool:
    found = []
    with ProcessPoolExecutor() as workers:
        for each in workers.map(partial(compare, parent=parent), range(first, first + count)):
            print(
                f"{each.seed}: whole {each.whole:.1%}, echo {each.echo:.1%}, {each.verdict}", *each.warnings, sep="\n  "
            )
            sys.stdout.flush()
            found.append(each)
    counts = Counter(each.verdict for each in found)
    for verdict, number in counts.most_common():
        print(f"{number:4d} {verdict}")
    quiet = [each for each in found if each.verdict == "within 3%"]
    print(f"of those within 3%, the median echo is {np.median([each.echo for each in quiet]):.2%} off,", end=" ")
    print(f"and {sum(bool(each.warnings) for each in quiet)} have a warning of something else")
    return not counts["WRONG IN SILENCE"] and len(quiet) >= 0.8 * count


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3] if sys.argv[3:] else scratch)))
