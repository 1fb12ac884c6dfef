import numpy as np
import pytest
from scipy.special import hankel2

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.base.quantities import wavenumber
from gprbed.geometries.materials import AIR, METAL, Material
from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered import solver
from gprbed.solvers.layered.dipole_table import dipole_table
from gprbed.solvers.layered.recursion import plane_wave_reflection
from gprbed.solvers.layered.sources import dipole_field
from gprbed.solvers.layered.stack import Stack

BAND = np.linspace(0.5e9, 3e9, 5)
NO_LAYERS = {"layers": dict.fromkeys(("surface", "base", "concrete"), False), "vary": False}


def respond(settings, name="layered-pavement"):
    scenario = load_scenario(name, {"scan.x": [0.0], "sweep.points": len(BAND)} | settings)
    return solver.solve(scenario, Job(1, None)).total[..., 0, 0]


def test_tm_wave_at_the_brewster_angle_is_not_reflected():
    glass = Stack.of([AIR, Material(eps_r=4.0)], [], BAND)
    assert np.abs(plane_wave_reflection(glass, np.degrees(np.arctan(2)), "TM")).max() < 1e-14


def test_magnetic_layer_matched_to_air_only_delays_the_echo_of_metal():
    stack = Stack.of([AIR, Material(eps_r=3.0, mu_r=3.0), METAL], [0.1], BAND)
    np.testing.assert_allclose(plane_wave_reflection(stack), -np.exp(-0.6j * wavenumber(BAND)), atol=1e-12)


def test_raising_the_reference_plane_delays_the_echo():
    low, high = respond({"scan.height": [0.0, 0.3], "antenna.angle": 60.0})
    np.testing.assert_allclose(high, low * np.exp(-0.3j * wavenumber(BAND)), atol=1e-12)


def test_each_position_sees_the_thickness_under_it():
    flat = {"layers.surface.variation": [], "layers.base.variation": [], "layers.surface.thickness": 0.058}
    np.testing.assert_allclose(respond({"scan.x": [3.0]}), respond(flat | {"layers.base.thickness": 0.1125}))


def test_metal_hides_what_lies_under_it():
    assert np.abs(respond({"layers.surface.material": "metal"}) + 1).max() == 0


def test_line_sources_in_free_space_couple_by_the_hankel_function():
    found = respond(NO_LAYERS | {"antenna": {"kind": "line", "offset": 0.2}, "solver.name": "layered"})
    np.testing.assert_allclose(found[0], hankel2(0, 0.2 * wavenumber(BAND)))


def test_close_dipoles_couple_by_their_radiation_resistance():
    found = respond(NO_LAYERS | {"antenna.offset": [1e-4, 0.0, 0.0]}, "layered-pavement-dipole")
    np.testing.assert_allclose(found.real, 1, atol=1e-4)


def test_field_of_a_dipole_on_the_surface_meets_the_boundary_conditions():
    soil = Material(eps_r=9.0, sigma=0.01)
    ground = Stack.of([AIR, soil, Material(eps_r=4.0)], [0.1], BAND)
    above, below = (dipole_field(ground, (0, 0, 0), (0.3, 0.2, z)) for z in (0.0, -1e-10))
    below[:, 2] *= soil.permittivity(BAND)[:, None]
    np.testing.assert_allclose(below, above, atol=1e-6 * np.abs(above).max())


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"targets.void": {"shape": "cylinder", "centre": [0.0, -0.1], "radius": 0.01, "material": "air"}}, "void"),
        ({"layers.base.roughness": {"rms": 0.001, "correlation_length": 0.1}}, "roughness"),
        ({"scan.height": [-0.1]}, "under the surface"),
        ({"antenna": {"kind": "line", "height": 0.0}}, "infinite"),
    ],
)
def test_what_flat_layers_cannot_hold_is_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        respond(settings)


def test_export_lists_the_media_under_each_position(tmp_path):
    (path,) = solver.export(load_scenario("layered-pavement", {"scan.x": [3.0]}), tmp_path)
    table = np.genfromtxt(path, delimiter=",", names=True)
    assert table["eps_real"].tolist() == [1, 6, 8, 12]
    assert table["thickness_m"].tolist() == [np.inf, 0.058, 0.1125, np.inf]


@pytest.mark.parametrize(
    ("height", "levels"),
    [(0.05, [-0.02, -0.03, -0.2]), (0.05, [0.0, 0.05, 0.06, 0.9]), (0.0, [-0.4, -0.45]), (-0.1, [0.01, 0.3])],
    ids=["into a layer", "in the air", "from the surface", "upwards"],
)
def test_a_table_that_shares_its_paths_gives_each_integral(height, levels):
    stack = Stack.of([AIR, Material(eps_r=4.0, sigma=0.01), Material(eps_r=9.0)], [0.3], np.array([2e8, 3e9]))
    reaches = np.array([0.0, 0.01, 0.26, 0.49, 1.01, 1.99])
    table = dipole_table(stack, height, reaches, np.array(levels), Job(1))
    for row, column in np.ndindex(len(reaches), len(levels)):
        alone = dipole_field(stack, (0, 0, height), (reaches[row], 0, levels[column]))
        assert np.abs(table[:, row, column] - alone).max() < 1e-7 * np.abs(alone).max()
