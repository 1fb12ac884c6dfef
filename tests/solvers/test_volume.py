import numpy as np
import pytest

from gprbed.geometries.base.errors import GprbedWarning, InputError
from gprbed.geometries.base.quantities import MU0
from gprbed.geometries.materials import AIR, Material
from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.sources import dipole_field
from gprbed.solvers.layered.stack import Stack
from gprbed.solvers.numerics.lowrank import compress
from gprbed.solvers.volume import equation, solver, uniform
from gprbed.solvers.volume.cells import Cells, Lattice
from gprbed.solvers.volume.halfspace import HalfSpace
from gprbed.solvers.volume.model import build_model

BOX = {"shape": "box", "centre": [0, 0, -0.1], "size": [0.12, 0.1, 0.08], "material": "air"}
SMALL = {
    "targets.cavity": BOX,
    "scan.path": [[0, 0, 0.3], [0.4, -0.2, 0.5]],
    "sweep": {"start": 3e8, "stop": 5e8, "points": 2},
}


def small(**settings):
    return load_scenario(load_scenario("contactless-3d", SMALL), settings)


def scattered(scenario):
    response = solver.solve(scenario, Job(1, None))
    return (response.total - response.background)[..., 0, 0]


def test_a_cube_depolarises_by_a_third_and_any_cuboid_by_one_in_all():
    assert uniform.static_dyads(np.zeros((1, 3)), np.ones(3))[0] == pytest.approx(-np.eye(3) / 3, abs=1e-12)
    assert np.trace(uniform.static_dyads(np.zeros((1, 3)), np.array([3, 1, 0.2]))[0]) * 0.6 == pytest.approx(-1)


@pytest.mark.parametrize("soil", [Material(eps_r=4.0), Material(eps_r=15.0, sigma=0.1)])
def test_cells_near_the_surface_couple_as_dipoles_in_layers_do(soil):
    lattice = Lattice(np.array([0, 0, -0.08]), np.array([0.002, 0.002, 0.001]))
    indices = np.array([[0, 0, 60], [30, 20, 70], [10, 70, 0], [0, 0, 10]])
    media = HalfSpace(complex(AIR.wavenumber(5e8)), complex(soil.wavenumber(5e8)))
    ((_, dyads),) = equation._interactions(Cells(lattice, indices, None, None), media)
    stack = Stack.of([AIR, soil], [], np.array([5e8]))
    points = lattice.centres(indices)
    for field, source in ((0, 1), (1, 0), (2, 1), (0, 2), (3, 0)):
        true = dipole_field(stack, points[source], points[field])[0] / (-2j * np.pi * 5e8 * MU0)
        found = dyads[field, source] / (media.below**2 * lattice.edges.prod())
        assert np.linalg.norm(found - true) < 3e-3 * np.linalg.norm(true)


def test_swapping_transmitter_and_receiver_changes_nothing():
    one, other = [1, 0, 1], [0.3, 1, 0]
    there = small(antenna={"direction": one, "receiver_direction": other, "offset": [0.2, 0.1, 0.1]})
    back = small(antenna={"direction": other, "receiver_direction": one, "offset": [-0.2, -0.1, -0.1]})
    assert scattered(there) == pytest.approx(scattered(back), rel=1e-3)


def test_a_hole_that_reaches_the_surface_converges():
    hole = {"targets.cavity.centre": [0, 0, -0.04]}
    coarse, medium, fine = (scattered(small(**hole, **{"solver.volume.refinement": r})) for r in (0.5, 1.0, 1.75))
    assert np.linalg.norm(medium - fine) < min(0.02 * np.linalg.norm(fine), 0.5 * np.linalg.norm(coarse - fine))


def test_a_target_of_the_grounds_own_material_is_invisible():
    assert np.abs(scattered(small(**{"targets.cavity.material": "soil"}))).max() < 1e-12


def test_a_pipes_wall_and_fill_have_their_volumes():
    pipe = {"shape": "pipe", "radius": 0.05, "wall": 0.004, "length": 0.2, "material": "pvc", "fill": "air"}
    cells = build_model(small(**{"targets.cavity": pipe})).cells
    volumes = cells.shares.sum(axis=0)[1:] * cells.lattice.edges.prod()
    assert volumes == pytest.approx(np.pi * 0.2 * np.array([0.05**2 - 0.046**2, 0.046**2]), rel=0.02)


def test_cells_meet_the_corners_of_the_cavity():
    cells = build_model(load_scenario("contactless-3d")).cells
    assert np.all(cells.shares[:, 1] == 1)
    assert len(cells.indices) * cells.lattice.edges.prod() == pytest.approx(0.051)


def test_export_lists_cells_that_fill_the_target(tmp_path):
    (path,) = solver.export(small(), tmp_path)
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    assert table[:, 3:].prod(axis=1).sum() == pytest.approx(0.12 * 0.1 * 0.08)
    assert table[:, :3].mean(axis=0) == pytest.approx(BOX["centre"])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"targets.cavity.material": "metal"}, "the metal targets.cavity"),
        ({"materials.soil.mu_r": 2.0}, "the magnetic layers.soil"),
        ({"layers.soil.thickness": 2.0}, "the finite layers.soil"),
        ({"targets.cavity": {"shape": "cylinder", "radius": 0.05}}, "needs a length"),
        ({"scan.path": [[1, 1, -0.1]]}, "above the ground"),
        ({"solver.volume.cell": [1e-5, 1e-5, 1e-5]}, "unknowns"),
    ],
)
def test_what_it_cannot_solve_is_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        solver.estimate(small(**settings))


def test_cells_that_are_too_coarse_are_warned_of():
    with pytest.warns(GprbedWarning, match="times the size"):
        solver.estimate(small(**{"solver.volume.cell": [0.2, 0.2, 0.2]}))


@pytest.mark.parametrize("rank", [0, 5, 70, 200])
def test_compression_keeps_a_matrix_and_finds_its_rank(rank):
    random = np.random.default_rng(rank)
    matrix = (random.normal(size=(200, rank)) @ np.exp(7j * random.normal(size=(rank, 300)))).astype(np.complex64)
    basis, rows = compress(matrix, 1e-4)
    assert np.linalg.norm(basis @ rows - matrix) <= 1e-4 * np.linalg.norm(matrix)
    assert np.allclose(basis.conj().T @ basis, np.eye(len(rows)), atol=1e-4)
    assert len(rows) <= rank + 48
