"""Tiny 3-D and TE models on the fast path against plain gprMax: every component, with no fitted scale or shift."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from gprbed.geometries import AIR
from gprbed.geometries.base import EPS0, collecting_warnings
from gprbed.harness import Job, load_scenario, open_dataset
from gprbed.harness.chain.models import ModelRequest, record_model
from gprbed.solvers.models.dipoles.near_field import electric_excess

pytestmark = pytest.mark.xdist_group("model-dipoles")
HEAD = """#domain: 0.112 0.096 0.104
#dx_dy_dz: 0.002 0.002 0.002
#time_window: 1.7e-9
#material: 4 0.01 1 0 sand
#waveform: ricker 1 1.5e9 pulse
#box: 0 0 0 0.112 0.096 0.064 sand
"""
ANTENNAS = "#hertzian_dipole: x 0.036 0.038 0.072 pulse\n#rx: 0.072 0.056 0.074\n"
BALL = "#sphere: 0.05 0.05 0.04 0.016 free_space\n"
PIPE = "#cylinder: 0.05 0 0.04 0.05 0.096 0.04 0.016 free_space\n"
STEPS = "#src_steps: 0.004 0 0\n#rx_steps: 0.004 0 0\n"


@pytest.fixture
def fields(tmp_path):
    """Solve a model's text, and return each receiver's fields and all its warnings."""

    def simulated(text, solver="fem"):
        (tmp_path / "m.in").write_text(text, encoding="utf-8")
        request = ModelRequest(1, {"solver.name": solver})
        with collecting_warnings() as said:
            recorded, _ = record_model(request.read(tmp_path / "m.in", 1), request, Job(1))
        return recorded.fields, "\n".join(said)

    return simulated


def largest_error(found, reference):
    """Return the largest relative L2 error of a component. One under a tenth of its field counts as that strong."""
    errors = []
    for ours, theirs in zip(found, reference, strict=True):
        assert ours.keys() == theirs.keys()
        for name, values in theirs.items():
            field = np.linalg.norm([each for other, each in theirs.items() if other[0] == name[0]])
            errors.append(np.linalg.norm(ours[name] - values) / max(np.linalg.norm(values), field / 10))
    return max(errors)


def echo_error(fields, bare, shapes):
    """Return the relative L2 error of the electric field that shapes add to a model, and the warnings."""
    echoes = []
    for solver in ("gprmax", "fem"):
        (without, *_), _ = fields(bare, solver)
        (whole, *_), said = fields(bare + shapes, solver)
        echoes.append(np.array([whole[name] - without[name] for name in ("Ex", "Ey", "Ez")]))
    return np.linalg.norm(echoes[1] - echoes[0]) / np.linalg.norm(echoes[0]), said


@pytest.mark.full
@pytest.mark.parametrize("up", range(6), ids=["+x", "+y", "+z", "-x", "-y", "-z"])
def test_all_six_components_are_gprmax_s_whichever_way_is_up(fields, orientations, up):
    direction = np.vstack([np.eye(3), -np.eye(3)])[up]
    turn = [each for each in orientations if np.array_equal(each.rotation[:, 2], direction)][up % 4]
    second = "#waveform: gaussiandotnorm 0.5 1.5e9 late\n#hertzian_dipole: z 0.04 0.058 0.068 late 1e-10 1e-8\n"
    text = turn.text(HEAD + ANTENNAS + second + (BALL, PIPE, "")[up % 3])
    assert largest_error(fields(text)[0], fields(text, "gprmax")[0]) < 0.03


@pytest.mark.full
def test_antennas_on_and_under_the_surface_on_uneven_cells(fields):
    antennas = "#hertzian_dipole: y 0.036 0.042 0.064 pulse\n#rx: 0.076 0.054 0.064\n"
    array = "#rx_array: 0.066 0.054 0.034 0.076 0.054 0.034 0.01 0 0\n"
    text = HEAD.replace("0.002 0.002 0.002", "0.002 0.0024 0.0016") + antennas + array
    assert largest_error(fields(text)[0], fields(text, "gprmax")[0]) < 0.015


@pytest.mark.full
def test_receivers_at_and_near_a_source_get_the_field_of_the_grid(fields):
    offsets = [(0, 0, 0), (1, 0, 0), (0, 1, 1), (2, -1, 1), (-3, 0, 0), (0, 5, 0)]
    nodes = (np.array([28, 23, 37]) + offsets) * 0.002
    receivers = "".join(f"#rx: {x:.3f} {y:.3f} {z:.3f}\n" for x, y, z in nodes)
    text = f"{HEAD}#hertzian_dipole: y 0.056 0.046 0.074 pulse\n{receivers}"
    assert largest_error(fields(text)[0], fields(text, "gprmax")[0]) < 0.015


def test_a_dipole_s_own_edge_has_the_capacitance_of_a_cubic_lattice():
    """Between neighbouring nodes, a cubic lattice has a third of one link's impedance."""
    cell, frequency = 0.002, np.array([1e6 + 0j])
    impedance = -electric_excess(np.zeros(3, int), 1, 1, np.full(3, cell), AIR, frequency) * cell**2
    assert impedance == pytest.approx(1 / (3 * 2j * np.pi * frequency * EPS0 * cell), rel=1e-6)


