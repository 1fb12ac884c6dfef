"""What defines a collection, checked before any sample is made."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from gprbed.geometries.base import InputError, stream
from gprbed.harness.chain.chain import Chain, chain_of
from gprbed.harness.chain.checks import check_methods, warn_of_scenario
from gprbed.harness.chain.custom import user_stages
from gprbed.harness.chain.solver_choice import with_shared_solver
from gprbed.harness.data import check_consent
from gprbed.scenarios import Scenario
from gprbed.solvers.registry import choose_solver, find_solver, solver_name

from .bscans import echo_window
from .drawing import Variation
from .labels import MapGrid, map_grid

LATER_STAGES = ("calibrate", "process", "image", "invert", "score")  # those that work on raw data
_TRIALS = 32  # scenes that are drawn to size the maps and the time window
_TRIAL_ATTEMPTS = 30  # for each, before it counts as impossible
_SOLVER_TRIALS = 4  # of those scenes, at least one of which the solver must take


@dataclass(frozen=True)
class CollectionPlan:
    """All that a worker needs to make any sample from its number."""

    variation: Variation
    seed: int
    grid: MapGrid
    allow_code: bool = False
    beside: Path | None = None  # where the user's own stages are sought
    window: float = math.inf  # s: how long the traces are where no pulse says so

    @property
    def with_targets(self) -> bool:
        return bool(self.variation.base.get("targets"))

    def chain(self, scenario: Scenario) -> Chain:
        """Return the chain that makes raw data; the user's later stages are not needed, so they are not loaded."""
        check_consent(scenario, self.allow_code)
        early = scenario.stages.replace(**dict.fromkeys(LATER_STAGES))
        return chain_of(
            scenario, **user_stages(scenario.model_copy(update={"stages": early}), self.allow_code, self.beside)
        )


def trial_scenarios(variation: Variation) -> list[Scenario]:
    """Return a few possible draws. They are the same for every seed, so that collections share their maps' grid."""
    size = min(variation.grid_size, 2**62)
    spread = range(_TRIALS) if size <= _TRIALS else [0, size - 1, *stream(0, "trials").integers(size, size=_TRIALS)]
    draws = [variation.draw(0, int(number), _TRIAL_ATTEMPTS) for number in spread]
    if not (possible := [draw.scenario for draw in draws if draw.scenario]):
        raise InputError(f"[vary] gives no possible scene: {draws[0].problem}")
    return possible


def _check_solvable(plan: CollectionPlan, trials: Sequence[Scenario]) -> None:
    """Refuse at once what would fail in every sample."""
    problems = []
    for scenario in trials[:_SOLVER_TRIALS]:
        chain = plan.chain(scenario)
        try:
            check_methods(chain, scenario, "measure")
            if not scenario.stages.simulate:
                find_solver(solver_name(scenario)).estimate(scenario)
            return
        except InputError as error:
            problems.append(error)
    raise problems[0]


def _variation_and_trials(scenario: Scenario) -> tuple[Variation, list[Scenario]]:
    try:
        variation = Variation.of(scenario)
        return variation, trial_scenarios(variation)
    except InputError as error:
        raise InputError(f"{scenario.name}: {error}") from None


def with_one_solver(scenario: Scenario) -> Scenario:
    """Return the scenario with the solver named that takes its samples, where each could else get its own."""
    if scenario.stages.simulate or not choose_solver(scenario).by_scene:
        return scenario
    _, trials = _variation_and_trials(scenario)
    return with_shared_solver(scenario, [trial for trial in trials if trial.antenna.takes_sections])


def make_plan(scenario: Scenario, cells: Sequence[int] | None, allow_code: bool, beside: Path | None) -> CollectionPlan:
    variation, trials = _variation_and_trials(scenario)
    grid = map_grid(trials, cells)
    beside = (beside or Path()).resolve()
    plan = CollectionPlan(variation, scenario.seed, grid, allow_code, beside, echo_window(trials))
    _check_solvable(plan, trials)
    warn_of_scenario(plan.chain(scenario), scenario)
    return plan
