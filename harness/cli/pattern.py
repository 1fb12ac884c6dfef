"""`pattern`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import library
from .app import app
from .command import Result, command
from .flags import numbers, option, pair
from .options import Keywords, OutputFolder

_PAIR = "two numbers joined by a colon"


def _polarisation(text: str | None) -> str | float | None:
    if text is None or text.lower() in ("x", "y"):
        return text
    degrees = numbers("--polarisation", text, "x, y or one number", 1)
    return degrees[0] if degrees else None


@command(app.command(), "height")
def pattern(
    data: Annotated[Path, typer.Argument(help="A folder from `run`, a dataset, or a folder of Touchstone files.")],
    opening: Keywords,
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
    estimate = library.measure_pattern(
        data,
        output,
        background=background,
        depth=depth,
        radius=radius,
        centre=pair("--centre", centre, _PAIR, "m"),
        offset=pair("--offset", offset, _PAIR, "m"),
        polarisation=_polarisation(polarisation),
        thin=thin,
        thick=thick,
        thicknesses=pair("--thicknesses", thicknesses, _PAIR, "m"),
        gap=gap,
        eps_r=eps_r,
        sigma=sigma,
        foil=foil,
        strip=strip,
        frequency=frequency,
        band=pair("--band", band, _PAIR, "Hz"),
        gate=gate,
        **opening,
    )
    if output:
        print(f"report: {output / 'report.html'}", file=sys.stderr)
    summary = estimate.extra["pattern"]
    rows = [[name, "beyond the scan" if value is None else value] for name, value in summary.items()]
    return Result(summary, [["quantity", "value"], *rows])
