"""Grids of lines: their pipes and points, their velocity and their slices."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from gprbed import Job, Survey, find_targets, write_survey
from gprbed.harness.methods.imaging.bscan.detector.detection import Detection, Echo
from gprbed.harness.methods.imaging.bscan.grid.lines import line_spacing, lines_of
from gprbed.harness.methods.imaging.bscan.grid.linking import link_echoes, with_ends
from gprbed.harness.methods.imaging.bscan.grid.shapes import PipeFit
from gprbed.harness.methods.imaging.bscan.grid.sightings import Sightings
from gprbed.harness.methods.imaging.bscan.grid.slices import GridOptics, focus_lines
from gprbed.harness.methods.imaging.bscan.saft import Saft
from gprbed.harness.methods.imaging.bscan.travel import Rays
from gprbed.harness.verification.focusing import point_echoes


def pipe(bearing, x=2.0, y=0.6, depth=0.5):
    reach = 9 * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing)), 0])
    return np.array([x, y, depth]) + np.outer([-1, 1], reach)


def turned(points, degrees):
    angle = np.radians(degrees)
    return points @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]


def blank(places):
    return Survey.from_traces(np.zeros((len(places), 2)), np.column_stack([places, 0 * places[:, 0]]), [0, 1e-9])


def write_lines(grid, folder="lines"):
    """Write each line as a radar does: from its own start, whichever way it was walked."""
    Path(folder).mkdir()
    for number, y in enumerate(np.unique(grid.positions[:, 1]), 1):
        values = grid.total[grid.positions[:, 1] == y]
        write_survey(Survey.from_traces(values, 0.05 * np.arange(len(values)), grid.times), f"{folder}/L{number}.DZT")


def linked(places, apexes):
    """Return the shapes for apexes that are given as line, x and range."""
    facts = dict.fromkeys(Echo.__dataclass_fields__, 0.01) | {"log_odds": 9.0}
    echoes = [(line, Echo(**facts | {"x": x, "time": 2 * distance / 1e8})) for line, x, distance in apexes]
    seen = Sightings.of(lines_of(blank(places)), echoes, Detection((), None, np.inf, 0.0, 0.0, 0.0, 4e8), 1e8)
    return [link.shape for link in with_ends(seen, link_echoes(seen))]


@pytest.mark.parametrize("zigzag", [False, True])
@pytest.mark.parametrize("degrees", [0, 35, 90])
def test_lines_are_found_in_any_direction_despite_scattered_positions(raster, zigzag, degrees):
    places = turned(raster(zigzag=zigzag), degrees) + np.random.default_rng(0).normal(0, 0.004, (486, 2))
    lines = lines_of(blank(places))
    ends = np.array([(line.traces.start, line.traces.stop) for line in lines])
    assert ends == pytest.approx(81 * np.arange(6)[:, None] + [0, 81], abs=1)  # scatter may move a corner by a trace
    assert line_spacing(lines) == pytest.approx(0.25, abs=0.005)


def test_one_line_and_scattered_places_are_no_grid(raster):
    assert not lines_of(blank(raster(lines=1))) and not lines_of(blank(np.random.default_rng(0).permutation(raster())))


def test_a_point_between_the_lines_is_placed_by_their_side_views(raster):
    (point,) = linked(raster(), [(n, 2.0, np.hypot(0.25 * n - 0.6, 0.4)) for n in range(6)])
    assert (*point.place, point.depth) == pytest.approx((2.0, 0.6, 0.4), abs=0.005)


def test_a_row_of_bars_is_not_linked_along_its_diagonals(raster):
    shapes = linked(raster(), [(n, 0.3 * bar + 0.02 * n, 0.3) for n in range(6) for bar in range(1, 12)])
    assert [each.direction[0] / each.direction[1] for each in shapes] == pytest.approx([0.08] * 11)


def test_a_pipe_keeps_its_slope_over_a_missed_line_and_ends_where_its_tip_is_seen(raster):
    along = [(n, 2.0, 0.5 + 0.01 * n) for n in (0, 1, 2, 4, 5, 6, 7)]
    beyond = [(n, 2.0, np.hypot(0.25 * n - 1.85, 0.57)) for n in (9, 10, 11)]
    (found,) = linked(raster(lines=12), along + beyond)
    assert found.ends[found.ends[:, 1].argsort()] == pytest.approx(np.array([[2, 0, 0.5], [2, 1.85, 0.574]]), abs=0.03)


def test_scattered_echoes_do_not_line_up_into_pipes(raster):
    apexes = [(n, *each) for n in range(20) for each in np.random.default_rng(n).uniform(0.2, (6, 1.6), (8, 2))]
    assert not any(isinstance(shape, PipeFit) for shape in linked(raster(6, 20), apexes))


def test_two_passes_give_the_image_of_the_full_sum_where_the_lines_are_close(scan, raster):
    grid = scan(raster(1.2, 21, 0.05), points=[(0.5, 0.6, 0.4)], noise=0)
    grid = Survey.from_traces(grid.total - scan([0.0], noise=0).total, grid.positions, grid.times - 4e-9)
    axes = [0.05 * np.arange(25), 0.05 * np.arange(21), np.arange(0.25, 0.56, 0.05)]
    optics = GridOptics(1e8, Rays((0.0, 0.0), 4e8), 0.0, 60.0)
    quick = np.abs(focus_lines(grid, lines_of(grid), axes, optics, Job(1)))
    full = np.abs(
        Saft(grid, grid.positions[:, :2], axes[:2], axes[2], 1e8, optics.rays, optics.weight()).migrate(grid.total)
    )
    assert np.unravel_index(quick.argmax(), quick.shape) == (10, 12, 3)
    assert quick / quick.max() == pytest.approx(full / full.max(), abs=0.06)


def test_a_folder_of_lines_gives_its_pipe_its_point_and_the_slices_asked_for(gprbed, scan, raster):
    write_lines(scan(raster(3.0, 4, zigzag=True), [pipe(-30, 0.9, 0.375)], [(2.2, 0.3, 0.7)], samples=220))
    done = gprbed("image", "lines", "--line-spacing", 0.25, "--zigzag", "--depths", "0.7,0.5,9", "-o", "a", "-j", 1)
    assert "lines searched: 4/4" in done.err and "no slice at 9 m" in done.err and "bearing" in done.out
    found = json.loads(Path("a/estimate.json").read_text())
    assert found["trusted"] and found["velocity_m_per_s"] == pytest.approx(1e8, rel=0.03)
    (line,) = found["pipes"]
    assert (line["bearing_deg"], line["off_square_deg"]) == pytest.approx((150, 30), abs=1)
    assert np.array(line["ends_m"]) == pytest.approx(np.array([[0.683, 0.75, -0.5], [1.117, 0, -0.5]]), abs=0.03)
    rows = {row["kind"]: row for row in csv.DictReader(Path("a/targets.csv").read_text().splitlines())}
    assert len(found["targets"]) == len(rows) == 2
    assert [float(rows["point"][name]) for name in ("x_m", "y_m", "depth_m")] == pytest.approx(
        [2.2, 0.3, 0.7], abs=0.04
    )
    image = xr.load_dataarray("a/image.nc")
    assert image["z"].values.tolist() == [-0.7, -0.5]
    assert float(image.sel(z=-0.7, y=0.25, method="nearest").idxmax("x")) == pytest.approx(2.2, abs=0.05)
    assert float(image.sel(z=-0.5, y=0.75, method="nearest").idxmax("x")) == pytest.approx(0.683, abs=0.05)


def test_flags_that_do_not_suit_a_grid_or_a_line_are_refused(gprbed, scan, raster):
    write_survey(scan(raster(1.0, 3)), "grid.nc")
    write_survey(scan(0.05 * np.arange(20)), "line.nc")
    assert "one line" in gprbed("image", "grid.nc", "--apex", "0.5:9ns").err
    assert "slices of a grid" in gprbed("image", "line.nc", "--depths", 0.3).err
    assert "--depths" in gprbed("image", "grid.nc", "--depths", "-0.3").err


@pytest.mark.full
def test_a_pipe_a_point_and_a_dipping_horizon_under_ten_lines(gprbed, scan, raster):
    places = raster(6.0, 10)
    layer = 1.1 + places @ [0.04, 0.05]
    write_lines(scan(places, [[(0.3, -3, 0.5), (3.9, 6, 0.5)]], [(4.5, 1.0, 0.7)], [(0.25, layer)], samples=320))
    found = gprbed("image", "lines", "--line-spacing", 0.25, "--horizon", "-o", "a", "--json").json
    assert found["trusted"] and found["velocity_m_per_s"] == pytest.approx(1e8, rel=0.02)
    assert np.array(sorted(found["tops_m"])) == pytest.approx(np.array([[1.95, 1.125, -0.5], [4.5, 1, -0.7]]), abs=0.03)
    assert [each["bearing_deg"] for each in found["pipes"]] == [pytest.approx(21.8, abs=0.5)]
    assert np.genfromtxt("a/horizon.csv", delimiter=",", names=True)["depth_m"] == pytest.approx(layer, abs=0.04)


@pytest.mark.full
@pytest.mark.parametrize("bearing", [0, 15, 45, 60, 140])
def test_a_lone_pipes_bearing_corrects_the_velocity_on_unequal_lines(scan, raster, bearing):
    lines = [line[3 * (n % 3) : 81 - 5 * (n % 2)] for n, line in enumerate(raster(lines=5).reshape(5, -1, 2))]
    found = find_targets(scan(np.vstack(lines), [pipe(bearing, y=0.5)]), job=Job(1))
    assert found.trusted and found.velocity == pytest.approx(1e8, rel=0.03) and len(found.targets) == 1
    assert (found.extra["pipes"][0]["bearing_deg"] - bearing + 90) % 180 == pytest.approx(90, abs=1)
    lower, upper = found.target_intervals[0].top
    assert lower < -0.5 < upper


@pytest.mark.full
def test_under_a_raised_antenna_an_oblique_pipes_interval_holds_the_velocity(raster):
    places = raster(lines=3)
    aside = turned(places - [2.0, 0.25], 35)[:, :1]
    echoes = point_echoes((0.0, -0.6), 1e8, aside, height=0.15)
    grid = Survey.from_traces(echoes.total, np.column_stack([places, echoes.positions[:, -1]]), echoes.times)
    found = find_targets(grid, process=False, job=Job(1))
    lower, upper = found.velocity_interval
    assert lower < 1e8 < upper and len(found.extra["pipes"]) == 1


@pytest.mark.full
def test_crossing_lines_show_a_pipe_that_runs_along_one_set(scan, raster):
    places = np.vstack([raster(2.5, 6, 0.5), raster(2.5, 6, 0.5)[:, ::-1]])
    found = find_targets(scan(places, [pipe(90, y=0.7)], [(1.7, 1.8, 0.7)]), job=Job(1))
    assert [each["bearing_deg"] for each in found.extra["pipes"]] == [pytest.approx(90, abs=1)]
    assert np.array(sorted(found.extra["tops_m"])) == pytest.approx(
        np.array([[1.25, 0.7, -0.5], [1.7, 1.8, -0.7]]), abs=0.04
    )


@pytest.mark.full
@pytest.mark.filterwarnings("ignore::gprbed.geometries.base.GprbedWarning")
def test_what_spoils_the_links_or_the_depths_is_doubted(scan, raster):
    grid = scan(raster(lines=8, zigzag=True), [pipe(20, 1.0)])
    as_if_one_way = grid.with_positions(blank(raster(lines=8)).positions)
    assert "every second line" in " ".join(find_targets(as_if_one_way, job=Job(1)).doubts)
    given = find_targets(scan(raster(lines=4), [pipe(40)]), velocity=0.13, job=Job(1))  # what each line shows
    assert "not 0.13 m/ns" in " ".join(given.doubts) and given.targets[0].centre[2] == pytest.approx(-0.65, abs=0.04)
    nearly_along = find_targets(scan(raster(), [pipe(80)]), job=Job(1))
    assert not (nearly_along.trusted and nearly_along.targets)
