"""Whatever a file holds, a reader gives a usable survey or an error that names the file."""

import struct
import warnings

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gprbed.geometries.base.errors import GprbedWarning, InputError
from gprbed.harness.data.survey import Survey
from gprbed.harness.files.summary import describe
from gprbed.harness.files.surveys import read_survey, write_survey
from gprbed.scenarios.limits import LIMITS

FILES = ["a.dzt", "a.sgy", "a.dt1", "a.hd", "a.rd3", "a.rad", "a.s1p", "a.s2p", "a.ts", "a.nc", "a.out"]
HEADERS = {"a.dzt": (0, 128), "a.sgy": (3200, 3840)}
WORDS = [
    b"\0\0",
    b"\xff\xff\xff\x7f",
    b"\x7f\xff\xff\xff",
    b"\0\0\x80\x7f",
    b"\0\0\0\0",
    b"\n",
    b"1e999",
    b",",
    b"-",
    b"[",
]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A folder, and the bytes of one sound file of each kind."""
    folder = tmp_path_factory.mktemp("sound")
    values = np.arange(48.0).reshape(3, 16)
    for suffix in ("dzt", "sgy", "nc"):
        write_survey(Survey.from_traces(values, np.arange(3.0), np.arange(16) * 1e-10), folder / f"a.{suffix}")
    for name, ports in (("a.s1p", 1), ("a.s2p", 2), ("a.ts", 3)):
        write_survey(Survey.from_spectra(np.ones((1, 3, ports, ports)), [0.0], [1e9, 2e9, 3e9]), folder / name)
    (folder / "a.rd3").write_bytes(values.astype("<i2").tobytes())
    (folder / "a.rad").write_text("SAMPLES:16\nFREQUENCY:2000\nDISTANCE INTERVAL:0.1\nLAST TRACE:3\nANTENNAS:500 MHz\n")
    traces = (struct.pack("<6f104x", n, n, 16, 0, 0, 2) + row.astype("<i2").tobytes() for n, row in enumerate(values))
    (folder / "a.dt1").write_bytes(b"".join(traces))
    (folder / "a.hd").write_text("NUMBER OF TRACES=3\nNUMBER OF PTS/TRC=16\nTOTAL TIME WINDOW=8\nSTEP SIZE USED=1\n")
    with h5py.File(folder / "a.out", "w") as file:
        file.attrs["dt"], file["rxs/rx1/Ez"] = 1e-12, values
    return folder, {name: (folder / name).read_bytes() for name in FILES}


def put(path, data):
    path.unlink()  # a file that is written over is flushed to the disk each time
    path.write_bytes(data)


def damaged(data, draw, span):
    data = bytearray(data)
    for _ in range(draw(st.integers(0, 4))):
        at = draw(st.integers(*span) | st.integers(0, len(data)))
        patch = draw(st.sampled_from(WORDS) | st.binary(min_size=1, max_size=8))
        data[at : at + len(patch)] = patch
    return bytes(data[: draw(st.none() | st.none() | st.integers(0, len(data)))])


@pytest.mark.parametrize("name", FILES)
@given(choices=st.data())
def test_a_damaged_file_gives_a_survey_or_a_named_error(sound, name, choices):
    folder, originals = sound
    put(folder / name, damaged(originals[name], choices.draw, HEADERS.get(name, (0, 200))))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", GprbedWarning)
            facts = describe(read_survey(folder / name))
    except InputError as error:
        assert str(folder / "a.") in str(error)
    else:
        assert facts["positions"] >= 1
    finally:
        put(folder / name, originals[name])


@pytest.mark.parametrize("name", FILES)
def test_a_file_over_the_limit_is_refused_unread(sound, name, monkeypatch):
    assert len(read_survey(sound[0] / name).positions)
    monkeypatch.setitem(LIMITS, "bytes in a data file", 60)
    with pytest.raises(InputError, match="bytes in a data file"):
        read_survey(sound[0] / name)


def test_a_small_file_that_declares_a_huge_array_is_refused(tmp_path):
    with h5py.File(tmp_path / "a.out", "w") as file:
        file.attrs["dt"] = 1e-12
        file.create_dataset("rxs/rx1/Ez", (10**6, 10**6), "f4", chunks=(100, 100))
    with pytest.raises(InputError, match="bytes in a data file"):
        read_survey(tmp_path / "a.out")


def test_a_zeroed_hdf5_heap_is_named_and_does_not_hang(sound, tmp_path):
    data = bytearray(sound[1]["a.nc"])
    start = data.index(b"GCOL") + 16
    data[start : start + 16] = bytes(16)
    (tmp_path / "a.nc").write_bytes(data)
    with pytest.raises(InputError, match="heap is broken"):
        read_survey(tmp_path / "a.nc")
