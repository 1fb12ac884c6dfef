"""Reading, checking and writing scenario files."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from gprbed.geometries import STOCK
from gprbed.geometries.base import (
    TAGS,
    InputError,
    Table,
    as_path,
    public,
    read_text,
    reading_under,
    spelling_advice,
    to_builtins,
    validate_table,
)

from .consistency import check_belief, check_consistency
from .imports import tables_with_files, with_files_read
from .limits import check_extends_depth, check_scenario_file, check_size
from .merging import Document, keys_of, leaves, merge, parse_toml, with_offsets_as_gather, with_settings
from .naming import with_named_materials
from .schema import FORMAT, Origin, Scenario
from .tables.pulse import Pulse
from .unit_hints import hint_at_units

BUILTIN = Path(__file__).parent / "builtin"
_SPELT_OUT = {"solver", "calibration", "imaging", "inversion", "bench", "stages"}  # as in the files of `to_toml`


class _PulseTable(Table):
    pulse: Pulse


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
    advice = "" if Path(source).suffix else f"; {spelling_advice(str(source), builtin_names())}"
    raise InputError(f"{asked_by}{str(source)!r} is neither a scenario file nor a built-in scenario{advice}")


def folder_of(source: str | Path | Scenario) -> Path | None:
    """Return the folder of a user's scenario file, beside which the files that it names are sought."""
    folder = None if isinstance(source, Scenario) else _locate(source, Path()).parent
    return None if folder == BUILTIN else folder


