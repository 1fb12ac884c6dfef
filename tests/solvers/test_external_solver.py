"""Users' own solvers: a command, and a Python plug-in."""

import json
import time
import tomllib
from pathlib import Path

import meshio
import numpy as np
import psutil
import pytest

from gprbed.harness.files.dataset import open_dataset
from gprbed.harness.verification.fem import sandbox_reference

EXAMPLE = Path(__file__).parents[2] / "examples/external_solver"
SCENARIO = """
extends = "buried-cylinder"
[scan]
x = [0.1, 0.2]
[sweep]
points = 3
[solver]
name = "external"
[solver.external]
command = "{python} solver.py"
mesh = false
"""
PRELUDE = """
import json, pathlib, subprocess, sys
path = pathlib.Path(sys.argv[1])
job = json.loads(path.read_text())
(position,) = job["positions"]
rows = [f"{f / 1e6} {position['point'][0]} {len(job['regions'])}" for f in job["frequencies_hz"]]
def answer(rows, name=position["output"], **how):
    (path.parent / name).write_text("\\n".join(["! 20 °C", "# MHz S RI R 50", *rows, ""]), **how)
print("last words", flush=True)
open("calls", "a").write("x")
"""


@pytest.fixture
def simulate(gprbed, tmp_path):
    """Simulate with a solver that ends in these lines, from another folder than the scenario's."""
    lab = tmp_path / "my lab"
    lab.mkdir()
    (lab / "a.toml").write_text(SCENARIO)

    def run(ending, *options):
        (lab / "solver.py").write_text(PRELUDE + ending, encoding="utf-8")
        return gprbed("simulate", lab / "a.toml", "-o", "out", *options)

    return run


@pytest.mark.full
def test_the_example_command_solves_the_sandbox_from_the_mesh(gprbed):
    options = ["--allow-code", "--set", "sweep.points=2", "--set", "solver.fem.refinement=0.7"]
    assert gprbed("simulate", EXAMPLE / "sandbox-external.toml", *options, "-o", "out").code == 0
    survey = open_dataset(Path("out")).survey
    for name, values in (("sandbox-pvc-pipe", survey.total), ("sandbox", survey.background)):
        assert values.ravel() == pytest.approx(sandbox_reference(name)[2][2, [0, -1]], abs=0.01)


@pytest.mark.parametrize(
    "how", ["", "encoding='utf-16'", "encoding='latin-1', newline='\\r\\n'", "'0000.S1P', encoding='utf-8-sig'"]
)
def test_answers_come_back_in_scan_order_however_they_are_saved(simulate, how):
    assert simulate(f"answer(rows, {how})", "--allow-code").code == 0
    survey = open_dataset(Path("out")).survey
    assert survey.total[:, 0, 0, 0] == pytest.approx([0.1 + 3j, 0.2 + 3j])
    assert survey.background[:, 0, 0, 0] == pytest.approx([0.1 + 2j, 0.2 + 2j])


def test_a_command_in_a_file_runs_only_with_consent(simulate):
    refused = simulate("answer(rows)")
    assert refused.code == 2 and "--allow-code" in refused.err
    assert not Path("my lab/calls").exists()
    assert simulate("answer(rows)", "--solver", "external").code == 0


def test_answers_are_cached_until_the_solver_changes(simulate):
    for ending, calls in (("answer(rows)", 4), ("answer(rows)", 4), ("answer(rows) # changed", 8)):
        assert simulate(ending, "--allow-code").code == 0
        assert len(Path("my lab/calls").read_text()) == calls


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("sys.exit(7)", "exit code 7"),
        ("pass", "0000.s1p beside the job file was not written"),
        ("answer(rows[:2])", "does not hold the job's 3 frequencies"),
        ("answer([])", "0000.s1p"),
        ("answer([*rows[:2], '1280 0.1'])", "truncated"),
        ("answer([row.split()[0] + ' nan 0' for row in rows])", "NaN"),
        ("answer([row.split()[0] + ' 0 0' for row in rows])", "zeros"),
    ],
)
def test_a_bad_answer_exits_3_with_the_end_of_the_log(simulate, ending, message):
    done = simulate(ending, "--allow-code")
    assert done.code == 3
    assert message in done.err and "last words" in done.err
    assert not Path("out").exists()


def ends_soon(pid):
    """Tell whether a process is dead within 3 s. In a container, it may stay a zombie for long."""
    for _ in range(150):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.02)
    return False


@pytest.mark.parametrize(
    ("then", "message"), [("child.wait()", "did not finish within 3 s"), ("sys.exit(1)", "code 1")]
)
@pytest.mark.full
def test_what_a_failed_command_started_ends_with_it(simulate, then, message):
    start = "child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(100)'])"
    ending = f"{start}\npathlib.Path('pid').write_text(str(child.pid))\n{then}"
    done = simulate(ending, "--allow-code", "-j", 1, "--set", "solver.external.timeout=3.0")
    assert done.code == 3 and message in done.err
    assert ends_soon(int(Path("my lab/pid").read_text()))


def test_a_missing_program_or_command_is_named(simulate, gprbed):
    missing = simulate("", "--allow-code", "--set", 'solver.external.command="no-such-solver"')
    assert missing.code == 3 and "no-such-solver" in missing.err
    unset = gprbed("simulate", "sandbox", "--solver", "external")
    assert unset.code == 2 and "solver.external.command" in unset.err


def test_export_names_the_regions_as_the_mesh_does(gprbed):
    assert gprbed("export", "sandbox-pvc-pipe", "--solver", "external", "--set", "scan.x=0.0", "-o", "jobs").code == 0
    job = json.loads(Path("jobs/total-0000/job.json").read_text())
    groups = meshio.read("jobs/total-0000/mesh.msh").field_data
    assert {region["name"] for region in job["regions"] if not region["material"]["metal"]} <= set(groups)
    assert {"port", "antenna.walls", "boundary"} <= set(groups)


@pytest.mark.full
def test_the_example_plugin_is_found_by_its_entry_point(gprbed, tmp_path, monkeypatch):
    project = tomllib.loads((EXAMPLE / "plugin/pyproject.toml").read_text())["project"]
    ((name, module),) = project["entry-points"]["gprbed.solvers"].items()
    installed = tmp_path / "site/first_echo-0.1.0.dist-info"
    installed.mkdir(parents=True)
    (installed / "METADATA").write_text("Name: first-echo\nVersion: 0.1.0\n")
    (installed / "entry_points.txt").write_text(f"[gprbed.solvers]\n{name} = {module}\n")
    monkeypatch.syspath_prepend(installed.parent)
    monkeypatch.syspath_prepend(EXAMPLE / "plugin")
    options = ["--set", "antenna.height=0.0", "--set", "materials.surface={eps_r = 9.0, sigma = 0.0}"]
    assert gprbed("simulate", "layered-pavement", "--solver", name, *options, "-o", "out").code == 0
    assert np.allclose(open_dataset(Path("out")).survey.total, -0.5)
