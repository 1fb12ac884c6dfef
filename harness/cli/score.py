"""`score` and `verify`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gprbed.geometries.base.errors import InputError

from . import options
from .app import app
from .output import print_json, print_table
from .run import AllowCode, conclude


@app.command()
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
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    allow_code: AllowCode = False,
    as_json: options.Json = False,
) -> None:
    """Compare results with a scenario's truth and its [expect] table."""
    from gprbed.harness.chain.stored_results import is_run, score_files
    from gprbed.harness.collection.layout import is_collection

    if is_collection(results[0]):
        from .compare import compare

        compare(results[0], settings=settings, jobs=jobs, no_cache=no_cache, allow_code=allow_code, as_json=as_json)
        return
    if missing := [path for path in results if not path.exists()]:
        raise InputError(f"{missing[0]} does not exist")
    own = [path / "ideal" if is_run(path) else path for path in results]
    source = truth or next((path for path in own if (path / "scenario.toml").is_file()), None)
    if source is None:
        raise InputError(f"{results[0]} carries no truth; name its scenario or its ideal dataset with --truth")
    source = Path(source, "ideal") if is_run(Path(source)) else source
    scenario = options.scenario_from(source, settings, seed)
    conclude(score_files(results, source, scenario, options.job_from(jobs, no_cache)), as_json)


@app.command()
def verify(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Only the checks whose names begin so.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Add the long checks.")] = False,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    as_json: options.Json = False,
) -> None:
    """Check every solver and method against its independent reference."""
    from gprbed.harness.verification.check import chosen_checks, run_checks

    verdicts = run_checks(chosen_checks(names or [], full), options.job_from(jobs, no_cache))
    failed = [verdict for verdict in verdicts if verdict.status == "FAILED"]
    if as_json:
        print_json({"passed": not failed, "checks": [verdict.as_json() for verdict in verdicts]})
    else:
        print_table([("check", "error", "tolerance", "result", "reference"), *(v.row() for v in verdicts)])
    if failed:
        print(f"failed: {', '.join(verdict.check.name for verdict in failed)}", file=sys.stderr)
        raise typer.Exit(1)
