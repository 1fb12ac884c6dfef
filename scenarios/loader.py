"""Reading, checking and writing scenario files."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from pydantic import ValidationError

from gprbed.geometries.base.errors import InputError
from gprbed.geometries.base.messages import explain, nearest
from gprbed.geometries.base.textfile import read_text
from gprbed.geometries.materials import STOCK

from .consistency import check_consistency
from .limits import check_extends_depth, check_scenario_file, check_size
from .merging import Document, merge, nest
from .schema import FORMAT, Scenario

BUILTIN = Path(__file__).parent / "builtin"


def builtin_names() -> list[str]:
    return sorted(path.stem for path in BUILTIN.glob("*.toml"))


def builtin_descriptions() -> dict[str, str]:
    return {name: _parse(BUILTIN / f"{name}.toml")["description"] for name in builtin_names()}


def _locate(source: str | Path, beside: Path, asked_by: str = "") -> Path:
    if isinstance(source, str) and source.lower() in builtin_names():
        return BUILTIN / f"{source.lower()}.toml"
    try:
        path = beside / Path(source).expanduser()
        for candidate in (path, path / "scenario.toml"):
            if candidate.is_file():
                return candidate
    except (OSError, ValueError, RuntimeError):
        pass
    advice = "" if Path(source).suffix else f"; {nearest(str(source), builtin_names())}"
    raise InputError(f"{asked_by}{str(source)!r} is neither a scenario file nor a built-in scenario{advice}")


def folder_of(source: str | Path | Scenario) -> Path | None:
    """Return the folder of a user's scenario file, beside which the files that it names are sought."""
    folder = None if isinstance(source, Scenario) else _locate(source, Path()).parent
    return None if folder == BUILTIN else folder


def _parse(path: Path) -> Document:
    check_scenario_file(path)
    try:
        document = tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    version = document.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{path}: scenario format {version} is newer than this gprbed reads ({FORMAT}); upgrade it")
    return document


def _anchor_command(document: Document, folder: Path) -> None:
    """Let an external solver's command run beside the file that names it."""
    solver = document.get("solver")
    table = solver.get("external") if isinstance(solver, dict) else None
    if isinstance(table, dict) and {"command", "folder"} & set(table) and isinstance(table.get("folder", "."), str):
        table["folder"] = str(folder.resolve() / table.get("folder", "."))


def _resolve(path: Path, chain: tuple[Path, ...] = ()) -> Document:
    """Return the file's values laid over those of everything that it extends."""
    if path.resolve() in chain:
        raise InputError(f"{chain[0]}: extends goes round in a circle through {path.name}")
    check_extends_depth(path, len(chain))
    document = _parse(path)
    _anchor_command(document, path.parent)
    parent = document.pop("extends", None)
    if parent is not None and not isinstance(parent, str):
        raise InputError(f"{path}: extends must be a built-in name or a path, in quotes")
    base: Document = {}
    if parent is not None:
        base = _resolve(_locate(parent, path.parent, f"{path}: extends = "), (*chain, path.resolve()))
    try:
        return merge(base | {"name": path.stem[:80], "description": ""}, document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _with_stock_values(document: Document) -> Document:
    """Let a table that changes one value of a stock material keep its other values."""
    materials = document.get("materials")
    if not isinstance(materials, dict):
        return document
    stock = {name: STOCK[name].model_dump(exclude_defaults=True) for name in materials if name in STOCK}
    return document | {"materials": {name: stock.get(name) for name in materials} | merge(stock, materials)}


def build_scenario(document: Document, settings: Mapping[str, Any], origin: str) -> Scenario:
    """Return the checked scenario of a resolved document under `settings`. Errors begin with `origin`."""
    for key, value in settings.items():
        document = merge(document, nest(key, value))
    try:
        scenario = Scenario.model_validate(_with_stock_values(document))
        check_size(scenario)
        with np.errstate(all="ignore"):
            check_consistency(scenario)
    except ValidationError as error:
        raise InputError(f"{origin}: {explain(Scenario, error)}") from None
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    return scenario


def load_scenario(source: str | Path | Scenario, settings: Mapping[str, Any] | None = None) -> Scenario:
    """Return the checked scenario of a built-in name, a file or a dataset folder, or a changed copy of a scenario.

    `settings` maps dotted keys to values in SI units, as `--set` does: `{"targets.pipe.radius": 0.03}`.
    """
    if isinstance(source, Scenario):
        return build_scenario(to_document(source) if settings else dict(source), settings or {}, source.name)
    path = _locate(source, Path())
    return build_scenario(_resolve(path), settings or {}, path.stem if path.parent == BUILTIN else str(path))


def to_document(scenario: Scenario) -> Document:
    return scenario.model_dump(mode="json", exclude_none=True)


def dumps(document: Document) -> str:
    """Return TOML in which a list of numbers stands on one line."""
    lists = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")
    return lists.sub(lambda match: f"[{' '.join(match[1].split()).rstrip(',')}]", tomli_w.dumps(document))


def to_toml(scenario: Scenario) -> str:
    """Return a file that needs no other: every value is spelt out, the stock materials' too."""
    return dumps(to_document(scenario.replace(materials=scenario.palette)))
