"""Users' gprMax input files, through the commands."""

import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from gprbed.harness import Job, load_scenario, open_dataset, read_survey, simulate
from gprbed.scenarios.imports.gprmax.commands import KNOWN
from gprbed.solvers.models.antennas import WAVEFORMS, samples_of
from gprbed.solvers.models.model import read_model

pytestmark = pytest.mark.xdist_group("models")
EXAMPLES = Path(__file__).parents[2] / "examples" / "gprmax"
HEAD = """#title: A small model
#domain: 0.3 0.2 0.002
#dx_dy_dz: 0.002 0.002 0.002
#time_window: 3.5e-9
#material: 4 0.005 1 0 soil
#material: 9 0 1 0 rock
#waveform: ricker 1 1.2e9 pulse
"""
ANTENNA = """#hertzian_dipole: z 0.08 0.16 0 pulse
#rx: 0.12 0.16 0
#src_steps: 0.04 0 0
#rx_steps: 0.04 0 0
"""
GROUND = "#box: 0 0 0 0.3 0.15 0.002 soil\n"
ROD = "#cylinder: 0.14 0.09 0 0.14 0.09 0.002 0.02 rock\n"
MODEL = HEAD + ANTENNA + GROUND + ROD


def merged(folder, name="rxs/rx1/Ez"):
    with h5py.File(Path(folder) / "gprmax.h5") as file:
        return file[name][()]


def echo_error(found, reference):
    found, reference = (values - values.mean(axis=1, keepdims=True) for values in (found, reference))
    return np.linalg.norm(found - reference) / np.linalg.norm(reference)


@pytest.fixture
def run(gprbed):
    """Simulate a model's text, and return its Ez and how the command ended."""

    def simulated(text, *flags, traces=3, field="rxs/rx1/Ez"):
        Path("m.in").write_bytes(text if isinstance(text, bytes) else text.encode())
        finished = gprbed("simulate", "m.in", "-n", traces, "-o", "out", *flags)
        assert finished.code == 0, finished.err
        return merged("out", field), finished

    return simulated


@pytest.mark.full
def test_the_merged_file_is_that_of_plain_gprmax_and_its_tools_read_it(run):
    fast, _ = run(MODEL)
    subprocess.run([sys.executable, "-m", "gprMax", "m.in", "-n", "3"], check=True, capture_output=True)
    from gprMax.toolboxes.Utilities.outputfiles_merge import get_output_data

    plain, steps = zip(*(get_output_data(f"m{n}.h5", 1, "Ez") for n in (1, 2, 3)), strict=True)
    ours, step = get_output_data("out/gprmax.h5", 1, "Ez")
    assert (ours.shape, step) == (np.transpose(plain).shape, pytest.approx(steps[0], rel=1e-9))
    assert echo_error(fast, np.transpose(plain)) < 0.05  # gprMax's own error on these cells is 3%
    assert np.linalg.norm(fast - np.transpose(plain)) < 0.01 * np.linalg.norm(fast)
    assert run(MODEL, "--solver", "gprmax")[0] == pytest.approx(np.transpose(plain), abs=1e-3)


def test_the_dataset_holds_the_traces_with_the_scenario_as_their_truth(run, gprbed):
    fast, _ = run(MODEL)
    dataset = open_dataset("out")
    assert dataset.survey.total == pytest.approx(fast.T)
    assert dataset.survey.positions == pytest.approx(np.array([[0.1, 0.01], [0.14, 0.01], [0.18, 0.01]]))
    assert dataset.scenario.targets["cylinder"].centre == pytest.approx((0.14, -0.06))
    assert read_survey("out/gprmax.h5").positions[:, 0] == pytest.approx([0.1, 0.14, 0.18])
    assert simulate("m.in", traces=3).total == pytest.approx(fast.T)
    assert gprbed("show", "m.in", "-o", "m.png").code == 0


