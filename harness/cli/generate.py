"""`generate` and `sample`."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from gprbed.geometries.base import warn

from . import library
from .app import app
from .command import Result, command
from .flags import numbers, option, sizes, switch
from .options import AllowCode, OutputFolder, ScenarioFlags

_BETWEEN = ",/:x× "
CollectionArgument = Annotated[Path, typer.Argument(metavar="COLLECTION", help="A folder that `generate` made.")]


def _totals(output: Path, totals: Mapping[str, Any]) -> Result:
    for message, times in totals["warnings"].items():
        warn(f"in {times:,} of the samples: {message}")
    missing = (
        f"{totals['failed']:,} of the samples failed and {totals['impossible']:,} had no possible scene"
        f" (see {output / 'index.csv'}), such as: {next(iter(totals['errors']), '')}"
    )
    if totals["impossible"] and not totals["failed"]:
        warn(missing)
    lines = [f"{output}: {totals['samples']:,} samples, {totals['redrawn']:,} impossible scenes redrawn"]
    lines += [f"  {times:,} × {reason}" for reason, times in totals["rejections"].items()]
    failures = [f"error: {missing}"] if totals["failed"] else []
    return Result({"collection": output, **totals}, *lines, failures=failures, code=3)


@command(app.command(), cluster=True)
def generate(
    count: Annotated[int, typer.Option("--count", "-n", min=1, metavar="N", help="The number of samples.")],
    chosen: ScenarioFlags,
    job: "library.Job",
    output: OutputFolder = None,
    split: str | None = option("Shares for train, validation and test; 80,10,10 by default.", "SHARES"),
    cells: str | None = option("Cells of the permittivity map, such as 256x128.", "CELLS", "--map"),
    like: Path | None = option("A radargram, a picture or a folder of them, whose radar the samples get.", "PATH"),
    window: float | None = option("The time from the top of those pictures to their bottom, s.", "S"),
    one_instrument: bool = switch("--one-instrument", "One instrument for all samples; noise and drift differ."),
    allow_code: AllowCode = False,
) -> Result:
    """Make a labelled collection by the scenario's [vary] table, in out/NAME-collection unless -o is given.

    The same command resumes it, and a larger N enlarges it. It exits 3 if a sample failed, after making all others.
    """
    shares = numbers("--split", split, "numbers such as 80,10,10", between=_BETWEEN)
    output = chosen.output(output, "-collection")
    try:
        collection = library.generate(
            chosen.source,
            count,
            output,
            split=shares,
            map_cells=sizes("--map", cells),
            like=like,
            window=window,
            one_instrument=one_instrument,
            job=job,
            allow_code=allow_code,
            **chosen.keywords(),
        )
    except KeyboardInterrupt:
        print("\ninterrupted: finished samples are kept, and the same command goes on from them", file=sys.stderr)
        raise
    return _totals(output, collection.totals)


@command(app.command())
def sample(
    folder: CollectionArgument,
    number: Annotated[int, typer.Argument(min=0, metavar="NUMBER", help="The sample's number, from 0.")],
    job: "library.Job",
    output: OutputFolder = None,
    remake: bool = switch("--remake", "Make it anew from its seed; do not read it."),
    allow_code: AllowCode = False,
) -> Result:
    """Write one sample of a collection as ordinary datasets, in out/sample-NUMBER unless -o is given."""
    output = output or Path("out", f"sample-{number}")
    found = library.extract_sample(folder, number, output, remake=remake, job=job, allow_code=allow_code)
    facts = {"folder": output, "sample": number, "seed": found.scenario.seed}
    return Result(facts, f"{output}: scenario.toml, ideal/ and raw/ of sample {number}")
