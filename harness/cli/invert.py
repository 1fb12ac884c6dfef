"""`invert contrast`, `invert waveform`, `invert guide` and `invert method`."""

from pathlib import Path
from typing import Annotated

import typer

from gprbed.geometries.base import given

from . import library
from .app import invert
from .command import Result, command
from .flags import number, numbers, option, pair, span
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
def waveform(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A dataset, a folder of gprMax's shots, or SEG-Y with coordinates.")
    ],
    opening: Keywords,
    job: "library.Job",
    output: OutputFolder = None,
    map_x: str | None = option("The map's ends along the ground, m.", "LEFT:RIGHT"),
    map_y: str | None = option("Its bottom and its top, m, with y pointing up.", "BOTTOM:TOP"),
    pixel: float | None = option("The pixels' side, m.", "M"),
    surface: str | None = option("The height of the ground's surface in m, or none [the data's, or sought].", "Y|none"),
    band: str | None = option("Fit only these frequencies, Hz.", "LOW:HIGH"),
    waves: str | None = option("Line sources (TM, TE) or dipoles (2.5-D) [the data's, or 2.5-D].", "TM|TE|2.5-D"),
    direction: str | None = option("How the antennas point, where the data do not say.", "across|along|up"),
    pulses: str | None = option("One unknown pulse for all shots, or one for each [one].", "one|each"),
    start_eps_r: float | None = option("Start from this uniform relative permittivity."),
    start_sigma: float | None = option("Start from this uniform conductivity, S/m."),
    eps_r: str | None = option("Bound or fix the relative permittivity [1:100].", "LOW:HIGH"),
    sigma: str | None = option("Bound or fix the conductivity, S/m [0:10].", "LOW:HIGH"),
    regularisation: str | None = option("Total variation, which keeps edges, or smooth [tv].", "tv|smooth"),
    smoothing: float | None = option("Factor on the regularisation's weight [1]."),
    effort: float | None = option("Factor on the number of steps [1]."),
) -> Result:
    """Map permittivity and conductivity from the whole waveforms. -o writes map.nc, map.png and report.html."""
    height = surface if surface is None or surface.lower() == "none" else number("--surface", surface, "m")
    settings = given(
        map_x=pair("--map-x", map_x, "LEFT:RIGHT in m"),
        map_y=pair("--map-y", map_y, "BOTTOM:TOP in m"),
        pixel=pixel,
        surface=height.lower() if isinstance(height, str) else height,
        band=pair("--band", band, "LOW:HIGH in Hz"),
        waves=waves and waves.upper(),
        direction=direction and direction.lower(),
        pulses=pulses and pulses.lower(),
        start_eps_r=start_eps_r,
        start_sigma=start_sigma,
        eps_r=span("--eps-r", eps_r, ""),
        sigma=span("--sigma", sigma, "S/m"),
        regularisation=regularisation and regularisation.lower(),
        smoothing=smoothing,
        effort=effort,
    )
    estimate = library.invert_waveform(data, job=job, output=output, **settings, **opening)
    return Result(estimate.as_json(), library.waveform_rows(estimate))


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
