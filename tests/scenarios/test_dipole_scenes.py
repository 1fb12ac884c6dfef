"""Scenarios of dipoles over a 2-D scene, and of line sources in either polarisation."""

import numpy as np
import pytest

import gprbed as gb
from gprbed.harness.collection.drawing import Variation
from gprbed.harness.instruments.bench.scenes import refilled_scenario

DIPOLE = {"antenna.kind": "dipole"}
TE = {"antenna.direction": [1, 0, 0]}
ROUGH = gb.Layer("sand", roughness=gb.Roughness(rms=0.005, correlation_length=0.1))
RADAR = gb.Radar(gb.Dipole(), sweep=gb.Sweep(start=5e8, stop=1e9, points=2))


@pytest.mark.parametrize("name", ["rebar", "utilities", "road-voids"])
def test_one_setting_puts_the_same_scene_under_dipoles(name):
    line, dipoles = gb.load_scenario(name), gb.load_scenario(name, DIPOLE)
    assert dipoles.whole_scene() == line.whole_scene()
    assert dipoles.vary == line.vary
    assert dipoles.antenna.baseline == line.antenna.baseline
    assert np.array_equal(dipoles.positions(), np.insert(line.positions(), 1, 0, axis=1))


def test_ground_alone_is_3d_under_dipoles_unless_it_is_extruded():
    assert RADAR.scenario(gb.Scene(ROUGH)).whole_scene().symmetry == "general"
    assert RADAR.scenario(gb.Scene(ROUGH, extruded=True)).whole_scene().symmetry == "uniform along y"


def test_a_2d_scene_stays_so_when_its_targets_are_taken_out():
    bar = gb.Cylinder(centre=(0.0, -0.2), radius=0.02, material="metal")
    scenario = RADAR.scenario(gb.Scene(ROUGH, [bar]), settings={"vary": {"targets.target1.count": [0]}})
    empty_sample = Variation.of(scenario).draw(0, 0).scenario
    assert not empty_sample.targets
    for derived in (scenario.setup(), empty_sample, refilled_scenario(scenario)):
        assert derived.background().dimensions == 2


def test_several_offsets_stay_a_gather_under_dipoles():
    scenario = gb.load_scenario("buried-cylinder", {"antenna.offset": [0.1, 0.2, 0.3], "scan.x": [0.0]} | DIPOLE)
    sources, receivers = scenario.line_feeds()
    assert np.allclose(receivers - sources, [[[0.1, 0, 0], [0.2, 0, 0], [0.3, 0, 0]]])


def test_a_borehole_of_receivers_may_lie_beside_the_transmitters():
    gather = {"layout": "fixed", "x": 0.5, "across": 0.2, "y": [-0.1, -0.3]}
    settings = {"antenna.offset": 0, "gather": gather, "scan": {"x": -0.5, "height": [-0.2]}}
    sources, receivers = gb.load_scenario("buried-cylinder", DIPOLE | settings).line_feeds()
    assert sources.tolist() == [[[-0.5, 0, -0.2]] * 2]
    assert receivers.tolist() == [[[0.5, 0.2, -0.1], [0.5, 0.2, -0.3]]]


def test_a_dipole_that_becomes_a_line_source_is_tm():
    assert gb.load_scenario("rebar", DIPOLE | TE | {"antenna": {"kind": "line", "offset": 0.06}}).antenna.is_tm_pair


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"antenna.direction": [1, 1, 0]}, "mixes TM and TE"),
        ({"antenna.receiver_direction": [1, 0, 0]}, "both point along"),
        ({"antenna.receiver_field": "magnetic"}, "only of a TE source"),
        (TE | {"antenna.receiver_direction": [0, 1, 0]}, "no electric field along y"),
        (TE | {"antenna.receiver_field": "magnetic", "antenna.receiver_direction": [0, 0, 1]}, "lies along y"),
        (DIPOLE | {"antenna.receiver_field": "magnetic"}, "give antenna.receiver_direction"),
        (DIPOLE | {"targets.pipe.length": 0.5}, "targets.pipe.length is for 3-D scenes"),
        (DIPOLE | {"scene.extruded": False}, "targets.pipe is 2-D, but scene.extruded"),
        (DIPOLE | {"scan.path": [[0, 0.1], [0, 0, 0.1]]}, "the same number of coordinates"),
        (DIPOLE | {"antenna.offset": 0, "scan.path": [[0.05, 3, -0.4]]}, "lies in the metal of targets.pipe"),
        ({"antenna.offset": 0, "gather.across": 0.1}, "gather.across is for dipoles"),
    ],
)
def test_what_cannot_be_is_refused_with_its_cause(settings, cause):
    with pytest.raises(gb.InputError, match=cause):
        gb.load_scenario("buried-cylinder", settings)
