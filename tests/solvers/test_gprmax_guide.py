"""The rectangular guide, and scans that are interpolated between runs."""

from pathlib import Path

import numpy as np
import pytest

from gprbed.geometries.base import GprbedWarning, InputError
from gprbed.harness import Job, load_scenario, simulate
from gprbed.harness.methods.calibration.standards import antenna_scenes
from gprbed.scenarios import extrude_scenario
from gprbed.solvers.exact.cylinders import exact_response
from gprbed.solvers.gprmax import solver
from gprbed.solvers.registry import solver_name

RODS = {
    "antenna": {"kind": "line", "height": 0.1, "offset": 0.04},
    "targets": {"rod": {"shape": "cylinder", "centre": [0.013, -0.1], "radius": 0.03, "material": "pvc"}},
    "scan": {"x": {"start": -0.2, "stop": 0.2, "step": 0.01}},
    "sweep": {"start": 3e8, "stop": 1e9, "points": 8},
}


def test_on_the_thesis_route_the_standards_are_measured_in_three_dimensions_and_modelled_in_two():
    scenario = load_scenario("sandbox-3d", {"solver.name": "gprmax", "calibration.antenna.model": "2-D"})
    assert [solver_name(each) for each in (scenario, antenna_scenes(scenario)["plate"])] == ["gprmax", "gprmax"]
    assert (scenario.setup().antenna.breadth, solver_name(scenario.setup().as_scenario())) == (None, "fem")
    pipe = extrude_scenario(load_scenario(scenario, {"box.length": 0.4})).targets["pipe"]
    assert (pipe.centre, pipe.axis, pipe.length) == ((0.095, 0.0, -0.081), "y", 0.4)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"solver.name": "fem", "box.length": 0.4}, "box has a length"),
        ({"targets.pipe.centre": [0.0, 0.0, -0.1]}, "scan.y is not given"),
        ({"structures.tile": {"shape": "plate", "centre": [0.0, -0.15], "width": 0.1}}, "give box.length"),
        ({"scan": {"path": [[0.0, 0.035], [0.1, 0.04]]}, "solver.name": "gprmax"}, "spacing interpolates along scan.x"),
    ],
)
def test_what_a_rectangular_guide_cannot_face_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        simulate(load_scenario("sandbox-3d", settings))


@pytest.mark.full
def test_a_scene_in_three_dimensions_is_shown_and_exported(gprbed):
    ball = 'targets.ball={shape="sphere",centre=[0.0,0.02,-0.1],radius=0.03,material="air"}'
    scene = ["sandbox-3d", "--set", "scan={x=[0.0],y=[0.0]}", "--set", "targets.pipe=false", "--set", "vary=false"]
    scene += ["--solver", "gprmax"]
    assert gprbed("export", *scene, "--set", ball, "--set", "solver.gprmax.cell=0.0108", "-o", "input").code == 0
    text = Path("input/total-0000.in").read_text(encoding="ascii")
    assert text.count("#plate:") == 4 and "#sphere:" in text and "#symmetry_boundary" not in text
    refused = gprbed("run", *scene, "--set", ball)
    assert refused.code == 2 and "needs a 2-D scene" in refused.err


@pytest.mark.full
def test_half_of_an_open_guide_reflects_as_the_whole_does():
    coarse = {"cell": 0.0108, "spacing": False, "time_window": 1.5e-8}
    bare = {
        "solver.name": "gprmax",
        "targets": False,
        "vary": False,
        "box": False,
        "layers.sand.thickness": 0.05,
        "scan.x": 0.0,
    }
    with pytest.warns(GprbedWarning, match="valid"):
        half, whole = (
            simulate(load_scenario("sandbox-3d", bare | {"solver.gprmax": coarse | {"symmetry": on}})).total
            for on in (True, False)
        )
    assert np.abs(half).min() > 0.1 and half == pytest.approx(whole, abs=1e-3)


@pytest.mark.full
def test_an_interpolated_scan_is_the_exact_one_and_too_few_runs_are_told():
    def scenario(spacing):
        return load_scenario(RODS | {"solver": {"gprmax": {"cell": 0.005, "spacing": spacing}}})

    found = solver.solve(scenario(0.035), Job(1))
    exact = exact_response(scenario(0.035))
    echo = exact.total - exact.background
    assert found.notes["runs"] < 12
    assert np.abs(found.total - found.background - echo).max() < 0.02 * np.abs(echo).max()
    with pytest.warns(GprbedWarning, match="reduce solver.gprmax.spacing"):
        solver.solve(scenario(0.07), Job(1))
