"""Scenes and radars that are built in Python."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import gprbed as gb
from gprbed.geometries.base import C0

pytestmark = pytest.mark.xdist_group("library")
SAND = gb.Material(eps_r=6.0, sigma=0.005)
BAR = gb.Cylinder(centre=(0.0, -0.2), radius=0.02, material=gb.METAL)
RADAR = gb.Radar(gb.LineSource(height=0.01, offset=0.06), gb.Ricker(1e9), window=8e-9)
LINE = np.linspace(-0.4, 0.4, 81)
X, Y = np.arange(-0.4975, 0.5, 0.005), np.arange(-0.4975, 0.0, 0.005)
BY_HAND = """
[materials.soil]
eps_r = 6.0
sigma = 0.005
[layers.soil]
material = "soil"
[targets.bar]
shape = "cylinder"
centre = [0.0, -0.2]
radius = 0.02
material = "metal"
[antenna]
kind = "line"
height = 0.01
offset = 0.06
[scan]
x = { start = -0.4, stop = 0.4, step = 0.01 }
[pulse]
frequency = 1e9
window = 8e-9
"""


def relative(found, reference):
    return np.linalg.norm(found - reference) / np.linalg.norm(reference)


def test_importing_gprbed_loads_no_library():
    code = "import sys, gprbed\nprint(gprbed.__version__, *sorted(sys.modules))"
    version, *modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert version[0].isdigit()
    assert {"gmsh", "numba", "gprMax", "numpy", "pydantic", "matplotlib"}.isdisjoint(modules)


def test_every_released_name_is_the_same_object_at_the_top():
    from gprbed import harness

    assert [name for name in harness.__all__ if getattr(gb, name) is not getattr(harness, name)] == []
    assert set(harness.__all__) <= set(gb.__all__) <= set(dir(gb))


def test_a_scan_has_the_traces_of_the_same_scenario_file(tmp_path):
    (path := tmp_path / "bar.toml").write_text(BY_HAND, encoding="utf-8")
    from_file = gb.as_bscan(gb.simulate(path), gb.load_scenario(path))
    survey = RADAR.scan(gb.Scene(ground=SAND, targets=[BAR]), x=LINE)
    assert survey.total.shape == (81, len(survey.times))
    assert survey.times[-1] == pytest.approx(8e-9, rel=0.01)
    np.testing.assert_allclose(survey.total, from_file.total, atol=1e-9)


@pytest.mark.parametrize("pulse", [gb.Ricker(8e8), gb.Monocycle(6e8), gb.Gaussian(6e8)], ids=lambda pulse: pulse.shape)
def test_the_sweep_that_follows_from_a_pulse_gives_a_mirrors_echo_and_no_later_one(pulse):
    """A metal floor's echo is that of an image source. One that comes after the window must not fold back into it."""
    radar = gb.Radar(gb.LineSource(height=0.0, offset=0.1), pulse, window=6e-9)
    frequencies = np.arange(1e6, 4e9, 2e6)
    weights = pulse.spectrum(frequencies) / np.abs(pulse.spectrum(frequencies)).sum()
    echoes = {}
    for depth in (0.4, 2.2):
        floor = gb.Plate(centre=(0.0, -depth), width=6.0)
        survey = radar.scan(gb.Scene(targets=[floor]))
        echoes[depth] = survey.scattered[0]
    image = -special.hankel2(0, 2 * np.pi * frequencies / C0 * np.hypot(0.8, 0.1))
    expected = (np.exp(2j * np.pi * np.outer(survey.times, frequencies)) @ (weights * image)).real
    assert relative(echoes[0.4], expected) < 0.03
    assert np.abs(echoes[2.2]).max() < 0.02 * np.abs(expected).max()


