"""Metrics set against a scenario's expectations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from gprbed.geometries.base import Shown, warn
from gprbed.harness.data import Estimate
from gprbed.scenarios import Scenario

from .matching import real_targets
from .metrics import inapplicable_metrics

_NEED_A_TARGET = {
    "image_error_m",
    "top_error_m",
    "top_error_wavelengths",
    "velocity_error",
    "peak_distance_voxels",
    "peak_distance_m",
}


@dataclass(frozen=True)
class Score(Shown):
    """The result of `run`: how far the estimate lies from the truth, and whether that is near enough.

    In Jupyter it shows itself as a table.

    Parameters
    ----------
    metrics
        The errors by name; lower is better. A name ends in its unit, as `position_error_m` does. One without a unit is
        a relative error or a count.
    expect
        Upper bounds on some of the metrics, in the same units.
    estimate
        The estimate that was scored.

    Examples
    --------
    >>> from gprbed.harness import load_scenario, run
    >>> score = run(load_scenario("layered-pavement", {"scan.x": [0.0]}))
    >>> score.verdict, score.expect["thickness_error_m"], score.metrics["thickness_error_m"] < 0.001
    ('passed', 0.005, True)
    >>> [round(layer.eps_r) for layer in score.estimate.layers]
    [6, 8, 12]
    """

    metrics: Mapping[str, float]
    expect: Mapping[str, float]
    estimate: Estimate

    @property
    def failures(self) -> dict[str, str]:
        """Why each unmet expectation failed. One that could not be measured is not met."""
        failures = {}
        for name, bound in self.expect.items():
            if name not in self.metrics:
                failures[name] = f"{name} was not measured; drop it with --set expect.{name}=false"
            elif not self.metrics[name] <= bound:  # NaN fails too
                failures[name] = f"{name} is {self.metrics[name]:.4g}, past its bound of {bound:g}"
        return failures

    @property
    def passed(self) -> bool:
        """Whether no expectation failed, which also holds if there were none."""
        return not self.failures

    @property
    def verdict(self) -> Literal["passed", "failed", "unchecked"]:
        """Whether the expectations were met, or "unchecked" if there were none."""
        if self.failures:
            return "failed"
        return "passed" if self.expect else "unchecked"

    def rows(self) -> list[list[str]]:
        """Return each metric's name, value, bound and verdict as text."""
        failures = self.failures
        rows = []
        for name in {**self.metrics, **self.expect}:
            value = f"{self.metrics[name]:.4g}" if name in self.metrics else "not measured"
            if name in self.expect:
                rows.append([name, value, f"{self.expect[name]:g}", "FAILED" if name in failures else "met"])
            else:
                rows.append([name, value, "", ""])
        return rows

    def as_json(self) -> dict[str, Any]:
        """Return what score.json holds: `passed`, the verdict, the metrics and the estimate."""
        return {
            "passed": self.passed,
            "verdict": self.verdict,
            "metrics": dict(self.metrics),
            "estimate": self.estimate.as_json(),
        }


def score_against(scenario: Scenario, metrics: Mapping[str, float], estimate: Estimate) -> Score:
    """Apply a scenario's expectations, but for those on something that its scene or the method does not have."""
    unmeasured = set(scenario.expect) - set(metrics)
    dropped = unmeasured & inapplicable_metrics(scenario) if unmeasured else set()
    if not real_targets(scenario):
        dropped |= unmeasured & _NEED_A_TARGET
    if "velocity_error" in unmeasured - dropped and estimate.targets is not None:
        warn("expect.velocity_error is not checked, as the method estimates no velocity")
        dropped.add("velocity_error")
    expect = {name: bound for name, bound in scenario.expect.items() if name not in dropped}
    return Score(metrics, expect, estimate)
