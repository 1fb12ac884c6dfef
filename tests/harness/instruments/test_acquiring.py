import io
import time
from itertools import product

import numpy as np
import pytest

from gprbed.harness import Survey
from gprbed.harness.files.dataset import open_dataset
from gprbed.harness.instruments.pna.instrument import Pna

SCENE_ONLY = ("--no-sol", "--no-standards", "--no-background")


def test_a_scenario_is_acquired_with_its_kit_and_background(acquire, lab, dataset, survey):
    finished = acquire(lab, "--scenario", dataset, "--home")
    assert finished.json["standards"] == ["short", "open", "load"]
    assert "offers no antenna standards" in finished.err
    found = open_dataset("raw")
    np.testing.assert_array_equal(found.survey.total, survey.total)
    np.testing.assert_array_equal(found.survey.background, survey.background)
    np.testing.assert_array_equal(found.survey.positions, survey.positions)
    np.testing.assert_array_equal(found.standards["short"].total, -1)
    assert "--overwrite" in acquire(lab, "--scenario", dataset).err


def test_every_broken_link_ends_in_the_complete_scan_with_no_wrong_trace(scan, lab_of, survey):
    replies = (("vna", "DATA?"), ("vna", "*OPC?"), ("positioner", "TP"), ("positioner", "MD?"))
    faults = {
        str(number): {"kind": kind, "instrument": instrument, "match": match, "at": 3 * number, "seconds": 0.3}
        for number, (kind, (instrument, match)) in enumerate(product(("slow", "missing", "drop"), replies), start=1)
    }
    lab = lab_of(faults=faults)
    assert scan(lab, "--timeout", 0.2, "--retries", 8).json["retries"] >= 8
    assert lab.faults_struck == len(faults)
    np.testing.assert_array_equal(open_dataset("raw").survey.total, survey.total)


def test_a_killed_scan_resumes_to_the_complete_one(program, scan, lab, dataset, survey, tmp_path):
    lab.inject_fault("slow", match="DATA?", at=18, seconds=1000)
    addresses = ("--vna", lab.vna, "--positioner", lab.positioner, "--timeout", 1000)
    process = program("acquire", *addresses, "--scenario", dataset, *SCENE_ONLY, "-o", tmp_path / "raw")
    while not lab.faults_struck:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)
    process.kill()
    process.wait()
    damaged = next(tmp_path.rglob("0003.s1p"))
    damaged.write_bytes(damaged.read_bytes()[:-9])
    assert "--resume" in scan(lab).err
    assert "differs in its frequencies" in scan(lab, "--resume", "--points", 12).err
    assert scan(lab, "--resume").json["resumed"] == 16
    np.testing.assert_array_equal(open_dataset("raw").survey.total, survey.total)
    assert not list(tmp_path.rglob("*partial*"))


def test_a_plane_is_scanned_in_a_zigzag_and_stored_in_grid_order(acquire, lab_of):
    points = [(x, y, 0.0) for y in (0, 0.1, 0.2) for x in (0.28, 0.27)]
    values = np.arange(6 * 3 * 4).reshape(6, 3, 2, 2) / 100
    lab = lab_of(Survey.from_spectra(values, points, np.geomspace(1e9, 2e9, 3)))
    assert acquire(lab, "--x", "0,0.01", "--y", "0:0.2:0.1", "--ports", 2).json["standards"][-1] == "thru"
    np.testing.assert_allclose(open_dataset("raw").survey.total, values)
    moves = [
        line.partition("> ")[2].replace(".000000000", "") for line in lab.log if "positioner" in line and "PA" in line
    ]
    assert moves == ["1PA0;2PA0", "1PA10", "2PA100", "1PA0", "2PA200", "1PA10"]


def test_on_real_hardware_the_operator_is_asked_for_each_standard_and_height(acquire, lab, monkeypatch):
    monkeypatch.setattr(Pna, "identity", "Keysight Technologies,N5227B,0,A.13")
    monkeypatch.setattr("sys.stdin", io.StringIO("\n\n"))
    options = ("--x", "0.2", "--height", "0.035", "--axes", "1", "--yes")
    unattended = acquire(lab, *options)
    assert (unattended.code, "nobody answered (Connect the load" in unattended.err) == (2, True)
    monkeypatch.setattr("sys.stdin", io.StringIO("\n\n\n"))
    finished = acquire(lab, *options, "--resume")
    assert finished.json["resumed"] == 2
    assert "Set the height to 35 mm" in finished.err
    assert not [line for line in lab.log if "BENCh:C" in line or "2PA" in line]


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        (["--x", "0:2:0.1"], 2, "past the limits"),
        (["--x", "0.05"], 3, "outside the scan"),
        (["--start", 1e9, "--stop", 2e9, "--points", 3], 3, "Data out of range"),
        (["--start", 1e9], 2, "--points"),
        (["--ports", 2], 3, "no S-parameter"),
        (["--averages", 0], 2, "averages"),
        (["--standards"], 2, "--scenario"),
        (["--vna", "localhost:5025"], 2, "no VISA address"),
    ],
)
def test_an_impossible_scan_names_its_cause_and_leaves_nothing(acquire, lab, tmp_path, options, code, cause):
    finished = acquire(lab, "--no-sol", "--retries", 0, *options)
    assert (finished.code, cause in finished.err) == (code, True), finished.err
    assert not list(tmp_path.iterdir())


def test_an_instrument_that_has_gone_is_reported(acquire, lab_of):
    lab = lab_of()
    lab.__exit__()
    finished = acquire(lab, "--retries", 1)
    assert (finished.code, f"the VNA at {lab.vna} failed 2 times" in finished.err) == (3, True), finished.err


def test_someone_elses_folder_is_refused_before_anything_moves(scan, lab, tmp_path):
    (tmp_path / "raw").mkdir()
    (tmp_path / "raw" / "0000.s1p").write_text("mine")
    assert (scan(lab).code, lab.log) == (2, [])