def test_a_scene_from_an_array_agrees_with_the_same_from_shapes():
    x, y = np.meshgrid(X, Y, indexing="ij")
    eps_r, sigma = np.where(y < -0.3, 9.0, 6.0), np.full(x.shape, 0.005)
    void = (np.abs(x - 0.1) < 0.05) & (np.abs(y + 0.15) < 0.025)
    eps_r[void], sigma[void] = 1.0, 0.0
    sigma[(np.abs(x + 0.2) < 0.02) & (np.abs(y + 0.2) < 0.02)] = 1e7
    layers = [gb.Layer(SAND, 0.3), gb.Layer(SAND.replace(eps_r=9.0))]
    boxes = [
        gb.Box(centre=(0.1, -0.15), size=(0.1, 0.05), material=gb.AIR),
        gb.Box(centre=(-0.2, -0.2), size=(0.04, 0.04), material=gb.METAL),
    ]
    shapes = RADAR.scan(gb.Scene(layers, boxes), x=LINE[::4])
    pixels = RADAR.scan(gb.Scene.from_map(eps_r, sigma, x=X, y=Y), x=LINE[::4])
    assert relative(pixels.total - shapes.background, shapes.scattered) < 0.03


def test_a_map_may_run_either_way():
    eps_r = np.random.default_rng(0).uniform(4, 6, (len(X), len(Y)))
    assert gb.Scene.from_map(eps_r, x=X, y=Y) == gb.Scene.from_map(eps_r[::-1, ::-1], x=X[::-1], y=Y[::-1])


