"""Targets like those of Institut Fresnel's database, with errors of the size that its files show."""

from math import dist

import numpy as np
import pytest

from gprbed.geometries.materials import METAL, Material
from gprbed.harness.data.simulation import ideal_survey
from gprbed.harness.files.formats.netcdf import read_arrays
from gprbed.harness.methods.inversion.contrast.invert import invert_contrast
from gprbed.harness.verification.ring import exact_survey
from gprbed.scenarios.loader import load_scenario
from gprbed.solvers.exact.discs import Disc
from gprbed.solvers.jobs.job import Job

from .range_files import assert_found, write_range_file

PLASTIC = Material(eps_r=3.0)
FOAM = Disc((0, 0), 0.04, Material(eps_r=1.45))
TWO = [Disc((-0.012, 0.045), 0.015, PLASTIC), Disc((0.001, -0.045), 0.015, PLASTIC)]
BESIDE, WITHIN = Disc((-0.0555, 0), 0.0155, PLASTIC), Disc((-0.005, 0), 0.0155, PLASTIC)
U_SHAPE = [(-25, -40), (25, -40), (25, 40), (-25, 40), (-25, 35), (20, 35), (20, -35), (-25, -35)]
BAR = [(-18, 34), (7, 34), (7, 46.7), (-18, 46.7)]


def test_two_cylinders_are_found_from_a_file_as_it_is(gprbed, tmp_path):
    write_range_file(tmp_path / "two.exp", TWO, 36, [2, 4])
    settings = ["--set=inversion.contrast.cells=400", "--set=inversion.contrast.usual_wall=[0.1, 0.2]"]
    finished = gprbed("invert", "contrast", "two.exp", *settings, "-o", "out", "--json")
    result = finished.json
    assert "usual_wall has no effect" in finished.err
    assert_found(result["targets"], TWO)
    assert min(target["confidence"] for target in result["targets"]) > 0.95
    eps_r = read_arrays(tmp_path / "out/estimate.nc")["eps_r"]
    assert float(eps_r.interp(x=0.001, y=-0.045)) == pytest.approx(3, rel=0.15)
    assert float(eps_r.interp(x=0, y=0)) == pytest.approx(1, abs=0.1)
    assert (tmp_path / "out/map.png").is_file()


def test_a_single_cylinder_is_trusted(gprbed, tmp_path):
    write_range_file(tmp_path / "one.exp", TWO[:1], 36, [2])
    result = gprbed("invert", "contrast", "one.exp", "--set", "inversion.contrast.cells=200", "--json").json
    (target,) = result["targets"]
    assert result["trusted"] and target["confidence"] > 0.95


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("inversion.contrast.band=[5e9, 6e9]", "the data run from 2 to 2 GHz"),
        ("inversion.contrast.x=[2.0, 3.0]", "must lie within"),
        ("inversion.contrast.x=[0.1, 0.0]", "lowest, highest"),
        ("inversion.contrast.usual_wall=[0.1, 0.1]", "lowest, highest"),
        ("sweep.points=3", "has no effect"),
    ],
)
def test_settings_that_cannot_apply_are_refused(gprbed, tmp_path, setting, cause):
    write_range_file(tmp_path / "two.exp", TWO, 36, [2])
    refused = gprbed("invert", "contrast", "two.exp", "--set", setting)
    assert (refused.code, cause in refused.err) == (2, True)


def test_noise_alone_gives_no_target():
    scenario = load_scenario("ring-scanner", {"antenna.count": 48, "inversion.contrast.cells": 200})
    ideal = exact_survey(scenario)
    noise = 0.01 * np.random.default_rng(0).standard_normal(ideal.total.shape)
    found = invert_contrast(ideal.with_values(ideal.background + noise, ideal.background), scenario.setup())
    assert (found.targets, found.doubts) == ((), ())


@pytest.mark.full
@pytest.mark.parametrize(
    ("discs", "views", "gigahertz"),
    [
        pytest.param(TWO, 36, [4, 8, 12, 16], id="two-cylinders"),
        pytest.param([FOAM, BESIDE], 8, range(2, 11), id="plastic-beside-foam"),
        pytest.param([FOAM, BESIDE, WITHIN], 18, range(2, 11), id="plastic-beside-and-in-foam"),
        pytest.param([FOAM, Disc((-0.0543, 0), 0.01425, METAL)], 18, range(2, 19), id="metal-beside-foam"),
    ],
)
def test_several_cylinders_are_told_apart_with_the_defaults(gprbed, tmp_path, discs, views, gigahertz):
    write_range_file(tmp_path / "range.exp", discs, views, gigahertz)
    assert_found(gprbed("invert", "contrast", "range.exp", "--json").json["targets"], discs)


@pytest.mark.full
@pytest.mark.parametrize(("corners", "centre", "within"), [(BAR, (-0.0055, 0.0404), 0.002), (U_SHAPE, (0, 0), 0.012)])
def test_metal_that_is_not_round_is_one_conductor(gprbed, tmp_path, corners, centre, within):
    write_range_file(tmp_path / "range.exp", corners, 36, range(2, 17, 2))
    (target,) = gprbed("invert", "contrast", "range.exp", "--json").json["targets"]
    assert target["conducting"]
    assert dist(target["centre"], centre) < within


@pytest.mark.full
def test_a_rod_that_traps_the_map_in_a_local_minimum_is_still_found():
    rod = {"targets.sample": {"centre": [0.03, 0.06], "radius": 0.055, "material": "pvc"}}
    scenario = load_scenario("ring-scanner", rod)
    estimate = invert_contrast(exact_survey(scenario), scenario.setup())
    assert_found(estimate.as_json()["targets"], [Disc((0.03, 0.06), 0.055, PLASTIC)])
    assert float(estimate.arrays["eps_r"].interp(x=0.03, y=0.06)) < 8


@pytest.mark.full
def test_a_hollow_pipe_and_a_metal_one_are_told_apart_in_the_sandbox():
    metal = {"shape": "cylinder", "centre": [-0.08, -0.12], "radius": 0.012, "material": "metal"}
    scenario = load_scenario("sandbox-pvc-pipe", {"targets.rod": metal, "sweep.points": 12})
    rod, pipe = invert_contrast(ideal_survey(scenario, Job()), scenario.setup()).targets
    assert (rod.conducting, rod.radius, rod.centre) == (
        True,
        pytest.approx(0.012, rel=0.1),
        pytest.approx((-0.08, -0.12), abs=0.002),
    )
    assert (pipe.radius, pipe.centre) == (pytest.approx(0.021, rel=0.15), pytest.approx((0.095, -0.081), abs=0.002))
    assert pipe.eps_r < 1.3


@pytest.mark.full
def test_a_prior_that_knows_the_wall_narrows_the_interval_of_the_radius():
    known = {"inversion.contrast.usual_wall": [0.09, 0.1], "inversion.contrast.usual_wall_eps_r": [2.9, 3.1]}
    quick = {"sweep.points": 12, "inversion.contrast.cells": 200}
    survey, widths = ideal_survey(load_scenario("sandbox-pvc-pipe", quick), Job()), []
    for prior in ({}, known):
        found = invert_contrast(survey, load_scenario("sandbox-pvc-pipe", quick | prior).setup())
        low, high = found.extra["intervals"][0]["radius"]
        assert low < 0.021 < high and found.targets[0].confidence > 0.95
        widths.append(high - low)
    assert widths[1] < widths[0]
