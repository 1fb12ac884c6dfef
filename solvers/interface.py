"""What every solver offers and returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from gprbed.geometries.base import Complexes
from gprbed.scenarios import Scenario

from .jobs.job import Job


@dataclass(frozen=True)
class Response:
    """Complex values by position, frequency, receiver and transmitter, at the scenario's positions and sweep."""

    total: Complexes
    background: Complexes | None = None  # the same without the targets, if there are any
    notes: dict[str, Any] = field(default_factory=dict)  # JSON values: versions, mesh size, valid band


@dataclass(frozen=True)
class Cost:
    """A rough estimate of what a simulation needs."""

    size: str  # such as "12,000 unknowns"
    core_seconds: float
    memory_bytes: float


class Solver(Protocol):
    """A solver is any object or module with these functions."""

    def estimate(self, scenario: Scenario) -> Cost:
        """Return the cost without solving, or raise an InputError if this solver cannot take the scenario."""

    def export(self, scenario: Scenario, folder: Path) -> list[Path]:
        """Write the solver's input files into `folder` and return their paths."""

    def solve(self, scenario: Scenario, job: Job) -> Response:
        """Return the response, using the job's workers and cache."""
