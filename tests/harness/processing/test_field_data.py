"""Real and field-like profiles, gathers and material samples."""

from pathlib import Path

import numpy as np
import pytest
import skrf
import xarray as xr

from gprbed.geometries.base import C0
from gprbed.harness import (
    Job,
    Processing,
    Survey,
    focus_bscan,
    load_scenario,
    process_bscan,
    read_survey,
    simulate,
    write_survey,
)
from gprbed.harness.data import pulse_traces
from gprbed.harness.verification.focusing import point_echoes, ricker
from gprbed.harness.verification.lines import random_line

TIMES = np.arange(300) * 1e-10
LAYERS = """
materials = { a.eps_r = 4.0, b.eps_r = 9.0, c.eps_r = 14.0, d.eps_r = 6.0 }
antenna = { kind = "line", height = 0.01, offset = { start = 0.2, stop = 4.0, step = 0.2 } }
pulse.frequency = 2.5e8
sweep = { start = 2e7, stop = 7e8, points = 86 }
solver.name = "layered"
[layers]
a = { material = "a", thickness = 1.2 }
b = { material = "b", thickness = 1.1 }
c = { material = "c", thickness = 1.0 }
d = { material = "d" }
"""


def test_the_slab_gives_its_velocity_and_all_of_its_bars(gprbed, public):
    found = gprbed("image", public / "rebar/slab.DZT", "--json").json
    low, high = found["velocity_interval_m_per_s"]
    assert 0.85e8 < found["velocity_m_per_s"] < 1.25e8 and low < 0.9e8 < high
    assert found["header_velocity_m_per_s"] == pytest.approx(1.13e8, rel=0.01)
    assert sorted(x for x, _ in found["tops_m"]) == pytest.approx(0.07 + 0.203 * np.arange(14), abs=0.015)
    assert found["trusted"]


def test_the_slab_keeps_its_bars_and_doubts_a_wrong_permittivity(gprbed, public):
    found = gprbed("image", public / "rebar/slab.DZT", "--eps-r", 30, "--json").json
    assert len(found["targets"]) == 14 and found["trusted"] is False
    assert found["fitted_velocity_m_per_s"] == pytest.approx(0.95e8, rel=0.1)


@pytest.mark.parametrize("half", [slice(166), slice(166, None)])
def test_half_of_the_slab_gives_the_same_velocity(public, half):
    with pytest.warns(UserWarning):
        image = focus_bscan(read_survey(public / "rebar/slab.DZT").select(position=half))
    assert image.attrs["velocity_m_per_s"] == pytest.approx(0.96e8, rel=0.05)


@pytest.mark.full
def test_a_line_with_targets_is_trusted_and_one_without_says_so(gprbed):
    for number, has_targets in ((4, True), (21, False)):
        traces, velocity, count = random_line(1, number)
        write_survey(traces, f"{number}.nc")
        found = gprbed("image", f"{number}.nc", "--json").json
        assert len(found["targets"]) == count and (found["trusted"] or not has_targets)
        assert found["velocity_m_per_s"] == (pytest.approx(velocity, rel=0.05) if has_targets else None)


def test_alignment_removes_jitter():
    delays = np.random.default_rng(0).uniform(-6e-10, 6e-10, (40, 1))
    traces = Survey.from_traces(
        ricker(TIMES - 4e-9 - delays) + 0.3 * ricker(TIMES - 15e-9 - delays), np.arange(40), TIMES
    )
    assert np.ptp(process_bscan(traces, Processing(align=True)).total, axis=0).max() < 0.02


def test_topography_raises_the_targets(gprbed):
    write_survey(point_echoes((0.2, -0.5), 1e8), "line.nc")
    Path("levels.csv").write_text("x;z\n-1,0;100,0\n1,0;100,2\n")
    found = gprbed("image", "line.nc", "--velocity", 0.1, "--no-process", "--topography", "levels.csv", "--json").json
    assert found["top_elevations_m"] == [pytest.approx(100.12 - 0.5, abs=0.01)]
    Path("levels.csv").write_text("0,100\n0.5,101\n")
    assert "but the line from -1" in gprbed("info", "line.nc", "--topography", "levels.csv").err


@pytest.mark.full
def test_a_folder_of_lines_gives_depth_slices(gprbed):
    Path("grid").mkdir()
    x = np.linspace(0, 1.2, 25)
    for number in range(13):
        places = np.column_stack([x[::-1] if number % 2 else x, np.full(25, 0.08 * number)])
        write_survey(
            Survey.from_traces(point_echoes((0.4, 0.56, -0.4), 1e8, places).total, x, TIMES), f"grid/l{number}.sgy"
        )
    assert "--line-spacing" in gprbed("info", "grid").err
    flags = ["--line-spacing", 0.08, "--zigzag", "--velocity", 0.1, "--no-process", "--depth", 0.7, "-o", "slices"]
    assert gprbed("image", "grid", *flags, "--json").json["targets"][0]["centre"] == pytest.approx(
        [0.4, 0.56, -0.4], abs=0.02
    )
    assert xr.load_dataarray("slices/image.nc").dims == ("z", "y", "x")


@pytest.mark.full
def test_the_wide_angle_gather_is_not_imaged_and_its_air_wave_runs_at_the_speed_of_light(gprbed, public):
    found = gprbed("image", public / "gather/warr.DT1", "--json").json
    assert "targets" not in found and found["air_wave_m_per_s"] == pytest.approx(C0, rel=0.03)
    assert found["reflections"][-1]["rms_velocity_m_per_s"] == pytest.approx(found["ground_wave_m_per_s"], rel=0.1)


