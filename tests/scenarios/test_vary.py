import pytest

from gprbed.geometries.base.errors import InputError
from gprbed.scenarios.loader import load_scenario, to_toml

PARENT = """
extends = "sandbox-pvc-pipe"

[vary]
inherit = false
"targets.pipe.radius" = { uniform = [0.01, 0.02] }
"targets.pipe.wall" = [0.001, 0.002]
materials.sand.eps_r = { grid = [2, 3] }
materials.sand.sigma = { log_uniform = [1e-4, 1e-2] }
"""
RADIUS, WALL, EPS_R, SIGMA = "targets.pipe.radius", "targets.pipe.wall", "materials.sand.eps_r", "materials.sand.sigma"


@pytest.fixture
def child(tmp_path):
    def load(text, settings=None):
        (tmp_path / "parent.toml").write_text(PARENT)
        (tmp_path / "child.toml").write_text(f'extends = "parent.toml"\n{text}')
        return load_scenario(tmp_path / "child.toml", settings)

    return load


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("", {RADIUS, WALL, EPS_R, SIGMA}),
        ("materials.sand.eps_r = 4.0", {RADIUS, WALL, SIGMA}),
        ("targets.pipe = false", {EPS_R, SIGMA}),
        ('targets.pipe.shape = "cylinder"', {EPS_R, SIGMA}),
        ('vary."targets.pipe.wall" = false', {RADIUS, EPS_R, SIGMA}),
        ("vary.materials.sand.sigma = false", {RADIUS, WALL, EPS_R}),
        ("vary.targets = false", {EPS_R, SIGMA}),
        ("vary = false", set()),
        ("[vary]\ninherit = false\nbench.snr_db = [20]", {"bench.snr_db"}),
    ],
)
def test_a_child_inherits_the_keys_that_it_neither_fixes_nor_removes(child, text, left):
    assert set(child(text).vary) == left


def test_a_target_that_is_put_in_one_place_is_no_longer_multiplied():
    assert "targets.pipe.count" in load_scenario("sandbox-pvc-pipe", {"targets.pipe.radius": 0.02}).vary
    assert "targets.pipe.count" not in load_scenario("sandbox-pvc-pipe", {"targets.pipe.centre": [0, -0.1]}).vary


def test_a_new_law_replaces_the_old_whole_and_leaves_its_neighbours(child):
    vary = child("", {f"vary.{EPS_R}": {"uniform": [4, 5]}, f'vary."{WALL}"': [0.003]}).vary
    assert (vary[EPS_R], vary[WALL], vary[SIGMA]) == ({"uniform": [4, 5]}, [0.003], {"log_uniform": [1e-4, 1e-2]})


def test_the_table_survives_being_written_out(child, tmp_path):
    scenario = child('[vary]\nsampling = "sobol"\n"targets.pipe.centre.0" = { normal = [0, 0.01] }')
    (tmp_path / "whole.toml").write_text(to_toml(scenario))
    assert load_scenario(tmp_path / "whole.toml").vary == scenario.vary


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("{ unifrom = [1, 2] }", "did you mean 'uniform'"),
        ("{ log-uniform = [1, 2] }", "did you mean 'log_uniform'"),
        ("{ uniform = [2, 1] }", "2 lies above 1"),
        ("{ uniform = [1, [2, 3]] }", "two numbers, or two lists"),
        ("{ uniform = [1, inf] }", "finite"),
        ("{ log_uniform = [0, 1] }", "above zero"),
        ("{ normal = [1, -1] }", "deviation"),
        ("{ uniform = [1, 2], normal = [1, 2] }", "exactly one"),
        ("{ grid = { start = 1, stop = 2 } }", "either step or points"),
        ("[]", "at least 1"),
        ("3", "needs a list"),
    ],
)
def test_an_unsound_law_is_refused_by_its_key(child, law, message):
    with pytest.raises(InputError, match=rf"child.toml: vary: bench.snr_db.*{message}"):
        child(f'[vary]\n"bench.snr_db" = {law}')


def test_a_list_of_tables_loses_only_the_key_that_is_set():
    assert load_scenario("walls", {"antenna.height": 0.01}).vary["antenna"] == load_scenario("walls").vary["antenna"]
    assert {key for each in load_scenario("walls", {"antenna.offset": 0.05}).vary["antenna"] for key in each} == {
        "direction"
    }
    assert "antenna" not in load_scenario("walls", {"antenna.kind": "line"}).vary
