"""The files of a collection folder, and its manifest."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gprbed.geometries.base import InputError, read_text, write_text

FORMAT = 1
MANIFEST = "collection.json"
INDEX = "index.csv"
SAMPLES = "samples"
MATCH_SHEET = "like.png"
SHOWN = 12  # samples on the contact sheet
_FORMULA = r"['\s]*[-=+@]"
_MARK = "gprbed_collection_format"
_NEEDED = {"scenario": dict, "count": int, "map": dict, "split": list, "finished": bool}


def as_text(cell: Any) -> Any:
    """Return a CSV cell with an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(_FORMULA, cell) else cell


def from_text(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and re.match(f"'{_FORMULA}", cell) else cell


def sample_file(number: int) -> str:
    """Return a sample's path within the folder. Each subfolder holds a thousand."""
    return f"{SAMPLES}/{number // 1000:03d}/{number:06d}.npz"


def is_collection(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


def write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    write_text(folder / MANIFEST, json.dumps({_MARK: FORMAT, **manifest}, indent=1) + "\n")


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        reason = f"has no {MANIFEST}" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {reason}, so it is no collection; `gprbed generate` makes one")
    try:
        manifest = json.loads(read_text(path))
        version = manifest[_MARK]
        if version > FORMAT:
            raise InputError(
                f"{path}: collection format {version} is newer than this gprbed reads ({FORMAT}); upgrade gprbed"
            )
        if all(isinstance(manifest[key], kind) for key, kind in _NEEDED.items()):
            return dict(manifest)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    raise InputError(f"{path} is damaged, or gprbed did not write it")
