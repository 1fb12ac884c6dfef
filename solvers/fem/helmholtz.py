"""−∇·(∇u/μr) − k0²εr u = f for the field normal to the plane, as fixed matrices with weights by frequency."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from gprbed.geometries import Frame, Material
from gprbed.geometries.base import EPS0, Complexes, Integers, Reals, wavenumber

from .layouts import ABSORBER_STRETCH, PORTS, WALLS, FemProblem
from .sheets import exposed_sheets
from .space import FunctionSpace

Weight = Callable[[float], complex]
_PIVOT_THRESHOLD = 0.01  # of a column's largest entry; a low one keeps pivots on the diagonal, and the factors sparse


@skfem.BilinearForm(dtype=complex)
def _stiffness(u, v, w):  # type: ignore[no-untyped-def]
    return w.along_x * u.grad[0] * v.grad[0] + w.along_y * u.grad[1] * v.grad[1]


@skfem.BilinearForm(dtype=complex)
def _mass(u, v, w):  # type: ignore[no-untyped-def]
    return w.density * u * v


def stiffness(
    space: FunctionSpace, along_x: Complexes | float = 1.0, along_y: Complexes | float = 1.0
) -> sparse.csr_array:
    return sparse.csr_array(_stiffness.assemble(space.basis, along_x=along_x, along_y=along_y))


def mass(space: FunctionSpace) -> sparse.csr_array:
    return sparse.csr_array(_mass.assemble(space.basis, density=1.0).real)


def factorise(matrix: sparse.sparray) -> SuperLU:
    """Factorise a matrix that equals its transpose."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=_PIVOT_THRESHOLD, options=options)


def stretch_coordinate(frame: Frame, coordinate: Reals, axis: int) -> tuple[Complexes, Complexes]:
    """Return the complex coordinate into which the absorbing layer turns a real one, and its derivative."""
    beyond = coordinate - np.clip(coordinate, frame.lower[axis], frame.upper[axis])
    stretch = ABSORBER_STRETCH * (beyond / (frame.absorber or 1.0)) ** 2
    return coordinate + stretch * beyond / 3, 1 + stretch


@dataclass(frozen=True)
class System:
    """A(f) = Σ weight(f) · matrix on all unknowns, of which `free` are those that no metal holds at zero."""

    terms: tuple[tuple[Weight, sparse.csr_array], ...]
    free: Integers

    def weights(self, frequency: float) -> Complexes:
        return np.array([weight(frequency) for weight, _ in self.terms])

    def at(self, frequency: float) -> sparse.csr_array:
        return sum((weight(frequency) * matrix for weight, matrix in self.terms[1:]), self.terms[0][1])

    def constrained(self) -> "System":
        """Return the system on the free unknowns alone."""
        terms = tuple((weight, matrix[self.free][:, self.free]) for weight, matrix in self.terms)
        for _, matrix in terms[1:]:
            matrix.eliminate_zeros()
        return System(terms, np.arange(len(self.free)))


def _material_terms(materials: list[Material]) -> list[tuple[Weight, Reals]]:
    """Split −k0²εr(f) into weights by frequency, each with its coefficient by material."""

    def square(frequency: float) -> float:
        return float(wavenumber(frequency)) ** 2

    def relaxation(tau: float) -> Weight:
        return lambda f: -square(f) / (1 + 2j * np.pi * f * tau)

    terms: list[tuple[Weight, list[float]]] = [
        (lambda f: -square(f), [m.eps_r for m in materials]),
        (lambda f: 1j * square(f) / (2 * np.pi * f * EPS0), [m.sigma for m in materials]),
    ]
    for tau in sorted({pole.tau for material in materials for pole in material.debye}):
        strengths = [sum(pole.delta_eps for pole in material.debye if pole.tau == tau) for material in materials]
        terms.append((relaxation(tau), strengths))
    return [(weight, np.array(values)) for weight, values in terms if any(values)]


def port_loads(space: FunctionSpace, problem: FemProblem, line: str = "port") -> Reals:
    """Return the guide's modes on a port, orthonormal, as columns of loads."""
    assert problem.port is not None
    return space.line_loads(line, problem.port.modes)


def _port_terms(space: FunctionSpace, problem: FemProblem) -> list[tuple[Weight, sparse.csr_array]]:
    """Let every mode leave through the ports as it would into an endless guide."""
    if (port := problem.port) is None:
        return []

    def leaving(mode: int) -> Weight:
        return lambda f: 1j * complex(port.admittance(f, mode + 1))

    loads = [sparse.csc_array(port_loads(space, problem, line)) for line in PORTS if line in space.mesh.lines]
    blocks = [sparse.hstack([load[:, [mode]] for load in loads]) for mode in range(port.count)]
    return [(leaving(mode), sparse.csr_array(block @ block.T)) for mode, block in enumerate(blocks)]


def _dirichlet_dofs(space: FunctionSpace, problem: FemProblem, part: Integers) -> Integers:
    """Return the unknowns on the boundary, but for its ports, and on metal."""
    scene = problem.layout.scene
    sheets = exposed_sheets(space.mesh, scene if problem.with_targets else scene.without_targets())
    facets = np.concatenate([space.basis.mesh.boundary_facets(), space.facets_on(WALLS), space.facets_between(sheets)])
    facets = np.setdiff1d(facets, np.concatenate([space.facets_on(line) for line in PORTS]))
    metal = np.array([material.metal for material in scene.materials])[part]
    return np.union1d(space.dofs_on(facets), space.basis.element_dofs[:, metal])


def assemble(space: FunctionSpace, problem: FemProblem) -> System:
    frame, materials = problem.layout.frame, problem.layout.scene.materials
    part = space.mesh.part if problem.with_targets else space.mesh.background_part
    x, y = np.asarray(space.basis.global_coordinates())
    s_x, s_y = stretch_coordinate(frame, x, 0)[1], stretch_coordinate(frame, y, 1)[1]
    mu = np.array([material.mu_r for material in materials])[part, None]
    terms: list[tuple[Weight, sparse.csr_array]] = [(lambda f: 1, stiffness(space, s_y / s_x / mu, s_x / s_y / mu))]
    mass = _mass.elemental(space.basis, density=s_x * s_y)
    for weight, values in _material_terms(materials):
        scaled = mass.fromlocal(mass.tolocal() * values[part, None, None])
        terms.append((weight, sparse.csr_array(scaled.tocsr())))
    free = np.setdiff1d(np.arange(space.size), _dirichlet_dofs(space, problem, part))
    return System((*terms, *_port_terms(space, problem)), free)
