"""Finding a solver by name."""

from dataclasses import replace
from importlib import import_module
from importlib.metadata import entry_points
from typing import cast

import numpy as np

from gprbed.geometries.base import GprbedError, InputError, SolverError, nearest
from gprbed.scenarios import Scenario, check_memory, limits_lifted, memory_allowed

from .interface import Response, Solver
from .jobs.job import Job

SOLVERS = {
    "fem": ".fem.solver",
    "gprmax": ".gprmax.solver",
    "layered": ".layered.solver",
    "volume": ".volume.solver",
    "sphere": ".exact.sphere_solver",
    "external": ".external.solver",
}
_BY_ANTENNA = {"waveguide": "fem", "line": "fem", "ring": "fem", "plane-wave": "layered"}


def solver_name(scenario: Scenario) -> str:
    usual = "gprmax" if scenario.is_rectangular else _BY_ANTENNA.get(scenario.antenna.kind, "gprmax")
    return scenario.solver.name or usual


def find_solver(name: str) -> Solver:
    """Return a built-in solver, or one that a package offers under the entry-point group `gprbed.solvers`."""
    if name in SOLVERS:
        return cast(Solver, import_module(SOLVERS[name], __package__))
    plugins = entry_points(group="gprbed.solvers")
    if name not in plugins.names:
        raise InputError(f"there is no solver {name!r}; {nearest(name, [*SOLVERS, *plugins.names])}")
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
    for values in (response.total, *([] if response.background is None else [response.background])):
        if np.shape(values) != shape:
            raise SolverError(f"the solver {name!r} returned values of shape {np.shape(values)}, not {shape}")
        if not np.isfinite(values).all():
            raise SolverError(f"the solver {name!r} returned values that are not finite")
    return response
