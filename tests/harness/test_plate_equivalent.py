"""Plate calibration and layers through an antenna's equivalent. The data come from the exact integrals, or gprMax."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import gprbed as gb
from gprbed.geometries import AIR, METAL, Material
from gprbed.harness.files.antennas import as_fitted
from gprbed.harness.methods.calibration.illumination import Illumination
from gprbed.harness.methods.calibration.plate_antenna import LevelAntenna
from gprbed.harness.methods.inversion.layers.problem import settled
from gprbed.harness.methods.inversion.layers.reading import ground_observations
from gprbed.harness.methods.inversion.layers.search import best_fit, build_problem
from gprbed.harness.numerics.three_term import ThreeTerm
from gprbed.harness.scoring.layers import true_profile
from gprbed.harness.verification.pavements import random_pavements, stored_sweeps
from gprbed.scenarios import LayerInversion
from gprbed.solvers.equivalent.files import write_equivalent
from gprbed.solvers.equivalent.layers import level_reactions
from gprbed.solvers.equivalent.model import Equivalent
from gprbed.solvers.layered.stack import Stack

BAND = np.linspace(0.6e9, 1.6e9, 16)
BENCH = ThreeTerm(0.1 + 0j * BAND, 0.7 * np.exp(-1e-8j * BAND), 0.1 * np.exp(-3e-9j * BAND))
GROUNDS = {
    "road": Stack.of([AIR, Material(eps_r=5.0, sigma=0.01), Material(eps_r=12.0, sigma=0.04)], [0.1], BAND),
    "metal": Stack.of([AIR, METAL], [], BAND),
}
ROAD = np.array([[5.0, 0.01, 1, 0.1], [12.0, 0.04, 1, 0]])  # as the search holds it
PLATES = (0.13, 0.155, 0.19, 0.22)
BOUNDS = {"eps_r": (1, 25), "sigma": (0, 0.2), "thickness": (0.01, 0.25)}


def three_dipoles():
    """Return a transmitter, a receiver and a strong scatterer between them, which share no axis."""
    points = np.array([[-0.06, 0.0, 0.0], [0.07, 0.01, 0.02], [0.0, -0.02, 0.01]])
    directions = np.array([[0.0, 1.0, 0.0], [0.6, 0.8, 0.0], [0.0, 0.8, 0.6]])
    ports = np.tile(np.eye(3, 2, dtype=complex), (2, 1, 1))
    feedback = np.tile([[0.3, 0.1, 0.2j], [0.1, -0.4j, 0.0], [0.2j, 0.0, 0.8]], (2, 1, 1))
    own = np.zeros((2, 2, 2))
    spectra = BAND[[0, -1]], own, ports, 0.1 * ports, feedback
    return Equivalent(points, directions, 0.02 * np.eye(3), *spectra, heights=(0.05, 1))


ANTENNA = three_dipoles()
CURRENTS = ANTENNA.at(BAND)


@cache
def reactions(ground, height):
    return level_reactions(CURRENTS, GROUNDS[ground], np.array([height]))[0]


def sweeps(ground, *heights, currents=CURRENTS):
    values = [BENCH.embed(currents.ports(reactions(ground, height))[:, -1, 0]) for height in heights]
    return gb.Survey.from_spectra(values, [(0, height) for height in heights], BAND)


def standards(currents=CURRENTS):
    sky = gb.Survey.from_spectra([BENCH.reflection], [(0, 0.2)], BAND)
    return {"free-space": sky, "plate": sweeps("metal", *PLATES, currents=currents)}


def calibrated(height, currents=CURRENTS):
    return gb.calibrate_plate(sweeps("road", height, currents=currents), standards(currents), beam=as_fitted(ANTENNA))


def over_road(response):
    return Illumination(response.transverse, response.tm, response.vertical).reflections(GROUNDS["road"])


@pytest.mark.parametrize("height", [0.06, 0.17, pytest.param(0.6, marks=pytest.mark.full)])
def test_few_plane_waves_give_the_reactions_of_the_whole_integral(height):
    response = LevelAntenna(ANTENNA, BAND).response(height)
    exact = reactions("road", height)
    np.testing.assert_allclose(response.reactions(over_road(response)), exact, atol=2e-4 * np.abs(exact).max())


def test_the_tangent_has_the_slopes_of_finite_differences():
    response = LevelAntenna(ANTENNA, BAND).response(0.17)
    reflections = over_road(response)
    step = 1e-5 * np.random.default_rng(0).normal(size=reflections.shape)
    change = (response.signal(reflections + step) - response.signal(reflections - step)) / 2
    np.testing.assert_allclose(np.sum(response.tangent(reflections)[1] * step, axis=0), change, rtol=1e-6)


def test_plates_find_the_bench_and_a_feedback_that_the_equivalent_has_wrong():
    real = replace(CURRENTS, feedback=1.15 * CURRENTS.feedback)
    done = calibrated(0.17, real)
    (model,) = done.radar
    assert model.method == "equivalent"
    np.testing.assert_allclose(model.antenna.gain, BENCH.gain, rtol=0.02)
    np.testing.assert_allclose(done.survey.total.ravel(), model.echo(GROUNDS["road"]), rtol=0.005)
    assert model.error > 3 * calibrated(0.17).radar[0].error


def test_the_last_descent_ends_on_the_whole_models_minimum():
    (data,) = ground_observations(calibrated(0.06), None, None)
    problem = build_problem(data, LayerInversion(**BOUNDS), 2)
    on_first_tangent = problem.minimum_from(ROAD)
    _, (whole, *_) = settled(problem, [on_first_tangent])
    errors = [abs(found.values[0, 0] / 5 - 1) for found in (on_first_tangent, whole)]
    assert errors[1] < 1e-3 and errors[0] > 3 * errors[1]


@pytest.fixture
def files(gprbed):
    """An operator's files, which name no height, and the options that describe the standards."""
    write_equivalent(ANTENNA, Path("pair.npz"))
    named = {"road": sweeps("road", 0.17), "sky": standards()["free-space"]}
    for name, survey in (named | {f"p{height}": sweeps("metal", height) for height in PLATES}).items():
        values = survey.total.ravel()
        np.savetxt(f"{name}.s1p", np.c_[BAND, values.real, values.imag], header="Hz S RI R 50")
    return ["--background", "sky.s1p", *(word for h in PLATES for word in ("--plate", f"p{h}.s1p:{h}"))]


