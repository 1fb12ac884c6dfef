"""Antennas' equivalents: their algebra, their files, the scenes that they take, and gprMax with the whole antenna."""

import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gprbed.geometries import AIR, METAL, Bowtie
from gprbed.geometries.base import GprbedWarning, InputError
from gprbed.geometries.sections import sections_of
from gprbed.harness.scoring.metrics import relative_error
from gprbed.scenarios import build_scenario
from gprbed.solvers.equivalent.files import as_arrays, from_arrays, read_equivalent, write_equivalent
from gprbed.solvers.equivalent.layers import level_reactions
from gprbed.solvers.equivalent.library import equivalent_of, ready_equivalent
from gprbed.solvers.equivalent.model import Currents, Equivalent
from gprbed.solvers.equivalent.scenes import array_problem, problem_ports
from gprbed.solvers.fem.fast.dipoles import DipoleProblem, meshed_fields
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.layered.dipoles import DipolePairs, dipole_fields
from gprbed.solvers.layered.stack import Stack
from gprbed.solvers.registry import choose_solver, find_solver, solve

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
with pytest.MonkeyPatch.context() as importing:
    importing.syspath_prepend(BENCHMARKS)
    REFERENCES = SimpleNamespace(**runpy.run_path(str(BENCHMARKS / "references_antennas.py")))
JOB = Job(jobs=1)
POINTS = np.array([[-0.05, 0.04, 0.01], [0.06, -0.05, 0.01], [0.003, 0.002, 0.02]])
DIRECTIONS = np.array([[0, 1, 0], [1, 0, 0], [0.6, 0, 0.8]])
BAR = {"shape": "cylinder", "centre": [0.0, 0.0, -0.08], "radius": 0.015, "material": "metal"}
LINE = {"x": {"start": -0.1, "stop": 0.1, "step": 0.01}}


def three_dipoles(frequencies):
    """Return currents whose ports are the dipoles themselves."""
    identity = np.tile(np.eye(3, dtype=complex), (len(frequencies), 1, 1))
    return Currents(POINTS, DIRECTIONS, frequencies, identity, 0 * identity, identity, identity, 0 * identity)


def scenario_of(antenna, **tables):
    table = {
        "format": 1,
        "antenna": antenna,
        "materials": {"soil": {"eps_r": 5.0, "sigma": 0.01}},
        "layers": {"soil": {"material": "soil"}},
        "sweep": {"start": 6e8, "stop": 1.2e9, "points": 3},
    }
    return build_scenario(table | tables, {}, "test")


def random_equivalent():
    random = np.random.default_rng(5)
    frequencies = np.linspace(1e9, 2e9, 21)
    delay = np.exp(-2j * np.pi * frequencies * 1e-9)[:, None, None]
    transmit = random.normal(size=(3, 2)) * delay
    feedback = 0.1 * np.outer([1, 2, 3], [1, 2, 3]) * delay
    return Equivalent(POINTS, DIRECTIONS, np.eye(3), frequencies, np.eye(2) * delay, transmit, 2 * transmit, feedback)


def test_a_plate_returns_the_field_of_the_dipoles_images():
    frequencies, height = np.array([7e8, 1.9e9]), 0.03
    found = level_reactions(three_dipoles(frequencies), Stack.of([AIR, METAL], [], frequencies), np.array([height]))
    receiver, source = np.indices((3, 3)).reshape(2, -1)
    points = np.add(POINTS, [0, 0, height])
    images = points[source] * [1, 1, -1], points[receiver], DIRECTIONS[source] * [-1, -1, 1], DIRECTIONS[receiver]
    expected = dipole_fields(Stack.of([AIR], [], frequencies), DipolePairs(*images, np.zeros(9, bool)))
    assert relative_error(found[0], expected.T.reshape(2, 3, 3)) < 1e-6


