"""The fast solver against plain gprMax on random files: python benchmarks/differential.py FIRST_SEED COUNT [FOLDER]

Each file is run whole and with its layers alone; the echo is the difference. A file passes if the whole traces and the
echoes are within 3% of gprMax's, if a warning of either run names the cause, or if gprbed hands it over. FOLDER keeps
the files and gprMax's outputs, so that a repeat runs only gprbed. With --in-absorber, it takes the first COUNT files
in which a face between dielectrics steps, slopes or ends inside the absorber.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from itertools import count, islice, product
from pathlib import Path

import h5py
import numpy as np
from markdown_tables import print_table
from random_models import random_model

from gprbed import Job, simulate
from gprbed.solvers.models.drawing import items_of
from gprbed.solvers.models.model import read_model
from gprbed.solvers.models.yee import YeeCells

TOLERANCE = 0.03
FAINTEST_ECHO = 3e-3  # of the whole trace. A weaker one is judged as if it were this strong
METAL_SIGMA = 1e3  # S/m, from which a material is no dielectric
CAUSES = "staircase|smoothing|absorber"
Traces = dict[tuple[str, str], np.ndarray]  # by component and receiver: gprbed's trace, then gprMax's


class Verdict(StrEnum):
    AGREES = "agrees within 3%, with no warning of a difference"
    WARNS_NEEDLESSLY = "agrees, and warns needlessly"
    WARNS = "differs, and warns with the cause"
    WRONG_IN_SILENCE = "differs, with no warning"
    HANDED_OVER = "hands the file to gprMax"


@dataclass(frozen=True)
class Comparison:
    seed: int
    whole: float  # relative L2 differences, of the electric or the magnetic fields, whichever is worse
    echo: float
    solver: str
    warnings: list[str]

    @property
    def verdict(self) -> Verdict:
        within = max(self.whole, self.echo) <= TOLERANCE
        if self.solver == "gprmax":
            return Verdict.HANDED_OVER
        if any(re.search(CAUSES, message) for message in self.warnings):
            return Verdict.WARNS_NEEDLESSLY if within else Verdict.WARNS
        return Verdict.AGREES if within else Verdict.WRONG_IN_SILENCE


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


def steps_in_absorber(seed: int) -> bool:
    """Tell whether a side of a file's absorber has a face between dielectrics that does not run all along it."""
    with tempfile.TemporaryDirectory() as folder:
        model, path = random_model(seed, Path(folder)), Path(folder, "m.in")
        path.write_text(model.text(model.layers, model.objects), encoding="utf-8")
        run = read_model(path, 1, allow_code=True).runs[0]
        items = list(items_of(run.commands, run.domain, 0, Job(jobs=1)))
    cells = YeeCells(items, run.domain.in_plane(run.domain.shape), run.domain.in_plane(run.domain.cell))
    is_dielectric = np.array([not each.metal and each.sigma < METAL_SIGMA for each in cells.materials])
    for axis, order in product(range(2), (1, -1)):
        side = np.moveaxis(cells.material, axis, 0)[::order][: model.absorber]
        faces = (side[1:] != side[:-1]) & is_dielectric[side[1:]] & is_dielectric[side[:-1]]
        if np.any(faces.any(axis=1) & ~faces.all(axis=1)):
            return True
    return False


def main(seeds: list[int], parent: Path) -> bool:
    found = []
    with ProcessPoolExecutor() as workers:
        for each in workers.map(partial(compare, parent=parent), seeds):
            outcome = f"{each.seed}: whole {each.whole:.1%}, echo {each.echo:.1%}, {each.verdict}"
            print(outcome, *each.warnings, sep="\n  ", file=sys.stderr)
            found.append(each)
    counts = Counter(each.verdict for each in found)
    print_table(["against gprMax, the fast solver", "files"], [[verdict, counts[verdict]] for verdict in Verdict])
    quiet = [each for each in found if each.verdict is Verdict.AGREES]
    print(f"In the first row, the median echo is {np.median([each.echo for each in quiet]):.1%} off.")
    return not counts[Verdict.WRONG_IN_SILENCE] and len(quiet) >= 0.8 * len(seeds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first_seed", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--in-absorber", action="store_true")
    options = parser.parse_args()
    drawn = (seed for seed in count(options.first_seed) if not options.in_absorber or steps_in_absorber(seed))
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(list(islice(drawn, options.count)), Path(options.folder or scratch)))
