"""Folders of a calibration kit's standards: raw sweeps, or the maker's data."""

from collections.abc import Iterable
from pathlib import Path

from gprbed.geometries.base import InputError
from gprbed.harness.data import KIT, Survey

from .surveys import read_survey

_ALIASES = {"load": ("load", "match"), "thru": ("thru", "through")}


def find_kit(folder: Path, names: Iterable[str] = KIT) -> dict[str, Path]:
    """Return the files or folders in `folder` that are named short, open, load and thru, in any case."""
    if not folder.is_dir():
        raise InputError(f"{folder} is no folder; it should hold files named short, open and load")
    found = {}
    for name in names:
        matches = [path for path in sorted(folder.iterdir()) if path.stem.lower() in _ALIASES.get(name, (name,))]
        if len(matches) > 1:
            raise InputError(f"{folder} holds both {matches[0].name} and {matches[1].name}; name one with --{name}")
        if matches:
            found[name] = matches[0]
    return found


def read_kit(folder: Path, names: Iterable[str] = KIT) -> dict[str, Survey]:
    if not (paths := find_kit(folder, names)):
        raise InputError(f"{folder} holds no file named short, open or load")
    return {name: read_survey(path) for name, path in paths.items()}
