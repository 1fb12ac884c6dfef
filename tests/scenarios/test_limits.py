from pathlib import Path

import pytest

from gprbed.geometries.base.errors import InputError
from gprbed.scenarios.limits import LIMITS, limits_lifted, no_limits
from gprbed.scenarios.loader import load_scenario


@pytest.mark.parametrize(
    ("arguments", "estimate"),
    [
        (["simulate", "sandbox", "--set", "sweep.points=1000000000"], "1,000,000,000 sweep points"),
        (["simulate", "sandbox", "--set", "scan.x={start=0, stop=0.1, step=1e-9}"], "100,000,001 positions"),
        (["run", "sandbox", "--set", "scan.x.step=1e-6", "--set", "sweep.points=10000"], "values in a survey"),
        (["simulate", "sandbox", "--set", "box.width=5000"], "unknowns"),
        (["simulate", "buried-cylinder", "--set", "solver.gprmax.cell=1e-5"], "grid cells"),
        (["generate", "layered-pavement", "-n", 10**9], "1,000,000,000 samples"),
    ],
)
def test_an_outsize_job_is_refused_with_its_estimate_and_the_flag(gprbed, arguments, estimate):
    finished = gprbed(*arguments)
    assert finished.code == 2 and estimate in finished.err and "--no-limits" in finished.err
    assert not Path("out").exists()


def test_the_flag_lifts_the_limits_for_its_own_command_only(gprbed):
    Path("0.toml").write_text('extends = "layered-pavement"\nscan.x = [0.0]\nsweep.points = 1')
    for level in range(1, 40):
        Path(f"{level}.toml").write_text(f'extends = "{level - 1}.toml"')
    assert "levels of extends" in gprbed("export", "39.toml", "-o", "a").err
    assert gprbed("export", "39.toml", "-o", "a", "--no-limits").code == 0
    assert not limits_lifted()


def test_a_huge_scenario_file_is_refused_unless_the_limits_are_lifted(tmp_path):
    path = tmp_path / "huge.toml"
    path.write_text('extends = "sandbox"\n#' + "-" * 10_000_000)
    with pytest.raises(InputError, match="bytes in a scenario file"):
        load_scenario(path)
    with no_limits():
        assert load_scenario(path).sweep.points == 56


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[2] / "docs/reference/files.md").read_text(encoding="utf-8")
    assert [what for what, most in LIMITS.items() if f"| {what} | {most:,} |" not in page] == []
