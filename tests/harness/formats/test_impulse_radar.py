"""ImpulseRadar's files, written here as the appendix on formats in the CrossOver's manual describes them."""

import numpy as np
import pytest

from gprbed.harness import InputError, read_survey
from gprbed.harness.data import map_coordinates

pytestmark = pytest.mark.filterwarnings("error::gprbed.geometries.base.GprbedWarning")

COUNTS = np.random.default_rng(0).integers(-30_000, 30_000, (11, 32))


def write(path, counts=COUNTS, bits=16, trigger="wheel", antenna=800):
    header = f"""HEADER VERSION: 20
DATA VERSION: {bits}
START TIME: 14:48:13
ANTENNA: {antenna} MHz
ANTENNA SEPARATION: 0.090
SAMPLES: 32
FREQUENCY: 10240
TIMEWINDOW: 3.125
LAST TRACE: 11
TRIG SOURCE: {trigger}
DISTANCE INTERVAL: 0.009778
USER DISTANCE INTERVAL: 0.010000
CHANNELS: 2
"""
    path.with_suffix(".iprh").write_text(header, newline="\r\n")
    path.write_bytes(counts.astype("<i2" if bits == 16 else "<i4").tobytes())
    return path


@pytest.mark.parametrize(("bits", "scale"), [(16, 1), (32, 70_001)])
def test_both_widths_read_with_their_header(tmp_path, bits, scale):
    survey = read_survey(write(tmp_path / "site_001_A01.iprb", COUNTS * scale, bits).with_suffix(".iprh"))
    assert np.array_equal(survey.total, COUNTS * scale)
    assert (survey.times[1] * 10.24e9, survey.positions[10, 0]) == pytest.approx((1, 0.09778))
    assert (survey.header.antenna_hz, survey.header.offset_m) == (8e8, 0.09)


def test_each_channel_has_its_own_file_and_a_grid_takes_one(tmp_path):
    for line in (1, 2):
        write(tmp_path / f"site_00{line}_A01.iprb")
        write(tmp_path / f"site_00{line}_A02.iprb", -COUNTS, antenna=400)
    second = read_survey(tmp_path / "site_001_A01.iprb", channel=1)
    assert np.array_equal(second.total, -COUNTS) and second.header.antenna_hz == 4e8
    assert np.array_equal(read_survey(tmp_path, line_spacing=0.5, channel=1).total, np.vstack([-COUNTS] * 2))
    with pytest.raises(InputError, match=r"no channel 2.*site_001_A02"):
        read_survey(tmp_path / "site_001_A01.iprb", channel=2)


def test_a_line_recorded_by_time_is_placed_by_its_cor_file(tmp_path):
    path = write(tmp_path / "site_001_A02.iprb", trigger="time")
    assert np.isnan(read_survey(path).positions).all()
    rows = [f"{n + 1}\t2017-06-12\t14:48:{n + 13}:250\t{65 + n / 1e5:.9f}\tN\t18.75\tE\t317.3\tM\t4\n" for n in (0, 10)]
    (tmp_path / "site_001.cor").write_text("".join(rows))
    survey = read_survey(path)
    assert survey.positions[-1, 0] == pytest.approx(11.15, abs=0.01)  # a degree of latitude is 111.5 km there
    assert map_coordinates(survey, 11.15 / 2).north == pytest.approx(65.00005, abs=1e-7)
    assert read_survey(path, step=0.1).positions[-1, 0] == 1


@pytest.mark.parametrize(("counts", "bits", "cause"), [(COUNTS[:5], 16, "truncated"), (COUNTS, 24, "16 or 32")])
def test_a_damaged_line_is_refused(tmp_path, counts, bits, cause):
    with pytest.raises(InputError, match=cause):
        read_survey(write(tmp_path / "a.iprb", counts, bits))
