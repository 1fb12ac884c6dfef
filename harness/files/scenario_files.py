"""Writing a scenario's file."""

from pathlib import Path

from gprbed.geometries.base import InputError, as_path, public, write_text
from gprbed.scenarios import Scenario, load_scenario, to_short_toml

from .outputs.replacing import own_files
from .outputs.writer import writes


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
