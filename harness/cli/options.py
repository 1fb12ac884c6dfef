"""Options that several commands share. A command takes a group of them by a parameter of that group's name."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from gprbed.geometries.base import InputError, given, warn_unused

from . import library
from .flags import axis_points, numbers, option, span, switch
from .progress import ProgressLines
from .terminal import ask, is_interactive

ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help="A built-in name or a path.")]
ScenarioOption = Annotated[
    str | None, typer.Option("--scenario", help="The set-up, for data that carries none: a built-in name or a path.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario's value (TOML). Repeatable.")
]
Seed = Annotated[int | None, typer.Option("--seed", min=0, help="The seed of everything random.")]
Jobs = Annotated[int | None, typer.Option("--jobs", "-j", min=1, help="Workers; all cores by default.")]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither read nor store cached results.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Work on a Dask cluster.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
OutputFolder = Annotated[Path | None, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")]
Data = Annotated[Path, typer.Argument(metavar="DATA", help="A dataset, or any supported file or folder.")]
AllowCode = Annotated[
    bool, typer.Option("--allow-code", help="Let the file run the functions, solver command or #python: that it has.")
]
Keywords = dict[str, Any]  # of a group of flags, for the function that the command calls
LAYER_UNITS = {"sigma": "S/m", "thickness": "m", "impedance": "ohm"}
Traces = Annotated[int | None, typer.Option("-n", "--traces", min=1, help="Of a gprMax model, the number of traces.")]


def changes(settings: list[str] | None) -> dict[str, Any]:
    """Return the values of --set by dotted key."""
    return dict(map(library.parse_setting, settings or []))


def _job(jobs: Jobs = None, no_cache: NoCache = False, scheduler: Scheduler = None) -> "library.Job":
    if scheduler is not None:
        library.connect(scheduler)  # a wrong address fails now, even if all the results are cached
    cache = None if no_cache else library.Cache()
    confirm = ask if is_interactive() else None
    return library.Job(jobs or library.cores(), cache, ProgressLines(), scheduler, confirm)


def _no_job(jobs: Jobs = None, no_cache: NoCache = False) -> None:
    warn_unused("this command solves nothing that takes workers or the cache", jobs=jobs, no_cache=no_cache)


def _read_options(
    x: str | None = option("Positions along x in place of the data's, m: START:STOP:STEP or a list.", "AXIS"),
    y: str | None = option("With --x, the y of a grid's lines, m; x runs fastest.", "AXIS"),
    zigzag: bool = switch("--zigzag", "Every second line of the grid ran backwards."),
    step: float | None = option("Even spacing from x = 0 in place of the data's positions, m.", "M"),
    height: float | None = option("The antenna's height over the ground, m.", "M"),
    offset: float | None = option("From transmitter to receiver along the line, m.", "M"),
    parameter: str | None = option("Keep only this S-parameter, such as S21.", "Sij"),
    channel: int | None = option("A DZT or IPRB line's channel, or a gprMax receiver, from 0.", "N"),
    component: str | None = option(
        "The field of gprMax output [the strongest E]; TM or TE for a Fresnel file.", "NAME"
    ),
    vertical: str | None = option("The axis of a gprMax gather that points up [by its antennas].", "x|y|z"),
    interval: float | None = option("Time between a SEG-Y file's samples, s [its header's]; or a bare array's.", "S"),
    window: float | None = option("The time from the top of a picture to its bottom, s.", "S"),
    frequencies: str | None = option("The first and last frequency of a bare array of sweeps, Hz.", "START:STOP"),
    transpose: bool = switch("--transpose", "A bare array holds a trace or a sweep in each row, not each column."),
    variable: str | None = option("The array of a .mat file, such as lines(2).data [its only B-scan].", "NAME"),
    line: str | None = option("The line of a .gpz project.", "NAME"),
    line_spacing: float | None = option("Take a folder's or a project's lines as a grid, this far apart, m.", "M"),
    marks: str | None = option("Place a DZT file's traces by its marks: their spacing, or each one's x, m.", "M[,M…]"),
    gps: Path | None = option("Place the traces by a DZG, GPS, GP2 or COR file, or a table of trace and x.", "FILE"),
    topography: str | None = option("The surface: a table of x and elevation, or of x, y and z; or gps.", "FILE|gps"),
) -> dict[str, Any]:
    """Return the keywords of `read_survey`."""
    return given(
        x=axis_points("--x", x),
        y=axis_points("--y", y),
        zigzag=zigzag or None,
        step=step,
        height=height,
        offset=offset,
        parameter=parameter,
        channel=channel,
        component=component,
        vertical=vertical,
        interval=interval,
        window=window,
        frequencies=numbers("--frequencies", frequencies, "START:STOP in Hz", 2),
        transpose=transpose or None,
        variable=variable,
        line=line,
        line_spacing=line_spacing,
        marks=numbers("--marks", marks, "a spacing or a list, in m"),
        gps=gps,
        topography=topography,
    )


def _opening(reading: Keywords, source: ScenarioOption = None, settings: Settings = None) -> Keywords:
    """Return the keywords by which a function opens its data."""
    return reading | given(scenario=source, settings=changes(settings) or None)


def with_setup(opening: Keywords) -> Keywords:
    """Return them for a function that was released with the name `setup` for the scenario."""
    return {"setup" if name == "scenario" else name: value for name, value in opening.items()}


@dataclass(frozen=True)
class ScenarioFlags:
    """A command's scenario as its flags change it."""

    source: ScenarioArgument
    settings: Settings = None
    seed: Seed = None
    solver: str | None = option("Use this solver, not the scenario's.")

    def keywords(self) -> Keywords:
        """Return the keywords by which a function changes it."""
        return given(settings=changes(self.settings) or None, seed=self.seed, solver=self.solver)

    def changes(self) -> dict[str, Any]:
        return library.scenario_changes(changes(self.settings), self.seed, self.solver)

    def output(self, named: Path | None, ending: str = "") -> Path:
        return named or Path("out", Path(self.source).stem + ending)


