"""`info`, `plot` and `convert`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from gprbed.geometries.base import warn_unused

from . import library
from .app import app
from .command import Result, command
from .flags import option, short_name
from .options import AllowCode, Data, Keywords, Traces


@command(app.command())
def info(data: Data, reading: Keywords) -> Result:
    """Say what a file or folder holds: its sizes, ranges and provenance."""
    facts = dict(library.describe_data(data, **reading).facts)
    return Result(facts, library.summary_lines(facts))


@command(app.command())
def plot(
    data: Data,
    opening: Keywords,
    output: Path | None = option("A .png, .svg or .pdf file [NAME.png].", "FILE", "--output", "-o"),
    clip: float | None = option("Percent of a B-scan's samples beyond its colours [3 for traces].", min=0, max=99),
) -> Result:
    """Draw a scan's B-scan, a sweep's spectra, an array's matrix or an image."""
    output = output or Path(f"{short_name(data)}.png")
    library.plot(data, output, clip=clip, **opening)
    return Result({"output": output}, str(output))


@command(app.command())
def convert(
    data: Annotated[
        Path, typer.Argument(metavar="IN", help="A dataset, any supported file or folder, or a gprMax model.")
    ],
    output: Annotated[
        Path,
        typer.Argument(metavar="OUT", help=".nc, .sgy, .dzt, .csv, .mat, .s1p, …, .ts; or a folder of Touchstone."),
    ],
    opening: Keywords,
    field: Literal["total", "background", "scattered"] | None = option(
        "Write only this, of data that hold the scene without its targets too."
    ),
    traces: Traces = None,
    allow_code: AllowCode = False,
) -> Result:
    """Write data in the format that the output's extension names, or a gprMax model (.in) as a scenario (.toml)."""
    if library.is_model(data):
        settings = opening.pop("settings", None)
        warn_unused(f"{data} is a model, not data", field=field, scenario=opening.pop("scenario", None), **opening)
        scenario = library.convert_model(data, output, settings=settings, traces=traces, allow_code=allow_code)
        facts = {"output": output, "positions": scenario.scan.count, "targets": list(scenario.targets)}
        return Result(facts, f"{output}: {scenario.scan.count} position(s), {len(scenario.targets)} target(s)")
    warn_unused(f"{data} is no gprMax model", traces=traces, allow_code=allow_code)
    survey = library.convert_data(data, output, field=field, **opening)
    return Result({"output": output, **library.describe(survey)}, f"{output}: {library.shape_text(survey)}")
