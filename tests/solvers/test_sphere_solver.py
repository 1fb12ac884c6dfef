import numpy as np
import pytest

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.materials import AIR, Material
from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.exact import sphere_solver
from gprbed.solvers.exact.capsule import AuxiliarySources, Capsule
from gprbed.solvers.exact.field_table import FieldTable
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.sources import dipole_field
from gprbed.solvers.layered.stack import Stack


def test_table_gives_the_field_of_the_integrals_in_any_direction():
    stack = Stack.of([AIR, Material(eps_r=4.0, sigma=0.01), AIR], [0.3], np.array([1e9]))
    points = np.random.default_rng(0).uniform([-0.1, -0.1, -0.17], [0.1, 0.1, -0.13], (8, 3))
    source, direction = np.array([0.03, -0.02, 0.01]), np.array([0.6, 0.48, 0.64])
    found = FieldTable.covering(stack, source[None], points, Job(1, None)).field(source, direction, points)[0]
    expected = np.array([dipole_field(stack, source, point)[0] @ direction for point in points])
    assert np.abs(found - expected).max() < 5e-3 * np.abs(expected).max()


def test_wire_scatters_along_its_length_and_radiates_all_that_it_takes():
    k = 20.0
    along, across = np.array([0.6, 0.8, 0]), np.array([-0.8, 0.6, 0])
    body = AuxiliarySources.of(Capsule((0, 0, 0), 0.004, 0.03, np.arctan2(0.8, 0.6)), k)
    waves = np.exp(1j * k * body.surface[:, 2])[None, :, None] * np.array([along, across])[:, None]
    lengthwise, crosswise = body.moments(waves, k, 1j * k).sum(axis=1)  # in a medium of unit impedance
    assert abs(lengthwise @ along) > 10 * abs(crosswise @ across)
    assert (lengthwise @ along).real == pytest.approx(k**2 * abs(lengthwise @ along) ** 2 / (6 * np.pi), rel=0.1)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"antenna.kind": "bowtie"}, "bowtie"),
        ({"targets.sphere.material": "pvc"}, "targets.sphere"),
        ({"targets.sphere.radius": 0.2, "sweep.stop": 9e9}, "targets.sphere"),
        ({"layers.block.variation": [[0.0, 0.0], [1.0, 0.1]]}, "vary"),
        ({"box": {"width": 1.0, "wall": 0.01}}, "box"),
    ],
)
def test_refuses_what_it_cannot_model(settings, cause):
    with pytest.raises(InputError, match=cause):
        sphere_solver.solve(load_scenario("antenna-pattern-quick", settings), Job(1))
