"""What every command shares: its groups of options, --json, --no-limits, and the printing of its result."""

import copy
import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import typer

from gprbed.geometries.base import InputError, as_command, stated_unit

from . import library
from .flags import number, switch
from .options import GROUPS, ScenarioArgument
from .terminal import print_table

Rows = Sequence[Sequence[Any]]  # a table, the header first


class Result:
    """What a command found: as JSON values, and as lines and tables for people. Any failure ends it with `code`."""

    def __init__(self, values: Any, *lines: str | Rows, failures: Sequence[str] = (), code: int = 1) -> None:
        self.values, self.lines, self.failures, self.code = values, lines, failures, code

    def show(self, as_json: bool) -> None:
        lines = [library.to_json(self.values)] if as_json else self.lines
        for line in lines:
            if isinstance(line, str):
                print(line, flush=True)
            elif line:
                print_table(line)
        estimate = self.values.get("estimate", self.values) if isinstance(self.values, dict) else {}
        if not as_json and estimate.get("trusted") is not None and library.to_json(self.values) not in self.lines:
            print("\n  ".join(["trusted" if estimate["trusted"] else "NOT TRUSTED:", *estimate["doubts"]]), flush=True)
        for failure in self.failures:
            print(failure, file=sys.stderr)
        if self.failures:
            raise typer.Exit(self.code)


def _common_flags(
    as_json: bool = switch("--json", "Print the result as JSON."),
    no_limits: bool = switch("--no-limits", "Go on past the limits on a file's or job's size."),
) -> None:
    """The flags of every command."""


def _output_flags(
    overwrite: bool = switch("--overwrite", "Replace measurements, changed files and another command's output."),
) -> None:
    """The flag of every command that has an output."""


def _expand_home(value: Any) -> Any:
    """Return a path with a leading ~ expanded, which a shell does not do in quotes or after an equals sign."""
    if isinstance(value, list):
        return [*map(_expand_home, value)]
    return type(value)(os.path.expanduser(value)) if isinstance(value, Path | str) else value  # noqa: PTH111


def _as_text(flag: inspect.Parameter) -> inspect.Parameter:
    """Return a flag for a number as one for text, which may hold a unit."""
    option = copy.copy(flag.default)
    option.metavar, option.min, option.max = option.metavar or "NUMBER", None, None
    return flag.replace(annotation=str | None, default=option)


def _as_number(flag: inspect.Parameter, text: str) -> float:
    name = f"--{flag.name.replace('_', '-')}"
    least, most = flag.default.min, flag.default.max
    value = number(name, text, stated_unit(flag.default.help))
    if (least is not None and value < least) or (most is not None and value > most):
        raise InputError(f"{name} must be at least {least:g}" + (f" and at most {most:g}" if most else ""))
    return value


def _flags(function: Callable[..., Any], skipped: set[str]) -> Iterator[inspect.Parameter]:
    for name, parameter in inspect.signature(function).parameters.items():
        if name in GROUPS:
            yield from _flags(GROUPS[name], skipped)
        elif name not in skipped:
            yield parameter.replace(kind=parameter.KEYWORD_ONLY)


def _call(function: Callable[..., Any], values: dict[str, Any], skipped: set[str], hidden: set[str]) -> Any:
    """Call a command or a group. What is `hidden` from it is not given; what is `skipped` is hidden from groups."""
    names = inspect.signature(function).parameters
    groups = {name: _call(GROUPS[name], values, skipped, skipped) for name in names if name in GROUPS}
    return function(**{name: None if name in hidden else values.get(name) for name in names} | groups)


def command(register: Callable[..., Any], *without: str, cluster: bool = False) -> Callable[[Any], Any]:
    """Make a function that returns a Result a command, by the decorator `register` of its Typer app.

    It gets the flags of its groups, less those `without` and its own; --scheduler only if it works on a `cluster`.
    """

    def decorate(function: Callable[..., Result | None]) -> Callable[..., Result | None]:
        own = inspect.signature(function).parameters
        skipped = {*own, *without} if cluster else {*own, *without, "scheduler"}
        group = function.__module__.rpartition(".")[2]
        kind = group if group in ("calibrate", "invert") and function.__name__ != "cases" else function.__name__
        if group == "antenna":  # so that neither of its commands replaces the other's file
            kind = f"{group} {kind}"

        @functools.wraps(function)
        def run(**values: Any) -> None:
            values = {name: _expand_home(value) for name, value in values.items()}
            values |= {name: _as_number(f, values[name]) for name, f in numeric.items() if values[name] is not None}
            with ExitStack() as stack:
                stack.enter_context(as_command())
                if values["no_limits"]:
                    stack.enter_context(library.no_limits())
                if "output" in own:
                    named = values["output"] is not None
                    stack.enter_context(library.writing_as(kind, values["overwrite"], named, "add --overwrite"))
                result = _call(function, values, skipped, set())
            if result:
                result.show(values["as_json"])

        groups = [flag for name in own if name in GROUPS for flag in _flags(GROUPS[name], skipped)]
        every = [*(p.replace(kind=p.KEYWORD_ONLY) for p in own.values() if p.name not in GROUPS), *groups]
        every.sort(key=lambda flag: flag.annotation is not ScenarioArgument)
        if "output" in own:
            every += _flags(_output_flags, set(own))
        flags = {flag.name: flag for flag in (*every, *_flags(_common_flags, set()))}
        numeric = {name: flag for name, flag in flags.items() if flag.annotation in (float, float | None)}
        flags |= {name: _as_text(flag) for name, flag in numeric.items()}
        run.__annotations__ = {name: flag.annotation for name, flag in flags.items()}
        run.__dict__["__signature__"] = inspect.Signature([*flags.values()])
        register(run)
        return function

    return decorate
