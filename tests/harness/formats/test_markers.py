"""A counter and marks in the first samples are never signal, and true first samples always are."""

import numpy as np
import pytest

from gprbed import GprbedWarning, Survey, as_bscan, read_survey, write_survey
from gprbed.harness.data import without_markers

pytestmark = pytest.mark.filterwarnings("error::gprbed.geometries.base.GprbedWarning")

TRACES = np.arange(24)
NOISE = np.random.default_rng(0).normal(size=(24, 64))


def ricker(periods):
    return (1 - 2 * (np.pi * periods) ** 2) * np.exp(-((np.pi * periods) ** 2))


CLEAN = np.rint(9000 * ricker((np.arange(64) - 30) / 12)) + 0 * NOISE
SIGNAL = CLEAN + np.rint(20 * NOISE)
MARKS = np.where(TRACES % 10, 0, 0xE800)


def stored(first, second, signal=SIGNAL):
    """Return unsigned counts with these two first samples."""
    values = signal + 32768
    values[:, 0], values[:, 1] = first, second
    return values


def assert_is_the_signal(found, signal=SIGNAL):
    assert np.array_equal(found[:, 2:], signal[:, 2:])
    assert np.array_equal(found[:, :2], signal[:, [2, 2]])


@pytest.fixture
def dzt(tmp_path):
    header = np.zeros(512, "<u2")
    header[:4], header[13:15] = (255, 1024, 64, 16), np.array([20], "<f4").view("<u2")
    (tmp_path / "a.dzt").write_bytes(header.tobytes() + stored(TRACES, MARKS).astype("<u2").tobytes())
    return tmp_path / "a.dzt"


@pytest.mark.parametrize("suffix", [".csv", ".sgy", ".mat", ".nc", ".dzt"])
def test_markers_stay_markers_in_every_format_and_come_back_into_a_dzt(dzt, tmp_path, suffix):
    write_survey(read_survey(dzt), tmp_path / f"b{suffix}")
    copy = read_survey(tmp_path / f"b{suffix}")
    assert_is_the_signal(as_bscan(copy).total)
    write_survey(copy, tmp_path / "c.dzt")
    assert np.array_equal(read_survey(tmp_path / "c.dzt").total + 32768, stored(TRACES, MARKS))
    assert read_survey(tmp_path / "c.dzt", marks=[1.0]).positions[15, 0] == pytest.approx(1.5)


@pytest.mark.parametrize("signal", [SIGNAL, CLEAN], ids=["noisy", "clean"])
@pytest.mark.parametrize("zero", [0, 32768])
@pytest.mark.parametrize("markers", [(TRACES, MARKS), (65535, MARKS), (0, 0), ((TRACES + 65530) % 65536, 0)])
def test_another_programs_export_shows_its_markers_by_their_values(tmp_path, markers, zero, signal):
    np.save(tmp_path / "a.npy", stored(*markers, signal).T - 32768 + zero)
    with pytest.warns(GprbedWarning) as caught:
        survey = read_survey(tmp_path / "a.npy", interval=1e-10)
    assert "samples 0 to 1" in str(caught[0].message) and len(caught) == 1 + bool(zero)
    assert_is_the_signal(without_markers(survey).total, signal)


@pytest.mark.parametrize(
    "values",
    [np.column_stack([TRACES, 0 * TRACES, 1000 * SIGNAL[:, 2:]]), (stored(TRACES, MARKS) - 32768) / 655.36],
    ids=["32 bits", "millivolts"],
)
def test_markers_in_an_array_from_python_are_found_too(values):
    with pytest.warns(GprbedWarning, match="samples 0 to 1"):
        assert_is_the_signal(as_bscan(Survey.from_traces(values, TRACES, np.arange(64) * 1e-10)).total, values)


@pytest.mark.parametrize("samples_per_period", [3, 4, 8, 30])
@pytest.mark.parametrize(("noise", "dip", "clip"), [(0, 0, 9), (0, 0.004, 9), (1e-3, 0, 0.3), (1e-4, 0, 9)])
def test_a_pulse_keeps_its_first_samples_wherever_it_is_cropped(samples_per_period, noise, dip, clip):
    for start in np.arange(-1.6, 1.6, 0.13):
        periods = start + np.arange(64) / samples_per_period
        echoes = ricker(periods - dip * TRACES[:, None]) + 0.02 * ricker(periods - 4) + noise * NOISE
        for values in (echoes, np.rint(30_000 * np.clip(echoes, -clip, clip))):
            survey = Survey.from_traces(values, TRACES, np.arange(64) * 1e-10)
            assert np.array_equal(without_markers(survey).total, values)


def test_a_public_dzt_exported_as_bare_counts(public, tmp_path):
    counts = np.fromfile(public / "radargrams" / "FILE____032.DZT", "<u2", offset=1024).reshape(-1, 512)[:40]
    np.savetxt(tmp_path / "a.csv", counts.T, "%d", ",")
    with pytest.warns(GprbedWarning, match="32768"), pytest.warns(GprbedWarning, match="samples 0 to 1"):
        survey = read_survey(tmp_path / "a.csv", interval=1e-10)
    assert_is_the_signal(without_markers(survey).total, counts - 32768.0)
