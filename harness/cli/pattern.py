"""`pattern`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from gprbed.geometries.base import collecting_warnings

from . import library
from .app import app
from .command import Result, command
from .flags import given, numbers, option, warn_unused
from .options import Opener, OutputFolder

_AZIMUTHS = {"x": "0", "y": "90"}


@command(app.command(), "height")
def pattern(
    data: Annotated[Path, typer.Argument(help="A folder from `run`, a dataset, or a folder of Touchstone files.")],
    opener: Opener,
    output: OutputFolder = None,
    background: Path | None = option("The same scan without the sphere."),
    depth: float | None = option("Depth of the sphere's centre, m."),
    radius: float | None = option("Radius of the sphere, m."),
    centre: str | None = option("Where the sphere lies, m [0:0].", "X:Y"),
    offset: str | None = option("The receiver's place less the transmitter's, m [0:0].", "X:Y"),
    polarisation: str | None = option("Direction of the electric field [y].", "x|y|DEGREES"),
    thin: Path | None = option("Transmission through the thinner block."),
    thick: Path | None = option("Transmission through the thicker block."),
    thicknesses: str | None = option("Of the two blocks, m.", "THIN:THICK"),
    gap: float | None = option("Air gap on each side of them, m [0]."),
    eps_r: float | None = option("The block's permittivity, in place of transmission."),
    sigma: float | None = option("Its conductivity, S/m [0]."),
    foil: Path | None = option("The sweep over a foil at the sphere's depth."),
    strip: Path | None = option("Folder of xx, xy, yx, yy over a strip, and background/."),
    frequency: float | None = option("The frequency to report, Hz [mid-band]."),
    band: str | None = option("The frequencies to keep, Hz [the middle 60%].", "LOW:HIGH"),
    gate: float | None = option("Width of the time gate, s; 0 for none [4 / bandwidth]."),
) -> Result:
    """Find an antenna pair's pattern in a solid from a scan over a buried sphere. With -o, write files and plots."""
    if output:
        library.check_replaceable(output, data, folder=True)
    if (grid := opener.reading).x or grid.y:  # an axis that is left out stands at 0
        opener = replace(opener, reading=replace(grid, x=grid.x or [0.0], y=grid.y or [0.0]))
    pairs = {"centre": centre, "offset": offset, "thicknesses": thicknesses, "band": band}
    flags: dict[str, Any] = {
        n: numbers(f"--{n}", text, "two numbers joined by a colon", 2, unit="Hz" if n == "band" else "m")
        for n, text in pairs.items()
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
    return Result(summary, [["quantity", "value"], *rows])
