"""`pattern`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from gprbed.geometries.base import collecting_warnings

from . import library
from .app import app
from .flags import given, numbers, warn_unused
from .options import Json, Opener, OutputFolder, option, shared
from .output import print_result

_AZIMUTHS = {"x": "0", "y": "90"}


@app.command()
@shared("height")
def pattern(
    data: Annotated[Path, typer.Argument(help="A folder from `run`, a dataset, or a folder of Touchstone files.")],
    output: OutputFolder = None,
    background: Annotated[Path | None, typer.Option(help="The same scan without the sphere.")] = None,
    depth: Annotated[float | None, typer.Option(help="Depth of the sphere's centre, m.")] = None,
    radius: Annotated[float | None, typer.Option(help="Radius of the sphere, m.")] = None,
    centre: Annotated[str | None, option("X:Y", "Where the sphere lies, m [0:0].")] = None,
    offset: Annotated[str | None, option("X:Y", "The receiver's place less the transmitter's, m [0:0].")] = None,
    polarisation: Annotated[str | None, option("x|y|DEGREES", "Direction of the electric field [y].")] = None,
    thin: Annotated[Path | None, typer.Option(help="Transmission through the thinner block.")] = None,
    thick: Annotated[Path | None, typer.Option(help="Transmission through the thicker block.")] = None,
    thicknesses: Annotated[str | None, option("THIN:THICK", "Of the two blocks, m.")] = None,
    gap: Annotated[float | None, typer.Option(help="Air gap on each side of them, m [0].")] = None,
    eps_r: Annotated[float | None, typer.Option(help="The block's permittivity, in place of transmission.")] = None,
    sigma: Annotated[float | None, typer.Option(help="Its conductivity, S/m [0].")] = None,
    foil: Annotated[Path | None, typer.Option(help="The sweep over a foil at the sphere's depth.")] = None,
    strip: Annotated[Path | None, typer.Option(help="Folder of xx, xy, yx, yy over a strip, and background/.")] = None,
    frequency: Annotated[float | None, typer.Option(help="The frequency to report, Hz [mid-band].")] = None,
    band: Annotated[str | None, option("LOW:HIGH", "The frequencies to keep, Hz [the middle 60%].")] = None,
    gate: Annotated[float | None, typer.Option(help="Width of the time gate, s; 0 for none [4 / bandwidth].")] = None,
    as_json: Json = False,
    *,
    opener: Opener,
) -> None:
    """Find an antenna pair's pattern in a solid from a scan over a buried sphere. With -o, write files and plots."""

    if output:
        library.check_output(output)
    if (grid := opener.reading).x or grid.y:  # an axis that is left out stands at 0
        opener = replace(opener, reading=replace(grid, x=grid.x or [0.0], y=grid.y or [0.0]))
    pairs = {"centre": centre, "offset": offset, "thicknesses": thicknesses, "band": band}
    flags: dict[str, Any] = {
        n: numbers(f"--{n}", text, "two numbers joined by a colon", 2) for n, text in pairs.items()
    }
    azimuth = numbers(
        "--polarisation", polarisation and _AZIMUTHS.get(polarisation.lower(), polarisation), "x, y or one number", 1
    )
    flags |= {"polarisation": azimuth and azimuth[0], "depth": depth, "radius": radius, "gap": gap, "gate": gate}
    flags |= {"frequency": frequency, "eps_r": eps_r, "sigma": sigma}
    if eps_r is not None:
        warn_unused("--eps-r gives the wave number", thin=thin, thick=thick)
    with collecting_warnings(pass_on=True) as cautions:
        opened = opener(data / "raw" if (data / "raw" / "survey.nc").is_file() else data)  # as `run` writes it
        empty = replace(opener, settings=None)(background) if background else None
        scan, estimate = library.pattern_data(opened, empty, given(thin=thin, thick=thick, foil=foil), strip, **flags)
    if output:
        library.write_pattern(output, estimate.arrays, scan, data.resolve().name, cautions)
        print(f"report: {output / 'report.html'}", file=sys.stderr)
    summary = estimate.extra["pattern"]
    rows = [[name, "beyond the scan" if value is None else value] for name, value in summary.items()]
    print_result(as_json, summary, [["quantity", "value"], *rows])