@pytest.mark.full
def test_a_converted_model_gives_the_spectra_of_its_traces(run, gprbed):
    traces, _ = run(MODEL.replace("3.5e-9", "8e-9"))
    assert gprbed("convert", "m.in", "m.toml", "-n", 3).code == 0
    survey = simulate("m.toml")
    model = read_model(Path("m.in"), 1, False).runs[0]
    band = (survey.frequencies > 6e8) & (survey.frequencies < 2.2e9)
    waves = np.exp(-2j * np.pi * np.outer(model.domain.step * np.arange(len(traces)), survey.frequencies[band]))
    current = samples_of(model.sources[0].command, model.commands, model.domain) @ waves
    current *= np.exp(-1j * np.pi * model.domain.step * survey.frequencies[band])
    impedance = -(traces.T @ waves) / current / (2 * np.pi * survey.frequencies[band] * np.pi * 1e-7)
    assert echo_error(impedance.T, survey.total[:, band, 0, 0].T) < 0.01
    Path("m.toml").write_text("mine", encoding="utf-8")
    assert (gprbed("convert", "m.in", "m.toml").code, Path("m.toml").read_text(encoding="utf-8")) == (2, "mine")


FLIPPED = ANTENNA.replace("0.16", "0.04") + "#box: 0 0.05 0 0.3 0.2 0.002 soil\n" + ROD.replace("0.09", "0.11")
TURNED = (
    HEAD.replace("0.3 0.2 0.002", "0.002 0.2 0.3")
    + "#hertzian_dipole: x 0 0.16 0.08 pulse\n#rx: 0 0.16 0.12\n#src_steps: 0 0 0.04\n#rx_steps: 0 0 0.04\n"
    + "#box: 0 0 0 0.002 0.15 0.3 soil\n#cylinder: 0 0.09 0.14 0.002 0.09 0.14 0.02 rock\n"
)
AS_SAVED = {
    "windows": ("\ufeff" + MODEL.replace("\n", "  \r\n")).encode("utf-16-le"),
    "capitals": MODEL.replace("#box", "#BOX").replace("ricker", "Ricker").replace("0.002 soil", "0.002 Soil"),
    "comments": f"Notes: none\n## #box: 1\n\n{MODEL}#messages: n\n#num_threads: 4\n#pml_cells: 12\n",
    "ground-above": HEAD + FLIPPED,
    "sphere": HEAD + ANTENNA + GROUND + "#sphere: 0.14 0.09 0 0.020025 rock\n",
    "endless": HEAD.replace("0.2 0.002", "0.2 inf") + ANTENNA + "#box: 0 0 0 0.3 0.15 inf soil\n" + ROD,
}


@pytest.mark.parametrize("name", AS_SAVED)
def test_another_way_to_write_the_same_model_gives_the_same_traces(run, name):
    assert echo_error(run(AS_SAVED[name])[0], run(MODEL)[0]) < 0.01


def test_a_model_in_another_plane_gives_the_same_traces(run):
    assert echo_error(run(TURNED, field="rxs/rx1/Ex")[0], run(MODEL)[0]) < 0.01


def test_python_runs_only_with_consent_and_may_use_the_functions_of_version_3(run, gprbed):
    code = """#python:
from gprMax.input_cmd_funcs import *
open("ran", "w").close()
source = hertzian_dipole("z", 0.04 + 0.04 * current_model_run, 0.16, 0, "pulse")
rx(source.x + 0.04, source.y, source.z)
#end_python:
"""
    Path("m.in").write_text(HEAD + code + GROUND + ROD, encoding="utf-8")
    for arguments in (("simulate", "m.in"), ("show", "m.in"), ("convert", "m.in", "m.toml")):
        refused = gprbed(*arguments)
        assert (refused.code, "m.in, line 8" in refused.err, "--allow-code" in refused.err) == (2, True, True)
    assert not Path("ran").exists()
    assert run(HEAD + code + GROUND + ROD, "--allow-code")[0] == pytest.approx(run(MODEL)[0], abs=1e-3)


def test_a_ground_that_python_changes_is_solved_anew_for_each_trace(run):
    code = '#python:\nif current_model_run == 2:\n    print("' + ROD.strip() + '")\n#end_python:\n'
    changing, whole = run(HEAD + ANTENNA + GROUND + code, "--allow-code")[0], run(MODEL)[0]
    assert changing[:, 0] == pytest.approx(changing[:, 2], abs=1e-3)
    assert np.linalg.norm(changing[:, 1] - whole[:, 1]) < 0.02 * np.linalg.norm(whole[:, 1] - changing[:, 0])


