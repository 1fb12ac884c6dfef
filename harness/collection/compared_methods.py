"""What `compare` sets side by side: named sets of changes to how a sample is calibrated, imaged and inverted."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from gprbed.geometries.base import InputError, spelling_advice
from gprbed.harness.chain.chain import Chain, chain_of
from gprbed.harness.chain.custom import as_stage, user_stages
from gprbed.harness.chain.registry import BUILT_IN
from gprbed.scenarios import METHOD_TABLES, Scenario, key_path, load_scenario, parse_setting, read_toml

from .plan import LATER_STAGES

# Values by dotted key, as `--set` takes them, and functions by the name of their stage.
ComparedMethod = Mapping[str, Any]
DEFAULT = "default"
_TABLES = (*METHOD_TABLES, "stages", "score", "expect")
_ALREADY_RUN = dict.fromkeys(("simulate", "standards", "measure"))


def _split(argument: str) -> tuple[str, str]:
    """Return the name and the setting of NAME:KEY=VALUE, KEY=VALUE or NAME."""
    head, equals, _ = argument.partition("=")
    if not equals:
        return argument.strip(), ""
    if ":" not in head:
        return argument.strip(), argument
    name, _, setting = argument.partition(":")
    return name.strip() or setting, setting


def _read_methods(path: Path) -> Iterator[tuple[str, ComparedMethod]]:
    for name, table in read_toml(path).items():
        if not isinstance(table, dict):
            raise InputError(f"{path}: {name} must be a table; each method is one, as [{name}] with its settings")
        yield name, table


def parse_methods(arguments: Sequence[str], file: Path | None = None) -> dict[str, ComparedMethod]:
    """Return the methods of a file and of `--method` arguments. Settings under one name add up."""
    methods = dict(_read_methods(file)) if file else {}
    for name, setting in map(_split, arguments):
        if not setting and name != DEFAULT and name not in methods:
            raise InputError(f"--method {name}: write NAME:KEY=VALUE, such as {name}:imaging.method=saft")
        methods[name] = {**methods.get(name, {}), **dict([parse_setting(setting)] if setting else [])}
    return methods or {DEFAULT: {}}


def settings_of(method: ComparedMethod) -> dict[str, Any]:
    return {key: value for key, value in method.items() if not callable(value)}


def check_method(method: ComparedMethod) -> None:
    for key, value in method.items():
        if callable(value) and key not in LATER_STAGES:
            raise InputError(f"a function cannot replace {key!r}; {spelling_advice(key, LATER_STAGES)}")
        if not callable(value) and next(iter(key_path(key)), "") not in _TABLES:
            raise InputError(
                f"{key} cannot change once the samples are made; a method sets keys of {', '.join(_TABLES)}"
            )


def apply_method(method: ComparedMethod, scenario: Scenario, allow_code: bool, beside: Path) -> tuple[Scenario, Chain]:
    """Return a sample's scenario and chain as the method changes them."""
    scenario = load_scenario(scenario, settings_of(method))
    scenario = scenario.model_copy(update={"stages": scenario.stages.replace(**_ALREADY_RUN)})
    functions = {stage: as_stage(stage, function) for stage, function in method.items() if callable(function)}
    return scenario, chain_of(scenario, **user_stages(scenario, allow_code, beside) | functions)


def is_built_in(chain: Chain, scenario: Scenario) -> bool:
    """Tell whether no code and no file of the user's takes part, which could change unnoticed."""
    files = scenario.calibration.kit or scenario.imaging.focusing.pattern
    return not (chain.own or files) and all(method in BUILT_IN for method in chain.methods)
