"""gprMax at work, and at fault."""

import subprocess
import sys
import time
import warnings
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest

from gprbed.geometries.base.errors import GprbedWarning
from gprbed.scenarios.loader import load_scenario
from gprbed.scenarios.schema import Scenario
from gprbed.solvers.gprmax import process, runs, solver
from gprbed.solvers.jobs.cache import Cache
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered import solver as layered

SOIL = {"materials": {"soil": {"eps_r": 4.0, "sigma": 0.005}}, "layers": {"soil": {"material": "soil"}}}
LINE = {"kind": "line", "offset": 0.1}
ROD = {"rod": {"shape": "cylinder", "centre": [0.0, -0.1], "radius": 0.03, "material": "metal"}}
SMALL = ["buried-cylinder", "--no-cache", "--set", "scan.x=[0.0, 0.3]", "--set", "solver.gprmax.cell=0.008"]
ENDLESS = [*SMALL, "--set", "solver.gprmax.time_window=2e-5"]


def scenario(antenna=LINE, settings=None, **tables):
    sweep = {"start": 3e8, "stop": 1e9, "points": 8}
    return Scenario.model_validate({"antenna": antenna, "sweep": sweep, "solver": {"gprmax": settings or {}}} | tables)


def workers(parent=None):
    found = []
    for child in psutil.Process(parent).children(recursive=True):
        try:
            found += [child] if child.cmdline()[-1:] == ["gprMax"] else []
        except psutil.Error:
            continue
    return found


def with_and_without_symmetry(antenna, settings, **tables):
    return [
        solver.solve(scenario(antenna, settings | {"symmetry": on}, **tables), Job(1)).total for on in (True, False)
    ]


@pytest.mark.full
def test_mirrored_positions_read_as_if_each_had_been_run():
    folded, whole = with_and_without_symmetry(LINE, {}, scan={"x": [-0.1, 0.1]}, targets=ROD, **SOIL)
    assert folded == pytest.approx(whole, abs=1e-3)


@pytest.mark.filterwarnings("ignore:gprMax's result is valid only")
@pytest.mark.full
def test_a_quarter_of_the_domain_gives_the_field_of_the_whole():
    antenna = {"kind": "dipole", "height": 0.05, "offset": [-0.05, -0.03, -0.1], "receiver_direction": [1, 1, 1]}
    quarter, whole = with_and_without_symmetry(antenna, {"cell": 0.0125, "pml_cells": 8, "time_window": 7e-9}, **SOIL)
    assert quarter == pytest.approx(whole, rel=5e-3)


@pytest.mark.full
def test_half_of_the_bowtie_gives_the_response_of_the_whole():
    settings = {"cell": 0.02, "pml_cells": 6, "margin": 0.08, "time_window": 1.4e-8}
    half, whole = with_and_without_symmetry({"kind": "bowtie"}, settings)
    assert half == pytest.approx(whole, rel=1e-3)
    assert 0.01 < np.abs(half).max() < 1


@pytest.mark.full
def test_crossed_dipoles_over_uniform_ground_hear_nothing():
    antenna = {"kind": "dipole", "offset": [0.2, 0, 0], "receiver_direction": [1, 0, 0]}
    assert not solver.solve(scenario(antenna, {"cell": 0.0125}, **SOIL), Job(1)).total.any()


@pytest.mark.full
def test_a_probe_in_the_ground_reads_what_a_receiver_there_would():
    buried = scenario({"kind": "dipole", "height": 0.0, "offset": [0.06, 0.02, -0.1]}, {"cell": 0.0075}, **SOIL)
    (field,) = solver.probe_fields(buried, [[0.03, 0.01, -0.05]], Job(1))[0]
    for component, direction in enumerate(np.eye(3).tolist()):
        turned = load_scenario(buried, {"antenna.receiver_direction": direction})
        expected = layered.solve(turned, Job(1)).total.ravel()
        assert field[:, component] == pytest.approx(expected, abs=0.02 * np.abs(field).max())


@pytest.mark.full
def test_the_error_falls_as_the_square_of_the_cell():
    layers = {"top": {"material": "soil", "thickness": 0.0713}}
    cases = [scenario(LINE, {"cell": h}, **SOIL | {"layers": layers}, scene={"floor": "metal"}) for h in (0.012, 0.004)]
    coarse, fine = (np.abs(solver.solve(c, Job(1)).total - layered.solve(c, Job(1)).total).max() for c in cases)
    assert coarse / fine > 6


def test_steel_reflects_from_its_true_face():
    layers = {"gap": {"material": "air", "thickness": 0.0213}, "steel": {"material": "steel"}}
    case = scenario(materials={"steel": {"sigma": 1e6}}, layers=layers)
    assert solver.solve(case, Job(1)).total == pytest.approx(layered.solve(case, Job(1)).total, abs=0.01)


def test_positions_are_cached_one_by_one_whatever_the_workers_and_the_sweep_points(tmp_path):
    def solved(x, jobs, points=8):
        case = load_scenario(scenario(scan={"x": x}, targets=ROD, **SOIL), {"sweep.points": points})
        total = solver.solve(case, Job(jobs, Cache(tmp_path))).total
        return total, len(list((tmp_path / "gprmax").glob("*.npz")))

    (one, stored), (two, more) = solved([0.05], 1), solved([0.05, 0.2], 2)
    assert np.array_equal(one[0], two[0])
    assert more == stored + 1 == solved([0.05, 0.2], 1, points=15)[1]


