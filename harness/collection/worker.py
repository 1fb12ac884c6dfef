"""What a worker does: from a sample's number to its file."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from gprbed.geometries.base import GprbedError, whole_file
from gprbed.scenarios import Scenario
from gprbed.solvers.jobs.job import Job
from gprbed.solvers.jobs.tasks import with_warnings

from .bscans import bscan_arrays
from .drawing import Draw
from .fits import Lent, with_fitted
from .labels import labels
from .layout import sample_file
from .plan import CollectionPlan
from .sample import make_sample
from .storage import pack

_MOST_COORDINATES = 16


@dataclass(frozen=True)
class SampleResult:
    """A sample's line in the index and, unless it failed or is stored already, its file."""

    record: dict[str, Any]
    data: bytes = b""
    layout: str = "{}"


def error_message(error: Exception) -> str:
    """Return a failure in one line."""
    text = " ".join(str(error).split())[:1000]
    return text if isinstance(error, GprbedError) else f"{type(error).__name__}: {text}"


def _columns(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    is_numbers = isinstance(value, list | tuple) and value and all(isinstance(entry, float | int) for entry in value)
    if is_numbers and len(value) > _MOST_COORDINATES:
        return  # a wave or a spectrum, which the sample's own scenario holds
    if is_numbers:
        yield from ((f"{key}[{place}]", entry) for place, entry in enumerate(value))
    elif isinstance(value, dict):
        yield from (column for name, entry in value.items() for column in _columns(f"{key}.{name}", entry))
    else:
        yield key, json.dumps(value, default=str) if isinstance(value, list | tuple) else value


def _features(scenario: Scenario) -> dict[str, Any]:
    depths = [-target.centre[-1] + 0.0 for target in scenario.targets.values()]
    return {"targets": len(depths), **({"depth_m": max(depths)} if depths else {})}


def record_of(number: int, draw: Draw, status: str, message: str = "") -> dict[str, Any]:
    values = dict(column for key, value in draw.values.items() for column in _columns(key, value))
    return {
        "sample": number,
        "seed": draw.seed,
        "status": status,
        "message": message,
        "rejections": draw.rejections,
        "values": (_features(draw.scenario) if draw.scenario else {}) | values,
    }


def make_file(plan: CollectionPlan, job: Job, fitted: Lent, number: int) -> SampleResult:
    """Make a sample without touching the collection's folder, which a cluster cannot see."""
    draw = plan.variation.draw(plan.seed, number)
    if draw.scenario is None:
        return SampleResult(record_of(number, draw, "impossible", draw.problem))
    try:
        reply = with_warnings(partial(make_sample, plan, job=with_fitted(job, fitted)), draw.scenario)
        record = record_of(number, draw, "ok") | {"warnings": reply.cautions}
        sample, truth = reply.result, labels(draw.scenario, plan.grid, plan.with_targets)
        traces = bscan_arrays(sample.scenario, sample.ideal, sample.true_terms, plan.window, plan.with_targets)
        data, layout = pack(sample, truth | traces, record)
    except Exception as error:
        return SampleResult(record_of(number, draw, "failed", error_message(error)))
    return SampleResult(record, data, layout)


def store(folder: Path, made: SampleResult) -> SampleResult:
    """Write the sample's file, if it has one, and return the rest."""
    if made.data:
        with whole_file(folder / sample_file(made.record["sample"])) as path:
            path.write_bytes(made.data)
    return replace(made, data=b"")


def make_here(folder: Path, plan: CollectionPlan, job: Job, fitted: Lent, number: int) -> SampleResult:
    """Make and store a sample, which spares a worker on this machine sending it."""
    return store(folder, make_file(plan, job, fitted, number))
