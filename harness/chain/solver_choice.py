"""One solver for a scan, its background and its standards, and for all samples of a collection."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from gprbed.geometries.base import InputError, warn
from gprbed.scenarios import Scenario
from gprbed.solvers.registry import SolverChoice, choose_solver, with_solver

from .chain import chain_of


def _other_scenes(scenario: Scenario, samples: Sequence[Scenario]) -> Iterator[tuple[str, Scenario]]:
    standards = {}
    with suppress(InputError):  # a method that cannot take the scenario is refused where it would run
        standards = chain_of(scenario).scenes(scenario)
    for name, (scene, _) in standards.items():
        yield f"the standard {name}", scene
    for sample in samples:
        yield "every scene of [vary]", sample


def shared_solver(scenario: Scenario, samples: Sequence[Scenario] = ()) -> SolverChoice:
    """Return the solver for a scenario, the standards of its methods, and these samples of it."""
    return choose_solver(scenario, _other_scenes(scenario, samples))


def with_shared_solver(scenario: Scenario, samples: Sequence[Scenario] = ()) -> Scenario:
    """Return the scenario with that solver named. Say so where 3-D antennas go to gprMax, which takes far longer."""
    choice = shared_solver(scenario, samples)
    if choice.by_scene and choice.name == "gprmax":
        warn(f"gprMax solves {scenario.name}, as {choice.reason}")
    return with_solver(scenario, choice)
