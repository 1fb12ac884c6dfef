"""Opening a scenario as a function's arguments change it, and writing a scenario's file."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from gprbed.geometries.base import InputError, as_numbers, as_path, given, note_input, public, warn_unread, write_text
from gprbed.scenarios import Scenario, builtin_names, is_model, load_scenario, to_short_toml

from .outputs.replacing import own_files
from .outputs.writer import writes

ScanAxis: TypeAlias = "ArrayLike | Mapping[str, float]"  # places in m, or their start, stop and step


def scenario_changes(
    settings: Mapping[str, Any] | None, seed: int | None = None, solver: str | None = None
) -> dict[str, Any]:
    """Return the changes that these arguments make to a scenario, by dotted key."""
    return {**(settings or {}), **given(**{"seed": seed, "solver.name": solver})}


def open_scenario(source: str | Path | Scenario, changes: Mapping[str, Any], unread: Collection[str] = ()) -> Scenario:
    """Return the changed scenario, whose file no output may replace. Changes in the tables `unread` get a warning."""
    scenario = load_scenario(source, changes)
    if not isinstance(source, Scenario) and str(source).lower() not in builtin_names():
        note_input(as_path(source))  # of a dataset, all that it holds
    warn_unread([key for key in changes if key.partition(".")[0] in unread], "this command does not read that")
    return scenario


def scan_table(**axes: "ScanAxis | None") -> dict[str, Any]:
    """Return the keys of `[scan]` for those of the arguments x, y and height that are given."""
    return {
        name: dict(axis) if isinstance(axis, Mapping) else list(as_numbers(axis, name) or ())
        for name, axis in given(**axes).items()
    }


def models_in(folder: Path) -> list[Path]:
    """Return the gprMax models in a folder, unless it is a dataset or has a built-in scenario's name."""
    if not folder.is_dir() or (folder / "scenario.toml").exists() or str(folder) in builtin_names():
        return []
    return sorted(path for path in folder.iterdir() if is_model(path) and not path.name.startswith("."))


@public
@writes("write")
def write_scenario(scenario: Scenario, path: str | Path, *, overwrite: bool = False) -> Path:
    """Save a scenario as a file that needs no other, for `load_scenario` and for every command.

    Parameters
    ----------
    scenario
        A scenario, as `Radar.scenario` and `load_scenario` give.
    path
        A .toml file.
    overwrite
        Whether to replace a file that was changed by hand, or that gprbed did not write.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> import gprbed as gb
    >>> radar = gb.Radar(gb.LineSource(), gb.Ricker(5e8), window=20e-9)
    >>> scenario = radar.scenario(gb.Scene(ground="sand"), x=[0.0, 0.1])
    >>> gb.load_scenario(gb.write_scenario(scenario, "sand.toml")) == scenario
    True
    """
    file = as_path(path)
    if file.suffix.lower() != ".toml":
        raise InputError(f"path must name a .toml file, not {file}")
    text = to_short_toml(load_scenario(scenario))
    with own_files(file):
        write_text(file, text)
    return file
