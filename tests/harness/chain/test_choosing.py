"""Methods chosen by key: what fits runs, what does not is refused, and what nothing reads is named."""

import re
from pathlib import Path

import numpy as np
import pytest

from gprbed.geometries.base import collecting_warnings
from gprbed.harness import Job, load_scenario, open_dataset, run
from gprbed.harness.chain.chain import chain_of
from gprbed.harness.chain.checks import check_methods, warn_of_scenario
from gprbed.scenarios.loader import builtin_names

pytestmark = pytest.mark.xdist_group("chain")
WITH_ANTENNA = ["--set=bench.antenna=1", '--set=calibration.steps=["sol", "antenna"]']


def warnings_of(finished):
    return " ".join(line for line in finished.err.splitlines() if line.startswith("warning"))


@pytest.mark.full
def test_antenna_calibration_before_focusing_puts_the_pipe_back(gprbed, pipe):
    long_enough = "scan.x.stop=0.64"  # for the detector to trust
    without = run(load_scenario(pipe, {"bench.antenna": 1}), job=Job(jobs=1)).metrics
    finished = gprbed("run", pipe, *WITH_ANTENNA, "--set", long_enough, "-j", 1, "-o", "run", "--json")
    metrics = finished.json["metrics"]
    assert metrics["calibration_error"] < 0.02 < 0.5 < without["calibration_error"]
    assert metrics["top_error_m"] < 0.015 < 0.04 < without["top_error_m"]
    assert not warnings_of(finished)

    assert gprbed("calibrate", "steps", "run/raw", "-o", "steps", "-j", 1).code == 0
    np.testing.assert_allclose(open_dataset("steps").survey.total, open_dataset("run/calibrated").survey.total)
    for command in (["image", "run/raw"], ["image", "run/calibrated"], ["invert", "method", "run/raw"]):
        found = gprbed(*command, "-j", 1, "--json").json["targets"]
        np.testing.assert_allclose(found[0]["centre"], finished.json["estimate"]["targets"][0]["centre"], atol=1e-6)
    scored = gprbed("score", "run/image.nc", "--truth", "run/ideal", "--json").json["metrics"]
    assert scored["position_error_m"] == pytest.approx(metrics["image_error_m"])


@pytest.mark.parametrize(
    ("scenario", "setting", "cause"),
    [
        ("buried-cylinder", "imaging.method=born", "set scene.layers_known = true"),
        ("buried-cylinder", "imaging.method=tomography", "the antenna is a line"),
        ("buried-cylinder", "imaging.method=saftt", "did you mean 'saft'"),
        ("buried-cylinder", "imaging.method=layers", "it is for inversion"),
        ("buried-cylinder", 'calibration.steps=["antenna", "sol"]', "the VNA's errors first"),
        ("buried-cylinder", 'calibration.steps=["sol", "sol"]', "each once"),
        ("buried-cylinder", "processing.gate=[1e-6, 2e-6]", "leaves nothing"),
        ("buried-cylinder", "options.saft.speed=1", "saft has no options"),
        ("buried-cylinder", "calibration.kit=nowhere", "is no folder"),
        ("buried-cylinder", "expect.shape_error=1", "a metric of tomography"),
        ("contactless-3d", "imaging.method=fk", "takes a single line"),
        ("contactless-3d", "processing.gate=[1e-6, 2e-6]", "keeps nothing"),
        ("layered-pavement", "inversion.method=contrast", "the antenna is a plane-wave"),
        ("layered-pavement", "inversion.method=peaks", "takes an image"),
        ("ring-scanner", 'calibration.steps=["sol"]', "any antenna but a ring"),
        ("sandbox-pvc-pipe", "inversion.method=guide", "no closed [guide]"),
        ("waveguide", 'calibration.steps=["solt"]', "set bench.ports = 2"),
    ],
)
def test_what_does_not_fit_is_refused_before_any_solving(gprbed, tmp_path, monkeypatch, scenario, setting, cause):
    monkeypatch.setenv("GPRBED_CACHE", str(tmp_path / "cache"))
    finished = gprbed("run", scenario, "--set", setting, "-o", "out")
    assert (finished.code, len(finished.err.splitlines())) == (2, 1), finished.err
    assert cause in finished.err
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    ("scenario", "key", "value"),
    [
        ("layered-pavement", "processing.gate", [0, 1e-12]),
        ("layered-pavement", "imaging.focusing.method", "fk"),
        ("layered-pavement", "inversion.contrast.enabled", True),
        ("layered-pavement", "calibration.antenna.method", "linear"),
        ("layered-pavement", "solver.gprmax.cell", 0.01),
        ("layered-pavement", "options.mine.depth", 1),
        ("sandbox-pvc-pipe", "materials.snad.eps_r", 4),
        ("layered-pavement", "materials.water.eps_r", 70),
        ("sandbox-pvc-pipe", "processing.gain", [0, 12]),
        ("sandbox-pvc-pipe", "imaging.focusing.aperture", 40),
        ("sandbox-pvc-pipe", "calibration.antenna.wall_distance", 3),
        ("buried-cylinder", "imaging.born.pixel", 0.01),
        ("contactless-3d", "inversion.layers.count", 2),
        ("ring-scanner", "bench.drift", 0.5),
    ],
)
def test_a_key_that_nothing_reads_is_named(scenario, key, value):
    changed = load_scenario(scenario, {key: value})
    with collecting_warnings() as cautions:
        warn_of_scenario(chain_of(changed), changed)
    assert len(cautions) == 1 and key in cautions[0]


