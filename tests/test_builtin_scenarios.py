from pathlib import Path

import pytest

from gprbed import harness
from gprbed.scenarios.loader import builtin_names


@pytest.mark.full
@pytest.mark.parametrize("name", builtin_names())
def test_a_built_in_scenario_meets_its_own_expectations(gprbed, name):
    finished = gprbed("run", name, "-o", "run", "--json")
    assert (finished.code, finished.json["passed"]) == (0, True), finished.err
    assert Path("run/report.html").read_text(encoding="utf-8").count("<img") >= 3


@pytest.mark.parametrize("name", harness.__all__)
def test_a_public_name_loads_and_is_documented(name):
    assert getattr(harness, name).__doc__
    assert f"`{name}`" in (Path(__file__).parent.parent / "docs" / "python.md").read_text(encoding="utf-8")
