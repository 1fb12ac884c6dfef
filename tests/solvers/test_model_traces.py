"""Models on which a translation can go wrong: each agrees with gprMax, or says how far and why it does not."""

import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import special

from gprbed.geometries.base import collecting_warnings
from gprbed.harness import GprbedWarning, Job, simulate
from gprbed.harness.chain.models import ModelRequest, record_model
from gprbed.scenarios import build_scenario
from gprbed.solvers.fem.fast.transient import Drive

pytestmark = pytest.mark.xdist_group("model-traces")
# In the y-z plane, in which gprMax runs fastest.
HEAD = """#domain: 0.002 0.24 0.22
#dx_dy_dz: 0.002 0.002 0.002
#time_window: 3.5e-9
#waveform: ricker 1 1e9 pulse
#hertzian_dipole: x 0 0.1 0.17 pulse
#rx: 0 0.14 0.17
#material: 4 0 1 0 sand
"""
PLATE = "#plate: 0 0.08 0.1 0.002 0.16 0.1 pec\n"
SOIL = (
    "#soil_peplinski: 0.6 0.2 1.8 2.66 0.05 0.25 loam\n#fractal_box: 0 0 0 0.002 0.24 0.17 1.5 1 1 1 20 loam ground 7"
)


def relative(found, reference):
    return np.linalg.norm(found - reference) / np.linalg.norm(reference)


@pytest.fixture
def fields(tmp_path, monkeypatch):
    """Solve a model's text, and return its first receiver's fields and all its warnings."""
    monkeypatch.chdir(tmp_path)

    def simulated(text, solver="fem"):
        Path("m.in").write_text(text, encoding="utf-8")
        request = ModelRequest(1, {"solver.name": solver}, allow_code=True)
        with collecting_warnings() as said:
            recorded, _ = record_model(request.read(Path("m.in"), 1), request, Job(1))
        return {name: values[:, 0] for name, values in recorded.fields[0].items()}, "\n".join(said)

    return simulated


def write_cells(name, numbers, materials):
    """Write a geometry file of version 4, whose materials are pairs of εr and σ."""
    keys = ("relative_permittivity", "electric_conductivity_s_per_m", "relative_permeability")
    bases = [dict(zip(keys, (*each, 1), strict=True), magnetic_conductivity_s_per_m=0) for each in materials]
    entries = {f"m{n}": {"name": f"m{n}", "model": "constant", "base": base} for n, base in enumerate(bases)}
    database = {"schema": "gprMax-material-database", "schema_version": 1, "materials": entries}
    database["database"] = {"id": "blocks", "name": "blocks", "version": "1.0.0"}
    Path("blocks.json").write_text(json.dumps(database), encoding="utf-8")
    with h5py.File(f"{name}.h5", "w") as file:
        file["data"], file["material_keys"] = np.asarray(numbers, dtype=np.int16), np.array(list(entries), dtype="S")
        file.attrs["dx_dy_dz"] = (0.002,) * 3


def write_blocks():
    """Write blocks of sand with a gap, in a file whose second and third layers must not count; and one with copper."""
    layer = np.zeros((30, 20))
    layer[10:20, 10:] = -1
    write_cells("thick", [layer, layer * 0 + 1, layer * 0 + 1], [(4, 0), (1, 5.8e7)])
    write_cells("copper", [np.where(layer < 0, 1, 0)], [(4, 0), (1, 5.8e7)])


AGREEING = {
    "plate-under-box": PLATE + "#box: 0 0.06 0.06 0.002 0.18 0.12 sand",
    "plate-on-an-unsmoothed-face": PLATE + "#box: 0 0.06 0.06 0.002 0.18 0.1 free_space n\n"
    "#box: 0 0.06 0.03 0.002 0.18 0.05 sand",
    "ends-of-a-plate-as-wires": PLATE + "#box: 0 0.08 0.06 0.002 0.16 0.12 sand",
    "wire": "#edge: 0 0.12 0.1 0.002 0.12 0.1 pec",
    "debye-twice": "#add_dispersion_debye: 1 6 1e-10 sand\n#add_dispersion_debye: 1 2 1e-9 sand\n"
    "#box: 0 0 0 0.002 0.24 0.22 sand",
    "metal-ends-in-absorber": "#box: 0 0.008 0.1 0.002 0.232 0.11 pec",
    "sector": "#cylindrical_sector: x 0.12 0.08 0 0.002 0.05 30 250 sand",
    "ellipsoid": "#ellipsoid: 0 0.12 0.08 0.01 0.06 0.03 sand",
    "thick-file": "#geometry_objects_read: 0 0.09 0.08 thick.h5 blocks y",
    "copper-in-a-file": "#geometry_objects_read: 0 0.09 0.08 copper.h5 blocks y",
    "file-over-metal": "#box: 0 0.06 0.06 0.002 0.18 0.11 pec\n#geometry_objects_read: 0 0.09 0.08 thick.h5 blocks y",
    "many-boxes": "#python:\nfor n in range(600):\n    y, z = 0.06 + 0.004 * (n % 30), 0.04 + 0.004 * (n // 30)\n"
    '    print(f"#box: 0 {y:.3f} {z:.3f} 0.002 {y + 0.002:.3f} {z + 0.002:.3f} sand")\n#end_python:',
}


