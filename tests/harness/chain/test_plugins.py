"""Methods that an installed package offers."""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from gprbed.harness import open_dataset

pytestmark = pytest.mark.xdist_group("chain")
EXAMPLE = Path(__file__).parents[3] / "examples" / "method_plugin"
OTHERS = """
from gprbed.harness import Method

def _halve(data, context, factor):
    return data.survey.total * factor, data.survey.background * factor

def _guess(data, image, context):
    assert not hasattr(context.setup, "bench") and not getattr(context.setup, "targets", None)
    return {"targets": [{"centre": [0.05, -0.28]}]}

HALVE = Method(name="halve", stage="calibration", apply=_halve, options={"factor": 0.5})
GUESS = Method(
    name="guess", stage="inversion", apply=_guess, assumes="a lucky guess", shares_model=lambda solver: True,
    metrics={"effort": "how hard it tried"}, score=lambda outcome, job: {"effort": len(outcome.estimate.targets)},
)
FAILING = Method(name="failing", stage="imaging", apply=lambda survey, context: 1 / 0)
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    entries = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]["gprbed.methods"]
    entries |= {name: f"other_methods:{name.upper()}" for name in ("halve", "guess", "failing", "absent", "saft")}
    info = tmp_path / "site/methods-0.1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: methods\nVersion: 0.1.0\n")
    (info / "entry_points.txt").write_text("[gprbed.methods]\n" + "".join(f"{k} = {v}\n" for k, v in entries.items()))
    (info.parent / "other_methods.py").write_text(OTHERS)
    for folder in (info.parent, EXAMPLE):
        monkeypatch.syspath_prepend(folder)
    yield
    sys.modules.pop("other_methods", None)


@pytest.mark.full
def test_the_example_images_in_run_and_in_image_with_its_options(gprbed, installed, pipe):
    chosen = ["--set=imaging.method=backprojection", "--set=processing=false", "-j", 1, "--json"]
    found = gprbed("run", pipe, *chosen, "-o", "run").json
    assert found["metrics"]["image_error_m"] < 0.06  # the echo comes from the pipe's top, 0.04 m over its centre
    assert "straight rays in uniform ground" in Path("run/report.html").read_text(encoding="utf-8")
    assert gprbed("image", "run/calibrated", "--json").json["targets"] == found["estimate"]["targets"]
    slower = gprbed("image", "run/calibrated", "--set=options.backprojection.eps_r=12", "--json").json
    assert slower["targets"][0]["centre"][1] > 0.9 * found["estimate"]["targets"][0]["centre"][1]
    assert "did you mean 'depth'" in gprbed("run", pipe, *chosen, "--set=options.backprojection.deep=1").err
    assert "three positions" in gprbed("run", pipe, *chosen, "--set=scan.x=[0.0, 0.1]").err


@pytest.mark.full
def test_plugins_calibrate_and_invert_and_bring_their_own_metrics(gprbed, installed, pipe):
    chosen = ['--set=calibration.steps=["sol", "halve"]', "--set=inversion.method=guess", "--set=expect.effort=1"]
    metrics = gprbed("run", pipe, *chosen, "-j", 1, "-o", "run", "--json").json["metrics"]
    assert (metrics["calibration_error"], metrics["position_error_m"]) == pytest.approx((0.5, 0.03), rel=0.02)
    assert metrics["effort"] == 1
    assert "Inverse crime: its model is also that of guess" in Path("run/report.html").read_text(encoding="utf-8")
    gprbed("calibrate", "steps", "run/raw", "sol", "halve", "--set=options.halve.factor=1", "-o", "whole")
    np.testing.assert_allclose(open_dataset("whole").survey.total, 2 * open_dataset("run/calibrated").survey.total)
    assert gprbed("invert", "method", "whole", "guess", "--json").json["targets"][0]["centre"] == [0.05, -0.28]


def test_a_broken_plugin_is_named_and_stops_nothing_else(gprbed, installed, pipe):
    listed = gprbed("list", "--methods", "--json")
    assert {"backprojection", "halve", "guess", "saft"} <= {method["name"] for method in listed.json["methods"]}
    assert "'absent'" in listed.err and "'saft' is left out" in listed.err
    for name, cause in (("absent", "ABSENT"), ("failing", "ZeroDivisionError")):
        finished = gprbed("run", pipe, f"--set=imaging.method={name}", "-j", 1)
        assert finished.code in (2, 3) and cause in finished.err and "Traceback" not in finished.err
