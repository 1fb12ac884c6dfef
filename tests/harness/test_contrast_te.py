"""TE data of an open range. They come from the series for electric line dipoles, which the inversion does not use."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import hankel2

from gprbed.geometries.antennas import Ring
from gprbed.geometries.materials import AIR, METAL, Material
from gprbed.harness.methods.inversion.contrast.cells import MapCells
from gprbed.harness.methods.inversion.contrast.disc_fit import DiscModel
from gprbed.harness.methods.inversion.contrast.gauss_newton import MapModel
from gprbed.harness.methods.inversion.contrast.moments_te import lattice_green
from gprbed.harness.methods.inversion.contrast.surroundings import Region, Scattering, open_surroundings
from gprbed.solvers.exact.discs import Disc

from .range_files import assert_found, dipole_fields, write_range_file, write_te_file

ROD = Disc((0.012, -0.02), 0.015, Material(eps_r=3.0))
FOAM = Disc((0, 0), 0.04, Material(eps_r=1.45))
FEW_CELLS = "--set=inversion.contrast.cells=100"


def te_surroundings(frequencies, sources, receivers):
    return replace(open_surroundings(AIR, frequencies, sources, receivers), is_te=True)


@pytest.mark.parametrize("core", [METAL, Material(eps_r=5.0, sigma=0.1)])
def test_the_series_for_the_magnetic_field_gives_what_far_electric_dipoles_read(core):
    discs = [replace(FOAM, centre=(0.01, -0.02)), Disc((0.01, -0.02), 0.015, core)]
    frequencies, source, receivers = (
        np.array([3e9, 8e9]),
        np.array([[1.67, 0]]),
        Ring(count=12, radius=1.67).points()[2:11],
    )
    incident, echoes = dipole_fields(discs, frequencies, source.repeat(9, axis=0), receivers)
    around = te_surroundings(frequencies, source, receivers)
    modelled = DiscModel(Scattering.of(around, np.ones((2, 9, 1))), 100).scattered(discs)[..., 0]
    calibrated = echoes * hankel2(0, around.k * 3.34)[:, None] / incident[:, [4]]
    assert np.linalg.norm(modelled - calibrated) < 0.01 * np.linalg.norm(calibrated)


@pytest.mark.parametrize("kh", [0.03, 0.4, 0.4 - 0.02j])
def test_the_stencils_field_is_an_outgoing_cylindrical_wave(kh):
    green = lattice_green(complex(kh), np.array([40, 25]))[5:]
    distances = np.hypot(*np.indices((40, 25)))[5:]
    np.testing.assert_allclose(green, -0.25j * (1 + kh**2 / 12) * hankel2(0, kh * distances), rtol=1e-3)


def test_the_derivative_and_its_adjoint_are_those_of_the_te_model():
    antennas, draws = Ring(count=5, radius=0.5).points(), np.random.default_rng(0)
    data = Scattering.of(te_surroundings(np.array([3e9, 5e9]), antennas, antennas), np.ones((2, 5, 5)))
    model = MapModel(data, MapCells.covering(Region((-0.02, -0.01), (0.02, 0.02)), 0.005), np.complex128)
    unknowns = draws.uniform(0, 3, (2, len(model.cells))) * (draws.random(len(model.cells)) < 0.6)
    state, change = model.state(unknowns), 1e-5 * draws.standard_normal(unknowns.shape)
    difference = (model.state(unknowns + change).residual - model.state(unknowns - change).residual) / 2
    np.testing.assert_allclose(model.derivative(state, change), difference, atol=1e-6 * np.abs(difference).max())
    back = np.sum(change * model.adjoint(state, state.residual))
    assert back == pytest.approx(np.vdot(state.residual, difference).real, rel=1e-6)


def test_a_te_file_is_inverted_as_such_after_conversion(gprbed, tmp_path):
    write_te_file(tmp_path / "rod.exp", [ROD], [2, 4])
    assert gprbed("convert", "rod.exp", "rod.nc", "--component", "te").code == 0
    result = gprbed("invert", "contrast", "rod.nc", FEW_CELLS, "--json").json
    assert_found(result["targets"], [ROD])
    low, high = result["intervals"][0]["eps_r"]
    assert (result["polarisation"], result["trusted"], low < 3 < high) == ("TE", True, True)


def test_a_te_file_that_does_not_say_so_is_not_trusted_though_tm_fits_it(gprbed, tmp_path):
    write_te_file(tmp_path / "rod.exp", [ROD], [3])
    finished = gprbed("invert", "contrast", "rod.exp", FEW_CELLS, "--json")
    (doubt,) = finished.json["doubts"]
    assert "taken as TM" in finished.err and "fit TE polarisation" in doubt and not finished.json["trusted"]


def test_a_tm_file_under_a_te_name_is_not_trusted(gprbed, tmp_path):
    write_range_file(tmp_path / "rodTE.exp", [ROD], 36, [2, 4])
    result = gprbed("invert", "contrast", "rodTE.exp", FEW_CELLS, "--json").json
    assert not result["trusted"] and any("fit TM polarisation" in doubt for doubt in result["doubts"])


@pytest.mark.full
@pytest.mark.parametrize(
    "discs", [[FOAM, replace(ROD, centre=(0, 0))], [replace(ROD, material=METAL)]], ids=["plastic-in-foam", "metal"]
)
def test_te_bodies_are_found_with_the_defaults(gprbed, tmp_path, discs):
    write_te_file(tmp_path / "rangeTE.exp", discs, [2, 4, 6, 8])
    result = gprbed("invert", "contrast", "rangeTE.exp", "--json").json
    assert_found(result["targets"], discs)
    assert result["trusted"]
