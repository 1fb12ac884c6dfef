"""Gathers in gprMax's files and in SEG-Y, as a flat list of pairs with their points."""

from pathlib import Path

import h5py
import numpy as np
import obspy
import pytest
import segyio
from obspy.io.segy.segy import SEGYTraceHeader
from segyio import su

import gprbed as gb
from gprbed.harness.data import recordings_of
from gprbed.harness.files import ReadOptions, open_data

pytestmark = pytest.mark.filterwarnings("error::gprbed.geometries.base.GprbedWarning")

SAMPLES, CELL = 16, 0.1
FIELDS = ("Ex", "Ey", "Ez", "Hx", "Hy", "Hz")
# Three shots in a hole at 1 m, and two receivers in one at 6 m: along, and up.
SOURCES = np.repeat([[1.0, 1.0], [1.0, 2.0], [1.0, 3.0]], 2, axis=0)
RECEIVERS = np.tile([[6.0, 1.5], [6.0, 2.5]], (3, 1))
VALUES = np.random.default_rng(0).normal(size=(6, SAMPLES)).astype("f4")


def listed(path, **options):
    return open_data(path, ReadOptions(**options)).recordings()


def write_shot(path, source, receivers, values, polarisation="z", shape=(70, 50, 1), stated=True):
    """Write one run. E along the source holds the values; gprMax 3 does not state the source's direction."""
    with h5py.File(path, "w") as file:
        file.attrs.update(dt=1e-10, nx_ny_nz=shape, dx_dy_dz=[CELL] * 3, nsrc=1)
        file.create_group("srcs/src1").attrs.update(Position=source, Type="HertzianDipole")
        if stated:
            file["srcs/src1"].attrs["Polarisation"] = polarisation
        for number, (point, trace) in enumerate(zip(receivers, values, strict=True), 1):
            group = file.create_group(f"rxs/rx{number}")
            group.attrs["Position"] = point
            for field in FIELDS:
                group[field] = trace * (1 if field == f"E{polarisation}" else 0.5)


def write_shots(folder, plane="xy", sources=SOURCES, receivers=RECEIVERS, names="holes{}.h5", **setting):
    axes = np.eye(3)[["xyz".index(name) for name in plane]]
    values = np.resize(VALUES, (len(sources), SAMPLES))
    for number, source in enumerate(np.unique(sources, axis=0), 1):
        rows = (sources == source).all(axis=1)
        write_shot(folder / names.format(number), source @ axes, receivers[rows] @ axes, values[rows], **setting)
    return folder


def assert_pairs(found, sources=SOURCES, receivers=RECEIVERS):
    assert found.sources == pytest.approx(sources) and found.receivers == pytest.approx(receivers)
    assert np.array_equal(found.values, np.resize(VALUES, (len(sources), SAMPLES)))


@pytest.mark.parametrize(
    ("plane", "setting"),
    [
        ("xy", {}),
        ("xy", {"stated": False, "names": "HOLES_{}.OUT"}),
        ("xz", {"polarisation": "y", "shape": (70, 1, 50)}),
        ("yz", {"polarisation": "x", "shape": (1, 70, 50)}),
    ],
)
def test_tm_shots_keep_the_models_own_coordinates(tmp_path, plane, setting):
    (tmp_path / "holes.in").write_text("#title: holes")
    (tmp_path / "holes_merged.h5").write_bytes(b"")
    found = listed(write_shots(tmp_path, plane, **setting))
    assert_pairs(found)
    assert (found.axes, found.shots.tolist(), found.surface) == (tuple(plane), [1, 1, 2, 2, 3, 3], None)
    assert found.antenna.is_tm_pair


def test_te_currents_and_fields_lie_half_a_cell_past_their_nodes(tmp_path):
    write_shots(tmp_path, polarisation="y", shape=(70, 50, 2))
    found = listed(tmp_path)
    assert_pairs(found, SOURCES + np.array([0, CELL / 2]), RECEIVERS + np.array([0, CELL / 2]))
    assert found.antenna.is_te and np.array_equal(found.antenna.directions(), [[0, 0, 1]] * 2)
    magnetic = listed(tmp_path, component="Hz")
    assert magnetic.antenna.reads_magnetic and magnetic.receivers == pytest.approx(RECEIVERS + CELL / 2)
    with pytest.raises(gb.InputError, match="a TE source sends no Ez"):
        listed(tmp_path, component="Ez")


@pytest.mark.parametrize("plane", ["xz", "yz", "xy", "zy"])
def test_dipoles_in_boreholes_show_which_axis_points_up(tmp_path, plane):
    write_shots(tmp_path, plane, polarisation=plane[1], shape=(70, 70, 70))
    if plane[1] == "y":
        with pytest.warns(gb.GprbedWarning, match="y is taken to point up"):
            found = listed(tmp_path)
    else:
        found = listed(tmp_path)
    for each in (found, listed(tmp_path, vertical=plane[1].upper())):
        assert_pairs(each, SOURCES + np.array([0, CELL / 2]), RECEIVERS + np.array([0, CELL / 2]))
        assert each.axes == tuple(plane) and not each.across.any()
        assert each.antenna.is_dipole_pair and each.antenna.direction == (0, 0, 1)
    with pytest.raises(gb.InputError, match="--vertical is one of"):
        listed(tmp_path, vertical="up")


