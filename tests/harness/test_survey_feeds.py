"""A survey says where each source and receiver stood."""

import numpy as np
import pytest

import gprbed as gb
from gprbed.harness.data import to_traces, with_feeds
from gprbed.harness.data.simulation import blank_survey
from gprbed.harness.files import with_antennas
from gprbed.harness.instruments.session import measure_directly

SWEEP = gb.Sweep(start=5e8, stop=1e9, points=8)


def scan(antenna, **others):
    return gb.Radar(antenna, sweep=SWEEP, solver="layered", **others).scan(gb.Scene("sand"), x=[0.0, 1.0])


def test_an_offset_pair_keeps_its_points_in_files_in_traces_and_when_moved(tmp_path):
    gb.write_survey(scan(gb.Dipole(height=0.3, offset=(0.2, 0.1, 0.04))), tmp_path / "pair.nc")
    survey = gb.read_survey(tmp_path / "pair.nc")
    sources = np.array([[-0.1, -0.05, 0.28], [0.9, -0.05, 0.28]])
    assert survey.sources[:, 0, 0] == pytest.approx(sources)
    assert gb.as_bscan(survey.with_values(2 * survey.total)).sources == pytest.approx(sources)
    assert survey.with_positions([5.0, 6.0]).receivers[1, 0, 0] == pytest.approx([6.1, 0.05, 0.32])


@pytest.mark.parametrize(
    ("layout", "sources", "receivers"),
    [("shot", [1, 1], [1.2, 1.4]), ("midpoint", [0.9, 0.8], [1.1, 1.2]), ("fixed", [1, 1], [0.2, 0.4])],
)
def test_a_gather_places_each_receiver(layout, sources, receivers):
    survey = scan(gb.LineSource(), gather=gb.Gather(layout=layout, x=(0.2, 0.4)))
    assert survey.sources[1, :, 0, 0] == pytest.approx(sources)
    assert survey.receivers[1, :, 0, 0] == pytest.approx(receivers)
    assert to_traces(survey, pair=(1, 0)).receivers[1] == pytest.approx([receivers[1], 0.02])


def test_a_ring_and_a_measured_array_place_each_port():
    ring = gb.Radar(gb.Ring(count=4, radius=0.1), sweep=SWEEP).scenario(gb.Scene())
    unplaced, corners = blank_survey(ring), 0.1 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    assert np.isnan(unplaced.sources).all()
    for survey in (with_feeds(unplaced, *ring.feeds()), with_antennas(unplaced, corners, corners)):
        assert survey.sources[0, 2] == pytest.approx(corners)
        assert survey.receivers[0, :, 1] == pytest.approx(corners)
        assert survey.select(receiver=[3], transmitter=[1]).receivers.ravel() == pytest.approx(corners[3])


def test_a_measured_profile_has_its_offset_along_its_line():
    northwards = [[2.0, 0.0, 0.0], [2.0, 1.0, 0.0]]
    traces = gb.Survey.from_traces(np.ones((2, 3)), northwards, [0, 1e-9, 2e-9]).with_header(offset_m=0.5)
    assert traces.sources == pytest.approx(np.array([[2, -0.25, 0], [2, 0.75, 0]]))
    assert traces.receivers == pytest.approx(np.array([[2, 0.25, 0], [2, 1.25, 0]]))


def test_raw_data_hold_the_offset_that_the_operator_believes():
    radar = gb.Radar(gb.LineSource(offset=0.1), sweep=SWEEP, solver="layered")
    scenario = radar.scenario(gb.Scene("sand"), settings={"assumed.antenna.offset": 0.2})
    raw = measure_directly({"scene": gb.simulate(scenario)}, scenario)[0].raw
    assert (raw.receivers - raw.sources).ravel() == pytest.approx([0.2, 0.0])
