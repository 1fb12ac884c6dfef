"""Traces on a map: from GPS files, SEG-Y's headers and a track of x, y and z."""

import numpy as np
import pytest
import segyio
from segyio import su

from gprbed.harness import GprbedWarning, InputError, Processing, Survey, process_bscan, read_survey, write_survey
from gprbed.harness.data import map_coordinates

pytestmark = pytest.mark.filterwarnings("error::gprbed.geometries.base.GprbedWarning")

VALUES = np.random.default_rng(0).normal(size=(41, 32)).astype("f4")
LINE = Survey.from_traces(VALUES, 0.5 * np.arange(41), 1e-10 * np.arange(32))
METRE = 1 / 110_922  # degrees of latitude at 34° south


def dzg(traces):
    """Return the fixes of a walk to the south from 34° S, 70.5° W, half a metre to a trace and uphill."""
    row = "$GSSIS,{},1.0\r\n$GPGGA,120000,34{:011.8f},S,07030.0,W,4,12,0.8,{},M,47,M,,*00\r\n"
    return "".join(row.format(n, 60 * METRE * n / 2, 600 + n / 10) for n in traces)


@pytest.fixture
def walked(tmp_path):
    write_survey(LINE, tmp_path / "a.DZT")
    (tmp_path / "a.dzg").write_text(dzg(range(0, 37, 4)), newline="")
    return read_survey(tmp_path / "a.DZT")


def test_the_gps_file_beside_a_line_puts_it_on_the_map(walked):
    found = map_coordinates(walked, [3.0, 20.0, 21.0])
    assert found.is_geographic and found.east == pytest.approx(-70.5)
    assert (found.north + 34) / METRE == pytest.approx([-3, -20, -21], abs=1e-3)
    assert found.elevation[0] == pytest.approx(600.6)
    assert np.array_equal(walked.positions, LINE.positions) and map_coordinates(LINE, [3.0]) is None


def test_each_trace_keeps_its_own_point(walked, tmp_path):
    processed = process_bscan(walked, Processing(dewow=1e-9, time_zero=3e-10, background="mean", gain="auto"))
    part = processed.select(position=slice(30, 9, -1)).with_positions(0.1 * np.arange(21))
    for name in ("b.nc", "b.mat"):
        write_survey(part, tmp_path / name)
        found = map_coordinates(read_survey(tmp_path / name), [0, 2])
        assert (found.north + 34) / METRE == pytest.approx([-15, -5], abs=1e-3)
    with pytest.warns(GprbedWarning, match="does not keep the traces' map coordinates"):
        write_survey(part, tmp_path / "b.csv")
    stacked = process_bscan(walked, Processing(stack=2))
    assert (stacked.data["latitude"].values[:2] + 34) / METRE == pytest.approx([-0.25, -1.25], abs=1e-3)


@pytest.mark.parametrize(("text", "cause"), [(dzg([0, 4]), "covers traces 0 to 4"), ("$GSSIS,1,1", "no valid")])
def test_a_gps_file_that_does_not_fit_is_named_and_the_line_is_still_read(tmp_path, text, cause):
    write_survey(LINE, tmp_path / "a.dzt")
    (tmp_path / "a.dzg").write_text(text)
    with pytest.warns(GprbedWarning, match=cause):
        assert map_coordinates(read_survey(tmp_path / "a.dzt"), [0]) is None


def test_a_grid_of_lines_is_on_the_map_between_its_lines(tmp_path):
    for name, minutes in (("a", "30.0"), ("b", "30.6")):
        write_survey(LINE, tmp_path / f"{name}.dzt")
        (tmp_path / f"{name}.dzg").write_text(dzg(range(0, 41, 4)).replace("07030.0", f"070{minutes}"))
    found = map_coordinates(read_survey(tmp_path, line_spacing=2), [[5.0, 1.0]])
    assert (found.east[0], found.north[0]) == pytest.approx((-70.505, -34 - 5 * METRE), abs=1e-8)