@pytest.mark.full
def test_a_midpoint_gather_gives_each_layer(gprbed):
    Path("layers.toml").write_text(LAYERS)
    assert gprbed("simulate", "layers.toml", "-o", "gather", "-j", 1).code == 0
    found = gprbed("image", "gather", "--json").json
    assert [row["velocity_m_per_s"] for row in found["reflections"]] == pytest.approx(
        C0 / np.sqrt([4, 9, 14]), rel=0.05
    )
    assert [layer["thickness"] for layer in found["layers"]] == pytest.approx([1.2, 1.1, 1.0], rel=0.07)


@pytest.mark.parametrize(
    ("name", "guide", "sample", "low", "high"),
    [
        ("air.S2P", "wr-90", "0:0.165:0", 0.99, 1.01),
        ("glass.S2P", "0.02286", "0.082:0.00585:0.07015", 6.0, 6.6),
        ("rexolite.txt", "coax", "0:0.14989:0", 2.45, 2.55),
    ],
)
def test_measured_samples(gprbed, public, name, guide, sample, low, high):
    found = gprbed("invert", "guide", public / "waveguide" / name, "--guide", guide, "--sample", sample, "--json").json
    assert found["trusted"] and low < found["layers"][0]["eps_r"] < high


def test_a_dispersive_sample_by_scikit_rf_is_found_at_each_frequency_and_a_wrong_holder_is_doubted(gprbed):
    band = skrf.Frequency(8.2, 12.4, 101, "GHz")
    eps_r = 4 + 8 / (1 + 2j * np.pi * band.f * 2e-11)
    empty, filled = (skrf.media.RectangularWaveguide(band, a=0.02286, ep_r=each, rho=None) for each in (1, eps_r))
    slab = filled.line(0.008, "m")
    slab.renormalize(empty.z0, s_def="pseudo")
    network = empty.line(0.02, "m") ** slab ** empty.line(0.03, "m")
    write_survey(Survey.from_spectra(network.s[None], [0.0], band.f), "wet.s2p")
    found = gprbed(
        "invert", "guide", "wet.s2p", "--guide", "WR90", "--sample", "0.02:0.008:0.03", "-o", "wet", "--json"
    ).json
    np.testing.assert_allclose(found["by_frequency"]["eps_r"], eps_r.real, rtol=0.01)
    np.testing.assert_allclose(found["by_frequency"]["loss"], -eps_r.imag, rtol=0.02)
    assert found["trusted"] and Path("wet/sample.png").exists()
    assert not gprbed("invert", "guide", "wet.s2p", "--guide", "coax", "--sample", "0.02:0.008:0.03", "--json").json[
        "trusted"
    ]
    assert "--sample" in gprbed("invert", "guide", "wet.s2p").err


def test_a_cable_is_no_guide(gprbed, public):
    finished = gprbed("invert", "guide", public / "cables/rg213-short.s1p", "--json")
    assert finished.json["trusted"] is False and "taken to be" in finished.err


def test_a_matched_cable_between_two_ports_gives_its_delay_and_a_slab_its_layer(gprbed):
    band = skrf.Frequency(0.1, 3, 101, "GHz")
    for name, index, impedance, length in (("cable", 1.5, 50, 0.3), ("slab", 2.0, 25, 0.05)):
        medium = skrf.media.DefinedGammaZ0(band, z0_port=50, z0=impedance, gamma=2j * np.pi * band.f * index / C0)
        write_survey(medium.line(length, "m"), f"{name}.s2p")
    cable = gprbed("invert", "line", "cable.s2p", "--layers", 2, "--json").json
    assert (cable["delay_s"], cable["load_ohm"]) == pytest.approx((0.45 / C0, 50), rel=1e-4)
    slab, behind = gprbed("invert", "layers", "slab.s2p", "--layers", 2, "--json").json["layers"]
    assert (slab["eps_r"], slab["thickness"], behind["eps_r"]) == pytest.approx((4, 0.05, 1), rel=1e-4)


def test_a_dense_row_of_bars_is_listed_whole_and_its_interval_holds_the_velocity(gprbed):
    bars = 0.12 * np.arange(-4, 5)
    targets = {
        f"targets.bar{n}": {"shape": "cylinder", "centre": [x, -0.06], "radius": 0.008, "material": "metal"}
        for n, x in enumerate(bars)
    }
    slab = {
        "materials.soil": {"eps_r": 10.0, "sigma": 0.03},
        "targets.pipe": False,
        "solver.name": "fem",
        "pulse.frequency": 1.2e9,
    }
    slab |= {
        "antenna.height": 0.006,
        "antenna.offset": 0.058,
        "scan.x.step": 0.008,
        "sweep": {"stop": 3.3e9, "points": 33},
    }
    scenario = load_scenario("buried-cylinder", slab | targets)
    traces = pulse_traces(simulate(scenario, job=Job(1)), scenario.pulse)
    write_survey(Survey.from_traces(traces.total, traces.positions[:, 0], traces.times - traces.times[0]), "slab.sgy")
    found = gprbed("image", "slab.sgy", "--json").json
    low, high = found["velocity_interval_m_per_s"]
    assert low < C0 / np.sqrt(10) < high and sorted(x for x, _ in found["tops_m"]) == pytest.approx(bars, abs=0.005)