SHAPES = {
    "cone": "#cone: 0.05 0.05 0.058 0.05 0.05 0.026 0.024 0 free_space\n",
    "sector": "#cylindrical_sector: y 0.05 0.04 0 0.096 0.02 30 200 free_space\n",
    "prism": "#triangle: 0 0.03 0.058 0 0.07 0.058 0 0.06 0.026 0.112 free_space\n",
}


@pytest.mark.full
@pytest.mark.parametrize("name", SHAPES)
def test_a_shape_s_echo_is_gprmax_s_but_for_its_staircase(fields, name):
    error, _ = echo_error(fields, HEAD + ANTENNAS, SHAPES[name])
    assert error < 0.08


@pytest.mark.full
def test_a_pipe_at_45_degrees_to_the_grid(fields):
    """The domain is wider, as gprMax's absorber returns part of a wave along a pipe that meets it at a slant."""
    antennas = "#hertzian_dipole: x 0.066 0.068 0.072 pulse\n#rx: 0.102 0.086 0.074\n"
    pipe = "#cylinder: -0.018 -0.02 0.04 0.178 0.176 0.04 0.016 free_space\n"
    error, _ = echo_error(fields, HEAD.replace("0.112 0.096", "0.172 0.156") + antennas, pipe)
    assert error < 0.03


@pytest.mark.full
def test_the_warning_of_a_staircase_gives_its_effect_within_a_factor_of_two(fields):
    error, said = echo_error(fields, HEAD + ANTENNAS, BALL.replace("free_space", "pec"))
    foretold = float(said.partition("by about ")[2].partition("%")[0]) / 100
    assert error / 2 < foretold < 2 * error


TE = """#domain_mode: TE
#domain: {}
#dx_dy_dz: {}
#time_window: 2e-9
#material: 4 0.01 1 0 sand
#waveform: ricker 1 1.5e9 pulse
"""
TE_MODELS = {
    "y up": TE.format("0.2 0.16 inf", "0.001 0.001 0.003")
    + "#hertzian_dipole: x 0.07 0.11 inf pulse\n#rx: 0.12 0.11 inf\n#box: 0 0 inf 0.2 0.1 inf sand\n"
    "#cylinder: 0.09 0.06 inf 0.09 0.06 inf 0.02 free_space\n",
    "z down": TE.format("inf 0.2 0.16", "0.002 0.001 0.001")
    + "#hertzian_dipole: z inf 0.07 0.05 pulse\n#rx: inf 0.12 0.04\n#box: inf 0 0.06 inf 0.2 0.16 sand\n"
    "#box: inf 0.08 0.09 inf 0.12 0.11 pec\n",
}