@pytest.mark.parametrize("name", builtin_names())
def test_a_built_in_scenario_fits_its_methods_without_a_warning(name):
    scenario = load_scenario(name)
    with collecting_warnings() as cautions:
        check_methods(chain_of(scenario), scenario)
        warn_of_scenario(chain_of(scenario), scenario)
    assert not cautions


@pytest.mark.full
def test_a_file_names_its_unread_keys_in_the_run_and_the_report_with_the_inverse_crime(gprbed):
    Path("road.toml").write_text('extends = "layered-pavement"\nscan.x = [0.0]\nprocessing.gate = [0, 1e-12]\n')
    assert "processing.gate has no effect" in warnings_of(gprbed("run", "road.toml", "-o", "out"))
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "processing.gate has no effect" in page
    assert re.search("Inverse crime: [^.]*plate and layers", page)

    gprbed("run", "road.toml", "-o", "out", "--set=inversion.method=none")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert re.search(r"Inverse crime: [^.]* of plate\.", page) and "flat, uniform layers" not in page


@pytest.mark.parametrize(
    ("arguments", "unread"),
    [
        (["image", "ideal", "--method", "fk", "--aperture", "30"], "--aperture"),
        (["image", "ideal", "--velocity", "0.12", "--apex", "0.05:4e-9"], "--apex"),
        (["image", "ideal", "--set", "imaging.born.pixel=0.01"], "imaging.born.pixel"),
        (["image", "ideal", "--set", "bench.snr_db=3"], "bench.snr_db"),
        (["process", "ideal", "-o", "out.nc", "--set", "imaging.method=fk"], "imaging.method"),
        (["show", "pipe.toml", "--toml", "--jobs", "2"], "--jobs"),
    ],
)
def test_a_flag_that_nothing_reads_is_named(gprbed, pipe, arguments, unread):
    assert gprbed("simulate", pipe, "-o", "ideal", "-j", 1).code == 0
    finished = gprbed(*arguments)
    assert finished.code == 0, finished.err
    assert unread in warnings_of(finished)


def test_the_list_says_what_each_method_takes_and_what_each_workflow_uses(gprbed):
    listed = gprbed("list", "--methods", "--json").json
    methods = {method["name"]: method for method in listed["methods"]}
    assert methods["solt"]["standards"] == ["short", "open", "load", "thru"]
    assert "velocity_error" in methods["fk"]["metrics"] and methods["born"]["takes"] == ["sweeps"]
    assert len(listed["workflows"]) == 8
    for workflow in listed["workflows"].values():
        assert {*workflow["calibration"], workflow["imaging"], workflow["inversion"]} <= {*methods, "none"}
    assert all(name in gprbed("list", "--methods").out for name in ("tomography", "reflectometer"))
