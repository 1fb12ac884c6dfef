"""The interface of each version, as the JSON files here record it. Things may be added, but none may go or change.

Run this file to record the present version.
"""

import inspect
import itertools
import json
import string
from functools import cache
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest
from pydantic import BaseModel

import gprbed
from gprbed import harness
from gprbed.harness import Survey
from gprbed.harness.cli.main import _load_commands
from gprbed.harness.instruments.bench.state import VirtualBench
from gprbed.harness.instruments.pna.instrument import Pna
from gprbed.harness.instruments.positioner.esp300 import Esp300
from gprbed.harness.instruments.ring.switch import Switch
from gprbed.scenarios.tables.bench import Bench

RECORDS = sorted(Path(__file__).parent.glob("*.json"))
UNKNOWN_COMMAND = 6  # the positioner's error code


def parameters(function):
    """Return each parameter as its name, its kind and its default."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, int | float | str | tuple | None) else "some"

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]


def python_names():
    for name in gprbed.__all__:
        thing = getattr(gprbed, name)
        is_table = inspect.isclass(thing) and issubclass(thing, BaseModel)
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        yield name, parameters(thing) if callable(thing) and not (is_table or is_error) else []
        if not inspect.isclass(thing):
            continue
        own = [base for base in thing.__mro__ if base.__module__.startswith("gprbed")]
        fields = thing.model_fields if is_table else getattr(thing, "__dataclass_fields__", ())
        for member in {
            *fields,
            *(member for base in own for member in {**vars(base), **inspect.get_annotations(base)}),
        }:
            if not member.startswith(("_", "model_")):
                value = None if member in fields else getattr(thing, member, None)
                yield f"{name}.{member}", parameters(value) if inspect.isroutine(value) and callable(value) else []


def commands(command, path="gprbed"):
    """Yield each command with its positional arguments, and each flag with what it takes."""
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    yield path, [["", f"{p.nargs} value(s)", "required" if p.required else repr(p.default)] for p in arguments]
    for option in (p for p in command.params if p not in arguments):
        takes = "nothing" if option.is_flag else f"{option.nargs} value(s)" + ", repeatedly" * option.multiple
        for flag in (*option.opts, *option.secondary_opts):
            yield f"{path} {flag}", [[flag, takes, "required" if option.required else "optional"]]
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{path} {name}")


def within(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from within(argument)


def scenario_keys(table, path=""):
    """Yield each key with its default, and each word that it may be."""
    table.model_rebuild()
    for name, field in table.model_fields.items():
        key, default = f"{path}{name}", field.get_default(call_default_factory=True)
        yield (
            key,
            [
                [
                    "",
                    "",
                    "required" if field.is_required() else "table" if isinstance(default, BaseModel) else repr(default),
                ]
            ],
        )
        for part in within(field.annotation):
            if get_origin(part) is Literal:
                yield from ((f"{key} = {word!r}", []) for word in get_args(part))
            elif get_origin(part) is None and inspect.isclass(part) and issubclass(part, BaseModel):
                tags = [f"<{part.model_fields[tag].default}>" for tag in ("shape", "kind") if tag in part.model_fields]
                yield from scenario_keys(part, f"{key}{''.join(tags)}.")


def scpi_commands():
    for name, instrument in (("vna", Pna), ("switch", Switch(2))):
        yield from ((f"{name} {command.pattern}", []) for command in instrument.commands.commands)
    positioner = Esp300(VirtualBench.of({"scene": Survey.from_spectra([[0.1]], [0.0], [1e9])}, Bench(), 0))
    for name in map("".join, itertools.product(string.ascii_uppercase, repeat=2)):
        list(itertools.islice(positioner.respond(f"1{name}?"), 1))
        yield from [(f"positioner {name}", [])] * (UNKNOWN_COMMAND not in positioner.codes)
        positioner.codes.clear()


PARTS = {
    "python": python_names,
    "commands": lambda: commands(_load_commands()),
    "scenario keys": lambda: scenario_keys(harness.Scenario),
    "scpi": scpi_commands,
}


def still_works(old, new):
    """Tell whether every call that fitted the old parameters means the same to the new ones."""
    required = {name for name, _, default in old if name and default == "required"}
    new = [[name, kind, "required" if name in required else default] for name, kind, default in new]  # it may gain one
    named_only = [p for p in old if p[1] == "KEYWORD_ONLY"]
    in_order = [p for p in old if p not in named_only]
    added = [p for p in new if p not in old]
    optional = all(default != "required" or kind.startswith("VAR") for _, kind, default in added)
    return (
        [p for p in new if p[1] != "KEYWORD_ONLY"][: len(in_order)] == in_order
        and optional
        and all(p in new for p in named_only)
    )


@cache
def present(part):
    return dict(PARTS[part]())


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.stem)
@pytest.mark.parametrize("part", PARTS)
def test_all_that_was_released_is_still_there(part, record):
    released, now = json.loads(record.read_text(encoding="utf-8"))[part], present(part)
    assert len(released) > 100
    assert [name for name in released if name not in now] == []
    changed = {name for name, old in released.items() if not still_works(old, now[name])}
    # Left out, the first is fitted and the second follows from the antenna. A given value still holds.
    assert changed <= {"inversion.contrast.wall_eps_r", "calibration.plate.method"}


def test_the_harness_keeps_the_names_of_the_first_release():
    released = json.loads(RECORDS[0].read_text(encoding="utf-8"))["python"]
    assert {name for name in released if "." not in name} <= set(harness.__all__)


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.stem)
def test_no_command_has_a_new_flag_that_it_requires(record):
    released = json.loads(record.read_text(encoding="utf-8"))["commands"]
    flags = {name: takes for name, takes in commands(_load_commands()) if " -" in name and name not in released}
    assert [
        name for name, [takes] in flags.items() if takes[2] == "required" and name.partition(" -")[0] in released
    ] == []


@pytest.mark.parametrize(
    "new",
    [
        [["b", "POSITIONAL_OR_KEYWORD", "required"]],
        [["a", "POSITIONAL_OR_KEYWORD", "2"]],
        [["a", "POSITIONAL_OR_KEYWORD", "1"], ["b", "KEYWORD_ONLY", "required"]],
        [["b", "POSITIONAL_OR_KEYWORD", "1"], ["a", "POSITIONAL_OR_KEYWORD", "1"]],
    ],
)
def test_a_renamed_changed_required_or_displaced_parameter_counts_as_a_break(new):
    assert not still_works([["a", "POSITIONAL_OR_KEYWORD", "1"]], new)


def record_the_present_version():
    parts = []
    for part in PARTS:
        rows = [f"  {json.dumps(name)}: {json.dumps(takes)}" for name, takes in sorted(present(part).items())]
        parts.append(f" {json.dumps(part)}: {{\n" + ",\n".join(rows) + "\n }")
    path = Path(__file__).with_name(f"{gprbed.__version__.rpartition('.')[0]}.json")
    path.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    record_the_present_version()
