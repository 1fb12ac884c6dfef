"""Tables, bare arrays, projects, and the files that place a line."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from gprbed.geometries.base import InputError
from gprbed.harness import Survey, read_survey, write_survey
from gprbed.harness.files import ReadOptions, read_data

RANDOM = np.random.default_rng(0)
TRACES = Survey.from_traces(RANDOM.normal(size=(4, 9)), [0, 0.1, 0.2, 0.3], np.arange(9) * 1e-10)
SWEEPS = Survey.from_spectra(
    *[RANDOM.normal(size=(3, 5, 2, 2, 2)) @ [1, 1j], RANDOM.random((3, 3)), np.arange(1, 6) * 1e9]
)


@pytest.mark.parametrize("suffix", [".csv", ".mat"])
@pytest.mark.parametrize("survey", [TRACES, SWEEPS, SWEEPS.select(receiver=[0], transmitter=[0], position=[1])])
def test_our_own_exports_read_back(tmp_path, survey, suffix):
    write_survey(survey, tmp_path / f"a{suffix}")
    again = read_survey(tmp_path / f"a{suffix}")
    np.testing.assert_allclose(again.total, survey.total)
    np.testing.assert_allclose(again.positions, survey.positions)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize(
    "text",
    [
        "!CSV A.01.01\r\n\r\nBEGIN CH1_DATA\r\nFreq(Hz),S11(DB),S11(DEG)\r\n1e9,-20,90\r\n2e9,0,180\r\nEND\r\n",
        "# Version 1.00\nfreq[Hz];re:Trc1_S11;im:Trc1_S11;\n1,0E9;0;0,1;\n2,0E9;-1;0;\n",
        "%Frequency (GHz)\tS1,1 Mag \tS1,1 u(Mag) \tS1,1 Phase (°)\n1\t0.1\t0.002\t90\n2\t1\t0.002\t180\n",
        '"FREQUENCY (MHZ)","Real","Imaginary"\r"1000","0","0,1"\r"2000","-1","0"\r',
        "f_GHz  magnitude  phase_rad\n 1.0  0.1  1.5707963268\n 2.0  1.0  3.1415926536\n",
    ],
)
def test_sweeps_as_instruments_and_spreadsheets_save_them(tmp_path, text, encoding):
    (tmp_path / "a.CSV").write_bytes(text.encode(encoding))
    survey = read_survey(tmp_path / "a.CSV")
    assert (list(survey.frequencies), list(survey.total.ravel())) == ([1e9, 2e9], pytest.approx([0.1j, -1]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("freq,re,im\n1,0,1\n2,0,1\n", "needs its unit"),
        ("freq (Hz),re,im\n1e9,0,1\n2e9,0\n", "line 3"),
        ("freq (Hz),S11 mag\n1e9,0\n2e9,0\n", "a magnitude and a phase"),
        ("freq (Hz),mag,phase\n1e9,-20,0\n2e9,-3,0\n", "dB"),
        ("time (ns),a\n0,1\n1,1\n3,1\n", "evenly"),
        ("1,2\n3,4\n", "give `interval`"),
        ("hello", "no table"),
    ],
)
def test_a_table_that_is_unclear_is_refused(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_survey(tmp_path / "a.csv")


def test_bare_arrays_take_their_axes_from_flags(gprbed):
    np.save("traces.npy", TRACES.total.T)
    np.save("objects.npy", np.array([{}, {}]))
    savemat("two.mat", {"data": SWEEPS.total[..., 0, 0], "other": np.ones((2, 2))})
    assert gprbed("convert", "traces.npy", "a.nc", "--interval", 1e-10, "--step", 0.1).code == 0
    np.testing.assert_array_equal(read_survey("a.nc").total, TRACES.total)
    assert (
        gprbed("convert", "two.mat", "b.nc", "--variable", "data", "--transpose", "--frequencies", "1e9:5e9").code == 0
    )
    np.testing.assert_array_equal(read_survey("b.nc").total[..., 0, 0], SWEEPS.total[..., 0, 0])
    for name, cause in (
        ("traces.npy", "--interval"),
        ("two.mat", "--variable"),
        ("objects.npy", "NumPy array of numbers"),
    ):
        refused = gprbed("info", name)
        assert (refused.code, cause in refused.err) == (2, True)


def test_a_project_gives_a_line_or_a_grid(tmp_path):
    header = "NUMBER OF PTS/TRC = 4\nTOTAL TIME WINDOW = 8\nSTEP SIZE USED = 0.5\n"
    path = tmp_path / "site.gpz"
    with zipfile.ZipFile(path, "w") as archive:
        for number in (10, 9):
            archive.writestr(f"Lineset/LINE{number}.HD", header)
            archive.writestr(f"Lineset/LINE{number}.DT1", (bytes(128) + np.full(4, number, "<i2").tobytes()) * 3)
    assert read_survey(path, line="line10").total[0, 0] == 10
    grid = read_data(path, ReadOptions(line_spacing=2.0))
    assert (list(grid.total[::3, 0]), list(grid.positions[-1])) == ([9, 10], [1, 2, 0])
    with pytest.raises(InputError, match="name one with `line`"):
        read_survey(path)


def test_marks_place_the_traces(tmp_path):
    header, scans = np.zeros(512, "<u2"), np.full((50, 16), 32768, "<u2")
    header[:4], header[13:15] = (255, 1024, 16, 16), np.array([20], "<f4").view("<u2")
    scans[:, 1], scans[[0, 10, 30, 40], 1] = 0, 0xE800
    (tmp_path / "a.dzt").write_bytes(header.tobytes() + scans.tobytes())
    placed = read_data(tmp_path / "a.dzt", ReadOptions(marks=(2.0,)))
    assert list(placed.positions[[0, 5, 20, 40, 45], 0]) == pytest.approx([0, 1, 3, 6, 7])


@pytest.mark.parametrize(
    "row",
    [
        "$GSSIS,{trace},1.0\n$GPGGA,120000,48{minutes:09.6f},N,01100.000000,E,4,12,0.8,{height},M,47,M,,*00\n",
        "Trace #{next} at position 0.0\r\n$GNGGA,120000,48{minutes:09.6f},N,01100.0,E,1,9,1,{height},M,47,M,,*00\r\n",
        "{next}\t2020-05-01\t12:00:00\t{degrees:.9f}\tN\t11.000000000\tE\t{height}\tM\t0.8\n",
    ],
)
def test_a_gps_track_gives_distances_and_elevations(tmp_path, row):
    write_survey(Survey.from_traces(np.ones((101, 4)), np.arange(101), np.arange(4) * 1e-9), tmp_path / "a.nc")
    fixes = [
        {"trace": n, "next": n + 1, "minutes": n / 1e4, "degrees": 48 + n / 6e5, "height": 500 + n / 50}
        for n in range(0, 101, 10)
    ]
    Path(tmp_path / "track").write_text("".join(row.format(**fix) for fix in fixes))
    placed = read_data(tmp_path / "a.nc", ReadOptions(gps=tmp_path / "track", topography="gps"))
    assert placed.positions[-1, 0] == pytest.approx(18.53, rel=1e-3)  # a minute of latitude is 1,853 m there
    assert placed.header.topography_m[-1] == 502
