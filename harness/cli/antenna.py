"""`antenna fit` and `antenna make`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from . import library, options
from .app import antenna
from .command import Result, command
from .flags import file_and_height, option, pair, span

Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The .npz file to write.")]
Dataset = Annotated[
    Path | None, typer.Argument(metavar="[DATASET]", help="A raw dataset with the standard plate, and perhaps a kit.")
]


def _summary(output: Path) -> Result:
    facts = dict(library.describe_data(output).facts)
    return Result(facts, library.summary_lines(facts))


@command(antenna.command())
def fit(
    output: Output,
    data: Dataset = None,
    plates: list[str] | None = option("The antenna HEIGHT m over metal. Repeatable.", "FILE[:HEIGHT]", "--plate"),
    background: Path | None = option("The antenna facing free space.", "FILE"),
    size: str | None = option("One aperture's extent along x and y, m.", "X:Y"),
    separation: float | None = option("Between the middles of a pair, along x, m."),
    polarisation: Literal["x", "y"] | None = option("The axis of the electric field [y]."),
    magnetic_share: float | None = option("-1 for a dipole, 0 for a horn, 1 for a wide flange [0.5].", min=-1, max=1),
    band: str | None = option("Keep only these frequencies, Hz.", "LOW:HIGH"),
    parameter: str | None = option("Fit this S-parameter [S11 of one port, S21 of two].", "Sij"),
) -> Result:
    """Fit the equivalent of your own antenna to its sweeps over a metal plate at several heights."""
    library.fit_antenna(
        data,
        [file_and_height(text) for text in plates or []],
        background,
        size=pair("--size", size, "X:Y in m"),
        separation=separation,
        polarisation=polarisation,
        magnetic_share=magnetic_share,
        band=span("--band", band, "Hz"),
        parameter=parameter,
        output=output,
    )
    return _summary(output)


@command(antenna.command())
def make(
    source: options.ScenarioArgument, output: Output, job: "library.Job", settings: options.Settings = None
) -> Result:
    """Write the equivalent of a scenario's antenna, fitting it by gprMax unless it is shipped or cached.

    Setting solver.equivalent.band or solver.equivalent.cell makes a shipped one anew.
    """
    library.make_antenna(source, output, settings=options.changes(settings), job=job)
    return _summary(output)
