"""`score` and `verify`."""

from pathlib import Path
from typing import Annotated

import typer

from gprbed.geometries.base import InputError, warn_unread, warn_unused

from . import library, options
from .app import app
from .command import Result, command
from .compare import comparison_result
from .flags import option, switch
from .options import AllowCode, Keywords
from .run import score_result


@command(app.command(), "x", "y", "zigzag", "step", "height", "offset")
def score(
    results: Annotated[
        list[Path],
        typer.Argument(
            metavar="RESULT...", help="An estimate (.json), an image (.nc), calibrated data, a run or a collection."
        ),
    ],
    job: "library.Job",
    reading: Keywords,
    truth: str | None = option("A scenario or a dataset [the result's own scenario].", None, "--truth", "--scenario"),
    settings: options.Settings = None,
    seed: options.Seed = None,
    allow_code: AllowCode = False,
) -> Result:
    """Compare results with a scenario's truth and its [expect] table."""
    if library.is_collection(results[0]):
        warn_unused("a collection holds its own truth", truth=truth, seed=seed)
        warn_unread(map(str, results[1:]), "a collection is scored alone")
        methods = {"default": options.changes(settings)}
        return comparison_result(library.score_collection(results[0], methods, job=job, allow_code=allow_code))
    changes = options.changes(settings)
    return score_result(library.score_results(results, truth, settings=changes, seed=seed, job=job, **reading))


@command(app.command())
def verify(
    job: "library.Job",
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Only the checks whose names begin so.")
    ] = None,
    full: bool = switch("--full", "Add the long checks."),
) -> Result:
    """Check the solvers and methods against their references. It exits with 2 if no check could run."""
    done = library.verify(names or [], full=full, job=job)
    table = [("check", "error", "tolerance", "result", "reference"), *(result.row() for result in done.results)]
    lines = ["{ok} ok, {failed} failed, {skipped} skipped".format_map(done.counts()), *done.notes()]
    failures = {"failed": [f"failed: {', '.join(done.named('FAILED'))}"], "unchecked": ["error: nothing was checked"]}
    code = InputError.exit_code if done.verdict == "unchecked" else 1
    return Result(done.as_json(), table, *lines, failures=failures.get(done.verdict, []), code=code)
