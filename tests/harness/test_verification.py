import json
from pathlib import Path

import pytest

from gprbed.harness.verification import check as checking
from gprbed.harness.verification.check import Check, all_checks
from gprbed.solvers.jobs.job import Job

# This one takes seconds once empymod has compiled itself, but half a minute on a fresh machine, as in CI.
COMPILES_LONG = "layered/dipole"


def runs_on_every_commit(check):
    return not check.full and check.name != COMPILES_LONG


def as_parameter(check):
    marks = [
        pytest.mark.xdist_group(f"checks-{check.family}")
    ]  # a family shares its solved scenes and gprMax's process
    if not runs_on_every_commit(check):
        marks = [pytest.mark.full]
    return pytest.param(check, id=check.name, marks=marks)


@pytest.mark.parametrize("check", [as_parameter(check) for check in all_checks()])
def test_agrees_with_its_reference(check):
    if obstacle := check.obstacle():
        pytest.skip(obstacle)
    assert check.error(Job()) <= check.tolerance


def test_every_family_has_a_check_that_runs_on_every_commit():
    checks = all_checks()
    quick = [check for check in checks if runs_on_every_commit(check)]
    assert {check.family for check in quick} == {check.family for check in checks}
    measured_only = {check.family for check in checks} - {check.family for check in quick if not check.public_files}
    assert measured_only == {"sol"}  # without the measured files, `instruments/sol` still covers that calibration


@pytest.fixture
def verify(gprbed, monkeypatch, tmp_path):
    """Run `verify` where the measured files are absent."""
    monkeypatch.setenv("GPRBED_PUBLIC_DATA", str(tmp_path / "absent"))
    return lambda *arguments: gprbed("verify", "--jobs", 1, *arguments)


def test_verify_refuses_to_pass_when_every_check_is_skipped(verify):
    told = verify("sol")
    assert (told.code, told.err.splitlines()[-1]) == (2, "error: nothing was checked")
    assert "0 ok, 0 failed, 2 skipped" in told.out and '"Measured files"' in told.out
    as_json = verify("sol", "--json")
    found = json.loads(as_json.out)
    assert (as_json.code, found["passed"], found["verdict"]) == (2, False, "unchecked")
    assert found["counts"] == {"ok": 0, "failed": 0, "skipped": 2, "left_out": 0}


def test_verify_asks_for_full_when_a_name_picks_only_long_checks(verify):
    told = verify("tomography/table")
    assert told.code == 2 and "2 long check(s) were left out: add --full" in told.out


def test_verify_passes_and_counts_the_skipped_when_some_checks_ran(verify):
    told = verify("sol", "layered/line", "--json")
    assert (told.code, told.json["passed"]) == (0, True)
    assert told.json["counts"] == {"ok": 1, "failed": 0, "skipped": 2, "left_out": 0}
    assert "GPRBED_PUBLIC_DATA" in told.json["notes"][0]


def test_verify_exits_with_1_and_names_the_check_that_fails(verify, monkeypatch):
    monkeypatch.setattr(checking, "all_checks", lambda: [Check("made/wrong", "nothing", 0.1, lambda job: 0.2)])
    told = verify("--json")
    assert (told.code, told.json["verdict"]) == (1, "failed") and "failed: made/wrong" in told.err


def test_the_manual_says_where_to_get_every_measured_file():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "bibliography.md").read_text(encoding="utf-8")
    section = page.partition("## Measured files")[2]
    for path in (Path(name) for check in all_checks() for name in check.public_files):
        assert f"`{path.parts[0]}/`" in section and path.name in section
