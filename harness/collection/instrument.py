"""One instrument for all samples of a collection."""

from gprbed.geometries.base import InputError
from gprbed.harness.instruments.bench.errors import full_scale_for
from gprbed.scenarios import Scenario, key_path, key_text, load_scenario
from gprbed.solvers.jobs.job import Job

from .plan import CollectionPlan, trial_scenarios

# The keys under [bench] that change the errors that last. The others belong to a session.
_LASTING = ("preset", "instrument", "full_scale", "error_box", "antenna", "kit", "ports", "polarisation", "array")
_OF_A_SESSION = ("bench", "array", "coupling")


def _check_variation(scenario: Scenario) -> None:
    for path in map(key_path, scenario.vary):
        is_lasting = path[0] == "bench" and (len(path) == 1 or path[1] in _LASTING)
        if is_lasting and path != _OF_A_SESSION:
            raise InputError(
                f"{scenario.name}: [vary] {key_text(path)} gives each sample another instrument; fix it with --set,"
                " or leave out --one-instrument"
            )


def with_instrument_seed(scenario: Scenario) -> Scenario:
    """Return the scenario with the instrument of its seed, unless it names one."""
    _check_variation(scenario)
    if scenario.bench.instrument is not None:
        return scenario
    return load_scenario(scenario, {"bench.instrument": scenario.seed})


def sizing_scene(scenario: Scenario, plan: CollectionPlan) -> Scenario | None:
    """Return the scene for which to size the bench, if it needs that. It is the same for every seed."""
    if scenario.bench.full_scale is not None or scenario.ports > 1:  # a ring's errors have one size
        return None
    return trial_scenarios(plan.variation)[0]


def with_full_scale(scenario: Scenario, plan: CollectionPlan, scene: Scenario, job: Job) -> Scenario:
    """Return the scenario with its bench sized for the response of this scene."""
    largest = full_scale_for(plan.chain(scene).simulate(scene, job))
    return load_scenario(scenario, {"bench.full_scale": float(f"{largest:.0e}")})
