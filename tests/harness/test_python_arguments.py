"""What Python programs pass, and jobs that are too large."""

import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gprbed import harness
from gprbed.harness import Focusing, GprbedWarning, InputError, Job, Processing, Survey, load_scenario

X, TIMES = 0.01 * np.arange(20), 1e-10 * np.arange(64)
TRACES = np.random.default_rng(0).standard_normal((20, 64))
LINE, HOLED = (Survey.from_traces(values, X, TIMES) for values in (TRACES, np.ma.masked_greater(TRACES, 2)))
SWEEP = Survey.from_spectra(np.full((1, 20), np.nan), [0.0], np.linspace(1e9, 2e9, 20))
ROAD = {"scan.x": np.array([0.0, 0.5]), "sweep.points": np.int64(21), "layers.base.thickness": np.float32(0.125)}


def test_numpy_numbers_and_plain_names_serve(tmp_path):
    scenario, job = load_scenario("layered-pavement", ROAD), Job(np.int32(1), cache=str(tmp_path / "cache"))
    assert (scenario.sweep.points, scenario.layers["base"].thickness, job.cache.folder) == (
        21,
        0.125,
        tmp_path / "cache",
    )
    roads = harness.generate(scenario, np.int64(2), str(tmp_path / "set"), split=np.array([50, 0, 50]), job=job)
    assert len(roads.sample(np.int64(1)).ideal.total) == 2
    assert harness.score_collection(roads, count=np.int64(1), against="snr_db", job=job).keys == ["bench.snr_db"]
    assert len(harness.process_bscan(LINE, Processing(stack=np.int64(2), gate=np.array([0, 4e-9]))).total) == 10
    assert Focusing(velocity="0.1 m/ns").velocity == 1e8


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Processing(stack=0), "stack must be at least 1"),
        (lambda: Focusing(velocty=1e8), "did you mean 'velocity'"),
        (lambda: Job(jobs=0), "jobs must be"),
        (lambda: Job(cache=3), "a text or a path"),
        (lambda: harness.focus_bscan("line.DZT"), "read_survey"),
        (lambda: harness.focus_bscan(HOLED), "masked"),
        (lambda: harness.process_bscan(HOLED), "masked"),
        (lambda: harness.process_bscan(LINE, "dewow"), "steps must be a Processing"),
        (lambda: harness.invert_layers(SWEEP), "finite"),
        (lambda: harness.invert_line(SWEEP), "finite"),
        (lambda: harness.generate("layered-pavement", 2.5, "set"), "count must be a whole number"),
        (lambda: harness.simulate("waveguide", job=2), "job must be a Job"),
        (lambda: harness.read_survey(None), "path must be"),
        (lambda: harness.load_scenario("waveguide", {3: 4}), "no key"),
        (lambda: Survey.from_traces(TRACES * 1j, X, TIMES), "complex"),
        (lambda: Survey.from_traces([[1, 2], [3]], X, TIMES), "numbers"),
        (lambda: Survey.from_spectra(TRACES, 0.1, TIMES), "positions"),
    ],
)
def test_bad_input_raises_gprbeds_own_error(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_mask_stays_and_times_in_ns_get_a_hint():
    assert np.array_equal(np.isnan(HOLED.total), TRACES > 2)
    with pytest.warns(GprbedWarning, match="did you mean 6.3 ns"):
        Survey.from_traces(TRACES, X, TIMES * 1e9)


def test_the_callers_gmsh_session_is_left_alone():
    import gmsh

    scenario = load_scenario("waveguide-slab", {"sweep.points": 3})
    alone = harness.simulate(scenario, job=Job(1, None))
    ours, theirs = socket.socketpair()
    with ours, pytest.raises(BrokenPipeError):  # Gmsh's own handling of that would end the process
        theirs.close(), ours.send(b".")
    gmsh.initialize(interruptible=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.occ.addPoint(0, 0, 0)
        gmsh.model.occ.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeFactor", 7)
        assert np.array_equal(harness.simulate(scenario, job=Job(1, None)).total, alone.total)
        assert (gmsh.model.getCurrent(), gmsh.model.getEntities()) == ("mine", [(0, 1)])
        assert gmsh.option.getNumber("Mesh.MeshSizeFactor") == 7
    finally:
        gmsh.finalize()
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)


@pytest.mark.parametrize("verb", ["simulate", "run", "generate -n 2"])
def test_a_job_past_the_memory_is_refused_before_it_starts(gprbed, verb):
    finished = gprbed(*verb.split(), "sandbox-pvc-pipe", "--set", "sweep.stop=200e9")
    assert finished.code == 2 and "GB of memory" in finished.err and not Path("out").exists()


def test_the_limit_follows_the_machine(gprbed, monkeypatch):
    monkeypatch.setattr("gprbed.scenarios.limits.memory_allowed", lambda: 12e9)
    finished = gprbed("simulate", "sandbox-pvc-pipe", "--set", "antenna.height=35")
    assert finished.code == 2 and "limit here is 12.0 GB" in finished.err and "35 mm" in finished.err


def test_a_key_of_many_parts_is_refused(gprbed):
    Path("deep.toml").write_text("a." * 30_000 + "a = 1\n")
    assert "nested too deeply" in gprbed("show", "deep.toml").err


@pytest.mark.parametrize("flag", ["", pytest.param("--no-limits", marks=pytest.mark.full)])
@pytest.mark.full
def test_a_cap_on_memory_gives_one_line(tmp_path, flag):
    (tmp_path / "a.toml").write_text(
        'extends = "waveguide-slab"\nmaterials.dense.eps_r = 1e4\nguide.slab.material = "dense"'
    )
    command = f"ulimit -v 3000000; '{Path(sys.executable).with_name('gprbed')}' simulate a.toml -j 1 {flag}"
    finished = subprocess.run(["sh", "-c", command], cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode in (2, 3) and "memory" in finished.stderr and "Traceback" not in finished.stderr