def test_shots_may_differ_in_their_receivers_and_one_may_be_missing(tmp_path):
    sources = np.repeat([[1.0, depth] for depth in range(1, 12)], [1, *[2] * 9, 3], axis=0)
    receivers = np.column_stack([np.full(22, 6.0), np.linspace(1, 9, 22)])
    assert_pairs(listed(write_shots(tmp_path, sources=sources, receivers=receivers)), sources, receivers)
    (tmp_path / "holes4.h5").unlink()
    with pytest.warns(gb.GprbedWarning, match=r"holes4\.h5 is missing"):
        assert listed(tmp_path).sources[:, 1].tolist() == [depth for depth in sources[:, 1] if depth != 4]


@pytest.mark.parametrize("count", [2, 4])
def test_receivers_that_move_with_the_source_are_a_profile_or_a_gather(tmp_path, count):
    sources = np.repeat([[0.0, 2.0], [0.5, 2.0], [1.0, 2.0]], count, axis=0)
    receivers = sources + np.tile(np.outer(1 + np.arange(count), [0.2, 0]), (3, 1))
    assert_pairs(listed(write_shots(tmp_path, sources=sources, receivers=receivers)), sources, receivers)
    assert len(gb.read_survey(tmp_path).total) == (3 if count == 2 else 12)
    assert gb.read_survey(tmp_path, channel=1).positions[:, 0] == pytest.approx([0.2, 0.7, 1.2])
    if count == 4:
        with pytest.warns(gb.GprbedWarning, match="the first one's B-scan is taken"):
            raised = gb.read_survey(tmp_path, height=0.1)
        assert raised.positions == pytest.approx(np.array([[0.1, 0.1], [0.6, 0.1], [1.1, 0.1]]))


def test_info_plot_and_convert_take_shots_and_keep_their_antennas(gprbed):
    Path("shots").mkdir()
    write_shots(Path("shots"), "xz", polarisation="z", shape=(70, 70, 70))
    facts = gprbed("info", "shots", "--json").json
    assert (facts["shots"], facts["source_z_m"], facts["antennas"]) == (3, [1, 3], "dipoles along z")
    assert gprbed("plot", "shots", "-o", "shots.png").code == 0
    first = listed("shots")
    for name in ("a.sgy", "a.nc", "a.mat"):
        assert gprbed("convert", "shots", name).code == 0
        again = listed(name)
        assert_pairs(again, first.sources, first.receivers)
        assert (again.antenna, again.axes, again.surface) == (first.antenna, ("x", "z"), None)
    assert "does not keep where a gather's sources were" in gprbed("convert", "shots", "a.csv").err
    refused = gprbed("image", "shots")
    assert refused.code == 2 and "`invert waveform` takes boreholes" in refused.err


def test_a_simulated_model_keeps_every_receiver(tmp_path):
    (tmp_path / "m.in").write_text(
        "#domain: 2 2 0.05\n#dx_dy_dz: 0.05 0.05 0.05\n#time_window: 25e-9\n#waveform: ricker 1 1e8 pulse\n"
        "#hertzian_dipole: z 0.6 0.8 0 pulse\n#src_steps: 0 0.3 0\n#rx: 1.4 0.7 0\n#rx: 1.4 1.2 0\n"
    )
    gb.simulate(tmp_path / "m.in", tmp_path / "out", traces=2)
    for path in (tmp_path / "out", tmp_path / "out/gprmax.h5"):
        found = listed(path)
        assert found.sources == pytest.approx(np.array([[0.6, 0.8]] * 2 + [[0.6, 1.1]] * 2))
        assert found.receivers == pytest.approx(np.array([[1.4, 0.7], [1.4, 1.2]] * 2))
        assert found.antenna.is_tm_pair
        assert found.values[[0, 1]] == pytest.approx(found.values[[3, 2]], abs=0.01 * found.values.max())  # by symmetry


def segy(path, feet=False, **headers):
    """Write six traces with lengths in hundredths, and an interval of 100 ps."""
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, np.arange(SAMPLES) / 10, 6
    with segyio.create(path, spec) as file:
        file.bin[segyio.BinField.MeasurementSystem] = 2 if feet else 1
        for n, trace in enumerate(VALUES):
            own = {getattr(su, name): round(100 * np.resize(values, 6)[n]) for name, values in headers.items()}
            file.trace[n], file.header[n] = trace, own | {su.scalco: -100, su.scalel: -100}
    return path


