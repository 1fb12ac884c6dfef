import numpy as np
import pytest

from gprbed.geometries import STOCK
from gprbed.geometries.base.errors import InputError
from gprbed.scenarios.loader import builtin_names, load_scenario, to_toml
from gprbed.scenarios.merging import parse_setting

PIT = """format = 1
extends = "sandbox"  # a comment with µ and °

[materials.sand]
eps_r = 4.0

[targets.pipe]
shape = "pipe"
centre = [0.095, -0.081]
radius = 0.021
wall = 0.002
material = "pvc"

[scan]
x = [-0.05, 0.0, 0.05]
"""


@pytest.fixture
def pit(tmp_path):
    path = tmp_path / "pit.toml"
    path.write_text(PIT, encoding="utf-8")
    return path


def test_a_file_changes_only_what_it_names(pit):
    scenario = load_scenario(pit)
    assert (scenario.materials["sand"].eps_r, scenario.materials["sand"].sigma) == (4.0, 0.001)
    assert scenario.palette[scenario.antenna.fill].eps_r == 2.3884
    np.testing.assert_array_equal(scenario.positions(), [[-0.05, 0.035], [0, 0.035], [0.05, 0.035]])


def test_the_sandbox_has_the_laboratorys_positions_and_frequencies():
    scenario = load_scenario("sandbox")
    np.testing.assert_allclose(scenario.positions()[:, 0], np.arange(-16, 18) / 100)
    np.testing.assert_allclose(scenario.frequencies(), np.arange(145, 201) * 1e7)


def test_extends_finds_a_file_beside_the_one_that_names_it(pit):
    child = pit.with_name("deeper.toml")
    child.write_text('extends = "pit.toml"\ntargets.pipe.centre = [0, -0.15]\n')
    pipe = load_scenario(child).targets["pipe"]
    assert (pipe.centre, pipe.radius) == ((0, -0.15), 0.021)


def test_a_built_in_name_may_be_in_any_case():
    assert load_scenario("Sandbox-PVC-pipe") == load_scenario("sandbox-pvc-pipe")


def test_a_circle_of_extends_is_named(tmp_path):
    (tmp_path / "a.toml").write_text('extends = "b.toml"')
    (tmp_path / "b.toml").write_text('extends = "a.toml"')
    with pytest.raises(InputError, match="circle"):
        load_scenario(tmp_path / "a.toml")


def test_false_removes_a_part_and_a_new_shape_keeps_the_keys_that_it_shares():
    assert not load_scenario("sandbox-pvc-pipe", {"targets.pipe": False}).targets
    assert load_scenario("sandbox-pvc-pipe", {"targets.pipe.shape": "cylinder"}).targets["pipe"].radius == 0.021


def test_a_stock_material_keeps_the_values_that_are_not_changed():
    assert load_scenario("sandbox", {"materials.water.eps_r": 78}).palette["water"].sigma == 0.08


@pytest.mark.parametrize(
    ("setting", "expected"),
    [("a.b=4", 4), ("a.b = [1, 2e-3]", [1, 0.002]), ('a.b="x=y"', "x=y"), ("a.b=metal", "metal"), ("a.b=false", False)],
)
def test_a_setting_is_toml_or_a_bare_word(setting, expected):
    assert parse_setting(setting) == ("a.b", expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_encodings_crlf_and_tabs_change_nothing(pit, encoding):
    clean = load_scenario(pit)
    pit.write_bytes(PIT.replace("\n", "\r\n").replace(" = ", "\t=\t").encode(encoding))
    assert load_scenario(pit) == clean


@pytest.mark.parametrize("name", builtin_names())
def test_a_resolved_scenario_reads_back_the_same(name, tmp_path):
    scenario = load_scenario(name)
    (tmp_path / "resolved.toml").write_text(to_toml(scenario), encoding="utf-8")
    assert load_scenario(tmp_path / "resolved.toml") == scenario.replace(materials=STOCK | scenario.materials)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"targets.pipe.radus": 0.02}, "unknown key targets.pipe.radus; did you mean 'radius'"),
        ({"swep.points": 3}, "unknown key swep; did you mean 'sweep'"),
        ({"targets.pipe.radius": -0.02}, "targets.pipe.radius must be above 0"),
        ({"targets.pipe.radius": "big"}, "targets.pipe.radius must be a number"),
        ({"targets.pipe.wall": 0.03}, "leaves no bore"),
        ({"targets.pipe.shape": "pype"}, "did you mean 'pipe'"),
        ({"targets.pipe.material": "pcv"}, "did you mean 'pvc'"),
        ({"targets.pipe.centre": [0, -0.009]}, "reaches 12 mm above the sand"),
        ({"targets.pipe.centre": [0, -0.2]}, "reaches 11 mm below the sand"),
        ({"targets.pipe.centre": [0.29, -0.1]}, "11 mm beyond the side"),
        ({"targets.pipe.centre": [0, 0, -0.1]}, "is 3-D, but"),
        ({"sweep.start": 1e9}, "below the waveguide's cut-off"),
        ({"antenna.height": -0.01}, "aperture lies 10 mm below"),
        ({"materials.sand.sigma": float("nan")}, "must be finite"),
    ],
)
def test_bad_input_is_named_with_its_file(pit, settings, message):
    with pytest.raises(InputError, match=f"pit.toml: .*{message}"):
        load_scenario(pit, settings)


def test_the_set_up_holds_nothing_of_the_truth():
    setup = load_scenario("sandbox-pvc-pipe", {"materials.pvc.eps_r": 3.21}).setup()
    assert not {"targets", "bench", "seed", "expect"} & set(type(setup).model_fields)
    assert "3.21" not in setup.model_dump_json()
    assert load_scenario("sandbox", {"scene.layers_known": False}).setup().background().parts == ()
