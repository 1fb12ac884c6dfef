"""The fit of an antenna from sweeps over a plate, and the antenna that its file describes."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gprbed as gb
from gprbed.geometries import AIR, Material
from gprbed.harness.methods.calibration.twin.apertures import Aperture, DownwardWaves
from gprbed.harness.methods.calibration.twin.model import Apertures, Terms
from gprbed.solvers.equivalent.files import read_equivalent
from gprbed.solvers.equivalent.layers import level_reactions
from gprbed.solvers.layered.stack import Stack

SWEEP = gb.Sweep(start=1e9, stop=2e9, points=5)
FREQUENCIES = SWEEP.frequencies()
HEIGHTS = [0.1, 0.13, 0.17, 0.22, 0.3]
SAND = Material(eps_r=5.0, sigma=0.01)
OWN = 0.2 * np.exp(-2j * np.pi * FREQUENCIES * 0.3e-9)
DIPOLE = ("--size", "0.005:0.005", "--magnetic-share", -1)


def response(ground, heights, **antenna):
    """Return by height what a VNA reads of dipoles behind a cable, from the layered solver."""
    radar = gb.Radar(gb.Dipole(**antenna), sweep=SWEEP, solver="layered")
    scan = radar.scan(gb.Scene(ground=ground), x=[0.0], height=heights).total[..., 0, 0]
    return OWN + 0.7 * np.exp(-2j * np.pi * FREQUENCIES * 0.8e-9) * scan


def write_sweep(name, values, frequencies=FREQUENCIES):
    gb.write_survey(gb.Survey.from_spectra([values], [0.0], frequencies), name, overwrite=True)


def predicted(equivalent, ground, heights):
    currents = equivalent.at(FREQUENCIES)
    stack = Stack.of([AIR, ground], [], FREQUENCIES)
    return currents.ports(level_reactions(currents, stack, np.array(heights)))[..., -1, 0]


def echo_error(found, true, own=OWN):
    return np.linalg.norm(found - true) / np.linalg.norm(true - own)


@pytest.fixture(scope="module")
def over_metal():
    return response("metal", HEIGHTS)


@pytest.fixture
def fit(gprbed, over_metal):
    """Run the command on files of the dipole, of which some may have been written anew."""
    for number, values in enumerate(over_metal):
        write_sweep(f"p{number}.s1p", values)
    write_sweep("sky.s1p", OWN)

    def run(*more, heights=HEIGHTS):
        plates = [word for number, height in enumerate(heights) for word in ("--plate", f"p{number}.s1p:{height}")]
        return gprbed("antenna", "fit", *plates, "--background", "sky.s1p", "-o", "twin.npz", *DIPOLE, *more)

    return run


def test_the_dipoles_send_the_waves_that_were_fitted():
    one = Aperture(0.05, 0.04, (0.04, 0.0, 0.01), 0.4)
    apertures = Apertures(replace(one, middle=(-0.04, 0.0, 0.01)), one, Aperture(0.04, 0.03, (0.0, 0.0, 0.02), 0.4))
    waves, heights = DownwardWaves.of(FREQUENCIES, 0.1, 0.12, 0.13), np.array([0.1])
    loop = apertures.paths(waves, heights).loop[0]
    terms = Terms(OWN, np.ones(len(OWN)), 0.5 / loop)
    by_waves = OWN + terms.echo(apertures.paths(waves, heights, waves.half_space(6.0)))
    by_dipoles = predicted(apertures.equivalent(FREQUENCIES, terms, 0.1), Material(eps_r=6.0), heights)
    assert echo_error(by_dipoles, by_waves) < 0.01


@pytest.mark.full
def test_a_fitted_dipole_predicts_ground_at_another_height(fit, gprbed):
    facts = fit("--json").json
    error = echo_error(predicted(read_equivalent(Path("twin.npz")), SAND, [0.15]), response(SAND, [0.15]))
    assert error < facts["error"] < 0.03
    assert (facts["ports"], facts["plate_heights_m"], facts["start_hz"]) == (1, HEIGHTS, 1e9)
    assert "measured over a plate" in gprbed("info", "twin.npz").out


@pytest.mark.full
@pytest.mark.parametrize("polarisation", ["x", "y"])
def test_a_pair_is_fitted_from_two_ports_without_a_background(polarisation, tmp_path):
    pair = {"offset": 0.08, "direction": (1, 0, 0) if polarisation == "x" else (0, 1, 0)}
    matrices = response("metal", HEIGHTS, **pair)[..., None, None] * (1 - np.eye(2))
    sweeps = gb.Survey.from_spectra(matrices, np.column_stack([np.zeros(5), HEIGHTS]), FREQUENCIES)
    stated = {"size": (0.005, 0.005), "separation": 0.08, "magnetic_share": -1, "polarisation": polarisation}
    twin = gb.fit_antenna(plates=[(sweeps, None)], output=tmp_path / "pair.npz", **stated)
    found = predicted(read_equivalent(tmp_path / "pair.npz"), SAND, [0.15])
    assert echo_error(found, response(SAND, [0.15], **pair)) < 0.03
    assert twin.is_pair and twin.baseline == (0.08, 0, 0)


def test_too_few_heights_are_refused(fit):
    done = fit(heights=HEIGHTS[:3])
    assert done.code == 2 and "too few heights: the plate was measured at 3, and the fit needs 4" in done.err
    assert not Path("twin.npz").exists()


def test_heights_in_millimetres_are_refused(fit):
    done = fit(heights=[1000 * height for height in HEIGHTS])
    assert done.code == 2 and "the greatest height is 300 m" in done.err


@pytest.mark.parametrize("name", ["p0.s1p", "sky.s1p"])
def test_a_sweep_on_another_grid_is_named(fit, name):
    write_sweep(name, OWN / 2, FREQUENCIES * 1.01)
    done = fit()
    assert done.code == 2 and f"{name} is on another frequency grid" in done.err


@pytest.mark.full
def test_a_wrong_height_is_named_with_the_right_one(fit):
    done = fit(heights=[0.1, 0.13, 0.19, 0.22, 0.3])
    assert done.code == 2 and "p2.s1p, at 0.19 m" in done.err
    assert float(done.err.split("would fit at ")[1].split()[0]) == pytest.approx(0.17, abs=1e-3)


@pytest.mark.full
@pytest.mark.parametrize(("name", "blamed"), [("p1.s1p", "p1.s1p, at 0.13 m"), ("sky.s1p", "the sweep in free space")])
def test_a_sweep_of_another_antenna_is_named(fit, name, blamed):
    write_sweep(name, 1j * response("metal", [0.13], offset=0.1)[0])
    done = fit()
    assert done.code == 2 and blamed in done.err and "another antenna's" in done.err


@pytest.mark.full
def test_a_file_that_was_changed_is_not_replaced(fit):
    Path("twin.npz").write_text("mine", encoding="utf-8")
    assert fit().code == 2
    assert fit("--overwrite").code == 0


@pytest.mark.parametrize("content", ["arrays", "text", None])
def test_a_file_that_is_no_equivalent_is_refused(gprbed, content):
    if content == "arrays":
        np.savez("horn.npz", eps_r=np.ones((2, 2)))
    elif content:
        Path("horn.npz").write_text(content, encoding="utf-8")
    for command in (
        ["simulate", "bowtie-gpr", "--set", 'antenna={kind="fitted", file="horn.npz"}'],
        ["info", "horn.npz"],
    ):
        done = gprbed(*command)
        assert done.code == 2 and "horn.npz" in done.err
        assert ("antenna's equivalent" if content else "o such file") in done.err


ROAD = """
materials.asphalt = { eps_r = 6.0, sigma = 0.005 }
layers.top = { material = "asphalt", thickness = 0.08 }
layers.base = { material = "sand" }
antenna = { kind = "fitted", file = "twin.npz", height = 0.15 }
sweep = { start = 1e9, stop = 2e9, points = 5 }
"""


def test_a_sweep_beyond_the_files_band_is_refused(gprbed):
    assert gprbed("antenna", "make", "bowtie-gpr", "-o", "twin.npz").code == 0
    Path("road.toml").write_text(ROAD, encoding="utf-8")
    done = gprbed("simulate", "road.toml", "--set", "sweep.stop=9e9")
    assert done.code == 2 and "twin.npz holds from" in done.err and "to 9000 MHz" in done.err


@pytest.mark.full
def test_one_antenna_is_refused_for_a_pairs_data_and_bench(fit, gprbed):
    assert fit().code == 0
    Path("road.toml").write_text(ROAD, encoding="utf-8")
    gb.write_survey(gb.Survey.from_spectra(np.ones((1, 5, 2, 2)), [0.0], FREQUENCIES), "pair.s2p")
    done = gprbed("invert", "layers", "pair.s2p", "--scenario", "road.toml")
    assert done.code == 2 and "the data have two ports, but the fitted antenna of road has one" in done.err
    done = gprbed("run", "road.toml", "--set", "bench.bistatic=true")
    assert done.code == 2 and "bench.bistatic needs a pair" in done.err


@pytest.mark.full
def test_a_dataset_needs_the_antennas_file_no_more(fit, gprbed):
    assert fit().code == 0
    Path("road.toml").write_text(ROAD, encoding="utf-8")
    first = gb.simulate("road.toml", "ideal")
    assert gprbed("antenna", "make", "bowtie-gpr", "-o", "twin.npz").code == 2  # it would replace a measured one
    assert gprbed("antenna", "make", "bowtie-gpr", "-o", "twin.npz", "--overwrite").code == 0
    assert echo_error(gb.simulate("road.toml").total[0, :, 0, 0], first.total[0, :, 0, 0]) > 0.5
    Path("twin.npz").unlink()
    assert np.array_equal(gb.simulate(gb.open_dataset("ideal").scenario).total, first.total)


@pytest.mark.full
def test_a_twin_of_the_bowtie_predicts_ground_and_a_pipe_within_its_stated_errors(gprbed):
    """The plates pass a two-port bench, and come from the equivalent that was fitted to gprMax's near fields."""
    keys = {"sweep": {"start": 5e8, "stop": 1.5e9, "points": 9}, "bench.ports": 2, "inversion.method": "none"}
    keys |= {"calibration.plate.heights": [0.12, 0.145, 0.175, 0.225, 0.3], "expect": False}
    gb.run("bowtie-gpr", "bench", settings=keys, solver="fem")
    facts = gprbed("antenna", "fit", "bench/raw", "-o", "twin.npz", "--json").json
    pipe = gb.Cylinder(centre=(0.0, -0.15), radius=0.02, material=gb.METAL)

    def scans(antenna):
        radar = gb.Radar(antenna, sweep=gb.Sweep(**keys["sweep"]), solver="fem")
        return radar.scan(gb.Scene(ground=SAND, targets=[pipe]), x=[0.0, 0.1, 0.2])

    true, twin = scans(gb.Bowtie(height=0.2)), scans(gb.Fitted(file="twin.npz", height=0.2))
    own = gb.open_dataset("bench/ideal").standards["free-space"].total[..., 1:, :1]
    assert echo_error(twin.background, true.background, own) < facts["error"] < 0.12
    assert echo_error(twin.scattered, true.scattered, 0) < facts["body_error"] < 0.2
    assert facts["s11_error"] < 0.3
