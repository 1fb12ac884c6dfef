import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gprbed.geometries.base.errors import InputError
from gprbed.harness import Survey, load_scenario, simulate
from gprbed.harness.instruments.acquiring.link import Link
from gprbed.harness.instruments.acquiring.vna import SweepSettings
from gprbed.harness.instruments.acquiring.vna_client import VnaClient
from gprbed.harness.testing.assertions import assert_calibrated, assert_estimate, assert_image

EXAMPLE = Path(__file__).parents[3] / "examples" / "pipe-finder"
pytestmark = pytest.mark.virtual_lab("layered-pavement", seed=4)


def run_pytest(folder, *options):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *options]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.full
def test_the_example_project_passes_and_a_broken_copy_of_a_test_says_why(tmp_path):
    project = shutil.copytree(EXAMPLE, tmp_path / "project")
    (project / "tests" / "test_broken.py").write_text(
        "import pipefinder, pytest, scan\n"
        "@pytest.mark.virtual_lab(standards=True)\n"
        "def test_uncalibrated(virtual_lab):\n"
        "    raw = scan.measure(virtual_lab.vna, virtual_lab.positioner, virtual_lab.connect)\n"
        "    virtual_lab.assert_calibrated(raw['scene'], raw['background'])\n"
    )
    output = run_pytest(project).stdout
    assert "1 failed, 4 passed" in output, output
    assert "the calibrated scattered field is off by" in output
    assert "> CALC:DATA? SDATA" in output


@pytest.mark.full
def test_the_example_project_passes_on_several_workers_and_as_stages_of_run(gprbed, tmp_path):
    project = shutil.copytree(EXAMPLE, tmp_path / "project")
    assert "4 passed" in run_pytest(project, "-n", "2").stdout
    assert gprbed("run", project / "our-method.toml", "--allow-code", "--json").json["passed"]


@pytest.mark.virtual_lab(ideal=True)
def test_markers_add_up_and_the_lab_serves_the_scenarios_own_survey(virtual_lab):
    scenario = load_scenario("layered-pavement", {"seed": 4})
    with Link(virtual_lab.vna, "VNA") as link:
        vna = VnaClient(link)
        vna.configure(virtual_lab.frequencies, 1, SweepSettings())
        np.testing.assert_array_equal(vna.measure(), simulate(scenario).total[0])
    assert virtual_lab.scenario.seed == 4
    assert not hasattr(virtual_lab.setup, "targets")


@pytest.mark.parametrize("virtual_lab", [{"settings": {"bench.error_box": 1.0, "bench.ports": 2}}], indirect=True)
def test_wrong_error_terms_are_named_with_their_miss(virtual_lab):
    true = virtual_lab.twelve_terms()
    assert virtual_lab.assert_error_terms(true, within=0) == 0
    with pytest.raises(AssertionError, match=r"^forward load match is off by 0.02 at .* 2 times the 0.01 allowed$"):
        virtual_lab.assert_error_terms(true | {"forward load match": true["forward load match"] + 0.02})


def test_an_error_that_the_script_ignored_is_found(virtual_lab):
    virtual_lab.assert_no_errors()
    with Link(virtual_lab.positioner, "positioner") as link:
        link.query("1PA0;1TP")
    with pytest.raises(AssertionError, match="113, MOTOR NOT ENABLED"):
        virtual_lab.assert_no_errors()
    with pytest.raises(InputError, match="short open load"):
        virtual_lab.connect("shrot")


def test_layers_are_scored(virtual_lab):
    layers = [{"eps_r": eps_r, "sigma": 0.0, "thickness": 0.1} for eps_r in (6.6, 8, 12)]
    with pytest.raises(AssertionError, match=r"eps_r_error is 0.1, 2 times the 0.05 allowed"):
        virtual_lab.assert_estimate({"layers": layers}, eps_r_error=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda v: 1.06 * v, "off by 0.06 .* 2 times the 0.03 allowed.* factor of 1.06"),
        (np.conj, "complex conjugate fits"),
        (np.flipud, "reverse order"),
        (lambda v: v * np.nan, "12 of the 12"),
    ],
)
def test_a_wrong_calibration_is_told_by_how_much_and_why(change, message):
    values = np.exp(1j * np.arange(12.0).reshape(3, 4) ** 2)
    ideal = Survey.from_spectra(values, [0, 1, 2], [1e9, 2e9, 3e9, 4e9])
    assert assert_calibrated(1.01 * values, ideal=ideal) == pytest.approx(0.01)
    with pytest.raises(AssertionError, match=message):
        assert_calibrated(change(values), ideal=ideal)


def test_an_image_is_scored_by_its_brightest_point():
    pipe = load_scenario("sandbox-pvc-pipe")
    x, y = np.linspace(0, 0.2, 41), np.linspace(-0.2, 0, 201)
    image = np.exp(-((x - 0.11) ** 2 + (y[:, None] + 0.081) ** 2) / 1e-3)
    assert assert_image(image, pipe, y=y, x=x, of="outline") == 0
    with pytest.raises(AssertionError, match=r"brightest at \(110.0, -81.0\) mm, 15.0 mm from the centre of pipe"):
        assert_image(image, pipe, y=y, x=x)
    with pytest.raises(InputError, match="in this order"):
        assert_image(image, pipe, x=x, y=y)


def test_an_estimate_is_held_to_the_scenarios_bounds_and_never_passes_unmeasured():
    pipe = load_scenario("sandbox-pvc-pipe")
    near = {"targets": [{"centre": [0.098, -0.085]}]}
    assert assert_estimate(near, pipe)["position_error_m"] == pytest.approx(0.005)
    for estimate, bounds, message in [
        ({"targets": [{"centre": [0.125, -0.081]}]}, {}, "position_error_m is 0.03, 3 times"),
        ({"targets": []}, {}, "found none"),
        ({"targets": [{"centre": [np.nan, 0]}]}, {}, "position_error_m is nan"),
        (near, {"radius_error": 0.1}, "cannot be measured"),
    ]:
        with pytest.raises(AssertionError, match=message):
            assert_estimate(estimate, pipe, **bounds)
    with pytest.raises(InputError, match="position_error_m"):
        assert_estimate(near, pipe, position_error=0.01)
