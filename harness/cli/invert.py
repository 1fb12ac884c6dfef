"""`invert contrast`, `invert guide` and `invert method`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from gprbed.geometries.base import InputError, warn

from . import library
from .app import invert
from .command import Result, command
from .flags import numbers, option
from .options import Data, Opener, OutputFolder


def _invert(
    name: str | None, data: Path, output: Path | None, opener: Opener, job: "library.Job"
) -> "library.Estimate":
    """Invert by a method, or by the scenario's, after the image that the scenario's chain has. Write the results."""
    opened = opener(data)
    if output:
        library.check_replaceable(output, data, folder=True)
    estimate = library.invert_data(opened, name, job)
    if output:
        library.write_estimate(estimate, output, None if opener.source else opened.scenario)
    return estimate


@command(invert.command())
def contrast(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="An Institut Fresnel file, or a ring's or a scan's data.")
    ],
    opener: Opener,
    job: "library.Job",
    output: OutputFolder = None,
) -> Result:
    """Find a map of complex permittivity and the targets in it. -o writes estimate.json, estimate.nc and map.png."""
    estimate, quality = _invert("contrast", data, output, opener, job), "no target was found"
    if estimate.targets:
        shapes = estimate.extra["shape_misfit"]
        fit = "no few cylinders fit as well" if shapes is None else f"the cylinders {shapes:.1%}"
        quality = f"the map leaves {estimate.extra['map_misfit']:.1%} of the data's RMS; {fit}"
    return Result(estimate.as_json(), library.target_rows(estimate), quality)


def _sample(opened: "library.Opened", kind: str | None, lengths: str | None) -> "library.Estimate":
    if kind is None or lengths is None:
        raise InputError(
            f"{opened.path}: a sample between two ports needs its holder and its lengths in m;"
            " give --guide WR90|coax|WIDTH and --sample BEFORE:THICKNESS:AFTER"
        )
    holder = library.Holder.of(kind, numbers("--sample", lengths, "BEFORE:THICKNESS:AFTER in m", 3) or ())
    return library.fit_sample(library.calibrated(opened, library.Job())[0].survey, holder)


@command(invert.command())
def guide(
    data: Data,
    opener: Opener,
    kind: str | None = option(
        "A sample's holder: a guide's name or width in m, or coax.", "WR90|coax|WIDTH", "--guide"
    ),
    sample: str | None = option("Lengths from port 1 to port 2, m.", "BEFORE:THICKNESS:AFTER"),
    output: OutputFolder = None,
) -> Result:
    """Find the permittivity of a sample between two ports, or of a closed guide's filling from its cut-off."""
    is_plain = not (opener.source or library.scenario_file(data))
    if kind or sample or (is_plain and replace(opener, settings=None)(data).survey.ports == 2):
        if output:
            library.check_replaceable(output, data, folder=True)
        estimate = _sample(opener(data), kind, sample)
        if output:
            library.write_estimate(estimate, output, None)
    else:
        if is_plain:
            warn(f"{data} is taken to be of the built-in scenario waveguide; --scenario names another")
        estimate = _invert(
            "guide", data, output, replace(opener, source="waveguide") if is_plain else opener, library.Job()
        )
    rows = [(name, value) for name, value in estimate.extra.items() if isinstance(value, float)]
    return Result(estimate.as_json(), [("quantity", "value"), *rows])


@command(invert.command())
def method(
    data: Data,
    opener: Opener,
    job: "library.Job",
    name: Annotated[str | None, typer.Argument(metavar="[METHOD]", help="Its name [the scenario's].")] = None,
    output: OutputFolder = None,
) -> Result:
    """Invert by any method, a plug-in's too, as `run` would. The estimate is printed as JSON either way."""
    found = _invert(name, data, output, opener, job).as_json()
    return Result(found, library.to_json(found))