def test_the_valid_band_ends_where_the_cells_get_too_coarse():
    with pytest.warns(GprbedWarning, match="valid only from 300 to 700 MHz"):
        response = solver.solve(scenario(LINE, {"cell": 0.02}, **SOIL), Job(1))
    assert response.notes["valid_band_hz"] == pytest.approx([3e8, 7e8])


@pytest.mark.full
def test_a_ringing_scene_gets_a_longer_window_unless_the_user_fixed_it():
    tables = {"materials": {"slab": {"eps_r": 16.0}}, "layers": {"slab": {"material": "slab", "thickness": 0.1}}}
    ringing = scenario({"kind": "line", "offset": 0.05, "height": 0.1}, scene={"floor": "metal"}, **tables)
    with warnings.catch_warnings(action="error"):
        assert solver.solve(ringing, Job(1)).total == pytest.approx(layered.solve(ringing, Job(1)).total, abs=0.03)
    with pytest.warns(GprbedWarning, match="still rings"):
        solver.solve(load_scenario(ringing, {"solver.gprmax.time_window": 7e-9}), Job(1))


@pytest.mark.full
def test_plain_gprmax_runs_an_exported_file_to_the_same_traces(tmp_path):
    case = scenario(targets=ROD, **SOIL)
    solver.export(case, tmp_path / "with space")
    path = tmp_path / "with space/total-0000.in"
    subprocess.run([sys.executable, "-m", "gprMax", path], check=True, capture_output=True)
    solver.solve(case, Job(1, Cache(tmp_path)))
    with h5py.File(path.with_suffix(".h5")) as output:
        peak = np.abs(output["rxs/rx1/Ex"]).max()
    stored = [np.abs(np.load(each)["traces"][0]).max() for each in (tmp_path / "gprmax").glob("*.npz")]
    assert min(abs(each / peak - 1) for each in stored) < 0.02


def test_a_hung_run_exits_3_and_leaves_no_process(gprbed):
    done = gprbed("simulate", *ENDLESS, "--set", "solver.gprmax.timeout=1.0", "-j", 2, "-o", "out")
    assert done.code == 3
    assert "did not finish within 1 s" in done.err
    assert not workers() and not Path("out").exists()


def test_a_gpu_that_cannot_be_used_exits_3(gprbed):
    done = gprbed("simulate", *SMALL, "--set", "solver.gprmax.gpu=[97]")
    assert done.code == 3
    assert "cuda" in done.err.lower() or "gpu" in done.err.lower()


WRITES = """
import sys, h5py, numpy as np
steps = int(open(sys.argv[1]).read().split("#time_window:")[1].split()[0])
with h5py.File(sys.argv[1][:-2] + "h5", "w") as file:
    file.attrs["dt"], file["srcs/src1/excitation/samples"] = 1e-11, np.ones(steps)
    file["srcs/src1/excitation"].attrs["TimeSampleOffset"] = 0
    for n in range(64):
        file[f"rxs/rx{{n}}/Ex"] = {}
        file[f"rxs/rx{{n}}"].attrs["Name"] = f"rx_{{n}}"
"""


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("raise MemoryError('no room')", "MemoryError: no room"),
        ("import os; os.kill(os.getpid(), 9)", "ended by signal 9"),
        ("import time; time.sleep(1000)", "did nothing for"),
        ("pass", "left no complete output"),
        (WRITES.format("np.zeros(steps)"), "all zero"),
        (WRITES.format("np.full(steps, np.nan)"), "NaN"),
        (WRITES.format("np.ones(steps // 2)"), "time steps"),
    ],
    ids=["exception", "killed", "asleep", "no-output", "zero", "nan", "unfinished"],
)
def test_a_broken_gprmax_exits_3_with_the_end_of_its_log(fault, message, gprbed, tmp_path, monkeypatch):
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken/gprMax.py").write_text(f"print('last words')\n{fault}")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "broken"))
    monkeypatch.setattr(runs, "IDLE_SECONDS", 3.0 if "sleep" in fault else 30.0)
    done = gprbed("simulate", *SMALL, "-j", 1)
    assert done.code == 3
    assert message in done.err and "last words" in done.err
    assert not workers()


@pytest.mark.full
def test_gprmax_ends_when_gprbed_is_killed(tmp_path):
    command = [Path(sys.executable).with_name("gprbed"), "simulate", *ENDLESS, "-j", "1"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as parent:
        while parent.poll() is None and not (children := workers(parent.pid)):
            time.sleep(0.1)
        parent.kill()
    _, alive = psutil.wait_procs(children, timeout=20)
    assert children and all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


def test_an_idle_worker_can_be_stopped():
    with process.open_worker():
        assert workers()
    process.stop_idle()
    assert not workers()


@pytest.mark.full
def test_a_commercial_antenna_hears_a_plate_later_by_the_time_of_flight():
    settings = {"margin": 0.008, "pml_cells": 6, "time_window": 4.5e-9}
    antenna, sweep = {"kind": "commercial", "model": "gssi-1500"}, {"start": 1.2e9, "stop": 2e9, "points": 9}
    tables = {"sweep": sweep, "scan": {"height": [0.08, 0.12]}, "layers": {"plate": {"material": "metal"}}}
    free = solver.solve(scenario(antenna, settings, sweep=sweep), Job()).total
    near, far = (solver.solve(scenario(antenna, settings, **tables), Job()).total - free)[:, :, 0, 0]
    longer = 2 * (np.hypot(0.124, 0.03) - np.hypot(0.084, 0.03))
    delay = -np.unwrap(np.angle(far / near)) / (2 * np.pi * np.linspace(1.2e9, 2e9, 9))
    assert delay.mean() * 299_792_458 == pytest.approx(longer, rel=0.1)
    assert np.linalg.norm(far) < np.linalg.norm(near)