@pytest.mark.parametrize("name", AGREEING)
def test_the_fast_solver_agrees_with_gprmax_and_has_nothing_to_say(fields, name):
    write_blocks()
    text = f"{HEAD}{AGREEING[name]}\n"
    (fast, said), (plain, _) = fields(text), fields(text, "gprmax")
    echo = plain["Ex"] - fields(HEAD, "gprmax")[0]["Ex"]
    assert np.linalg.norm(fast["Ex"] - plain["Ex"]) < 0.03 * np.linalg.norm(echo)
    assert not said


DIFFERING = {
    "smoothing-off": ("#box: 0 0.08 0.07 0.002 0.16 0.13 sand n", "without smoothing, it moves the faces of #box"),
    "debye-soil": (SOIL, "without smoothing, it moves the faces of #fractal_box"),
    "metal-rod": ("#cylinder: 0 0.12 0.1 0.002 0.12 0.1 0.012 pec", "builds #cylinder as a staircase"),
    "narrow-plate": ("#plate: 0 0.116 0.1 0.002 0.124 0.1 pec", "builds #plate as a staircase"),
    "floor-in-absorber": ("#box: 0 0 0 0.002 0.24 0.008 pec", "#box lies partly in its absorber"),
}


@pytest.mark.parametrize("name", DIFFERING)
def test_where_gprmax_differs_the_warning_has_the_cause_the_line_and_the_figure(fields, name):
    commands, cause = DIFFERING[name]
    text = f"{HEAD}{commands}\n"
    (fast, said), (plain, _) = fields(text), fields(text, "gprmax")
    assert cause in said
    assert f"(line {len(text.splitlines())})" in said
    figure = float(re.search(r"about ([\d.]+)% in all", said)[1]) / 100
    assert 0.6 < figure / relative(fast["Ex"], plain["Ex"]) < 1.7


SLOPE = "#triangle: 0 0.06 0 0 0.18 0.016 0 0.06 0.04 0.002 sand"
FILM = "#material: 30 0 1 0 mud\n#box: 0 0.012 0.15 0.002 0.08 0.154 mud\n#box: 0 0 0.15 0.002 0.01 0.156 mud"


@pytest.mark.full
@pytest.mark.parametrize("commands", [SLOPE, FILM], ids=["a shallow slope", "a slow film that steps"])
def test_the_figure_for_a_dielectric_that_changes_in_the_absorber_is_that_of_gprmax(fields, commands):
    text = f"{HEAD}{commands}\n"
    (fast, said), (plain, _) = fields(text), fields(text, "gprmax")
    echo = plain["Ex"] - fields(HEAD, "gprmax")[0]["Ex"]
    error = fast["Ex"] - fields(HEAD)[0]["Ex"] - echo
    assert "lies partly in its absorber" in said
    figure = float(re.search(r"about (\d+)% in the echoes", said)[1]) / 100
    assert figure == pytest.approx(np.linalg.norm(error) / np.linalg.norm(echo), rel=0.25)


def test_metal_that_crosses_a_layers_face_does_not_swell_the_figure(fields):
    """Copper in a file is not smoothed, so its faces move; the layers' own field there says nothing of that."""
    write_blocks()
    text = HEAD + "#box: 0 0 0 0.002 0.24 0.11 sand\n#geometry_objects_read: 0 0.09 0.08 copper.h5 blocks\n"
    assert "half or more" not in fields(text)[1]


