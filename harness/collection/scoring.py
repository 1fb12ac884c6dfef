"""Scoring methods over the samples of a collection."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gprbed.geometries.base import InputError, collecting_warnings, public, warn
from gprbed.harness.chain.checks import check_methods, expectations, warn_of_scenario
from gprbed.harness.scoring.matching import real_targets
from gprbed.harness.scoring.score import score_against
from gprbed.scenarios import user_keys
from gprbed.solvers.jobs.cache import digest
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.tasks import Crash, Reply, with_warnings

from .baseline import read_baseline, regressions
from .batches import for_samples
from .comparison import DOUBTS, ERROR, RIGHT, TARGETS, Comparison, samples_digest
from .contenders import DEFAULT, Contender, applied, check_method, is_built_in
from .layout import sample_file
from .ledger import commonest
from .reading import Collection, open_collection
from .sample import Sample, measured_for
from .storage import read_sample
from .summaries import find_key, usual_keys
from .worker import account_of


@dataclass(frozen=True)
class _Scorer:
    """What a worker needs to score any sample."""

    folder: Path
    methods: Mapping[str, Contender]
    job: Job
    allow_code: bool
    beside: Path

    def _score(self, method: Contender, sample: Sample, contents: str) -> Reply:
        scenario, chain = applied(method, sample.scenario, self.allow_code, self.beside)
        bounds = {
            name: bound for name, bound in scenario.expect.items() if name in chain.metrics or "score" in chain.own
        }
        scenario = scenario.model_copy(update={"expect": bounds})

        def measure(job: Job) -> dict[str, Any]:
            outcome = chain.interpret(scenario, sample.ideal, measured_for(sample, scenario, chain, job), job)
            score = score_against(scenario, chain.score(outcome, job), outcome.estimate)
            found = {name: np.inf if np.isnan(value) else float(value) for name, value in score.metrics.items()}
            facts: dict[str, Any] = {TARGETS: len(real_targets(scenario))} if "false_targets" in found else {}
            right = not set(score.failures) - {"untrusted"}
            facts |= {RIGHT: right, DOUBTS: "; ".join(outcome.estimate.doubts)}
            return found | {name: np.inf for name in score.expect if name not in found} | facts

        def compute() -> dict[str, Any]:
            reply = with_warnings(measure, self.job)
            return {"json": json.dumps([reply.result, reply.cautions])}

        stored = self.job.cached("scores", [contents, scenario], compute) if is_built_in(chain, scenario) else compute()
        return Reply(*json.loads(str(stored["json"])))

    def __call__(self, number: int) -> dict[str, Reply]:
        path, replies = self.folder / sample_file(number), {}
        sample, contents = read_sample(path), digest(np.fromfile(path, np.uint8))
        for name, method in self.methods.items():
            try:
                replies[name] = self._score(method, sample, contents)
            except Exception as error:
                replies[name] = Reply({ERROR: account_of(error)}, ())
        return replies


def _score_all(scorer: _Scorer, numbers: Sequence[int], job: Job) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Return each method's table, and the commonest warnings."""
    rows: dict[str, dict[int, Any]] = {name: {} for name in scorer.methods}
    cautions: Counter[str] = Counter()
    job.progress("scores", 0, len(numbers))
    with closing(for_samples(scorer, numbers, replace(job, scheduler=None))) as results:
        for done, (number, result) in enumerate(results, start=1):
            for name in scorer.methods:
                reply = Reply({ERROR: result.reason}, ()) if isinstance(result, Crash) else result[name]
                rows[name][number] = {ERROR: "", **reply.result}
                cautions.update(f"{name}: {caution}" for caution in reply.cautions)
            job.progress("scores", done, len(numbers))
    index = pd.Index(numbers, name="sample")
    tables = {name: pd.DataFrame([row[number] for number in numbers], index) for name, row in rows.items()}
    return tables, [f"in {times:,} of the samples, {text}" for text, times in commonest(cautions).items()]


def _expectations(scorer: _Scorer, collection: Collection) -> Mapping[str, float]:
    """Check every method before any work, and return the bounds of the first."""
    bounds, first = list[dict[str, float]](), collection.sample(collection.numbers[0]).scenario
    for name, method in scorer.methods.items():
        try:
            check_method(method)
            scenario, chain = applied(method, collection.scenario, scorer.allow_code, scorer.beside)
            with collecting_warnings():  # each sample gives its own
                check_methods(chain, applied(method, first, scorer.allow_code, scorer.beside)[0])
            with collecting_warnings() as cautions:
                warn_of_scenario(chain, scenario)
                if not bounds or any(key.startswith("expect.") for key in user_keys(scenario)):
                    bounds.append(expectations(chain, scenario))
        except InputError as error:
            raise InputError(f"method {name}: {error}") from None
        for caution in cautions:
            warn(f"method {name}: {caution}")
    return bounds[0]


@public
def score_collection(
    collection: str | Path | Collection,
    methods: Mapping[str, Contender] | None = None,
    *,
    count: int | None = None,
    against: Sequence[str] = (),
    baseline: str | Path | None = None,
    tolerance: float = 0.05,
    job: Job | None = None,
    allow_code: bool = False,
    beside: Path | None = None,
) -> Comparison:
    """Score several methods on the same samples of a collection, from their raw data.

    Parameters
    ----------
    collection
        A collection, one of its splits, or its folder.
    methods
        The methods by name. Each maps dotted keys to values, as `--set` does, and stages to your functions: `{"mine":
        {"invert": function}}`. Left out, the scenario's own methods are scored.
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
        The folder in which their files are sought; by default the working folder.

    Returns
    -------
    Comparison
        Metrics in SI units. `scores` has a pandas table for each method, with a row a sample, and `table()` joins them
        with the drawn values. `summary` has each metric's median, mean, 90th percentile and worst.

    Examples
    --------
    The scenario's own inversion beside a function that always guesses the same road:

    >>> from gprbed.harness import Job, generate, score_collection
    >>> def guess(survey):
    ...     return {"layers": [{"eps_r": 9.0, "sigma": 0.01, "thickness": d} for d in (0.05, 0.12, None)]}
    >>> roads = generate("layered-pavement", 3, "roads", settings={"scan.x": [0.0]}, job=Job(jobs=1))
    >>> scores = score_collection(roads, {"fit": {}, "guess": {"invert": guess}}, job=Job(jobs=1)).scores
    >>> {name: bool(table["eps_r_error"].median() < 0.05) for name, table in scores.items()}
    {'fit': True, 'guess': False}
    """
    collection, job = collection if isinstance(collection, Collection) else open_collection(collection), job or Job()
    methods, numbers = methods or {DEFAULT: {}}, collection.numbers[:count]
    if not numbers:
        raise InputError(f"{collection.folder} has no {f'{collection.only} ' if collection.only else ''}samples")
    index = collection.index.loc[numbers]
    keys = list(dict.fromkeys(map(partial(find_key, index), against))) or usual_keys(index)
    scorer = _Scorer(collection.folder, methods, job.within_worker(), allow_code, (beside or Path()).resolve())
    expect = _expectations(scorer, collection)
    stored = None if baseline is None else read_baseline(Path(baseline), samples_digest(index), methods)
    scores, cautions = _score_all(scorer, numbers, job)
    for caution in cautions:
        warn(caution)
    comparison = Comparison(collection.scenario.name, index, scores, expect, keys, cautions=cautions)
    return replace(comparison, regressions=tuple(regressions(comparison, stored, tolerance))) if stored else comparison