def read_toml(path: Path) -> Document:
    if path.is_file():
        check_scenario_file(path)
    text = read_text(path)
    try:
        return parse_toml(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None


def is_model(source: object) -> bool:
    """Tell whether a name is that of a gprMax input file."""
    return isinstance(source, str | Path) and Path(source).suffix.lower() == ".in"


def _parse(path: Path) -> Document:
    if is_model(path):
        raise InputError(f"{path} is a gprMax model; make it a scenario with gprbed convert {path} {path.stem}.toml")
    document = read_toml(path)
    version = document.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        raise InputError(f"{path}: scenario format {version} is newer than this gprbed reads ({FORMAT}); upgrade it")
    return document


def _anchor_paths(document: Document, folder: Path) -> None:
    """Let an external solver's command run, and other files be sought, beside the file that names them."""
    for _, named in tables_with_files(document):
        named["file"] = str(folder.resolve() / Path(named["file"]).expanduser())
    calibration = document.get("calibration")
    if isinstance(calibration, dict) and isinstance(calibration.get("kit"), str):
        calibration["kit"] = str(folder.resolve() / Path(calibration["kit"]).expanduser())
    solver = document.get("solver")
    table = solver.get("external") if isinstance(solver, dict) else None
    if isinstance(table, dict) and {"command", "folder"} & set(table) and isinstance(table.get("folder", "."), str):
        table["folder"] = str(folder.resolve() / table.get("folder", "."))


def _resolve_extends(path: Path, own: dict[str, set[str]], chain: tuple[Path, ...] = ()) -> Document:
    """Return the file's values laid over those of everything that it extends. Add the keys of users' files to `own`."""
    if path.resolve() in chain:
        raise InputError(f"{chain[0]}: extends goes round in a circle through {path.name}")
    check_extends_depth(path, len(chain))
    document = _parse(path)
    _anchor_paths(document, path.parent)
    parent = document.pop("extends", None)
    if parent is not None and not isinstance(parent, str):
        raise InputError(f"{path}: extends must be a built-in name or a path, in quotes")
    base: Document = {}
    if parent is not None:
        parent_path = _locate(parent, path.parent, f"{path}: extends = ")
        base = _resolve_extends(parent_path, own, (*chain, path.resolve()))
    try:
        merged = merge(base | {"name": path.stem[:80], "description": ""}, document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if path.parent != BUILTIN:
        style = "spelt out" if set(document) >= _SPELT_OUT else "written"
        own[style].update(leaves(document))
    return merged


def _non_default_keys(scenario: Scenario) -> Iterator[str]:
    return leaves(scenario.model_dump(mode="json", exclude_defaults=True))


def user_keys(scenario: Scenario) -> frozenset[str]:
    """Return the dotted keys that the user set. Where all are spelt out, those count that are not at their default."""
    known = scenario._origin.keys
    return frozenset(_non_default_keys(scenario)) if known is None else known


def _with_stock_values(document: Document) -> Document:
    """Let a table that changes one value of a stock material keep its other values."""
    materials = document.get("materials")
    if not isinstance(materials, dict):
        return document
    stock = {name: STOCK[name].model_dump(exclude_defaults=True) for name in materials if name in STOCK}
    return document | {"materials": {name: stock.get(name) for name in materials} | merge(stock, materials)}


def _with_sweep(document: Document) -> Document:
    """Let the keys that the sweep lacks follow from the pulse."""
    given, pulse = document.get("sweep", {}), document.get("pulse")
    if pulse is None or not isinstance(given, dict) or {"start", "stop", "points"} <= set(given):
        return document
    sweep = validate_table(_PulseTable, {"pulse": pulse}).pulse.sweep().model_dump()
    if given.keys() - {"for_pulse"}:
        del sweep["for_pulse"]
    return document | {"sweep": sweep | given}


def build_scenario(document: Document, settings: Mapping[str, Any], origin: str, hints: bool = False) -> Scenario:
    """Return the checked scenario of a resolved document under `settings`. Errors begin with `origin`."""
    document = with_settings(document, settings)
    try:
        document = with_files_read(with_offsets_as_gather(document))
        scenario = validate_table(Scenario, _with_sweep(_with_stock_values(document)))
        scenario = with_named_materials(scenario)
        if hints:
            hint_at_units(scenario, scenario.sweep.stop)
        check_size(scenario)
        with np.errstate(all="ignore"):
            check_consistency(scenario)
            check_belief(scenario)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    scenario._origin = Origin(frozenset())
    return scenario


@public
def load_scenario(
    source: str | Path | Scenario | Mapping[str, Any], settings: Mapping[str, Any] | None = None
) -> Scenario:
    """Return the checked scenario of a built-in name, a file or a dataset folder, or a changed copy of a scenario.

    Parameters
    ----------
    source
        A built-in name, a TOML file, a dataset folder, a scenario, or the tables of a file without `extends` as a dict.
    settings
        Dotted keys and their values in SI units, as `--set` takes them.

    Returns
    -------
    Scenario
        The scenario, with all that it inherits and every default filled in.

    Examples
    --------
    >>> from gprbed.harness import load_scenario
    >>> scenario = load_scenario("sandbox-pvc-pipe", {"targets.pipe.radius": 0.03})
    >>> scenario.targets["pipe"].centre, scenario.targets["pipe"].radius
    ((0.095, -0.081), 0.03)
    """
    settings = to_builtins(dict(settings or {}))
    if isinstance(source, Mapping):
        return scenario_of({"name": "scenario", **source}, settings)
    if isinstance(source, Scenario):
        document = _editable_document(with_named_materials(source)) if settings else dict(source)
        scenario = build_scenario(document, settings, source.name, bool(settings))
        keys = set(user_keys(source))
    else:
        path = _locate(source, Path())
        own: dict[str, set[str]] = {"written": set(), "spelt out": set()}
        origin = path.stem if path.parent == BUILTIN else str(path)
        scenario = build_scenario(_resolve_extends(path, own), settings, origin, hints=True)
        keys = own["written"]
        if own["spelt out"]:
            keys |= own["spelt out"].intersection(_non_default_keys(scenario))
    keys |= keys_of(settings)
    if keys:
        keys.intersection_update(leaves(to_document(scenario)))
    scenario._origin = Origin(frozenset(keys))
    return scenario


@contextmanager
def only_within(folder: str | Path) -> Iterator[None]:
    """Refuse, within the block, scenarios, models and data that lie outside a folder, and such files that they name.

    It is for programs that open other people's files. Links count where they lead, and the built-in scenarios stay
    readable. It holds in the calling thread, and is for reading alone.

    Parameters
    ----------
    folder
        The folder under which files may be read.

    Yields
    ------
    None

    Examples
    --------
    >>> import gprbed as gb
    >>> file = gb.new_scenario("mine.toml")
    >>> with gb.only_within("uploads"):
    ...     try:
    ...         gb.load_scenario(file)
    ...     except gb.InputError as error:
    ...         print("lies outside the folder" in str(error))
    True
    """
    with reading_under(as_path(folder), BUILTIN):
        yield


def scenario_of(tables: Mapping[str, Any], settings: Mapping[str, Any]) -> Scenario:
    """Return the checked scenario of tables that a program has built. Those that are None are left out."""
    document = {name: table for name, table in tables.items() if table is not None}
    scenario = build_scenario(document, {}, str(document["name"]), hints=True)
    scenario._origin = Origin()
    return load_scenario(scenario, settings) if settings else scenario


def _editable_document(scenario: Scenario) -> Document:
    """Return the document, in which a sweep that follows from the pulse goes on doing so."""
    document = to_document(scenario)
    if scenario.sweep_follows_pulse:
        del document["sweep"]
    return document


def to_document(scenario: Scenario) -> Document:
    return scenario.model_dump(mode="json", exclude_none=True)


def dumps(document: Document) -> str:
    """Return TOML in which a list of numbers stands on one line."""
    lists = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")
    return lists.sub(lambda match: f"[{' '.join(match[1].split()).rstrip(',')}]", tomli_w.dumps(document))


def to_toml(scenario: Scenario) -> str:
    """Return a file that needs no other: every value is spelt out, the stock materials' too."""
    return dumps(to_document(scenario.replace(materials=STOCK | scenario.materials)))


def to_short_toml(scenario: Scenario) -> str:
    """Return a file to edit by hand. It leaves out defaults, but for the materials' and those that name a kind."""

    def with_tags(short: Any, whole: Any) -> Any:
        if not isinstance(short, dict):
            return short
        return {key: with_tags(short.get(key, value), value) for key, value in whole.items() if key in (*short, *TAGS)}

    whole = _editable_document(scenario)
    short = with_tags(scenario.model_dump(mode="json", exclude_none=True, exclude_defaults=True), whole)
    for name, values in short.get("materials", {}).items():
        if "soil" not in values:
            values |= {key: whole["materials"][name][key] for key in ("eps_r", "sigma")}
    return dumps({"format": FORMAT} | short)