@pytest.mark.parametrize(
    "target",
    [
        BAR,
        pytest.param(BAR | {"axis": "x"}, marks=pytest.mark.full),
        pytest.param(BAR | {"shape": "sphere", "radius": 0.03}),
    ],
)
def test_a_row_of_loads_gives_the_echo_of_each_pair_of_dipoles(target):
    sections = sections_of(scenario_of({"kind": "dipole"}, targets={"body": target}).whole_scene())
    currents, positions = three_dipoles(np.array([6e8, 9e8])), np.array([[0, 0, 0.04], [0.07, 0.01, 0.04]])
    problem = array_problem(currents, sections, positions)
    (total, background), _ = problem_ports(currents, problem, JOB, background=True)
    position, receiver, source = np.indices((2, 3, 3)).reshape(3, -1)
    ends = (positions[position] + POINTS[each] for each in (source, receiver))
    pairs = DipolePairs(*ends, DIRECTIONS[source], DIRECTIONS[receiver], np.zeros(18, bool))
    accuracy = replace(problem.accuracy, spread_out=False, phase_error=0.02)
    expected = meshed_fields(DipoleProblem(sections, 0, pairs, accuracy), JOB, background=False).whole
    assert relative_error(total - background, np.moveaxis(expected.reshape(2, 3, 3, 2), 3, 1)) < 0.01


def test_the_ports_read_the_sum_of_all_bounces_between_the_stored_frequencies():
    equivalent, frequency = random_equivalent(), 1.234e9
    currents = equivalent.at(np.array([frequency]))
    reactions = 0.1 * np.array([[1, 2j, 0], [2j, -1, 1], [0, 1, 1j]])
    delay = np.exp(-2j * np.pi * (frequency - 1e9) * 1e-9)
    own, transmit, feedback = (delay * each[0] for each in (equivalent.own, equivalent.transmit, equivalent.feedback))
    bounces = sum(np.linalg.matrix_power(feedback @ reactions, count) for count in range(60))
    found = currents.ports(currents.patterns.swapaxes(1, 2) @ reactions @ currents.patterns)
    assert relative_error(found[0], own + 2 * transmit.T @ reactions @ bounces @ transmit) < 1e-5


def test_a_sweep_beyond_the_band_is_refused():
    with pytest.raises(InputError, match="holds from 1000 to 2000 MHz, but the sweep runs from 900"):
        random_equivalent().at(np.array([9e8, 1.5e9]))


