"""The options of the commands that read any file."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gprbed.geometries.base.errors import InputError

from .options import scenario_from

if TYPE_CHECKING:
    from gprbed.scenarios.schema import Scenario

Data = Annotated[Path, typer.Argument(metavar="DATA", help="A dataset, or any supported file or folder.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a file even if gprbed did not write it.")]
_OPTIONS = {
    "x": (str, "AXIS", "Positions along x in place of the data's, m: START:STOP:STEP or a list with commas."),
    "y": (str, "AXIS", "With --x, the y of a grid's lines, m; x runs fastest."),
    "step": (float, "M", "Even spacing from x = 0 in place of the data's positions, m."),
    "height": (float, "M", "The antenna's height over the ground, m."),
    "offset": (float, "M", "Distance from transmitter to receiver along the line, m."),
    "parameter": (str, "Sij", "Keep only this S-parameter, such as S21."),
    "channel": (int, "N", "The channel of a DZT file or the receiver of gprMax, from 0."),
    "component": (str, "NAME", "The field of gprMax output [the strongest of Ex, Ey and Ez]."),
    "interval": (float, "S", "Time between the samples of a SEG-Y file in place of its header's, s."),
}


def reads_data(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `Reading`, which it gets together as its last parameter, `reading`."""

    @functools.wraps(command)
    def with_reading(**arguments: Any) -> None:
        from gprbed.harness.files.opening import ReadOptions

        reading = ReadOptions(**{name: arguments.pop(name) for name in _OPTIONS})
        command(**arguments, reading=reading)

    parameters = list(inspect.signature(command).parameters.values())[:-1]
    for name, (kind, metavar, text) in _OPTIONS.items():
        annotation = Annotated[kind | None, typer.Option(f"--{name}", metavar=metavar, help=text)]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    with_reading.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    with_reading.__dict__["__signature__"] = inspect.Signature(parameters)
    return with_reading


def scenario_for(data: Path, source: str | None = None, settings: list[str] | None = None) -> "Scenario | None":
    """Return the scenario that --scenario names, or else the dataset's own, with the changes of --set."""
    from gprbed.harness.files.opening import scenario_file

    if found := source or scenario_file(data):
        return scenario_from(found, settings)
    if settings:
        raise InputError(f"--set changes a scenario, and {data} has none; name one with --scenario")
    return None


def numbers(flag: str, text: str, shape: str, count: int | None = None) -> tuple[float, ...]:
    """Return the numbers of a flag, which colons or commas separate."""
    try:
        values = tuple(float(word) for word in text.replace(":", ",").split(","))
    except ValueError:
        values = ()
    if not values or len(values) != (count or len(values)):
        raise InputError(f"{flag} {text}: write {shape}")
    return values


def short_name(data: Path) -> str:
    return data.resolve().name if data.is_dir() else data.stem
