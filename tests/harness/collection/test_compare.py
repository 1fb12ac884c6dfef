import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from gprbed import score_collection
from gprbed.harness.collection.summaries import summarise
from gprbed.solvers.jobs.job import Job

GUESS = """
def invert(survey):
    layers = [(5, {surface}), (9, 0.14), (13, None)]
    return dict(layers=[dict(eps_r=eps_r, sigma=0, thickness=thickness) for eps_r, thickness in layers])
"""
MINE = ["-m", "mine:stages.invert=guess.py:invert", "--allow-code", "-j", 1, "-n", 6]


def guess(survey):
    layers = [(5, 0.06), (9, 0.14), (13, None)]
    return {"layers": [{"eps_r": eps_r, "sigma": 0, "thickness": thickness} for eps_r, thickness in layers]}


def test_a_fixed_guess_scores_what_the_labels_imply(roads):
    comparison = score_collection(roads, {"guess": {"invert": guess}}, against=["base.thickness"], job=Job(1))
    errors = np.array([np.abs(sample["layer_thickness"][:, :2] - [0.06, 0.14]).max() for sample in roads])
    assert comparison.scores["guess"]["thickness_error_m"].to_numpy() == pytest.approx(errors)
    assert comparison.as_json()["metrics"]["thickness_error_m"] == pytest.approx(np.median(errors))
    fifths = errors[np.argsort(roads.index["layers.base.thickness"].to_numpy())].reshape(5, 4)
    found = [group["median"]["guess"]["thickness_error_m"] for group in comparison.against("layers.base.thickness")]
    assert found == pytest.approx(np.median(fifths, axis=1))
    assert not comparison.passed and "the median thickness_error_m" in comparison.failures[0]


def test_the_calibrations_error_falls_as_the_snr_rises(roads):
    groups = score_collection(roads, {"m": {"invert": guess}}, job=Job(1)).against("bench.snr_db")
    assert groups[0]["median"]["m"]["calibration_error"] > 3 * groups[-1]["median"]["m"]["calibration_error"]


def test_a_method_gets_the_standards_that_it_needs(roads):
    assert "water" not in roads.sample(0).measurement.standards
    method = {"invert": guess, "calibration.plate.method": "metal-water"}
    summary = score_collection(roads, {"water": method}, count=2, job=Job(1)).summary["water"]
    assert summary["failed"] == 0 and summary["metrics"]["calibration_error"]["worst"] < 0.05


def test_a_method_that_fails_on_one_sample_is_scored_on_the_others(roads):
    def fussy(survey, calls=[]):  # noqa: B006
        calls.append(survey)
        return 1 / 0 if len(calls) == 2 else guess(survey)

    comparison = score_collection(roads, {"m": {"invert": fussy, "expect": False}}, count=3, job=Job(1))
    assert comparison.summary["m"]["metrics"]["eps_r_error"]["samples"] == 2
    assert len(comparison.failures) == 1 and "1 of 3 samples; number 1" in comparison.failures[0]


def test_a_missed_target_counts_as_the_worst_value_and_one_that_does_not_apply_is_left_out():
    figures = summarise(pd.Series([1.0, 2.0, np.inf, np.nan]), bound=1.5)
    assert [figures[name] for name in ("samples", "missed", "median", "mean", "worst")] == [3, 1, 2, 1.5, np.inf]
    assert figures["within"] == pytest.approx(1 / 3)


def test_a_regression_fails_against_the_baseline_in_the_exit_code_and_in_junit(gprbed, roads):
    Path("guess.py").write_text(GUESS.format(surface=0.06))
    command = ["compare", roads.folder, *MINE, "--set", "expect=false"]
    assert gprbed(*command, "--save-baseline", "base.json").code == 0
    assert gprbed(*command, "--baseline", "base.json", "--junit", "j.xml").code == 0
    assert ElementTree.parse("j.xml").getroot().get("failures") == "0"
    Path("guess.py").write_text(GUESS.format(surface=0.2))
    finished = gprbed(*command, "--baseline", "base.json", "--junit", "j.xml")
    assert finished.code == 1 and "mine: thickness_error_m regressed: its median rose" in finished.err
    failed = [case.get("name") for case in ElementTree.parse("j.xml").iterfind(".//testcase[failure]")]
    assert failed == ["thickness_error_m keeps to its baseline", "thickness_error keeps to its baseline"]
    assert gprbed(*command, "--baseline", "base.json", "--tolerance", 100).code == 0
    assert "saved for other samples" in gprbed(*command, "--baseline", "base.json", "--split", "test").err


@pytest.mark.full
def test_built_in_methods_stand_side_by_side_in_a_report(gprbed, roads):
    Path("methods.toml").write_text('[plates]\n["<first>"]\ncalibration.plate.method = "first-reflection"\n')
    result = gprbed("compare", roads.folder, "--methods", "methods.toml", "-n", 4, "-j", 2, "-o", "out", "--json").json
    errors = [method["metrics"]["calibration_error"]["median"] for method in result["methods"].values()]
    assert result["passed"] and errors[1] > 2 * errors[0]
    assert result == json.loads(Path("out/score.json").read_text())
    assert len(pd.read_csv("out/scores.csv")) == 8 and Path("out/against-bench.snr_db.png").is_file()
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "&lt;first&gt;" in page and "<first>" not in page


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--against", "snr"], "no key that varies"),
        (["--against", "eps_r"], "several keys"),
        (["-m", "mine"], "NAME:KEY=VALUE"),
        (["-m", "x:bench.snr_db=3"], "cannot change once the samples are made"),
        (["-m", "x:inversion.layers.metod=mlsl"], "did you mean 'method'"),
        (["-m", "x:stages.invert=mine.py:invert"], "--allow-code"),
        (["--split", "tset"], "did you mean 'test'"),
        (["--baseline", "notes.txt"], "is no baseline"),
        (["--save-baseline", "notes.txt"], "did not write it"),
        (["--junit", "notes.txt"], "did not write it"),
    ],
)
def test_bad_requests_are_refused_before_any_scoring(gprbed, roads, flags, message):
    Path("notes.txt").write_text("precious")
    finished = gprbed("compare", roads.folder, *flags)
    assert finished.code == 2 and message in finished.err and "scores:" not in finished.err
    assert Path("notes.txt").read_text() == "precious"