def test_a_file_gives_back_the_equivalent(tmp_path):
    written = replace(random_equivalent(), ground=AIR.replace(eps_r=7.0), heights=(0.0, 0.0), notes={"origin": "é"})
    write_equivalent(written, tmp_path / "a.npz")
    read = read_equivalent(tmp_path / "a.npz")
    assert (read.ground, read.heights, read.notes) == (written.ground, written.heights, written.notes)
    assert relative_error(read.feedback, written.feedback) < 1e-6


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"header": np.array("{}")}, "it lacks 'is'"),
        ({"own": np.full((21, 2, 2), np.nan)}, "own are not 21 × 2 × 2 finite numbers"),
        ({"points": np.zeros((2, 3))}, "points are not 3 × 3"),
        ({"frequencies": np.ones(21)}, "do not rise"),
        ({"header": np.array('{"is": "gprbed antenna", "format": 2}')}, "update gprbed"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        from_arrays(as_arrays(random_equivalent()) | change, "a.npz")


def test_a_bowtie_of_twice_the_size_reads_the_same_at_half_the_frequency():
    def over_plate(scale):
        frequencies = np.array([1e9]) / scale
        currents = ready_equivalent(Bowtie(scale=scale), frequencies).at(frequencies)
        plate = Stack.of([AIR, METAL], [], frequencies)
        return currents.ports(level_reactions(currents, plate, np.array([0.1 * scale])))

    assert relative_error(over_plate(2.0), over_plate(1.0)) < 1e-5


@pytest.mark.parametrize(
    ("antenna", "tables", "solver", "reason"),
    [
        ({"kind": "bowtie"}, {"targets": {"bar": BAR}}, "fem", "the antenna's equivalent"),
        ({"kind": "bowtie"}, {"targets": {"bar": BAR | {"length": 0.2}}}, "gprmax", "neither endless"),
        ({"kind": "bowtie", "load": 100.0}, {}, "gprmax", "runs to fit"),
        ({"kind": "commercial", "model": "gssi-1500"}, {"scan": LINE}, "fem", "the antenna's equivalent"),
        (
            {"kind": "commercial", "model": "gssi-1500"},
            {"scan": LINE, "targets": {"bar": BAR | {"centre": [0.0, 0.0, -0.02]}}},
            "gprmax",
            "but one lies 5 mm under it",
        ),
        (
            {"kind": "commercial", "model": "gssi-1500"},
            {"scan": LINE | {"height": [0.0, 0.004]}},
            "gprmax",
            "fitted for a height of 0 mm, but stands at 4 mm",
        ),
    ],
)
def test_the_equivalent_is_chosen_where_it_holds_and_repays_its_fit(antenna, tables, solver, reason):
    choice = choose_solver(scenario_of(antenna, **tables))
    assert choice.name == solver
    assert reason in choice.reason


def test_the_cost_names_a_fit_that_must_come_first():
    cost = find_solver("fem").estimate(scenario_of({"kind": "commercial", "model": "gssi-1500"}))
    assert "gprMax first fits once" in cost.size


def test_a_scene_outside_the_fit_warns():
    plate = {"plate": {"material": "metal"}}
    scenario = scenario_of({"kind": "bowtie", "height": 0.01}, layers=plate, solver={"name": "fem"})
    with pytest.warns(GprbedWarning, match="fitted for a height of 30 mm or more, but stands at 10 mm"):
        response = solve(scenario, JOB)
    assert response.notes["equivalent"]["doubts"]


def test_a_scene_that_is_no_section_is_refused_when_the_fast_solver_is_named():
    scenario = scenario_of({"kind": "bowtie"}, targets={"bar": BAR | {"length": 0.2}}, solver={"name": "fem"})
    with pytest.raises(InputError, match="the fem solver cannot take it"):
        solve(scenario, JOB)


def test_a_pair_gives_a_passive_and_reciprocal_two_port():
    network = solve(scenario_of({"kind": "bowtie"}), JOB).network
    assert np.linalg.norm(network, 2, axis=(-2, -1)).max() < 1
    assert relative_error(network[..., 0, 1], network[..., 1, 0]) < 0.01


QUICK = ["guide-plate", "guide-soil-finer", "bowtie-pavement-finer"]
SHIPPED = [name for name in REFERENCES.CASES if not name.startswith("gssi")]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name in QUICK else pytest.mark.full) for name in SHIPPED]
)
def test_the_shipped_equivalents_give_the_echo_of_the_whole_antenna(name):
    assert REFERENCES.error(name, JOB) < 0.05


@pytest.mark.full
@pytest.mark.xdist_group("gssi")
@pytest.mark.parametrize("name", ["gssi-bar", "gssi-void"])
def test_the_gssi_on_concrete_is_fitted_and_gives_the_echo_of_the_whole_antenna(name):
    assert REFERENCES.error(name, Job()) < 0.1


@pytest.mark.full
def test_a_guide_that_is_not_shipped_is_fitted_once_and_agrees_with_gprmax_on_the_same_cells(tmp_path):
    antenna = {"kind": "waveguide", "breadth": 0.04318, "height": 0.04}
    tables = {"sweep": {"start": 2.4e9, "stop": 2.9e9, "points": 6}, "scan": {"y": [0.0]}}
    settings = {"equivalent": {"cell": 0.0054}, "gprmax": {"cell": 0.0054}}
    progress = []
    job = Job(jobs=1, cache=tmp_path, progress=lambda label, done, total: progress.append(label))

    def echo(solver):
        grounds = {"plate": {"material": "metal"}}, {}  # these cells are too coarse for soil
        ends = (scenario_of(antenna, solver=settings | {"name": solver}, layers=each, **tables) for each in grounds)
        return np.subtract(*(solve(each, job).total for each in ends))

    assert relative_error(echo("fem"), echo("gprmax")) < 0.05
    assert "gprMax runs" in progress
    progress.clear()
    equivalent_of(scenario_of(antenna | {"height": 0.1}, solver=settings, **tables), job)
    assert not progress
