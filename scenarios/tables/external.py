"""The `[solver.external]` table."""

import shlex
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from gprbed.geometries.base.table import Flag, Positive, Table

Word = Annotated[str, Field(pattern=r"^[^\x00]*$")]


def _words(command: Any) -> Any:
    return shlex.split(command) if isinstance(command, str) else command


class ExternalSettings(Table):
    """A user's own solver command."""

    command: Annotated[tuple[Word, ...], BeforeValidator(_words)] = ()
    """The program and its arguments, run without a shell. `{job}` stands for the job file, which otherwise comes last;
    `{python}` stands for gprbed's interpreter."""
    folder: Word | None = None
    """The folder that the command runs in; the scenario file's if left out."""
    mesh: Flag = True
    """Give the command a Gmsh mesh, where the scene is 2-D."""
    timeout: Positive = 3600.0
    """Wall time after which one job counts as hung, s."""
    version: str = ""
    """Any text. Change it when the solver changes in a file that the command does not name, to pass over the cache."""
