from pathlib import Path

import pytest

import gprbed as gb
from gprbed import harness
from gprbed.scenarios.loader import builtin_names


@pytest.mark.full
@pytest.mark.parametrize("name", builtin_names())
def test_a_built_in_scenario_meets_its_own_expectations(gprbed, name):
    finished = gprbed("run", name, "-o", "run", "--json")
    assert (finished.code, finished.json["passed"]) == (0, True), finished.err
    assert Path("run/report.html").read_text(encoding="utf-8").count("<img") >= 3


@pytest.mark.parametrize("name", harness.__all__)
def test_a_public_name_of_the_harness_is_documented_and_also_at_the_top(name):
    assert getattr(harness, name).__doc__
    assert getattr(gb, name) is getattr(harness, name)
