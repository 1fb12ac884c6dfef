"""`invert waveform` on a small crosshole survey, whose data come from the finite elements that follow outlines."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gprbed as gb
from gprbed.solvers.derivatives import frequency

ROCK = gb.Material(eps_r=9.0, sigma=0.003)
LENS = gb.Cylinder(centre=(1.4, -6.2), radius=0.5, material=gb.Material(eps_r=12.0, sigma=0.008))
DEPTHS = np.arange(-8.0, -4.4, 0.5)
pytestmark = pytest.mark.xdist_group("waveform")


@cache
def shots():
    receivers = gb.Gather(layout="fixed", x=3.0, y=tuple(np.arange(-8.0, -4.4, 0.25)))
    radar = gb.Radar(gb.LineSource(), gb.Ricker(6e7), window=90e-9, gather=receivers)
    survey = radar.scan(gb.Scene(ground=ROCK, medium=ROCK, targets=[LENS]), x=0.0, height=DEPTHS)
    noise = 0.003 * np.abs(survey.total).max() * np.random.default_rng(0).normal(size=survey.total.shape)
    return survey.with_values(1e3 * (survey.total + noise))


def at(maps, x, y):
    return maps.sel(x=x, y=y, method="nearest")


def test_a_segy_file_gives_the_maps_and_a_report(gprbed):
    gb.write_survey(shots(), "shots.sgy")
    finished = gprbed("invert", "waveform", "shots.sgy", "--map-y", "-10:-4", "-o", "out", "--json")
    assert (finished.code, finished.json["trusted"], finished.json["surface_m"]) == (0, True, None), finished.err
    assert finished.json["misfit"] < 2 * finished.json["noise_share"]
    assert "waveform inversion" in finished.err
    maps = xr.load_dataset("out/map.nc")
    assert float(at(maps, 1.4, -6.2)["eps_r"]) == pytest.approx(12, rel=0.08)
    assert float(at(maps, 1.4, -6.2)["sigma"]) > 0.005
    assert [float(maps[name].median()) for name in ("eps_r", "sigma")] == pytest.approx([9, 0.003], rel=0.15)
    assert [int(at(maps, 1.5, y)["constrained"]) for y in (-6.2, -9.5)] == [1, 0]
    assert Path("out/report.html").read_text(encoding="utf-8").count("<img") == 3


def test_a_stopped_inversion_goes_on_where_it_was_and_ends_the_same(tmp_path):
    steps = []

    def stop_late(label, done, total):
        if label == "waveform inversion":
            steps.append(done)
            if done > total / 2 and len(steps) == done + 1:
                raise KeyboardInterrupt

    options = {"effort": 0.2, "band": (2e7, 9e7), "surface": "none"}
    with pytest.raises(KeyboardInterrupt):
        gb.invert_waveform(shots(), job=gb.Job(1, tmp_path, stop_late), **options)
    before = len(steps)
    resumed = gb.invert_waveform(shots(), job=gb.Job(1, tmp_path, stop_late), **options)
    assert 0 < steps[before] <= steps[before - 1]
    whole = gb.invert_waveform(shots(), job=gb.Job(2, None), **options)
    assert np.array_equal(resumed.arrays["eps_r"], whole.arrays["eps_r"])


@pytest.mark.full
@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_a_start_that_is_far_off_is_not_trusted(factor):
    with pytest.warns(gb.GprbedWarning, match=r"put the ground's permittivity at [89]"):
        assert gb.invert_waveform(shots(), start_eps_r=9 * factor, effort=0.3).trusted is False


@pytest.mark.full
def test_bounds_hold_and_one_that_the_map_reaches_is_doubted():
    with pytest.warns(gb.GprbedWarning, match="permittivity ended on its bound"):
        maps = gb.invert_waveform(shots(), eps_r=(5, 10.5), sigma=0.003).arrays
    assert float(maps["eps_r"].max()) == pytest.approx(10.45, abs=0.05)
    assert maps["sigma"].values == pytest.approx(0.003)


@pytest.mark.full
def test_total_variation_keeps_the_edge_that_the_smooth_penalty_spreads():
    sharp, smooth = (gb.invert_waveform(shots(), regularisation=kind).arrays["eps_r"] for kind in ("tv", "smooth"))
    assert float(at(smooth, 1.4, -6.2)) == pytest.approx(12, rel=0.15)
    assert np.abs(sharp.diff("y")).max() > 1.5 * np.abs(smooth.diff("y")).max()


@pytest.mark.full
def test_shots_of_unlike_strength_need_a_pulse_each():
    gains = np.repeat([1.0, 0.5, 1.6, 0.8, 1.3, 0.6, 1.1, 1.5], 15)[:, None]
    uneven = shots().with_values(gains * shots().total)
    with pytest.warns(gb.GprbedWarning, match="each shot needs its own pulse"):
        assert gb.invert_waveform(uneven, effort=0.5).trusted is False
    estimate = gb.invert_waveform(uneven, pulses="each")
    assert estimate.trusted
    assert float(at(estimate.arrays, 1.4, -6.2)["eps_r"]) == pytest.approx(12, rel=0.1)


@pytest.mark.full
def test_dead_and_broken_traces_are_left_out():
    values = shots().total.copy()
    values[5], values[40, 10] = 0, np.nan
    with pytest.warns(gb.GprbedWarning, match=r"1 trace\(s\) hold values that are not finite"):
        estimate = gb.invert_waveform(shots().with_values(values), effort=0.5)
    assert (estimate.trusted, estimate.extra["traces"]) == (True, len(values) - 2)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["bare.nc"], "does not give the positions"),
        (["bare.nc", "--step", "0.1", "--offset", "0.5"], "one offset, which does not tell"),
        (["bare.nc", "--step", "10", "--offset", "300"], "no wave crosses"),
        (["shots.nc", "--map-x", "10:14"], "the grid misses the antennas"),
        (["shots.nc", "--map-y", "4:9"], "the grid misses"),
        (["shots.nc", "--pixel", "0.0001"], "--no-limits"),
        (["shots.nc", "--map-x", "-3000:3000", "--map-y", "-3000:-1", "--pixel", "5"], "GB of memory"),
        (["shots.nc", "--band", "5e9:6e9"], "must overlap that of the traces"),
        (["shots.nc", "--start-eps-r", "3", "--eps-r", "5:20"], "lies outside the bounds"),
        (["shots.nc", "--waves", "te"], "--direction along or up"),
    ],
)
def test_what_cannot_be_inverted_is_refused_before_any_solving(gprbed, monkeypatch, arguments, cause):
    monkeypatch.setattr(frequency.FrequencySystem, "meshed_fields", lambda *_, **__: pytest.fail("it has solved"))
    gb.write_survey(shots(), "shots.nc")
    gb.write_survey(gb.Survey.from_traces(shots().total, np.full(120, np.nan), shots().times), "bare.nc")
    finished = gprbed("invert", "waveform", *arguments, "-o", "out")
    assert (finished.code, Path("out").exists()) == (2, False)
    assert cause in finished.err
