"""`compare`: methods side by side over a collection."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .app import app
from .flags import given, warn_unused
from .generate import CollectionArgument
from .options import AllowCode, Json, OutputFolder, shared
from .output import print_json, print_table

if TYPE_CHECKING:
    from gprbed.harness.collection.comparison import Comparison
    from gprbed.solvers.jobs.job import Job

Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method",
        "-m",
        metavar="NAME:KEY=VALUE",
        help="A method and one of its settings, such as fk:imaging.method=fk, or `default`. Repeatable.",
    ),
]
MethodsFile = Annotated[
    Path | None, typer.Option("--methods", metavar="FILE", help="A TOML file with a table of settings a method.")
]
Against = Annotated[list[str] | None, typer.Option(metavar="KEY", help="Show errors against a varied key. Repeatable.")]
Split = Annotated[str | None, typer.Option(metavar="NAME", help="Only train, validation or test.")]
Count = Annotated[int | None, typer.Option("--count", "-n", min=1, metavar="N", help="Only the first N samples.")]
Baseline = Annotated[Path | None, typer.Option(metavar="FILE", help="Fail if a figure is worse than in this file.")]
SaveBaseline = Annotated[Path | None, typer.Option(metavar="FILE", help="Store these figures as a baseline.")]
Tolerance = Annotated[float | None, typer.Option(min=0, help="The rise over the baseline that is let pass [0.05].")]
Junit = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the verdicts as JUnit XML.")]


def _conclude(comparison: "Comparison", with_keys: bool, as_json: bool) -> None:
    if as_json:
        print_json(comparison.as_json())
    else:
        print_table(comparison.summary_rows())
        for key in comparison.keys if with_keys else ():
            print()
            print_table(comparison.against_rows(key))
    for failure in comparison.failures:
        print(f"failed: {failure}", file=sys.stderr)
    if not comparison.passed:
        raise typer.Exit(1)


def compare_methods(
    folder: CollectionArgument,
    method: Methods = None,
    methods_file: MethodsFile = None,
    against: Against = None,
    split: Split = None,
    count: Count = None,
    baseline: Baseline = None,
    save_baseline: SaveBaseline = None,
    tolerance: Tolerance = None,
    junit: Junit = None,
    output: OutputFolder = None,
    settings: options.Settings = None,
    allow_code: AllowCode = False,
    as_json: Json = False,
    *,
    job: "Job",
) -> None:
    """Score methods side by side over a collection. With -o it writes a report, plots, tables and JUnit XML."""
    from gprbed.harness.collection import baseline as baselines
    from gprbed.harness.collection import junit as junits
    from gprbed.harness.collection.contenders import parse_methods
    from gprbed.harness.collection.reading import open_collection
    from gprbed.harness.collection.scoring import score_collection
    from gprbed.harness.files.folders import check_output

    for check, path in (
        (check_output, output),
        (baselines.check_replaceable, save_baseline),
        (junits.check_replaceable, junit),
    ):
        if path:
            check(path)
    if baseline is None:
        warn_unused("there is no --baseline", tolerance=tolerance)
    common, collection = options.changes(settings), open_collection(folder)
    comparison = score_collection(
        collection.split(split) if split else collection,
        {name: {**common, **own} for name, own in parse_methods(method or [], methods_file).items()},
        count=count,
        against=against or (),
        baseline=baseline,
        **given(tolerance=tolerance),
        job=job,
        allow_code=allow_code,
        beside=methods_file.parent if methods_file else None,
    )
    if output:
        from gprbed.harness.collection.report import write_comparison

        write_comparison(comparison, output)
        print(f"report: {output / 'report.html'}", file=sys.stderr)
    if junit:
        junits.write_junit(comparison, junit)
    if save_baseline:
        baselines.write_baseline(comparison, save_baseline)
    _conclude(comparison, bool(against), as_json)


app.command("compare")(shared()(compare_methods))