def test_a_saved_scene_goes_through_the_bench_and_makes_a_collection(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings = {"vary": {"targets.bar.radius": {"uniform": [0.015, 0.025]}}}
    scenario = RADAR.scenario(gb.Scene(SAND, {"bar": BAR}), x=LINE[20:61:2], name="bar", settings=settings)
    gb.write_scenario(scenario, "bar.toml")
    assert gb.load_scenario("bar.toml") == scenario
    [target] = gb.run("bar.toml").estimate.targets
    assert target.centre == pytest.approx(BAR.centre, abs=0.02)
    gb.generate("bar.toml", 2, "bars", job=gb.Job(1))
    assert len(gb.open_collection("bars")) == 2


def test_a_file_that_was_changed_by_hand_is_kept(tmp_path):
    scenario = RADAR.scenario(gb.Scene(SAND))
    path = gb.write_scenario(scenario, tmp_path / "mine.toml")
    path.write_text("# mine", encoding="utf-8")
    with pytest.raises(gb.InputError, match="overwrite"):
        gb.write_scenario(scenario, path)


def test_a_sweep_goes_on_following_the_pulse_until_it_is_given():
    scenario = RADAR.scenario(gb.Scene(SAND))
    doubled = gb.load_scenario(scenario, {"pulse.frequency": 2e9})
    assert doubled.sweep.stop == pytest.approx(2 * scenario.sweep.stop, rel=0.05)
    given = gb.load_scenario(scenario, {"sweep.points": 200})
    assert (given.sweep.points, given.sweep.for_pulse) == (200, None)
    assert gb.load_scenario(given, {"pulse.frequency": 5e8}).sweep == given.sweep


def test_materials_are_named_after_what_holds_them_and_leave_the_stock_alone():
    pipe = gb.Pipe(centre=(0.0, -0.2), radius=0.05, wall=0.005, material="sand", fill=gb.Material(eps_r=2.0))
    scenario = RADAR.scenario(gb.Scene({"sand": gb.Layer(SAND)}, {"pipe": pipe}))
    assert scenario.materials == {"sand2": SAND, "pipe-fill": pipe.fill}
    assert scenario.palette[scenario.targets["pipe"].material] != SAND


@pytest.mark.parametrize("name", ["sandbox-pvc-pipe", "layered-pavement", "buried-cylinder", "ring-scanner"])
def test_a_files_scene_and_radar_can_be_taken_apart_and_put_together(name):
    scenario = gb.load_scenario(name)
    again = gb.Radar.of(scenario).scenario(gb.Scene.of(scenario), path=scenario.positions())
    assert again.whole_scene() == scenario.whole_scene()
    assert (again.response_shape, again.sweep) == (scenario.response_shape, scenario.sweep)


def scan(*targets, ground=SAND, **places):
    return RADAR.scan(gb.Scene(ground, targets), **places)


ONES = np.ones((len(X), len(Y)))
WRONG = {
    "a radius in mm": (lambda: scan(BAR.replace(radius=20)), "radius"),
    "one in mm without ground": (lambda: scan(BAR.replace(radius=20, material=SAND), ground=None), "radius"),
    "a depth for a height": (lambda: scan(BAR.replace(centre=(0.0, 0.2))), "centre"),
    "a plate above the antenna": (lambda: scan(gb.Plate(centre=(0.0, 0.2), width=0.1)), "targets.target1 .* above"),
    "NaN in a shape": (lambda: BAR.replace(radius=np.nan), "radius"),
    "NaN in a material": (lambda: gb.Material(eps_r=np.nan), "eps_r"),
    "NaN in a line": (lambda: scan(x=[0.0, np.nan]), "^x "),
    "NaN in a map": (lambda: gb.Scene.from_map(ONES, ONES * np.nan, x=X, y=Y), r"sigma\[0, 0\] is nan"),
    "a transposed map": (lambda: gb.Scene.from_map(ONES.T, x=X, y=Y), "eps_r has shape .* transpose"),
    "a complex map": (lambda: gb.Scene.from_map(ONES + 1j, x=X, y=Y), "eps_r"),
    "uneven pixels": (lambda: gb.Scene.from_map(ONES, x=X**3, y=Y), "^x .* evenly"),
    "a grid for a line": (lambda: scan(x=ONES), "^x "),
    "a number for a ground": (lambda: gb.Scene(ground=6.0), "ground"),
    "a material for a target": (lambda: scan(SAND), "targets"),
    "an unknown material": (lambda: scan(BAR.replace(material="steal")), "material"),
    "mixed dimensions": (lambda: scan(BAR, BAR.replace(centre=(0.0, 0.0, -0.1))), "target2 is 3-D"),
    "a window in ns": (lambda: RADAR.replace(window=8), "window"),
    "a window in µs": (lambda: RADAR.replace(window=8e-6).scan(gb.Scene(SAND, [BAR])), "window"),
    "no window": (lambda: gb.Radar(gb.LineSource(), gb.Ricker(1e9)), "window"),
    "a frequency in GHz": (lambda: RADAR.replace(pulse=gb.Ricker(1.0)), "frequency"),
    "a number for a pulse": (lambda: RADAR.replace(pulse=1e9), "pulse"),
    "a list for a scene": (lambda: RADAR.scan([BAR]), "scene"),
    "no names": (lambda: gb.Cylinder((0.0, -0.2), 0.02), "centre, material, radius"),
}


@pytest.mark.parametrize("case", WRONG)
def test_a_wrong_argument_is_named(case):
    call, named = WRONG[case]
    with pytest.raises(gb.InputError, match=named):
        call()


def test_a_plot_is_one_of_pyplots_or_a_file(tmp_path):
    from matplotlib import pyplot

    scene = gb.Scene(SAND, [BAR])
    figure = scene.plot()
    assert pyplot.gcf() is figure
    pyplot.close(figure)
    RADAR.scan(scene, x=LINE).plot(tmp_path / "scan.png", clip=1)
    assert (tmp_path / "scan.png").stat().st_size > 10_000
    assert not pyplot.get_fignums()


@pytest.mark.full
def test_the_manuals_first_program_passes_a_strict_type_check(tmp_path):
    root = Path(__file__).parent.parent
    guide = (root / "docs/guides/work-in-python.md").read_text(encoding="utf-8")
    program = guide.split("```python\n")[1].partition("```")[0]
    (tmp_path / "program.py").write_text(program, encoding="utf-8")
    subprocess.run(["make", "-s", "types"], cwd=root, check=True)
    options = ["--strict", "--follow-imports=silent", "--cache-dir", tmp_path / "cache", "-m", "program"]
    environment = {"MYPYPATH": str(root / "build/types")}
    checked = subprocess.run(
        [sys.executable, "-m", "mypy", *options], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert checked.returncode == 0, checked.stdout
