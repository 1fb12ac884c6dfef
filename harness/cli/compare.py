"""`compare`: methods side by side over a collection."""

import sys
from pathlib import Path

from . import library, options
from .app import app
from .command import Result, Rows, command
from .flags import option
from .generate import CollectionArgument
from .options import AllowCode, OutputFolder


def comparison_result(comparison: "library.Comparison", with_keys: bool = False) -> Result:
    against: list[str | Rows] = []
    if with_keys:
        for key in comparison.keys:
            against += ["", comparison.against_rows(key)]
    failures = [f"failed: {failure}" for failure in comparison.failures]
    return Result(
        comparison.as_json(), comparison.summary_rows(), "", comparison.reliability_rows(), *against, failures=failures
    )


@command(app.command())
def compare(
    folder: CollectionArgument,
    job: "library.Job",
    method: list[str] | None = option(
        "A method and a setting, such as fk:imaging.method=fk, or `default`. Repeatable.",
        "NAME:KEY=VALUE",
        "--method",
        "-m",
    ),
    methods_file: Path | None = option("A TOML file with a table of settings a method.", "FILE", "--methods"),
    against: list[str] | None = option("Show errors against a varied key. Repeatable.", "KEY"),
    split: str | None = option("Only train, validation or test.", "NAME"),
    count: int | None = option("Only the first N samples.", "N", "--count", "-n", min=1),
    baseline: Path | None = option("Fail if a figure is worse than in this file.", "FILE"),
    save_baseline: Path | None = option("Store these figures as a baseline.", "FILE"),
    tolerance: float | None = option("The relative rise over the baseline that is let pass [0.05].", min=0),
    junit: Path | None = option("Write the verdicts as JUnit XML.", "FILE"),
    output: OutputFolder = None,
    settings: options.Settings = None,
    allow_code: AllowCode = False,
) -> Result:
    """Score methods side by side over a collection. With -o it writes a report, plots, tables and JUnit XML."""
    comparison = library.score_collection(
        folder,
        library.parse_methods(method or [], methods_file),
        count=count,
        against=against or (),
        baseline=baseline,
        tolerance=tolerance,
        job=job,
        allow_code=allow_code,
        beside=methods_file.parent if methods_file else None,
        split=split,
        settings=options.changes(settings),
        output=output,
        save_baseline=save_baseline,
        junit=junit,
    )
    if output:
        print(f"report: {output / 'report.html'}", file=sys.stderr)
    return comparison_result(comparison, bool(against))
