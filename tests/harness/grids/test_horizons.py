"""Picked horizons, and the tables of targets and horizons."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from gprbed import Estimate, Job, TargetEstimate, write_survey
from gprbed.harness import InputError
from gprbed.harness.data import MapPoints, with_map_points
from gprbed.harness.files import target_files
from gprbed.harness.methods.imaging.horizon.picking import HorizonChoice, Sounding, pick_horizon

X = np.arange(0, 10, 0.04)
WAVY = 0.8 + 0.12 * np.sin(1.6 * X)
IN_GAP = (X > 4) & (X < 6)
METRE = 1 / 111_200  # in degrees of latitude at 48°


def depths(survey, dead=(), **choice):
    return pick_horizon(survey, HorizonChoice(**choice), Sounding(1e8, 4e-9, 0, 0), dead, Job(1))[
        "horizon_depth"
    ].values


def assert_follows(found, true, share=0.9):
    assert np.isfinite(found).mean() > share and np.nanmax(np.abs(found - true)) < 0.02


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def test_the_strongest_reflector_is_followed_and_has_a_gap_where_it_is_absent(scan):
    found = depths(scan(X, layers=[(0.2 * ~IN_GAP, WAVY), (0.08, 1.3)]))
    assert_follows(found[~IN_GAP], WAVY[~IN_GAP], 0.95)
    assert np.isnan(found[np.abs(X - 5) < 0.8]).all()


@pytest.mark.parametrize("choice", [{"depth": 0.75, "place": (2.0,)}, {"time": 16e-9}, {"depth": 0.8}])
def test_a_named_weak_reflector_does_not_give_way_to_a_strong_one(scan, choice):
    weak = 0.7 + 0.02 * X
    assert_follows(depths(scan(X, layers=[(0.08 * ~IN_GAP, weak), (0.4, 1.15)]), **choice), weak, 0.75)


def test_hyperbolas_neither_lure_a_level_horizon_nor_pass_for_one(scan):
    points = [(3, 0, 0.6), (6, 0, 0.9), (9, 0, 0.3)]
    assert_follows(depths(scan(X, points=points, layers=[(0.1, 1.0)], noise=0.05)), 1.0, 0.8)
    assert np.isnan(depths(scan(X, points=points, noise=0.05))).all()


def test_a_horizon_is_carried_over_a_zigzag_grid_and_past_a_dead_line(scan, raster):
    places = raster(lines=8, zigzag=True)
    layer, dead = 0.6 + places @ [0.03, 0.12], np.arange(3 * 81, 4 * 81)
    grid = scan(places, layers=[(0.1, layer), (0.3, layer + 0.35)])
    found = depths(grid, dead, depth=0.7, place=(2.0, 0.25))
    assert_follows(np.delete(found, dead), np.delete(layer, dead))
    assert np.isnan(found[dead]).all()


@pytest.mark.parametrize(
    ("choice", "cause"),
    [({"time": 16.0}, "beyond the traces"), ({"place": (30.0,)}, "outside"), ({"place": (1.0, 1.0)}, "an x along")],
)
def test_a_horizon_that_cannot_be_there_is_refused(scan, choice, cause):
    with pytest.raises(InputError, match=cause):
        depths(scan(X), **choice)


def test_the_command_puts_targets_and_a_level_horizon_on_the_map(gprbed, scan):
    x = X[:100]
    line = scan(x, points=[(1.0, 0, 0.4)], layers=[(0.2 * (np.abs(x - 2.6) > 0.4), 1.0)])
    write_survey(with_map_points(line, MapPoints(11.5 + 0 * x, 48 + METRE * x, 500 + 0 * x, True)), "line.nc")
    found = gprbed("image", "line.nc", "--horizon-depth", "95 cm", "-o", "a", "--json").json
    assert sorted(found["files"].values()) == sorted(str(path) for path in Path("a").glob("[!.]*"))
    (target,) = rows_of(Path("a/targets.csv").read_text())
    assert [float(target[name]) for name in ("x_m", "depth_m", "elevation_m")] == pytest.approx(
        [1, 0.4, 499.6], abs=0.03
    )
    points = json.loads(Path("a/targets.geojson").read_text())
    assert "crs" not in points
    assert points["features"][0]["geometry"]["coordinates"] == pytest.approx([11.5, 48 + METRE], abs=0.03 * METRE)
    picks = rows_of(Path("a/horizon.csv").read_text())
    assert float(picks[10]["time_ns"]) == pytest.approx(20, abs=0.5) and picks[65]["depth_m"] == ""
    ((first, last),) = found["horizon"]["gaps"]
    before, after = (
        each["geometry"]["coordinates"] for each in json.loads(Path("a/horizon.geojson").read_text())["features"]
    )
    assert (len(before), len(after)) == (first, 99 - last) and after[-1] == pytest.approx(
        [11.5, 48 + METRE * x[-1]], abs=1e-8
    )


def test_a_line_of_flat_layers_names_the_velocity_on_which_its_horizon_rests(gprbed, scan):
    write_survey(scan(X[:60], layers=[(0.2, 0.6)]), "line.nc")
    done = gprbed("image", "line.nc", "--horizon", "-o", "a.png")
    assert "the data hold none; the image rests on 0.1000 m/ns (assumed)" in done.out
    assert float(rows_of(Path("a-horizon.csv").read_text())[30]["depth_m"]) == pytest.approx(0.6, abs=0.02)
    assert "either" in gprbed("image", "line.nc", "--horizon-time", 1e-8, "--horizon-depth", 1).err


def test_a_pipe_in_projected_coordinates_is_a_line_with_an_azimuth_and_not_taken_for_degrees(scan, raster):
    places = raster()
    southwards = MapPoints(500_000 + places[:, 1], 5_300_000 - places[:, 0], None, False)  # and y points east
    line = {
        "target": 0,
        "ends_m": [[1, 0, -0.5], [2, 1, -0.6]],
        "length_m": 1.4,
        "bearing_deg": 45.0,
        "off_square_deg": 45.0,
    }
    image = xr.DataArray(np.zeros((2, 2, 2)), dims=("z", "y", "x"))
    estimate = Estimate(
        (TargetEstimate((1.5, 0.5, -0.55)),),
        extra={"pipes": [line]},
        image=image,
        survey=with_map_points(scan(places), southwards),
    )
    files = target_files(estimate)
    (row,) = rows_of(files["csv"])
    assert (row["kind"], float(row["azimuth_deg"]), float(row["end_depth_m"])) == ("pipe", 135, 0.6)
    collection = json.loads(files["geojson"])
    assert collection["crs"]["properties"]["name"].startswith("LOCAL_CS")
    assert collection["features"][0]["geometry"]["coordinates"] == [[500_000, 5_299_999], [500_001, 5_299_998]]


@pytest.mark.full
def test_the_reflector_under_the_slabs_bars_is_followed(gprbed, public):
    found = gprbed("image", public / "rebar/slab.DZT", "--horizon-time", "4 ns", "--json").json["horizon"]
    assert found["found_share"] > 0.8 and found["time_range_s"] == pytest.approx([4e-9, 4e-9], abs=0.6e-9)