@pytest.mark.full
def test_a_calibrated_dataset_is_inverted_without_the_antennas_file(gprbed, files):
    done = gprbed("calibrate", "plate", "road.s1p", "--height", 0.17, "--antenna", "pair.npz", *files, "--json")
    assert done.json["method"] == "equivalent" and done.json["plate_misfit"] < 1e-4
    Path("pair.npz").unlink()
    found = gb.invert_layers("road-calibrated", 2, effort=0.2, **BOUNDS)
    top, bottom = found.layers
    assert [top.eps_r, top.thickness, bottom.eps_r] == pytest.approx([5, 0.1, 12], rel=0.002)
    assert found.trusted_layers == (1,)  # the calibration's stated errors leave the bottom's permittivity loose
    assert [doubt.split(" (")[0] for doubt in found.doubts] == ["the data hardly determine eps_r of layer 2"]


@pytest.mark.parametrize(
    ("changes", "more", "cause"),
    [
        ({"points": ANTENNA.points * [6, 1, 1]}, [], "check that it is this antenna's"),
        ({"frequencies": np.array([1e9, 2e9])}, [], "holds from 1000 to 2000 MHz"),
        ({"heights": (0.15, 1)}, [], "leave out the lower plates"),
        ({"ground": Material(eps_r=6.0)}, [], "fitted on the ground"),
        ({}, ["--separation", 0.1], "--separation does not go"),
        ({}, ["--antenna", "sky.s1p"], "--antenna: sky.s1p"),
    ],
)
def test_an_antenna_that_does_not_suit_the_data_is_refused(gprbed, files, changes, more, cause):
    write_equivalent(replace(ANTENNA, **changes), Path("pair.npz"))
    done = gprbed("calibrate", "plate", "road.s1p", "--height", 0.17, "--antenna", "pair.npz", *files, *more)
    assert done.code == 2 and cause in done.err


def test_the_method_needs_an_antenna_and_two_heights(gprbed, files):
    command = ["calibrate", "plate", "road.s1p", "--height", 0.17, "--method", "equivalent"]
    for more, cause in ((files, "--antenna"), ([*files[:4], "--antenna", "pair.npz"], "two heights")):
        done = gprbed(*command, *more)
        assert done.code == 2 and cause in done.err