def test_a_metal_wall_that_falls_between_the_cells_is_named(fields):
    pipe = "".join(f"#cylinder: 0 0.12 0.1 0.002 0.12 0.1 {each}\n" for each in ("0.0208 pec", "0.0206 free_space"))
    assert "builds #cylinder as a staircase" in fields(HEAD + pipe)[1]


def test_a_receiver_behind_metal_hears_nothing(fields):
    shielded = fields(HEAD.replace("0.14 0.17", "0.14 0.05") + "#box: 0 0 0.1 0.002 0.24 0.11 pec\n")[0]["Ex"]
    assert np.abs(shielded).max() < 2e-4 * np.abs(fields(HEAD)[0]["Ex"]).max()


def test_an_antenna_next_to_metal_is_named(fields):
    said = fields(HEAD + "#box: 0 0.06 0.1 0.002 0.138 0.168 pec\n")[1]
    assert "line 5: in trace 1, #hertzian_dipole lies within two cells of metal" in said


def test_a_soil_is_said_to_be_that_of_version_4_unless_the_file_is(fields):
    assert "the soil of gprMax version 4" in fields(f"{HEAD}{SOIL}\n")[1]
    assert not fields(f"{HEAD}{SOIL} y\n#dispersive_averaging: y\n")[1]


def in_the_x_y_plane(text):
    """Return a model of boxes and antennas with z as its flat axis."""
    text = re.sub(r"(?<= )(0|0\.002) (0\.\d+ 0\.\d+)", r"\2 \1", text.replace("dipole: x", "dipole: z"))
    return text.replace("Ex Hy Hz Ey", "Ez Hx Hy Ex")


@pytest.mark.parametrize("place", ["0.14 0.17", "0.1 0.17", "0.102 0.168", "0.12 0.08"])
@pytest.mark.parametrize("turned", [False, pytest.param(True, marks=pytest.mark.full)])
def test_magnetic_fields_are_those_of_gprmax_also_beside_the_source(fields, place, turned):
    text = (
        HEAD.replace("#rx: 0 0.14 0.17", f"#rx: 0 {place} probe Ex Hy Hz Ey")
        + "#box: 0 0.06 0.06 0.002 0.2 0.12 sand\n"
    )
    text = in_the_x_y_plane(text) if turned else text
    fast, plain = fields(text)[0], fields(text, "gprmax")[0]
    assert fast.keys() == plain.keys()
    for kind in "EH":
        ours, theirs = ([each[name] for name in fast if name[0] == kind] for each in (fast, plain))
        assert relative(np.array(ours), np.array(theirs)) < 0.01


def test_snapshots_and_views_are_left_out_with_a_warning_also_from_python(fields):
    code = """#python:
from gprMax.input_cmd_funcs import *
lower, upper = box(0, 0, 0, 0.002, 0.24, 0.1, "sand")
snapshot(*lower, *upper, 0.002, 0.002, 0.002, 2e-9, "field")
#end_python:
"""
    found, said = fields(HEAD + code)
    assert "line 8: #snapshot writes no file without --solver gprmax" in said
    assert np.array_equal(found["Ex"], fields(HEAD + "#box: 0 0 0 0.002 0.24 0.1 sand\n")[0]["Ex"])


