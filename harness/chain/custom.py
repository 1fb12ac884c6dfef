"""Users' own functions in place of a workflow's stages."""

import hashlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from gprbed.geometries.base.errors import GprbedError, InputError
from gprbed.geometries.base.messages import nearest
from gprbed.harness.methods.conversions import as_calibration, as_estimate, as_image, as_survey
from gprbed.scenarios.schema import Scenario
from gprbed.scenarios.tables.stages import Stages

from .stages import Workflow


def _import(home: str, folders: list[Path]) -> Any:
    if not home.endswith(".py"):
        sys.path.extend(str(folder) for folder in folders if str(folder) not in sys.path)
        return import_module(home)
    path = next((folder / home for folder in folders if (folder / home).is_file()), None)
    if path is None:
        raise InputError(f"no file {home} in {' or '.join(map(str, folders))}")
    name = f"gprbed_stage_{hashlib.sha256(str(path).encode() + path.read_bytes()).hexdigest()[:12]}"
    if name not in sys.modules:
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))  # for the modules beside it
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec and spec.loader
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _blame(stage: str, reference: str, error: Exception, file: str) -> InputError:
    """Return a one-line account of a failure, with the last line of the user's own `file` that it passed."""
    if isinstance(error, GprbedError):
        return InputError(f"stages.{stage} ({reference}): {error}")
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename).name == file]
    where = f" at {file}, line {frames[-1].lineno}" if frames else ""
    return InputError(f"stages.{stage} ({reference}) failed{where}: {type(error).__name__}: {error}")


def _load(stage: str, reference: str, folders: list[Path]) -> Callable[..., Any]:
    home, _, name = reference.rpartition(":")
    try:
        function = getattr(_import(home, folders), name, None)
    except Exception as error:
        file = Path(home).name if home.endswith(".py") else f"{home.rpartition('.')[2]}.py"
        raise _blame(stage, reference, error, file) from error
    if not callable(function):
        raise InputError(f"stages.{stage}: {home} has no function {name}")
    return function


def _wanted(function: Callable[..., Any]) -> int | None:
    """Return how many arguments to hand over: those with defaults keep them, unless they have the stages' names."""
    parameters = inspect.signature(function).parameters.values()
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return None
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return sum(p.default is p.empty or p.name in ("image", "setup", "job", "instruments") for p in positional)


def _checked(stage: str, result: Any, given: tuple[Any, ...], workflow: Workflow) -> Any:
    """Return a user's result as the type that the next stage takes."""
    match stage:
        case "simulate":
            return as_survey(result)
        case "standards":
            return {name: as_survey(survey) for name, survey in dict(result).items()}
        case "calibrate":
            return as_calibration(result, given[0].raw)
        case "process":
            return as_survey(result, given[0])
        case "image":
            return None if result is None else as_image(result)
        case "invert":
            return as_estimate(result)
        case "score":
            return {**workflow.score(*given), **{str(name): float(value) for name, value in dict(result).items()}}
    measurement, truth = result
    return measurement, truth


def _stage(stage: str, reference: str, function: Callable[..., Any], workflow: Workflow) -> Callable[..., Any]:
    def call(*given: Any) -> Any:
        try:
            return _checked(stage, function(*given[: _wanted(function)]), given, workflow)
        except Exception as error:
            if isinstance(error, GprbedError) and not isinstance(error, InputError):
                raise
            file = Path(getattr(getattr(function, "__code__", None), "co_filename", "")).name
            raise _blame(stage, reference, error, file) from error

    return call


def with_functions(
    workflow: Workflow, functions: Mapping[str, Callable[..., Any]], references: Mapping[str, str] | None = None
) -> Workflow:
    """Return the workflow with these functions as the stages of their names. Messages call them by `references`."""
    changes: dict[str, Any] = {}
    for stage, function in functions.items():
        if stage not in Stages.model_fields:
            raise InputError(f"there is no stage {stage}; {nearest(stage, list(Stages.model_fields))}")
        reference = (references or {}).get(stage) or getattr(function, "__qualname__", repr(function))
        changes[stage] = _stage(stage, reference, function, workflow)
    if {"simulate", "image", "invert"} & set(functions):
        note = " Your own functions replace some stages, and gprbed cannot tell which models they use."
        changes["independence"] = lambda scenario: workflow.independence(scenario) + note
    return replace(workflow, **changes)


def with_user_stages(workflow: Workflow, scenario: Scenario, allowed: bool, beside: Path | None = None) -> Workflow:
    """Return the workflow with the functions that the scenario's `[stages]` names, if running code is `allowed`.

    Files and modules are sought in the folder `beside`, which holds the scenario file, then in the working folder.
    """
    named: Mapping[str, str] = scenario.stages.model_dump(exclude_none=True)
    if not named:
        return workflow
    if not allowed:
        stage, reference = next(iter(named.items()))
        raise InputError(
            f"{scenario.name}: stages.{stage} names code to run ({reference}); if you trust it, add --allow-code"
        )
    folders = list(dict.fromkeys([(beside or Path()).resolve(), Path.cwd()]))
    changed = with_functions(workflow, {stage: _load(stage, name, folders) for stage, name in named.items()}, named)
    own = dict.fromkeys(scenario.expect, f"given by {named['score']}") if "score" in named else {}
    return replace(changed, metrics={**own, **workflow.metrics})
