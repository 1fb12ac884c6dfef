"""Scenarios of dipoles and TE line sources: which solver takes them, and that the solvers agree."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.special import hankel2

import gprbed as gb
from gprbed.geometries.base import wavenumber
from gprbed.harness.chain.solver_choice import shared_solver
from gprbed.harness.collection.plan import with_one_solver
from gprbed.harness.instruments.bench.radar import Recorder
from gprbed.harness.scoring.metrics import relative_error
from gprbed.solvers.registry import choose_solver, find_solver

SWEEP = gb.Sweep(start=4e8, stop=1e9, points=4)
BAR = gb.Cylinder(centre=(0.0, -0.12), radius=0.02, material="metal")
BALL = gb.Sphere(centre=(0.0, 0.0, -0.12), radius=0.02, material="metal")
CUBE = gb.Box(centre=(0.0, 0.0, -0.12), size=(0.04, 0.04, 0.04), material="metal")
TWO_BALLS = [BALL, BALL.replace(centre=(0.3, 0.0, -0.12))]
DIPOLES = gb.Dipole(height=0.04, offset=0.06)
TE = gb.LineSource(height=0.04, offset=0.06, direction=(1, 0, 0))
MAGNETIC = DIPOLES.replace(receiver_field="magnetic", receiver_direction=(0, 0, 1))


def over_sand(antenna, targets, settings=None, **scan):
    return gb.Radar(antenna, sweep=SWEEP).scenario(gb.Scene("sand", targets), settings=settings, **scan)


@pytest.mark.parametrize(
    ("targets", "settings", "solver", "reason"),
    [
        ([], {}, "fem", "reduces to 2-D"),
        ([BAR], {}, "fem", "reduces to 2-D"),
        ([BALL], {}, "fem", "reduces to 2-D"),
        ([CUBE], {}, "gprmax", "targets.target1 is neither endless"),
        (TWO_BALLS, {}, "gprmax", "share no axis"),
        (TWO_BALLS, {"solver.fem.summed": True}, "fem", "reduces to 2-D"),
        ([CUBE], {"solver.fallback": "volume"}, "volume", "neither endless"),
    ],
)
def test_the_scene_chooses_the_solver_of_dipoles(targets, settings, solver, reason):
    choice = choose_solver(over_sand(DIPOLES, targets, settings))
    assert choice.name == solver
    assert reason in choice.reason


def test_a_standard_that_the_fast_solver_refuses_takes_the_scan_with_it():
    pattern = gb.load_scenario("antenna-pattern", {"solver": False})
    assert (choose_solver(pattern).name, shared_solver(pattern).name) == ("fem", "gprmax")


def test_the_samples_of_a_collection_share_one_solver():
    vary = {"targets.target1.count": [1, 2], "targets.target1.centre[0]": {"uniform": [-0.5, 0.5]}}
    with pytest.warns(gb.GprbedWarning, match="gprMax solves .* every scene of .vary."):
        assert with_one_solver(over_sand(DIPOLES, [BALL], {"vary": vary})).solver.name == "gprmax"


def test_keys_of_gprmax_are_not_ignored_in_silence():
    with pytest.warns(gb.GprbedWarning, match="solver.gprmax.cell has no effect.*for gprMax, add"):
        gb.simulate(over_sand(DIPOLES, [], {"solver.gprmax.cell": 0.01}))


@pytest.mark.parametrize(
    ("antenna", "targets", "settings", "cause"),
    [
        (TE, [BAR], {"solver.name": "gprmax"}, "no TE"),
        (TE, [BAR], {"solver.name": "fem", "solver.fem.fast": False}, "only the fast path"),
        (MAGNETIC, [BALL], {"solver.name": "gprmax"}, "only the electric field"),
        (MAGNETIC, [BALL], {"solver.name": "sphere"}, "magnetic field"),
        (MAGNETIC, [BALL], {"solver.name": "volume"}, "magnetic field"),
        (DIPOLES, [BAR], {"solver.name": "volume"}, "a 2-D scene"),
        (DIPOLES, [BAR], {"solver.name": "gprmax", "scene.edges.left": -1.0}, "not scene.edges"),
        (DIPOLES, [CUBE], {"solver.name": "fem"}, "neither endless"),
    ],
)
def test_a_solver_says_what_it_cannot_take(antenna, targets, settings, cause):
    scenario = over_sand(antenna, targets, settings)
    with pytest.raises(gb.InputError, match=cause):
        find_solver(scenario.solver.name).estimate(scenario)


@pytest.mark.parametrize("solver", ["fem", "layered"])
def test_magnetic_receivers_in_air_read_the_closed_forms(solver):
    """By H = ∇ × A, of a line current along z and of a dipole along y, both seen along x."""
    kr = wavenumber(SWEEP.frequencies()) * 0.06
    upright = TE.replace(direction=(0, 0, 1), receiver_field="magnetic")
    expected = {upright: 1j * hankel2(1, kr), MAGNETIC: 1.5 * (1j + 1 / kr) * np.exp(-1j * kr) / kr}
    for antenna, response in expected.items():
        survey = gb.Radar(antenna, sweep=SWEEP, solver=solver).scan(gb.Scene())
        assert survey.total.ravel() == pytest.approx(response, rel=1e-6)


@pytest.mark.parametrize("method", [gb.born_image, gb.invert_contrast])
def test_methods_that_model_a_tm_source_refuse_te_data(method):
    scenario = over_sand(TE, [], x=[0.0, 0.1, 0.2])
    with pytest.raises(gb.InputError, match="TE"):
        method(gb.simulate(scenario), scenario.setup())


def test_recorded_traces_of_dipoles_hold_no_static_step():
    level = {"targets": False, "vary": False, "scan.x": [0.0], "layers": {"base": False, "subgrade": False}}
    scenario = gb.load_scenario("road-voids", level | {"antenna.kind": "dipole", "scene.floor": "asphalt"})
    recorder = Recorder(scenario)
    trace = recorder.signal(gb.simulate(scenario).total[..., 0, 0])[0].real
    assert np.abs(trace[recorder.times > 5e-9]).max() < 0.01 * np.abs(trace).max()


@pytest.mark.full
def test_choosing_loads_neither_gmsh_nor_numba():
    code = "import sys, gprbed as gb; from gprbed.solvers.registry import choose_solver as choose;"
    code += "print(choose(gb.load_scenario('buried-mine')).name, 'gmsh' in sys.modules, 'numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["fem", "False", "False"]


@pytest.mark.full
@pytest.mark.parametrize("antenna", [DIPOLES, gb.Dipole(height=0.04)], ids=["pair", "monostatic"])
def test_a_spheres_echo_is_that_of_the_sphere_solver(antenna):
    grid = over_sand(antenna, [BALL], x=[0.0, 0.1], y=[0.0, 0.05])
    fast, exact = gb.simulate(grid), gb.simulate(grid, solver="sphere")
    assert relative_error(fast.background, exact.background) < 1e-6
    assert relative_error(fast.scattered, exact.scattered) < 0.04  # that solver leaves out the bounce off the surface


@pytest.mark.full
def test_gprmax_agrees_on_a_gather_across_a_2d_polygon():
    wedge = gb.Polygon(vertices=((-0.05, -0.06), (0.06, -0.08), (0.0, -0.14)), material=gb.Material(eps_r=5.0))
    antenna = gb.Dipole(height=0.04, direction=(0, 1, 0), receiver_direction=(1, 1, 0))
    scenario = over_sand(antenna, [wedge], {"gather": {"x": [0.13, 0.17], "across": 0.04}}, x=-0.08)
    stepped = gb.simulate(scenario, settings={"solver": {"name": "gprmax", "gprmax": {"cell": 0.008}}})
    fast = gb.simulate(scenario)
    assert relative_error(fast.scattered, stepped.scattered) < 0.03
    assert relative_error(fast.background, stepped.background) < 0.03


@pytest.mark.full
def test_a_gated_sweep_of_dipoles_gives_the_traces_of_a_fine_one():
    pulse, scene = gb.Ricker(8e8, low_cut=8e8), gb.Scene("sand", [BALL])
    gated = gb.Radar(DIPOLES, pulse, window=4e-9).scan(scene, x=[0.0, 0.15])
    fine = gb.Radar(DIPOLES, pulse, window=4e-9, sweep=gb.Sweep(start=2.5e7, stop=2.2e9, points=44))
    ungated = fine.scan(scene, x=[0.0, 0.15])
    resampled = np.array([np.interp(gated.times, ungated.times, trace) for trace in ungated.scattered])
    assert relative_error(gated.scattered, resampled) < 0.02


@pytest.mark.full
def test_summed_bodies_are_named_in_the_provenance_and_the_report(tmp_path):
    settings = {"solver.fem.summed": True, "imaging.method": "none"}
    with pytest.warns(gb.GprbedWarning, match="coupling"):
        gb.run(over_sand(DIPOLES, TWO_BALLS, settings, x=[0.0, 0.1]), tmp_path)
    assert gb.read_survey(tmp_path / "ideal").provenance[0]["summed"] is True
    assert "leaves out their coupling" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.full
@pytest.mark.filterwarnings("ignore::gprbed.GprbedWarning")
def test_a_family_under_dipoles_has_the_labels_of_its_line_source(tmp_path):
    small = {
        "scan.x": [-0.1, 0.0, 0.1],
        "scene.edges": {"left": -0.6, "right": 0.6, "bottom": -0.9},
        "targets": {"pipe_2": False},
        "structures.trench.centre": [0.0, -0.45],
        "targets.pipe.centre": [0.0, -0.5],
        "pulse.frequency": 1e8,
        "sweep": {"start": 2.5e7, "stop": 2e8, "points": 8},
    }
    line, dipoles = (
        gb.generate("utilities", 1, tmp_path / kind, settings=small | {"antenna.kind": kind}, job=gb.Job(1))[0]
        for kind in ("line", "dipole")
    )
    assert (line["dimensions"], dipoles["dimensions"]) == (2, 3)
    for name in ("permittivity", "target_mask", "target_centre", "target_apex"):
        assert np.array_equal(dipoles[name], line[name]), name
    assert relative_error(dipoles["bscan_clean"], line["bscan_clean"]) > 0.3
