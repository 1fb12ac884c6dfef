"""Any input gives a scenario or an InputError."""

import tomllib
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gprbed.geometries.base.errors import InputError
from gprbed.harness.collection.drawing import Variation
from gprbed.scenarios.loader import BUILTIN, builtin_names, load_scenario, to_document, to_toml
from gprbed.scenarios.merging import parse_setting
from gprbed.scenarios.tables.vary import LAWS

NAMES = [name for name in builtin_names() if "extends" not in (BUILTIN / f"{name}.toml").read_text(encoding="utf-8")]
SCENARIOS = {name: load_scenario(name) for name in [*NAMES, "sandbox-pvc-pipe"]}


def keys_of(table, above=""):
    for name, value in table.items():
        if name != "vary":
            yield above + name
            yield from keys_of(value, f"{above}{name}.") if isinstance(value, dict) else ()


PLACES = st.sampled_from(
    [(name, key) for name, scenario in SCENARIOS.items() for key in keys_of(to_document(scenario))]
)
EXTREMES = st.sampled_from([0, -1, 1, 2**63, 10**400, 1e-320, 1e-300, 1e300, -1e308, 1e-9, 1e9])
NUMBERS = EXTREMES | st.floats() | st.floats(-2, 2) | st.integers(-5, 100)
WORDS = st.sampled_from(["metal", "air", "pipe", "box", "ring", "dipole", "shape", "kind", "start", *LAWS]) | st.text(
    max_size=6
)
VALUES = st.recursive(
    NUMBERS | WORDS | st.booleans() | st.dates(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)
EXAMPLES = settings(max_examples=120)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "scenario.toml"


def loads_or_is_refused(source, changes=None):
    try:
        return load_scenario(source, changes)
    except InputError as error:
        assert str(error).strip()
        return None


@given(st.binary(max_size=200) | st.text(max_size=100).map(str.encode))
def test_any_bytes(path, data):
    path.write_bytes(data)
    loads_or_is_refused(path)


@EXAMPLES
@given(st.sampled_from(builtin_names()), st.integers(0, 3000), st.integers(0, 40), st.binary(max_size=4))
def test_a_built_in_with_any_stretch_replaced(path, name, start, length, filler):
    text = (BUILTIN / f"{name}.toml").read_bytes()
    start %= len(text)
    path.write_bytes(text[:start] + filler + text[start + length :])
    loads_or_is_refused(path)


@EXAMPLES
@given(PLACES, NUMBERS | VALUES)
def test_any_value_under_any_key_is_refused_or_survives_being_written_out(path, place, value):
    name, key = place
    if scenario := loads_or_is_refused(SCENARIOS[name], {key: value}):
        path.write_text(to_toml(scenario), encoding="utf-8")
        assert tomllib.loads(to_toml(load_scenario(path))) == tomllib.loads(to_toml(scenario))


@given(st.sampled_from(["extends", "format", "vary", "materials", "targets"]), st.text(max_size=12))
def test_any_text_as_a_setting_or_a_line(path, key, text):
    with suppress(InputError):
        loads_or_is_refused(SCENARIOS["sandbox"], dict([parse_setting(f"{key}{text}={text}")]))
    for line in (f"{key} = {text}", f'{key} = "{text}"'):
        path.write_text(line, encoding="utf-8")
        loads_or_is_refused(path)


@EXAMPLES
@given(
    PLACES,
    st.sampled_from(["", "[0]", ".count"]),
    st.sampled_from(LAWS),
    st.lists(NUMBERS, min_size=2, max_size=2) | VALUES,
)
def test_any_law_is_refused_or_gives_a_scene_or_a_reason(place, ending, law, values):
    name, key = place
    with suppress(InputError):
        scenario = load_scenario(SCENARIOS[name], {"vary": {"inherit": False, key + ending: {law: values}}})
        draw = Variation.of(scenario).draw(0, 0, attempts=2)
        assert draw.scenario or draw.problem


@pytest.mark.parametrize(
    "text",
    [
        "a = " + "[" * 5000 + "]" * 5000,
        "a" + ".a" * 1500 + " = 1",
        "[vary" + ".a" * 1500 + "]",
        "extends = 'sandbox'\nvary.a = " + "[" * 300 + "]" * 300,
        "extends = 'scenario.toml'",
        "extends = '.'",
        'extends = "\\u0000"',
        "extends = '~nobody-by-this-name/a.toml'",
        "extends = '" + "a" * 5000 + "'",
        "format = " + "9" * 5000,
    ],
    ids=range(10),
)
def test_deep_circular_and_overlong_files_are_refused(path, text):
    path.write_text(text)
    with pytest.raises(InputError):
        to_toml(load_scenario(path))
