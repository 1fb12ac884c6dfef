"""The reference of the Python interface: autodoc's directives for each public name and its members."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from pydantic import BaseModel
from sphinx.application import Sphinx

import gprbed


def is_table(thing: object) -> bool:
    return inspect.isclass(thing) and issubclass(thing, BaseModel)


def members(owner: type) -> dict[str, str]:
    """Return the public methods and properties that gprbed gives a class, each with its directive."""
    hidden = set(getattr(owner, "__dataclass_fields__", ()))  # a field's default may be a function
    if is_table(owner):
        checks = owner.__pydantic_decorators__
        hidden = {*dir(BaseModel), *checks.field_validators, *checks.model_validators, *checks.field_serializers}
    found = {}
    for base in owner.__mro__:
        for name, member in vars(base).items() if base.__module__.startswith("gprbed.") else ():
            if name.startswith("_") or name in hidden:
                continue
            if isinstance(member, property | cached_property):
                found.setdefault(name, "autoproperty")
            elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
                found.setdefault(name, "automethod")
    return found


def entry(name: str) -> tuple[str, str]:
    """Return the heading under which a name stands, and its directive."""
    thing = getattr(gprbed, name)
    if isinstance(thing, gprbed.Material):
        return "Stock materials", f".. py:data:: {name}\n\n   A :class:`Material`.\n"
    if not inspect.isclass(thing):
        return "Functions", f".. autofunction:: {name}\n"
    if issubclass(thing, BaseException):
        return "Errors and warnings", f".. autoexception:: {name}\n   :show-inheritance:\n"
    inner = "".join(f"\n   .. {directive}:: {member}\n" for member, directive in members(thing).items())
    return "Classes", f".. autoclass:: {name}\n{inner}"


def sections() -> Iterator[str]:
    entries = {name: entry(name) for name in gprbed.__all__}
    for heading in ("Functions", "Classes", "Stock materials", "Errors and warnings"):
        chosen = {name: directive for name, (group, directive) in entries.items() if group == heading}
        links = ", ".join(f"{{py:obj}}`~gprbed.{name}`" for name in chosen)
        directives = "\n".join([".. currentmodule:: gprbed\n", *chosen.values()])
        yield f"## {heading}\n\n{links}\n\n```{{eval-rst}}\n{directives}```\n"


def page() -> str:
    return "\n".join(sections())


def shorten_signature(app: Sphinx, what: str, name: str, thing: object, *rest: Any) -> tuple[str, None] | None:
    """A scenario's table takes its keys as keywords; pydantic's signature of them fills a screen."""
    return ("(**keys)", None) if is_table(thing) else None


def keep_stars(app: Sphinx, what: str, name: str, thing: object, options: object, lines: list[str]) -> None:
    """In a docstring's prose, `**name` is Python's unpacking, and not the start of bold text."""
    for number, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")) and "`" not in line:
            lines[number] = re.sub(r"(?<= )\*\*(?=\w+[})])", r"\\*\\*", line)
