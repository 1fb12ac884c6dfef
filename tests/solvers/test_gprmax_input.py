"""What the gprMax back end decides and writes, without running it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.base.quantities import lattice
from gprbed.scenarios.loader import load_scenario
from gprbed.scenarios.schema import Scenario
from gprbed.solvers.gprmax import solver
from gprbed.solvers.gprmax.interfaces import interfaces
from gprbed.solvers.gprmax.model import comment
from gprbed.solvers.gprmax.plan import layout_of, shots_of
from gprbed.solvers.gprmax.sampler import Sampler

SOIL = {"materials": {"soil": {"eps_r": 4.0}}, "layers": {"soil": {"material": "soil"}}}
LINE = {"kind": "line", "offset": 0.1}


def scenario(antenna=LINE, cell=None, **tables):
    base = {"antenna": antenna, "sweep": {"start": 3e8, "stop": 1e9, "points": 8}, "solver": {"gprmax": {"cell": cell}}}
    return Scenario.model_validate(base | tables)


def rod(centre=(0.0, -0.1), radius=0.03, material="metal"):
    return {"rod": {"shape": "cylinder", "centre": centre, "radius": radius, "material": material}}


def first_model(case, position=0):
    shots = shots_of(case, layout_of(case))["total"]
    return shots.shots[shots.chosen[position, 0]].models[0]


def permittivities(case, component=0, position=0):
    model = first_model(case, position)
    found = interfaces(Sampler(model.scene, model.grid, model.seed), drawn=[], frequency=5e8)
    return model.grid, np.array([material.eps_r for material in found.materials])[found.numbers[component]]


def test_export_gives_commands_that_a_gprmax_user_can_read(gprbed, tmp_path):
    done = gprbed("export", "sandbox-pvc-pipe", "--solver", "gprmax", "--set", "scan.x=[-0.1, 0.1]", "-o", "in")
    assert done.code == 0
    text = (tmp_path / "in/total-0001.in").read_text()
    assert "#material: 2.3884 0.001 1 0" in text
    assert "## targets.pipe\n#cylinder:" in text
    assert (tmp_path / "in/runs.csv").read_text().count("background-0000.in") == 2


@pytest.mark.parametrize(
    "text", ["#python: import os", "a #python:", "x\u2028#python:", "x\x85#include_file: y", "pec", "@interfaces@"]
)
def test_no_text_of_a_scenario_changes_a_command(text, tmp_path):
    def commands(name, description):
        tables = {"materials": {name: {"eps_r": 4.0}}, "layers": {name: {"material": name}}}
        case = scenario(name=name, description=description, targets={name: rod()["rod"]}, **tables)
        solver.export(case, tmp_path)
        written = (tmp_path / "total-0000.in").read_bytes().decode("ascii")
        assert "#python" not in written
        return [line for line in written.splitlines() if not line.startswith("##")]

    assert commands(text, "\n#python:\nimport os\n#end_python:\n") == commands("plain", "")


@given(st.text())
def test_a_comment_is_one_line_without_a_command(text):
    (line,) = comment(text).splitlines()
    assert line.startswith("## ") and line.isascii() and "#" not in line[2:] and ":" not in line


@pytest.mark.parametrize("centre", [(0.0, -0.1), (0.0137, -0.1042)])
def test_a_thin_pipe_wall_keeps_its_area_wherever_it_lies(centre):
    pipe = {"shape": "pipe", "centre": centre, "radius": 0.03, "wall": 0.002, "material": "pvc"}
    _, eps_r = permittivities(scenario(cell=0.005, targets={"pipe": pipe}))
    assert (eps_r - 1).sum() / 2 * 0.005**2 == pytest.approx(np.pi * (0.03**2 - 0.028**2), rel=0.01)


def test_permittivities_add_along_an_interface_and_their_reciprocals_across_it():
    layers = {"top": {"material": "air", "thickness": 0.0525}, "soil": {"material": "soil"}}
    case = scenario({"kind": "dipole", "offset": [0.2, 0, 0]}, 0.01, **SOIL | {"layers": layers})
    for component, expected in ((0, 0.75 * 1 + 0.25 * 4), (2, 1 / (0.25 / 1 + 0.75 / 4))):
        column = permittivities(case, component)[1][0, 0]
        assert column[(column > 1) & (column < 4)] == pytest.approx([expected], rel=1e-3)


def test_every_position_meets_the_same_heterogeneous_soil_and_the_seed_changes_it():
    soil = {"soil": {"eps_r": 6.0, "heterogeneity": {"spread": 0.1, "correlation_length": 0.04}}}

    def patch(position, seed):
        case = scenario(cell=0.01, materials=soil, layers=SOIL["layers"], scan={"x": [0.0, 0.1]}, seed=seed)
        grid, eps_r = permittivities(case, position=position)
        return eps_r[grid.window(np.array([-0.2, -0.3]), np.array([0.3, -0.02]), 0)]

    assert patch(0, 1) == pytest.approx(patch(1, 1), rel=1e-6)
    assert patch(0, 1).std() / patch(0, 1).mean() == pytest.approx(0.1, rel=0.3)
    assert abs(np.corrcoef(patch(0, 1).ravel(), patch(0, 2).ravel())[0, 1]) < 0.4


def test_a_rough_surface_has_its_rms_height_about_the_smooth_one():
    layers = {"soil": {"material": "soil", "roughness": {"rms": 0.01, "correlation_length": 0.03}}}
    grid, eps_r = permittivities(scenario({"kind": "line", "offset": 4.0}, 0.01, **SOIL | {"layers": layers}))
    height = grid.origin[1] + 0.01 * (((eps_r - 1) / 3).sum(axis=1) - 0.5)
    assert abs(height.mean()) < 0.003
    assert height.std() == pytest.approx(0.01, rel=0.2)


def test_the_commands_and_the_geometry_file_leave_no_sample_near_a_face_to_stepping():
    model = first_model(scenario(cell=0.005, targets=rod(), **SOIL))
    found = interfaces(Sampler(model.scene, model.grid, 0), drawn=[0, 1, 2], frequency=5e8)
    points = lattice(model.grid.axes(0))
    to_face = np.minimum(np.abs(np.linalg.norm(points - [0, -0.1], axis=-1) - 0.03), np.abs(points[..., 1]))
    assert (found.numbers[0][to_face < 0.005] >= 0).all()
    assert (found.numbers[0][to_face > 0.025] == -1).all()


@pytest.mark.parametrize(
    ("tables", "runs"),
    [
        ({}, "one run"),
        ({"targets": rod()}, "4 runs"),  # three distances from the rod, and one background
        ({"targets": rod((0.01, -0.1))}, "6 runs"),
    ],
)
def test_positions_with_the_same_response_run_once(tables, runs):
    assert solver.estimate(scenario(scan={"x": [-0.2, -0.1, 0.0, 0.1, 0.2]}, **SOIL, **tables)).size.startswith(runs)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (scenario(cell=0.01, targets=rod(radius=0.002), **SOIL), "targets.rod measures 4 mm, too little to occupy"),
        (scenario(cell=0.06, **SOIL), "cannot carry a wave of 150 mm"),
        (scenario(cell=[0.01, 0.01, 0.01]), "needs one length, or 2"),
        (scenario(cell=1e-6, targets=rod(), **SOIL), "grid cells, and the limit is"),
        (scenario(solver={"gprmax": {"time_window": 20.0}}), "time_window, which is in seconds"),
        (scenario({"kind": "plane-wave"}), "takes no plane wave"),
        (scenario({"kind": "dipole", "height": 0.0}, **SOIL), "needs uniform material"),
        (scenario({"kind": "bowtie", "height": -0.01}, **SOIL), "cuts into layers.soil"),
        (scenario({"kind": "bowtie"}, 0.03), "the bow-tie needs solver.gprmax.cell"),
        (scenario({"kind": "commercial", "model": "gssi-400"}, 0.001), "needs solver.gprmax.cell = 0.002"),
    ],
)
def test_what_gprmax_cannot_take_is_refused_before_it_runs(case, message):
    with pytest.raises(InputError, match=message):
        solver.estimate(case)


def test_the_cell_that_a_refusal_suggests_is_accepted():
    case = scenario(cell=0.01, targets=rod(radius=0.002), **SOIL)
    with pytest.raises(InputError) as refusal:
        solver.estimate(case)
    suggested = float(str(refusal.value).split()[-3])
    assert solver.estimate(load_scenario(case, {"solver.gprmax.cell": suggested})).core_seconds > 0


def test_the_bowtie_has_the_same_cells_over_any_usual_ground():
    grounds = ({}, *({"layers": {"ground": {"material": name}}} for name in ("metal", "concrete", "water")))
    assert len({layout_of(scenario({"kind": "bowtie"}, **ground)).cell for ground in grounds}) == 1


def test_an_unknown_commercial_model_is_answered_with_those_that_exist(gprbed, tmp_path):
    (tmp_path / "a.toml").write_text(
        '[antenna]\nkind = "commercial"\nmodel = "gssi-9"\n[sweep]\nstart = 1e9\nstop = 2e9\npoints = 3\n'
    )
    done = gprbed("export", "a.toml")
    assert done.code == 2
    assert "gssi-1500" in done.err
