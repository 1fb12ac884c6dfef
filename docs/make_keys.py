"""Write docs/reference/keys.md from the schema: python docs/make_keys.py."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from gprbed.geometries import Material
from gprbed.geometries.base.messages import TAGS, tables_in, tag_of
from gprbed.scenarios.sampling import Range
from gprbed.scenarios.schema import Scenario

HEADER = """# Scenario keys

Every table and key of a scenario file, in SI units. [Describe a scene](../guides/describe-a-scene.md) shows
how they combine.
`python docs/make_keys.py` writes this page from the schema.
"""


def choices(annotation: object) -> Iterator[str]:
    if get_origin(annotation) is Literal:
        yield from (f"`{json.dumps(value)}`" for value in get_args(annotation))
    for argument in get_args(annotation):
        yield from choices(argument)


def is_named(annotation: object) -> bool:
    return get_origin(annotation) is dict or any(map(is_named, get_args(annotation)))


def row(name: str, field: FieldInfo) -> str:
    default = field.get_default(call_default_factory=True)
    shown = "required" if field.is_required() else "" if default in (None, {}, (), "") else f"`{json.dumps(default)}`"
    options = list(dict.fromkeys(choices(field.annotation)))
    meaning = " ".join((field.description or "").split()) + (f" One of {', '.join(options)}." if options[1:] else "")
    return f"| `{name}` | {shown} | {meaning.replace('|', r'&#124;')} |"


def inner_tables(name: str, field: FieldInfo) -> list[type[BaseModel]]:
    """Return those with a section of their own. A material in place of its name is described under `materials`."""
    tables = tables_in(field.annotation)
    return [each for each in tables if each is not Range and (each is not Material or name == "materials")]


def sections(table: type[BaseModel], path: str, seen: dict[type[BaseModel], str]) -> Iterator[str]:
    table.model_rebuild()
    tag = next(
        (
            f'`{key} = "{tag_of(table)}"`'
            for key in TAGS
            if key in table.model_fields and len(get_args(table.model_fields[key].annotation)) == 1
        ),
        None,
    )
    title = (f"`[{path}]`" if path else "The top level") + (f" with {tag}" if tag else "")
    if table in seen:
        yield f"## {title}\n\nAs {seen[table]}.\n"
        return
    seen[table] = title
    inner = {name: inner_tables(name, field) for name, field in table.model_fields.items()}
    rows = [
        row(name, field)
        for name, field in table.model_fields.items()
        if (not inner[name] or field.description)
        and not (tag and name in TAGS)
        and not isinstance(field.default, BaseModel)
    ]
    listing = "\n".join(["| key | default | meaning |", "|---|---|---|", *rows]) + "\n" if rows else ""
    yield f"## {title}\n\n{(table.__doc__ or '').strip().splitlines()[0]}\n\n{listing}".rstrip() + "\n"
    for name, tables in sorted(inner.items(), key=lambda item: item[0] == "structures"):
        key = f"{path}.{name}".lstrip(".") + (".NAME" if is_named(table.model_fields[name].annotation) else "")
        if name == "structures":
            yield f"## `[{key}]`\n\nAs `[targets.NAME]`.\n"
            continue
        for each in dict.fromkeys(tables):
            yield from sections(each, key, seen)


def page() -> str:
    return "\n".join([HEADER, *sections(Scenario, "", {})])


if __name__ == "__main__":
    (Path(__file__).parent / "reference" / "keys.md").write_text(page(), encoding="utf-8")
