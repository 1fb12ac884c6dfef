"""The public functions on which the workbench rests: the film, the echoes in words, programs and `only_within`."""

import numpy as np
import pytest
import xarray as xr
from PIL import Image
from scipy import special

import gprbed as gb
from gprbed.geometries.base import C0

pytestmark = pytest.mark.xdist_group("workbench")
SOIL = gb.Material(eps_r=4.0, sigma=0.005)
RADAR = gb.Radar(gb.LineSource(height=0.02, offset=0.2), gb.Ricker(6e8), window=8e-9)
BAR = gb.Cylinder(centre=(0.0, -0.25), radius=0.03, material=gb.METAL)
LINE = np.linspace(-0.4, 0.4, 21)


def relative(found, reference):
    return np.linalg.norm(found - reference) / np.linalg.norm(reference)


def test_the_film_of_a_uniform_medium_is_the_line_sources_closed_form():
    scenario = RADAR.scenario(gb.Scene(medium=gb.Material(eps_r=4.0)))
    film = gb.film_wave(scenario, x=[-0.3, 0.1, 0.25], y=[-0.4, -0.1]).arrays
    frequencies = np.arange(1e6, 3e9, 2e6)
    weights = RADAR.pulse.spectrum(frequencies) / np.abs(RADAR.pulse.spectrum(frequencies)).sum()
    distances = np.hypot(film.x.values[:, None] + 0.1, film.y.values - 0.02)
    spectra = special.hankel2(0, 2 * 2 * np.pi * frequencies / C0 * distances[..., None]) * weights
    expected = np.einsum("tf,xyf->txy", np.exp(2j * np.pi * np.outer(film.time, frequencies)), spectra).real
    assert list(film) == ["total"]
    assert relative(film.total.values, expected) < 0.02


def test_the_film_at_the_receiver_is_the_scans_trace():
    scenario = RADAR.scenario(gb.Scene(SOIL, [BAR]), x=[-0.1, 0.0, 0.1])
    traces = gb.as_bscan(gb.simulate(scenario), scenario)
    film = gb.film_wave(scenario, 2, x=[0.2], y=[0.02]).arrays.squeeze()
    for name in ("total", "scattered"):
        assert relative(film[name].values, np.interp(film.time, traces.times, getattr(traces, name)[2])) < 0.03


@pytest.mark.full
def test_the_command_writes_a_film_whose_frames_differ(gprbed):
    gb.write_scenario(RADAR.scenario(gb.Scene(SOIL, [BAR]), x=LINE), "bar.toml")
    assert gprbed("field", "bar.toml", "--film", "--position", 3, "-o", "film").code == 0
    with Image.open("film/film.gif") as gif, xr.open_dataset("film/film.nc") as stored:
        assert gif.n_frames == stored.sizes["time"] > 40
        np.testing.assert_allclose(stored.total, gb.film_wave("bar.toml", 3).arrays.total)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["sandbox-pvc-pipe"], "needs a line source"), (["rebar", "--position", 100], "no position 100")],
)
def test_what_cannot_be_filmed_is_refused(gprbed, arguments, cause):
    finished = gprbed("field", *arguments, "--film")
    assert finished.code == 2 and cause in finished.err


def test_each_echo_is_judged_by_its_own_cause():
    targets = {
        "plain": BAR.replace(centre=(-0.2, -0.25)),
        "deep": BAR.replace(centre=(0.0, -0.9)),
        "aside": BAR.replace(centre=(0.55, -0.1)),
        "same": BAR.replace(centre=(0.25, -0.2), material=SOIL),
    }
    scenario = RADAR.scenario(gb.Scene(SOIL, targets), x=LINE)
    survey = gb.simulate(scenario)
    echoes = gb.describe_echoes(survey, scenario)
    assert [echo.verdict for echo in echoes.values()] == ["visible", "late", "beside", "no contrast"]
    assert echoes["deep"].time == pytest.approx(2 * (2 * np.hypot(0.87, 0.1) + 0.02) / C0, rel=0.02)
    assert "outside the window" in echoes["deep"].reason

    quiet, noisy = (gb.load_scenario(scenario, {"bench.radar.noise": level}) for level in (0.01, 0.5))
    weak, strong = (gb.describe_echoes(survey, each)["plain"] for each in (quiet, noisy))
    assert (weak.verdict, strong.verdict) == ("visible", "under noise")
    assert weak.snr_db == pytest.approx(weak.strength_db + 40, abs=1.5)


def test_a_recording_has_the_signal_to_noise_ratio_that_the_bench_states():
    scenario = RADAR.scenario(gb.Scene(SOIL, [BAR]), x=LINE)
    survey = gb.simulate(scenario)
    clean = gb.record_bscan(survey, scenario).total
    levels = [gb.load_scenario(scenario, {"bench.snr_db": level}) for level in (10, 30)]
    loud, soft = (np.std(gb.record_bscan(survey, each).total - clean) for each in levels)
    assert loud / soft == pytest.approx(10, rel=0.01)
    with pytest.raises(gb.InputError, match="survey must be"):
        gb.record_bscan(gb.as_bscan(survey, scenario), scenario)


def test_a_map_has_the_layers_and_the_targets():
    road = gb.Scene([gb.Layer(SOIL, 0.1), gb.Layer("water")], [BAR])
    found = gb.map_permittivity(RADAR.scenario(road), x=[0.0, 0.2], y=[-0.25, -0.05, 0.05])
    np.testing.assert_array_equal(found, [[np.nan, 4, 1], [80, 4, 1]])


@pytest.mark.parametrize("name", ["rebar", "utilities", "sandbox-pvc-pipe", "buried-mine", "layered-pavement", "odd"])
def test_a_program_builds_the_same_scenario(name, tmp_path):
    odd = '"""\'); raise SystemExit  # {x}\\'
    pixels = gb.Scene.from_map(np.full((2, 2), 5.0), x=[-0.1, 0.1], y=[-0.3, -0.1], targets={odd: BAR})
    scenario = RADAR.scenario(pixels, name=odd) if name == "odd" else gb.load_scenario(name)
    building, _, _ = gb.write_program(scenario, tmp_path / "a.py").read_text(encoding="utf-8").partition("\nsurvey =")
    exec(building.replace("import matplotlib.pyplot as plt", ""), names := {})
    assert names["scenario"].model_dump() == scenario.model_dump()
    assert gb.load_scenario(scenario.model_dump(mode="json", exclude_none=True)).model_dump() == scenario.model_dump()


NAMING_ANOTHER_FILE = {
    "a.toml": 'extends = "../outer.toml"',
    "b.toml": 'extends = "rebar"\npulse = { file = "../outer.npy", interval = 1e-10 }',
    "c.toml": 'extends = "rebar"\nantenna = { kind = "fitted", file = "../outer.npy" }',
    "d.in": "#include_file: ../outer.toml",
}


@pytest.mark.parametrize("name", NAMING_ANOTHER_FILE)
def test_a_file_may_name_no_other_outside_the_folder(name, tmp_path):
    (inner := tmp_path / "inner").mkdir()
    (tmp_path / "outer.toml").write_text('extends = "rebar"', encoding="utf-8")
    np.save(tmp_path / "outer.npy", np.sin(np.arange(20)))
    (inner / name).write_text(NAMING_ANOTHER_FILE[name], encoding="utf-8")
    with gb.only_within(inner), pytest.raises(gb.InputError, match="lies outside the folder"):
        (gb.convert_model if name.endswith(".in") else gb.load_scenario)(inner / name)
    assert gb.load_scenario(tmp_path / "outer.toml").name == "outer"
