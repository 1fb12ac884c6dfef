"""Finding a solver by name."""

from importlib import import_module
from importlib.metadata import entry_points
from typing import cast

from gprbed.geometries.errors import InputError
from gprbed.scenarios.messages import nearest
from gprbed.scenarios.schema import Scenario

from .interface import Solver

_BUILTIN = {
    "fem": ".fem.solver",
    "gprmax": ".gprmax.solver",
    "layered": ".layered.solver",
    "volume": ".volume.solver",
    "sphere": ".exact.sphere_solver",
    "external": ".external",
}
_BY_ANTENNA = {"waveguide": "fem", "line": "fem", "ring": "fem", "plane-wave": "layered"}


def solver_name(scenario: Scenario) -> str:
    return scenario.solver.name or _BY_ANTENNA.get(scenario.antenna.kind, "gprmax")


def find_solver(name: str) -> Solver:
    """Return a built-in solver, or one that a package offers under the entry-point group `gprbed.solvers`."""
    if name in _BUILTIN:
        return cast(Solver, import_module(_BUILTIN[name], __package__))
    plugins = entry_points(group="gprbed.solvers")
    if name not in plugins.names:
        raise InputError(f"there is no solver {name!r}; {nearest(name, [*_BUILTIN, *plugins.names])}")
    return cast(Solver, plugins[name].load())
