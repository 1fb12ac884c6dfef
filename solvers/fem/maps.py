"""The field over the whole scene, at one position and frequency."""

from dataclasses import dataclass
from pathlib import Path

import meshio
import numpy as np
from scipy.spatial import Delaunay

from gprbed.geometries import Frame, Waveguide
from gprbed.geometries.base import MU0, Complexes, Integers, Reals, whole_file
from gprbed.scenarios import Scenario

from .helmholtz import assemble, factorise, port_loads
from .layouts import Band, FemProblem
from .scan import feeds_at, whole_problem
from .space import FunctionSpace


@dataclass(frozen=True)
class FieldMap:
    """The electric field in V/m at the nodes of small straight triangles, for a mode of 1 V/m or a current of 1 A."""

    points: Reals
    triangles: Integers
    fields: dict[str, Complexes]  # "total", and "scattered" if there are targets
    frame: Frame

    def write(self, path: Path) -> None:
        """Write it as .msh or .vtu, by the suffix."""
        data = {
            f"{name}_{part.__name__}": part(values).copy()
            for name, values in self.fields.items()
            for part in (np.real, np.imag, np.absolute)
        }
        tags = {name: [np.ones(len(self.triangles), int)] for name in ("gmsh:physical", "gmsh:geometrical")}
        points = np.column_stack([self.points, np.zeros(len(self.points))])
        is_gmsh = path.suffix == ".msh"
        with whole_file(path) as partial:
            mesh = meshio.Mesh(points, [("triangle", self.triangles)], data, tags if is_gmsh else None)
            mesh.write(partial, "gmsh22" if is_gmsh else "vtu")


def _load(scenario: Scenario, problem: FemProblem, space: FunctionSpace, position: Reals, source: int) -> Complexes:
    frequency, antenna = problem.band.frequencies[0], scenario.antenna
    if problem.port is not None:
        assert isinstance(antenna, Waveguide)
        return 2j * problem.port.admittance(frequency) * np.sqrt(antenna.width / 2) * port_loads(space, problem)[:, 0]
    feeds, _, transmitters = feeds_at(antenna, position)
    return -2j * np.pi * frequency * MU0 * space.probes(feeds[transmitters[:, source]]).toarray()[0]


def field_map(scenario: Scenario, position: int, frequency: float, source: int = 0) -> FieldMap:
    """Return the field for the scan position and the source of these numbers, from 0, at `frequency` in Hz."""
    where = scenario.positions()[[position]]
    problem = whole_problem(scenario, Band(np.array([frequency]), scenario.solver.fem), where)
    space = FunctionSpace(problem.mesh(), scenario.solver.fem.order)
    load = _load(scenario, problem, space, where, source)
    solved = []
    for variant in problem.variants():
        system = assemble(space, variant)
        field = np.zeros(space.size, dtype=complex)
        field[system.free] = factorise(system.constrained().at(frequency)).solve(load[system.free])
        solved.append(field)
    fields = {"total": solved[0]}
    if len(solved) > 1:
        fields["scattered"] = solved[0] - solved[1]
    pieces = Delaunay(space.basis.elem.doflocs).simplices
    triangles = space.basis.element_dofs.T[:, pieces].reshape(-1, 3)
    return FieldMap(space.basis.doflocs.T, triangles, fields, problem.layout.frame)
