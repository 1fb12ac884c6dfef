"""The `[solver]` table."""

import shlex
import sys
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, Strict

from gprbed.geometries.base import OR_FALSE, Count, Flag, Name, Positive, Table

from ..sampling import number_as_list

Word = Annotated[str, Field(pattern=r"^[^\x00]*$")]


def _as_device_list(value: Any) -> Any:
    if isinstance(value, bool):
        return [0] if value else []
    return number_as_list(value)


def _rises(band: tuple[float, float]) -> tuple[float, float]:
    if band[0] >= band[1]:
        raise ValueError("a band needs its lowest frequency first")
    return band


Lengths = Annotated[tuple[Positive, ...], Field(min_length=1, max_length=3), BeforeValidator(number_as_list)]
Devices = Annotated[tuple[Annotated[int, Strict(), Field(ge=0)], ...], BeforeValidator(_as_device_list)]


class GprmaxSettings(Table):
    """How gprMax is run.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.GprmaxSettings(cell=(0.002,)).pml_cells
    10
    """

    cell: Lengths | None = None
    """Cell size in m: one length, or one for each axis. By the wavelengths and the objects if left out."""
    margin: Positive | None = None
    """Room between the objects and the absorbing layer, m. By the cells and the scene's size if left out."""
    pml_cells: Annotated[Count, Field(ge=4, le=100)] = 10
    """Thickness of the absorbing layer, in cells."""
    time_window: Positive | None = None
    """Simulated time, s. If left out, it covers the latest echo and is lengthened while the scene still rings."""
    symmetry: Flag = True
    """Use the scene's symmetry to halve domains and to run equivalent positions once."""
    spacing: Annotated[Positive | None, OR_FALSE] = None
    """Run the antenna about this far apart along x, in m, and interpolate the scan. An eighth of the shortest
    wavelength around the antenna suits a wide beam. If left out or `false`, each position is run."""
    gpu: Devices = ()
    """Numbers of the GPUs to run on, each with one run at a time; `true` is device 0. With none, the CPU."""
    gpu_backend: Literal["cuda", "opencl", "metal"] | None = None
    """How gprMax drives the devices of `gpu`: `cuda`, `opencl` or `metal`. CUDA if left out."""
    timeout: Positive | None = None
    """Wall time after which one run counts as hung, s. If left out, a run is judged by its use of the CPU."""


class EquivalentSettings(Table):
    """How gprMax fits an antenna's equivalent. With either key, it is fitted even where gprbed ships one."""

    cell: Lengths | None = None
    """Cell size in m: one length, or three. If left out, cells on which the antenna has settled."""
    band: Annotated[tuple[Positive, Positive], AfterValidator(_rises)] | None = None
    """Lowest and highest frequency, Hz. If left out, a band that holds the sweep."""


class VolumeSettings(Table):
    """How the volume-integral solver is run."""

    cell: tuple[Positive, Positive, Positive] | None = None
    """Edges of a cell along x, y and z in m, which are fitted to the targets; by wavelength and size if left out."""
    refinement: Annotated[Positive, Field(le=100)] = 1.0
    """Factor by which every edge is made smaller. Time grows with up to its ninth power."""


def _split_command(command: Any) -> Any:
    if not isinstance(command, str):
        return command
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    if sys.platform == "win32":
        lexer.escape = ""  # there a backslash parts a path
    return list(lexer)


class ExternalSettings(Table):
    """A user's own solver command."""

    command: Annotated[tuple[Word, ...], BeforeValidator(_split_command)] = ()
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


class FemSettings(Table):
    """How the finite-element solver is run.

    Examples
    --------
    >>> import gprbed as gb
    >>> gb.FemSettings(refinement=1.5).order
    4
    """

    fast: Flag | None = None
    """Whether a line source takes the fast path, which chooses its own orders. Left out, it does unless `order` or
    `tolerance` is changed."""
    gated: Flag = False
    """Leave out of the fast path's sweep the echoes after `pulse.window`, which would fold back into its traces."""
    summed: Flag = False
    """Under dipoles, solve bodies that share no axis one by one and add their echoes, without their coupling."""
    first_order: Flag = False
    """Under dipoles or an antenna's equivalent, mesh the smooth scene and add the echo of the layers' heterogeneity and
    roughness to first order. That is far quicker, and leaves out what they do to the targets' echoes."""
    order: Annotated[Count, Field(le=4)] = 4
    """Polynomial order of the elements."""
    refinement: Positive = 1.0
    """Factor by which every element is made smaller than the default for its order."""
    tolerance: Positive = 1e-4
    """Relative error allowed to the fast frequency sweep."""
    reuse: Flag = True
    """Solve the guide and the ground once each and join them; if false, mesh each position anew."""


class SolverSettings(Table):
    """Which solver runs, and how.

    Examples
    --------
    >>> import gprbed as gb
    >>> finer = gb.SolverSettings(name="fem", fem=gb.FemSettings(refinement=1.5))
    >>> gb.Radar(gb.LineSource(), gb.Ricker(1e9), window=8e-9, solver=finer).solver.name
    'fem'
    """

    name: Name | None = None
    """`fem`, `gprmax`, `layered`, `volume`, `sphere`, `external` or a plug-in; by the antenna and the scene if
    left out."""
    fallback: Name | None = None
    """Where no `name` is given, the solver for a 3-D antenna over a scene that the fast solver cannot take; `gprmax` if
    left out."""
    fem: FemSettings = FemSettings()
    """How the finite-element solver is run."""
    gprmax: GprmaxSettings = GprmaxSettings()
    """How gprMax is run."""
    equivalent: EquivalentSettings = EquivalentSettings()
    """How an antenna with a body is fitted for the fast solver."""
    volume: VolumeSettings = VolumeSettings()
    """How the volume-integral solver is run."""
    external: ExternalSettings | None = None
    """Your own solver's command."""
