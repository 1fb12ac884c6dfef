"""`invert contrast`, `invert guide` and `invert method`."""

from pathlib import Path
from typing import Annotated

import typer

from . import library
from .app import invert
from .command import Result, command
from .flags import numbers, option
from .options import Data, Keywords, OutputFolder, with_setup


@command(invert.command())
def contrast(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="An Institut Fresnel file, or a ring's or a scan's data.")
    ],
    opening: Keywords,
    job: "library.Job",
    output: OutputFolder = None,
) -> Result:
    """Find a map of complex permittivity and the targets in it. -o writes estimate.json, estimate.nc and map.png."""
    estimate = library.invert_contrast(data, job=job, output=output, **with_setup(opening))
    quality = "no target was found"
    if estimate.targets:
        shapes = estimate.extra["shape_misfit"]
        fit = "no few cylinders fit as well" if shapes is None else f"the cylinders {shapes:.1%}"
        quality = f"the map leaves {estimate.extra['map_misfit']:.1%} of the data's RMS; {fit}"
    return Result(estimate.as_json(), library.target_rows(estimate), quality)


@command(invert.command())
def guide(
    data: Data,
    opening: Keywords,
    kind: str | None = option(
        "A sample's holder: a guide's name or width in m, or coax.", "WR90|coax|WIDTH", "--guide"
    ),
    sample: str | None = option("Lengths from port 1 to port 2, m.", "BEFORE:THICKNESS:AFTER"),
    output: OutputFolder = None,
) -> Result:
    """Find the permittivity of a sample between two ports, or of a closed guide's filling from its cut-off."""
    lengths = numbers("--sample", sample, "BEFORE:THICKNESS:AFTER in m", 3)
    estimate = library.invert_guide(data, guide=kind, sample=lengths, output=output, **opening)
    rows = [(name, value) for name, value in estimate.extra.items() if isinstance(value, float)]
    return Result(estimate.as_json(), [("quantity", "value"), *rows])


@command(invert.command())
def method(
    data: Data,
    opening: Keywords,
    job: "library.Job",
    name: Annotated[str | None, typer.Argument(metavar="[METHOD]", help="Its name [the scenario's].")] = None,
    output: OutputFolder = None,
) -> Result:
    """Invert by any method, a plug-in's too, as `run` would. The estimate is printed as JSON either way."""
    found = library.invert(data, name, output=output, job=job, **opening).as_json()
    return Result(found, library.to_json(found))
