"""Stored figures that later scores must not fall behind."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from gprbed.geometries.base import InputError, read_text, warn
from gprbed.harness.files import own_files, write_json

from .comparison import Comparison, Verdict, samples_digest

FORMAT = 1
_MARK = "gprbed_baseline_format"
_ROUNDING = 1e-9  # a change this small is arithmetic, whatever its ratio
_WATCHED = {"median": "median", "mean": "mean", "p90": "90th percentile"}


class _Figures(BaseModel):
    samples: int
    missed: int
    median: float | None  # None for infinity
    mean: float | None
    p90: float | None


class _Method(BaseModel):
    failed: int
    metrics: dict[str, _Figures]


class Baseline(BaseModel):
    samples_digest: str
    methods: dict[str, _Method]


def _read(path: Path) -> Baseline:
    text = read_text(path)
    try:
        stored = json.loads(text)
        if (version := stored[_MARK]) <= FORMAT:
            return Baseline.model_validate(stored)
    except (ValueError, TypeError, KeyError, RecursionError, ValidationError):
        raise InputError(f"{path} is no baseline; --save-baseline writes one under a new name") from None
    raise InputError(f"{path}: baseline format {version} is newer than this gprbed reads ({FORMAT}); upgrade gprbed")


def read_baseline(path: Path, digest: str, methods: Iterable[str]) -> Baseline:
    """Return the baseline, which must be of these very samples and of at least one of these methods."""
    baseline, names = _read(path), list(methods)
    if baseline.samples_digest != digest:
        raise InputError(f"{path} was saved for other samples; use the same scenario, seed, number and split")
    new = [name for name in names if name not in baseline.methods]
    if len(new) == len(names):
        raise InputError(f"{path} has the methods {', '.join(baseline.methods)}; give yours one of those names")
    if new:
        warn(f"{path} has no figures for {', '.join(new)}")
    return baseline


def write_baseline(comparison: Comparison, path: Path) -> None:
    about = {"scenario": comparison.name, "samples": len(comparison.index)}
    stored = {_MARK: FORMAT, **about, "samples_digest": samples_digest(comparison.index), "methods": comparison.summary}
    with own_files(path):
        write_json(path, stored)


def _declines(old: _Figures, new: Mapping[str, Any], tolerance: float) -> Iterator[str]:
    found = new.get("samples", 0) - new.get("missed", 0)
    found_before = old.samples - old.missed
    if found < found_before:
        yield f"it is finite in {found:,} samples, down from {found_before:,}"
    for name, title in _WATCHED.items():
        before = getattr(old, name)
        comparable = name in new and before is not None and (name != "mean" or found <= found_before)
        if comparable and new[name] > before + tolerance * abs(before) + _ROUNDING:
            yield f"its {title} rose from {before:.4g} to {new[name]:.4g}"


def regressions(comparison: Comparison, baseline: Baseline, tolerance: float) -> Iterator[Verdict]:
    """Yield a verdict on each figure of the baseline; `tolerance` is the relative rise that is let pass."""
    for method, summary in comparison.summary.items():
        if old := baseline.methods.get(method):
            failure = ""
            if summary["failed"] > old.failed:
                failure = f"it failed on {summary['failed']:,} samples, up from {old.failed:,}"
            yield Verdict(method, "fails no more often than its baseline", failure)
            for metric, figures in old.metrics.items():
                declines = "; ".join(_declines(figures, summary["metrics"].get(metric, {}), tolerance))
                failure = f"{metric} regressed: {declines}" if declines else ""
                yield Verdict(method, f"{metric} keeps to its baseline", failure)
