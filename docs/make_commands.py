"""The reference of the commands, as Markdown, from the program itself."""

import re
from collections.abc import Iterator
from enum import Enum
from typing import Any

from gprbed.harness.cli.main import _load_commands


def commands(command: Any = None, name: str = "gprbed") -> Iterator[tuple[str, Any]]:
    """Yield every command and group with its whole name, in the order of the help."""
    for word, inner in getattr(command or _load_commands(), "commands", {}).items():
        yield f"{name} {word}", inner
        yield from commands(inner, f"{name} {word}")


def prose(text: str | None) -> str:
    """Return a help text as Markdown: flags and tables as code, and nothing else taken for markup."""
    parts = re.split(r"(`[^`]*`|(?<![\w-])--?[a-zA-Z][\w-]*|\[[a-z_.]+\])", " ".join((text or "").split()))
    return "".join(
        f"`{part.strip('`')}`" if index % 2 else re.sub(r"([\\*_<\[|])", r"\\\1", part)
        for index, part in enumerate(parts)
    )


def placeholder(parameter: Any) -> str:
    if parameter.metavar:
        return parameter.metavar
    if parameter.param_type_name == "argument":
        return parameter.name.upper()
    return "" if parameter.is_flag else parameter.name.upper().replace("_", "-")


def spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return f"`{placeholder(parameter)}`"
    *others, last = [*sorted(parameter.opts, key=len), *parameter.secondary_opts]
    spelt = [*others, f"{last} {placeholder(parameter)}".strip()]
    return ", ".join(f"`{each}`" for each in spelt).replace("|", r"\|")


def meaning(parameter: Any) -> str:
    default = parameter.default.value if isinstance(parameter.default, Enum) else parameter.default
    notes = [prose(parameter.help)]
    if parameter.required and parameter.param_type_name == "option":
        notes.append("Required.")
    elif isinstance(default, str | int | float) and not isinstance(default, bool) and default != "":
        notes.append(f"The default is `{default}`.")
    return " ".join(notes)


def usage(name: str, command: Any) -> str:
    words = [name]
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            word = placeholder(parameter)
            word += "..." if parameter.nargs == -1 and "..." not in word else ""
            words.append(word if parameter.required or word.startswith("[") else f"[{word}]")
        elif parameter.required:
            words.append(f"{min(parameter.opts, key=len)} {placeholder(parameter)}")
    return " ".join([*words, "COMMAND" if hasattr(command, "commands") else "[FLAGS]"])


def section(name: str, command: Any) -> str:
    lines = [f"{'#' * len(name.split())} {name}", "", "```text", usage(name, command), "```", ""]
    lines += [f"{prose(paragraph)}\n" for paragraph in command.help.split("\n\n")]
    if rows := [f"| {spelling(each)} | {meaning(each)} |" for each in command.params if not each.hidden]:
        lines += ["| argument or flag | meaning |", "|---|---|", *rows, ""]
    return "\n".join(lines)


def page() -> str:
    overview = [
        f"| [`{name.removeprefix('gprbed ')}`](#{name.replace(' ', '-')}) | {prose(command.short_help)} |"
        for name, command in commands()
    ]
    return "\n".join(["| command | does |", "|---|---|", *overview, "", *(section(*each) for each in commands())])
