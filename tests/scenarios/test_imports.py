"""Maps, meshes, pulses and gathers in scenario files."""

from pathlib import Path

import gmsh
import numpy as np
import pytest
import xarray as xr
from PIL import Image

from gprbed.harness import InputError, load_scenario, open_dataset, read_survey, simulate
from gprbed.harness.scoring.metrics import relative_error
from gprbed.scenarios import Pulse

pytestmark = pytest.mark.usefixtures("gprbed")
COMMON = """format = 1
antenna = { kind = "line", height = 0.02, offset = 0.04 }
scan.x = [0.1, 0.16, 0.3]
sweep = { start = 3e8, stop = 1.2e9, points = 7 }
materials.soil = { eps_r = 5.0, sigma = 0.01 }
materials.rock = { eps_r = 9.0 }
"""
BLOCK = '{ shape = "box", centre = [0.15, -0.07], size = [0.06, 0.02], material = "rock" }'
DRAWN = f'layers.soil.material = "soil"\nstructures.block = {BLOCK}\n'
NUMBERS = np.zeros((10, 20), dtype=int)  # pixels of 20 mm, from the top left
NUMBERS[3, 6:9] = 1
EPS, SIGMA = np.array([5.0, 9.0])[NUMBERS], np.array([0.01, 0.0])[NUMBERS]


def scenario(text):
    Path("scenes").mkdir(exist_ok=True)
    Path("scenes/s.toml").write_text(COMMON + text, encoding="utf-8")
    return load_scenario("scenes/s.toml")


def difference(one, other):
    """Return how far two scenes' sweeps differ, beside the second one's variation along the line."""
    ours, theirs = (simulate(each).total for each in (one, other))
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs - theirs.mean(axis=0))


def as_picture(path):
    Image.fromarray(np.array([[194, 178, 128], [255, 0, 0]], dtype=np.uint8)[NUMBERS]).save(path)


def as_netcdf(path):
    coordinates = {"x": ("x", 10 + 20 * np.arange(20), {"units": "mm"}), "y": -0.19 + 0.02 * np.arange(10)}
    arrays = {"Permittivity": (("x", "y"), EPS[::-1].T), "conductivity": (("x", "y"), SIGMA[::-1].T)}
    xr.Dataset(arrays, coordinates).to_netcdf(path, engine="h5netcdf")


MAPS = {
    "pair.npy": (lambda path: np.save(path, [EPS, SIGMA]), "cell = 0.02"),
    "named.npz": (lambda path: np.savez(path, eps_r=EPS, sigma=SIGMA), "cell = 0.02"),
    "numbers.npy": (lambda path: np.save(path, NUMBERS), 'cell = 0.02\nmaterials = ["soil", "rock"]'),
    "map.nc": (as_netcdf, ""),
    "map.PNG": (as_picture, 'cell = 0.02\ncolours = { "#C2B280" = "soil", red = "rock" }'),
}


def mapped(name, keys):
    return scenario(f'[structures.ground]\nshape = "map"\nfile = "{name}"\n{keys}\n')


@pytest.mark.filterwarnings("ignore:.*nothing in the scene is made of")
@pytest.mark.parametrize("name", MAPS)
def test_a_map_is_the_scene_that_it_draws(name):
    write, keys = MAPS[name]
    drawn = scenario(DRAWN)
    write(Path("scenes", name))
    assert difference(mapped(name, keys), drawn) < 0.01


def test_a_dataset_holds_its_map_and_needs_no_other_file(gprbed):
    Path("scenes").mkdir(exist_ok=True)
    as_picture("scenes/map.png")
    before = mapped("map.png", MAPS["map.PNG"][1])
    assert gprbed("simulate", "scenes/s.toml", "-o", "out").err.count("warning") == 0
    Path("scenes/map.png").unlink()
    assert open_dataset("out").scenario.whole_scene() == before.whole_scene()
    assert gprbed("show", "out", "-o", "scene.png").code == 0


