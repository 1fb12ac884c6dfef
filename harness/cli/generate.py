"""`generate` and `sample`."""

import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options
from .app import app
from .output import print_json
from .run import AllowCode

CollectionArgument = Annotated[Path, typer.Argument(metavar="COLLECTION", help="A folder that `generate` made.")]


def _numbers(text: str | None, kind: Callable[[str], Any], flag: str, example: str) -> list[Any] | None:
    try:
        return None if text is None else [kind(part) for part in re.split(r"[,/:x× ]+", text.strip().lower())]
    except ValueError:
        raise typer.BadParameter(f"write numbers such as {example}, not {text!r}", param_hint=flag) from None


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
def generate(
    source: options.ScenarioArgument,
    count: Annotated[int, typer.Option("--count", "-n", min=1, metavar="N", help="The number of samples.")],
    output: options.OutputFolder = None,
    split: Annotated[
        str | None, typer.Option(metavar="SHARES", help="Shares for train, validation and test; 80,10,10 by default.")
    ] = None,
    cells: Annotated[
        str | None, typer.Option("--map", metavar="CELLS", help="Cells of the permittivity map, such as 256x128.")
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    solver: options.SolverName = None,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    scheduler: options.Scheduler = None,
    allow_code: AllowCode = False,
    as_json: options.Json = False,
) -> None:
    """Make a labelled collection by the scenario's [vary] table, in out/NAME-collection unless -o is given.

    The same command resumes it, and a larger N enlarges it. It exits 3 if a sample failed, after making all others.
    """
    from gprbed.harness.collection import generation
    from gprbed.scenarios.loader import folder_of

    shares, map_cells = _numbers(split, float, "--split", "80,10,10"), _numbers(cells, int, "--map", "256x128")
    scenario = options.scenario_from(source, settings, seed, solver)
    output = output or Path("out", f"{Path(source).stem}-collection")
    job, beside = options.job_from(jobs, no_cache, scheduler), folder_of(source)
    try:
        totals = generation.generate(
            scenario, count, output, split=shares, map_cells=map_cells, job=job, allow_code=allow_code, beside=beside
        ).totals
    except KeyboardInterrupt:
        print("\ninterrupted: finished samples are kept, and the same command goes on from them", file=sys.stderr)
        raise
    _print_totals(output, totals, as_json)
    if totals["failed"]:
        raise typer.Exit(3)


@app.command()
def sample(
    folder: CollectionArgument,
    number: Annotated[int, typer.Argument(min=0, metavar="NUMBER", help="The sample's number, from 0.")],
    output: options.OutputFolder = None,
    remake: Annotated[bool, typer.Option("--remake", help="Make it anew from its seed; do not read it.")] = False,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    allow_code: AllowCode = False,
    as_json: options.Json = False,
) -> None:
    """Write one sample of a collection as ordinary datasets, in out/sample-NUMBER unless -o is given."""
    from gprbed.harness.collection.export import write_sample
    from gprbed.harness.collection.reading import open_collection
    from gprbed.harness.files.folders import check_output

    collection, output = open_collection(folder), output or Path("out", f"sample-{number}")
    check_output(output)
    job = options.job_from(jobs, no_cache)
    chosen = collection.remake(number, job=job, allow_code=allow_code) if remake else collection.sample(number)
    write_sample(chosen, output)
    if as_json:
        print_json({"folder": output, "sample": number, "seed": chosen.scenario.seed})
    else:
        print(f"{output}: scenario.toml, ideal/ and raw/ of sample {number}")
