"""The waveform inversion on each kind of survey, with data from gprMax, from other solvers and from a laboratory."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gprbed as gb
from gprbed.geometries.base import lattice
from gprbed.harness.data.gathers import GatherGeometry, with_shots

ROOT = Path(__file__).parents[3]
pytestmark = pytest.mark.full


def test_gprmaxs_shots_between_boreholes_give_the_map_and_the_pulse(gprbed, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from crosshole_truth import WANTED_ERROR, map_error

    Path("shots").mkdir()
    model = shutil.copy(ROOT / "examples/gprmax/crosshole.in", "shots")
    subprocess.run([sys.executable, "-m", "gprMax", model, "-n", "17"], check=True, capture_output=True)
    finished = gprbed("invert", "waveform", "shots", "-o", "out", "--json")
    assert (finished.code, finished.json["trusted"]) == (0, True), finished.err
    maps = xr.load_dataset("out/map.nc")
    assert map_error(maps["eps_r"].values, maps["x"].values, maps["y"].values) < WANTED_ERROR
    assert float(maps["sigma"].mean()) == pytest.approx(0.002, rel=0.1)
    pulse = xr.load_dataset("out/estimate.nc")["pulse"]
    square = (np.pi * 1e8 * pulse["lag"]) ** 2
    assert np.corrcoef(pulse, (1 - 2 * square) * np.exp(-square))[0, 1] > 0.98


@pytest.mark.parametrize(("waves", "errors"), [(None, (-0.15, 0.15)), ("TE", (0.2, 0.4))])
def test_dipoles_in_gprmax_give_the_conductivity_only_in_two_and_a_half_dimensions(waves, errors):
    stored = np.load(ROOT / "tests/references/boreholes.npz")
    traces = stored["traces"].reshape(-1, stored["traces"].shape[2])
    shot, receiver = lattice([np.arange(count) for count in stored["traces"].shape[:2]]).reshape(-1, 2).T
    places = GatherGeometry(stored["sources"][shot], stored["receivers"][receiver], shot + 1)
    survey = gb.Survey.from_traces(traces, places.receivers, stored["interval"] * np.arange(traces.shape[1]))
    found = gb.invert_waveform(with_shots(survey, places), waves=waves, surface="none").arrays["sigma"]
    true = xr.DataArray(stored["sigma"], {"x": stored["x"], "y": stored["z"]})
    between = {"x": slice(1, 4), "y": slice(1.3, 5.3)}
    assert errors[0] < float(found.sel(between).mean() / true.sel(between).mean()) - 1 < errors[1]


def test_the_sandboxs_calibrated_scan_shows_the_empty_pipe(gprbed):
    assert gprbed("run", "sandbox-pvc-pipe", "-o", "run").code == 0
    finished = gprbed("invert", "waveform", "run/calibrated", "-o", "out", "--json")
    assert (finished.code, finished.json["trusted"]) == (0, True), finished.err
    eps_r = xr.load_dataset("out/map.nc")["eps_r"]
    hollow = eps_r.where(eps_r < 1.9, drop=True)
    assert [float(hollow[axis].mean()) for axis in "xy"] == pytest.approx([0.095, -0.081], abs=0.008)
    assert float(eps_r.min()) < 1.6


def test_a_ring_in_its_tank_is_scored_as_a_scenarios_method():
    score = gb.run(gb.load_scenario("ring-scanner", {"inversion.method": "waveform", "expect": False}))
    assert score.metrics["section_error"] < 0.25
    assert score.estimate.trusted


def test_an_open_ring_needs_no_background():
    oil, rod = gb.Material(eps_r=4.0, sigma=0.005), gb.Material(eps_r=6.0, sigma=0.03)
    radar = gb.Radar(gb.Ring(count=20, radius=0.2), sweep=gb.Sweep(start=4e8, stop=2e9, points=9))
    scene = gb.Scene(medium=oil, targets=[gb.Cylinder(centre=(0.05, -0.03), radius=0.04, material=rod)])
    estimate = gb.invert_waveform(radar.scan(scene).one_field("total"))
    inside, outside = (estimate.arrays.sel(x=x, y=-0.03, method="nearest") for x in (0.05, -0.1))
    assert [float(inside["eps_r"]), float(outside["eps_r"])] == pytest.approx([6, 4], rel=0.05)
    assert float(inside["sigma"]) == pytest.approx(0.03, rel=0.3)
    assert estimate.trusted


def test_institut_fresnels_measured_cylinder_is_mapped_under_a_doubt_of_the_gain(public):
    with pytest.warns(gb.GprbedWarning, match="gain is fitted"):
        estimate = gb.invert_waveform(public / "fresnel" / "dielTM_dec8f.txt")
    cylinder = estimate.arrays["eps_r"].where(estimate.arrays["eps_r"] > 2, drop=True)
    assert float(cylinder.median()) == pytest.approx(3, abs=0.6)
    assert np.hypot(cylinder["x"].mean(), cylinder["y"].mean()) == pytest.approx(0.03, abs=0.005)
    assert estimate.trusted is False


def test_the_surface_under_a_line_of_unknown_height_is_found(gprbed):
    Path("line.in").write_text(
        "#domain: 6 3 0.02\n#dx_dy_dz: 0.02 0.02 0.02\n#time_window: 60e-9\n#material: 6 0.002 1 0 top\n"
        "#material: 9 0.004 1 0 bottom\n#waveform: ricker 1 1.2e8 pulse\n#hertzian_dipole: z 0.6 2.5 0 pulse\n"
        "#src_steps: 0.4 0 0\n#rx_steps: 0.4 0 0\n#box: 0 0 0 6 2.44 0.02 top\n#box: 0 0 0 6 1.2 0.02 bottom\n"
        + "".join(f"#rx: {0.9 + 0.3 * number:.1f} 2.5 0\n" for number in range(8)),
        encoding="utf-8",
    )
    command = [sys.executable, "-m", "gprMax", "line.in", "-n", "7"]
    subprocess.run(command, check=True, capture_output=True)
    estimate = gb.invert_waveform(".")
    assert estimate.extra["surface_m"] == pytest.approx(2.44, abs=0.02)
    column = estimate.arrays["eps_r"].sel(x=2.6, y=[1.9, 0.95], method="nearest")
    assert column.values == pytest.approx([6, 9], rel=0.12)


def test_an_interface_whose_sign_the_data_do_not_tell_is_doubted(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    from waveform_trials import trial

    found = trial("line", 109)
    assert found["section_error"] < 0.6 or not found["trusted"]
