"""Users' own code: loading the functions that `[stages]` names, and saying where it failed."""

import hashlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from gprbed.geometries.base import GprbedError, InputError
from gprbed.harness.data import as_survey, as_surveys
from gprbed.harness.methods.conversions import as_calibration, as_estimate, as_image, as_values
from gprbed.scenarios import Scenario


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


def with_labelled_errors(label: str, function: Callable[..., Any], file: str | None = None) -> Callable[..., Any]:
    """Return the function with its failures told in one line, with where they last were in the user's file."""
    file = file or Path(getattr(getattr(function, "__code__", None), "co_filename", "")).name

    def call(*given: Any, **options: Any) -> Any:
        try:
            return function(*given, **options)
        except InputError as error:
            raise InputError(f"{label}: {error}") from error
        except GprbedError:
            raise
        except Exception as error:
            frames = [frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename).name == file]
            where = f" at {file}, line {frames[-1].lineno}" if frames else ""
            raise InputError(f"{label} failed{where}: {type(error).__name__}: {error}") from error

    return call


def named_function(label: str, reference: str, folders: list[Path]) -> Callable[..., Any]:
    """Return the function of `file.py:name` or `module:name`. Messages call it by the key or flag `label`."""
    if ":" not in reference:
        raise InputError(f"{label} {reference}: write FILE.py:FUNCTION")
    home, _, name = reference.rpartition(":")
    file = Path(home).name if home.endswith(".py") else f"{home.rpartition('.')[2]}.py"
    module = with_labelled_errors(f"{label} ({reference})", _import, file)(home, folders)
    function = getattr(module, name, None)
    if not callable(function):
        raise InputError(f"{label}: {home} has no function {name}")
    return function


def _argument_count(function: Callable[..., Any]) -> int | None:
    """Return how many arguments to hand over: those with defaults keep them, unless they have the stages' names."""
    parameters = inspect.signature(function).parameters.values()
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return None
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return sum(p.default is p.empty or p.name in ("image", "setup", "job", "instruments") for p in positional)


def _convert_result(stage: str, result: Any, given: tuple[Any, ...]) -> Any:
    """Return a user's result as the type that the next stage takes."""
    match stage:
        case "simulate":
            return as_survey(result)
        case "standards":
            return as_surveys(dict(result))
        case "calibrate":
            return as_calibration(result, given[0].raw)
        case "process":
            return as_values(result, given[0])
        case "image":
            return None if result is None else as_image(result)
        case "invert":
            return as_estimate(result)
        case "score":
            return {str(name): float(value) for name, value in dict(result).items()}
    measurement, truth = result
    return measurement, truth


def as_stage(stage: str, function: Callable[..., Any], reference: str | None = None) -> Callable[..., Any]:
    """Return a user's function as a stage of the chain. Messages call it by its `reference`."""
    label = f"stages.{stage} ({reference or getattr(function, '__qualname__', repr(function))})"
    file = Path(getattr(getattr(function, "__code__", None), "co_filename", "")).name

    def call(*given: Any) -> Any:
        result = function(*given[: _argument_count(function)])
        return _convert_result(stage, result, given)

    return with_labelled_errors(label, call, file)


def user_stages(scenario: Scenario, allowed: bool, beside: Path | None = None) -> dict[str, Callable[..., Any]]:
    """Return by stage the functions that the scenario's `[stages]` names, if running code is `allowed`.

    Files and modules are sought in the folder `beside`, which holds the scenario file, then in the working folder.
    """
    named: Mapping[str, str] = scenario.stages.model_dump(exclude_none=True)
    if named and not allowed:
        stage, reference = next(iter(named.items()))
        raise InputError(
            f"{scenario.name}: stages.{stage} names code to run ({reference}); if you trust it, add --allow-code"
        )
    folders = list(dict.fromkeys([(beside or Path()).resolve(), Path.cwd()])) if named else []
    return {
        stage: as_stage(stage, named_function(f"stages.{stage}", name, folders), name) for stage, name in named.items()
    }
