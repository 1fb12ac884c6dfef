from pathlib import Path

import numpy as np
import pytest

from gprbed import invert_layers, run
from gprbed.geometries.antennas import Dipole
from gprbed.geometries.base.quantities import wavenumber
from gprbed.geometries.materials import AIR, METAL, STOCK, Material
from gprbed.harness.data.survey import Survey
from gprbed.harness.files.surveys import read_survey, write_survey
from gprbed.harness.methods.calibration.illumination import Beam, Illumination
from gprbed.harness.methods.calibration.plate import calibrate_plate
from gprbed.harness.numerics.three_term import ThreeTerm
from gprbed.solvers.layered.recursion import plane_wave_reflection
from gprbed.solvers.layered.solver import source_response
from gprbed.solvers.layered.stack import Stack

BAND = 50e6 * np.arange(8, 41)
RADAR = ThreeTerm(0.1 + 0j * BAND, 0.3 * np.exp(-1e-8j * BAND), 0.2 * np.exp(-3e-9j * BAND))
ROAD = Stack.of([AIR, Material(eps_r=5.0, sigma=0.01), Material(eps_r=12.0, sigma=0.04)], [0.1], BAND)
PLATE, WATER, NOTHING = (Stack.of([AIR, below], [], BAND) for below in (METAL, STOCK["water"], AIR))
HEIGHTS = (0.15, 0.2, 0.25, 0.3)


def along_rays(ground, height):
    """The thesis's picture: one ray, which fades with the distance."""
    return plane_wave_reflection(ground) * 0.2 / height * np.exp(-2j * wavenumber(BAND) * height)


def from_apertures(ground, height):
    """Sum the plane waves of a pair of Gaussian Huygens apertures by brute force, over a path that passes above k."""
    k0, along = wavenumber(BAND), np.linspace(0, 1, 1201)[:, None]
    radial = 200 * along**2 + 1j * np.tanh(40 * along**2)
    vertical, turn = np.sqrt(radial**2 - k0**2), np.linspace(0, np.pi, 24, endpoint=False)[:, None, None]
    common = np.exp(-2 * vertical * (height + 0.03) - (0.04 * radial) ** 2) * (1 + vertical / (1j * k0)) ** 2
    common = common * radial / vertical * np.gradient(radial, axis=0) * np.cos(radial * np.cos(turn) * 0.12) / k0
    weights = np.vstack([np.mean(common * part(turn) ** 2, axis=0) for part in (np.cos, np.sin)])
    return Illumination(np.vstack([radial**2] * 2), np.repeat([False, True], len(along)), weights).echo(ground)


def sweeps(field, ground, *heights):
    return Survey.from_spectra([RADAR.embed(field(ground, h)) for h in heights], [(0, h) for h in heights], BAND)


def standards(field):
    scenes = {"free-space": (NOTHING, 0.2), "plate": (PLATE, *HEIGHTS), "water": (WATER, 0.2)}
    return {name: sweeps(field, *scene) for name, scene in scenes.items()}


@pytest.mark.parametrize(
    ("method", "exact"), [("first-reflection", False), ("metal-water", True), ("metal-metal", True)]
)
def test_only_the_models_with_feedback_remove_the_multiple_reflections(method, exact):
    found = calibrate_plate(sweeps(along_rays, ROAD, 0.2, 0.22), standards(along_rays), method).survey
    error = np.abs(found.total[..., 0, 0] - plane_wave_reflection(ROAD)).max()
    assert error < 1e-10 if exact else error > 0.03


@pytest.mark.parametrize("offset", [(0.0, 0.0, 0.0), (0.2, 0.0, 0.0), (0.1, 0.15, 0.0)])
@pytest.mark.parametrize("height", [0.1, 0.5])
def test_few_plane_waves_give_the_whole_sommerfeld_integral(offset, height):
    pair = Dipole(offset=offset)
    echo = source_response(ROAD, pair, height, BAND) - source_response(NOTHING, pair, height, BAND)
    np.testing.assert_allclose(
        Beam.of(pair).illumination(BAND, height).echo(ROAD), echo, atol=3e-4 * np.abs(echo).max()
    )


