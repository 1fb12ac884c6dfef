"""Each workflow's calibration suits its bench, and a pair of antennas on two ports is a two-port throughout."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import skrf

import gprbed as gb
from gprbed.geometries.base import GprbedWarning
from gprbed.harness.chain.chain import chain_of
from gprbed.harness.chain.presets import PRESETS, chosen_methods, usual_bench, workflow_name
from gprbed.harness.chain.registry import find_method
from gprbed.harness.instruments.session import measure_directly
from gprbed.scenarios import Bench
from gprbed.solvers import registry

DIPOLES = Path(__file__).parents[1] / "scenes" / "dipoles-over-sand.toml"
BALL = {"solver.name": "sphere", "targets.pipe": False, "sweep.points": 23, "imaging.method": "saft"}
BARE_SAND = {"solver.name": "layered", "targets": False, "sweep.points": 5, "scan.x": [0.0, 0.1]}
NO_METHODS = {"imaging.method": "none", "inversion.method": "none"}
SCENES = {
    "reflectometer": ("sandbox-pvc-pipe", {"sweep.points": 5, "scan.x": [0.05, 0.1]}),
    "guide": ("waveguide", {}),
    "pulse": (DIPOLES, BARE_SAND | {"workflow": "pulse"}),
    "layers": ("layered-pavement", {"scan.x": [0.0]}),
    "ring": ("ring-scanner", {"antenna.count": 16}),
    "contactless": (DIPOLES, BARE_SAND),
    "pattern": (DIPOLES, BARE_SAND | {"workflow": "pattern"}),
    "gather": ("crosshole", {"sweep.points": 5, "scan.height": [-3.0, -2.0]}),
}


def calibrated(source, settings, **bench):
    """Return the outcome and the metrics of the calibration alone, on a bench that has only these keys."""
    scenario = gb.load_scenario(source, settings | NO_METHODS).replace(bench=Bench(**bench))
    chain, job = chain_of(scenario).wired(scenario), gb.Job(jobs=1)
    ideal = chain.simulate(scenario, job)
    measured = chain.session(scenario, ideal, chain.standards(scenario, job), measure_directly, job)
    outcome = chain.interpret(scenario, ideal, measured, job)
    return outcome, chain.score(outcome, job)


@pytest.mark.parametrize("workflow", PRESETS)
def test_a_bench_adds_antenna_errors_unasked_only_where_they_are_removed(workflow):
    scenario = gb.load_scenario(*SCENES[workflow]).replace(bench=Bench())
    removed = {find_method("calibration", name).removes for name in chosen_methods(scenario).calibration}
    assert workflow_name(scenario) == workflow
    assert "antenna" in removed or usual_bench(scenario).levels().antenna == 0


@pytest.mark.full
@pytest.mark.parametrize("workflow", PRESETS)
def test_the_default_calibration_removes_the_default_errors(workflow):
    outcome, metrics = calibrated(*SCENES[workflow])
    assert metrics["calibration_error"] < 0.03
    assert not outcome.estimate.doubts


@pytest.mark.parametrize(
    ("settings", "bench", "part"), [({}, {"antenna": 1}, "antenna"), ({"calibration.steps": []}, {}, "VNA")]
)
def test_errors_that_no_step_removes_are_doubted(settings, bench, part):
    with pytest.warns(GprbedWarning, match=f"the {part}'s errors"):
        outcome, metrics = calibrated(DIPOLES, BARE_SAND | settings, **bench)
    assert metrics["calibration_error"] > 0.5
    assert outcome.estimate.trusted is False


def test_a_solver_that_knows_the_reflections_of_a_pair_gets_them_back(monkeypatch):
    def with_reflections(scenario, job):
        response = registry.solve(scenario, job)
        return replace(response, network=[response.total * (1 - np.eye(2)) + np.diag([0.3, -0.2j])])

    monkeypatch.setattr("gprbed.harness.data.simulation.solve", with_reflections)
    outcome, metrics = calibrated(DIPOLES, BARE_SAND, ports=2)
    matrices = outcome.whole_calibration.survey.total
    assert np.allclose(matrices.diagonal(axis1=2, axis2=3), [0.3, -0.2j], atol=0.005)
    assert metrics["calibration_error"] < 0.01


@pytest.mark.full
@pytest.mark.parametrize(
    ("source", "settings"),
    [
        ("sandbox-bistatic", {"sweep.points": 5, "scan.x": [0.0, 0.05]}),
        ("layered-pavement-dipole", {"scan.x": [0.0], "antenna.offset": 0.1}),
    ],
    ids=["antenna", "plate"],
)
def test_the_antenna_errors_of_a_two_port_are_removed_too(source, settings):
    outcome, metrics = calibrated(source, settings, ports=2)
    assert outcome.true_terms.attrs["antenna"] == 1
    assert metrics["calibration_error"] < 0.03


@pytest.mark.full
def test_a_pair_on_two_ports_is_written_as_s2p_and_read_back(gprbed):
    score = gb.run(DIPOLES, "run", settings=BALL | {"bench.ports": 2})
    assert score.metrics["calibration_error"] < 0.05
    assert score.metrics["missed_targets"] == 0
    assert not list(Path("run").rglob("*.s1p"))
    echo = gb.simulate(DIPOLES, settings=BALL).total[0, :, 0, 0]
    assert np.allclose(skrf.Network("run/ideal/touchstone/total/0000.s2p").s[:, 1, 0], echo)
    assert np.allclose(skrf.Network("run/calibrated/touchstone/total/0000.s2p").s[:, 1, 0], echo, atol=0.005)
    for data in ("run/raw", "run/calibrated"):
        found = gprbed("image", data, "-o", f"{data}-image", "--json").json["targets"]
        assert np.allclose(found[0]["centre"], score.estimate.targets[0].centre, atol=1e-6)
    assert gprbed("calibrate", "steps", "run/raw", "-o", "again").code == 0
    assert gprbed("score", "again", "--truth", "run/ideal", "--json").json["metrics"]["calibration_error"] < 0.05
    assert gprbed("convert", "again", "line.sgy").code == 0
    assert gprbed("process", "again", "-o", "traces.nc").code == 0


@pytest.mark.full
def test_a_run_does_not_trust_a_calibration_that_failed_unseen():
    with pytest.warns(GprbedWarning, match="the calibration failed"):
        score = gb.run(DIPOLES, settings=BALL | {"bench.drift": 30})
    assert score.metrics["calibration_error"] > 0.5
    assert score.estimate.trusted is False


@pytest.mark.full
def test_a_served_pair_is_acquired_on_two_ports_and_calibrated_by_default(gprbed):
    scenario = gb.load_scenario(DIPOLES, BARE_SAND | {"bench.ports": 2, "bench.bistatic": False})
    with gb.start_lab(scenario) as lab:
        gb.acquire(lab.vna, "raw", positioner=lab.positioner, scenario=scenario, home=True)
    assert list(Path("raw/touchstone/total").glob("*.s2p"))
    assert np.allclose(gb.calibrate("raw").survey.total, gb.simulate(scenario).total, atol=0.005)