def _search(
    count: str | None = option("How many, the bottom half-space included [auto].", "N|auto", "--layers"),
    fix: list[str] | None = option("Fix or bound (LOW:HIGH) a value of layer N, from 1. Repeatable.", "N.NAME=VALUE"),
    bounds: Path | None = option("TOML, with one [[layers]] a layer.", "FILE"),
    band: str | None = option("Fit only these frequencies, Hz.", "LOW:HIGH"),
    max_layers: int | None = option("The most that auto tries [6]."),
    method: str | None = option("growth (default), stripping, annealing, adaptive-annealing, mlsl or mlsl-ars."),
    effort: float | None = option("Factor on how long the search goes on [1]."),
    no_polish: bool = switch("--no-polish", "Leave out the final descent to the nearest minimum."),
    seed: Seed = None,
) -> dict[str, Any]:
    """Return the arguments that `invert layers` and `invert line` share."""
    each: dict[str, dict[str, Any]] = {}
    for text in fix or []:
        key, _, value = text.partition("=")
        layer, _, name = key.strip().partition(".")
        if not (layer.isdecimal() and 0 < int(layer) < 100 and name and value):
            raise InputError(f"--fix takes a layer from 1, a name and a value, such as 1.thickness=0.05, not {text!r}")
        name = "thickness" if name == "length" else name.replace("-", "_")
        each.setdefault(layer, {})[name] = span(f"--fix {layer}.{name}", value, LAYER_UNITS.get(name, ""))
    layers: int | str | None = count
    if count:
        layers = int(count) if count.isdecimal() else count.lower()
    search = given(layers=layers, bounds=bounds, max_count=max_layers, method=method, effort=effort, seed=seed)
    return search | given(band=span("--band", band, "Hz"), each=each or None, polish=False if no_polish else None)


GROUPS: dict[str, Callable[..., Any]] = {
    "job": _job,
    "no_job": _no_job,
    "reading": _read_options,
    "opening": _opening,
    "chosen": ScenarioFlags,
    "search": _search,
}
