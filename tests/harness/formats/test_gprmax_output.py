import subprocess
import sys

import h5py
import numpy as np
import pytest

from gprbed.geometries.base.errors import InputError
from gprbed.harness.files.surveys import read_survey

MODEL = """#domain: 0.2 0.2 0.005
#dx_dy_dz: 0.005 0.005 0.005
#time_window: 2e-9
#waveform: ricker 1 1e9 pulse
#hertzian_dipole: z 0.06 0.12 0 pulse
#rx: 0.1 0.12 0
#src_steps: 0.01 0 0
#rx_steps: 0.01 0 0
#cylinder: 0.1 0.07 0 0.1 0.07 0.005 0.01 pec
#omp_threads: 1
"""
RUN_AND_EXPORT = """
import gprMax
from gprMax.toolboxes.Utilities import outputfiles_dt1, outputfiles_merge, outputfiles_segy
gprMax.run(inputfile="pipe.in", n=3)
files = [f"pipe{number}.h5" for number in (1, 2, 3)]
outputfiles_merge.merge_files(files, "pipe_merged.h5")
outputfiles_segy.export_segy(files, "pipe.sgy", 1, "Ez")
outputfiles_dt1.export_dt1(files, "pipe.dt1", 1, "Ez")
"""


@pytest.mark.full
def test_runs_of_gprmax_4_read_alike_in_every_form_that_it_writes(tmp_path):
    (tmp_path / "pipe.in").write_text(MODEL)
    subprocess.run([sys.executable, "-c", RUN_AND_EXPORT], cwd=tmp_path, check=True, capture_output=True)
    with h5py.File(tmp_path / "pipe2.h5") as file:
        second, interval = file["rxs/rx1/Ez"][:].astype(float), file.attrs["dt"]
    for name in (".", "pipe_merged.h5", "pipe.sgy", "pipe.DT1"):
        survey = read_survey(tmp_path / name)
        assert survey.total[1] == pytest.approx(second, abs=1e-4 * np.abs(second).max()), name
        assert survey.times[1] / interval == pytest.approx(1)
        assert np.diff(survey.positions[:, 0]) == pytest.approx([0.01, 0.01])
    single = read_survey(tmp_path / "pipe2.h5")
    assert (single.positions[0, 0], single.data.attrs["offset_m"]) == pytest.approx((0.09, 0.04))


def write_version_3(path, fields, receivers=()):
    with h5py.File(path, "w") as file:
        file.attrs.update({"gprMax": "3.1.7", "dt": 2e-12, "Iterations": len(fields), "nrx": len(receivers) or 1})
        for number in range(len(receivers) or 1):
            group = file.create_group(f"rxs/rx{number + 1}")
            group["Ex"], group["Ez"], group["Hy"] = 0 * fields, (number + 1) * fields, 99 * fields
            if receivers:
                group.attrs["Position"] = receivers[number]


def test_a_merged_file_of_version_3_has_traces_but_no_positions(tmp_path):
    fields = np.arange(40.0).reshape(10, 4)
    write_version_3(tmp_path / "a_merged.out", fields)
    survey = read_survey(tmp_path / "a_merged.out")
    assert np.array_equal(survey.total, fields.T)
    assert np.isnan(survey.positions).all()
    assert np.array_equal(read_survey(tmp_path / "a_merged.out", component="hy").total, 99 * fields.T)
    with pytest.raises(InputError, match="no component Ey; it has Ex, Ez, Hy"):
        read_survey(tmp_path / "a_merged.out", component="Ey")


def test_the_receivers_of_one_run_make_a_bscan_in_their_order(tmp_path):
    write_version_3(tmp_path / "a.out", np.ones(10), [(0.3, 0.1 * number, 0.2) for number in range(11)])
    survey = read_survey(tmp_path / "a.out")
    assert survey.total[:, 0].tolist() == list(range(1, 12))
    assert survey.positions[:, 0] == pytest.approx(0.1 * np.arange(11))
    assert read_survey(tmp_path / "a.out", channel=9).total[:, 0].tolist() == [10]


def test_a_missing_run_and_a_failed_one_are_named(tmp_path):
    for number in (1, 2, 4):
        write_version_3(tmp_path / f"a{number}.out", np.ones(10), [(number, 0, 0)])
    with pytest.raises(InputError, match=r"a3\.out is missing"):
        read_survey(tmp_path)
    write_version_3(tmp_path / "a3.out", np.full(10, np.nan), [(3, 0, 0)])
    with pytest.raises(InputError, match="trace 2 is not a finite number"):
        read_survey(tmp_path)
