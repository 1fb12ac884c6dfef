import struct

import numpy as np
import pytest
import scipy.io
import segyio
import xarray as xr

from gprbed.geometries.base.errors import GprbedWarning, InputError
from gprbed.harness.data.survey import Survey
from gprbed.harness.files.surveys import read_survey, write_survey

COUNTS = np.random.default_rng(0).integers(-120, 120, (6, 32))
HD = "1234\nNUMBER OF TRACES = 6\nNUMBER OF PTS/TRC  = 32\nTOTAL TIME WINDOW = 16,0\nPOSITION UNITS = ft\n"
RAD = "SAMPLES:32\nFREQUENCY:2000.0\nDISTANCE FLAG:1\nDISTANCE INTERVAL: 0.05\nSTART POSITION:1\nLAST TRACE:6\n"


def bscan():
    values = np.random.default_rng(1).normal(size=(6, 32)) * 1e-3
    points = np.column_stack([-0.1 + 0.025 * np.arange(6), np.full(6, 0.02)])
    return Survey.from_traces(values, points, -1e-9 + 93.75e-12 * np.arange(32)).with_step("made", seed=1)


def dzt_bytes(stored, blocks=None, channels=1):
    header = bytearray(1024)
    struct.pack_into("<5H5f", header, 0, 255, blocks or 1024, 32, 8 * stored.itemsize, 0, 64, 50, 1, 0, 16)
    struct.pack_into("<Hf", header, 52, channels, 9)
    return (bytes(header) * channels).ljust(1024 * (blocks or 0), b"\0") + stored.tobytes()


def read_by_readgssi(path):
    header, channels, _ = pytest.importorskip("readgssi.dzt").readdzt(str(path))
    return header, channels[0].T


@pytest.mark.filterwarnings("ignore:.*coordinate scalar")
@pytest.mark.parametrize(
    ("name", "shape", "window", "spacing", "total"),
    [
        ("FILE____032.DZT", (1040, 512), 48e-9, 0.02, 16704578 - 512 * 32768),
        ("XLINE00.DT1", (531, 1500), 1200e-9, 0.6096, -228631),
        ("ten_col.rd3", (10, 512), 211.03e-9, np.nan, 1056192),
        ("beach_0013_0.iprb", (824, 351), 109.6875e-9, 0.018325, 79553),
        ("test.sgy", (223, 1000), 400e-9, 0.25, 951.99),
    ],
)
def test_public_profiles_read_to_their_listed_values(public, tmp_path, name, shape, window, spacing, total):
    survey = read_survey(public / "radargrams" / name)
    assert survey.total.shape == shape
    assert survey.times[1] * shape[1] == pytest.approx(window, rel=1e-5, abs=0)
    assert np.diff(survey.positions[:, 0]) == pytest.approx(spacing, nan_ok=True)
    assert survey.total[5].sum() == pytest.approx(total, abs=0.005)
    write_survey(survey, tmp_path / "a.sgy")
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], survey.total.astype(np.float32))


def test_a_field_dzt_is_written_back_with_its_stored_values(public, tmp_path):
    source = public / "radargrams" / "FILE____032.DZT"
    write_survey(read_survey(source), tmp_path / "a.dzt")
    assert np.array_equal(read_by_readgssi(tmp_path / "a.dzt")[1], read_by_readgssi(source)[1])


@pytest.mark.parametrize(("kind", "zero", "blocks"), [("u1", 128, None), ("<u2", 32768, None), ("<i4", 0, 128)])
def test_dzt_of_each_width_and_header_size_is_centred_on_zero(tmp_path, kind, zero, blocks):
    (tmp_path / "a.DZT").write_bytes(dzt_bytes((COUNTS + zero).astype(kind), blocks))
    survey = read_survey(tmp_path / "a.DZT")
    assert np.array_equal(survey.total, COUNTS)
    assert (survey.times[1] * 1e9, survey.positions[1, 0]) == pytest.approx((0.5, 0.02))


def test_dzt_channels_take_turns(tmp_path):
    (tmp_path / "a.dzt").write_bytes(dzt_bytes(COUNTS.astype("<i4"), channels=2))
    with pytest.warns(GprbedWarning, match="2 channels"):
        assert np.array_equal(read_survey(tmp_path / "a.dzt").total, COUNTS[::2])
    assert np.array_equal(read_survey(tmp_path / "a.dzt", channel=1).total, COUNTS[1::2])
    with pytest.raises(InputError, match="no channel 2"):
        read_survey(tmp_path / "a.dzt", channel=2)


