"""The scores of several methods over one collection."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from gprbed.geometries.base import Plotted
from gprbed.solvers.jobs.cache import digest

from .summaries import groups, summarise

ERROR = "error"  # the column that says why a method gave no score
TARGETS, RIGHT, DOUBTS = "true_targets", "right", "doubts"  # further columns that are no metrics
_SHARES = {
    "precision": "precision",
    "recall": "recall",
    "right_and_trusted": "right and trusted",
    "wrong_yet_trusted": "wrong yet trusted",
    "untrusted": "not trusted",
}


def samples_digest(index: pd.DataFrame) -> str:
    """Return what tells one set of samples from another: their numbers, seeds and drawn values."""
    drawn = index.drop(columns=["split", "status", "file", "message"], errors="ignore").dropna(axis=1, how="all")
    return digest(drawn.sort_index(axis=1).to_csv(float_format="%.6g", lineterminator="\n"))


@dataclass(frozen=True)
class Verdict:
    """One thing that was tested of a method."""

    method: str
    name: str
    failure: str = ""


@dataclass(frozen=True, eq=False)
class Comparison(Plotted):
    """Metrics by method and sample, in the units that their names end in. Lower is better."""

    name: str
    index: pd.DataFrame  # the collection's, for the samples that were scored
    scores: Mapping[str, pd.DataFrame]  # by method: a row a sample, a column a metric, and the column "error"
    expect: Mapping[str, float]
    keys: Sequence[str] = ()  # those of the index against which the errors are shown
    regressions: Sequence[Verdict] = field(default_factory=tuple)
    cautions: Sequence[str] = ()

    @cached_property
    def metrics(self) -> list[str]:
        columns = dict.fromkeys(str(name) for table in self.scores.values() for name in table.columns)
        return [name for name in columns if name not in (ERROR, TARGETS, RIGHT, DOUBTS)]

    def _reliability(self, table: pd.DataFrame) -> dict[str, float]:
        """Return the shares of the estimates that are true and of the targets that are found, and those of trust."""
        shares = {}
        ran = table[ERROR] == ""
        if "false_targets" in table:
            true, missed, false = (table[name][ran].sum() for name in (TARGETS, "missed_targets", "false_targets"))
            found = true - missed
            if found + false:
                shares["precision"] = found / (found + false)
            if true:
                shares["recall"] = 1 - missed / true
        trusted = ran & (table["untrusted"] != 1) if "untrusted" in table else ran
        if self.expect and RIGHT in table:
            right = table[RIGHT].eq(True)
            shares["right_and_trusted"] = (right & trusted).mean()
            shares["wrong_yet_trusted"] = (~right & trusted).mean()
        if "untrusted" in table:
            shares["untrusted"] = 1 - trusted.mean()
        return {name: float(share) for name, share in shares.items()}

    def reliability_rows(self) -> list[list[str]]:
        """Return those shares as text, the header first; nothing if there are none."""
        names = [name for name in _SHARES if any(name in summary for summary in self.summary.values())]
        rows = [[method, *(f"{own[n]:.1%}" if n in own else "" for n in names)] for method, own in self.summary.items()]
        return [["method", *(_SHARES[name] for name in names)], *rows] if names else []

    def _figures(self, table: pd.DataFrame) -> dict[str, dict[str, float]]:
        measured = [metric for metric in self.metrics if metric in table and table[metric].notna().any()]
        return {metric: summarise(table[metric], self.expect.get(metric)) for metric in measured}

    @cached_property
    def summary(self) -> dict[str, dict[str, Any]]:
        """For each method, on how many samples it failed, and each metric's median, mean, 90th percentile and worst."""
        return {
            method: {
                "failed": int((table[ERROR] != "").sum()),
                "metrics": self._figures(table),
                **self._reliability(table),
            }
            for method, table in self.scores.items()
        }

    def against(self, key: str) -> list[dict[str, Any]]:
        """Return each method's median metrics in groups of samples that have similar values of `key`."""

        def medians(table: pd.DataFrame) -> dict[str, float]:
            return {metric: figures["median"] for metric, figures in self._figures(table).items()}

        return [
            {"values": label, "samples": len(rows), "median": {m: medians(t.loc[rows]) for m, t in self.scores.items()}}
            for label, rows in groups(self.index[key])
        ]

    def table(self) -> pd.DataFrame:
        """Return one row for each method and sample: the metrics, then the sample's drawn values."""
        drawn = self.index.drop(columns=["status", "file", "message"])
        joined = {
            method: table.join(drawn.rename(columns={name: f"{name}_drawn" for name in table}))
            for method, table in self.scores.items()
        }
        return pd.concat(joined, names=["method", "sample"])

    def _own_verdicts(self) -> Iterator[Verdict]:
        for method, table in self.scores.items():
            errors = table[ERROR][table[ERROR] != ""]
            failure = ""
            if len(errors):
                number, error = errors.index[0], errors.iloc[0]
                failure = f"it failed on {len(errors):,} of {len(table):,} samples; number {number}: {error}"
            if not any(verdict.method == method for verdict in self.regressions):  # a baseline may excuse some
                yield Verdict(method, "runs on every sample", failure)
        first = next(iter(self.scores))
        for metric, bound in self.expect.items():
            median = self.summary[first]["metrics"].get(metric, {}).get("median")
            if median is not None:  # or no sample has what it measures
                failure = "" if median <= bound else f"the median {metric} is {median:.4g}, past its bound of {bound:g}"
                yield Verdict(first, f"median {metric} within {bound:g}", failure)

    @property
    def verdicts(self) -> list[Verdict]:
        """All that was tested. `[expect]` bounds the medians of the first method; the others are there to compare."""
        return [*self._own_verdicts(), *self.regressions]

    @property
    def failures(self) -> list[str]:
        return [f"{verdict.method}: {verdict.failure}" for verdict in self.verdicts if verdict.failure]

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def verdict(self) -> str:
        """Whether all that was tested passed; "unchecked" if no expectation and no baseline applied."""
        if self.failures:
            return "failed"
        return "passed" if self.expect or self.regressions else "unchecked"

    def as_json(self) -> dict[str, Any]:
        first = next(iter(self.summary.values()))
        return {
            "passed": self.passed,
            "verdict": self.verdict,
            "metrics": {metric: figures["median"] for metric, figures in first["metrics"].items()},
            "samples": len(self.index),
            "methods": self.summary,
            "against": {key: self.against(key) for key in self.keys},
            "failures": self.failures,
        }

    def summary_rows(self) -> list[list[str]]:
        """Return the summary as text, the header first."""
        rows = [["metric", "method", "samples", "median", "mean", "90% below", "worst", "at most", "within it"]]
        for metric in self.metrics:
            for method, summary in self.summary.items():
                if figures := summary["metrics"].get(metric):
                    sizes = [f"{figures[name]:.3g}" for name in ("median", "mean", "p90", "worst")]
                    bound = [f"{figures['bound']:g}", f"{figures['within']:.0%}"] if "bound" in figures else ["", ""]
                    rows.append([metric, method, str(figures["samples"]), *sizes, *bound])
        return rows

    def against_rows(self, key: str) -> list[list[str]]:
        """Return the medians against `key` as text: a column a group, and a row for each metric and method."""
        found = self.against(key)
        rows = [[f"median against {key}", "method", *(group["values"] for group in found)]]
        for metric in self.metrics:
            for method in self.scores:
                medians = [group["median"][method].get(metric) for group in found]
                rows.append([metric, method, *("" if value is None else f"{value:.3g}" for value in medians)])
        return [*rows, ["samples", "", *(str(group["samples"]) for group in found)]]
