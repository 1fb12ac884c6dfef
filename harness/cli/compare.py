"""`compare`: methods side by side over a collection."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from . import library, options
from .app import app
from .flags import given, warn_unused
from .generate import CollectionArgument
from .options import AllowCode, Json, OutputFolder, shared
from .output import print_json, print_table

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


def _conclude(comparison: "library.Comparison", with_keys: bool, as_json: bool) -> None:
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
    job: "library.Job",
) -> None:
    """Score methods side by side over a collection. With -o it writes a report, plots, tables and JUnit XML."""
    for check, path in (
        (library.check_output, output),
        (library.check_baseline_path, save_baseline),
        (library.check_junit_path, junit),
    ):
        if path:
            check(path)
    if baseline is None:
        warn_unused("there is no --baseline", tolerance=tolerance)
    common, collection = options.changes(settings), library.open_collection(folder)
    comparison = library.score_collection(
        collection.split(split) if split else collection,
        {name: {**common, **own} for name, own in library.parse_methods(method or [], methods_file).items()},
        count=count,
        against=against or (),
        baseline=baseline,
        **given(tolerance=tolerance),
        job=job,
        allow_code=allow_code,
        beside=methods_file.parent if methods_file else None,
    )
    if output:
        library.write_comparison(comparison, output)
        print(f"report: {output / 'report.html'}", file=sys.stderr)
    if junit:
        library.write_junit(comparison, junit)
    if save_baseline:
        library.write_baseline(comparison, save_baseline)
    _conclude(comparison, bool(against), as_json)


app.command("compare")(shared()(compare_methods))