def write_geometry(rock="9 0 1 0"):
    """Write the ground and a block as version 3 does, with a clear corner."""
    cells = np.zeros((150, 75, 1), dtype=np.int16)
    cells[60:80, 40:50], cells[:30, 70:] = 1, -1
    Path("parts").mkdir(exist_ok=True)
    with h5py.File("parts/Ground.h5", "w") as file:
        file["data"], file.attrs["dx_dy_dz"] = cells, (0.002,) * 3
    Path("parts/ground.txt").write_text(f"#material: 4 0.005 1 0 sand\n#material: {rock} stone\n", encoding="utf-8")
    return HEAD + ANTENNA + "#geometry_objects_read: 0 0 0 parts\\ground.h5 parts\\ground.txt\n"


@pytest.mark.parametrize(("values", "name"), [("9 0 1 0", "rock"), ("1 inf 1 0", "pec")])
def test_a_geometry_file_of_version_3_is_the_boxes_that_it_holds(run, values, name):
    boxes = GROUND + f"#box: 0.12 0.08 0 0.16 0.1 0.002 {name}\n#box: 0 0.14 0 0.06 0.15 0.002 free_space\n"
    assert echo_error(run(write_geometry(values))[0], run(HEAD + ANTENNA + boxes)[0]) < 0.015


FRACTAL = """#soil_peplinski: 0.5 0.3 1.6 2.66 0.02 0.12 loam
#fractal_box: 0 0 0 0.3 0.14 0.002 1.5 1 1 1 8 loam ground 42
#add_surface_roughness: 0 0.14 0 0.3 0.14 0.002 1.5 1 1 0.13 0.15 ground 7
"""


@pytest.mark.full
def test_a_fractal_soil_is_the_ground_that_gprmax_builds_and_converts_whole(run, gprbed):
    text = HEAD + ANTENNA + FRACTAL + "#dispersive_averaging: y\n"
    fast, _ = run(text)
    assert gprbed("convert", "m.in", "m.toml").code == 0
    assert load_scenario("m.toml").whole_scene() == open_dataset("out").scenario.whole_scene()
    assert echo_error(fast, run(text.replace("ground 42", "ground 42 y"), "--solver", "gprmax")[0]) < 0.04


@pytest.mark.full
def test_a_fractal_without_a_seed_takes_ours_and_says_so(run):
    text = HEAD + ANTENNA + FRACTAL.replace(" 42", "")
    (one, finished), (again, _), (other, _) = run(text), run(text, "--no-cache"), run(text, "--seed", 1)
    assert "line 13: #fractal_box has no seed" in finished.err
    assert np.array_equal(one, again)
    assert echo_error(one, other) > 0.1


OTHERS = {
    "voltage-source": MODEL.replace("hertzian_dipole: z 0.08 0.16 0", "voltage_source: z 0.08 0.16 0 50"),
    "two-sources": MODEL + "#waveform: gaussiandotnorm 2 1e9 late\n#hertzian_dipole: z 0.1 0.17 0 late 4e-10 1e-8\n",
    "same-node": MODEL.replace("#rx: 0.12", "#rx: 0.08"),
    "debye": MODEL + "#add_dispersion_debye: 1 1 2e-10 soil\n#dispersive_averaging: y\n",
    "triangle": HEAD + ANTENNA + GROUND + "#triangle: 0.08 0.06 0 0.2 0.06 0 0.12 0.12 0 0.002 rock\n",
    "plate": HEAD + ANTENNA + GROUND + "#plate: 0 0.1 0 0.3 0.1 0.002 pec\n" + ROD.replace("0.09", "0.124"),
    "pulse-file": MODEL.replace("#waveform: ricker 1 1.2e9 pulse", "#excitation_file: pulse.txt"),
    "version-3-geometry": None,
}


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.full
def test_other_sources_and_shapes_agree_with_gprmax(run, name):
    times = np.arange(600) * 5e-12
    rows = np.column_stack([times, np.exp(-(((times - 1.2e-9) / 3e-10) ** 2)) * np.sin(6e9 * times)])
    np.savetxt("pulse.txt", rows, header="time pulse", comments="")
    text = OTHERS[name] or write_geometry().replace("ground.txt", "ground.txt y")
    (fast, finished), (plain, _) = run(text), run(text, "--solver", "gprmax")
    assert "by the fem solver" in finished.out
    assert echo_error(fast, plain) < 0.04
    assert np.linalg.norm(fast - plain) < 0.02 * np.linalg.norm(plain)