@pytest.mark.parametrize("kind", ["<i2", "<f4"])
def test_dt1_takes_positions_from_its_traces_and_units_from_its_header(tmp_path, kind):
    places = [0, 1, 2, 4, 5, 6]
    words = [struct.pack("<6f104x", n + 1, x, 32, 0, 0, np.dtype(kind).itemsize) for n, x in enumerate(places)]
    (tmp_path / "LINE.DT1").write_bytes(
        b"".join(w + t.astype(kind).tobytes() for w, t in zip(words, COUNTS, strict=True))
    )
    with pytest.raises(InputError, match=r"without LINE\.HD"):
        read_survey(tmp_path / "LINE.DT1")
    (tmp_path / "line.hd").write_bytes(HD.replace("\n", "\r\r\n").encode())
    for name in ("LINE.DT1", "line.hd"):
        survey = read_survey(tmp_path / name)
        assert np.array_equal(survey.total, COUNTS)
        assert survey.positions[:, 0] == pytest.approx(np.multiply(places, 0.3048))
        assert survey.times[1] * 1e9 == pytest.approx(0.5)


@pytest.mark.parametrize(("name", "kind"), [("a.rd3", "<i2"), ("a.RD7", "<i4")])
def test_mala_files_read_with_their_header(tmp_path, name, kind):
    (tmp_path / name).write_bytes(COUNTS.astype(kind).tobytes())
    (tmp_path / "a.rad").write_bytes(RAD.encode("utf-16"))
    survey = read_survey(tmp_path / "a.rad")
    assert np.array_equal(survey.total, COUNTS)
    assert (survey.times[1] * 1e9, *survey.positions[:2, 0]) == pytest.approx((0.5, 1, 1.05))
    (tmp_path / name).write_bytes(COUNTS[:3].astype(kind).tobytes())
    with pytest.raises(InputError, match="truncated: it holds 3 traces, but its header declares 6"):
        read_survey(tmp_path / name)
    (tmp_path / "a.rad").write_text(RAD.replace("2000.0", "fast"), newline="")
    (tmp_path / name).write_bytes(COUNTS.astype(kind).tobytes())
    with pytest.raises(InputError, match=r"a\.rad, line 2: FREQUENCY"):
        read_survey(tmp_path / name)


@pytest.mark.parametrize("endian", ["big", "little"])
@pytest.mark.parametrize(("code", "texts"), [(1, 0), (2, 0), (3, 2), (5, 0), (8, 0)])
def test_what_segyio_writes_we_read(tmp_path, code, texts, endian):
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount, spec.endian, spec.ext_headers = (
        code,
        np.arange(32) / 4,
        6,
        endian,
        texts,
    )
    values = COUNTS / 16 if code in (1, 5) else COUNTS
    with segyio.create(tmp_path / "a.segy", spec) as file:
        for number, trace in enumerate(values):
            file.trace[number] = trace.astype(file.dtype)
            file.header[number] = {segyio.su.sx: 5 * number, segyio.su.gx: 5 * number + 10, segyio.su.scalco: -100}
    survey = read_survey(tmp_path / "a.segy")
    assert np.array_equal(survey.total, values)
    assert (survey.times[1] * 1e12, *survey.positions[:2, 0]) == pytest.approx((250, 0.05, 0.1))
    assert read_survey(tmp_path / "a.segy", interval=1e-6).times[1] == 1e-6


def test_what_we_write_segyio_reads(tmp_path):
    write_survey(bscan(), tmp_path / "a.sgy")
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        assert np.array_equal(file.trace.raw[:], bscan().total.astype(np.float32))
        assert segyio.tools.dt(file) == 94
        assert file.attributes(segyio.su.sx)[:] / -file.header[0][segyio.su.scalco] == pytest.approx(
            bscan().positions[:, 0]
        )


def test_what_we_write_readgssi_reads(tmp_path):
    write_survey(bscan(), tmp_path / "a.dzt")
    header, values = read_by_readgssi(tmp_path / "a.dzt")
    assert values / np.abs(values).max() == pytest.approx(bscan().total / np.abs(bscan().total).max(), abs=1e-8)
    assert (header["rhf_range"], header["rhf_spm"]) == pytest.approx((3.0, 40.0))


