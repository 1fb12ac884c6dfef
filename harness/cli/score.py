"""`score` and `verify`."""

from pathlib import Path
from typing import Annotated

import typer

from gprbed.geometries.base import InputError, warn_unread

from . import library, options
from .app import app
from .command import Result, command
from .compare import compared
from .flags import option, switch, warn_unused
from .options import AllowCode, Chosen
from .run import scored

_UNREAD = ("bench", "calibration", "processing", "imaging", "inversion", "options", "stages", "vary")


@command(app.command(), "x", "y", "zigzag", "step", "height", "offset")
def score(
    results: Annotated[
        list[Path],
        typer.Argument(
            metavar="RESULT...", help="An estimate (.json), an image (.nc), calibrated data, a run or a collection."
        ),
    ],
    job: "library.Job",
    reading: "library.ReadOptions",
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
        return compared(library.score_collection(results[0], methods, job=job, allow_code=allow_code))
    if missing := [path for path in results if not path.exists()]:
        raise InputError(f"{missing[0]} does not exist")
    own = [path / "ideal" if library.is_run(path) else path for path in results]
    source = truth or next((path for path in own if (path / "scenario.toml").is_file()), None)
    if source is None:
        raise InputError(f"{results[0]} carries no truth; name its scenario or its ideal dataset with --truth")
    source = Path(source, "ideal") if library.is_run(Path(source)) else source
    scenario = Chosen(str(source), settings, seed, None).load(*_UNREAD)
    return scored(library.score_files(results, source, scenario, job, reading))


@command(app.command())
def verify(
    job: "library.Job",
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Only the checks whose names begin so.")
    ] = None,
    full: bool = switch("--full", "Add the long checks."),
) -> Result:
    """Check the solvers and methods against their references. It exits with 2 if no check could run."""
    done = library.verify_checks(names or [], full, job)
    table = [("check", "error", "tolerance", "result", "reference"), *(result.row() for result in done.results)]
    lines = ["{ok} ok, {failed} failed, {skipped} skipped".format_map(done.counts()), *done.notes()]
    failures = {"failed": [f"failed: {', '.join(done.named('FAILED'))}"], "unchecked": ["error: nothing was checked"]}
    code = InputError.exit_code if done.verdict == "unchecked" else 1
    return Result(done.as_json(), table, *lines, failures=failures.get(done.verdict, []), code=code)
