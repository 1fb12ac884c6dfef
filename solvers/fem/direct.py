"""Antennas that are meshed with their scene: a guide at one position, and any number of line sources."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import k0

from gprbed.geometries import Mesh
from gprbed.geometries.base import Complexes, Reals

from .helmholtz import assemble, factorise, mass, port_loads, stiffness
from .layouts import FemProblem
from .space import FunctionSpace
from .sweep import sweep

LINE_SCALE = 4j  # from the Green's function to a mutual impedance over the radiation resistance
_BESIDE_SOURCE = 1e-9  # m above and below a source, to find both media where it lies on an interface


@dataclass(frozen=True)
class Radiation:
    """Responses by frequency, receiver and source, and fields by frequency, source and probe.

    The fields u are scaled so that a change of permittivity changes a response by k0² ∫ Δεr u_rx u_tx dA.
    """

    responses: Complexes
    fields: Complexes


def _radiate(problem: FemProblem, space: FunctionSpace, loads: Reals, probes: Reals, scale: Complexes) -> Radiation:
    band = problem.band
    system = assemble(space, problem)
    scale = scale[:, None, None]
    reactions, probed = sweep(system, loads, space.probes(probes), band.frequencies, band.settings.tolerance)
    return Radiation(scale * reactions, np.sqrt(scale) * probed.swapaxes(1, 2))


def solve_guide(problem: FemProblem, mesh: Mesh, probes: Reals) -> Radiation:
    """Return S11 of the guide's first mode, and its field at the probes."""
    assert problem.port is not None
    space = FunctionSpace(mesh, problem.band.settings.order)
    scale = 2j * problem.port.admittance(problem.band.frequencies)
    radiation = _radiate(problem, space, port_loads(space, problem)[:, :1], probes, scale)
    return Radiation(radiation.responses - 1, radiation.fields)


def _singularity_errors(space: FunctionSpace, feeds: Reals, loads: Reals, decay: float) -> tuple[Reals, Reals]:
    """Return by how much the mesh misses the logarithmic singularity between each two sources: a + b·k².

    The singularity is the same in every dielectric, so two equations whose answers are known measure the defect:
    those of k² = −decay² and of a quarter of that. On the diagonal it is what the mesh puts in place of infinity.
    """
    laplace = stiffness(space).real
    mass_matrix = mass(space)
    rim = space.dofs_on(space.basis.mesh.boundary_facets())
    inside = np.setdiff1d(np.arange(space.size), rim)

    def defect(rate: float) -> Reals:
        def exact(distance: Reals) -> Reals:
            return np.where(distance > 0, k0(rate * distance), -np.log(rate / 2) - np.euler_gamma) / (2 * np.pi)

        matrix = laplace + rate**2 * mass_matrix
        fields = np.zeros_like(loads)
        fields[rim] = exact(cdist(space.basis.doflocs.T[rim], feeds))
        fields[inside] = factorise(matrix[inside][:, inside]).solve((loads - matrix @ fields)[inside])
        found = loads.T @ fields - exact(cdist(feeds, feeds))
        return (found + found.T) / 2

    slow, fast = defect(decay / 2), defect(decay)
    return (4 * slow - fast) / 3, (slow - fast) / (0.75 * decay**2)


def solve_lines(problem: FemProblem, mesh: Mesh, feeds: Reals, probes: Reals) -> Radiation:
    """Return the responses between distinct line sources, less on the diagonal each one's own field."""
    frequencies = problem.band.frequencies
    space = FunctionSpace(mesh, problem.band.settings.order)
    loads = space.probes(feeds).T.toarray()
    radiation = _radiate(problem, space, loads, probes, np.full(len(frequencies), LINE_SCALE))
    scene = problem.layout.scene.without_targets()  # so that the same is left out of the total and the background
    above, below = (scene.part_at(feeds + np.array([0, step])) for step in (_BESIDE_SOURCE, -_BESIDE_SOURCE))
    wavenumbers = np.transpose([material.wavenumber(frequencies) for material in scene.materials])
    squares = (wavenumbers[:, above] ** 2 + wavenumbers[:, below] ** 2) / 2  # a source may lie on an interface
    fixed, growing = _singularity_errors(space, feeds, loads, float(np.sqrt(np.abs(squares).min())))
    own = 0.25j + (np.log(wavenumbers[:, above] / 2) + np.euler_gamma) / (2 * np.pi)
    mu = np.array([material.mu_r for material in scene.materials])[above]
    defects = fixed + growing * (squares[:, None] + squares[..., None]) / 2
    correction = (own[:, None] * np.eye(len(feeds)) - defects) * np.sqrt(np.outer(mu, mu))
    return Radiation(radiation.responses + LINE_SCALE * correction, radiation.fields)