def test_each_receiver_gets_its_own_group_and_the_scenario_a_gather(run, gprbed):
    text = MODEL + "#rx_array: 0.14 0.16 0 0.16 0.16 0 0.02 0 0\n"
    third, _ = run(text, field="rxs/rx3/Ez")
    assert echo_error(third, run(MODEL.replace("#rx: 0.12", "#rx: 0.16"))[0]) < 0.01
    Path("m.in").write_text(text, encoding="utf-8")
    assert gprbed("convert", "m.in", "m.toml", "-n", 3).code == 0
    assert load_scenario("m.toml").line_feeds()[1][1, :, 0] == pytest.approx([0.16, 0.18, 0.2])


@pytest.mark.full
def test_what_the_fast_path_cannot_take_goes_to_gprmax_with_a_line_that_says_so(run, gprbed):
    text = MODEL + "#add_dispersion_drude: 1 1e9 1e9 rock\n#messages: y\n"
    text += "#snapshot: 0 0 0 0.3 0.2 0.002 0.01 0.01 0.002 1e-9 field.h5\n"
    traces, finished = run(text, traces=1, field="rxs/rx1/Hx")
    assert "m.in, line 14: the fast solver cannot take #add_dispersion_drude, so gprMax itself runs it" in finished.err
    assert traces.any()
    assert list(Path("out/gprmax").rglob("field*"))
    assert gprbed("simulate", "m.in", "--solver", "fem", "-o", "other").code == 2


@pytest.mark.full
def test_a_3_d_model_without_symmetry_goes_to_gprmax(run):
    text = "#domain: .06 .06 .06\n#dx_dy_dz: .002 .002 .002\n#time_window: 120\n#waveform: ricker 1 6e9 p\n"
    text += "#hertzian_dipole: y .024 .03 .03 p\n#rx: .03 .03 .03\n#rx_steps: .004 0 0\n"
    text += "#box: .022 .022 .022 .026 .026 .024 pec\n"
    traces, finished = run(text, traces=2, field="rxs/rx1/Ey")
    assert "line 8: the fast solver cannot take #box in 3-D" in finished.err
    assert traces.shape == (120, 2)
    assert np.abs(traces[:, 1]).max() < 0.6 * np.abs(traces[:, 0]).max()


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (MODEL.replace("z 0.08", "z 0.01"), "absorber"),
        (MODEL.replace("src_steps: 0.04", "src_steps: 0.0405"), "line 10: #src_steps is rounded"),
        (MODEL + "#geometry_view: 0 0 0 0.3 0.2 0.002 0.002 0.002 0.002 v n\n", "line 14: #geometry_view writes no"),
        (MODEL + " #box: 0 0 0 0.1 0.1 0.002 rock\n", "line 14 does not begin with #"),
    ],
)
def test_nothing_is_passed_over_in_silence(run, text, said):
    assert said in run(text)[1].err


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (MODEL.replace("#cylinder", "#cylnder"), 13, "did you mean 'cylinder'"),
        (MODEL.replace("#cylinder", "# cylinder"), 13, "is no command"),
        (MODEL.replace("0.02 rock", "0.02 rock no"), 13, "y or n"),
        (MODEL + "#waveform: gaussian 1 1e9 pulse\n", 14, "waveform 'pulse' already"),
        (MODEL.replace("#rx: 0.12 0.16 0", "#rx: 0.12 0.16 0 probe Ew"), 9, "no output 'Ew'"),
        (MODEL.replace("0.02 rock", "0.02 rok"), 13, "no material 'rok'"),
        (MODEL.replace("z 0.08", "z 0.8"), 8, "outside the domain"),
        (MODEL.replace("steps: 0.04", "steps: 0.1"), 9, "of trace 3 lies outside"),
        (MODEL + "#geometry_objects_read: 0 0 0 lost.h5 lost.txt\n", 14, "no file lost.h5"),
        (MODEL + "#include_file: m.in\n", 14, "includes itself"),
        (MODEL.replace("0 pulse\n#rx", "0 puls\n#rx"), 8, "no waveform 'puls'"),
        (MODEL.replace("0.15", "0,15"), 12, "'0,15' is not a number"),
        (MODEL.replace("3.5e-9", "3.5"), 4, "in seconds"),
        (MODEL.replace("dipole: z", "dipole: x"), 8, "must point along z"),
        (MODEL + "#python:\nprint(1)\n1 / 0\n#end_python:\n", 16, "ZeroDivisionError"),
        (MODEL + FRACTAL.replace("0.13 0.15", "0.13 0.9"), 15, "gprMax refuses"),
    ],
)
def test_a_faulty_model_is_refused_with_its_file_and_line(gprbed, text, line, cause):
    Path("m.in").write_text(text, encoding="utf-8")
    refused = gprbed("simulate", "m.in", "-n", 3, "-o", "out", "--allow-code")
    assert (refused.code, f"m.in, line {line}:" in refused.err, cause in refused.err) == (2, True, True), refused.err
    assert not Path("out").exists()


