"""The first-order echo of irregular ground, against the mesh that holds it."""

import pytest

from gprbed.geometries.base import GprbedWarning, InputError
from gprbed.harness.instruments.bench.radar import Recorder
from gprbed.harness.scoring.metrics import relative_error
from gprbed.scenarios import build_scenario
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.registry import solve

DIPOLES = {"kind": "dipole", "height": 0.05, "offset": 0.1}
SLANTED = DIPOLES | {"direction": [1, 1, 1]}
BOWTIE = {"kind": "bowtie", "scale": 1.5, "height": 0.06}
PIPE = {"shape": "cylinder", "centre": [0.0, -0.15], "radius": 0.02, "material": "metal"}
MESHED = {"solver.fem.first_order": False}
COARSE = {"solver.fem.refinement": 0.6}


def uneven(spread):
    return {"materials.soil.heterogeneity": {"spread": spread, "correlation_length": 0.08}}


def rough(rms, length=0.15, layer="soil"):
    return {f"layers.{layer}.roughness": {"rms": rms, "correlation_length": length}}


def scenario_of(antenna, settings):
    table = {
        "format": 1,
        "scene": {"extruded": True},
        "antenna": antenna,
        "scan": {"x": [-0.1, 0.0, 0.1]},
        "materials": {"soil": {"eps_r": 6.0, "sigma": 0.02}, "clay": {"eps_r": 12.0, "sigma": 0.05}},
        "layers": {"soil": {"material": "soil", "thickness": 0.12}, "clay": {"material": "clay"}},
        "sweep": {"start": 4e8, "stop": 7e8, "points": 2},
        "solver": {"name": "fem", "fem": {"first_order": True}},
    }
    return build_scenario(table, settings, "test")


def response(antenna, settings):
    return solve(scenario_of(antenna, settings), Job(jobs=1))


def clutter_error(antenna, ground):
    smooth = response(antenna, {}).total
    first, meshed = (response(antenna, ground | method).total - smooth for method in ({}, MESHED))
    return relative_error(first, meshed)


@pytest.mark.parametrize(
    ("antenna", "ground", "limit"),
    [
        pytest.param(SLANTED, uneven(0.002) | COARSE, 0.01, id="uneven, slanted dipoles"),
        pytest.param(SLANTED, rough(0.001) | COARSE, 0.05, id="rough, slanted dipoles"),
        pytest.param(DIPOLES, rough(0.001, layer="clay"), 0.05, id="buried face", marks=pytest.mark.full),
        pytest.param(BOWTIE, rough(0.001), 0.05, id="rough, bow-tie", marks=pytest.mark.full),
    ],
)
def test_weak_clutter_is_that_of_the_mesh(antenna, ground, limit):
    assert clutter_error(antenna, ground) < limit


@pytest.mark.full
@pytest.mark.parametrize("antenna", [DIPOLES, BOWTIE], ids=["dipoles", "bow-tie"])
def test_the_error_is_of_second_order(antenna):
    weak, middle, strong = (clutter_error(antenna, uneven(spread)) for spread in (0.002, 0.01, 0.04))
    assert weak < 0.01
    assert strong / middle == pytest.approx(4, rel=0.1)


def test_targets_and_their_background_get_the_same_clutter():
    pipe = {"targets.pipe": PIPE, "solver.fem.refinement": 0.5}
    smooth, cluttered = response(DIPOLES, pipe), response(DIPOLES, pipe | rough(0.001))
    clutter = response(DIPOLES, rough(0.001)).total - response(DIPOLES, {}).total
    assert relative_error(cluttered.total - smooth.total, clutter) < 1e-3
    assert relative_error(cluttered.background - smooth.background, clutter) < 1e-3


@pytest.mark.full
def test_a_gated_sweep_of_the_bowtie_gives_the_traces_of_a_fine_one():
    def echo(points, gated):
        sweep = {"sweep": {"start": 5e7, "stop": 1.3e9, "points": points}, "solver.fem.gated": gated}
        scenario = scenario_of(BOWTIE, sweep | {"targets.pipe": PIPE, "pulse": {"frequency": 5e8, "window": 1e-8}})
        solved = solve(scenario, Job(jobs=1))
        return Recorder(scenario).signal((solved.total - solved.background)[..., 0, 0]).real

    assert relative_error(echo(21, True), echo(76, False)) < 0.02


@pytest.mark.parametrize(
    ("ground", "cause"),
    [
        (uneven(0.15), "spread of over"),
        (rough(0.01, layer="clay"), "rad high"),
        (rough(0.005, length=0.02), "slopes"),
        (rough(0.009), "distance from the antennas"),
    ],
)
def test_a_strong_contrast_warns_and_is_noted(ground, cause):
    with pytest.warns(GprbedWarning, match=cause):
        notes = response(DIPOLES, ground).notes
    assert any(cause in doubt for doubt in notes["first_order"]["doubts"])


@pytest.mark.parametrize(
    ("antenna", "settings", "cause"),
    [
        ({"kind": "line", "height": 0.05}, uneven(0.02) | {"scene.extruded": False}, "is for dipoles"),
        (DIPOLES | {"height": -0.05}, uneven(0.02), "above the ground"),
        (DIPOLES | {"receiver_field": "magnetic", "receiver_direction": [0, 0, 1]}, uneven(0.02), "electric field"),
        (DIPOLES, uneven(0.02) | {"targets.pipe": PIPE | {"material": "soil"}}, "irregular itself"),
    ],
)
def test_what_first_order_cannot_take_is_refused(antenna, settings, cause):
    with pytest.raises(InputError, match=cause):
        response(antenna, settings)