@pytest.mark.filterwarnings("ignore:beyond the noise")
def test_spreading_model_finds_the_beam_and_removes_the_bias_of_rays():
    def field(ground, height):
        return 0.05 * from_apertures(ground, height)

    scan, known = sweeps(field, ROAD, 0.2), standards(field)
    rays, beam = (calibrate_plate(scan, known, name, Beam(separation=0.13)) for name in ("metal-metal", "spreading"))
    shape = beam.radar[0].beam
    assert [shape.centre, shape.width, shape.separation] == pytest.approx([0.03, 0.04, 0.12], abs=1e-3)
    found = [invert_layers(done.survey, 2, thickness=(0.01, 0.25), effort=0.2).layers[0].sigma for done in (rays, beam)]
    assert abs(found[0] - 0.01) > 0.002 and found[1] == pytest.approx(0.01, rel=0.02)


@pytest.fixture
def files(tmp_path):
    """An operator's Touchstone files, which name no height, and the options that describe them."""
    scenes = {"road": (ROAD, 0.2), "sky": (NOTHING, 0.2), "near": (PLATE, 0.2), "far": (PLATE, 0.25)}
    for name, scene in scenes.items():
        values = RADAR.embed(along_rays(*scene))
        np.savetxt(tmp_path / f"{name}.s1p", np.c_[BAND, values.real, values.imag], header="Hz S RI R 50")
    return ["--background", "sky.s1p", "--plate", "near.s1p:0.2", "--plate", "far.s1p:0.25", "--height", 0.2]


def test_own_files_go_through_calibration_to_layers(gprbed, files):
    done = gprbed("calibrate", "plate", "road.s1p", *files, "--method", "metal-metal", "-o", "out", "--json")
    assert done.json["plate_misfit"] < 1e-10
    assert gprbed("invert", "layers", "out", "--json").json["layers"][0]["thickness"] == pytest.approx(0.1)
    assert "already calibrated" in gprbed("calibrate", "plate", "out", *files, "-o", "again").err


@pytest.mark.full
def test_traces_of_a_pulse_radar_are_calibrated_over_their_strong_band(gprbed, files, tmp_path):
    for name in ("road", "sky", "near", "far"):
        trace = np.fft.irfft(np.append(np.zeros(8), read_survey(f"{name}.s1p").total.ravel()), 200)
        write_survey(Survey.from_traces([trace], [0.0], 1e-10 * np.arange(200)), tmp_path / f"{name}.nc")
    options = [str(option).replace(".s1p", ".nc") for option in files]
    assert gprbed("calibrate", "plate", "road.nc", *options, "--method", "metal-metal", "-o", "out").code == 0
    np.testing.assert_allclose(read_survey("out").total.ravel(), plane_wave_reflection(ROAD), atol=1e-9)


@pytest.mark.parametrize(
    ("kept", "more", "cause"),
    [
        (slice(2, None), [], "--background"),
        (slice(0, 6), [], "height"),
        (slice(0, 4), ["--height", 0.2], "two heights"),
        (slice(None), ["--method", "metal-water"], "water"),
        (slice(None), ["--method", "metal"], "metal-"),
        (slice(None), ["--plate", "sky.s1p:0.3"], "equals the free-space"),
        (slice(None), ["--plate", "near.s1p:-0.3"], "over 0 m"),
        (slice(None), ["-o", "."], "holds the input"),
    ],
)
def test_incomplete_standards_are_refused_with_their_cause(gprbed, files, kept, more, cause):
    done = gprbed("calibrate", "plate", "road.s1p", *files[kept], *more)
    assert done.code == 2 and cause in done.err


@pytest.mark.full
@pytest.mark.filterwarnings("ignore::gprbed.geometries.base.GprbedWarning")
def test_a_wet_base_and_a_wrong_height_are_not_taken_for_errors_of_the_fitted_beam():
    wet = [{"delta_eps": 1.0, "tau": tau} for tau in (3e-11, 3e-10, 3e-9)]
    road = {
        "layers.bond": False,
        "layers.surface.thickness": 0.074,
        "layers.base.thickness": 0.105,
        "materials.surface.eps_r": 4.5,
        "materials.base.debye": wet,
        "materials.subgrade.eps_r": 17.6,
        "assumed.antenna.height.offset": -0.0007,
        "inversion.layers.count": 3,
    }
    metrics = run(Path(__file__).parents[2] / "examples" / "trials" / "pavement.toml", settings=road).metrics
    assert metrics["thickness_error_m"] < 0.01 and metrics["upper_eps_r_error"] < 0.15
