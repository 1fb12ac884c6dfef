import sys

import numpy as np
import pytest

from gprbed.geometries.base.errors import InputError
from gprbed.harness import Survey, load_scenario
from gprbed.harness.chain.chain import chain_of
from gprbed.harness.chain.custom import user_stages
from gprbed.harness.chain.method import Context
from gprbed.harness.chain.pipeline import run
from gprbed.harness.methods.calibration.result import Calibration

CODE = """
open("ran", "w").close()

def unchanged(measurement, factor=1.0):
    return measurement.raw.total * factor

def guess():
    return {"layers": [{"eps_r": e, "sigma": 0.0, "thickness": 0.1} for e in (9.0, 8.0, 12.0)], "mine": 7}

def extra(outcome):
    return {"traces": len(outcome.ideal.positions)}

def broken(survey):
    return 1 / 0

def chatty(survey):
    return "done"
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    folder = tmp_path / "project"
    folder.mkdir()
    (folder / "our_stages.py").write_text(CODE)
    (folder / "road.toml").write_text('extends = "layered-pavement"\n[stages]\ninvert = "our_stages.py:guess"\n')
    return folder / "road.toml"


def test_a_scenario_cannot_run_code_without_the_flag(gprbed, project, tmp_path):
    finished = gprbed("run", project)
    assert (finished.code, "--allow-code" in finished.err) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["project"]


@pytest.mark.full
def test_users_functions_beside_the_scenario_replace_stages_and_add_metrics(gprbed, project):
    settings = ("--set", "stages.score=our_stages:extra", "--set", "expect.traces=100", "--set", "scan.x=[0.0,0.1]")
    finished = gprbed("run", project, "--allow-code", "--json", *settings)
    assert finished.code == 1
    assert finished.json["metrics"]["eps_r_error"] == pytest.approx(0.5)
    assert (finished.json["metrics"]["traces"], finished.json["estimate"]["mine"]) == (2, 7)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        ("project/our_stages.py:broken", r"stages.process .* failed at our_stages.py, line 14: ZeroDivisionError"),
        ("project/our_stages.py:chatty", "expected a Survey, not str"),
        ("project/our_stages.py:absent", "has no function absent"),
        ("absent.py:f", "no file absent.py"),
        ("absent:f", "No module named 'absent'"),
        ("our_stages", "module:function"),
    ],
)
def test_a_users_mistake_is_named(project, function, message):
    with pytest.raises(InputError, match=message):
        run(load_scenario("layered-pavement", {"stages.process": function, "scan.x": [0.0]}), allow_code=True)


def test_a_calibration_may_return_plain_values_and_keep_its_defaults(project):
    scenario = load_scenario("sandbox", {"stages.calibrate": "our_stages.py:unchanged"})
    chain = chain_of(scenario, **user_stages(scenario, True, project.parent))
    raw = Survey.from_spectra([[1j, 2]], [0.3], [1e9, 2e9])
    calibrated = chain.calibrate(Calibration(raw), Context(scenario.setup(), scenario.setup(), None)).survey
    np.testing.assert_array_equal(calibrated.total, raw.total)
    np.testing.assert_array_equal(calibrated.positions, raw.positions)