def test_a_folder_of_models_gives_a_dataset_each(run, gprbed):
    Path("many").mkdir()
    for name, text in (("rod.in", MODEL), ("BARE.IN", HEAD + ANTENNA + GROUND)):
        Path("many", name).write_text(text, encoding="utf-8")
    assert gprbed("simulate", "many", "-n", 3, "-o", "all", "--jobs", 1).code == 0
    assert merged("all/rod") == pytest.approx(run(MODEL)[0])
    assert np.ptp(merged("all/BARE"), axis=1).max() < 1e-3


def test_the_number_of_workers_changes_nothing(tmp_path):
    (tmp_path / "m.in").write_text(MODEL, encoding="utf-8")
    one, two = (simulate(tmp_path / "m.in", traces=3, job=Job(jobs, None)).total for jobs in (1, 2))
    assert np.array_equal(one, two)


def test_the_commands_and_waveforms_are_those_of_gprmax(tmp_path):
    from gprMax.hash_cmds_file import check_cmd_names
    from gprMax.waveforms import Waveform

    once, repeated, _ = check_cmd_names([], checkessential=False)
    assert {name[1:] for name in (*once, *repeated)} <= set(KNOWN)
    for kind in WAVEFORMS:
        (tmp_path / "m.in").write_text(MODEL.replace("ricker", kind), encoding="utf-8")
        first, theirs = read_model(tmp_path / "m.in", 1, False).runs[0], Waveform()
        theirs.type, theirs.freq, step = kind, 1.2e9, first.domain.step
        expected = [theirs.calculate_value((n + 0.5) * step, step) for n in range(first.domain.steps)]
        ours = samples_of(first.sources[0].command, first.commands, first.domain)
        assert ours == pytest.approx(expected, abs=1e-9 * np.abs(expected).max()), kind


@pytest.mark.full
def test_gprmax_converges_to_the_fast_solver(run):
    fast, _ = run(MODEL)
    fine, _ = run(MODEL.replace("dx_dy_dz: 0.002 0.002", "dx_dy_dz: 0.0005 0.0005"), "--solver", "gprmax")
    assert echo_error(fast, CubicSpline(np.arange(len(fine)) / 4, fine)(np.arange(len(fast)))) < 0.01


@pytest.mark.full
@pytest.mark.parametrize("name", ["rebar", "soil", "utilities"])
def test_the_examples_do_not_change_when_the_mesh_is_refined(run, name):
    text = (EXAMPLES / f"{name}.in").read_text(encoding="utf-8")
    assert echo_error(run(text, traces=80)[0], run(text, "--set", "solver.fem.refinement=1.5", traces=80)[0]) < 0.01