@pytest.mark.parametrize(
    ("name", "write", "keys", "cause"),
    [
        ("lost.npy", lambda path: None, "cell = 1", "no such file"),
        ("map.png", as_picture, 'cell = 1\ncolours.red = "rock"', r'"#c2b280" \(197 pixels\)'),
        ("map.png", as_picture, 'cell = 1\ncolours = { red = "rok", "#c2b280" = "soil" }', "did you mean 'rock'"),
        ("numbers.npy", MAPS["numbers.npy"][0], "cell = 1", "list their materials"),
        ("numbers.npy", MAPS["numbers.npy"][0], 'cell = 1\nmaterials = ["soil"]', "the number 1"),
        ("pair.npy", MAPS["pair.npy"][0], "", "cell is missing"),
        ("object.npy", lambda path: np.save(path, np.array([{}])), "cell = 1", "cannot be read"),
        ("cut.nc", lambda path: path.write_bytes(b"\x89HDF"), "", "cannot be read"),
    ],
)
def test_a_faulty_map_is_refused_with_its_cause(name, write, keys, cause):
    Path("scenes").mkdir(exist_ok=True)
    write(Path("scenes", name))
    with pytest.raises(InputError, match=cause):
        mapped(name, keys)


def write_mesh(names):
    """Write ground with a pipe in it, in mm."""
    Path("scenes").mkdir(exist_ok=True)
    gmsh.initialize([], readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 24)
        occ = gmsh.model.occ
        shapes = [occ.addRectangle(0, -200, 0, 400, 200), *(occ.addDisk(150, -80, 0, r, r) for r in (30, 25))]
        pieces = occ.fragment([(2, tag) for tag in shapes], [])[1]
        occ.synchronize()
        for name, own, inner in zip(names, pieces, [*pieces[1:], []], strict=False):
            gmsh.model.addPhysicalGroup(2, [tag for _, tag in set(own) - set(inner)], name=name)
        gmsh.model.mesh.generate(2)
        gmsh.write("scenes/own.msh")
    finally:
        gmsh.finalize()


MESH = '[mesh]\nfile = "own.msh"\nscale = 0.001\ntargets = ["wall", "air"]\nmaterials.wall = "rock"\n'


def test_a_mesh_is_the_scene_of_its_named_groups():
    write_mesh(["Soil", "wall", "air"])
    pipe = '{ shape = "pipe", centre = [0.15, -0.08], radius = 0.03, wall = 0.005, material = "rock" }'
    meshed = scenario(MESH)
    assert [target.radius for target in meshed.targets.values()] == pytest.approx([0.03, 0.025])
    assert difference(meshed, scenario(f'layers.soil.material = "soil"\ntargets.pipe = {pipe}\n')) < 0.005


@pytest.mark.parametrize(
    ("names", "text", "cause"),
    [
        (["clay", "wall", "air"], MESH, "its group 'clay' is no material"),
        (["soil", "wal", "air"], MESH, "no group 'wall'; did you mean 'wal'"),
        (["soil"], '[mesh]\nfile = "own.msh"', "hole"),
        ([], '[mesh]\nfile = "own.msh"', "no physical surfaces"),
        ([], '[mesh]\nfile = "s.toml"', "cannot read it"),
    ],
)
def test_a_faulty_mesh_is_refused_with_its_cause(names, text, cause):
    write_mesh(names)
    with pytest.raises(InputError, match=cause):
        scenario(text)


