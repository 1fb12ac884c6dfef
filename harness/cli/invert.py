"""`invert contrast`, `invert guide` and `invert method`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gprbed.geometries.base.errors import InputError

from .app import invert
from .options import Data, Json, Opener, OutputFolder, shared
from .output import print_json, print_result

if TYPE_CHECKING:
    from gprbed.harness.data.results import Estimate
    from gprbed.solvers.jobs.job import Job


def _invert(name: str | None, data: Path, output: Path | None, opener: Opener, job: "Job") -> "Estimate":
    """Invert by a method, or by the scenario's, after the image that the scenario's chain has. Write the results."""
    from gprbed.harness.chain.stages import invert_data
    from gprbed.harness.files.replacing import check_replaceable
    from gprbed.harness.report.results import write_estimate

    opened = opener(data)
    if output:
        check_replaceable(output, data, folder=True)
        if any(output.rglob("survey.nc")):
            raise InputError(f"{output} holds data; choose another folder")
    estimate = invert_data(opened, name, job)
    if output:
        write_estimate(estimate, output, None if opener.source else opened.scenario)
    return estimate


@invert.command()
@shared()
def contrast(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="An Institut Fresnel file, or a ring's or a scan's data.")
    ],
    output: OutputFolder = None,
    as_json: Json = False,
    *,
    opener: Opener,
    job: "Job",
) -> None:
    """Find a map of complex permittivity and the targets in it. -o writes estimate.json, estimate.nc and map.png."""
    from gprbed.harness.report.images import target_rows

    estimate, quality = _invert("contrast", data, output, opener, job), "no target was found"
    if estimate.targets:
        shapes = estimate.extra["shape_misfit"]
        fit = "no few cylinders fit as well" if shapes is None else f"the cylinders {shapes:.1%}"
        quality = f"the map leaves {estimate.extra['map_misfit']:.1%} of the data's RMS; {fit}"
    print_result(as_json, estimate.as_json(), target_rows(estimate), quality)


@invert.command()
@shared()
def guide(data: Data, as_json: Json = False, *, opener: Opener) -> None:
    """Find a closed guide's cut-off, and from it the permittivity of its filling."""
    from dataclasses import replace

    from gprbed.harness.files.opening import scenario_file
    from gprbed.solvers.jobs.job import Job

    opener = opener if opener.source or scenario_file(data) else replace(opener, source="waveguide")
    estimate = _invert("guide", data, None, opener, Job())
    print_result(as_json, estimate.as_json(), [("quantity", "value"), *estimate.extra.items()])


@invert.command()
@shared()
def method(
    data: Data,
    name: Annotated[str | None, typer.Argument(metavar="[METHOD]", help="Its name [the scenario's].")] = None,
    output: OutputFolder = None,
    as_json: Json = False,
    *,
    opener: Opener,
    job: "Job",
) -> None:
    """Invert by any method, a plug-in's too, as `run` would. The estimate is printed as JSON either way."""
    print_json(_invert(name, data, output, opener, job).as_json())
