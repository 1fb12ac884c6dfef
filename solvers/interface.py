"""What every solver offers and returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from gprbed.geometries.base import Complexes
from gprbed.scenarios import Scenario

from .jobs.job import Job


@dataclass(frozen=True)
class Response:
    """What a solver's `solve` returns, at the scenario's positions and sweep. Time goes as exp(+jωt).

    Parameters
    ----------
    total
        Complex values without a unit, by position, frequency, receiver and transmitter.
    background
        The same without the targets, if there are any.
    notes
        JSON values for the survey's provenance, such as versions, the mesh's size or the valid band.
    network
        The whole S-matrix of a pair of antennas, if the solver knows it: the total and then any background, each by
        position, frequency and the two ports. Port 1 transmits, so S21 is the response.

    Examples
    --------
    A solver that knows only the echo of the top layer's surface:

    >>> import numpy as np
    >>> from gprbed.harness import Response, load_scenario
    >>> def solve(scenario, job=None):
    ...     index = np.sqrt(scenario.materials["surface"].eps_r)
    ...     return Response(np.full(scenario.response_shape, (1 - index) / (1 + index), complex))
    >>> solve(load_scenario("layered-pavement")).total.shape
    (21, 101, 1, 1)
    """

    total: Complexes
    background: Complexes | None = None  # the same without the targets, if there are any
    notes: dict[str, Any] = field(default_factory=dict)  # JSON values: versions, mesh size, valid band
    network: Complexes | None = None


@dataclass(frozen=True)
class Cost:
    """A rough estimate of what a simulation needs, which a solver's `estimate` returns and `gprbed show` prints.

    Parameters
    ----------
    size
        The size of the problem in words, such as "12,000 unknowns".
    core_seconds
        The time on one core, in s.
    memory_bytes
        The memory that it needs, in bytes.

    Examples
    --------
    >>> from gprbed.harness import Cost, load_scenario
    >>> def estimate(scenario):
    ...     solves = len(scenario.positions()) * len(scenario.frequencies())
    ...     return Cost(f"{solves:,} solves", core_seconds=0.5 * solves, memory_bytes=2e8)
    >>> estimate(load_scenario("sandbox"))
    Cost(size='1,904 solves', core_seconds=952.0, memory_bytes=200000000.0)
    """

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
