"""`generate` and `sample`."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from gprbed.geometries.base import InputError

from . import library, options
from .app import app
from .flags import numbers
from .options import AllowCode, Json, OutputFolder, shared
from .output import print_json, print_result

_BETWEEN = ",/:x× "
CollectionArgument = Annotated[Path, typer.Argument(metavar="COLLECTION", help="A folder that `generate` made.")]


def _print_totals(output: Path, totals: Mapping[str, Any], as_json: bool) -> None:
    for message, times in totals["warnings"].items():
        print(f"warning: in {times:,} of the samples: {message}", file=sys.stderr)
    if totals["failed"] or totals["impossible"]:
        print(
            f"{'error' if totals['failed'] else 'warning'}: {totals['failed']:,} of the samples failed and"
            f" {totals['impossible']:,} had no possible scene (see {output / 'index.csv'}), such as:"
            f" {next(iter(totals['errors']))}",
            file=sys.stderr,
        )
    if as_json:
        print_json({"collection": output, **totals})
        return
    print(f"{output}: {totals['samples']:,} samples, {totals['redrawn']:,} impossible scenes redrawn")
    for reason, times in totals["rejections"].items():
        print(f"  {times:,} × {reason}")


@app.command()
@shared(cluster=True)
def generate(
    source: options.ScenarioArgument,
    count: Annotated[int, typer.Option("--count", "-n", min=1, metavar="N", help="The number of samples.")],
    output: OutputFolder = None,
    split: Annotated[
        str | None, typer.Option(metavar="SHARES", help="Shares for train, validation and test; 80,10,10 by default.")
    ] = None,
    cells: Annotated[
        str | None, typer.Option("--map", metavar="CELLS", help="Cells of the permittivity map, such as 256x128.")
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    solver: options.SolverName = None,
    allow_code: AllowCode = False,
    as_json: Json = False,
    *,
    job: "library.Job",
) -> None:
    """Make a labelled collection by the scenario's [vary] table, in out/NAME-collection unless -o is given.

    The same command resumes it, and a larger N enlarges it. It exits 3 if a sample failed, after making all others.
    """
    shares = numbers("--split", split, "numbers such as 80,10,10", between=_BETWEEN)
    sizes = numbers("--map", cells, "whole numbers such as 256x128", between=_BETWEEN)
    if any(size % 1 for size in sizes or ()):
        raise InputError(f"--map {cells}: write whole numbers such as 256x128")
    map_cells = None if sizes is None else [*map(int, sizes)]
    scenario = options.scenario_from(source, settings, seed, solver)
    output = output or Path("out", f"{Path(source).stem}-collection")
    beside = library.folder_of(source)
    try:
        totals = library.generate(
            scenario, count, output, split=shares, map_cells=map_cells, job=job, allow_code=allow_code, beside=beside
        ).totals
    except KeyboardInterrupt:
        print("\ninterrupted: finished samples are kept, and the same command goes on from them", file=sys.stderr)
        raise
    _print_totals(output, totals, as_json)
    if totals["failed"]:
        raise typer.Exit(3)


@app.command()
@shared()
def sample(
    folder: CollectionArgument,
    number: Annotated[int, typer.Argument(min=0, metavar="NUMBER", help="The sample's number, from 0.")],
    output: OutputFolder = None,
    remake: Annotated[bool, typer.Option("--remake", help="Make it anew from its seed; do not read it.")] = False,
    allow_code: AllowCode = False,
    as_json: Json = False,
    *,
    job: "library.Job",
) -> None:
    """Write one sample of a collection as ordinary datasets, in out/sample-NUMBER unless -o is given."""
    collection, output = library.open_collection(folder), output or Path("out", f"sample-{number}")
    library.check_output(output)
    chosen = collection.remake(number, job=job, allow_code=allow_code) if remake else collection.sample(number)
    library.write_sample(chosen, output)
    facts = {"folder": output, "sample": number, "seed": chosen.scenario.seed}
    print_result(as_json, facts, f"{output}: scenario.toml, ideal/ and raw/ of sample {number}")
