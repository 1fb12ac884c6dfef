"""Calibration and inversion under a 3-D antenna, through its equivalent."""

from pathlib import Path

import numpy as np
import pytest

from gprbed.geometries.base import GprbedWarning, InputError
from gprbed.harness import Job, Survey, load_scenario, run, write_dataset
from gprbed.harness.chain.cases import _session_scenario
from gprbed.harness.chain.chain import chain_of
from gprbed.harness.chain.checks import check_methods
from gprbed.harness.chain.pipeline import _methods_section
from gprbed.harness.files.formats.touchstone import write_touchstone_folder
from gprbed.harness.methods.calibration.antenna_model import as_calibrated, with_model_noted
from gprbed.harness.methods.calibration.standards import standard_scenario
from gprbed.harness.methods.imaging.line_currents import section_of
from gprbed.harness.methods.inversion.contrast.scan.bodies import Body
from gprbed.harness.methods.inversion.contrast.scan.equivalent_model import EquivalentScanModel
from gprbed.harness.methods.inversion.contrast.scan.series import Series
from gprbed.harness.methods.inversion.contrast.surroundings import Region
from gprbed.harness.numerics.three_term import ThreeTerm
from gprbed.harness.scoring.metrics import relative_error
from gprbed.solvers.equivalent.library import equivalent_of

REFERENCE = Path(__file__).parents[1] / "references" / "sandbox.npz"  # by benchmarks/references_sandbox.py
MODEL = "calibration.antenna.model"
SWEEP = Survey.from_spectra([[0.1, 0.2]], [0.0], [1.5e9, 1.6e9])
CALIBRATED = SWEEP.with_step("calibrate antenna")


def setup_with(model=None):
    return load_scenario("sandbox-3d", {MODEL: model} if model else {}).setup()


def test_data_are_inverted_with_the_model_that_they_were_calibrated_to():
    usual, flat = setup_with(), setup_with("2-D")
    assert (usual.antenna.breadth, flat.antenna.breadth) == (0.04318, None)
    in_3d, in_2d = (with_model_noted(CALIBRATED, setup, simulated_here=True) for setup in (usual, flat))
    assert [as_calibrated(usual, data).antenna for data in (SWEEP, in_3d)] == [usual.antenna] * 2
    assert as_calibrated(usual, in_2d).antenna == flat.antenna
    with pytest.raises(InputError, match="calibrated to the antenna's 3-D model"):
        as_calibrated(flat, in_3d)


def test_calibrated_data_that_name_no_model_are_taken_for_those_of_earlier_releases():
    with pytest.warns(GprbedWarning, match="taken for the 2-D one"):
        assert as_calibrated(setup_with(), CALIBRATED).antenna.breadth is None
    assert as_calibrated(setup_with("3-D"), CALIBRATED).antenna.breadth


def test_a_model_that_the_antenna_lacks_is_refused():
    scenario = load_scenario("sandbox-pvc-pipe", {MODEL: "3-D"})
    with pytest.raises(InputError, match="needs a 3-D antenna"):
        check_methods(chain_of(scenario), scenario)


def test_the_thesis_cases_calibrate_to_the_2d_model():
    case = _session_scenario(load_scenario("sandbox-3d"), 1, {"standard": "empty"})
    assert case.setup().antenna.breadth is None


@pytest.mark.full
@pytest.mark.parametrize(
    ("settings", "note", "is_crime"),
    [
        ({}, "is also that of antenna and contrast", True),
        ({"solver.name": "gprmax"}, "share no model", False),
        ({MODEL: "2-D"}, "model the scene in 2-D", False),
    ],
)
def test_the_report_says_whether_the_model_is_shared(settings, note, is_crime):
    scenario = load_scenario("sandbox-3d", settings)
    text = _methods_section(chain_of(scenario), scenario).text
    assert note in text and ("Inverse crime" in text) == is_crime


@pytest.mark.full
def test_the_series_under_line_currents_nearly_gives_the_3d_echo_of_another_body():
    setup, job = load_scenario("sandbox-3d", {"scan.x": [-0.12, -0.08, -0.04, 0.0, 0.04]}).setup(), Job(1)
    frequencies = np.linspace(1.45e9, 2e9, 8)
    model = EquivalentScanModel(section_of(setup), "sand", frequencies, job, equivalent_of(setup, job))
    series = Series(model.surroundings(model.start, Region((-0.15, -0.2), (0.15, -0.01))))
    rod = [Body("solid", -0.08, -0.15, 0.015, eps_r=6.0)]
    echo = model.response(model.start, rod) - model.response(model.start)
    assert relative_error(series.solve(rod)[0], echo) < model.series_error


@pytest.mark.full
def test_files_from_gprmax_with_the_whole_guide_give_the_pipe_and_the_sand(gprbed):
    scenario, stored = load_scenario("sandbox-3d"), np.load(REFERENCE)
    frequencies = scenario.frequencies()
    adapter = ThreeTerm(np.array(0.1j), 0.8 * np.exp(-2j * np.pi * frequencies * 1e-9), np.array(0.15 + 0j))
    total, empty, plate = (adapter.embed(stored[name]) for name in ("total", "background", "plate"))
    write_dataset("scan", Survey.from_spectra(total, scenario.positions(), frequencies, empty))
    Path("plate").mkdir()
    heights = standard_scenario(scenario.setup()).positions()
    write_touchstone_folder(Survey.from_spectra(plate, heights, frequencies), "plate")
    calibrating = ["scan", "--measured", "plate", "--scenario", "sandbox-3d", "-o", "calibrated"]
    assert gprbed("calibrate", "antenna", *calibrating).code == 0
    inverted = gprbed("invert", "contrast", "calibrated", "--json")
    found = inverted.json
    (pipe,), ground = found["targets"], found["ground"]
    assert found["trusted"] and np.hypot(*np.subtract(pipe["centre"], (0.095, -0.081))) < 0.003
    assert (pipe["radius"], ground["eps_r"]) == (pytest.approx(0.021, rel=0.15), pytest.approx(2.3884, rel=0.01))
    for name, true in (("eps_r", 2.3884), ("sigma", 0.001), ("height_m", 0.035)):
        low, high = ground[f"interval_{name}"]
        assert low < true < high
    assert ground["interval_sigma"][1] < 0.003
    assert gprbed("score", "calibrated", "--truth", "sandbox-3d", "--json").json["metrics"]["calibration_error"] < 0.1


@pytest.mark.full
@pytest.mark.filterwarnings("ignore::gprbed.geometries.base.GprbedWarning")
def test_two_pipes_are_found_under_wrong_beliefs_and_with_no_empty_scan():
    settings = {
        "targets.rod": {"shape": "cylinder", "centre": [-0.07, -0.12], "radius": 0.012, "material": "metal"},
        "materials.sand": {"eps_r": 3.2, "sigma": 0.004},
        "assumed": {"materials": {"sand": {"eps_r": 3.0, "sigma": 0.001}}, "antenna": {"height": 0.038}},
        "bench.background": "none",
        "sweep.points": 16,
    }
    score = run(load_scenario("sandbox-3d", settings))
    assert (score.failures, score.estimate.trusted) == ({}, True)
    assert score.estimate.layers[0].sigma == pytest.approx(0.004, rel=0.15)
