"""`score` and `verify`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gprbed.geometries.base import InputError, warn_unread

from . import library, options
from .app import app
from .compare import compare_methods
from .flags import warn_unused
from .options import AllowCode, Json, shared
from .output import print_result
from .run import conclude

_UNREAD = ("bench", "calibration", "processing", "imaging", "inversion", "options", "stages", "vary")


@app.command()
@shared("x", "y", "zigzag", "step", "height", "offset")
def score(
    results: Annotated[
        list[Path],
        typer.Argument(
            metavar="RESULT...", help="An estimate (.json), an image (.nc), calibrated data, a run or a collection."
        ),
    ],
    truth: Annotated[
        str | None, typer.Option("--truth", "--scenario", help="A scenario or a dataset [the result's own scenario].")
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    allow_code: AllowCode = False,
    as_json: Json = False,
    *,
    job: "library.Job",
    reading: "library.ReadOptions",
) -> None:
    """Compare results with a scenario's truth and its [expect] table."""
    if library.is_collection(results[0]):
        warn_unused("a collection holds its own truth", truth=truth, seed=seed)
        warn_unread(map(str, results[1:]), "a collection is scored alone")
        compare_methods(results[0], settings=settings, allow_code=allow_code, as_json=as_json, job=job)
        return
    if missing := [path for path in results if not path.exists()]:
        raise InputError(f"{missing[0]} does not exist")
    own = [path / "ideal" if library.is_run(path) else path for path in results]
    source = truth or next((path for path in own if (path / "scenario.toml").is_file()), None)
    if source is None:
        raise InputError(f"{results[0]} carries no truth; name its scenario or its ideal dataset with --truth")
    source = Path(source, "ideal") if library.is_run(Path(source)) else source
    scenario = options.scenario_from(source, settings, seed, unread=_UNREAD)
    conclude(library.score_files(results, source, scenario, job, reading), as_json)


@app.command()
@shared()
def verify(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Only the checks whose names begin so.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Add the long checks.")] = False,
    as_json: Json = False,
    *,
    job: "library.Job",
) -> None:
    """Check every solver and method against its independent reference."""
    verdicts = library.run_checks(library.chosen_checks(names or [], full), job)
    failed = [verdict for verdict in verdicts if verdict.status == "FAILED"]
    table = [("check", "error", "tolerance", "result", "reference"), *(verdict.row() for verdict in verdicts)]
    print_result(as_json, {"passed": not failed, "checks": [verdict.as_json() for verdict in verdicts]}, table)
    if failed:
        print(f"failed: {', '.join(verdict.check.name for verdict in failed)}", file=sys.stderr)
        raise typer.Exit(1)
