"""Targets under a pavement, and layers that blend. The data come from other solvers than the inversion's model."""

import numpy as np
import pytest

from gprbed.geometries.base import InputError
from gprbed.harness import calibrate_plate, invert_layers, load_scenario, run, simulate
from gprbed.harness.methods.calibration.standards import plate_scenes
from gprbed.harness.scoring.layers import layer_metrics

SOIL = {
    "layers": {"surface": False, "base": False},
    "materials.concrete": {"eps_r": 6.0, "sigma": 0.01},
    "antenna.offset": [0.1, 0.0, 0.0],
    "scan.x": {"start": -0.5, "stop": 0.5, "step": 0.04},
    "sweep": {"start": 0.5e9, "stop": 1.5e9, "points": 21},
    "vary": False,
}


def void(x, z):
    return {"shape": "box", "centre": [x, 0.0, z], "size": [0.03, 0.06, 0.015], "material": "air"}


def calibrated_line(settings, noise=1e-4, seed=0):
    scenario = load_scenario("layered-pavement-dipole", SOIL | settings)
    scan = simulate(load_scenario(scenario, {"solver.name": "volume" if scenario.targets else "layered"}))
    standards = {name: simulate(scene) for name, scene in plate_scenes(scenario).items()}
    random = np.random.default_rng(seed).normal(size=(*scan.total.shape, 2)) @ [1, 1j]
    scan = scan.with_values(scan.total + noise * random)
    return calibrate_plate(scan, standards, beam=scenario.antenna).survey


@pytest.mark.full
@pytest.mark.parametrize("places", [[], [(0.07, -0.12)], [(-0.22, -0.09), (0.2, -0.16)]], ids=len)
def test_each_void_is_found_once_and_the_ground_without_them(places):
    line = calibrated_line({"targets": {f"void{n}": void(*place) for n, place in enumerate(places)}})
    found = invert_layers(line, 1, targets=True)
    centres = sorted(target.centre for target in found.targets)
    np.testing.assert_allclose(np.reshape(centres, (-1, 3))[:, [0, 2]], np.reshape(places, (-1, 2)), atol=0.012)
    assert found.trusted and found.layers[0].eps_r == pytest.approx(6, rel=0.005)
    assert all(target.confidence > 0.9 for target in found.targets)


@pytest.mark.filterwarnings("ignore::gprbed.geometries.base.GprbedWarning")
@pytest.mark.parametrize(
    "variation",
    [[[-0.5, -0.002], [0.5, 0.002]], pytest.param([[-0.2, 0], [0, 0.01], [0.2, 0]], marks=pytest.mark.full)],
)
def test_layers_that_change_along_the_line_are_doubted(variation):
    sloping = {"material": "surface", "thickness": 0.08, "variation": variation}
    line = calibrated_line({"layers": {"surface": sloping, "base": False}, "materials.surface.eps_r": 3.5})
    found = invert_layers(line, 2, targets=True, thickness=(0.02, 0.2), effort=0.2)
    assert any("change along the line" in doubt for doubt in found.doubts)
    assert len(variation) > 2 or not found.targets  # a sharp bump can leave a false one, as the doubt says


@pytest.mark.parametrize(
    ("name", "setting", "cause"),
    [
        ("layered-pavement", {}, "a dipole or a bow-tie"),
        ("bowtie-bscan", {"scan.x": [0.0, 0.1]}, "9 known positions"),
        ("bowtie-bscan", {"scan.height": [0.2, 0.25]}, "at one height"),
    ],
)
def test_a_scan_that_cannot_show_targets_is_refused_before_any_solving(name, setting, cause):
    with pytest.raises(InputError, match=cause):
        run(load_scenario(name, {"inversion.layers.targets": True} | setting))


def graded(ramp, **settings):
    layers = {
        "surface": {"material": "surface", "thickness": 0.04},
        "ramp": {"material": "surface", "grade_to": "concrete", "thickness": ramp},
        "foundation": {"material": "concrete"},
    }
    bare = load_scenario("layered-pavement", {"layers": False, "vary": False, "scan.x": 0.0, "sweep.points": 41})
    return load_scenario(bare, {"layers": layers} | settings)


@pytest.mark.parametrize("ramp", [0.015, pytest.param(0.08, marks=pytest.mark.full)])
def test_a_smooth_profile_follows_a_ramp(ramp):
    scenario = graded(ramp)
    found = invert_layers(simulate(scenario), 2, smooth=True, eps_r=(1, 25), sigma=(0, 0.2), effort=0.2)
    assert found.extra["smooth"]["transitions_m"] == pytest.approx([ramp], rel=0.1)
    assert layer_metrics(found, scenario)["profile_error"] < 0.02


def test_a_smooth_profile_ends_sharply_on_known_metal():
    scenario = graded(0.03, **{"layers.foundation.thickness": 0.05, "scene.floor": "metal"})
    found = invert_layers(simulate(scenario), 3, smooth=True, bottom="metal", eps_r=(1, 25), sigma=(0, 0.2), effort=0.2)
    assert found.extra["smooth"]["transitions_m"] == pytest.approx([0.03, 0], rel=0.1)
    assert sum(layer.thickness for layer in found.layers[:2]) == pytest.approx(0.12, rel=0.01)