@pytest.mark.parametrize("suffix", [".nc", ".sgy", ".dzt"])
def test_traces_come_back_with_times_positions_and_provenance(tmp_path, suffix):
    write_survey(bscan(), tmp_path / f"a{suffix}")
    found = read_survey(tmp_path / f"a{suffix}")
    assert found.total == pytest.approx(bscan().total, abs=1e-9)
    assert found.times * 1e9 == pytest.approx(bscan().times * 1e9)
    assert found.positions == pytest.approx(bscan().positions)
    assert found.provenance[0] == {"step": "made", "seed": 1}


def test_heights_that_differ_are_missed_in_dzt(tmp_path):
    survey = bscan().with_positions(np.column_stack([0.1 * np.arange(6), [0.3, 0.2, 0.2, 0.2, 0.25, 0.2]]))
    with pytest.warns(GprbedWarning, match="one height"):
        write_survey(survey, tmp_path / "a.dzt")
    assert read_survey(tmp_path / "a.dzt").positions[:, 1] == pytest.approx(0.2)


def test_uneven_positions_survive_segy_and_are_missed_in_dzt(tmp_path):
    points = np.random.default_rng(2).integers(0, 999, (6, 3)) / 1000
    survey = Survey.from_traces(COUNTS, points, np.arange(32) * 1e-10)
    write_survey(survey, tmp_path / "a.sgy")
    assert read_survey(tmp_path / "a.sgy").positions == pytest.approx(points)
    with pytest.warns(GprbedWarning, match="evenly spaced"):
        write_survey(survey, tmp_path / "a.dzt")


@pytest.mark.parametrize("suffix", [".sgy", ".dzt", ".nc"])
def test_a_truncated_file_is_named(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    write_survey(bscan(), path)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(InputError, match=f"a{suffix}: .*truncated"):
        read_survey(path)


def test_csv_and_mat_hold_every_value(tmp_path):
    sweeps = Survey.from_spectra(COUNTS / 7 + 1j, np.arange(6.0), np.arange(1, 33) * 1e8, background=COUNTS * 1j)
    for name, survey in (("traces", bscan()), ("sweeps", sweeps)):
        write_survey(survey, tmp_path / f"{name}.csv")
        write_survey(survey, tmp_path / f"{name}.mat")
        assert np.array_equal(scipy.io.loadmat(tmp_path / f"{name}.mat")["total"], survey.total.squeeze())
    table = np.loadtxt(tmp_path / "traces.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table, np.column_stack([bscan().times, bscan().total.T]))
    rows = np.genfromtxt(tmp_path / "sweeps.csv", delimiter=",", names=True)
    assert np.array_equal(rows["real"] + 1j * rows["imag"], sweeps.total.ravel())
    assert (rows["x_m"][33], rows["frequency_hz"][33], rows["background_imag"][33]) == (1, 2e8, COUNTS[1, 1])


@pytest.mark.parametrize("suffix", [".nc", ".sgy", ".dzt", ".csv", ".mat"])
def test_the_same_survey_gives_the_same_bytes(tmp_path, suffix):
    for name in "ab":
        write_survey(bscan(), tmp_path / f"{name}{suffix}")
    assert (tmp_path / f"a{suffix}").read_bytes() == (tmp_path / f"b{suffix}").read_bytes()


def test_netcdf_opens_in_plain_xarray_and_a_newer_format_is_refused(tmp_path):
    sweeps = Survey.from_spectra(COUNTS + 1j, np.arange(6.0), np.arange(1, 33) * 1e8)
    write_survey(sweeps, tmp_path / "a.nc")
    plain = xr.load_dataset(tmp_path / "a.nc")
    assert plain.equals(sweeps.data)
    plain.assign_attrs(gprbed_format=2).to_netcdf(tmp_path / "b.nc", engine="h5netcdf")
    with pytest.raises(InputError, match=r"gprbed_format 2.*upgrade"):
        read_survey(tmp_path / "b.nc")
    plain.drop_vars("x").to_netcdf(tmp_path / "c.nc", engine="h5netcdf")
    with pytest.raises(InputError, match="named 'x'"):
        read_survey(tmp_path / "c.nc")
