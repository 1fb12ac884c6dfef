"""Random files against plain gprMax. `make differential` runs 300 of them."""

import importlib
from pathlib import Path

import h5py
import numpy as np
import pytest

from gprbed.geometries import METAL, electric_table
from gprbed.harness import Job
from gprbed.solvers.gprmax.process import open_worker
from gprbed.solvers.jobs.supervision import Timeouts
from gprbed.solvers.models.drawing import items_of
from gprbed.solvers.models.materials import read_database
from gprbed.solvers.models.model import read_model
from gprbed.solvers.models.yee import YeeCells


@pytest.fixture
def differential(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("differential")


@pytest.mark.parametrize("seed", [*range(2), *(pytest.param(n, marks=pytest.mark.full) for n in range(2, 16))])
def test_a_random_file_is_within_3_percent_or_says_why_not(differential, tmp_path, seed):
    found = differential.compare(seed, tmp_path)
    assert found.verdict != "WRONG IN SILENCE", found


@pytest.mark.xdist_group("differential")
@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(n, marks=pytest.mark.full) for n in range(6, 60))])
def test_the_nodes_are_those_that_gprmax_builds(differential, tmp_path, seed):
    """Half of the shapes are not smoothed here. A sector or an ellipse is a polygon, so a few nodes may differ."""
    model, path = differential.random_model(seed, tmp_path), tmp_path / "m.in"
    shapes = [
        each + " n" * (n % 2 and each.split()[-1] in ("soil", "rock", "wet")) for n, each in enumerate(model.objects)
    ]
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
    built = [material or METAL for _, material in read_database(None, tmp_path / "built_materials.json", keys)]

    def eps_r(materials):
        return np.where([each.metal for each in materials], np.nan, electric_table(materials, [])[:, 0])

    items = list(items_of(run.commands, domain, 0, Job(1)))
    cells = YeeCells(items, domain.in_plane(domain.shape), domain.in_plane(domain.cell))
    nodes = np.argwhere(np.ones(cells.shape - 1)) + 1
    ours = eps_r(cells.materials)[cells.materials_at(nodes)].mean(axis=0)
    differing = ~np.isclose(ours, eps_r(built)[numbers], rtol=1e-3, equal_nan=True)
    curved = sum(item.command.name in ("ellipsoid", "cylindrical_sector") for item in items)
    assert differing.sum() <= 4 + 60 * curved
