"""What `gprbed compare` does."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from gprbed.geometries.base import (
    InputError,
    as_path,
    check_range,
    naming_arguments,
    none_unless_given,
    public,
    warn_unused,
    write_text,
)
from gprbed.harness.collection.baseline import write_baseline
from gprbed.harness.collection.compared_methods import ComparedMethod, parse_methods
from gprbed.harness.collection.comparison import Comparison
from gprbed.harness.collection.junit import junit_text
from gprbed.harness.collection.reading import Collection, open_collection
from gprbed.harness.collection.report import against_figure, distributions_figure, write_comparison
from gprbed.harness.collection.scoring import compare_methods
from gprbed.harness.collection.summaries import find_key
from gprbed.harness.files import check_file_output, own_files, path_of, writes
from gprbed.harness.report.display import figure_of
from gprbed.solvers.jobs.job import Job

from .arguments import checked_output

_USUAL_TOLERANCE = 0.05


@figure_of.register
def _comparison_figure(comparison: Comparison, against: str | None = None) -> Figure:
    if not comparison.metrics:
        raise InputError("this comparison has no metric to draw")
    if against is None:
        return distributions_figure(comparison)
    return against_figure(comparison, find_key(comparison.index, against))


@public
@none_unless_given("tolerance")
@writes("compare")
@naming_arguments({"--method": "methods", "-n": "count"})
def score_collection(
    collection: str | Path | Collection,
    methods: Mapping[str, ComparedMethod] | str | Path | None = None,
    *,
    count: int | None = None,
    against: Sequence[str] = (),
    baseline: str | Path | None = None,
    tolerance: float | None = _USUAL_TOLERANCE,
    job: Job | None = None,
    allow_code: bool = False,
    beside: Path | None = None,
    split: str | None = None,
    settings: Mapping[str, Any] | None = None,
    output: str | Path | None = None,
    save_baseline: str | Path | None = None,
    junit: str | Path | None = None,
    overwrite: bool = False,
) -> Comparison:
    """Score several methods on the same samples of a collection, from their raw data.

    Parameters
    ----------
    collection
        A collection, one of its splits, or its folder.
    methods
        The methods by name, or a TOML file with a table for each. Each maps dotted keys to values, as `--set` does, and
        stages to your functions: `{"mine": {"invert": function}}`. Left out, the scenario's own methods are scored.
    count
        How many samples to score, from the first; all if left out.
    against
        Varied keys against which the errors are shown.
    baseline
        The file of an earlier comparison on the same samples.
    tolerance
        The share by which a figure may rise above the baseline's before it fails.
    job
        The workers and the cache.
    allow_code
        Whether functions that are named as text, and the scenario's own code, may run.
    beside
        The folder in which their files are sought; by default that of the methods' file, or the working folder.
    split
        Score only the samples for "train", "validation" or "test".
    settings
        Dotted keys and their values in SI units, for all the methods.
    output
        A folder for the report, its plots, the tables and JUnit XML. Left out, none is written.
    save_baseline
        A file in which to store these figures as a baseline.
    junit
        A file for the verdicts as JUnit XML.
    overwrite
        Whether to replace changed files and other output.

    Returns
    -------
    Comparison
        Metrics in SI units. `scores` has a pandas table for each method, with a row a sample, and `table()` joins them
        with the drawn values. `summary` has each metric's median, mean, 90th percentile and worst. Its `plot()` draws
        their distributions, and `plot(against=key)` the errors against a varied key.

    Examples
    --------
    The scenario's own inversion beside a function that always guesses the same road:

    >>> from gprbed import Job, generate, score_collection
    >>> def guess(survey):
    ...     return {"layers": [{"eps_r": 9.0, "sigma": 0.01, "thickness": d} for d in (0.05, 0.12, None)]}
    >>> roads = generate("layered-pavement", 3, "roads", settings={"scan.x": [0.0]}, job=Job(jobs=1))
    >>> scores = score_collection(roads, {"fit": {}, "guess": {"invert": guess}}, job=Job(jobs=1)).scores
    >>> {name: bool(table["eps_r_error"].median() < 0.05) for name, table in scores.items()}
    {'fit': True, 'guess': False}
    """
    check_range("count", count, 1)
    check_range("tolerance", tolerance, 0)
    folder = collection.folder if isinstance(collection, Collection) else collection
    path = checked_output(output, folder, folder=True)
    for file in filter(None, (save_baseline, junit)):
        check_file_output(as_path(file))
    if baseline is None:
        warn_unused("there is no --baseline", tolerance=tolerance)
    samples = collection if isinstance(collection, Collection) else open_collection(collection)
    methods_file = path_of(methods)
    named = methods if isinstance(methods, Mapping) and methods else parse_methods([], methods_file)
    comparison = compare_methods(
        samples.split(split) if split else samples,
        {name: {**(settings or {}), **own} for name, own in named.items()},
        count=count,
        against=against,
        baseline=path_of(baseline),
        tolerance=_USUAL_TOLERANCE if tolerance is None else tolerance,
        job=job or Job(),
        allow_code=allow_code,
        beside=beside or (methods_file.parent if methods_file else Path()),
    )
    if path:
        write_comparison(comparison, path)
    if junit:
        with own_files(as_path(junit)):
            write_text(as_path(junit), junit_text(comparison))
    if save_baseline:
        write_baseline(comparison, as_path(save_baseline))
    return comparison
