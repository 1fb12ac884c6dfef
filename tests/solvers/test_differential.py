"""Random files against plain gprMax. `make differential` runs 300 of them."""

import importlib
import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from gprbed.harness import Job
from gprbed.solvers.gprmax.process import open_worker
from gprbed.solvers.jobs.supervision import Timeouts
from gprbed.solvers.models.drawing import items_of
from gprbed.solvers.models.model import read_model
from gprbed.solvers.models.yee import YeeCells

QUICK = (393,)  # small, and with x flat, in which plane gprMax is fastest
IN_THE_ABSORBER = (5, 72)  # a near field, and a wire


@pytest.fixture
def differential(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("differential")


@pytest.mark.parametrize(
    "seed", [*QUICK, *(pytest.param(n, marks=pytest.mark.full) for n in (*range(20, 26), 396, 397, *IN_THE_ABSORBER))]
)
def test_a_random_file_is_within_3_percent_or_says_why_not(differential, tmp_path, seed):
    found = differential.compare(seed, tmp_path)
    assert found.verdict is not differential.Verdict.WRONG_IN_SILENCE, found


def permittivity_of(entry):
    """Return εr of an entry in gprMax's database, or NaN for metal."""
    base = entry["base"]
    return np.nan if np.isinf(float(base["electric_conductivity_s_per_m"])) else base["relative_permittivity"]


@pytest.mark.xdist_group("differential")
@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(n, marks=pytest.mark.full) for n in range(6, 60))])
def test_the_nodes_are_those_that_gprmax_builds(differential, tmp_path, seed):
    """Half of the shapes are not smoothed here. A sector or an ellipse is a polygon, so a few nodes may differ."""
    model, path = differential.random_model(seed, tmp_path), tmp_path / "m.in"
    shapes = list(model.objects)
    for number in range(1, len(shapes), 2):
        if shapes[number].split()[-1] in ("soil", "rock", "wet"):
            shapes[number] += " n"
    path.write_text(model.text(model.layers, shapes), encoding="utf-8")
    run = read_model(path, 1, allow_code=True).runs[0]
    domain = run.domain
    with path.open("a", encoding="utf-8") as file:
        print("#geometry_objects_write: 0 0 0", *domain.shape * domain.cell, "built\n#omp_threads: 1", file=file)
    with open_worker() as worker:
        worker.run([str(path), "--geometry-only", "--allow-underresolved", "--hide-progress-bars"], Timeouts(idle=60))
    with h5py.File(tmp_path / "built.h5") as file:
        numbers = file["ID"][domain.flat].take(0, domain.flat)[1:-1, 1:-1].ravel()
        keys = [key.decode() for key in file["material_keys"]]
    entries = json.loads((tmp_path / "built_materials.json").read_text(encoding="utf-8"))["materials"]
    built = np.array([permittivity_of(entries[key]) for key in keys])

    items = list(items_of(run.commands, domain, 0, Job(1)))
    cells = YeeCells(items, domain.in_plane(domain.shape), domain.in_plane(domain.cell))
    nodes = np.argwhere(np.ones(cells.shape - 1)) + 1
    permittivities = np.array([np.nan if each.metal else each.eps_r for each in cells.materials])
    ours = permittivities[cells.materials_at(nodes)].mean(axis=0)
    differing = ~np.isclose(ours, built[numbers], rtol=1e-3, equal_nan=True)
    curved = sum(item.command.name in ("ellipsoid", "cylindrical_sector") for item in items)
    assert differing.sum() <= 4 + 60 * curved
