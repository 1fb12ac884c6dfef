"""The text of a new scenario file."""

from pathlib import Path

from gprbed.geometries.base import InputError, write_text

from .loader import builtin_names, dumps, load_scenario, to_document
from .schema import FORMAT

_WORTH_CHANGING = ("materials", "layers", "targets", "antenna", "scan", "sweep", "expect")


def starter_text(base: str, beside: Path) -> str:
    """Return a file in the folder `beside` that extends `base` and repeats the values most often changed."""
    scenario = load_scenario(base)
    given = scenario.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    whole = to_document(scenario)
    repeated = {key: given[key] for key in _WORTH_CHANGING if whole[key] and key in given}
    parent = base if base in builtin_names() else str(Path(base).resolve())
    if Path(parent).is_relative_to(beside.resolve()):
        parent = str(Path(parent).relative_to(beside.resolve()))
    return (
        "# A gprbed scenario, in SI units; the last coordinate points up, and the ground's surface is at 0.\n"
        "# What is left out here comes from the scenario that it extends. `gprbed show` draws it.\n"
        + dumps({"format": FORMAT, "extends": parent} | repeated)
    )


def write_starter(path: Path, base: str) -> None:
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists already; choose another name")
    write_text(path, starter_text(base, path.parent))