def segy(path, **headers):
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, np.arange(32) / 4, 41
    with segyio.create(path, spec) as file:
        for n, trace in enumerate(VALUES):
            file.trace[n] = trace
            file.header[n] = {getattr(su, name): int(np.resize(each, 41)[n]) for name, each in headers.items()}
    return read_survey(path)


@pytest.mark.parametrize("names", [("sx", "sy"), ("cdpx", "cdpy")])
def test_eastings_and_northings_in_segy_survive_a_copy(tmp_path, names):
    places = dict(zip(names, (50_000_000 + 30 * np.arange(41), 530_000_000 + 40 * np.arange(41)), strict=True))
    survey = segy(tmp_path / "a.sgy", **places, scalco=-100, selev=4125, scalel=-10)
    write_survey(survey, tmp_path / "b.sgy")
    for each in (survey, read_survey(tmp_path / "b.sgy")):
        found = map_coordinates(each, 5.0)
        assert not found.is_geographic
        assert (*found.east, *found.north, *found.elevation) == pytest.approx((500_003, 5_300_004, 412.5), abs=1e-3)


def test_seconds_of_arc_in_segy_are_longitudes_and_latitudes(tmp_path):
    survey = segy(tmp_path / "a.sgy", sx=11 * 3_600_000, sy=48 * 3_600_000 + 10 * np.arange(41), scalco=-1000, counit=2)
    found = map_coordinates(survey, 3.087)  # a tenth of a second
    assert (*found.east, *found.north) == pytest.approx((11, 48 + 0.1 / 3600), abs=1e-8)
    assert map_coordinates(segy(tmp_path / "b.sgy", sx=np.arange(41)), 1.0) is None


@pytest.mark.parametrize(
    "text",
    [
        "500000,5300000,100\n500006,5300008,100\n500006,5300016,106\n",
        "Point;Northing (m);Easting (m);Elevation (m)\n1;5300000;500000;100,0\n2;5300008;500006;100,0\n"
        "3;5300016;500006;106,0\n",
        "X\tY\tZ\n500000\t5300000\t100\n500006\t5300008\t100\n500006\t5300016\t106\n",
    ],
)
def test_a_track_of_x_y_z_lies_along_the_line_by_its_length(tmp_path, text):
    write_survey(LINE, tmp_path / "a.nc")
    (tmp_path / "track.xyz").write_text(text)
    survey = read_survey(tmp_path / "a.nc", topography=tmp_path / "track.xyz")
    assert survey.header.topography_m == pytest.approx((0, 10, 20, 100, 100, 106))
    found = map_coordinates(survey, 15.0)
    assert (*found.east, *found.north, *found.elevation) == pytest.approx((500_006, 5_300_012, 103), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("longitude,latitude\n11.5,48.1\n11.5,48.2\n", "no column of elevations"),
        ("easting,northing\n500000,10\n500020,10\n", "no column of elevations"),
        ("lon,lat,elev\n11.5,48.1,1\ninf,48.2,1\n", "which point 2 is not"),
    ],
)
def test_what_a_track_lacks_is_named(tmp_path, text, cause):
    write_survey(LINE, tmp_path / "a.nc")
    (tmp_path / "track.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_survey(tmp_path / "a.nc", topography=tmp_path / "track.csv")


def test_a_track_of_another_length_is_named(tmp_path):
    write_survey(LINE, tmp_path / "a.nc")
    (tmp_path / "degrees.txt").write_text(f"-70.5 -34 1\n-70.5 {-34 - 20 * METRE} 2\n")
    with pytest.raises(InputError, match="track is 1 m long, but the line 20 m"):
        read_survey(tmp_path / "a.nc", topography=tmp_path / "degrees.txt")
    (tmp_path / "named.txt").write_text(f"lat,lon,elev\n-34,-70.5,1\n{-34 - 30 * METRE},-70.5,1\n")
    with pytest.warns(GprbedWarning, match="track is 30 m long"):
        assert map_coordinates(read_survey(tmp_path / "a.nc", topography=tmp_path / "named.txt"), 0).is_geographic
