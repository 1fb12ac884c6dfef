"""The guide alone, as a scatterer of plane waves: solved once, it serves every position, height and ground."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import block_diag

from gprbed.geometries import Mesh
from gprbed.geometries.base import Complexes, Reals

from ..jobs.cache import Arrays
from .helmholtz import assemble, factorise, port_loads, stretched
from .layouts import FemProblem
from .plane_waves import Spectrum
from .space import FunctionSpace
from .sweep import leading_span


def _reactions_at(
    problem: FemProblem, mesh: Mesh, spectrum: Spectrum, port_scale: float
) -> Callable[[float], Complexes]:
    """Return the function that gives, at a frequency, the reactions among the port's mode and the rising waves.

    Each wave has amplitude 1 on the sheet. The unknown is the total field in and on the guide and the scattered field
    outside, so a wave acts only through the elements that touch the guide from outside.
    """
    assert problem.port is not None
    space, medium = FunctionSpace(mesh, problem.band.settings.order), problem.layout.scene.medium
    system, port = assemble(space, problem), port_loads(space, problem)[:, :1] * np.sqrt(port_scale)
    (x, y), dofs = space.basis.doflocs, space.basis.element_dofs
    inside = (np.abs(x) < problem.port.width / 2 + 1e-9) & (y > -1e-9)
    near = np.unique(dofs[:, inside[dofs].any(axis=0) & ~inside[dofs].all(axis=0)])
    x, y = x[near], stretched(problem.layout.frame, y[near], 1)[0]
    within, free = inside[near, None], system.free

    def reactions(frequency: float) -> Complexes:
        kx, ky, _ = spectrum.waves(float(medium.wavenumber(frequency).real))
        waves = np.exp(1j * np.outer(x, kx) - 1j * np.outer(y + spectrum.gap, ky))
        span = leading_span(waves, 1e-6 * np.linalg.norm(waves, axis=0).max())
        matrix = system.at(frequency)
        coupling = matrix[near][:, near]
        loads = np.hstack([port, np.zeros((space.size, span.shape[1]))], dtype=complex)
        loads[near, 1:] = coupling @ (within * span) - within * (coupling @ span)
        found = loads[free].T @ factorise(matrix[free][:, free]).solve(loads[free])
        found[1:, 1:] -= loads[near, 1:].T @ (within * span)
        expansion = block_diag(1, span.conj().T @ waves)
        return expansion.T @ found @ expansion

    return reactions


def _sampled(function: Callable[[float], Complexes], frequencies: Reals, tolerance: float) -> tuple[Reals, Complexes]:
    """Return samples of `function`, and the matrix that takes them to its values at `frequencies`.

    The samples are at nested Chebyshev points where those converge soon enough.
    """
    low, high = frequencies[[0, -1]]
    remembered = cache(function)
    for intervals in (4, 8, 16):
        if len(frequencies) <= intervals + 5:
            break
        nodes = (low + high) / 2 - (high - low) / 2 * np.cos(np.pi * np.arange(intervals + 1) / intervals)
        values = np.array([remembered(node) for node in nodes])
        weights = (-1.0) ** np.arange(intervals + 1) * np.r_[0.5, np.ones(intervals - 1), 0.5]
        last_coefficient = np.abs(np.tensordot(weights, values, 1)).max() / intervals
        if last_coefficient < tolerance * np.abs(values).max():
            return BarycentricInterpolator(nodes, np.eye(len(nodes)), wi=weights)(frequencies), values
    if len(frequencies) <= 60:
        return np.eye(len(frequencies)), np.array([function(frequency) for frequency in frequencies])
    matrices, halves = zip(
        *(_sampled(function, half, tolerance) for half in np.array_split(frequencies, 2)), strict=True
    )
    return block_diag(*matrices), np.concatenate(halves)


def solve_aperture(problem: FemProblem, mesh: Mesh, spectrum: Spectrum) -> Arrays:
    """Return `patterns`, a few combinations of the waves, and by frequency the `reactions` among mode and patterns.

    The problem is the guide in its medium, with the aperture's middle at the origin.
    """
    band, port = problem.band, problem.port
    assert port is not None
    port_scale = float(2 * abs(port.admittance(band.frequencies[-1])))  # makes the port's reaction about S11 + 1
    reactions_at = _reactions_at(problem, mesh, spectrum, port_scale)
    interpolation, samples = _sampled(reactions_at, band.frequencies, band.settings.tolerance)
    columns = np.hstack([*samples[:: 1 + len(samples) // 6, 1:], samples[-1, 1:]])
    squares, directions = np.linalg.eigh(columns @ columns.conj().T)
    patterns = directions[:, squares > 1e-10 * squares[-1]]
    onto = block_diag(1, patterns.conj())
    scale = np.ones((len(band.frequencies), onto.shape[1]), dtype=complex)
    scale[:, 0] = np.sqrt(2j * port.admittance(band.frequencies) / port_scale)
    reactions = np.tensordot(interpolation, onto.T @ samples @ onto, 1)
    return {"patterns": patterns, "reactions": scale[:, :, None] * reactions * scale[:, None, :]}
