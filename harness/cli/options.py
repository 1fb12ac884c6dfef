"""Options that several commands share, and what they turn into."""

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from gprbed.geometries.base import warn_unread

from . import library
from .flags import axis_points, given, warn_unused
from .progress import ProgressLines

ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help="A built-in name or a path.")]
ScenarioOption = Annotated[
    str | None, typer.Option("--scenario", help="The set-up, for data that carries none: a built-in name or a path.")
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario's value (TOML). Repeatable.")
]
Seed = Annotated[int | None, typer.Option("--seed", min=0, help="The seed of everything random.")]
SolverName = Annotated[str | None, typer.Option("--solver", help="Use this solver, not the scenario's.")]
Jobs = Annotated[int | None, typer.Option("--jobs", "-j", min=1, help="Workers; all cores by default.")]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither read nor store cached results.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Work on a Dask cluster.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
OutputFolder = Annotated[Path | None, typer.Option("--output", "-o", metavar="DIR", help="The folder to write.")]
Data = Annotated[Path, typer.Argument(metavar="DATA", help="A dataset, or any supported file or folder.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a file even if gprbed did not write it.")]
AllowCode = Annotated[
    bool, typer.Option("--allow-code", help="Let the scenario run the functions and the solver command that it names.")
]


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def _lift_limits(context: typer.Context, lifted: bool) -> bool:
    if lifted:
        context.with_resource(library.no_limits())
    return lifted


NoLimits = Annotated[
    bool, typer.Option("--no-limits", callback=_lift_limits, help="Go on past the limits on a file's or job's size.")
]


def _takes_no_limits(no_limits: NoLimits = False) -> None:
    """A command from which the others borrow the option."""


def _offer(command: Any, option: Any) -> None:
    for inner in getattr(command, "commands", {}).values():
        _offer(inner, option)
    if not hasattr(command, "commands") and all(known.name != option.name for known in command.params):
        command.params.append(option)


def program(app: typer.Typer) -> Any:
    """Return the app as a callable in which every command takes --no-limits, since any may meet a limit."""
    donor = typer.Typer(add_completion=False)
    donor.command()(_takes_no_limits)
    option = typer.main.get_command(donor).params[0]
    option.expose_value = False
    _offer(root := typer.main.get_command(app), option)
    return root


def changes(settings: list[str] | None, **more: Any) -> dict[str, Any]:
    """Return by dotted key the values of --set, and those of other flags that were given."""
    return dict(map(library.parse_setting, settings or [])) | given(**more)


def scenario_from(
    source: str | Path,
    settings: Settings = None,
    seed: Seed = None,
    solver: SolverName = None,
    unread: Sequence[str] = (),
) -> "library.Scenario":
    """Return the scenario as the flags change it. The command has no use for changes in the tables `unread`."""
    typed = changes(settings, **{"seed": seed, "solver.name": solver})
    scenario = library.load_scenario(source, typed)
    warn_unread([key for key in typed if key.partition(".")[0] in unread], "this command does not read that")
    return scenario


def job_from(jobs: Jobs = None, no_cache: NoCache = False, scheduler: Scheduler = None) -> "library.Job":

    if scheduler is not None:
        library.connect(scheduler)  # a wrong address fails now, even if all the results are cached
    return library.Job(jobs or library.cores(), None if no_cache else library.Cache(), ProgressLines(), scheduler)


def _no_job(jobs: Jobs = None, no_cache: NoCache = False) -> None:
    warn_unused("this command solves nothing that takes workers or the cache", jobs=jobs, no_cache=no_cache)


def _read_options(
    x: Annotated[
        str | None, option("AXIS", "Positions along x in place of the data's, m: START:STOP:STEP or a list.", "--x")
    ] = None,
    y: Annotated[str | None, option("AXIS", "With --x, the y of a grid's lines, m; x runs fastest.", "--y")] = None,
    zigzag: Annotated[bool, typer.Option("--zigzag", help="Every second line of the grid ran backwards.")] = False,
    step: Annotated[
        float | None, option("M", "Even spacing from x = 0 in place of the data's positions, m.", "--step")
    ] = None,
    height: Annotated[float | None, option("M", "The antenna's height over the ground, m.", "--height")] = None,
    offset: Annotated[float | None, option("M", "From transmitter to receiver along the line, m.", "--offset")] = None,
    parameter: Annotated[str | None, option("Sij", "Keep only this S-parameter, such as S21.", "--parameter")] = None,
    channel: Annotated[
        int | None, option("N", "A DZT file's channel or a gprMax receiver, from 0.", "--channel")
    ] = None,
    component: Annotated[
        str | None, option("NAME", "The field of gprMax output [the strongest E].", "--component")
    ] = None,
    interval: Annotated[
        float | None, option("S", "Time between a SEG-Y file's samples, s [its header's].", "--interval")
    ] = None,
) -> "library.ReadOptions":
    places = (axis_points("--x", x), axis_points("--y", y))
    return library.ReadOptions(*places, zigzag, step, height, offset, parameter, channel, component, interval)


@dataclass(frozen=True)
class Opener:
    """Opens a command's data as its flags say."""

    reading: "library.ReadOptions"
    source: ScenarioOption = None
    settings: Settings = None

    def __call__(self, path: Path) -> "library.Opened":
        return library.open_data(path, self.reading, self.source, changes(self.settings))

    def without_methods(self, path: Path) -> "library.Opened":
        """Open data for a command that reads only the scan and the pulse from a scenario."""
        read = ("scan", "pulse", "antenna", "materials")
        opened = self(path)
        warn_unread([key for key in opened.typed if not key.startswith(read)], "this command does not read that")
        return opened


_GROUPS: dict[str, Callable[..., Any]] = {
    "job": job_from,
    "no_job": _no_job,
    "reading": _read_options,
    "opener": Opener,
}


def _flags(function: Callable[..., Any], skipped: set[str]) -> Iterator[inspect.Parameter]:
    for name, parameter in inspect.signature(function).parameters.items():
        if name in _GROUPS:
            yield from _flags(_GROUPS[name], skipped)
        elif name not in skipped:
            yield parameter.replace(kind=parameter.KEYWORD_ONLY)


def _call(function: Callable[..., Any], values: dict[str, Any], skipped: set[str]) -> Any:
    names = inspect.signature(function).parameters
    own = {name: values[name] for name in names if name in values and name not in skipped}
    return function(**own, **{name: _call(_GROUPS[name], values, skipped) for name in names if name in _GROUPS})


def shared(*without: str, cluster: bool = False) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Let a command take groups of flags, less those `without` and its own, by keyword parameters of their names.

    They are `job`, `no_job` (the same flags, to no effect), `reading` and `opener`. Only a command that works on a
    `cluster` takes --scheduler.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        own = {n: p for n, p in inspect.signature(command).parameters.items() if n not in _GROUPS}
        groups, skipped = (
            [n for n in inspect.signature(command).parameters if n in _GROUPS],
            {*own, *without, *["scheduler"] * (not cluster)},
        )

        @functools.wraps(command)
        def with_groups(**values: Any) -> None:
            command(**{name: values[name] for name in own}, **{n: _call(_GROUPS[n], values, skipped) for n in groups})

        parameters = [*own.values(), *(flag for name in groups for flag in _flags(_GROUPS[name], skipped))]
        with_groups.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        with_groups.__dict__["__signature__"] = inspect.Signature(parameters)
        return with_groups

    return decorate
