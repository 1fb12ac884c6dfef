"""Both antennas' places in SEG-Y, as segyio reads and writes them."""

from pathlib import Path

import numpy as np
import pytest
import segyio
from segyio import su

from gprbed.harness import GprbedWarning, Survey, load_scenario, read_survey, write_survey

pytestmark = pytest.mark.filterwarnings("error::gprbed.geometries.base.GprbedWarning")

STEPS = np.arange(6)
VALUES = np.random.default_rng(0).normal(size=(6, 32)).astype("f4")
CROSSHOLE = """
format = 1
materials.rock = { eps_r = 9.0, sigma = 0.002 }
layers.rock = { material = "rock" }
antenna = { kind = "line" }
scan = { x = [-2.0], height = [-7.0, -6.5] }
gather = { layout = "fixed", x = [2.0], y = [-7.0, -6.0, -5.0] }
pulse.frequency = 1e8
sweep = { start = 2e7, stop = 2.6e8, points = 13 }
"""


def fields(path, *names, scale=1e-4):
    with segyio.open(path, ignore_geometry=True) as file:
        assert file.header[0][su.scalco] == file.header[0][su.scalel] == -10_000
        return np.array([file.attributes(name)[:] * scale for name in names])


def foreign(path, scalar=-1000, **headers):
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, np.arange(32) / 4, 6
    with segyio.create(path, spec) as file:
        for n, trace in enumerate(VALUES):
            file.trace[n] = trace
            own = {getattr(su, name): int(np.resize(values, 6)[n]) for name, values in headers.items()}
            file.header[n] = own | {su.scalco: scalar}
    return path


@pytest.mark.parametrize("offset", [0.06, -0.0253])
def test_the_antennas_stand_half_the_offset_to_each_side(tmp_path, offset):
    x = 0.1 * STEPS
    write_survey(Survey.from_traces(VALUES, x, np.arange(32) * 1e-10).with_header(offset_m=offset), tmp_path / "a.sgy")
    expected = np.array([x - offset / 2, x + offset / 2, x, 0 * x + offset])
    assert fields(tmp_path / "a.sgy", su.sx, su.gx, su.cdpx, su.offset) == pytest.approx(expected, abs=1.01e-4)
    again = read_survey(tmp_path / "a.sgy")
    assert again.positions[:, 0] == pytest.approx(x) and again.header.offset_m == offset


def test_a_file_of_the_first_release_has_its_offset_in_the_notes_alone(tmp_path):
    points = np.column_stack([0.1 * STEPS, np.full(6, 0.02)])
    survey = Survey.from_traces(VALUES, points, np.arange(32) * 1e-10).with_header(offset_m=0.06)
    write_survey(survey, tmp_path / "a.sgy")
    with segyio.open(tmp_path / "a.sgy", "r+", ignore_geometry=True) as file:
        for n in range(6):
            file.header[n] = {su.sx: 1000 * n, su.gx: 1000 * n, su.offset: 0, su.fldr: 0}
    again = read_survey(tmp_path / "a.sgy")
    assert again.positions == pytest.approx(points) and again.header.offset_m == 0.06


@pytest.mark.parametrize(
    ("headers", "along", "across"),
    [
        ({"sx": 100 * STEPS, "gx": 100 * STEPS + 160}, 0.16, 0),
        ({"sx": 100 * STEPS + 160, "gx": 100 * STEPS}, -0.16, 0),
        ({"sx": 60 * STEPS, "sy": 80 * STEPS, "gx": 60 * STEPS + 300, "gy": 80 * STEPS + 400}, 0.5, 0),
        ({"sx": 100 * STEPS, "gx": 100 * STEPS, "gy": 160}, 0, 0.16),
        ({"sx": 500, "gx": 660}, 0.16, 0),
        ({"cdpx": 100 * STEPS, "offset": 160}, 0.16, 0),
        ({"sx": 100 * STEPS, "gx": 100 * STEPS, "offset": 2}, 2, 0),
        ({"sx": 100 * STEPS}, 0, 0),
    ],
)
def test_the_antennas_distance_in_others_files(tmp_path, headers, along, across):
    survey = read_survey(foreign(tmp_path / "a.sgy", **headers))
    assert (survey.header.offset_m, survey.header.offset_y_m) == pytest.approx((along, across))


def test_a_slanting_line_keeps_its_antennas(tmp_path):
    headers = {"sx": 60 * STEPS, "sy": 80 * STEPS, "gx": 60 * STEPS + 300, "gy": 80 * STEPS + 400}
    write_survey(read_survey(foreign(tmp_path / "a.sgy", **headers)), tmp_path / "b.sgy")
    assert fields(tmp_path / "b.sgy", su.sx, su.sy, su.gx, su.gy, scale=0.1) == pytest.approx(
        np.array([*headers.values()])
    )


def test_an_offset_field_in_doubt_is_named(tmp_path):
    with pytest.warns(GprbedWarning, match="unit of its offset field"):
        assert not read_survey(foreign(tmp_path / "a.sgy", -100, cdpx=STEPS, offset=6)).header.offset_m


def test_anothers_gather_is_named_and_keeps_its_antennas(tmp_path):
    with pytest.warns(GprbedWarning, match="as in a gather"):
        survey = read_survey(foreign(tmp_path / "a.sgy", sx=1000, gx=1500 + 500 * STEPS))
    write_survey(survey, tmp_path / "b.sgy")
    expected = np.array([1 + 0 * STEPS, 1.5 + STEPS / 2, 0.5 + STEPS / 2])
    assert not survey.header.offset_m and fields(tmp_path / "b.sgy", su.sx, su.gx, su.offset) == pytest.approx(expected)


def test_a_gather_has_both_antennas_and_its_shots(gprbed):
    Path("holes.toml").write_text(CROSSHOLE)
    scenario = load_scenario("holes.toml")
    write_survey(Survey.from_spectra(np.ones((2, 13, 3, 1)), scenario.positions(), scenario.frequencies()), "a.nc")
    assert gprbed("convert", "a.nc", "a.sgy", "--scenario", "holes.toml").code == 0
    assert gprbed("convert", "a.sgy", "b.nc").code == gprbed("convert", "b.nc", "b.sgy").code == 0
    expected = np.array([[-2] * 6, [-7] * 3 + [-6.5] * 3, [2] * 6, [-7, -6, -5] * 2, [4] * 6])
    for name in ("a.sgy", "b.sgy"):
        assert fields(name, su.sx, su.selev, su.gx, su.gelev, su.offset) == pytest.approx(expected)
        assert fields(name, su.fldr, su.tracf, scale=1).tolist() == [[1, 1, 1, 2, 2, 2], [1, 2, 3] * 2]
        assert pytest.approx(expected[2:4]) == read_survey(name).positions.T
    assert gprbed("convert", "a.nc", "c.sgy", "--scenario", "holes.toml", "--parameter", "S21").code == 0
    assert fields("c.sgy", su.selev, su.gelev) == pytest.approx(np.array([[-7, -6.5], [-6, -6]]))
