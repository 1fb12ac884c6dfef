"""Choosing a solver, and finding one by name."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.metadata import entry_points
from typing import cast

import numpy as np

from gprbed.geometries.antennas import antenna_class
from gprbed.geometries.base import GprbedError, InputError, SolverError, spelling_advice
from gprbed.scenarios import Scenario, check_memory, limits_lifted, memory_allowed

from .fem import scope as fem_scope
from .gprmax import scope as gprmax_scope
from .interface import Response, Solver
from .jobs.job import Job
from .layered import scope as layered_scope

SOLVERS = {
    "fem": ".fem.solver",
    "gprmax": ".gprmax.solver",
    "layered": ".layered.solver",
    "volume": ".volume.solver",
    "sphere": ".exact.sphere_solver",
    "external": ".external.solver",
}
# The solvers that are chosen unasked, in order of preference. Their scopes load none of their libraries.
_PREFERRED = {"fem": fem_scope, "gprmax": gprmax_scope, "layered": layered_scope}


@dataclass(frozen=True)
class SolverChoice:
    """A solver's name, and why it is the one."""

    name: str
    reason: str
    by_scene: bool = False  # whether another scene under the same antenna could get another solver


def _fast_refusal(scenario: Scenario) -> str | None:
    from .fem.fast.sweeps import dipole_refusal  # only dipoles need it; it loads neither Gmsh nor Numba

    return dipole_refusal(scenario)


def _choose_for_dipoles(scenario: Scenario, others: Iterable[tuple[str, Scenario]]) -> SolverChoice:
    if refusal := gprmax_scope.antenna_refusal(scenario.antenna) or gprmax_scope.scene_refusal(scenario):
        return SolverChoice("fem", refusal, by_scene=True)
    fallback = scenario.solver.fallback or "gprmax"
    for label, scene in [("the scene", scenario), *others]:
        if refusal := _fast_refusal(scene):
            return SolverChoice(fallback, f"the fast solver cannot take {label}: {refusal}", by_scene=True)
    return SolverChoice("fem", "the scene reduces to 2-D problems, which its fast path solves", by_scene=True)


def _choose_for_body(scenario: Scenario, others: Iterable[tuple[str, Scenario]]) -> SolverChoice:
    from .equivalent.solver import objection

    if gprmax_scope.antenna_refusal(scenario.antenna):
        return SolverChoice("fem", "the antenna is known only by its equivalent")
    if scenario.guide or scenario.workflow == "pattern":
        return SolverChoice("gprmax", "a closed guide and a pattern need the whole antenna")
    for label, scene in [("the scene", scenario), *others]:
        if refusal := objection(scene, is_scan=scene is scenario):
            reason = f"the fast solver does not suit {label}: {refusal}"
            return SolverChoice(scenario.solver.fallback or "gprmax", reason, by_scene=True)
    return SolverChoice("fem", "the scene reduces to 2-D problems under the antenna's equivalent", by_scene=True)


def choose_solver(scenario: Scenario, others: Iterable[tuple[str, Scenario]] = ()) -> SolverChoice:
    """Return the solver that the scenario names, the antenna's own, or else the first that takes the antenna.

    Only under 3-D antennas does the scene enter. They get the fast solver if it takes the scene and all `others`: the
    scenes, each after its description, that must share the solver. `with_solver` hands that choice on to whatever is
    derived from the scenario. A solver may still refuse the scene, and then says why.
    """
    antenna, own = scenario.antenna, scenario.antenna.own_solver
    if scenario.solver.name:
        return SolverChoice(scenario.solver.name, "solver.name names it")
    if own is not None:
        return SolverChoice(own if isinstance(own, str) else antenna.kind, "it is the antenna's own")
    if antenna.is_dipole_pair:
        return _choose_for_dipoles(scenario, others)
    if antenna.has_equivalent:
        return _choose_for_body(scenario, others)
    refusals: list[str] = []
    for name, scope in _PREFERRED.items():
        refusal = scope.antenna_refusal(antenna)
        if refusal is None:
            return SolverChoice(name, "; ".join([f"it is the first that takes this {antenna.kind} antenna", *refusals]))
        refusals.append(refusal)
    raise InputError(
        f"{scenario.name}: no solver takes the antenna, as {'; '.join(refusals)}. Set solver.name, or give the"
        f" class {type(antenna).__name__} an own_solver"
    )


def solver_name(scenario: Scenario) -> str:
    return choose_solver(scenario).name


def with_solver(scenario: Scenario, choice: SolverChoice) -> Scenario:
    """Return the scenario with a solver that was chosen by its scene named, so that its standards get the same."""
    if not choice.by_scene:
        return scenario
    return scenario.model_copy(update={"solver": scenario.solver.replace(name=choice.name)})


def _antenna_solver(kind: str) -> Solver | None:
    """Return the solver that an antenna of this kind brings with it, if any."""
    with suppress(InputError):
        own = antenna_class(kind).own_solver
        if callable(getattr(own, "solve", None)):
            return cast(Solver, own)
    return None


def find_solver(name: str) -> Solver:
    """Return a built-in solver, an antenna's own, or one of the entry-point group `gprbed.solvers`."""
    if name in SOLVERS:
        return cast(Solver, import_module(SOLVERS[name], __package__))
    if own := _antenna_solver(name):
        return own
    plugins = entry_points(group="gprbed.solvers")
    if name not in plugins.names:
        raise InputError(f"there is no solver {name!r}; {spelling_advice(name, [*SOLVERS, *plugins.names])}")
    try:
        plugin = plugins[name].load()
    except Exception as error:
        raise SolverError(f"the solver plug-in {name!r} cannot be loaded: {type(error).__name__}: {error}") from error
    if not callable(getattr(plugin, "solve", None)):
        raise SolverError(f"the solver plug-in {name!r} has no function solve(scenario, job)")
    return cast(Solver, plugin)


def within_memory(scenario: Scenario, job: Job) -> Job:
    """Return the job with no more workers than the memory allows. Refuse a scenario that is too large for one."""
    if (name := solver_name(scenario)) not in SOLVERS or name == "external" or job.scheduler:
        return job
    cost = find_solver(name).estimate(scenario)
    check_memory(cost.memory_bytes, f"{scenario.name}, with {cost.size},")
    if job.jobs == 1 or limits_lifted():
        return job
    return replace(job, jobs=int(np.clip(memory_allowed() // cost.memory_bytes, 1, job.jobs)))


def solve(scenario: Scenario, job: Job) -> Response:
    """Return the response of the scenario's solver, once it is seen to be whole."""
    name = solver_name(scenario)
    job = within_memory(scenario, job)
    try:
        response = find_solver(name).solve(scenario, job)
    except Exception as error:
        if name in SOLVERS or isinstance(error, GprbedError):
            raise
        raise SolverError(f"the solver plug-in {name!r} failed: {type(error).__name__}: {error}") from error
    if not isinstance(response, Response):
        raise SolverError(f"the solver {name!r} returned a {type(response).__name__}, not a Response")
    shape = scenario.response_shape
    arrays = [response.total]
    if response.background is not None:
        arrays.append(response.background)
    for values in arrays:
        if np.shape(values) != shape:
            raise SolverError(f"the solver {name!r} returned values of shape {np.shape(values)}, not {shape}")
        if not np.isfinite(values).all():
            raise SolverError(f"the solver {name!r} returned values that are not finite")
    return response
