"""What a cache key follows besides its inputs."""

import importlib.util
import shutil
import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import pytest

from gprbed.harness.scoring.metrics import relative_error
from gprbed.solvers.jobs.cache import Cache
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.keys import cache_key
from gprbed.solvers.jobs.tasks import Task
from gprbed.solvers.numerics.lowrank import compress

ROOT = Path(__file__).parents[2]
SOLVE = """
import sys
sys.path.insert(0, ".")
from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.jobs.cache import Cache
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.volume import solver
speck = {"shape": "sphere", "centre": [0, 0, -0.1], "radius": 0.01, "material": "air"}
changes = {"targets.cavity": speck, "scan.path": [[0, 0, 1]], "sweep.points": 2, "solver.volume.cell": [0.005] * 3}
solver.solve(load_scenario("contactless-3d", changes), Job(1, Cache(sys.argv[1])))
print(solver.__file__)
"""


@pytest.mark.full
def test_volume_results_follow_the_solvers_source_and_libraries_but_not_the_harness_or_the_place(tmp_path):
    site = tmp_path / "site"
    for folder in ("geometries", "scenarios", "solvers", "harness"):
        shutil.copytree(ROOT / folder, site / "gprbed" / folder, ignore=shutil.ignore_patterns("__pycache__"))
    (site / "gprbed/__init__.py").touch()

    def stored():
        command = [sys.executable, "-c", SOLVE, tmp_path / "cache"]
        assert str(site) in subprocess.run(command, cwd=site, capture_output=True, text=True, check=True).stdout
        return len(list(tmp_path.glob("cache/volume/*.npz")))

    def edit(name):
        with (site / "gprbed" / name).open("a") as source:
            source.write("# edited\n")

    assert stored() == 2
    site = site.rename(tmp_path / "elsewhere")
    edit("harness/data/survey.py")
    assert stored() == 2
    edit("solvers/numerics/lowrank.py")
    assert stored() == 4
    (site / "scipy-99.dist-info").mkdir()
    (site / "scipy-99.dist-info/METADATA").write_text("Name: scipy\nVersion: 99\n")
    assert stored() == 6


@pytest.mark.parametrize("function", [partial(compress, tolerance=1), cache(partial(compress)), Job().map, Task(abs)])
def test_wrappers_methods_and_objects_count_as_their_own_folder(function):
    assert cache_key(function, 1) == cache_key(compress, 1) != cache_key(relative_error, 1)


@pytest.mark.parametrize(
    "text", ["def f(): return {'n': N}", "class F:\n    def __call__(self): return {'n': N}\nf = F()"]
)
def test_a_users_function_is_cached_by_its_own_file(tmp_path, text):
    for number in range(2):
        path = tmp_path / f"mine{number}.py"
        path.write_text(f"N = {number}\n{text}")
        spec = importlib.util.spec_from_file_location("mine", path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        assert Job(1, Cache(tmp_path)).cached("kind", "key", module.f)["n"] == number


def test_a_function_without_source_can_be_cached(tmp_path):
    assert Job(1, Cache(tmp_path)).cached("kind", "key", partial(dict, n=1))["n"] == 1
