"""A method is a named set of changes to how a sample is calibrated, processed, imaged and inverted."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.base.messages import nearest
from gprbed.geometries.base.textfile import read_text
from gprbed.harness.chain import custom
from gprbed.harness.chain.stages import Workflow, find_workflow
from gprbed.scenarios.limits import check_scenario_file
from gprbed.scenarios.loader import load_scenario
from gprbed.scenarios.merging import parse_setting
from gprbed.scenarios.schema import Scenario
from gprbed.scenarios.tables.vary import key_path

Method = Mapping[str, Any]  # values by dotted key, as `--set` takes them, and functions by the name of their stage
DEFAULT = "default"
_STAGES = ("calibrate", "process", "image", "invert", "score")
_TABLES = ("calibration", "processing", "imaging", "inversion", "pattern", "stages", "expect")
_ALREADY_RUN = dict.fromkeys(("simulate", "standards", "measure"))


def _split(argument: str) -> tuple[str, str]:
    """Return the name and the setting of NAME:KEY=VALUE, KEY=VALUE or NAME."""
    head, equals, _ = argument.partition("=")
    if not equals:
        return argument.strip(), ""
    name, colon, setting = argument.partition(":") if ":" in head else (argument, "", argument)
    return name.strip() or setting, setting if colon else argument


def _read_methods(path: Path) -> Iterator[tuple[str, Method]]:
    check_scenario_file(path)
    try:
        tables = tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    for name, table in tables.items():
        if not isinstance(table, dict):
            raise InputError(f"{path}: {name} must be a table; each method is one, as [{name}] with its settings")
        yield name, table


def parse_methods(arguments: Sequence[str], file: Path | None = None) -> dict[str, Method]:
    """Return the methods of a file and of `--method` arguments. Settings under one name add up."""
    methods = dict(_read_methods(file)) if file else {}
    for name, setting in map(_split, arguments):
        if not setting and name != DEFAULT and name not in methods:
            raise InputError(f"--method {name}: write NAME:KEY=VALUE, such as {name}:inversion.layers.method=mlsl")
        methods[name] = {**methods.get(name, {}), **dict([parse_setting(setting)] if setting else [])}
    return methods or {DEFAULT: {}}


def settings_of(method: Method) -> dict[str, Any]:
    return {key: value for key, value in method.items() if not callable(value)}


def check_method(method: Method) -> None:
    for key, value in method.items():
        if callable(value) and key not in _STAGES:
            raise InputError(f"a function cannot replace {key!r}; {nearest(key, _STAGES)}")
        if not callable(value) and next(iter(key_path(key)), "") not in _TABLES:
            raise InputError(
                f"{key} cannot change once the samples are made; a method sets keys of {', '.join(_TABLES)}"
            )


def applied(method: Method, scenario: Scenario, allow_code: bool, beside: Path) -> tuple[Scenario, Workflow]:
    """Return a sample's scenario and workflow as the method changes them."""
    scenario = load_scenario(scenario, settings_of(method))
    scenario = scenario.replace(stages=scenario.stages.replace(**_ALREADY_RUN))
    workflow = custom.with_user_stages(find_workflow(scenario), scenario, allow_code, beside)
    functions = {stage: function for stage, function in method.items() if callable(function)}
    return scenario, custom.with_functions(workflow, functions) if functions else workflow


def is_built_in(method: Method, scenario: Scenario) -> bool:
    """Tell whether no code of the user's takes part, which could change unnoticed."""
    return not (any(map(callable, method.values())) or scenario.stages.model_dump(exclude_none=True))
