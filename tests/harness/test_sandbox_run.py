"""The sandbox through the command line, as a user meets it."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import skrf

from gprbed.harness import open_dataset

pytestmark = pytest.mark.xdist_group("sandbox")
LINEAR_ONLY = ["--set=inversion.contrast.enabled=false", "--set=expect=false", "--set=expect.position_error_m=0.01"]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    (folder / "solvers.py").write_text("raise SystemExit('the user\\'s own module was imported')")
    program = Path(sys.executable).with_name("gprbed")
    description = '--set=description="<script>alert(1)</script>"'
    subprocess.run([program, "run", "sandbox-pvc-pipe", "-o", "run", description], cwd=folder, check=True)
    return folder / "run"


def test_calibration_restores_the_scattered_field_and_the_pipe_is_found(demo):
    score = json.loads((demo / "score.json").read_text())
    calibrated, ideal = (open_dataset(demo / name).survey.scattered for name in ("calibrated", "ideal"))
    assert score["passed"]
    assert np.linalg.norm(calibrated - ideal) / np.linalg.norm(ideal) == pytest.approx(
        score["metrics"]["calibration_error"]
    )
    assert score["metrics"]["calibration_error"] < 0.03 < 0.3 < score["metrics"]["uncalibrated_error"]
    assert np.hypot(*np.subtract(score["estimate"]["targets"][0]["centre"], [0.095, -0.081])) < 0.01


def test_scikit_rf_reads_the_dataset_in_scan_order(demo):
    survey = open_dataset(demo / "ideal").survey
    for name, values in (("total", survey.total), ("background", survey.background)):
        files = sorted((demo / "ideal" / "touchstone" / name).iterdir())
        assert [path.name for path in files] == [f"{number:04d}.s1p" for number in range(34)]
        np.testing.assert_allclose(skrf.io.Touchstone(files[20]).s, values[20], atol=1e-12)
    assert (demo / "ideal" / "bscan.png").read_bytes().startswith(b"\x89PNG")


def test_the_report_needs_no_other_file_and_keeps_text_as_text(demo):
    page = (demo / "report.html").read_text(encoding="utf-8")
    assert all(address.startswith(("data:", "#")) for address in re.findall(r'(?:src|href)="([^"]*)', page))
    assert page.count("<img") >= 7
    assert "<script>" not in page and "&lt;script&gt;" in page


@pytest.mark.full
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_chromium_shows_every_picture(demo, tmp_path):
    probe = "<script>onload = () => document.title = [...document.images].map(i => i.naturalWidth).join()</script>"
    (tmp_path / "page.html").write_text((demo / "report.html").read_text(encoding="utf-8") + probe, encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--disable-component-update"]
    flags += [f"--user-data-dir={tmp_path}/profile", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    shown = subprocess.run(["chromium", *flags, "--dump-dom", tmp_path / "page.html"], capture_output=True, text=True)
    assert min(map(int, re.search("<title>(.*?)</title>", shown.stdout)[1].split(","))) > 500


@pytest.mark.full
def test_the_stages_one_by_one_give_the_runs_result(demo, gprbed):
    assert gprbed("calibrate", "sol", demo / "raw", "-o", "sol").code == 0
    assert gprbed("calibrate", "antenna", "sol", "-o", "calibrated").code == 0
    np.testing.assert_allclose(open_dataset("calibrated").survey.total, open_dataset(demo / "calibrated").survey.total)
    Path("found.json").write_text(gprbed("image", "calibrated", "--json").out)
    scored = gprbed("score", "calibrated", "found.json", "--truth", demo / "ideal", "--json").json
    assert scored["passed"] and {"calibration_error", "position_error_m"} <= set(scored["metrics"])
    assert gprbed("score", demo / "raw").code == 1
    assert gprbed("score", demo, "--set", "expect.position_error_m=1e-9").code == 1


@pytest.mark.full
def test_compare_scores_born_saft_and_fk_as_three_results(demo, gprbed):
    one = ["--set=vary=false", "--set=inversion.method=peaks", "--set=expect=false", "-j", 1]
    assert gprbed("generate", "sandbox-pvc-pipe", "-n", 1, "-o", "pipes", *one).code == 0
    methods = [f"--method={name}:imaging.method={name}" for name in ("born", "saft", "fk")]
    finished = gprbed("compare", "pipes", *methods, "--method=born:imaging.focusing.aperture=40", "-j", 1, "--json")
    born, saft, fk = (found["metrics"]["position_error_m"]["median"] for found in finished.json["methods"].values())
    assert born < 0.005 and 0.01 < min(abs(saft - fk), saft, fk) < 0.15
    assert "method born: imaging.focusing.aperture has no effect" in finished.err
    assert "takes no account of the metal floor" in finished.err  # of saft or fk: only the commonest are printed
    refused = gprbed("compare", "pipes", "--method=rays:imaging.method=tomography")
    assert (refused.code, "method rays:" in refused.err) == (2, True)


@pytest.mark.full
def test_a_wrong_calibration_exits_with_1(demo, gprbed):
    wrong = ["--set=calibration.antenna.heights=[0.035]", "--set=expect.calibration_error=0.03"]
    finished = gprbed("run", "sandbox-pvc-pipe", "-o", "out", *LINEAR_ONLY, *wrong)
    assert finished.code == 1
    assert "cannot determine" in finished.err and "calibration_error is" in finished.err
    assert "cannot determine" in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.full
@pytest.mark.parametrize("centre", [[0.05, -0.101], [-0.1, -0.06], [0.0, -0.13], [-0.06, -0.16], [0.14, -0.04]])
def test_the_linearised_image_finds_the_moved_pipe(gprbed, centre):
    finished = gprbed("run", "sandbox-pvc-pipe", f"--set=targets.pipe.centre={centre}", *LINEAR_ONLY, "--json")
    assert np.hypot(*np.subtract(finished.json["estimate"]["targets"][0]["centre"], centre)) < 0.01


@pytest.mark.full
def test_the_linearised_image_shows_a_metal_pipe_at_its_top(gprbed):
    assert gprbed("simulate", "sandbox-metal-pipe", "-o", "ideal").code == 0
    centre = gprbed("image", "ideal", "--json").json["targets"][0]["centre"]
    assert np.hypot(*np.subtract(centre, [0.02, -0.09])) < 0.01


@pytest.mark.full
def test_the_thesis_cases_rank_as_their_conditioning_does(gprbed):
    cases = {case["case"]: case for case in gprbed("calibrate", "cases", "-o", "cases", "--json").json["cases"]}
    assert list(cases) == [*"1234567", "default"]
    assert all("cannot determine" in cases[name]["warnings"][0] for name in "45")
    errors = {name: case["calibration_error"] for name, case in cases.items()}
    assert max(errors["default"], errors["7"], errors["3"]) < min(errors["1"], errors["2"], errors["6"])
    assert errors["6"] < 0.03 < min(errors["4"], errors["5"])


@pytest.mark.parametrize("command", ["run", "simulate"])
@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("targets.pipe.radios=0.02", "did you mean 'radius'"),
        ("targets.pipe.radius=-1", "must be above 0"),
        ("targets.pipe.centre=[0, 0]", "above the sand"),
        ("sweep.start=1e9", "cut-off"),
        ("expect.position_eror_m=1", "did you mean 'position_error_m'"),
    ],
)
def test_bad_input_exits_with_2_before_any_work(gprbed, tmp_path, command, setting, cause):
    finished = gprbed(command, "sandbox-pvc-pipe", "-o", "out", "--set", setting, "--no-cache")
    assert (finished.code, len(finished.err.splitlines())) == (2, 1)
    assert cause in finished.err
    assert not list(tmp_path.iterdir())


def test_only_our_own_output_is_ever_replaced(gprbed):
    assert gprbed("simulate", "waveguide", "-o", "out", "--set", "scan.x=[0, 1]").code == 0
    assert gprbed("simulate", "waveguide", "-o", "out").code == 0
    assert not Path("out/touchstone/total/0001.s1p").exists()
    Path("out/touchstone/notes.txt").write_text("mine")
    before = {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    refused = gprbed("simulate", "waveguide-slab", "-o", "out")
    assert (refused.code, "notes.txt" in refused.err) == (2, True)
    assert before == {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["waveguide", "waveguide-slab"])
@pytest.mark.full
def test_the_cut_off_gives_the_fillings_permittivity(gprbed, name):
    estimate = gprbed("run", name, "--set", "materials.guide_fill.eps_r=2.7", "--json").json["estimate"]
    assert estimate["eps_r"] == pytest.approx(2.7, rel=5e-3)
    assert estimate["cutoff_hz"] == pytest.approx(1.7357e9 / 2.7**0.5, rel=5e-3)


def test_a_new_file_can_be_shown_and_is_never_overwritten(gprbed):
    assert "sandbox-metal-plate" in gprbed("list").out
    assert gprbed("new", "pit.toml").code == 0
    shown = gprbed("show", "pit.toml", "-o", "pit.png", "--json").json
    assert (shown["targets"], shown["positions"], Path("pit.png").is_file()) == (["pipe"], 34, True)
    assert gprbed("new", "pit.toml").code == 2
