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

from gprbed.geometries import Antenna
from gprbed.geometries.base import InputError, collecting_warnings, warn
from gprbed.harness.chain.checks import check_methods, expectations, warn_of_scenario
from gprbed.harness.scoring.matching import real_targets
from gprbed.harness.scoring.score import score_against
from gprbed.scenarios import user_keys
from gprbed.solvers.jobs.cache import digest
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.tasks import Crash, Reply, with_warnings

from .baseline import read_baseline, regressions
from .batches import for_samples
from .compared_methods import ComparedMethod, apply_method, check_method, is_built_in
from .comparison import DOUBTS, ERROR, RIGHT, TARGETS, Comparison, samples_digest
from .layout import sample_file
from .reading import Collection
from .sample import Sample, measurement_for
from .sample_log import commonest
from .storage import read_sample
from .summaries import find_key, usual_keys
from .worker import error_message


@dataclass(frozen=True)
class _Scorer:
    """What a worker needs to score any sample."""

    folder: Path
    methods: Mapping[str, ComparedMethod]
    job: Job
    allow_code: bool
    beside: Path
    antenna: type[Antenna]  # which makes one from outside the package known to the worker

    def _score(self, method: ComparedMethod, sample: Sample, contents: str) -> Reply:
        scenario, chain = apply_method(method, sample.scenario, self.allow_code, self.beside)
        bounds = {
            name: bound for name, bound in scenario.expect.items() if name in chain.metrics or "score" in chain.own
        }
        scenario = scenario.model_copy(update={"expect": bounds})

        def measure(job: Job) -> dict[str, Any]:
            outcome = chain.interpret(scenario, sample.ideal, measurement_for(sample, scenario, chain, job), job)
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
        path = self.folder / sample_file(number)
        sample = read_sample(path)
        contents = digest(np.fromfile(path, np.uint8))
        replies = {}
        for name, method in self.methods.items():
            try:
                replies[name] = self._score(method, sample, contents)
            except Exception as error:
                replies[name] = Reply({ERROR: error_message(error)}, ())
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
            scenario, chain = apply_method(method, collection.scenario, scorer.allow_code, scorer.beside)
            with collecting_warnings():  # each sample gives its own
                check_methods(chain, apply_method(method, first, scorer.allow_code, scorer.beside)[0])
            with collecting_warnings() as cautions:
                warn_of_scenario(chain, scenario)
                if not bounds or any(key.startswith("expect.") for key in user_keys(scenario)):
                    bounds.append(expectations(chain, scenario))
        except InputError as error:
            raise InputError(f"method {name}: {error}") from None
        for caution in cautions:
            warn(f"method {name}: {caution}")
    return bounds[0]


def compare_methods(
    collection: Collection,
    methods: Mapping[str, ComparedMethod],
    *,
    count: int | None,
    against: Sequence[str],
    baseline: Path | None,
    tolerance: float,
    job: Job,
    allow_code: bool,
    beside: Path,
) -> Comparison:
    """Score the methods on the same samples, from their raw data. The arguments are those of `score_collection`."""
    numbers = collection.numbers[:count]
    if not numbers:
        raise InputError(f"{collection.folder} has no {f'{collection.only} ' if collection.only else ''}samples")
    index = collection.index.loc[numbers]
    keys = list(dict.fromkeys(map(partial(find_key, index), against))) or usual_keys(index)
    antenna = type(collection.scenario.antenna)
    scorer = _Scorer(collection.folder, methods, job.within_worker(), allow_code, beside.resolve(), antenna)
    expect = _expectations(scorer, collection)
    stored = None if baseline is None else read_baseline(baseline, samples_digest(index), methods)
    scores, cautions = _score_all(scorer, numbers, job)
    for caution in cautions:
        warn(caution)
    comparison = Comparison(collection.scenario.name, index, scores, expect, keys, cautions=cautions)
    return replace(comparison, regressions=tuple(regressions(comparison, stored, tolerance))) if stored else comparison
