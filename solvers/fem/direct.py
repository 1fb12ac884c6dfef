"""Antennas that are meshed with their scene: a guide at one position, and any number of line sources."""

from dataclasses import dataclass

import numpy as np

from gprbed.geometries.mesh import Mesh
from gprbed.geometries.quantities import Complexes, Reals

from .helmholtz import assemble, factorise, port_loads, stiffness
from .layouts import Problem
from .space import Space
from .sweep import sweep

LINE_SCALE = 4j  # from the Green's function to a mutual impedance over the radiation resistance


@dataclass(frozen=True)
class Task:
    """A meshed problem, the points of its line sources, and the points at which fields are wanted."""

    problem: Problem
    mesh: Mesh
    feeds: Reals
    probes: Reals


@dataclass(frozen=True)
class Radiation:
    """Responses by frequency, receiver and source, and fields by frequency, source and probe.

    The fields u are scaled so that a change of permittivity changes a response by k0² ∫ Δεr u_rx u_tx dA.
    """

    responses: Complexes
    fields: Complexes


def _radiate(task: Task, space: Space, loads: Reals, scale: Complexes) -> Radiation:
    band = task.problem.band
    system, probes = assemble(space, task.problem), space.probes(task.probes)
    solutions = list(sweep(system, loads, probes, band.frequencies, band.settings.tolerance))
    scale = scale[:, None, None]
    return Radiation(
        scale * np.array([solution.reactions for solution in solutions]),
        np.sqrt(scale) * np.array([solution.probed.T for solution in solutions]),
    )


def solve_guide(task: Task) -> Radiation:
    """Return S11 of the guide's first mode."""
    problem = task.problem
    assert problem.port is not None
    space = Space(task.mesh, problem.band.settings.order)
    scale = 2j * problem.port.admittance(problem.band.frequencies)
    radiation = _radiate(task, space, port_loads(space, problem)[:, :1], scale)
    return Radiation(radiation.responses - 1, radiation.fields)


def separations(points: Reals, others: Reals) -> Reals:
    return np.linalg.norm(points[:, None] - others[None], axis=-1)


def _singular_defect(space: Space, feeds: Reals, loads: Reals) -> Reals:
    """Return by how much the mesh misses the logarithmic singularity between each two sources.

    The singularity is the same at every frequency and in every dielectric, so Laplace's equation, whose answer is
    known, measures the defect. On the diagonal it is the finite value that the mesh puts in place of infinity.
    """

    def potential(distance: Reals) -> Reals:
        return -np.log(np.where(distance > 0, distance, 1)) / (2 * np.pi)

    laplace, rim = stiffness(space).real, space.dofs_on(space.basis.mesh.boundary_facets())
    inside = np.setdiff1d(np.arange(space.size), rim)
    fields = np.zeros_like(loads)
    fields[rim] = potential(separations(space.basis.doflocs.T[rim], feeds))
    fields[inside] = factorise(laplace[inside][:, inside]).solve((loads - laplace @ fields)[inside])
    defect = loads.T @ fields - potential(separations(feeds, feeds))
    return (defect + defect.T) / 2


def solve_lines(task: Task) -> Radiation:
    """Return the responses between distinct line sources, less on the diagonal each one's own field."""
    problem, feeds = task.problem, task.feeds
    frequencies = problem.band.frequencies
    space = Space(task.mesh, problem.band.settings.order)
    loads = space.probes(feeds).T.toarray()
    radiation = _radiate(task, space, loads, np.full(len(frequencies), LINE_SCALE))
    scene = problem.layout.scene.without_targets()  # so that the same is left out of the total and the background
    hosts = [scene.materials[index] for index in scene.part_at(feeds + np.array([0, 1e-9]))]
    mu = np.array([host.mu_r for host in hosts])
    own = np.transpose([0.25j + (np.log(h.wavenumber(frequencies) / 2) + np.euler_gamma) / (2 * np.pi) for h in hosts])
    correction = (own[:, None] * np.eye(len(feeds)) - _singular_defect(space, feeds, loads)) * np.sqrt(np.outer(mu, mu))
    return Radiation(radiation.responses + LINE_SCALE * correction, radiation.fields)
