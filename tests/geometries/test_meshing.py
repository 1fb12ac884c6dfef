import meshio
import numpy as np
import pytest

from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.fem.layouts import Band
from gprbed.solvers.fem.scan import whole_problem
from gprbed.solvers.fem.solver import export
from gprbed.solvers.fem.space import FunctionSpace


def areas(settings):
    scenario = load_scenario("sandbox-pvc-pipe", settings)
    problem = whole_problem(scenario, Band(scenario.frequencies(), scenario.solver.fem), scenario.positions())
    mesh = problem.mesh()
    assert not mesh.is_folded().any()
    by_part = np.bincount(mesh.part, FunctionSpace(mesh, 2).basis.dx.sum(axis=1))
    return dict(zip(["medium", *(part.name for part in problem.layout.scene.parts)], by_part, strict=False))


def test_meshio_reads_the_named_groups_back(tmp_path):
    (path,) = export(load_scenario("sandbox-pvc-pipe", {"scan.x": [0.05]}), tmp_path)
    mesh = meshio.read(path)
    assert {"layers.sand", "box", "targets.pipe", "antenna.walls", "medium.absorber"} <= set(mesh.field_data)
    port = mesh.points[mesh.cells_dict["line3"][mesh.cell_sets_dict["port"]["line3"]]].reshape(-1, 3)
    np.testing.assert_allclose(port[:, 1], 0.11)
    np.testing.assert_allclose([port[:, 0].min(), port[:, 0].max()], [0.05 - 0.04318, 0.05 + 0.04318])


def test_every_shape_has_its_true_area():
    found = areas(
        {
            "targets.brick": {"shape": "box", "centre": [-0.2, -0.1], "size": [0.06, 0.03], "material": "wood"},
            "targets.wedge": {
                "shape": "polygon",
                "vertices": [[0, -0.1], [-0.1, -0.1], [0, -0.14]],
                "material": "metal",
            },
            "targets.board": {"shape": "plate", "centre": [0.2, -0.1], "width": 0.05, "thickness": 0.004, "tilt": 30},
        }
    )
    true = {
        "pipe": np.pi * (0.021**2 - 0.019**2),
        "pipe.fill": np.pi * 0.019**2,
        "brick": 18e-4,
        "wedge": 2e-3,
        "board": 2e-4,
    }
    for name, area in true.items():
        assert found[f"targets.{name}"] == pytest.approx(area, rel=3e-4)


@pytest.mark.parametrize("cover", [0.0, 1e-4])
def test_a_pipe_may_touch_the_surface(cover):
    found = areas({"targets.pipe.centre": [0.1, -0.021 - cover], "targets.pipe.wall": 3e-4})
    assert found["targets.pipe"] == pytest.approx(np.pi * (0.021**2 - 0.0207**2), rel=2e-2)
