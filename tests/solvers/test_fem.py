"""Behaviour of the finite-element solver. Its accuracy is checked in harness/verification."""

import meshio
import numpy as np
import pytest
from scipy.special import hankel2

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.base.quantities import MU0, wavenumber
from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.fem import solver
from gprbed.solvers.fem.fields import reflected_green
from gprbed.solvers.fem.maps import field_map
from gprbed.solvers.jobs.cache import Cache
from gprbed.solvers.jobs.job import Job

JOB = Job(1, None)
OPEN_AIR = {"layers": False, "box": False, "scene": False}
ONE = {"scan.x": [0.03], "sweep.points": 1}


def test_the_fast_sweep_meets_its_tolerance_between_its_samples():
    settings = {"scan.x": [0.03], "solver.fem": {"reuse": False, "refinement": 0.6, "tolerance": 1e-6}}
    swept, direct = (solver.solve(load_scenario("sandbox", settings | {"sweep.points": n}), JOB).total for n in (61, 5))
    assert np.abs(swept[:, ::15] - direct).max() < 1e-5


@pytest.mark.parametrize("ground", [{}, {"layers.plate.material": "metal"}])
def test_the_guide_before_bare_metal_or_nothing_matches_one_whole_mesh(ground):
    scenario = load_scenario(load_scenario("sandbox", OPEN_AIR | ONE), ground | {"antenna.height": 0.05})
    meshed = load_scenario(scenario, {"solver.fem.reuse": False})
    assert np.abs(solver.solve(scenario, JOB).total - solver.solve(meshed, JOB).total).max() < 5e-4


@pytest.mark.full
def test_a_thin_plate_scatters_like_a_very_thin_box_and_leaves_the_background_alone():
    plate = {"shape": "plate", "centre": [0.0, -0.05], "width": 0.1}
    thin, thick = (
        solver.solve(load_scenario("sandbox", ONE | {"targets.lid": plate | {"thickness": t}}), JOB)
        for t in (0.0, 1e-5)
    )
    assert np.abs(thin.total - thick.total).max() < 2e-3 < 0.1 < np.abs(thin.total - thin.background).max()
    assert np.abs(thin.background - solver.solve(load_scenario("sandbox", ONE), JOB).total).max() < 1e-3


def test_copper_given_by_its_conductivity_is_metal():
    copper = load_scenario("sandbox-metal-pipe", ONE | {"materials.cu.sigma": 5.8e7, "targets.pipe.material": "cu"})
    metal = load_scenario("sandbox-metal-pipe", ONE)
    np.testing.assert_allclose(solver.solve(copper, JOB).total, solver.solve(metal, JOB).total, atol=1e-9)


def test_the_cache_answers_a_repeat_but_not_a_changed_scene(tmp_path):
    heard = []
    job = Job(1, Cache(tmp_path), lambda label, done, total: heard.append(done))
    first = solver.solve(load_scenario("waveguide-slab"), job).total
    solves = len(heard)
    np.testing.assert_array_equal(solver.solve(load_scenario("waveguide-slab", {"seed": 5}), job).total, first)
    assert len(heard) == solves > 0
    assert (
        np.abs(solver.solve(load_scenario("waveguide-slab", {"materials.slab.eps_r": 6.1}), job).total - first).max()
        > 1e-3
    )


def test_the_map_of_a_line_current_is_in_volts_a_metre(tmp_path):
    scenario = load_scenario("sandbox", OPEN_AIR | ONE | {"antenna": {"kind": "line", "height": 0.0}})
    field = field_map(scenario, 0, 1.45e9)
    distance = np.linalg.norm(field.points - [0.03, 0], axis=1)
    ring = (distance > 0.03) & (distance < 0.048)
    exact = -2 * np.pi * 1.45e9 * MU0 / 4 * hankel2(0, wavenumber(1.45e9) * distance[ring])
    np.testing.assert_allclose(field.fields["total"][ring], exact, rtol=5e-3)
    for name, kind in (("field.msh", "gmsh"), ("field.vtu", "vtu")):
        field.write(tmp_path / name)
        np.testing.assert_allclose(
            meshio.read(tmp_path / name, kind).point_data["total_real"], field.fields["total"].real
        )


def test_the_reflected_green_function_over_metal_is_that_of_the_image():
    setup = load_scenario(load_scenario("sandbox", OPEN_AIR), {"layers.plate.material": "metal"}).setup()
    points = np.array([[0.0, 0.05], [0.002, 0.05], [0.06, 0.09]])
    to_images = np.linalg.norm(points[:, None] - points[None] * [1, -1], axis=-1)
    found = reflected_green(setup, points, np.array([1.5e9]), JOB)[0]
    np.testing.assert_allclose(4j * found, -hankel2(0, wavenumber(1.5e9) * to_images), atol=2e-3)


def test_a_rough_surface_is_left_to_gprmax():
    scenario = load_scenario("sandbox", {"layers.sand.roughness": {"rms": 0.002, "correlation_length": 0.05}})
    with pytest.raises(InputError, match="use --solver gprmax"):
        solver.solve(scenario, JOB)
