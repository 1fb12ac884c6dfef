"""`compare`: methods side by side over a collection."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import options
from .app import app
from .generate import CollectionArgument
from .output import print_json, print_table
from .run import AllowCode

if TYPE_CHECKING:
    from gprbed.harness.collection.comparison import Comparison

Methods = Annotated[
    list[str] | None,
    typer.Option(
        "--method",
        "-m",
        metavar="NAME:KEY=VALUE",
        help="A method and one of its settings, or `default`. Repeatable. stages.invert=my.py:f names your own code.",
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
Tolerance = Annotated[float, typer.Option(min=0, help="The relative rise over the baseline that is let pass.")]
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


@app.command()
def compare(
    folder: CollectionArgument,
    method: Methods = None,
    methods_file: MethodsFile = None,
    against: Against = None,
    split: Split = None,
    count: Count = None,
    baseline: Baseline = None,
    save_baseline: SaveBaseline = None,
    tolerance: Tolerance = 0.05,
    junit: Junit = None,
    output: options.OutputFolder = None,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    allow_code: AllowCode = False,
    as_json: options.Json = False,
) -> None:
    """Score methods side by side over a collection. With -o it writes a report, plots, tables and JUnit XML."""
    from gprbed.harness.collection import baseline as baselines
    from gprbed.harness.collection import junit as junits
    from gprbed.harness.collection.methods import parse_methods
    from gprbed.harness.collection.reading import open_collection
    from gprbed.harness.collection.scoring import score_collection
    from gprbed.harness.files.folders import check_output
    from gprbed.scenarios.merging import parse_setting

    for check, path in (
        (check_output, output),
        (baselines.check_replaceable, save_baseline),
        (junits.check_replaceable, junit),
    ):
        if path:
            check(path)
    common, collection = dict(map(parse_setting, settings or [])), open_collection(folder)
    comparison = score_collection(
        collection.split(split) if split else collection,
        {name: {**common, **own} for name, own in parse_methods(method or [], methods_file).items()},
        count=count,
        against=against or (),
        baseline=baseline,
        tolerance=tolerance,
        job=options.job_from(jobs, no_cache),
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