def test_a_slowly_falling_spectrum_does_not_ring_in_late_times(fields):
    text = HEAD.replace("ricker", "gauspulse").replace("3.5e-9", "12e-9")
    trace = np.abs(fields(text)[0]["Ex"])
    assert trace[-len(trace) // 10 :].max() < 1e-5 * trace.max()  # gprMax leaves 2e-5


def trunk_series(frequencies, radius, index, distance):
    """Return u at a line source's own place beside a dielectric cylinder, less its own, by recurrences of ratios."""
    k, count = 2 * np.pi * frequencies / 299_792_458, 330

    def bessel_ratios(z):
        ratios = [0 * z]
        for order in range(900, 0, -1):
            ratios.append(1 / (2 * order / z - ratios[-1]))
        return np.array(ratios[::-1][:count])

    def hankel_ratios(z):
        ratios = [special.hankel2(1, z) / special.hankel2(0, z)]
        for order in range(1, count):
            ratios.append(2 * order / z - 1 / ratios[-1])
        return np.array(ratios)

    orders, rim = np.arange(count)[:, None], k * radius
    inner = orders / rim - index * bessel_ratios(index * rim)
    factors = -(orders / rim - bessel_ratios(rim) - inner) / (orders / rim - hankel_ratios(rim) - inner)
    first = special.jv(0, rim) * special.hankel2(0, k * distance) ** 2 / special.hankel2(0, rim)
    steps = bessel_ratios(rim) * hankel_ratios(k * distance) ** 2 / hankel_ratios(rim)
    return -0.25j * ((2 - (orders == 0)) * factors * np.cumprod([first, *steps[:-1]], axis=0)).sum(axis=0)


def test_the_end_of_a_trace_beside_a_trunk_is_the_wave_that_creeps_round_it(fields):
    """The echo is 0.04% of the peak, and gprMax's staircase all but cancels it."""
    text = """#domain: 0.36 0.36 0.002
#dx_dy_dz: 0.002 0.002 0.002
#time_window: 4e-9
#material: 20 0 1 0 wood
#cylinder: 0.18 0.17 0 0.18 0.17 0.002 0.13 wood
#waveform: ricker 1 1.5e9 pulse
#hertzian_dipole: z 0.18 0.302 0 pulse
#rx: 0.18 0.302 0
"""
    trace, step = fields(text)[0]["Ez"], 0.002 / 299_792_458 / np.sqrt(2)
    phase = (np.pi * (1.5e9 * step * (np.arange(len(trace)) + 0.5) - np.sqrt(2))) ** 2
    drive = Drive(((1 - 2 * phase) * np.exp(-phase))[None], step, step / 2)
    frequencies = drive.frequencies()[:50]
    own = -0.25j * special.hankel2(0, 2 * np.pi * frequencies / 299_792_458 * 0.1985 * 0.002)
    field = -2j * np.pi * frequencies * 4e-7 * np.pi * (own + trunk_series(frequencies, 0.13, np.sqrt(20), 0.132))
    exact = drive.traces(field * drive.spectra()[:, :50])[0]
    assert relative(trace, exact) < 1e-3
    assert np.abs(trace - exact)[-85:].max() < 2.5e-4 * np.abs(exact).max()  # gprMax is 3.3e-4 off


@pytest.mark.parametrize("fast", [True, False])
def test_in_a_scenario_too_a_later_part_covers_a_plate(fast):
    def response(structures):
        tables = {"structures": structures, "antenna": {"kind": "line", "height": 0.0, "offset": 0.05}}
        tables |= {"sweep": {"start": 5e8, "stop": 1e9, "points": 2}, "solver": {"fem": {"fast": fast}}}
        scenario = build_scenario(tables, {}, "a plate")
        return simulate(scenario, job=Job(1, None)).total

    box = {"box": {"shape": "box", "centre": [0.0, -0.06], "size": [0.2, 0.04], "material": "pvc"}}
    plate = {"plate": {"shape": "plate", "centre": [0.0, -0.06], "width": 0.1}}
    assert relative(response(plate | box), response(box)) < 2e-3
    assert relative(response(box | plate), response(box)) > 0.05


def test_a_changed_ground_is_not_compared_with_gprmax(gprbed):
    Path("m.in").write_text(HEAD + DIFFERING["smoothing-off"][0], encoding="utf-8")
    with pytest.warns(GprbedWarning, match="would differ"):
        simulate("m.in")
    assert "would differ" not in gprbed("simulate", "m.in", "--set", "materials.sand.eps_r=1.01").err


@pytest.mark.parametrize(
    ("antennas", "frequency", "components"),
    [((0.04, 0.2, 0.194), 1e9, ["Ex"]), ((0.07, 0.17, 0.18), 3e8, ["Hy", "Hz"])],
    ids=["grazing", "near field"],
)
def test_what_the_absorber_returns_of_the_direct_wave_is_told(fields, antennas, frequency, components):
    source, receiver, height = antennas
    text = f"""#domain: 0.002 0.24 0.22\n#dx_dy_dz: 0.002 0.002 0.002\n#time_window: {4 / frequency}
#waveform: ricker 1 {frequency} pulse\n#hertzian_dipole: x 0 {source} {height} pulse
#rx: 0 {receiver} {height} probe {" ".join(components)}\n#material: 4 0 1 0 sand\n#box: 0 0 0 0.002 0.24 0.17 sand"""
    (ours, said), (theirs, _) = fields(text), fields(text, "gprmax")
    ours, theirs = (np.array([each[name] for name in components]) for each in (ours, theirs))
    told = float(re.search(r"would return about (\d+)% of a trace", said)[1]) / 100
    assert told == pytest.approx(relative(theirs, ours), rel=0.25)