def test_a_damaged_equivalent_in_a_dataset_is_refused():
    survey = calibrated(0.17).survey
    for stored in (survey.data.attrs["radar_equivalent"][:-40], None):
        with pytest.raises(gb.InputError, match="damaged"):
            gb.invert_layers(survey.with_header(radar_equivalent=stored), 2)


@pytest.mark.full
def test_a_scan_outside_the_equivalents_heights_is_doubted_when_it_is_inverted_too():
    antenna = as_fitted(replace(ANTENNA, heights=(0.1, 0.3)))
    with pytest.warns(gb.GprbedWarning, match="outside the heights"):
        survey = gb.calibrate_plate(sweeps("road", 0.06), standards(), beam=antenna).survey
    with pytest.warns(gb.GprbedWarning, match="outside the heights"):
        assert not gb.invert_layers(survey, 2, effort=0.2, **BOUNDS).trusted_layers


@pytest.mark.full
def test_sweeps_at_two_heights_are_fitted_together():
    found = gb.invert_layers([calibrated(0.06), calibrated(0.6)], 2, effort=0.2, **BOUNDS)
    assert [found.layers[0].thickness, found.layers[1].eps_r] == pytest.approx([0.1, 12], rel=0.005)


@pytest.mark.full
@pytest.mark.filterwarnings("ignore::gprbed.geometries.base.GprbedWarning")
def test_a_height_that_is_believed_wrongly_is_found():
    scan = sweeps("road", 0.17).at_height(0.162)
    found = gb.invert_layers(gb.calibrate_plate(scan, standards(), beam=as_fitted(ANTENNA)), 2, **BOUNDS)
    assert found.extra["height_change_m"] == pytest.approx(0.008, abs=2e-4)
    assert found.layers[0].eps_r == pytest.approx(5, rel=0.01)


@pytest.mark.full
@pytest.mark.filterwarnings("ignore::gprbed.geometries.base.GprbedWarning")
@pytest.mark.parametrize(("height_error", "holds"), [(None, True), (0.0, False)])
def test_the_intervals_allow_for_a_height_that_is_a_little_off(height_error, holds):
    scan = sweeps("road", 0.17).at_height(0.1712)
    done = gb.calibrate_plate(scan, standards(), beam=as_fitted(ANTENNA), height_error=height_error)
    (data,) = ground_observations(done, None, None)
    fit = best_fit(data, LayerInversion(count=2, effort=0.2, **BOUNDS), np.random.default_rng(0))
    assert np.all((fit.lower <= ROAD) & (fit.upper >= ROAD)) == holds


@pytest.mark.full
def test_a_run_under_a_fitted_antenna_takes_its_equivalent_and_says_that_the_model_is_shared(gprbed):
    write_equivalent(ANTENNA, Path("pair.npz"))
    settings = {
        "antenna": {"kind": "fitted", "file": "pair.npz", "height": 0.2},
        "sweep": {"start": 0.6e9, "stop": 1.6e9, "points": 21},
    }
    assert gb.run("bowtie-gpr-concrete", "out", settings=settings).metrics["eps_r_error"] < 0.01
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "equivalent (used)" in page and re.search("Inverse crime: [^.]*plate and layers", page)
    assert "which is drawn apart" in page  # the ground's echo is not the ideal signal


@pytest.mark.full
def test_gprmax_sweeps_of_the_bow_tie_give_the_pavement_by_the_commands(gprbed):
    name, scenario = next(iter(random_pavements().items()))
    gb.write_survey(stored_sweeps(name).select(position=[1]), "road.s1p")
    gb.write_survey(stored_sweeps("free-space"), "sky.s1p")
    plates = stored_sweeps("plate")
    options = ["--background", "sky.s1p", "--height", 0.18, "--scenario", "bowtie-gpr"]
    for number, height in enumerate(plates.positions[:, -1]):
        gb.write_survey(plates.select(position=[number]), f"p{number}.s1p")
        options += ["--plate", f"p{number}.s1p:{height}"]
    assert gprbed("calibrate", "plate", "road.s1p", *options, "-o", "cal", "--json").json["method"] == "equivalent"
    found = gprbed("invert", "layers", "cal", "--json").json
    true = true_profile(scenario)
    for key, values in (("eps_r", true.eps_r), ("thickness", true.thickness[0])):
        assert [layer[key] for layer in found["layers"][:2]] == pytest.approx(values[:2], rel=0.05)
        assert all(ends[key][0] < value < ends[key][1] for ends, value in zip(found["intervals"], values, strict=False))
