"""What `gprbed list` and `gprbed new` do."""

from pathlib import Path

from gprbed.geometries.base import as_path, public
from gprbed.scenarios.loader import builtin_descriptions
from gprbed.scenarios.starter import write_starter


def list_scenarios() -> dict[str, str]:
    """List the built-in scenarios.

    Returns
    -------
    dict
        Each one's description by its name.

    Examples
    --------
    >>> import gprbed as gb
    >>> "sandbox-pvc-pipe" in gb.list_scenarios()
    True
    """
    return builtin_descriptions()


@public
def new_scenario(path: str | Path = "scenario.toml", extends: str | Path = "sandbox-pvc-pipe") -> Path:
    """Start a scenario file that extends another and repeats the values most often changed. It replaces no file.

    Parameters
    ----------
    path
        The file to write. A name without an extension gets .toml.
    extends
        The built-in name or the file that it starts from.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.new_scenario("road", extends="layered-pavement").name
    'road.toml'
    """
    file = as_path(path)
    if not file.suffix:
        file = file.with_suffix(".toml")
    write_starter(file, str(extends))
    return file