DOWN, RECEIVERS_DOWN = SOURCES[:, 1], RECEIVERS[:, 1]


@pytest.mark.parametrize(
    ("headers", "holes", "top"),
    [
        ({"sx": 1, "gx": 6, "sdepth": DOWN, "gelev": -RECEIVERS_DOWN}, (1, 6), 0),
        ({"gx": 5, "sdepth": DOWN, "gelev": -RECEIVERS_DOWN}, (0, 5), 0),
        ({"sx": 5, "selev": -DOWN, "gelev": -RECEIVERS_DOWN}, (5, 0), 0),
        ({"sx": 1, "gx": 6, "selev": -DOWN, "sdepth": DOWN, "gelev": -RECEIVERS_DOWN}, (1, 6), 0),
        ({"sx": 1, "gx": 6, "selev": 120, "sdepth": DOWN, "gelev": 120 - RECEIVERS_DOWN}, (1, 6), 120),
        ({"sx": 7, "gx": 7, "sy": 1, "gy": 6, "sdepth": DOWN, "gelev": -RECEIVERS_DOWN}, (1, 6), 0),
        ({"sx": 5e5, "gx": 500003, "sy": 4e6, "gy": 4000004, "sdepth": DOWN, "gelev": -RECEIVERS_DOWN}, (0, 5), 0),
    ],
)
@pytest.mark.parametrize("unit", [1, 0.3048])
def test_boreholes_as_segyio_writes_them(tmp_path, headers, holes, top, unit):
    found = listed(segy(tmp_path / "a.sgy", feet=unit != 1, **headers))
    assert found.sources == pytest.approx(unit * np.column_stack([np.full(6, holes[0]), top - DOWN]), abs=1e-6)
    receivers = np.column_stack([np.full(6, holes[1]), top - RECEIVERS_DOWN])
    assert found.receivers == pytest.approx(unit * receivers, abs=1e-6)
    assert (found.surface, found.times[1], found.antenna) == (pytest.approx(unit * top), pytest.approx(1e-10), None)


def test_depths_in_the_receivers_elevations_and_in_y_are_named(tmp_path):
    with pytest.warns(gb.GprbedWarning, match="taken as depths"):
        found = listed(segy(tmp_path / "a.sgy", sx=1, gx=6, sdepth=DOWN, gelev=RECEIVERS_DOWN))
    assert_pairs(found, SOURCES * [1, -1], RECEIVERS * [1, -1])
    with pytest.warns(gb.GprbedWarning, match="plane of the map is that of x and y"):
        assert_pairs(listed(segy(tmp_path / "b.sgy", sx=1, gx=6, sy=DOWN, gy=RECEIVERS_DOWN)))


def test_a_multi_offset_line_as_obspy_writes_it(tmp_path):
    sources = np.repeat([[0.0, 0], [0.5, 0], [1.0, 0]], 2, axis=0)
    receivers = sources + np.tile([[0.4, 0], [0.9, 0]], (3, 1))
    stream = obspy.Stream()
    for values, source, receiver in zip(VALUES, sources, receivers, strict=True):
        header = SEGYTraceHeader()
        header.scalar_to_be_applied_to_all_coordinates = -1000
        header.source_coordinate_x, header.group_coordinate_x = round(1000 * source[0]), round(1000 * receiver[0])
        stream.append(obspy.Trace(values, {"delta": 250e-6, "segy": {"trace_header": header}}))
    stream.write(tmp_path / "a.sgy", format="SEGY", data_encoding=5)
    found = listed(tmp_path / "a.sgy")
    assert_pairs(found, sources, receivers)
    assert (found.shots.tolist(), found.times[1]) == ([1, 1, 2, 2, 3, 3], pytest.approx(250e-12))


@pytest.mark.parametrize(
    "headers", [{}, {"gx": np.arange(6)}, {"cdpx": np.arange(6)}, {"sdepth": DOWN, "gelev": -RECEIVERS_DOWN}]
)
def test_no_positions_are_invented(tmp_path, headers):
    with pytest.raises(gb.InputError, match="does not give the positions of its sources and receivers"):
        listed(segy(tmp_path / "a.sgy", **headers))


def test_a_rings_pairs_lie_transmitter_after_transmitter_without_the_missing_ones():
    setup = gb.load_scenario("ring-scanner", {"antenna.count": 8}).setup()
    matrix = np.arange(64.0).reshape(1, 1, 8, 8) + np.diag(np.full(8, np.nan))
    found = recordings_of(gb.Survey.from_spectra(matrix, [[0.0, 0.0]], [4e8]), setup)
    points = setup.antenna.points()
    receiver, transmitter = np.divmod(found.values[:, 0].real.astype(int), 8)
    assert len(found.values) == 56 and np.array_equal(found.shots, 1 + transmitter)
    assert found.sources == pytest.approx(points[transmitter]) and found.receivers == pytest.approx(points[receiver])