@pytest.mark.parametrize("row", ["{:g},{:g}\n", "{:g}\t{:g}\r\n", "{:g};{:g}\n"])
def test_a_pulse_from_a_file_has_the_spectrum_of_its_samples(row):
    Path("scenes").mkdir(exist_ok=True)
    times, frequencies = np.arange(300) * 2e-11, np.linspace(1e8, 2e9, 20)
    phase = (np.pi * 7e8 * (times - 2.5e-9)) ** 2
    text = "time (s), volts\n" + "".join(map(row.format, times, 3 * (1 - 2 * phase) * np.exp(-phase)))
    Path("scenes/pulse.csv").write_text(text.replace(".", ",") if ";" in row else text, encoding="utf-16")
    pulse = scenario('pulse.file = "pulse.csv"').pulse
    assert pulse.centre(frequencies) == pytest.approx(7e8, rel=0.01)
    assert pulse.spectrum(frequencies) == pytest.approx(Pulse(frequency=7e8).spectrum(frequencies), abs=1e-3)


def test_a_pulse_in_nanoseconds_or_without_times_is_refused():
    Path("scenes").mkdir(exist_ok=True)
    for text, cause in (("0 0\n1 1\n2 -1\n3 0\n", "cannot be seconds"), ("0\n1\n-1\n0\n", "needs an interval")):
        Path("scenes/pulse.txt").write_text(text, encoding="utf-8")
        with pytest.raises(InputError, match=cause):
            scenario('pulse.file = "pulse.txt"')


@pytest.mark.parametrize(
    ("layout", "x", "middle"), [("shot", 0.04, 0.18), ("midpoint", 0.04, 0.16), ("fixed", 0.2, 0.18)]
)
def test_each_receiver_of_a_gather_hears_what_a_lone_pair_would(layout, x, middle):
    pair = load_scenario(scenario(DRAWN), {"scan.x": [middle]})
    gather = load_scenario(scenario(DRAWN), {"antenna.offset": 0.0, "gather": {"layout": layout, "x": [0.5, x]}})
    survey = simulate(gather)
    assert survey.total.shape == (3, 7, 2, 1)
    assert relative_error(survey.total[1, :, 1], simulate(pair).total[0, :, 0]) < 1e-3


def test_a_gather_is_written_and_exported_but_never_imaged_as_a_profile(gprbed):
    scenario(DRAWN)
    flags = ("scenes/s.toml", "--set", "antenna.offset=0", "--set", "gather.x=[0.05, 0.1, 0.2, 0.3, 0.4]")
    assert gprbed("simulate", *flags, "-o", "out").code == 0
    assert read_survey("out/touchstone/receiver-2/total").total == pytest.approx(read_survey("out").total[:, :, [1]])
    assert gprbed("convert", "out", "all.sgy").code == 0
    assert read_survey("all.sgy").positions[:6, 0] == pytest.approx([0.15, 0.2, 0.3, 0.4, 0.5, 0.21])
    for arguments in (
        ("run", *flags, "--set", "imaging.method=saft"),
        ("image", "out", "--gather", "no"),
        ("serve", "out"),
        ("process", "out", "-o", "p.nc"),
    ):
        refused = gprbed(*arguments)
        assert (refused.code, "is a gather" in refused.err) == (2, True), arguments


@pytest.mark.full
@pytest.mark.parametrize("layout", ["shot", "midpoint"])
def test_gprmax_takes_gathers_too(layout):
    settings = {"antenna.offset": 0.0, "scan.x": [0.1], "gather": {"layout": layout, "x": [0.0, 0.1, 0.3]}}
    gather = load_scenario(scenario(DRAWN), settings)
    assert (
        relative_error(simulate(load_scenario(gather, {"solver.name": "gprmax"})).total, simulate(gather).total) < 0.02
    )


def test_several_offsets_are_a_common_midpoint_gather():
    settings = {"scan.x": [0.0], "antenna.offset": {"start": 0.1, "stop": 0.3, "step": 0.1}}
    sources, receivers = load_scenario(scenario(DRAWN), settings).line_feeds()
    assert receivers[0, :, 0] == pytest.approx([0.05, 0.1, 0.15])
    assert sources[0, :, 0] == pytest.approx([-0.05, -0.1, -0.15])
