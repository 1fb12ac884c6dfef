"""The estimates follow the work that is done. Their seconds are measured in benchmarks/costs.py."""

import numpy as np
import pytest

from gprbed.geometries import AIR, Material
from gprbed.scenarios import load_scenario
from gprbed.solvers.gprmax.runs import core_seconds, expected_seconds
from gprbed.solvers.gprmax.solver import planned_runs
from gprbed.solvers.layered.sources import integration_paths
from gprbed.solvers.layered.stack import Stack
from gprbed.solvers.registry import find_solver, solver_name


def seconds(name, settings):
    scenario = load_scenario(name, settings)
    return find_solver(solver_name(scenario)).estimate(scenario).core_seconds


@pytest.mark.parametrize(("height", "distance"), [(0.3, 0.0), (0.3, 0.2), (0.01, 2.0)], ids=["climb", "level", "rays"])
def test_a_path_has_as_many_nodes_as_were_counted(height, distance):
    stack = Stack.of([AIR, Material(eps_r=9.0, sigma=0.01)], [], np.array([1e8, 3e9]))
    for path in integration_paths(stack, height, height, distance):
        assert path.node_count == len(path.contour().nodes)


@pytest.mark.parametrize(
    ("name", "more_work"),
    [
        ("layered-pavement-dipole", {"antenna.offset": [2.0, 0.0, 0.0]}),
        ("antenna-pattern-quick", {"scan.height": [0.01, 0.02, 0.03, 0.04]}),
        ("antenna-pattern-quick", {"scan": {"x": [-9.0, 0.0], "y": 0.0}}),
        ("sandbox-pvc-pipe", {"solver.fem.reuse": False}),
        ("sandbox-pvc-pipe", {"scan.x.step": 0.0001}),
        ("sandbox-bistatic", {"sweep.points": 1601}),
        ("road-voids", {"solver.fem.refinement": 2.0}),
    ],
)
def test_more_work_costs_more(name, more_work):
    assert seconds(name, more_work) > 2 * seconds(name, {})


def test_positions_over_the_same_layers_cost_as_one():
    level = {f"layers.{name}.variation": [] for name in ("surface", "base")}
    assert seconds("layered-pavement-dipole", level) == seconds("layered-pavement-dipole", level | {"scan.x": [0.0]})


@pytest.mark.parametrize(
    ("settings", "windows"),
    [
        ({"materials.water.sigma": 0.0}, 1 + 2 + 4),
        ({"materials.water.sigma": 1.0}, 1),
        ({"materials.water.sigma": 0.0, "solver.gprmax.time_window": 5e-8}, 1),
    ],
    ids=["lossless", "lossy", "fixed window"],
)
def test_a_tank_that_rings_is_charged_for_the_longer_windows(settings, windows):
    scenario = load_scenario("ring-scanner", {"solver.name": "gprmax", "antenna.count": 4} | settings)
    run = planned_runs(scenario)[0]
    assert expected_seconds(run, scenario.solver.gprmax) == pytest.approx(windows * core_seconds(run), rel=0.05)


def test_show_names_the_command_that_it_prices_and_counts_its_start(gprbed):
    assert "for `simulate`" in " ".join(gprbed("show", "layered-pavement").out.split())
    shown = gprbed("show", "layered-pavement", "--json").json
    assert shown["core_seconds"] > 1 > seconds("layered-pavement", {})