@pytest.mark.full
@pytest.mark.parametrize("name", TE_MODELS)
def test_a_te_model_gives_gprmax_s_three_fields_and_zero_for_the_rest(fields, name):
    assert largest_error(fields(TE_MODELS[name])[0], fields(TE_MODELS[name], "gprmax")[0]) < 0.015


def stored(folder, name):
    with h5py.File(Path(folder) / "gprmax.h5") as file:
        return file[f"rxs/rx1/{name}"][()]


@pytest.mark.full
@pytest.mark.parametrize(
    "text", [HEAD + ANTENNAS + PIPE, HEAD + ANTENNAS + BALL, TE_MODELS["y up"]], ids=["pipe", "ball", "TE"]
)
def test_the_stored_scenario_has_the_model_s_traces_and_takes_settings(gprbed, text):
    Path("m.in").write_text(text + STEPS, encoding="utf-8")
    assert gprbed("simulate", "m.in", "-n", 3, "-o", "out", "--jobs", 1).code == 0
    dataset = open_dataset("out")
    assert np.diff(dataset.survey.positions[:, 0]) == pytest.approx([0.004, 0.004])
    assert gprbed("convert", "m.in", "m.toml", "-n", 3).code == 0
    assert load_scenario("m.toml").whole_scene() == dataset.scenario.whole_scene()

    Path("wet.in").write_text(text.replace("4 0.01 1 0", "6 0.01 1 0") + STEPS, encoding="utf-8")
    assert gprbed("simulate", "wet.in", "-n", 3, "-o", "edited", "--jobs", 1).code == 0
    assert gprbed("simulate", "m.in", "-n", 3, "-o", "set", "--set", "materials.sand.eps_r=6", "--jobs", 1).code == 0
    edited = stored("edited", "Ex")
    assert np.linalg.norm(stored("set", "Ex") - edited) < 1e-3 * np.linalg.norm(edited - stored("out", "Ex"))


@pytest.mark.full
def test_python_may_move_the_antennas_over_a_grid(gprbed):
    loop = """#python:
row, column = divmod(current_model_run - 1, 3)
x, y = 0.034 + 0.004 * column, 0.038 + 0.022 * row
print(f"#hertzian_dipole: y {x} {y} 0.072 pulse")
print(f"#rx: {x + 0.024} {y} 0.072")
#end_python:
"""
    Path("m.in").write_text(HEAD + BALL + loop, encoding="utf-8")
    assert gprbed("simulate", "m.in", "-n", 6, "-o", "out", "--allow-code", "--jobs", 1).code == 0
    scan = open_dataset("out").scenario.scan
    assert (len(scan.x), scan.y) == (3, (0.039, 0.061))
    along_dipole = stored("out", "Ey")
    # The two lines mirror each other in the ball's centre.
    assert np.linalg.norm(along_dipole[:, :3] - along_dipole[:, 3:]) < 1e-4 * np.linalg.norm(along_dipole)


@pytest.mark.full
def test_summed_echoes_say_so_everywhere(gprbed):
    balls = ["#sphere: 0.04 0.05 0.04 0.01 free_space\n", "#sphere: 0.076 0.05 0.04 0.01 pec\n"]
    traces = []
    for shapes in ("", *balls, "".join(balls)):
        Path("m.in").write_text(HEAD + ANTENNAS + shapes, encoding="utf-8")
        finished = gprbed("simulate", "m.in", "-o", "out", "--set", "solver.fem.summed=true", "--json", "--jobs", 1)
        traces.append(stored("out", "Ex"))
    assert "coupling" in finished.err
    assert finished.json["provenance"][-1]["summed"]
    assert open_dataset("out").survey.provenance[-1]["summed"]
    first, second, both = np.array(traces[1:]) - traces[0]
    assert np.linalg.norm(first + second - both) < 1e-3 * np.linalg.norm(both)
